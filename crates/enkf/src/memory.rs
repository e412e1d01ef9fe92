//! Refuses work that cannot fit in this machine's memory, before any of it is allocated.

use enkf_plot::format_number;
use enkf_traits::Parameterisation;

use crate::Problem;
use crate::error::{Error, Result};

/// Lower bounds on what analysing and solving a model takes.
pub(crate) const DARCY_BYTES_PER_CELL: f64 = 1000.0;
pub(crate) const EIT_BYTES_PER_ELEMENT: f64 = 800.0;

pub(crate) fn in_words(bytes: f64) -> String {
    if bytes < 1e9 {
        format!("{} MB", format_number(bytes / 1e6, 2))
    } else {
        format!("{} GB", format_number(bytes / 1e9, 2))
    }
}

pub(crate) fn check(bytes: f64, what: &str) -> Result<()> {
    match available() {
        Some(available) if bytes > available => Err(Error::input(format!(
            "{what} needs about {} of memory, but this machine allows {}",
            in_words(bytes),
            in_words(available)
        ))),
        _ => Ok(()),
    }
}

/// The least of the installed memory, the container's limit and the process's. Known on Linux only.
fn available() -> Option<f64> {
    let number_after = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<f64>().ok()
    };
    let installed = number_after("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes * 1024.0);
    [
        installed,
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/proc/self/limits", "Max address space"),
    ]
    .into_iter()
    .flatten()
    .reduce(f64::min)
}

impl Problem {
    pub(crate) fn check_memory(&self) -> Result<()> {
        check(self.bytes(), &format!("a run with {} members", self.members))
    }

    /// The memory that a run takes: the ensemble, its predictions three times over, and a solver
    /// for each thread or else a copy of every output.
    pub(crate) fn bytes(&self) -> f64 {
        let members = self.members as f64;
        let data = self.data.observations.values().len() as f64;
        let values = members
            * (self.field.unknowns.input_len() as f64 + 3.0 * data + 4.0 * members.min(data));
        let model = match self.model.pde() {
            Some(pde) => {
                (pde.statistics.bytes * rayon::current_num_threads().min(self.members)) as f64
            }
            None => 8.0 * members * self.data.observed.len() as f64,
        };
        8.0 * values + model
    }
}
