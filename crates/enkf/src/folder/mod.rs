//! The run folder: its formats, and writing and reading it.

mod checkpoint;
mod fields;
mod fingerprint;
mod frames;
mod load;
mod members;
mod save;
mod schema;
mod tables;

use std::fs::{self, File, TryLockError};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

pub(crate) use checkpoint::{CHECKPOINT, Checkpoint};
pub(crate) use fields::vtk;
pub(crate) use fingerprint::Fingerprints;
pub(crate) use frames::{Frames, save_frames};
pub(crate) use load::{Bands, Fit, HistoryRow, Prediction, Stored, read_summary};
pub(crate) use save::save;
pub(crate) use schema::{Ending, Scene, Summary};
pub(crate) use tables::{predictions_csv, save_history};

use crate::error::{Error, Result};
use crate::models::{Kind, Shelf};
use crate::names::{self, FAILED_MEMBERS, LOCK};

pub(crate) const RESOLVED: &str = "resolved.toml";
pub(crate) const SCENE: &str = "scene.json";
/// Holds a journal for the iteration under way, and the members' own folders.
pub(crate) const WORK: &str = "enkf-work";

/// A child of a driver that was just killed can hold the lock for a moment, so it is tried this
/// often, with these pauses.
const LOCK_ATTEMPTS: usize = 10;
const LOCK_PAUSE: std::time::Duration = std::time::Duration::from_millis(30);

/// What a run needs to go on, in the order in which it is removed.
const START_FILES: &[&str] = &[CHECKPOINT, WORK, FAILED_MEMBERS, SCENE, RESOLVED];

/// What a run may write when it ends. `summary.json` goes first and comes last, so a folder that
/// has one is complete.
const RESULT_FILES: &[&str] = &[
    "summary.json",
    "history.csv",
    "predictions.csv",
    "bands.csv",
    "parameters.csv",
    "prior_parameters.csv",
    "failures.csv",
    "out_of_reach.csv",
    "outliers.csv",
    "estimate.csv",
    "mean.npy",
    "average.npy",
    "sd.npy",
    "ensemble.npy",
    "truth.npy",
    "image.npy",
    "images.npy",
    "frames.csv",
    "segmentation.npy",
    "probabilities.npy",
    "mean.asc",
    "sd.asc",
    "mean.tif",
    "sd.tif",
    "field.vti",
    "field.vtu",
    "report.html",
];

/// A folder whose files are written whole or not at all.
pub(crate) struct Folder(PathBuf);

impl Folder {
    pub fn at(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub fn create(path: &Path) -> Result<Self> {
        std::fs::create_dir_all(path).map_err(|error| {
            Error::in_file(path, None, format!("cannot make this folder: {error}"))
        })?;
        tempfile::tempfile_in(path).map_err(|error| {
            Error::in_file(path, None, format!("cannot write in this folder: {error}"))
        })?;
        Ok(Self::at(path))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn root(&self) -> &Path {
        &self.0
    }

    /// Keeps other processes out for as long as the file is open. The system releases it even if
    /// this one is killed. `None` on a file system without locks.
    pub fn lock(&self) -> Result<Option<File>> {
        let path = self.path(LOCK);
        let file = File::create(&path).map_err(|error| Error::unwritable(&path, &error))?;
        for _ in 0..LOCK_ATTEMPTS {
            match file.try_lock() {
                Ok(()) => return Ok(Some(file)),
                Err(TryLockError::Error(_)) => return Ok(None),
                Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            }
        }
        Err(Error::in_file(&self.0, None, "another enkf is writing to this folder")
            .help("wait for it to end, or stop it"))
    }

    /// Everything here that a run of this `kind` of model would replace.
    pub fn run_files(&self, kind: &dyn Kind) -> Vec<PathBuf> {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let of_iterations = entries
            .filter(|entry| entry.file_name().to_str().is_some_and(|n| kind.is_iteration_file(n)))
            .map(|entry| entry.path());
        let start = START_FILES.iter().map(|name| self.path(name)).filter(|path| path.exists());
        self.result_files().into_iter().chain(of_iterations).chain(start).collect()
    }

    /// Those of [`Self::run_files`] that are written when a run ends.
    pub fn result_files(&self) -> Vec<PathBuf> {
        let figures = names::figures()
            .flat_map(|name| ["png", "svg"].map(|kind| format!("figures/{name}.{kind}")));
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let maps = entries.flat_map(|entry| entry.file_name().into_string());
        let maps = maps.filter(|name| names::is_map_file(name));
        let names = RESULT_FILES.iter().map(|&name| name.to_owned()).chain(figures).chain(maps);
        names.map(|name| self.path(&name)).filter(|path| path.exists()).collect()
    }

    pub fn remove(paths: &[PathBuf]) -> Result<()> {
        paths.iter().try_for_each(|path| {
            let removed =
                if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
            removed.map_err(|error| {
                Error::failed(format!("{}: cannot replace it: {error}", path.display()))
            })
        })
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write_with(name, |file| file.write_all(bytes.as_ref()))
    }

    pub fn write_array(&self, name: &str, shape: &[usize], values: &[f64]) -> Result<()> {
        self.write_with(name, |file| enkf_formats::write_npy(file, shape, values))
    }

    pub fn write_with(
        &self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<()> {
        self.replace(name, |file| fill(file))
    }

    fn replace(
        &self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>,
    ) -> Result<()> {
        // The name is fixed, so that what a killed run left is taken over.
        let path = self.path(name);
        let partial = self.path(&format!(".{name}.partial"));
        let written = File::create(&partial).and_then(|file| {
            let mut file = BufWriter::with_capacity(1 << 16, file);
            fill(&mut file)?;
            file.flush()?;
            drop(file);
            fs::rename(&partial, &path)
        });
        written.map_err(|error| {
            let _ = fs::remove_file(&partial);
            Error::unwritable(&path, &error)
        })
    }
}

impl Shelf for Folder {
    fn put(&self, name: &str, fill: &dyn Fn(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
        self.write_with(name, fill)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }
}
