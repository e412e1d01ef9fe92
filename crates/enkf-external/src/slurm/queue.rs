//! Slurm's own commands. Jobs are addressed by name, which works before their number is known and
//! after it is forgotten.

use std::collections::HashMap;
use std::process::{Command, Stdio};

use crate::Error;
use crate::error::printable;

pub(super) enum Task {
    /// With the reason, if it is waiting.
    Alive(Option<String>),
    /// In this state, which may be one that we do not know.
    Ended(String),
}

const ALIVE: &[&str] = &[
    "RUNNING",
    "CONFIGURING",
    "COMPLETING",
    "SUSPENDED",
    "STOPPED",
    "REQUEUED",
    "REQUEUE_FED",
    "RESIZING",
    "SIGNALING",
    "STAGE_OUT",
];

pub(super) fn submit(arguments: &[String]) -> Result<(), Error> {
    call("sbatch", arguments).map(drop)
}

pub(super) fn cancel(name: &str) -> Result<(), Error> {
    call("scancel", &[format!("--name={name}")]).map(drop)
}

/// The tasks that the scheduler still remembers, by their index.
pub(super) fn tasks(name: &str) -> Result<HashMap<usize, Task>, Error> {
    let arguments = ["-h", "-r", "-a", "-t", "all", "-o", "%K|%T|%r", &format!("--name={name}")];
    let task = |line: &str| {
        let [index, state, reason] = line.trim().splitn(3, '|').collect::<Vec<_>>()[..] else {
            return None;
        };
        let task = match state {
            // Slurm holds such a task until an administrator releases it.
            "PENDING" if reason.contains("failed") && reason.contains("held") => {
                Task::Ended(printable(reason))
            }
            "PENDING" => Task::Alive(Some(printable(reason))),
            _ if ALIVE.contains(&state) => Task::Alive(None),
            _ => Task::Ended(printable(state)),
        };
        Some((index.parse().ok()?, task))
    };
    let listing = call("squeue", &arguments.map(str::to_owned))?;
    Ok(listing.lines().filter_map(task).collect())
}

fn call(program: &str, arguments: &[String]) -> Result<String, Error> {
    let mut command = Command::new(program);
    // These variables would filter the tasks that are listed or cancelled.
    for (name, _) in std::env::vars_os() {
        if ["SQUEUE_", "SCANCEL_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    // Out of reach of Ctrl-C, a submission is either made or not, and can then be cancelled.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let unavailable =
        |error| Error::Unavailable(format!("cannot run Slurm's `{program}`: {error}"));
    let output = command.args(arguments).stdin(Stdio::null()).output().map_err(unavailable)?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let lines: Vec<String> =
        String::from_utf8_lossy(&output.stderr).lines().map(printable).collect();
    Err(Error::Unavailable(format!("`{program}` failed: {}", lines.join("; "))))
}
