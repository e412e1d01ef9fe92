//! `method.start`: the user's own table of first members.

use std::path::Path;

use enkf_core::Bounds;
use enkf_formats::NamedColumns;
use random_fields::Distribution;

use super::method::Choices;
use super::{Problem, Unknowns};
use crate::document::{Edition, Item, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::{Model, Scalar};

/// In the first edition, a value on a bound is moved in to the latent value at which 1 in 4000 lie
/// beyond it.
const LATENT_OF_A_BOUND: f64 = 3.5;
const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

pub(crate) struct Start {
    /// For each member, the value of each of the model's parameters.
    values: Vec<Vec<f64>>,
    edition: Edition,
}

impl Start {
    pub fn members(&self) -> usize {
        self.values.len()
    }

    pub fn latents(&self, member: usize, model: &Model) -> impl Iterator<Item = f64> {
        let given = model.parameters.iter().zip(&self.values[member]);
        given.map(|(scalar, &value)| latent(scalar, value))
    }

    /// Puts a member's given value in place of each of `values` whose latent value has not moved,
    /// since the way there and back changes the last digit.
    fn restore(&self, member: usize, model: &Model, latents: &[f64], values: &mut [f64]) {
        let Some(given) = self.values.get(member).filter(|_| self.edition != Edition::First) else {
            return;
        };
        let given = model.parameters.iter().zip(given).rev();
        let now = latents.iter().rev().zip(values.iter_mut().rev());
        for ((scalar, &given), (&now, value)) in given.zip(now) {
            if latent(scalar, given) == now {
                *value = given;
            }
        }
    }
}

impl Problem {
    /// The model's input for the `member` at this `index` of the ensemble.
    pub(crate) fn input(&self, index: usize, member: &[f64]) -> Vec<f64> {
        let mut input = self.field.unknowns.input(member);
        // A built-in model takes logarithms, which are not given.
        if let Some(start) = self.start.as_ref().filter(|_| self.model.solver().is_none()) {
            start.restore(index, &self.model, member, &mut input);
        }
        input
    }

    /// The value of each scalar, from the `latents` that end the member at this `index`.
    pub(crate) fn scalar_values(&self, index: usize, latents: &[f64]) -> Vec<f64> {
        let mut values = self.field.unknowns.scalar_values(latents);
        if let Some(start) = &self.start {
            start.restore(index, &self.model, latents, &mut values);
        }
        values
    }
}

/// The members then stand for the prior, so the model's parameters keep only their bounds.
pub(super) fn read(
    choices: &Choices<'_>,
    model: &mut Model,
    edition: Edition,
    cast: Option<Vec<Vec<f64>>>,
) -> Result<Option<Start>> {
    if model.parameters.is_empty() {
        return Ok(None);
    }
    let stated = choices.section.optional("start", Item::path)?;
    let values = match (cast, stated.or_else(|| choices.defaults.start.clone())) {
        (Some(values), _) => values,
        (None, Some(path)) => read_table(&path, choices, model)?,
        (None, None) => return Ok(None),
    };
    if edition != Edition::First {
        for (place, scalar) in model.parameters.iter_mut().enumerate() {
            let given = values.iter().map(|member| member[place]);
            scalar.prior = straightened(&scalar.prior, given).map_err(|error| {
                Error::input(format!("in the first members' values of `{}`, {error}", scalar.name))
            })?;
        }
    }
    Ok(Some(Start { values, edition }))
}

fn read_table(path: &Path, choices: &Choices<'_>, model: &Model) -> Result<Vec<Vec<f64>>> {
    let names: Vec<&str> = model.parameters.iter().map(|scalar| &*scalar.name).collect();
    let bytes = read_table_bytes(path)?;
    let table =
        NamedColumns::parse(&bytes, &names).map_err(|error| Error::from_format(path, &error))?;
    if table.lines.len() < 2 {
        return Err(Error::in_file(path, None, "expected a row for each of 2 or more members"));
    }
    if let Some(doubt) = model.kind.doubt_start(&bytes) {
        choices.section.item.note(format!("{}: {doubt}", path.display()));
    }
    let row = |(member, &line): (usize, &usize)| {
        let value = |(scalar, column): (&Scalar, &Vec<f64>)| {
            let value = column[member];
            let [min, max] = scalar.prior.bounds();
            if (min..=max).contains(&value) && (value != 0.0 || !scalar.prior.is_logarithmic()) {
                return Ok(value);
            }
            let problem = format!(
                "member {member} has `{}` = {value}, outside its bounds of {min} and {max}",
                scalar.name
            );
            Err(Error::in_file(path, Some(line), problem))
        };
        model.parameters.iter().zip(&table.columns).map(value).collect()
    };
    table.lines.iter().enumerate().map(row).collect()
}

/// The normal distribution of the `given` values, within the bounds of `prior`.
fn straightened(
    prior: &Distribution,
    given: impl ExactSizeIterator<Item = f64>,
) -> std::result::Result<Distribution, random_fields::Error> {
    let shaped = |value: f64| if prior.is_logarithmic() { value.ln() } else { value };
    if prior.bounds().map(shaped) == UNBOUNDED {
        return Ok(*prior);
    }
    let count = given.len() as f64;
    let values: Vec<f64> = given.map(shaped).collect();
    let mean = values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let sd = (squares / (count - 1.0)).sqrt();
    // Members that all agree never move, so any sd will do.
    prior.clipped_normal(mean, if sd == 0.0 { 1.0 } else { sd })
}

/// Of a `value` within the bounds.
fn latent(scalar: &Scalar, value: f64) -> f64 {
    let latent = scalar.prior.latent(value).unwrap_or_default();
    if latent.is_finite() { latent } else { LATENT_OF_A_BOUND.copysign(latent) }
}

/// The latent values that a member must stay between, if any can reach a bound.
pub(super) fn bounds(unknowns: &Unknowns) -> Result<Option<Bounds>> {
    let of_scalars = || unknowns.scalars().iter().map(|scalar| scalar.prior.latent_bounds());
    if of_scalars().all(|bounds| bounds == UNBOUNDED) {
        return Ok(None);
    }
    let all = std::iter::repeat_n(UNBOUNDED, unknowns.block_len()).chain(of_scalars());
    Bounds::new(all.collect()).map(Some).map_err(Error::input)
}
