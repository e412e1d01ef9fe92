//! The table of modules in `docs/architecture.md` against the source of this crate.

use std::path::{Path, PathBuf};

const CRATE: &str = env!("CARGO_MANIFEST_DIR");

/// The modules in the page's order.
fn order() -> Vec<String> {
    let page = std::fs::read_to_string(format!("{CRATE}/../../docs/architecture.md")).unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| module |")).skip(2);
    let rows = table.take_while(|line| line.starts_with('|'));
    rows.map(|row| row.split('`').nth(1).unwrap().to_owned()).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Each Rust file at or under `path`, without its comments.
fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    if path.is_dir() {
        return entries(path).iter().flat_map(|path| sources(path)).collect();
    } else if path.extension().is_none_or(|ending| ending != "rs") {
        return Vec::new();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
    vec![(path.to_owned(), code.collect::<Vec<_>>().join("\n"))]
}

/// Each module's name and path.
fn modules() -> Vec<(String, PathBuf)> {
    let named = |path: PathBuf| (path.file_stem().unwrap().to_str().unwrap().to_owned(), path);
    let all = entries(&Path::new(CRATE).join("src")).into_iter().map(named);
    all.filter(|(name, _)| name != "lib" && name != "main").collect()
}

/// What code that lies `depth` modules below the root takes from the root and is not `allowed`.
/// A re-export or a group in braces would hide its module, so neither is allowed.
fn forbidden(code: &str, depth: usize, allowed: &[String]) -> Vec<String> {
    let through_parents = "super::".repeat(depth);
    let paths = ["crate::", &through_parents].map(|start| code.split(start).skip(1));
    let first_word = |rest: &str| {
        let is_in_word = |letter: char| letter.is_alphanumeric() || "_{".contains(letter);
        rest.split(|letter| !is_in_word(letter)).next().unwrap().to_owned()
    };
    let words = paths.into_iter().flatten().map(first_word);
    // `use super::*` in a file's tests names that file.
    words.filter(|word| !word.is_empty() && !allowed.contains(word)).collect()
}

#[test]
fn each_module_uses_only_those_before_it() {
    let order = order();
    assert_eq!(modules().len(), order.len());
    for (name, path) in modules() {
        let place = order.iter().position(|listed| *listed == name).expect(&name);
        for (file, code) in sources(&path) {
            let below = file.strip_prefix(path.parent().unwrap()).unwrap();
            let depth = below.iter().count() - usize::from(file.ends_with("mod.rs"));
            let found = forbidden(&code, depth, &order[..=place]);
            assert!(found.is_empty(), "{} may not use {found:?}", below.display());
        }
    }
}

#[test]
fn every_way_to_a_later_module_is_noticed() {
    let allowed = ["error".to_owned()];
    assert!(forbidden("use crate::error::Error; use super::Sibling;", 2, &allowed).is_empty());
    for code in [
        "use crate::job::Job;",
        "let page = crate::report::html(run);",
        "use crate::{error, job};",
        "use crate::Job;",
        "use super::super::job::Job;",
    ] {
        assert_eq!(forbidden(code, 2, &allowed).len(), 1, "{code}");
    }
}

#[test]
fn nothing_outside_models_names_a_kind() {
    let folders = entries(&Path::new(CRATE).join("src/models"));
    let kinds: Vec<_> = folders.iter().filter(|path| path.is_dir()).collect();
    assert!(kinds.len() >= 5);
    let outside = modules().into_iter().filter(|(name, _)| name != "models");
    for (file, code) in outside.flat_map(|(_, path)| sources(&path)) {
        for kind in kinds.iter().map(|path| path.file_name().unwrap().to_str().unwrap()) {
            for form in [format!("\"{kind}\""), format!("{kind}::"), format!(".{kind}(")] {
                assert!(!code.contains(&form), "{} has {form}", file.display());
            }
        }
    }
}
