//! The run folder: its formats, and writing and reading it.

mod load;
mod save;
mod schema;

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

pub(crate) use load::{HistoryRow, Stored};
pub(crate) use save::{predictions_csv, save, vtk};
pub(crate) use schema::{Ending, Geometry, Scene};

use crate::error::{Error, Result};

/// Everything that a run may write. `summary.json` goes first and comes last, so a folder that has
/// one is complete.
const RUN_FILES: &[&str] = &[
    "summary.json",
    "scene.json",
    "resolved.toml",
    "history.csv",
    "predictions.csv",
    "parameters.csv",
    "failures.csv",
    "mean.npy",
    "sd.npy",
    "ensemble.npy",
    "truth.npy",
    "image.npy",
    "segmentation.npy",
    "probabilities.npy",
    "mean.asc",
    "sd.asc",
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

    /// A file here that a run would replace.
    pub fn existing_run_file(&self) -> Option<&'static str> {
        RUN_FILES.iter().copied().find(|name| self.path(name).exists())
    }

    /// Removes an earlier run's files, and nothing else.
    pub fn clear_run(&self) -> Result<()> {
        let figures = crate::report::FIGURE_NAMES
            .iter()
            .flat_map(|name| ["png", "svg"].map(|kind| format!("figures/{name}.{kind}")));
        for path in RUN_FILES
            .iter()
            .map(|name| self.path(name))
            .chain(figures.map(|name| self.path(&name)))
            .filter(|path| path.exists())
        {
            std::fs::remove_file(&path).map_err(|error| {
                Error::failed(format!("{}: cannot replace it: {error}", path.display()))
            })?;
        }
        Ok(())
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
        let path = self.path(name);
        // Made by hand, not by tempfile, so that it gets the user's usual permissions.
        let partial = self.path(&format!(".{name}.{}.partial", std::process::id()));
        let written = std::fs::File::create(&partial).and_then(|file| {
            let mut file = BufWriter::with_capacity(1 << 16, file);
            fill(&mut file)?;
            file.flush()?;
            drop(file);
            std::fs::rename(&partial, &path)
        });
        written.map_err(|error| {
            let _ = std::fs::remove_file(&partial);
            Error::failed(format!("{}: cannot write it: {error}", path.display()))
        })
    }
}
