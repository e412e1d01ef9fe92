//! Folders that run one member after another. Between runs each is put back as it was, at the cost
//! of only the files that the model touched.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use tempfile::TempDir;

use crate::program::LOG;
use crate::{Answer, Error, Member, Originals, Program, Supervision};

/// On average, this many files are looked at after a run. A larger folder is searched only every
/// so many runs; in between, the files that any earlier run touched are put back.
const FILES_PER_RUN: usize = 1000;

/// Where a program runs.
#[derive(Clone, Debug)]
pub enum Site {
    /// In copies of its files. It starts in this folder of a copy, so that `..` stays inside.
    Copied(PathBuf),
    /// In this folder of the user's, so only one may run at a time.
    InPlace(PathBuf),
}

/// The folders of one run's workers, which are removed with it.
pub struct Workshop {
    site: Site,
    idle: Mutex<Vec<Bench>>,
}

/// A file's length and time, or `None` for a folder.
type Stamp = Option<(u64, Option<SystemTime>)>;

struct Bench {
    root: TempDir,
    /// What it holds between runs: where each came from, and its stamp.
    pristine: BTreeMap<PathBuf, (PathBuf, Stamp)>,
    /// What runs have made, changed or removed.
    touched: BTreeSet<PathBuf>,
    runs: usize,
}

impl Workshop {
    /// It has no folders until they are needed.
    pub fn new(site: Site) -> Self {
        Self { site, idle: Mutex::default() }
    }

    /// One attempt. If it fails, its folder is `kept` there.
    pub(crate) fn run(
        &self,
        program: &Program<'_>,
        member: &Member<'_>,
        supervision: Supervision<'_>,
        kept: Option<&Path>,
    ) -> Result<Answer, Error> {
        let attempt = |folder: &Path| {
            for name in program.exchange.output_files() {
                remove(&crate::pest::locate(folder, name))?;
            }
            program.attempt(folder, member, supervision)
        };
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let home = match &self.site {
            Site::Copied(home) => home,
            Site::InPlace(folder) => {
                let answer = attempt(folder)?;
                if let Some(kept) = kept.filter(|_| answer.is_err()) {
                    fs::create_dir_all(kept).map_err(Error::io(kept))?;
                    fs::copy(folder.join(LOG), kept.join(LOG)).map_err(Error::io(kept))?;
                }
                return remove(&folder.join(LOG)).map(|()| answer);
            }
        };
        let spare = idle().pop();
        let mut bench = spare.map_or_else(|| Bench::new(program, home), Ok)?;
        let folder = bench.root.path().join(home);
        let answer = attempt(&folder)?;
        bench.notice(answer.is_err());
        if let Some(kept) = kept.filter(|_| answer.is_err()) {
            bench.keep(&folder, kept).map_err(Error::io(kept))?;
        }
        // A folder that cannot be put back is dropped, and the next member's new one finds the cause.
        if bench.restore(program.originals).is_ok() {
            idle().push(bench);
        }
        Ok(answer)
    }
}

impl Bench {
    fn new(program: &Program<'_>, home: &Path) -> Result<Self, Error> {
        // The scratch folder lasts for only one iteration.
        let parent = program.scratch.parent().unwrap_or(program.scratch);
        let root = tempfile::Builder::new().prefix(".worker-").tempdir_in(parent);
        let root = root.map_err(Error::io(parent))?;
        let mut pristine = BTreeMap::new();
        let mut add_folders = |folder: &Path| {
            for folder in folder.ancestors().take_while(|folder| *folder != root.path()) {
                pristine.insert(folder.to_owned(), (PathBuf::new(), None));
            }
            fs::create_dir_all(folder).map_err(Error::io(folder))
        };
        let home = root.path().join(home);
        add_folders(&home)?;
        let mut files = Vec::new();
        for (source, name) in program.files {
            let target = without_dots(&home, name);
            add_folders(if source.is_dir() { &target } else { target.parent().unwrap_or(&home) })?;
            if source.is_file() && !program.exchange.replaces(name) {
                copy(source, &target).map_err(Error::io(&target))?;
                files.push((source.clone(), target));
            }
            program.originals.check(source)?;
        }
        for (source, target) in files {
            let stamp = stamp(&target).flatten();
            pristine.insert(target, (source, stamp));
        }
        Ok(Self { root, pristine, touched: BTreeSet::new(), runs: 0 })
    }

    fn is_pristine(&self, path: &Path) -> bool {
        stamp(path) == self.pristine.get(path).map(|(_, stamp)| *stamp)
    }

    /// Adds to what is known to be touched, if a search is due or the run `has_failed`.
    fn notice(&mut self, has_failed: bool) {
        let is_due = self.runs.is_multiple_of(self.pristine.len().div_ceil(FILES_PER_RUN).max(1));
        self.runs += 1;
        if !is_due && !has_failed {
            return;
        }
        let folders = self.pristine.iter().filter(|(_, (_, stamp))| stamp.is_none());
        let folders = folders.map(|(path, _)| &**path).chain([self.root.path()]);
        let entries = folders.filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
        let made =
            entries.map(|entry| entry.path()).filter(|path| !self.pristine.contains_key(path));
        let changed = self.pristine.keys().filter(|path| !self.is_pristine(path)).cloned();
        let found: Vec<PathBuf> = made.chain(changed).collect();
        self.touched.extend(found);
    }

    /// Folders sort before what they hold, and so are made first.
    fn restore(&mut self, originals: &Originals) -> Result<(), Error> {
        for path in &self.touched {
            if self.is_pristine(path) {
                continue;
            }
            remove(path)?;
            let Some((source, known)) = self.pristine.get_mut(path) else { continue };
            if known.is_none() {
                fs::create_dir_all(path).map_err(Error::io(path))?;
            } else if source.is_file() {
                copy(source, path).map_err(Error::io(path))?;
                *known = stamp(path).flatten();
            }
            originals.check(source)?;
        }
        Ok(())
    }

    /// Makes `kept` like `folder`. Links stand for the files that the model left alone.
    fn keep(&self, folder: &Path, kept: &Path) -> std::io::Result<()> {
        fs::create_dir_all(kept)?;
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            let target = kept.join(path.file_name().unwrap_or_default());
            if !self.is_pristine(&path) {
                fs::rename(&path, &target)?;
            } else if path.is_dir() {
                self.keep(&path, &target)?;
            } else {
                fs::hard_link(&path, &target).or_else(|_| copy(&path, &target))?;
            }
        }
        Ok(())
    }
}

/// `None` if nothing is there.
fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = fs::symlink_metadata(path).ok()?;
    Some((!metadata.is_dir()).then(|| (metadata.len(), metadata.modified().ok())))
}

/// The copy keeps the source's time, so that a change shows however soon it comes.
fn copy(source: &Path, target: &Path) -> std::io::Result<()> {
    fs::copy(source, target)?;
    let time = fs::metadata(source)?.modified();
    let _ = time.and_then(|time| File::open(target)?.set_modified(time));
    Ok(())
}

fn remove(path: &Path) -> Result<(), Error> {
    match stamp(path) {
        None => Ok(()),
        Some(None) => fs::remove_dir_all(path).map_err(Error::io(path)),
        Some(Some(_)) => fs::remove_file(path).map_err(Error::io(path)),
    }
}

fn without_dots(folder: &Path, name: &Path) -> PathBuf {
    let mut path = folder.to_owned();
    for part in name.components() {
        if part == Component::ParentDir {
            path.pop();
        } else {
            path.push(part);
        }
    }
    path
}
