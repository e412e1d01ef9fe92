use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use enkf::{Error, Job, Problem};
use pyo3::prelude::*;

use crate::threads::detached;
use crate::{InversionError, invalid};

/// Returns the warnings.
fn finish(
    py: Python<'_>,
    launcher: Vec<String>,
    open: impl FnOnce() -> Result<Option<Job>, Error> + Send,
) -> PyResult<Vec<String>> {
    let work = |stop: &AtomicBool| {
        let Some(mut job) = open()? else { return Ok(Vec::new()) };
        let notes = job.notes().to_vec();
        job.set_launcher(launcher);
        job.run(stop, &|_| {}).map(|_| notes)
    };
    detached(py, work)?.map_err(|error: Error| {
        let text = error.to_string().trim().trim_start_matches("error: ").to_owned();
        if error.is_bad_input() { invalid(text) } else { InversionError::new_err(text) }
    })
}

#[pyfunction]
pub fn run(
    py: Python<'_>,
    problem: PathBuf,
    out: PathBuf,
    overrides: Vec<String>,
    force: bool,
    launcher: Vec<String>,
) -> PyResult<Vec<String>> {
    finish(py, launcher, || Job::start(Problem::read(&problem, &overrides)?, &out, force).map(Some))
}

#[pyfunction]
pub fn resume(
    py: Python<'_>,
    folder: PathBuf,
    overrides: Vec<String>,
    force: bool,
    launcher: Vec<String>,
) -> PyResult<Vec<String>> {
    finish(py, launcher, || Job::resume(&folder, &overrides, force))
}

#[pyfunction]
pub fn main(py: Python<'_>, arguments: Vec<OsString>, launcher: Vec<String>) -> u8 {
    py.detach(|| enkf::main(arguments, Some(launcher)))
}

/// The text of an example's problem file.
#[pyfunction]
pub(crate) fn example(name: &str) -> PyResult<&'static str> {
    let found = enkf_examples::EXAMPLES.iter().find(|example| example.name == name);
    found.map(|example| example.files[0].1).ok_or_else(|| invalid("there is no such example"))
}
