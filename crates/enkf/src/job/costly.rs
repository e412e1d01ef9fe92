//! Iterations whose members run outside this process. Each begins with a checkpoint, and each
//! member's result is kept in a journal until the next.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use enkf_core::{Ensemble, Predictions, Status};
use enkf_external::{Answer, Journal};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Event, Job};
use crate::error::{Error, Result};
use crate::folder::{Folder, WORK, save_history};
use crate::names::FAILED_MEMBERS;
use crate::problem::{Problem, Runner};
use crate::run::{Journalled, State, predictions};

pub(super) struct Costly<'j> {
    job: &'j Job,
    local: Journalled<'j>,
    stop: &'j AtomicBool,
    observe: &'j (dyn Fn(Event<'_>) + Sync),
}

/// The journal of one ensemble. Results for other members or other data do not count in it.
pub(super) fn open_journal(
    folder: &Folder,
    problem: &Problem,
    iteration: usize,
    members_checksum: u64,
) -> Result<Journal> {
    let rows = 0..problem.data.observed.len();
    let key = rows.fold(members_checksum, |key, row| {
        xxh3_64_with_seed(problem.data.label(row).as_bytes(), key)
    });
    Journal::open(&folder.path(&format!("{WORK}/iteration-{iteration}")), iteration, key)
        .map_err(Error::from_external)
}

impl<'j> Costly<'j> {
    pub fn new(
        job: &'j Job,
        stop: &'j AtomicBool,
        observe: &'j (dyn Fn(Event<'_>) + Sync),
    ) -> Result<Self> {
        Ok(Self {
            job,
            local: Journalled::new(&job.problem, &job.folder.path(FAILED_MEMBERS), stop)?,
            stop,
            observe,
        })
    }

    pub fn run(&self, state: &mut State<'_>) -> Result<Status> {
        let mut answered = None;
        let evaluate = |state: &State<'_>| {
            answered = None;
            let (journal, predictions) = self.evaluate(state)?;
            answered = Some(journal);
            Ok(predictions)
        };
        let ending = state
            .until_it_stops(evaluate, |_, iteration| (self.observe)(Event::Evaluated(iteration)));
        ending.map_err(|error| match answered {
            Some(journal) => self.explain(error, &journal),
            None => error,
        })
    }

    fn evaluate(&self, state: &State<'_>) -> Result<(Journal, Predictions)> {
        let Job { problem, folder, .. } = self.job;
        let iteration = state.iteration();
        let journal = open_journal(folder, problem, iteration, self.job.save_checkpoint(state)?)?;
        if let Some(last) = iteration.checked_sub(1) {
            let _ = std::fs::remove_dir_all(
                journal.folder().with_file_name(format!("iteration-{last}")),
            );
            save_history(folder, problem, &state.progress.history)?;
        }
        self.answer_all(state.members(), &journal)?;
        let lost = |member| {
            Error::failed(format!(
                "{}: the result of member {member} has gone",
                journal.folder().display()
            ))
        };
        let answers: Vec<Answer> = (0..problem.members)
            .map(|member| journal.answer(member).ok_or_else(|| lost(member)))
            .collect::<Result<_>>()?;
        let mut inputs = state.members().iter().map(|member| problem.field.unknowns.input(member));
        for (name, bytes) in problem.model.kind.iteration_files(iteration, &mut inputs, &answers) {
            folder.write(&name, bytes)?;
        }
        Ok((journal, predictions(problem, &answers)?))
    }

    fn answer_all(&self, members: &Ensemble, journal: &Journal) -> Result<()> {
        let iteration = journal.iteration();
        let left = journal.unanswered(0..members.members());
        let tell = |left, note: &str| (self.observe)(Event::Waiting { iteration, left, note });
        match &self.job.problem.runner {
            Runner::Slurm(slurm) => slurm
                .run(&left, &self.task_command(iteration)?, journal, self.stop, &tell)
                .map_err(Error::from_external),
            Runner::Local(concurrent) => {
                let len = members.member_len();
                let count = AtomicUsize::new(left.len());
                tell(left.len(), "");
                let finished = || tell(count.fetch_sub(1, Ordering::Relaxed) - 1, "");
                let concurrent = concurrent.unwrap_or_else(rayon::current_num_threads);
                self.local.run(
                    &left,
                    &|index| &members.as_slice()[index * len..][..len],
                    concurrent,
                    journal,
                    &finished,
                )
            }
        }
    }

    fn task_command(&self, iteration: usize) -> Result<Vec<String>> {
        let own = || std::env::current_exe().map(|program| vec![program.display().to_string()]);
        let mut words = self.job.launcher.clone().map_or_else(own, Ok).map_err(Error::failed)?;
        let folder = std::path::absolute(self.job.folder.root()).map_err(Error::failed)?;
        words.extend(["task".to_owned(), folder.display().to_string(), iteration.to_string()]);
        Ok(words)
    }

    /// The method could not go on with these answers. Those at fault are forgotten, to be run again.
    fn explain(&self, error: Error, journal: &Journal) -> Error {
        let members = self.job.problem.members;
        let advice = "when the cause is mended, go on with `enkf resume`, with --force if you \
                      edit an input file, and --set for a key such as model.timeout";
        let Some(first) =
            (0..members).find(|&member| matches!(journal.answer(member), Some(Err(_))))
        else {
            let _ = std::fs::remove_dir_all(journal.folder());
            return error.help(advice);
        };
        let _ = journal.forget_failures(members);
        error.help(
            self.local
                .log(journal.iteration(), first)
                .map_or(advice.to_owned(), |log| format!("{log}\n{advice}")),
        )
    }
}
