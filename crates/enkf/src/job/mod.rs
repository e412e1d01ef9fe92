//! A run that lives in a folder, and can be stopped and resumed.

mod costly;
mod estimate;
mod running;
mod survey;
mod task;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Instant;

use enkf_core::Judgement;
use enkf_external::Array;
use enkf_traits::Parameterisation;

pub(crate) use task::run_task;

use crate::error::{Error, Result};
use crate::folder::{
    CHECKPOINT, Checkpoint, Ending, Fingerprints, Folder, RESOLVED, SCENE, Scene, WORK,
    read_summary,
};
use crate::problem::Problem;
use crate::run::{Iteration, Progress};
use crate::words::listed;

/// An inversion with its run folder, which no other process can write while this exists.
pub struct Job {
    problem: Problem,
    folder: Folder,
    inputs: Fingerprints,
    checkpoint: Option<Checkpoint>,
    notes: Vec<String>,
    /// The words that start this program in a Slurm task.
    launcher: Option<Vec<String>>,
    start: Instant,
    _lock: Option<File>,
}

/// What a running [`Job`] tells of itself.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The ensemble has been evaluated.
    Evaluated(&'a Iteration),
    /// Members are running outside this process.
    #[non_exhaustive]
    Waiting {
        /// The number of updates made so far.
        iteration: usize,
        /// The members that it has in all.
        members: usize,
        /// The members that have no result yet.
        left: usize,
        /// What the scheduler says, if anything.
        note: &'a str,
    },
    /// Another frame of a series has its image.
    #[non_exhaustive]
    Imaged {
        /// The number that have one.
        done: usize,
        /// The number in all.
        frames: usize,
    },
    /// Something that the user should know now, such as that a datum is left out.
    Warning(&'a str),
    /// The method has stopped, and its answer has been judged.
    Judged(&'a Judgement),
}

impl Job {
    /// Prepares the folder `out` for a new run of `problem`. `force` replaces a run that is there.
    ///
    /// # Errors
    /// If the model cannot run or would not fit in memory, or the folder cannot be written, is in
    /// use, holds a run, or holds an input under the name of a result.
    pub fn start(problem: Problem, out: &Path, force: bool) -> Result<Self> {
        problem.model.check_ready()?;
        problem.check_memory()?;
        let folder = Folder::create(out)?;
        if copies_its_folder(&problem) && holds_model_files(&problem, out) {
            let error = Error::in_file(
                out,
                None,
                "this folder holds the model's files, which are copied for each member",
            );
            return Err(error.help("choose another with --out"));
        }
        let lock = folder.lock()?;
        let earlier = folder.run_files(&*problem.model.kind);
        let is_source = |file: &&PathBuf| {
            let same = |source: &PathBuf| source.canonicalize().ok() == file.canonicalize().ok();
            problem.cast.sources.iter().any(same)
        };
        let source = earlier.iter().find(is_source).map(PathBuf::as_path);
        if let Some(input) = problem.resolved.first_input(&earlier).or(source) {
            return Err(Error::would_replace_input(input));
        } else if problem.method.uses("initial") && starts_from(&problem, out) {
            let error = Error::in_file(out, None, "this folder holds the run in `method.initial`");
            return Err(error.help("choose another with --out"));
        } else if !earlier.is_empty() && !force {
            return Err(occupied(&folder, &earlier));
        }
        let journals = std::fs::read_dir(folder.path(WORK)).into_iter().flatten().flatten();
        let uncancelled =
            journals.filter_map(|journal| Array::stored(&journal.path())?.cancel().err());
        let notes = uncancelled
            .map(|error| format!("the earlier run's Slurm job may still be in the queue: {error}"))
            .collect();
        Folder::remove(&earlier)?;
        let inputs = Fingerprints::of(&problem, &folder);
        let job = Self::new(problem, folder, lock, inputs, notes);
        job.describe_problem()?;
        Checkpoint::save(&job.folder, None, &Progress::default(), &job.inputs)?;
        Ok(job)
    }

    /// Takes up the run in `dir`, with `overrides` as for `--set`. `force` goes on even though
    /// inputs that bear on the result have changed. `None` if the run has met its rule or stalled.
    ///
    /// # Errors
    /// If the folder holds no run or is in use, the checkpoint is damaged, or the inputs cannot be
    /// read or have changed.
    pub fn resume(dir: &Path, overrides: &[String], force: bool) -> Result<Option<Self>> {
        let folder = Folder::at(dir);
        if !folder.path(RESOLVED).exists() {
            return Err(Error::in_file(dir, None, "there is no run to resume here")
                .help("give the folder that `enkf run` wrote"));
        } else if has_finished(&folder) {
            return Ok(None);
        }
        let lock = folder.lock()?;
        let checkpoint =
            folder.path(CHECKPOINT).exists().then(|| Checkpoint::open(&folder)).transpose()?;
        let problem = Problem::read_stored(&folder.path(RESOLVED), overrides)?;
        if let Some(input) = problem.resolved.first_input(&folder.result_files()) {
            return Err(Error::would_replace_input(input));
        }
        problem.model.check_ready()?;
        problem.check_memory()?;

        let now = Fingerprints::of(&problem, &folder);
        let before = checkpoint.as_ref().map_or(&now, Checkpoint::inputs).clone();
        let changes = before.changes(&now);
        let shape = [problem.members, problem.field.unknowns.input_len()];
        if let Some([members, len]) =
            checkpoint.as_ref().and_then(Checkpoint::shape).filter(|&stored| stored != shape)
        {
            let problem = format!(
                "this run has {members} members of {len} values, but the problem now has {} of {}",
                shape[0], shape[1]
            );
            return Err(Error::in_file(dir, None, problem)
                .help("undo the change, or start again with `enkf run --force`"));
        } else if !changes.is_empty() && !force {
            let error = Error::in_file(
                dir,
                None,
                format!("these inputs have changed since the run began: {}", listed(&changes)),
            );
            return Err(error.help(
                "undo the change, start again with `enkf run --force`, or add --force here to go \
                 on with them",
            ));
        }
        let mut notes = Vec::new();
        // A problem file in a folder that is copied is one of the inputs compared above.
        if let Some(path) = before.edited_origin(&folder).filter(|_| !copies_its_folder(&problem)) {
            notes.push(format!(
                "{} has been edited, but the run goes on with {}; change a key with --set",
                path.display(),
                folder.path(RESOLVED).display()
            ));
        }
        if checkpoint.is_none() {
            notes.push("there is no checkpoint, so the run starts from the beginning".to_owned());
        }
        let job =
            Self { checkpoint, ..Self::new(problem, folder, lock, before.updated(now), notes) };
        if !overrides.is_empty() || !changes.is_empty() || !job.folder.path(SCENE).exists() {
            job.describe_problem()?;
        }
        Ok(Some(job))
    }

    /// The problem being solved.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Warnings about the problem and the folder.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Sets the words that start the `enkf` program in a Slurm task. The default is this process's
    /// own executable, so any other program that runs such a job must set them.
    pub fn set_launcher(&mut self, words: Vec<String>) {
        self.launcher = Some(words);
    }

    fn new(
        problem: Problem,
        folder: Folder,
        lock: Option<File>,
        inputs: Fingerprints,
        notes: Vec<String>,
    ) -> Self {
        let unlocked = lock.is_none().then(|| {
            "this file system has no locks, so take care that only one enkf writes to the run \
             folder"
                .to_owned()
        });
        let notes = problem.notes().iter().cloned().chain(notes).chain(unlocked).collect();
        let start = Instant::now().checked_sub(problem.reading_time).unwrap_or_else(Instant::now);
        Self {
            problem,
            folder,
            inputs,
            checkpoint: None,
            notes,
            launcher: None,
            start,
            _lock: lock,
        }
    }

    fn describe_problem(&self) -> Result<()> {
        self.folder.write(RESOLVED, self.problem.resolved.text(self.folder.root()))?;
        let scene = serde_json::to_vec(&Scene::of(&self.problem)).map_err(Error::failed)?;
        self.folder.write(SCENE, scene)
    }
}

/// The error for a folder that holds `files`, which a run would replace.
fn occupied(folder: &Folder, files: &[PathBuf]) -> Error {
    if !folder.path(RESOLVED).exists() {
        let names: Vec<_> = files
            .iter()
            .flat_map(|path| path.file_name())
            .map(|name| name.display().to_string())
            .collect();
        let problem = format!(
            "a run would replace these files, which are of no earlier run: {}",
            listed(&names)
        );
        return Error::in_file(folder.root(), None, problem)
            .help("choose another folder with --out, or add --force if they may be lost");
    }
    let go_on = if has_finished(folder) { "" } else { "go on with `enkf resume`, " };
    Error::in_file(folder.root(), None, "this folder already holds a run")
        .help(format!("{go_on}add --force to replace it, or choose another folder with --out"))
}

fn starts_from(problem: &Problem, folder: &Path) -> bool {
    problem.resolved.first_input(&[folder.to_owned()]).is_some()
}

fn has_finished(folder: &Folder) -> bool {
    read_summary(folder)
        .is_ok_and(|summary| matches!(summary.status, Ending::Converged | Ending::Stalled))
}

fn copies_its_folder(problem: &Problem) -> bool {
    problem.model.program().is_some_and(|program| program.copies_its_folder)
}

fn holds_model_files(problem: &Problem, out: &Path) -> bool {
    let Ok(out) = out.canonicalize() else { return false };
    let mut files = problem.model.program().into_iter().flat_map(|program| &program.files);
    files.any(|(path, _)| {
        path.is_file() && path.canonicalize().is_ok_and(|path| path.starts_with(&out))
    })
}
