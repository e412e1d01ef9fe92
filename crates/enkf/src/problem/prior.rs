//! The Gaussian priors of `[field]`.

use enkf_traits::{Grid, Parameterisation};
use random_fields::{
    Distribution, FieldKind, FieldPrior, GaussianField, Length, Places, VariableLength,
};

use crate::document::Section;
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::memory;
use crate::models::gaussian::{blame, build, read_keys};

/// A zero-mean Gaussian field.
pub(super) enum Gaussian {
    Fixed(GaussianField),
    /// The length is learnt, so members hold white noise. This is the prior at the median length.
    AtMedian(FieldPrior),
}

/// What turns a zero-mean field into the prior: it is multiplied by `spread`, and `mean` is added.
#[derive(Clone)]
pub(super) struct Trend {
    pub mean: Vec<f64>,
    pub spread: Vec<f64>,
}

/// A prior whose length is one of the unknowns.
pub(super) struct Learnt {
    map: VariableLength,
    trend: Trend,
    pub length: Distribution,
}

impl Trend {
    pub fn apply(&self, field: &mut [f64]) {
        for ((value, mean), spread) in field.iter_mut().zip(&self.mean).zip(&self.spread) {
            *value = mean + spread * *value;
        }
    }
}

impl Learnt {
    pub fn noise_len(&self) -> usize {
        self.map.input_len() - 1
    }

    pub fn covariance_error(&self) -> f64 {
        self.map.covariance_error()
    }

    /// The field for white noise followed by the latent length.
    pub fn field(&self, latent: &[f64]) -> Vec<f64> {
        let mut input = latent.to_vec();
        let mut field = vec![0.0; self.map.output_len()];
        input[self.noise_len()] = self.length.value(latent[self.noise_len()]);
        self.map.apply(&input, &mut field);
        self.trend.apply(&mut field);
        field
    }
}

impl Gaussian {
    /// The field on the cells of `domain`, and its map from the unknowns if the length is learnt.
    pub fn read(
        kind: FieldKind,
        section: &Section<'_>,
        domain: &Domain,
        trend: &Trend,
    ) -> Result<(Self, Option<Learnt>)> {
        let mut prior = read_keys(kind, section)?;
        let region = domain.image_grid();
        let centres = domain.centres();
        let places = match domain {
            Domain::Grid { grid, .. } => Places::Grid(grid),
            _ => Places::Points(&centres),
        };
        let Some(Length::Learnt([min, max])) = prior.length else {
            return Ok((Self::Fixed(build(&prior, section, &region, places)?), None));
        };

        let range = section.require("length")?;
        let length = Distribution::loguniform(min, max).map_err(|error| range.error(error))?;
        memory::check(prior.bytes(places), "this range of lengths")
            .map_err(|error| range.blame(error))?;
        let map =
            prior.build_learnt(&region, places).map_err(|error| blame(&error, section, &range))?;
        prior.length = Some(Length::Isotropic(length.value(0.0)));
        Ok((Self::AtMedian(prior), Some(Learnt { map, trend: trend.clone(), length })))
    }

    /// The field on `grid`, which covers the `domain` that it was read for.
    pub fn on(&self, grid: &Grid, domain: &Domain) -> Result<GaussianField> {
        let places = Places::Grid(grid);
        let field = match self {
            Self::Fixed(field) => field.at(places),
            Self::AtMedian(prior) => prior.build(&domain.image_grid(), places),
        };
        field.map_err(Error::input)
    }
}
