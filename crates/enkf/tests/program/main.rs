//! The `enkf` program, run as a user runs it.

mod architecture;
mod groundwater;
mod mistakes;
mod public_data;
mod run_folder;
mod tanks;

use std::path::PathBuf;

use enkf_formats::{Array, Column, Table};

/// A scratch folder in which commands run.
struct Desk(tempfile::TempDir);

struct Output {
    status: i32,
    text: String,
}

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A desk with the example in the folder `p`.
    fn with(example: &str) -> Self {
        let desk = Self::new();
        desk.ok(&format!("new {example} p"));
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn write_array(&self, name: &str, shape: &[usize], values: &[f64]) {
        enkf_formats::write_npy(std::fs::File::create(self.path(name)).unwrap(), shape, values)
            .unwrap();
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        let text = self.text(name);
        assert!(text.contains(from), "{name} lacks {from}");
        self.write(name, text.replacen(from, to, 1));
    }

    /// Runs `enkf` with the words of `line`, in which `$DATA` is the folder of public data.
    fn enkf(&self, line: &str) -> Output {
        let words = line.split_whitespace().map(|word| {
            if word.contains("$DATA") {
                word.replace("$DATA", &data_folder())
            } else {
                word.to_owned()
            }
        });
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_enkf"))
            .args(words)
            .current_dir(self.0.path())
            .output()
            .unwrap();
        Output {
            status: output.status.code().unwrap(),
            text: String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
        }
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        self.exits(0, line)
    }

    #[track_caller]
    fn exits(&self, status: i32, line: &str) -> String {
        let output = self.enkf(line);
        assert_eq!(output.status, status, "enkf {line}\n{}", output.text);
        output.text
    }

    /// Checks that the command is refused as bad input, with all of `parts` in the message.
    #[track_caller]
    fn refuses(&self, line: &str, parts: &[&str]) {
        let text = self.exits(2, line);
        parts
            .iter()
            .for_each(|part| assert!(text.contains(part), "enkf {line} lacks `{part}`:\n{text}"));
    }

    fn summary(&self, folder: &str) -> serde_json::Value {
        serde_json::from_slice(&self.bytes(&format!("{folder}/summary.json"))).unwrap()
    }

    fn array(&self, name: &str) -> Array {
        Array::parse(&self.bytes(name), None).unwrap()
    }

    fn column(&self, name: &str, column: &str) -> Vec<f64> {
        let table = Table::parse(&self.bytes(name), &[Column::number(&[column])]).unwrap();
        table.rows().map(|row| row.optional_number(column).unwrap().unwrap_or(f64::NAN)).collect()
    }
}

fn data_folder() -> String {
    std::env::var("ENKF_DATA").expect("ENKF_DATA names the data folder")
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(!a.is_empty() && distance(a, b).is_finite());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
