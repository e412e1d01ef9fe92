//! `[synthetic]`: data that a finer model makes from the truth.

use enkf_traits::{Draws, ForwardModel};

use super::Truth;
use crate::document::Item;
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::models::{Measurements, Model};

pub(super) struct Synthesis<'a> {
    item: Item<'a>,
    pub domain: Domain,
    forward: Box<dyn ForwardModel>,
    draws: Draws,
    /// The size of the noise that is added, in stated sds.
    noise_scale: f64,
}

impl<'a> Synthesis<'a> {
    pub fn read(item: &Item<'a>, model: &Model, seed: u64) -> Result<Self> {
        let section = item.section(&["refine", "elements", "seed", "noise_scale"])?;
        let (domain, forward) = model.kind.finer(&section)?;
        Ok(Self {
            item: item.clone(),
            domain,
            forward,
            draws: Draws::new(section.or("seed", seed, Item::seed)?, "noise"),
            noise_scale: section.or("noise_scale", 1.0, Item::non_negative)?,
        })
    }

    /// Replaces the values of `measurements` with the truth's, whose noise is still to be added.
    pub fn measure(
        self,
        truth: Option<&Truth>,
        measurements: Measurements,
    ) -> Result<Measurements> {
        let Some(truth) = truth else {
            return Err(self.item.error("synthetic data need a [truth] to be made from"));
        };
        if measurements.values.iter().any(|value| value.is_finite()) {
            let note = "the values in `data.file` are replaced by synthetic ones; to invert your \
                        own, delete [synthetic] and [truth]";
            self.item.note(note.to_owned());
        }
        let failed = |cause: String| {
            Error::input(format!("no synthetic data can be made from the truth: {cause}"))
        };
        let field = self.domain.checked(self.domain.sample(&truth.raster)).map_err(failed)?;
        let values = self.forward.predict(&field).map_err(|failure| failed(failure.to_string()))?;
        let noise_to_add = Some((self.draws, self.noise_scale));
        Ok(Measurements { values, noise_to_add, ..measurements })
    }
}
