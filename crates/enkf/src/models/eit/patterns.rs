//! `model.currents` and `model.measurements`.

use pde_cem::{Patterns, Protocol};

use crate::document::{Item, Section, nearest};
use crate::error::{Error, Result};

pub(super) fn read(model: &Section<'_>, electrodes: usize) -> Result<Protocol> {
    let item = model.require("currents")?;
    let channels = read_patterns(&model.require("measurements")?, electrodes)?;
    let currents = read_patterns(&item, electrodes)?;
    Protocol::new(currents, channels).map_err(|error| item.error(error))
}

/// A name, a file, or `{ pattern, amplitude, count }`.
fn read_patterns(item: &Item<'_>, electrodes: usize) -> Result<Patterns> {
    if item.is_table() {
        return from_table(item, electrodes);
    }
    let name = item.text()?;
    match Patterns::named(name, electrodes).map_err(|error| item.error(error))? {
        Some(patterns) => Ok(patterns),
        None => from_file(item, name, electrodes),
    }
}

/// The first `count` patterns, times `amplitude`.
fn from_table(item: &Item<'_>, electrodes: usize) -> Result<Patterns> {
    let section = item.section(&["pattern", "amplitude", "count"])?;
    let all = read_patterns(&section.require("pattern")?, electrodes)?;
    let amplitude = section.or("amplitude", 1.0, Item::number)?;
    let most = all.iter().len();
    let count = section.or("count", most, |item| item.count(1, most))?;
    let weights = all.iter().take(count).flatten().map(|weight| amplitude * weight).collect();
    Patterns::new(electrodes, weights).map_err(|error| item.error(error))
}

/// A matrix with a row for each electrode and a column for each pattern.
fn from_file(item: &Item<'_>, name: &str, electrodes: usize) -> Result<Patterns> {
    let array = item.array().map_err(|error| suggest_names(error, name))?;
    let count = match *array.shape() {
        [rows, columns] if rows == electrodes => columns,
        [len] | [1, len] if len == electrodes => 1,
        ref shape => {
            let hint = if shape.get(1) == Some(&electrodes) { ": it looks transposed" } else { "" };
            return Err(item.file_error(format!(
                "expected a row for each of the {electrodes} electrodes, but found {}{hint}",
                array.describe_shape()
            )));
        }
    };
    let column = |pattern: usize| array.values().iter().skip(pattern).step_by(count).copied();
    let weights = (0..count).flat_map(column).collect();
    Patterns::new(electrodes, weights).map_err(|error| item.file_error(error))
}

/// A word with no file ending is more likely a misspelt name than a missing file.
fn suggest_names(error: Error, word: &str) -> Error {
    if word.contains('.') {
        return error;
    }
    let guess = nearest(word, Patterns::NAMES.iter().copied())
        .map(|best| format!("did you mean `{best}`? "))
        .unwrap_or_default();
    error.help(format!("{guess}The named patterns are: {}", Patterns::NAMES.join(", ")))
}
