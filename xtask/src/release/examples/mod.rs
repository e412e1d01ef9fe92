//! Runs the released examples with today's program, and holds the results against the release's.

mod example;
mod figures;
mod files;
mod json;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::Value;

use super::Breaks;
use super::source::Source;
use crate::Result;
use example::{Example, FLOW_EXAMPLE};

const STORED_FIGURES: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/src/release/examples/figures.json");

/// Today's problem files of these examples use new keys, and so cannot stand in for the release's.
pub const CHANGED: &[&str] = &["command", "tomography"];

/// Compares the two programs' files, bit for bit.
pub fn check(released: &Source, released_program: &Path, program: &Path) -> Result<Breaks> {
    let mut breaks = Breaks::new();
    for example in Example::all(released)?.iter().filter(|example| can_run(example)) {
        let expected = example.run_to_the_end(released_program)?;
        let found = example.run(program)?;
        let differences = match found.status_unless(expected.status) {
            Some(difference) => vec![difference],
            None => files::differences(&expected.run_folder(), &found.run_folder())?,
        };
        breaks.extend(report(example, differences));
    }
    Ok(breaks)
}

/// Compares today's headline figures with those that `record` stored.
pub fn check_quickly(problems: &Source, skipped: &[&str], program: &Path) -> Result<Breaks> {
    let mut stored: BTreeMap<String, Value> = serde_json::from_slice(&fs::read(STORED_FIGURES)?)?;
    stored.retain(|name, _| !skipped.contains(&name.as_str()));
    let mut breaks = Breaks::new();
    for (name, expected) in &stored {
        let example = Example::named(problems, name);
        if can_run(&example) {
            breaks
                .extend(report(&example, figures::differences(expected, &example.run(program)?)?));
        }
    }
    Ok(breaks)
}

pub fn record(released: &Source, released_program: &Path) -> Result<()> {
    let mut stored = BTreeMap::new();
    // That example takes minutes, and its answer depends on the version of Flow.
    for example in Example::all(released)?.iter().filter(|example| example.name != FLOW_EXAMPLE) {
        if let Some(missing) = example.missing() {
            return Err(format!("{} needs {missing}", example.name).into());
        }
        let outcome = example.run_to_the_end(released_program)?;
        stored.insert(example.name.clone(), figures::to_store(&outcome)?);
    }
    Ok(fs::write(STORED_FIGURES, serde_json::to_string_pretty(&stored)? + "\n")?)
}

fn can_run(example: &Example) -> bool {
    let missing = example.missing();
    if let Some(missing) = missing {
        println!("{}: skipped, since it needs {missing}", example.name);
    }
    missing.is_none()
}

fn report(example: &Example, differences: Vec<String>) -> Breaks {
    let name = &example.name;
    println!("{name}: {}", if differences.is_empty() { "as released" } else { "differs" });
    differences.iter().map(|difference| format!("{name}: {difference}")).collect()
}
