//! A child process that cannot outlive its timeout or this program.

use std::io;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::{Error, Supervision};

/// How long a process has between being asked to end and being killed.
const GRACE: Duration = Duration::from_secs(2);

/// How long to wait for a signal of our own after a child fails. A scheduler signals a job's
/// processes one by one, and may reach the child first.
const SIGNAL_LAG: Duration = Duration::from_millis(20);

/// The pause between polls is the time so far over this, within the two limits below.
const ELAPSED_PER_PAUSE: u32 = 10;
/// Keeps the first polls from spinning.
const SHORTEST_PAUSE: Duration = Duration::from_micros(100);
/// Bounds how late a timeout or a stop is noticed.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// A program just copied is busy while another thread's child still holds it open. Starting it is
/// tried again this often, for about a second in all.
const BUSY_RETRIES: usize = 200;
const BUSY_PAUSE: Duration = Duration::from_millis(5);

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
        std::thread::sleep(SIGNAL_LAG);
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
        let pause = (elapsed / ELAPSED_PER_PAUSE).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        std::thread::sleep(pause);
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
        let is_busy = |error: &io::Error| error.kind() == io::ErrorKind::ExecutableFileBusy;
        for _ in 0..BUSY_RETRIES {
            if child.as_ref().is_err_and(is_busy) {
                std::thread::sleep(BUSY_PAUSE);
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
