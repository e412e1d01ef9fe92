use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use enkf_traits::{Failure, Outcome};

use crate::{Error, Journal};

/// One member's outputs, or why it has none.
pub type Answer = Result<Vec<f64>, Failure>;

/// One run of a simulator.
pub struct Member<'a> {
    /// The number of updates made so far.
    pub iteration: usize,
    /// Its place in the ensemble, from 0.
    pub index: usize,
    /// The field, if there is one, and then the parameters.
    pub inputs: &'a [f64],
}

/// The limits on each run.
#[derive(Clone, Copy)]
pub struct Supervision<'a> {
    /// The longest that one attempt may run.
    pub timeout: Option<Duration>,
    /// How often a member that failed is tried again.
    pub retries: usize,
    /// Says whether outputs can be used. Those that were not given are NaN.
    pub check: &'a (dyn Fn(&[f64]) -> Outcome + Sync),
    /// Ends all runs when it is set.
    pub stop: &'a AtomicBool,
}

impl Supervision<'_> {
    pub(crate) fn go_on(&self) -> Result<(), Error> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn checked(&self, answer: Answer) -> Answer {
        answer.and_then(|outputs| (self.check)(&outputs).map(|()| outputs))
    }

    pub(crate) fn overdue(&self) -> Failure {
        let seconds = self.timeout.unwrap_or_default().as_secs_f64();
        Failure::new(format!("it timed out after {seconds} s"))
    }
}

/// Slurm signals a task's processes one by one, so a program may die of a requeue just before its
/// task does. A task waits this long before it blames the member.
const SIGNAL_GRACE: Duration = Duration::from_secs(2);

/// Something that takes long enough for each member to be run and recorded by itself.
pub trait Simulator: Sync {
    /// Runs one member, with its retries.
    ///
    /// # Errors
    /// If the trouble is not this member's own, as with a full disk or a missing program.
    fn run(&self, member: &Member<'_>, supervision: Supervision<'_>) -> Result<Answer, Error>;
}

/// Runs `members`, `concurrent` at a time, and records each in `journal` as it ends. `inputs` makes
/// a member's inputs, and `finished` is called after each.
///
/// # Errors
/// The first error of [`Simulator::run`] or of the journal. Runs under way are finished first.
pub fn run_members(
    simulator: &dyn Simulator,
    members: &[usize],
    inputs: &(dyn Fn(usize) -> Vec<f64> + Sync),
    concurrent: usize,
    journal: &Journal,
    supervision: Supervision<'_>,
    finished: &(dyn Fn() + Sync),
) -> Result<(), Error> {
    let next = AtomicUsize::new(0);
    let run = |index: usize| {
        supervision.go_on()?;
        let member = Member { iteration: journal.iteration(), index, inputs: &inputs(index) };
        let answer = simulator.run(&member, supervision)?;
        if answer.is_err() && std::env::var_os("SLURM_ARRAY_TASK_ID").is_some() {
            std::thread::sleep(SIGNAL_GRACE);
        }
        journal.record(index, &answer).map(|()| finished())
    };
    let work = || {
        while let Some(&index) = members.get(next.fetch_add(1, Ordering::Relaxed)) {
            run(index).inspect_err(|_| next.store(members.len(), Ordering::Relaxed))?;
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        // If the system allows fewer threads than were asked for, those do the work.
        let helpers: Vec<_> = (1..concurrent.min(members.len()))
            .map_while(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok())
            .collect();
        let own = work();
        let mut joined = helpers.into_iter().map(|helper| helper.join());
        let others = joined
            .try_for_each(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        own.and(others)
    })
}
