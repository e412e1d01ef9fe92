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

/// The 5% point, the median and the 95% point of one or more values.
pub(crate) fn band(values: &[f64]) -> [f64; 3] {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    [0.05, 0.5, 0.95].map(|share| quantile(&values, share))
}

/// The value below which this `share` of the `sorted` ones lie.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> f64 {
    let place = share * (sorted.len() - 1) as f64;
    sorted[place as usize] * (1.0 - place.fract()) + sorted[place.ceil() as usize] * place.fract()
}
