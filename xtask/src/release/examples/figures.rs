//! The headline figures of a run: few enough to store, and the same on any processor but for
//! rounding.

use std::fs;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::example::Outcome;
use super::files::{FREE_IN_SUMMARY, files_under, read_columns, read_json};
use super::json::{self, Numbers};
use crate::Result;

/// Ten times what another processor has been seen to change: without fused multiply-add in the
/// C maths library, the figures of the two `eit` examples move by 2e-4.
const ROUNDING: Numbers = Numbers::Within(2e-3);

pub fn to_store(released: &Outcome) -> Result<Value> {
    let mut files = digests(&released.run_folder())?;
    json::free(&mut files["summary.json"], &FREE_IN_SUMMARY);
    json::free(&mut files["summary.json"], &["simd"]);
    Ok(json!({ "exit_status": released.status, "files": files }))
}

pub fn differences(stored: &Value, today: &Outcome) -> Result<Vec<String>> {
    if let Some(difference) =
        today.status_unless(serde_json::from_value(stored["exit_status"].clone())?)
    {
        return Ok(vec![difference]);
    }
    Ok(json::differences("run", &stored["files"], &digests(&today.run_folder())?, ROUNDING))
}

/// The figures of each file, under its name.
fn digests(folder: &Path) -> Result<Value> {
    let mut digests = Map::new();
    for file in files_under(folder)? {
        let name = file.to_string_lossy().into_owned();
        let bytes = fs::read(folder.join(file))?;
        let digest = match &*name {
            "summary.json" => read_json(&bytes)?,
            "mean.npy" | "sd.npy" => weighted_size(doubles_of_npy(&bytes)).into(),
            _ if name.ends_with(".csv") => column_sizes(read_columns(&bytes)?),
            _ => json!({}),
        };
        digests.insert(name, digest);
    }
    Ok(digests.into())
}

fn column_sizes(mut columns: Value) -> Value {
    for column in columns.as_object_mut().into_iter().flat_map(Map::values_mut) {
        let cells = column.as_array().into_iter().flatten();
        *column = weighted_size(cells.filter_map(Value::as_f64)).into();
    }
    columns
}

/// The header of a NumPy file is one line, and the doubles follow it.
fn doubles_of_npy(bytes: &[u8]) -> impl Iterator<Item = f64> {
    // The header's length is in binary, and one of its bytes may be a line feed.
    const BINARY_PREFIX: usize = 10;
    let after_prefix = bytes.get(BINARY_PREFIX..).unwrap_or_default();
    let data = after_prefix.splitn(2, |byte| *byte == b'\n').nth(1).unwrap_or_default();
    data.as_chunks().0.iter().map(|chunk| f64::from_le_bytes(*chunk))
}

/// The sum of magnitudes, each times its position, so that a change of order shows too.
/// Magnitudes do not cancel, so a relative tolerance suits the sum.
fn weighted_size(values: impl Iterator<Item = f64>) -> f64 {
    let weighted = values.zip(1..).map(|(value, position)| value.abs() * f64::from(position));
    weighted.filter(|term| !term.is_nan()).fold(0.0, |sum, term| sum + term)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_and_columns_are_summed_by_position() {
        let folder = tempfile::tempdir().unwrap();
        let mut field = b"\x93NUMPY\x01\x00\x0a\x00{}       \n".to_vec();
        field.extend([2.0, f64::NAN, -1.0].iter().flat_map(|value| value.to_le_bytes()));
        fs::write(folder.path().join("mean.npy"), field).unwrap();
        fs::write(folder.path().join("history.csv"), "misfit,alpha\n5,3\n1,\n").unwrap();
        fs::write(folder.path().join("report.html"), "words").unwrap();
        let expected = json!({
            "history.csv": { "misfit": 7.0, "alpha": 3.0 },
            "mean.npy": 5.0,
            "report.html": {},
        });
        assert_eq!(digests(folder.path()).unwrap(), expected);
    }
}
