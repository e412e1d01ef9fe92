//! An example problem, what it needs, and a run of it in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use super::files::files_under;
use crate::Result;
use crate::release::process;
use crate::release::source::Source;

/// It runs the simulator OPM Flow.
pub const FLOW_EXAMPLE: &str = "reservoir";
/// Each reads measurements from the folder of its name in `ENKF_DATA`.
const MEASURED_EXAMPLES: [&str; 2] = ["kit4", "ktc2023"];
/// The exit statuses of a run that has written its results: converged, and stopped short.
const FINISHED: [i32; 2] = [0, 3];
/// Not `run`, which a checkout's copy of the example may hold already.
const RUN_FOLDER: &str = "checked-run";

pub struct Example {
    pub name: String,
    folder: PathBuf,
}

pub struct Outcome {
    /// None, if a signal ended the program.
    pub status: Option<i32>,
    messages: String,
    scratch: TempDir,
}

impl Example {
    pub fn named(source: &Source, name: &str) -> Self {
        Self { name: name.to_owned(), folder: source.root.join("examples").join(name) }
    }

    pub fn all(source: &Source) -> Result<Vec<Self>> {
        let mut examples = Vec::new();
        for entry in fs::read_dir(source.root.join("examples"))? {
            examples.push(Self::named(source, &entry?.file_name().to_string_lossy()));
        }
        examples.retain(|example| example.folder.join("problem.toml").is_file());
        examples.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(examples)
    }

    /// What it needs and this machine lacks.
    pub fn missing(&self) -> Option<&'static str> {
        if self.name == FLOW_EXAMPLE && !is_on_path("flow") {
            Some("OPM Flow")
        } else if MEASURED_EXAMPLES.contains(&&*self.name) && self.measurements().is_none() {
            Some("its measurements in ENKF_DATA")
        } else {
            None
        }
    }

    pub fn run(&self, program: &Path) -> Result<Outcome> {
        let scratch = tempfile::tempdir()?;
        copy_folder(&self.folder, scratch.path())?;
        if let Some(measurements) = self.measurements() {
            copy_folder(&measurements, scratch.path())?;
        }
        let mut arguments = vec!["run", "problem.toml", "--quiet", "--out", RUN_FOLDER];
        if self.name == FLOW_EXAMPLE {
            // Two runs of Flow that start at once can collide in Open MPI's temporary folder.
            arguments.push("--set=model.retries=2");
        }
        let ended = process::capture(Command::new(program).args(arguments).current_dir(&scratch))?;
        let messages = String::from_utf8_lossy(&ended.stderr).into_owned();
        Ok(Outcome { status: ended.status.code(), messages, scratch })
    }

    /// For the released program: two runs that fail alike must not pass for equal results.
    pub fn run_to_the_end(&self, program: &Path) -> Result<Outcome> {
        let outcome = self.run(program)?;
        let is_finished = outcome.status.is_some_and(|status| FINISHED.contains(&status));
        if is_finished && outcome.run_folder().join("summary.json").is_file() {
            Ok(outcome)
        } else {
            let program = program.display();
            Err(format!("{program} did not finish {}\n{}", self.name, outcome.messages).into())
        }
    }

    fn measurements(&self) -> Option<PathBuf> {
        let folder = Path::new(&env::var_os("ENKF_DATA")?).join(&self.name);
        (MEASURED_EXAMPLES.contains(&&*self.name) && folder.is_dir()).then_some(folder)
    }
}

impl Outcome {
    pub fn run_folder(&self) -> PathBuf {
        self.scratch.path().join(RUN_FOLDER)
    }

    /// The exit status and the program's messages, unless the status is the expected one.
    pub fn status_unless(&self, expected: Option<i32>) -> Option<String> {
        let show = |status: Option<i32>| status.map_or("a signal".into(), |code| code.to_string());
        (self.status != expected).then(|| {
            format!("ends with {}, not {}\n{}", show(self.status), show(expected), self.messages)
        })
    }
}

fn is_on_path(program: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&path).any(|folder| folder.join(program).is_file())
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    for file in files_under(from)? {
        let copy = to.join(&file);
        fs::create_dir_all(copy.parent().unwrap_or(to))?;
        fs::copy(from.join(&file), copy)?;
    }
    Ok(())
}
