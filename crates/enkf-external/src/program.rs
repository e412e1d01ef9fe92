use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use enkf_traits::Failure;

use crate::error::printable;
use crate::{
    Answer, Error, Exchange, Member, Originals, Simulator, Supervision, Workshop, process,
};

pub(crate) const LOG: &str = "enkf.log";

/// How much of a log's end is read for its last lines, since the whole may be huge.
const LOG_TAIL_BYTES: u64 = 8192;

/// A program that runs in a folder of its own.
pub struct Program<'a> {
    /// The program and its arguments, passed on with no shell. It must not be empty.
    pub command: &'a [String],
    /// Files or empty folders to copy in: where each is, and its path in the member's folder.
    pub files: &'a [(PathBuf, PathBuf)],
    /// What those files must still hold.
    pub originals: &'a Originals,
    /// How inputs and outputs pass.
    pub exchange: &'a Exchange,
    /// Where members' folders are made. A folder is removed when its member succeeds.
    pub scratch: &'a Path,
    /// Where the folders of failed members are moved.
    pub failures: &'a Path,
    /// Folders to use again. Without it, each member gets a fresh one.
    pub workshop: Option<&'a Workshop>,
}

impl Program<'_> {
    /// The log of a member that failed, among `failures`.
    pub fn log(failures: &Path, iteration: usize, member: usize) -> PathBuf {
        kept_folder(failures, iteration, member).join(LOG)
    }

    /// The last `count` lines of a log that hold anything, fit to print.
    pub fn last_lines(log: &Path, count: usize) -> Vec<String> {
        let mut bytes = Vec::new();
        let _ = File::open(log).and_then(|mut file| {
            let start = file.metadata()?.len().saturating_sub(LOG_TAIL_BYTES);
            file.seek(SeekFrom::Start(start))?;
            file.take(LOG_TAIL_BYTES).read_to_end(&mut bytes)
        });
        let text = String::from_utf8_lossy(&bytes);
        let mut lines: Vec<_> =
            text.lines().map(printable).filter(|line| !line.is_empty()).collect();
        lines.split_off(lines.len().saturating_sub(count))
    }

    /// Of a stale output, only the folder is made.
    fn copy_files(&self, folder: &Path) -> Result<(), Error> {
        for (source, name) in self.files {
            let target = folder.join(name);
            let holder = if source.is_dir() { &target } else { target.parent().unwrap_or(folder) };
            fs::create_dir_all(holder).map_err(Error::io(holder))?;
            if source.is_file() && !self.exchange.replaces(name) {
                fs::copy(source, &target).map_err(Error::io(&target))?;
            }
            self.originals.check(source)?;
        }
        Ok(())
    }

    /// Runs in `folder`, which is ready.
    pub(crate) fn attempt(
        &self,
        folder: &Path,
        member: &Member<'_>,
        supervision: Supervision<'_>,
    ) -> Result<Answer, Error> {
        let log = folder.join(LOG);
        let output = File::create(&log).map_err(Error::io(&log))?;
        if let Err(failure) = self.exchange.write(folder, member)? {
            return Ok(Err(failure));
        }
        // A program that was copied in comes before one of the same name on the PATH.
        let own = folder.join(&self.command[0]);
        let program = if own.is_file() { &own } else { Path::new(&self.command[0]) };
        let mut command = Command::new(program);
        command
            .args(&self.command[1..])
            .current_dir(folder)
            .env("ENKF_MEMBER", member.index.to_string())
            .env("ENKF_ITERATION", member.iteration.to_string())
            .stdin(Stdio::null())
            .stdout(output.try_clone().map_err(Error::io(&log))?)
            .stderr(output);
        Ok(match process::run(&mut command, supervision)? {
            None => Err(supervision.overdue()),
            Some(status) if status.success() => supervision.checked(self.exchange.read(folder)),
            Some(status) => {
                // The folder's name is random, and would make each reason differ from the next.
                let last = Self::last_lines(&log, 1).pop().map(|line| format!(": {line}"));
                let last = last.unwrap_or_default().replace(&folder.display().to_string(), ".");
                Err(Failure::new(match status.code() {
                    Some(code) => format!("it exited with status {code}{last}"),
                    None => format!("it was ended by {status}{last}"),
                }))
            }
        })
    }
}

impl Simulator for Program<'_> {
    fn run(&self, member: &Member<'_>, supervision: Supervision<'_>) -> Result<Answer, Error> {
        let kept = kept_folder(self.failures, member.iteration, member.index);
        let mut retries = 0..supervision.retries;
        loop {
            if let Some(workshop) = self.workshop {
                let is_last = retries.next().is_none();
                let _ = fs::remove_dir_all(&kept);
                let answer = workshop.run(self, member, supervision, is_last.then_some(&kept))?;
                if answer.is_ok() || is_last {
                    return Ok(answer);
                }
                continue;
            }
            // A random name keeps clear of what a killed run may still be writing.
            let prefix = format!("member-{}-", member.index);
            let folder = tempfile::Builder::new().prefix(&prefix).tempdir_in(self.scratch);
            let folder = folder.map_err(Error::io(self.scratch))?;
            self.copy_files(folder.path())?;
            let answer = self.attempt(folder.path(), member, supervision)?;
            if answer.is_err() && retries.next().is_some() {
                continue;
            }
            let _ = fs::remove_dir_all(&kept);
            if answer.is_err() {
                fs::create_dir_all(self.failures).map_err(Error::io(&kept))?;
                fs::rename(folder.keep(), &kept).map_err(Error::io(&kept))?;
            }
            return Ok(answer);
        }
    }
}

fn kept_folder(failures: &Path, iteration: usize, member: usize) -> PathBuf {
    failures.join(format!("iteration-{iteration}-member-{member}"))
}
