//! The job script and the arguments of `sbatch`.

use std::path::{Path, PathBuf};

use super::{Array, Slurm};
use crate::Error;

pub(super) const NAME: &str = "job.sh";

/// Added to a task's time limit, for what it does besides running its members.
const SPARE_MINUTES: f64 = 2.0;

pub(super) fn log(folder: &Path, task: usize) -> PathBuf {
    folder.join(format!("task-{task}.log"))
}

/// The time limit stands in the script, where the user's options override it.
pub(super) fn text(
    slurm: &Slurm,
    batch: usize,
    command: &[String],
    folder: &Path,
) -> Result<String, Error> {
    let unquotable = |error| Error::Unavailable(format!("cannot write the job script: {error}"));
    let seconds = slurm.time_per_member.map(|time| time.as_secs_f64() * batch as f64);
    let minutes = seconds.map(|seconds| (seconds / 60.0).ceil() + SPARE_MINUTES);
    let limit = minutes.map(|minutes| format!("#SBATCH --time={minutes}\n")).unwrap_or_default();
    let folder = folder.to_string_lossy();
    let folder = shlex::try_quote(&folder).map_err(unquotable)?;
    let setup: String = slurm.setup.iter().map(|line| format!("{line}\n")).collect();
    let command = shlex::try_join(command.iter().map(String::as_str)).map_err(unquotable)?;
    // The script redirects its own output, since Slurm would read a % in the path as a pattern.
    Ok(format!(
        "#!/bin/bash\n\
         {limit}\
         exec >>{folder}/task-\"$SLURM_ARRAY_TASK_ID\".log 2>&1\n\
         {setup}\
         exec {command}\n"
    ))
}

/// Later options win, so those that the run depends on come after the user's.
pub(super) fn arguments(slurm: &Slurm, array: &Array, folder: &Path) -> Vec<String> {
    let limit = slurm.concurrent.map(|limit| format!("%{limit}")).unwrap_or_default();
    let own = [
        "--parsable".to_owned(),
        format!("--job-name={}", array.name),
        format!("--array=0-{}{limit}", array.tasks.len() - 1),
        folder.join(NAME).display().to_string(),
    ];
    ["--output=/dev/null".to_owned()]
        .into_iter()
        .chain(slurm.options.iter().cloned())
        .chain(own)
        .collect()
}
