//! The Gaussian priors of `[field]`.

use enkf_traits::{Grid, Parameterisation};
use random_fields::{
    Distribution, FieldKind, FieldPrior, GaussianField, Length, Places, VariableLength,
};

use crate::document::{Item, Section};
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::memory;

/// The keys whose ranges are left for the prior to check.
const SHAPE_KEYS: &[&str] = &["smoothness", "theta", "margin"];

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
            memory::check(prior.bytes(places), "finding this many modes")
                .map_err(|error| section.item.blame(error))?;
            let field = prior
                .build(&region, places)
                .map_err(|error| blame(&error, section, &section.item))?;
            return Ok((Self::Fixed(field), None));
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

/// Reads only the keys that the prior uses, so that any other is reported as having no effect.
fn read_keys(kind: FieldKind, section: &Section<'_>) -> Result<FieldPrior> {
    let mut prior = FieldPrior::new(kind);
    // An sd that is "auto" is part of the trend.
    prior.sd = section.get("sd").filter(|sd| !sd.is_text()).map(|sd| sd.positive()).transpose()?;
    if prior.uses("length") {
        prior.length = Some(read_length(kind, &section.require("length")?)?);
    }
    if prior.uses("angle") {
        prior.angle = section.optional("angle", Item::number)?;
    }
    if prior.uses("modes") {
        prior.modes = section.optional("modes", |item| item.count(1, prior.most_modes()))?;
    }
    // What is no number stands as NaN, which the prior refuses with the range that it expects.
    let shape = |prior: &FieldPrior, key| {
        let item = if prior.uses(key) { section.get(key) } else { None };
        item.map(|item| item.number().unwrap_or(f64::NAN))
    };
    prior.smoothness = shape(&prior, "smoothness");
    prior.theta = shape(&prior, "theta");
    prior.margin = shape(&prior, "margin");
    Ok(prior)
}

fn read_length(kind: FieldKind, item: &Item<'_>) -> Result<Length> {
    if item.is_table() {
        let range = item.section(&["min", "max"])?;
        let min = range.require("min")?.positive()?;
        let max = range.require("max")?.positive()?;
        return Ok(Length::Learnt([min, max]));
    }
    let forms = match kind {
        FieldKind::WhittleMatern => "a positive number, or { min, max } to estimate it",
        _ if item.is_list() => return item.pair(Item::positive).map(Length::AlongAcross),
        _ => "a positive number, [along, across], or { min, max } to estimate it",
    };
    item.number_where(forms, |length| length > 0.0).map(Length::Isotropic)
}

/// Points at the key whose value the prior refused, or else at `culprit`.
fn blame(error: &random_fields::Error, section: &Section<'_>, culprit: &Item<'_>) -> Error {
    if let random_fields::Error::Value { what: key, expected, .. } = error
        && SHAPE_KEYS.contains(key)
        && let Some(item) = section.get(key)
    {
        return item.expected(expected);
    }
    culprit.error(error)
}
