//! Holds the public API of every published crate against the release's.

mod docs;
mod names;
mod promises;
mod signature;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use super::source::Source;
use super::{Breaks, process};
use crate::Result;
use docs::{Docs, list, text};
use names::Names;
use promises::Promises;

const RUSTDOC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/release/api/unstable-rustdoc");
/// Cargo must see these flags, or it would take fresh HTML as a reason to write no JSON.
const AS_JSON: [&str; 2] = ["-Zunstable-options", "--output-format=json"];

pub fn check(released: &Source, today: &Source) -> Result<Breaks> {
    let released = document(released)?;
    let unpromised: Vec<String> = released.iter().filter_map(unpromised_prefix).collect();
    let is_promised = |change: &String| !unpromised.iter().any(|name| change.starts_with(name));
    let changes = compare(&released, &document(today)?)?;
    let (breaks, others): (Breaks, Breaks) = changes.into_iter().partition(is_promised);
    others.iter().for_each(|change| println!("Not promised by the release: {change}"));
    Ok(breaks)
}

/// What the paths of a crate start with, if its released documentation says that it may change.
fn unpromised_prefix(json: &Value) -> Option<String> {
    let root = &json["index"][json["root"].to_string()];
    let may_change = root["docs"].as_str()?.contains("it may change in any release");
    may_change.then(|| format!("{}::", text(&root["name"])))
}

/// Each version is the rustdoc JSON of its crates.
fn compare(released: &[Value], today: &[Value]) -> Result<Breaks> {
    let released_docs = Docs::new(released);
    let released_names = Names::choose(&released_docs, &BTreeSet::new());
    let promised = Promises::of(&released_docs, &released_names);
    if promised.item_count() == 0 {
        return Err("no public item was found: has rustdoc's JSON format changed?".into());
    }
    println!("{} items of {} crates", promised.item_count(), released.len());

    let docs = Docs::new(today);
    let names = Names::choose(&docs, &released_names.all());
    Ok(promised.broken_by(&Promises::of(&docs, &names)))
}

fn document(source: &Source) -> Result<Vec<Value>> {
    let packages = published_packages(source)?;
    let folder = source.target.join("doc");
    let file_of = |package: &str| folder.join(package.replace('-', "_") + ".json");
    process::run(
        source
            .cargo("doc")
            .args(["--lib", "--no-deps"])
            .args(packages.iter().map(|package| format!("--package={package}")))
            .env("RUSTDOC", RUSTDOC)
            .env("RUSTDOCFLAGS", AS_JSON.join(" ")),
    )?;
    packages.iter().map(|package| read_json(&file_of(package))).collect()
}

fn published_packages(source: &Source) -> Result<Vec<String>> {
    let listing =
        process::output(source.cargo("metadata").args(["--no-deps", "--format-version=1"]))?;
    let metadata: Value = serde_json::from_slice(&listing)?;
    let published = list(&metadata["packages"]).iter().filter(|found| found["publish"].is_null());
    Ok(published.map(|package| text(&package["name"]).to_owned()).collect())
}

fn read_json(file: &Path) -> Result<Value> {
    let bytes = fs::read(file).map_err(|error| format!("{}: {error}", file.display()))?;
    Ok(serde_json::from_slice(&bytes)?)
}
