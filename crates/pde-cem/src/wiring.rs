//! Looks for a reversed sign or numbering in measured voltages.

use batch_cholesky::Options;
use enkf_traits::ForwardModel;

use crate::error::{Error, check_size};
use crate::{Cem, Protocol, Setup};

/// A change counts only if it cuts the residual to this share: of those that fit alike, the
/// simplest is found.
const MUCH_BETTER: f64 = 0.5;
/// It must gain this much besides, since rounding alone can halve a residual that is near zero.
const LEAST_GAIN: f64 = 1e-3;

/// How the electrodes of the voltages are counted, against those of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numbering {
    /// In the same way.
    AsGiven,
    /// The other way round, from the same first electrode.
    Mirrored,
    /// The other way round in the measuring channels, but not in the currents.
    ChannelsMirrored,
}

/// A change of wiring with which the voltages fit much better.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Miswiring {
    /// Whether the voltages have the opposite sign.
    pub is_sign_reversed: bool,
    /// How their electrodes are counted.
    pub numbering: Numbering,
    /// The [relative residual](crate::Fit::residual) with the change.
    pub residual: f64,
    /// That without it; infinite if nothing fits.
    pub residual_as_given: f64,
}

impl Setup<'_> {
    /// The simplest change of sign or numbering that more than halves the residual, if one does.
    ///
    /// Each wiring is fitted with the best multiple of a conductivity, whose logarithm is `field`
    /// or else uniform. In a body that is its own mirror image, [`Numbering::Mirrored`] changes
    /// only the error of the mesh. `model` and `voltages` are as for [`Self::fit_uniform`].
    ///
    /// # Errors
    /// If the model, the voltages or the field are not of this setup's size.
    pub fn check_wiring(
        &self,
        model: &dyn ForwardModel,
        voltages: &[f64],
        field: Option<&[f64]>,
    ) -> Result<Option<Miswiring>, Error> {
        self.check_sizes(model, voltages)?;
        let uniform = self.uniform_field(0.0);
        let field = field.unwrap_or(&uniform);
        check_size("log-conductivities, one for each triangle", uniform.len(), field.len())?;

        let residual_of = |model: &dyn ForwardModel, voltages: &[f64]| {
            self.fit_multiple(model, field, voltages).map_or(f64::INFINITY, |fit| fit.residual)
        };
        let negated: Vec<f64> = voltages.iter().map(|voltage| -voltage).collect();
        let residual_as_given = residual_of(model, voltages);
        let mut to_beat = MUCH_BETTER * residual_as_given - LEAST_GAIN;
        let mut best = None;
        for numbering in [Numbering::AsGiven, Numbering::Mirrored, Numbering::ChannelsMirrored] {
            let Ok(model) = self.renumbered(numbering) else { continue };
            for is_sign_reversed in [false, true] {
                let signed = if is_sign_reversed { &negated } else { voltages };
                let residual = residual_of(&model, signed);
                if residual < to_beat {
                    to_beat = MUCH_BETTER * residual;
                    best = Some(Miswiring {
                        is_sign_reversed,
                        numbering,
                        residual,
                        residual_as_given,
                    });
                }
            }
        }
        Ok(best)
    }

    fn renumbered(&self, numbering: Numbering) -> Result<Cem, Error> {
        let currents = self.protocol.currents();
        let channels = self.protocol.channels();
        let protocol = match numbering {
            Numbering::AsGiven => Protocol::new(currents.clone(), channels.clone()),
            Numbering::Mirrored => Protocol::new(currents.mirrored(), channels.mirrored()),
            Numbering::ChannelsMirrored => Protocol::new(currents.clone(), channels.mirrored()),
        }?;
        Cem::new(self.body, &protocol, Some(&self.impedances()), &Options::default())
    }
}
