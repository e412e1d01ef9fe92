//! Slurm's own commands. Jobs are addressed by name, which works before their number is known and
//! after it is forgotten.

use std::collections::HashMap;
use std::process::{Command, Stdio};

use super::Array;
use crate::Error;
use crate::error::printable;

pub(super) enum Task {
    /// With the reason, if it is waiting.
    Alive(Option<String>),
    /// In this state, which may be one that we do not know.
    Ended(String),
    /// Ended in this way by the cluster, through no fault of its own.
    Lost(String),
}

/// Queued again, and held until something or someone releases it.
const HELD: &[&str] = &["REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT", "EXPEDITING"];
const LOST: &[&str] = &["NODE_FAIL", "BOOT_FAIL", "PREEMPTED"];
/// What `sbatch` says, in lower case, when the controller is busy or away.
const PASSING: &[&str] = &[
    "timed out",
    "unable to contact",
    "temporarily",
    "zero bytes",
    "connection refused",
    "connection reset",
    "communication connection failure",
    "transport endpoint",
    "standby mode",
];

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
    "REVOKED",
    "POWER_UP_NODE",
    "UPDATE_DB",
];

pub(super) fn submit(arguments: &[String]) -> Result<(), Error> {
    call("sbatch", arguments).map(drop)
}

/// Whether another try may well succeed. So may this one have, with its answer lost.
pub(super) fn is_passing(error: &Error) -> bool {
    let text = error.to_string().to_lowercase();
    PASSING.iter().any(|words| text.contains(words))
}

/// The clusters that these options of `sbatch` choose, or else its environment does.
pub(super) fn clusters(options: &[String]) -> Option<String> {
    let mut chosen = std::env::var("SBATCH_CLUSTERS").ok();
    for (place, option) in options.iter().enumerate() {
        let (name, value) = match option.strip_prefix("-M") {
            Some(value) => ("--clusters", value),
            None => option.split_once('=').unwrap_or((option, "")),
        };
        if name == "--clusters" || name == "--cluster" {
            let next = || options.get(place + 1).cloned();
            chosen = if value.is_empty() { next() } else { Some(value.trim().to_owned()) };
        }
    }
    chosen.filter(|names| !names.is_empty())
}

/// `scancel` takes one cluster at a time.
pub(super) fn cancel(array: &Array) -> Result<(), Error> {
    let name = format!("--name={}", array.name);
    let Some(clusters) = &array.clusters else { return call("scancel", &[name]).map(drop) };
    let on = |cluster| call("scancel", &[format!("--clusters={cluster}"), name.clone()]).map(drop);
    let outcomes: Vec<_> = clusters.split(',').map(on).collect();
    outcomes.into_iter().collect()
}

/// The tasks that the scheduler still remembers, by their index.
pub(super) fn tasks(array: &Array) -> Result<HashMap<usize, Task>, Error> {
    let name = &array.name;
    let arguments = ["-h", "-r", "-a", "-t", "all", "-o", "%K|%T|%r", &format!("--name={name}")];
    let task = |line: &str| {
        let [index, state, reason] = line.trim().splitn(3, '|').collect::<Vec<_>>()[..] else {
            return None;
        };
        let task = match state {
            // Slurm holds such a task until an administrator releases it.
            "PENDING" if reason.contains("failed") && reason.contains("held") => {
                Task::Lost(printable(reason))
            }
            _ if HELD.contains(&state) => {
                Task::Alive(Some(printable(&format!("{state}, {reason}"))))
            }
            _ if LOST.contains(&state) => Task::Lost(state.to_owned()),
            "PENDING" => Task::Alive(Some(printable(reason))),
            _ if ALIVE.contains(&state) => Task::Alive(None),
            _ => Task::Ended(printable(state)),
        };
        Some((index.parse().ok()?, task))
    };
    let mut arguments = arguments.map(str::to_owned).to_vec();
    arguments.extend(array.clusters.iter().map(|clusters| format!("--clusters={clusters}")));
    let listing = call("squeue", &arguments)?;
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
