//! One Slurm job array for each iteration. The tasks write their results into the journal, so the
//! scheduler is asked only about tasks that may have died.

mod queue;
mod script;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use enkf_traits::Failure;
use serde::{Deserialize, Serialize};

use crate::journal::write_whole;
use crate::{Error, Journal};
use queue::Task;

/// How long `squeue` or `sbatch` may keep failing before the run stops, to be resumed later.
const PATIENCE: Duration = Duration::from_secs(600);
/// Tasks that the cluster has lost are submitted again this often, and then their members fail.
const RESUBMISSIONS: usize = 10;

/// The pause between looks at the journal is the time so far over this, within the two limits
/// below, so that it adds little to a short job.
const ELAPSED_PER_PAUSE: u32 = 20;
/// Keeps the first looks from spinning.
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
/// Bounds how late a result or a stop is noticed.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// The version of a stored [`Array`]. One of another version counts as absent.
const ARRAY_FORMAT: u32 = 1;

/// The settings for a cluster.
#[derive(Clone, Debug)]
pub struct Slurm {
    /// Passed to `sbatch` as they are.
    pub options: Vec<String>,
    /// Shell lines that each task runs first, such as `module load`.
    pub setup: Vec<String>,
    /// The members in one task. It is raised as far as `max_array` needs.
    pub batch: usize,
    /// The most tasks in one array.
    pub max_array: usize,
    /// The most tasks that run at once.
    pub concurrent: Option<usize>,
    /// The time between calls of `squeue`.
    pub poll: Duration,
    /// The longest that one member can take, from which the tasks' time limit is set.
    pub time_per_member: Option<Duration>,
}

/// A job array. It is stored before it is submitted, so that it can always be found again.
#[derive(Serialize, Deserialize)]
pub struct Array {
    format: u32,
    /// Its job name, which no other job has.
    name: String,
    /// The members of each task.
    tasks: Vec<Vec<usize>>,
    /// Where it was sent, unless to this cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    clusters: Option<String>,
}

/// What is known of an array as the wait for it begins.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// It was submitted by an earlier process.
    Stored,
    New,
    /// It is new, and its tasks will not be submitted again.
    Last,
}

impl Array {
    /// The array that was last submitted for the journal in `folder`.
    pub fn stored(folder: &Path) -> Option<Self> {
        let json = std::fs::read(Self::path(folder)).ok()?;
        let array: Self = serde_json::from_slice(&json).ok()?;
        (array.format == ARRAY_FORMAT).then_some(array)
    }

    /// The members of the task that this process is.
    pub fn own_members(&self) -> Option<&[usize]> {
        let task: usize = std::env::var("SLURM_ARRAY_TASK_ID").ok()?.parse().ok()?;
        self.tasks.get(task).map(Vec::as_slice)
    }

    /// Cancels whatever is left of it.
    ///
    /// # Errors
    /// If `scancel` fails.
    pub fn cancel(&self) -> Result<(), Error> {
        queue::cancel(self)
    }

    fn path(folder: &Path) -> PathBuf {
        folder.join("array.json")
    }
}

impl Slurm {
    /// Gives each of `members` an answer in `journal`. Each task runs `command`, which must record
    /// the answers of [`Array::own_members`]. An array that is still in the queue is waited for,
    /// and not submitted again. `progress` is told how many members are left, and why they wait.
    ///
    /// # Errors
    /// If the scheduler refuses the job or stops answering, or `stop` is set. That cancels the job.
    pub fn run(
        &self,
        members: &[usize],
        command: &[String],
        journal: &Journal,
        stop: &AtomicBool,
        progress: &dyn Fn(usize, &str),
    ) -> Result<(), Error> {
        let follow = |array: Array, origin| {
            let mut result = Ok(());
            if origin != Origin::Stored {
                result = self.submit(&array, journal, stop, progress);
            }
            let result = result.and_then(|()| self.follow(&array, origin, journal, stop, progress));
            if let Err(Error::Interrupted) = result {
                array.cancel()?;
                let path = Array::path(journal.folder());
                std::fs::remove_file(&path).map_err(Error::io(&path))?;
            }
            result
        };
        if let Some(array) = Array::stored(journal.folder()) {
            follow(array, Origin::Stored)?;
        }
        for attempt in 0..=RESUBMISSIONS {
            let left = journal.unanswered(members.iter().copied());
            if left.is_empty() {
                break;
            }
            let origin = if attempt < RESUBMISSIONS { Origin::New } else { Origin::Last };
            follow(self.prepare(&left, command, journal)?, origin)?;
        }
        Ok(())
    }

    /// After a passing error the job may be in the queue all the same, so it is looked for first.
    fn submit(
        &self,
        array: &Array,
        journal: &Journal,
        stop: &AtomicBool,
        progress: &dyn Fn(usize, &str),
    ) -> Result<(), Error> {
        let members = array.tasks.concat();
        let start = Instant::now();
        loop {
            let error = match queue::submit(&script::arguments(self, array, journal.folder())) {
                Err(error) if queue::is_passing(&error) => error,
                outcome => return outcome,
            };
            progress(members.len(), &error.to_string());
            // A busy controller may take the job late, so it must be missing twice.
            let mut missing = 0;
            while missing < 2 {
                if start.elapsed() > PATIENCE {
                    return Err(Error::Unavailable(format!("{error}; go on with `enkf resume`")));
                }
                pause(self.poll, stop)?;
                let Ok(tasks) = queue::tasks(array) else { continue };
                let left = journal.unanswered(members.iter().copied());
                if !tasks.is_empty() || left.len() < members.len() {
                    return Ok(());
                }
                missing += 1;
            }
        }
    }

    /// Stores an array for these members, and its script.
    fn prepare(
        &self,
        members: &[usize],
        command: &[String],
        journal: &Journal,
    ) -> Result<Array, Error> {
        let batch = self.batch.max(members.len().div_ceil(self.max_array));
        let unique =
            format!("{:?} {:?} {}", journal.folder(), SystemTime::now(), std::process::id());
        // The top 48 bits make the name's twelve hexadecimal digits.
        let unique = xxhash_rust::xxh3::xxh3_64(unique.as_bytes()) >> 16;
        let name = format!("enkf-{}-{unique:012x}", journal.iteration());
        let tasks = members.chunks(batch).map(Vec::from).collect();
        let clusters = queue::clusters(&self.options);
        let array = Array { format: ARRAY_FORMAT, name, tasks, clusters };
        let json = serde_json::to_vec(&array).expect("names and numbers are valid JSON");
        write_whole(&Array::path(journal.folder()), &json)?;
        let text = script::text(self, batch, command, journal.folder())?;
        write_whole(&journal.folder().join(script::NAME), text.as_bytes())?;
        Ok(array)
    }

    /// Waits until no task of `array` is both alive and owing an answer. Members whose tasks died
    /// have failed; but those that the cluster lost, or that were not seen to run, are left to be
    /// submitted again.
    fn follow(
        &self,
        array: &Array,
        origin: Origin,
        journal: &Journal,
        stop: &AtomicBool,
        progress: &dyn Fn(usize, &str),
    ) -> Result<(), Error> {
        let is_new = origin != Origin::Stored;
        let mut owed = array.tasks.clone();
        let start = Instant::now();
        let mut note = String::new();
        let mut asked = is_new.then_some(start);
        let mut answered = start;
        // A shared file system may show a result late, so a task must be found dead twice.
        let mut dead: Vec<Option<String>> = vec![None; owed.len()];
        let mut was_alive = vec![is_new; owed.len()];
        let mut needs_cancelling = false;
        loop {
            for members in &mut owed {
                *members = journal.unanswered(members.iter().copied());
            }
            let left = owed.iter().map(Vec::len).sum();
            progress(left, &note);
            if left == 0 {
                return if needs_cancelling { array.cancel() } else { Ok(()) };
            } else if stop.load(Ordering::Relaxed) {
                return Err(Error::Interrupted);
            } else if asked.is_some_and(|asked| asked.elapsed() < self.poll) {
                let pause =
                    (start.elapsed() / ELAPSED_PER_PAUSE).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
                std::thread::sleep(pause.min(self.poll));
                continue;
            }
            asked = Some(Instant::now());
            let mut tasks = match queue::tasks(array) {
                Ok(tasks) => tasks,
                Err(error) if answered.elapsed() > PATIENCE => return Err(error),
                Err(error) => {
                    note = error.to_string();
                    continue;
                }
            };
            answered = Instant::now();
            note = String::new();
            let owing = owed.iter_mut().enumerate().filter(|(_, members)| !members.is_empty());
            for (index, members) in owing {
                let ending = match tasks.remove(&index) {
                    Some(Task::Alive(waiting_for)) => {
                        was_alive[index] = true;
                        dead[index] = None;
                        if let Some(reason) = waiting_for {
                            note = format!("waiting in the queue: {reason}");
                        }
                        continue;
                    }
                    Some(Task::Lost(_)) if origin != Origin::Last => {
                        needs_cancelling = true;
                        members.clear();
                        continue;
                    }
                    Some(Task::Ended(state) | Task::Lost(state)) => {
                        needs_cancelling = true;
                        was_alive[index] |= state == "TIMEOUT" || state == "OUT_OF_MEMORY";
                        format!("its Slurm task ended as {state} with no result")
                    }
                    None => "its Slurm task left the queue with no result".to_owned(),
                };
                if !was_alive[index] {
                    members.clear();
                } else if let Some(reason) = dead[index].replace(ending) {
                    let log = script::log(journal.folder(), index);
                    let last = crate::Program::last_lines(&log, 1).pop();
                    let reason = reason + &last.map(|line| format!(": {line}")).unwrap_or_default();
                    for member in journal.unanswered(members.iter().copied()) {
                        journal.record(member, &Err(Failure::new(&reason)))?;
                    }
                }
            }
        }
    }
}

fn pause(length: Duration, stop: &AtomicBool) -> Result<(), Error> {
    let start = Instant::now();
    while start.elapsed() < length {
        if stop.load(Ordering::Relaxed) {
            return Err(Error::Interrupted);
        }
        std::thread::sleep(SHORTEST_PAUSE);
    }
    Ok(())
}
