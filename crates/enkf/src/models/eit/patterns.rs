//! `model.currents` and `model.measurements`.

use pde_cem::{Patterns, Protocol};

use crate::document::{Item, Section, nearest};
use crate::error::Result;

const NAMES: &[&str] =
    &["adjacent", "opposite", "skip-N", "against-first", "trigonometric", "electrodes"];

pub(super) fn read(model: &Section<'_>, electrodes: usize) -> Result<Protocol> {
    let currents = model.require("currents")?;
    let channels = read_patterns(&model.require("measurements")?, electrodes)?;
    Protocol::new(read_patterns(&currents, electrodes)?, channels)
        .map_err(|error| currents.error(error))
}

/// A name, a file, or `{ pattern, amplitude, count }`.
fn read_patterns(item: &Item<'_>, electrodes: usize) -> Result<Patterns> {
    if item.is_table() {
        let section = item.section(&["pattern", "amplitude", "count"])?;
        let all = read_patterns(&section.require("pattern")?, electrodes)?;
        let amplitude = section.or("amplitude", 1.0, Item::number)?;
        let most = all.iter().len();
        let kept = all.iter().take(section.or("count", most, |item| item.count(1, most))?);
        return Patterns::new(
            electrodes,
            kept.flatten().map(|weight| amplitude * weight).collect(),
        )
        .map_err(|error| item.error(error));
    }
    let name = item.text()?;
    match (name, name.strip_prefix("skip-").and_then(|skipped| skipped.parse::<usize>().ok())) {
        (_, Some(skipped)) if skipped < electrodes - 1 => {
            return Ok(Patterns::skip(electrodes, skipped));
        }
        (_, Some(_)) => {
            return Err(item.error(format!(
                "with {electrodes} electrodes, at most {} can be skipped",
                electrodes - 2
            )));
        }
        ("adjacent", _) => return Ok(Patterns::skip(electrodes, 0)),
        ("opposite", _) if electrodes % 2 == 1 => {
            return Err(item.error("opposite patterns need an even number of electrodes"));
        }
        ("opposite", _) => return Ok(Patterns::skip(electrodes, electrodes / 2 - 1)),
        ("against-first", _) => return Ok(Patterns::against_first(electrodes)),
        ("trigonometric", _) => return Ok(Patterns::trigonometric(electrodes)),
        ("electrodes", _) => return Ok(Patterns::each_electrode(electrodes)),
        _ => {}
    }

    let guess = nearest(name, NAMES.iter().copied())
        .map(|best| format!("did you mean `{best}`? "))
        .unwrap_or_default();
    let array = item.array().map_err(|error| {
        if name.contains('.') {
            error
        } else {
            error.help(format!("{guess}The named patterns are: {}", NAMES.join(", ")))
        }
    })?;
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
    let weights = (0..electrodes * count)
        .map(|k| array.values()[k % electrodes * count + k / electrodes])
        .collect();
    Patterns::new(electrodes, weights).map_err(|error| item.file_error(error))
}
