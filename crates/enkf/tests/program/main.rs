//! The `enkf` program, run as a user runs it.

mod architecture;
#[cfg(unix)]
mod black_box;
#[cfg(unix)]
mod bounds;
mod frames;
mod groundwater;
#[cfg(unix)]
mod kills;
#[cfg(target_os = "linux")]
mod limits;
mod methods;
mod mistakes;
mod modules;
#[cfg(unix)]
mod pest;
#[cfg(unix)]
mod pestpp;
mod public_data;
mod public_pumping;
mod pumping;
mod pumping_tables;
#[cfg(unix)]
mod resuming;
mod run_folder;
#[cfg(unix)]
mod scheduler;
#[cfg(unix)]
mod search;
mod stored;
mod tanks;
mod verdicts;

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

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
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    fn write_array(&self, name: &str, shape: &[usize], values: &[f64]) {
        let file = std::fs::File::create(self.path(name)).unwrap();
        enkf_formats::write_npy(file, shape, values).unwrap();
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

    /// `enkf` with the words of `line`, in which `$DATA` is the folder of public data. Programs in
    /// the desk's `bin` come first on its PATH, and `$DESK` is set for them.
    fn command(&self, line: &str) -> Command {
        let words = line.split_whitespace().map(|word| {
            if word.contains("$DATA") {
                word.replace("$DATA", &data_folder())
            } else {
                word.to_owned()
            }
        });
        let inherited = std::env::var_os("PATH").unwrap();
        let folders = [self.path("bin")].into_iter().chain(std::env::split_paths(&inherited));
        let path = std::env::join_paths(folders);
        let mut command = Command::new(env!("CARGO_BIN_EXE_enkf"));
        command
            .args(words)
            .current_dir(self.0.path())
            .env("PATH", path.unwrap())
            .env("DESK", self.0.path());
        command
    }

    fn spawn(&self, line: &str) -> Child {
        self.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    }

    fn lines(&self, name: &str) -> Vec<String> {
        std::fs::read_to_string(self.path(name))
            .unwrap_or_default()
            .lines()
            .map(str::to_owned)
            .collect()
    }

    fn enkf(&self, line: &str) -> Output {
        let output = self.command(line).output().unwrap();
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
        self.says(2, line, parts);
    }

    #[track_caller]
    fn says(&self, status: i32, line: &str, parts: &[&str]) {
        let text = self.exits(status, line);
        for part in parts {
            assert!(text.contains(part), "enkf {line} lacks `{part}`:\n{text}");
        }
    }

    /// Checks that two runs left the same files, apart from those that hold times.
    #[track_caller]
    fn assert_same_run(&self, a: &str, b: &str) {
        let names = |run: &str| {
            let entries =
                std::fs::read_dir(self.path(run)).unwrap().map(|entry| entry.unwrap().file_name());
            entries
                .map(|name| name.into_string().unwrap())
                .filter(|name| !name.starts_with('.') && name != "enkf-work")
                .collect::<std::collections::BTreeSet<_>>()
        };
        assert_eq!(names(a), names(b));
        let not_compared = ["summary.json", "checkpoint.bin", "failed-members"];
        for name in names(a).iter().filter(|name| !not_compared.contains(&name.as_str())) {
            let bytes = |run: &str| self.bytes(&format!("{run}/{name}"));
            assert!(bytes(a) == bytes(b), "{name} differs in {b}");
        }
        let [mut a, mut b] = [a, b].map(|run| self.summary(run));
        a["seconds"].take();
        b["seconds"].take();
        assert_eq!(a, b);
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
    assert!(!a.is_empty());
    assert!(distance(a, b).is_finite());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}

/// The deadline only keeps a broken test from hanging.
#[track_caller]
fn wait_until(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Sends a signal to a process that the test started.
fn signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    let status = Command::new("sh").args(["-c", &kill]).status().unwrap();
    assert!(status.success());
}

fn mean_and_sd(values: &[f64]) -> [f64; 2] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    [mean, (squares / (count - 1.0)).sqrt()]
}
