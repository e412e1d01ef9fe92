//! A child process that cannot outlive its timeout or this program.

use std::io;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::{Error, Supervision};

/// How long a process has between being asked to end and being killed.
const GRACE: Duration = Duration::from_secs(2);

/// Runs `command` to its end; `None` if it timed out. Whatever it started is ended with it.
pub(crate) fn run(
    command: &mut Command,
    supervision: Supervision<'_>,
) -> Result<Option<ExitStatus>, Error> {
    let program = command.get_program().display().to_string();
    let unavailable = |error| Error::Unavailable(format!("cannot run `{program}`: {error}"));
    let mut group = Group::start(command).map_err(unavailable)?;
    let is_stopped = || supervision.go_on().is_err();
    let status = wait(&mut group.child, supervision.timeout, is_stopped).map_err(unavailable)?;
    if status.is_none() {
        group.ask_to_end();
        wait(&mut group.child, Some(GRACE), || false).map_err(unavailable)?;
    }
    if status.is_some_and(|status| !status.success()) {
        // A scheduler signals a job's processes one by one, and may reach the child first.
        std::thread::sleep(Duration::from_millis(20));
    }
    if !status.is_some_and(|status| status.success()) {
        supervision.go_on()?;
    }
    Ok(status)
}

/// Polls so that the wait adds at most a tenth to the running time.
fn wait(
    child: &mut Child,
    limit: Option<Duration>,
    gives_up: impl Fn() -> bool,
) -> io::Result<Option<ExitStatus>> {
    let start = Instant::now();
    loop {
        let status = child.try_wait()?;
        let elapsed = start.elapsed();
        if status.is_some() || gives_up() || limit.is_some_and(|limit| elapsed >= limit) {
            return Ok(status);
        }
        std::thread::sleep(
            (elapsed / 10).clamp(Duration::from_micros(100), Duration::from_millis(50)),
        );
    }
}

/// A process group, led by a shell that kills the group when its input closes. The input closes
/// when this is dropped, and also when this program is killed and can run no code of its own.
struct Group {
    child: Child,
    leader: Option<Child>,
}

impl Group {
    fn start(command: &mut Command) -> io::Result<Self> {
        let mut leader = lead(command)?;
        let mut child = command.spawn();
        // A program just copied is busy while another thread's child still holds it open.
        for _ in 0..200 {
            if child.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::ExecutableFileBusy)
            {
                std::thread::sleep(Duration::from_millis(5));
                child = command.spawn();
            }
        }
        if child.is_err() {
            leader.as_mut().map(Child::wait);
        }
        Ok(Self { child: child?, leader })
    }

    fn ask_to_end(&mut self) {
        let _ = match self.leader.as_mut().and_then(|leader| leader.stdin.as_mut()) {
            Some(input) => io::Write::write_all(input, b"\n"),
            None => self.child.kill(),
        };
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // Waiting closes the leader's input first.
        self.leader.as_mut().map(Child::wait);
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[cfg(unix)]
fn lead(command: &mut Command) -> io::Result<Option<Child>> {
    use std::os::unix::process::CommandExt;
    use std::process::Stdio;

    const SCRIPT: &str =
        "trap '' HUP INT TERM; while read -r _; do kill -TERM 0; done; kill -KILL 0";
    let leader = Command::new("/bin/sh")
        .args(["-c", SCRIPT])
        .env_clear()
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    command.process_group(leader.id() as i32);
    Ok(Some(leader))
}

#[cfg(not(unix))]
fn lead(_: &mut Command) -> io::Result<Option<Child>> {
    Ok(None)
}
