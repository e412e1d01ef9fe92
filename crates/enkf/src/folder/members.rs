//! Reads the members' scalars back from a run folder.

use std::fs::File;

use enkf_formats::{NamedColumns, each_written_row};

use super::load::ScalarValues;
use super::{Folder, Scene};
use crate::document::read_bytes;
use crate::error::{Error, Result};

/// Of more scalars than this, only the values of this many are held: those that narrowed most.
const MOST_HELD: usize = 2000;

/// One for each scalar. Those that are not held have no values.
pub(super) fn scalars(folder: &Folder, scene: &Scene) -> Result<Vec<ScalarValues>> {
    let is_held =
        (scene.scalars.len() > MOST_HELD).then(|| narrowest(folder, scene)).transpose()?;
    let columns = |name: &str| {
        let columns = match &is_held {
            Some(is_held) => some_columns(folder, name, is_held)?,
            None => all_columns(folder, name, scene)?,
        };
        if columns.iter().all(Vec::is_empty) {
            return Err(Error::in_file(&folder.path(name), None, "it has no members"));
        }
        Ok(columns)
    };
    let has_estimate = folder.path("estimate.csv").exists();
    let estimate = has_estimate.then(|| columns("estimate.csv")).transpose()?;
    let pairs = columns("prior_parameters.csv")?.into_iter().zip(columns("parameters.csv")?);
    let values = |(place, (prior, last)): (usize, _)| ScalarValues {
        prior,
        last,
        estimate: estimate.as_ref().and_then(|columns| columns[place].first().copied()),
    };
    Ok(pairs.enumerate().map(values).collect())
}

fn all_columns(folder: &Folder, name: &str, scene: &Scene) -> Result<Vec<Vec<f64>>> {
    let names: Vec<&str> = scene.scalars.iter().map(|scalar| scalar.name.trim()).collect();
    let path = folder.path(name);
    let table = NamedColumns::parse(&read_bytes(&path)?, &names);
    Ok(table.map_err(|error| Error::from_format(&path, &error))?.columns)
}

fn some_columns(folder: &Folder, name: &str, is_held: &[bool]) -> Result<Vec<Vec<f64>>> {
    let mut columns = vec![Vec::new(); is_held.len()];
    each_row(folder, name, is_held.len(), &mut |row| {
        (0..row.len()).filter(|&at| is_held[at]).for_each(|at| columns[at].push(row[at]));
    })?;
    Ok(columns)
}

/// Whether each scalar is among those whose range shrank most. A learnt length always is.
fn narrowest(folder: &Folder, scene: &Scene) -> Result<Vec<bool>> {
    let count = scene.scalars.len();
    let widths = |name: &str| {
        let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; count];
        each_row(folder, name, count, &mut |row| {
            for ([low, high], &value) in ranges.iter_mut().zip(row) {
                *low = low.min(value);
                *high = high.max(value);
            }
        })?;
        let widths = ranges.into_iter().zip(&scene.scalars).map(|([low, high], scalar)| {
            if scalar.is_logarithmic { (high / low).ln() } else { high - low }
        });
        Ok::<Vec<f64>, Error>(widths.collect())
    };
    let first = widths("prior_parameters.csv")?;
    let last = widths("parameters.csv")?;
    let share = |place: usize| (last[place] / first[place]).abs();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| share(a).total_cmp(&share(b)));
    let mut is_held = vec![false; count];
    is_held[0] = scene.lengths.is_some();
    order[..MOST_HELD].iter().for_each(|&place| is_held[place] = true);
    Ok(is_held)
}

fn each_row(folder: &Folder, name: &str, width: usize, take: &mut dyn FnMut(&[f64])) -> Result<()> {
    let path = folder.path(name);
    let mut file = File::open(&path).map_err(|error| Error::in_file(&path, None, error))?;
    each_written_row(&mut file, width, take).map_err(|error| Error::from_format(&path, &error))
}
