//! Phrases that messages share.

use std::path::Path;

pub(crate) use enkf_external::listed;

/// "1 update", "2 updates".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}

/// A datum's label in quotes, and where it was read. The file's folder is left out, so that the
/// words stay true when a run is moved.
pub(crate) fn datum_name(label: &str, file: Option<&Path>, line: Option<usize>) -> String {
    let quoted = format!("\u{201c}{label}\u{201d}");
    match (file.and_then(Path::file_name), line) {
        (Some(file), Some(line)) => format!("{quoted} ({}, line {line})", file.display()),
        (Some(file), None) => format!("{quoted} ({})", file.display()),
        (None, _) => quoted,
    }
}
