//! `method.initial`: the estimate of another run, as a member of this problem.

use std::path::Path;

use enkf_formats::NamedColumns;

use super::Unknowns;
use crate::document::{Item, read_array, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::Model;

/// A value on its bound starts this many prior sds out, where the model still feels a step.
const LATENT_OF_A_BOUND: f64 = 3.5;

/// `item` names a run's folder, or with no field a table with a column for each parameter.
pub(super) fn read(item: &Item<'_>, unknowns: &Unknowns, model: &Model) -> Result<Vec<f64>> {
    let path = item.path()?;
    let mut member = Vec::new();
    if !model.domain.is_empty() {
        if unknowns.level_set.is_some() || unknowns.learns_length() {
            let problem = "a run's folder does not hold the latent field of a level set or a \
                           learnt length, so no other run can start from it";
            return Err(item.error(problem));
        }
        let file = path.join("mean.npy");
        let array = read_array(&file).map_err(|error| item.blame(error))?;
        member = model.field_from(array).map_err(|why| Error::in_file(&file, None, why))?;
    }
    if !unknowns.scalars().is_empty() {
        // Runs of the first release have only their members.
        let tables = ["estimate.csv", "parameters.csv"].map(|name| path.join(name));
        let table = tables.into_iter().find(|table| table.exists()).unwrap_or(path);
        member.extend(scalars(&table, unknowns).map_err(|error| item.blame(error))?);
    }
    // The saved field includes the background, or its level.
    let input = unknowns.input(&member);
    for (latent, with_background) in member.iter_mut().zip(input).take(unknowns.cells) {
        *latent -= with_background - *latent;
    }
    Ok(member)
}

/// The mean of the rows' latent values.
fn scalars(path: &Path, unknowns: &Unknowns) -> Result<Vec<f64>> {
    if path.is_dir() {
        return Err(Error::in_file(path, None, "this folder holds no finished run's estimate.csv"));
    }
    let names: Vec<&str> = unknowns.scalars().iter().map(|scalar| &*scalar.name).collect();
    let table = NamedColumns::parse(&read_table_bytes(path)?, &names)
        .map_err(|error| Error::from_format(path, &error))?;
    if table.lines.is_empty() {
        return Err(Error::in_file(path, None, "expected a row of values"));
    }
    let mut means = Vec::new();
    for (scalar, values) in unknowns.scalars().iter().zip(&table.columns) {
        let mut sum = 0.0;
        for (&value, &line) in values.iter().zip(&table.lines) {
            let latent = scalar.prior.latent(value).ok_or_else(|| {
                let problem = format!("`{}` = {value} lies outside its bounds", scalar.name);
                Error::in_file(path, Some(line), problem)
            })?;
            sum += if latent.is_finite() { latent } else { LATENT_OF_A_BOUND.copysign(latent) };
        }
        means.push(sum / values.len() as f64);
    }
    Ok(means)
}
