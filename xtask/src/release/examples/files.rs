//! Whether today's run folder still holds all that the release's did, file by file.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::json::{self, Numbers};
use crate::Result;

/// What differs between two runs of one problem, or between two versions.
pub const FREE_IN_SUMMARY: [&str; 2] = ["seconds", "version"];
/// Sentences for the report, whose wording is not promised.
const FREE_IN_SCENE: [&str; 2] = ["facts", "notes"];

/// The path of each file from `folder`, in sorted order.
pub fn files_under(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(|error| format!("{}: {error}", folder.display()))? {
        let entry = entry?;
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            files.extend(files_under(&entry.path())?.iter().map(|inner| name.join(inner)));
        } else {
            files.push(name);
        }
    }
    files.sort();
    Ok(files)
}

pub fn differences(released: &Path, today: &Path) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for file in files_under(released)? {
        let name = file.to_string_lossy();
        let expected = fs::read(released.join(&file))?;
        match fs::read(today.join(&file)) {
            Ok(written) => found.extend(
                file_differences(&name, &expected, &written)
                    .unwrap_or_else(|error| vec![format!("{name} cannot be read: {error}")]),
            ),
            Err(_) => found.push(format!("{name} is not written")),
        }
    }
    Ok(found)
}

fn file_differences(name: &str, released: &[u8], today: &[u8]) -> Result<Vec<String>> {
    let by_key = |read: fn(&[u8]) -> Result<Value>, free: &[&str]| {
        let mut expected = read(released)?;
        json::free(&mut expected, free);
        Ok(json::differences(name, &expected, &read(today)?, Numbers::BitForBit))
    };
    let differs_unless = |is_kept: bool| {
        Ok(if is_kept { Vec::new() } else { vec![format!("{name} has other content")] })
    };
    let extension = name.rsplit('.').next().unwrap_or_default();
    match (name, extension) {
        ("summary.json", _) => by_key(read_json, &FREE_IN_SUMMARY),
        ("scene.json", _) => by_key(read_json, &FREE_IN_SCENE),
        ("checkpoint.bin", _) => by_key(checkpoint_inputs, &[]),
        (_, "csv") => by_key(read_columns, &[]),
        (_, "toml") => by_key(|bytes| Ok(toml::from_slice(bytes)?), &[]),
        (_, "vti" | "vtu") => differs_unless(keeps_every_line(released, today)),
        (_, "html" | "png" | "svg") => Ok(Vec::new()),
        _ => differs_unless(released == today),
    }
}

pub fn read_json(bytes: &[u8]) -> Result<Value> {
    Ok(serde_json::from_slice(bytes)?)
}

/// A CSV file as an array of cells under each heading.
pub fn read_columns(bytes: &[u8]) -> Result<Value> {
    let mut reader = csv::Reader::from_reader(bytes);
    let headings = reader.headers()?.clone();
    let rows = reader.records().collect::<csv::Result<Vec<_>>>()?;
    let cell = |text: &str| match text.parse::<f64>() {
        Ok(number) if number.is_finite() => json!(number),
        _ => json!(text),
    };
    let columns = headings.iter().enumerate().map(|(column, heading)| {
        (heading.to_owned(), rows.iter().map(|row| cell(&row[column])).collect())
    });
    Ok(columns.collect::<Map<_, _>>().into())
}

/// The checksums by which `resume` knows the problem, from the second line. The rest is not
/// compared, since the clock decides at which iteration the last checkpoint is taken.
fn checkpoint_inputs(bytes: &[u8]) -> Result<Value> {
    let header = read_json(bytes.split(|byte| *byte == b'\n').nth(1).unwrap_or_default())?;
    Ok(header.get("inputs").ok_or("it has no `inputs`")?.clone())
}

/// A VTK file has a line for each array, so new arrays are new lines.
fn keeps_every_line(released: &[u8], today: &[u8]) -> bool {
    let mut remaining = today.split(|byte| *byte == b'\n');
    released.split(|byte| *byte == b'\n').all(|line| remaining.any(|kept| kept == line))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(name: &str, released: &str, today: Option<&str>) -> Vec<String> {
        let released_folder = tempfile::tempdir().unwrap();
        fs::write(released_folder.path().join(name), released).unwrap();
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("new.csv"), "a\n1\n").unwrap();
        if let Some(today) = today {
            fs::write(folder.path().join(name), today).unwrap();
        }
        differences(released_folder.path(), folder.path()).unwrap()
    }

    #[track_caller]
    fn holds(name: &str, released: &str, allowed: &str, broken: &[&str]) {
        assert_eq!(compare(name, released, Some(allowed)), [""; 0]);
        assert_eq!(compare(name, released, None), [format!("{name} is not written")]);
        for today in broken {
            assert_eq!(compare(name, released, Some(today)).len(), 1, "{today}");
        }
    }

    #[test]
    fn the_summary_keeps_each_key_and_all_values_but_times() {
        holds(
            "summary.json",
            r#"{"misfit": 1.0, "seconds": {"total": 1.0}}"#,
            r#"{"misfit": 1.0, "seconds": {"total": 2.0}, "new": 1}"#,
            &[
                r#"{"misfit": 1.0000000000000002, "seconds": {"total": 1.0}}"#,
                r#"{"misfit": 1.0, "seconds": {}}"#,
                r#"{"seconds": {"total": 1.0}}"#,
                "{",
            ],
        );
    }

    #[test]
    fn a_table_may_gain_columns_only() {
        holds(
            "history.csv",
            "name,x\n\"a,b\",0\n",
            "name,new,x\n\"a,b\",7,0\n",
            &["name,x\n\"a,b\",-0\n", "name,x\na,0\n", "name\n\"a,b\"\n"],
        );
        holds("history.csv", "x\n1\n", "x\n1.0\n", &["x\n1\n2\n", "x\n"]);
    }

    #[test]
    fn a_checkpoint_keeps_the_checksums_of_its_inputs() {
        holds(
            "checkpoint.bin",
            "enkf\n{\"history\":[1],\"inputs\":{\"seed\":\"a\"}}\nmembers",
            "enkf\n{\"history\":[1,2],\"inputs\":{\"seed\":\"a\"}}\nlater members",
            &["enkf\n{\"history\":[1],\"inputs\":{\"seed\":\"b\"}}\nmembers", "enkf\n{}\n"],
        );
    }

    #[test]
    fn other_files_keep_what_they_held() {
        holds("mean.npy", "abc", "abc", &["abd", "abcd"]);
        holds("field.vti", "mean\nsd\n", "mean\nnew\nsd\n", &["mean\n", "mean\nsd2\n"]);
        holds("resolved.toml", "seed = 1", "new = 2\nseed = 1", &["seed = 2"]);
        holds("scene.json", r#"{"notes": ["a"]}"#, r#"{"notes": ["b", "c"]}"#, &["{}"]);
        holds("report.html", "old", "new", &[]);
    }
}
