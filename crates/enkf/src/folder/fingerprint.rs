//! Checksums of a run's inputs, by which a change is noticed when it is resumed.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use enkf_external::{Originals, checksum};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Folder;
use crate::document::{Setting, file_and_part};
use crate::error::{Error, Result};
use crate::models::Program;
use crate::problem::Problem;
use crate::words::listed;

/// Keys that leave the result as it is. The files of a program are taken one by one instead.
const FREE_KEYS: &[&str] = &[
    "title",
    "format",
    "runner.",
    "solver.memory_gb",
    "model.timeout",
    "model.retries",
    "model.url",
    "model.files",
    "method.max_iterations",
    "method.check_estimate",
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Fingerprints {
    /// Of each key's value, or of the content of the file that it names.
    keys: BTreeMap<String, String>,
    /// Of each file that members get, by its name in their folders.
    files: BTreeMap<String, String>,
    /// The problem file that the run was started from, and its checksum.
    origin: Option<(PathBuf, String)>,
}

impl Fingerprints {
    pub fn of(problem: &Problem, folder: &Folder) -> Self {
        let entries = problem
            .resolved
            .entries()
            .into_iter()
            .filter(|(key, _)| !FREE_KEYS.iter().any(|free| key.starts_with(free)));
        let keys = entries.map(|(key, setting)| match setting {
            Setting::Value(text) => (key, format!("{:016x}", xxh3_64(text.as_bytes()))),
            Setting::Path(name) => {
                let (path, part) = file_and_part(&name);
                (key, checksum(path) + part.unwrap_or_default())
            }
        });
        let files = problem.model.program().map(program_files).unwrap_or_default();
        let origin = problem
            .origin
            .as_ref()
            .map(|path| (problem.resolved.spelling(path, folder.root()), checksum(path)));
        Self { keys: keys.collect(), files, origin }
    }

    /// What differs in `now`, in words. A file that was added is no change.
    pub fn changes(&self, now: &Self) -> Vec<String> {
        let keys: std::collections::BTreeSet<_> = self.keys.keys().chain(now.keys.keys()).collect();
        let keys = keys.into_iter().filter(|&key| self.keys.get(key) != now.keys.get(key));
        let files =
            self.files.iter().filter(|&(name, checksum)| now.files.get(name) != Some(checksum));
        keys.map(|key| format!("`{key}`"))
            .chain(files.map(|(name, _)| format!("the file {name}")))
            .collect()
    }

    /// The files of the problem's program, with the checksums that they must keep.
    pub fn originals(&self, problem: &Problem) -> Originals {
        let files = problem.model.program().into_iter().flat_map(|program| &program.files);
        let watched = files.filter(|(path, _)| !is_an_editors(path)).filter_map(|(path, name)| {
            Some((path.clone(), self.files.get(&name.display().to_string())?.clone()))
        });
        Originals::new(watched)
    }

    /// For Slurm's tasks, which read every input anew.
    pub fn check_unchanged(&self, problem: &Problem, folder: &Folder) -> Result<()> {
        let mut watched = self.clone();
        watched.files.retain(|name, _| !is_an_editors(Path::new(name)));
        match &watched.changes(&Self::of(problem, folder))[..] {
            [] => Ok(()),
            changes => Err(Error::from_external(enkf_external::Error::Changed(listed(changes)))),
        }
    }

    /// The problem file that the run was started from, if it has been edited since.
    pub fn edited_origin(&self, folder: &Folder) -> Option<PathBuf> {
        let (path, before) = self.origin.as_ref()?;
        Some(folder.root().join(path)).filter(|path| path.exists() && checksum(path) != *before)
    }

    /// `now`, with the origin that these have.
    pub fn updated(self, now: Self) -> Self {
        Self { origin: self.origin, ..now }
    }
}

/// An editor's swap files and backups come and go, as does what Python has compiled.
fn is_an_editors(path: &Path) -> bool {
    let name = path.to_string_lossy();
    ["~", "#", ".swp", ".pyc"].iter().any(|ending| name.ends_with(ending))
}

/// The checksum of each file that members get as it is.
fn program_files(program: &Program) -> BTreeMap<String, String> {
    // A folder that is copied whole may also hold the log of this very run.
    let own_output = ["/dev/stdout", "/dev/stderr"].map(|path| Path::new(path).canonicalize().ok());
    let is_log = |path: &Path| {
        let is_named_so = path.extension().is_some_and(|ending| ending == "log");
        let is_our_output = path.canonicalize().is_ok_and(|path| own_output.contains(&Some(path)));
        (program.copies_its_folder && is_named_so) || is_our_output
    };
    let inputs = program
        .files
        .iter()
        .filter(|(path, name)| path.is_file() && !program.exchange.replaces(name) && !is_log(path));
    inputs.map(|(path, name)| (name.display().to_string(), checksum(path))).collect()
}
