//! `method.start`: the user's own table of first members.

use std::path::Path;

use enkf_formats::NamedColumns;

use super::method::Choices;
use crate::document::{Item, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::{Model, Scalar};

/// A starting value on a bound is moved in to the latent value at which 1 in 4000 lie beyond it.
const LATENT_OF_A_BOUND: f64 = 3.5;

/// For each of the model's parameters, its latent value in each member.
pub(super) fn read(choices: &Choices<'_>, model: &Model) -> Result<Option<Vec<Vec<f64>>>> {
    if model.parameters.is_empty() {
        return Ok(None);
    }
    let stated = choices.section.optional("start", Item::path)?;
    let Some(path) = stated.or_else(|| choices.defaults.start.clone()) else { return Ok(None) };
    let names: Vec<&str> = model.parameters.iter().map(|scalar| &*scalar.name).collect();
    let bytes = read_table_bytes(&path)?;
    let table =
        NamedColumns::parse(&bytes, &names).map_err(|error| Error::from_format(&path, &error))?;
    if table.lines.len() < 2 {
        return Err(Error::in_file(&path, None, "expected a row for each of 2 or more members"));
    }
    if let Some(doubt) = model.kind.doubt_start(&bytes) {
        choices.section.item.note(format!("{}: {doubt}", path.display()));
    }
    let columns = model.parameters.iter().zip(&table.columns);
    let latents = columns.map(|(scalar, values)| latents(scalar, values, &path, &table.lines));
    latents.collect::<Result<_>>().map(Some)
}

fn latents(scalar: &Scalar, values: &[f64], path: &Path, lines: &[usize]) -> Result<Vec<f64>> {
    let latent = |(member, &value): (usize, &f64)| match scalar.prior.latent(value) {
        Some(latent) if latent.is_finite() => Ok(latent),
        Some(latent) if value != 0.0 || !scalar.prior.is_logarithmic() => {
            Ok(LATENT_OF_A_BOUND.copysign(latent))
        }
        _ => {
            let [min, max] = scalar.prior.bounds();
            let problem = format!(
                "member {member} has `{}` = {value}, outside its bounds of {min} and {max}",
                scalar.name
            );
            Err(Error::in_file(path, Some(lines[member]), problem))
        }
    };
    values.iter().enumerate().map(latent).collect()
}
