//! Runs the baselines in `xtask/python`. Arrays pass as `.npy` files in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;

pub struct Python {
    program: PathBuf,
    folder: tempfile::TempDir,
}

impl Python {
    pub fn new(program: &Path) -> Result<Self> {
        Ok(Self { program: program.to_owned(), folder: tempfile::tempdir()? })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Whether these modules can be imported. If not, says that `baseline` is skipped.
    pub fn has(&self, modules: &str, baseline: &str) -> bool {
        let found = Command::new(&self.program)
            .args(["-c", &format!("import {modules}")])
            .output()
            .is_ok_and(|output| output.status.success());
        if !found {
            println!(
                "  {baseline}: skipped, since {} cannot import {modules}",
                self.program.display()
            );
        }
        found
    }

    pub fn put(&self, name: &str, shape: &[usize], values: &[f64]) -> Result<()> {
        let file = std::fs::File::create(self.folder().join(format!("{name}.npy")))?;
        Ok(enkf_formats::write_npy(file, shape, values)?)
    }

    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        let bytes = std::fs::read(self.folder().join(format!("{name}.npy")))?;
        Ok(enkf_formats::Array::parse(&bytes, None)?.into_values())
    }

    /// Runs a script in the folder, on one thread and with OpenBLAS free to pick its best kernels.
    pub fn run(&self, script: &str, arguments: &[&str]) -> Result<String> {
        let mut command = Command::new(&self.program);
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("python").join(script);
        command.arg(path).arg(self.folder()).args(arguments);
        for name in ["OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"] {
            command.env(name, "1");
        }
        let output =
            command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE").output()?;
        if !output.status.success() {
            let stderr = String::from_utf8_lossy(&output.stderr);
            return Err(format!("{script} failed:\n{stderr}").into());
        }
        Ok(String::from_utf8(output.stdout)?.trim().to_owned())
    }
}
