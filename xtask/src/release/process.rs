//! Runs other programs, and turns their failures into errors that name them.

use std::process::{Command, Output, Stdio};

use crate::Result;

/// Whether it ended well. What it prints goes to the terminal.
pub fn succeeds(command: &mut Command) -> Result<bool> {
    let status = command.status().map_err(|error| format!("cannot start {command:?}: {error}"))?;
    Ok(status.success())
}

pub fn run(command: &mut Command) -> Result<()> {
    if succeeds(command)? { Ok(()) } else { Err(format!("this failed: {command:?}").into()) }
}

/// How it ended and what it printed, whether or not it failed.
pub fn capture(command: &mut Command) -> Result<Output> {
    Ok(command.output().map_err(|error| format!("cannot start {command:?}: {error}"))?)
}

/// What it printed. Failure is an error.
pub fn output(command: &mut Command) -> Result<Vec<u8>> {
    let ended = capture(command.stderr(Stdio::inherit()))?;
    if ended.status.success() {
        Ok(ended.stdout)
    } else {
        Err(format!("this failed: {command:?}").into())
    }
}
