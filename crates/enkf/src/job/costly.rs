//! Iterations whose members run outside this process. Each begins with a checkpoint, and each
//! member's result is kept in a journal until the next.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use enkf_core::Status;
use enkf_external::{Answer, Journal};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::estimate::EstimateRun;
use super::{Event, Job};
use crate::error::{Error, Result};
use crate::folder::{Folder, WORK, save_history};
use crate::models::{Evaluation, Survey};
use crate::names::FAILED_MEMBERS;
use crate::problem::{Problem, Runner};
use crate::run::{Journalled, State, predictions, without_gaps};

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
        let local = Journalled::new(&job.problem, &job.folder.path(FAILED_MEMBERS), stop)?;
        let local = local.watching(job.inputs.originals(&job.problem));
        Ok(Self { job, local, stop, observe })
    }

    pub fn run(&self, state: &mut State<'_>) -> Result<Status> {
        let mut answered = None;
        let evaluate = |state: &State<'_>| {
            answered = None;
            let (journal, answers) = self.evaluate(state)?;
            answered = Some(journal);
            predictions(&self.job.problem, &answers)
        };
        let announce = |state: &State<'_>, _: &_| self.job.announce(state, self.observe);
        let ending = state.until_it_stops(evaluate, announce).map_err(|error| match answered {
            Some(journal) => self.explain(error, &journal, state.members().members()),
            None => error,
        });
        let last = state.iteration().saturating_sub(1);
        let index = state.progress.history.last().map_or(0, |iteration| iteration.record.runs);
        state.judge(ending, &mut |input| self.run_estimate(last, index, input))
    }

    /// The answers, of which at least one is whole.
    pub fn survey(&self, state: &State<'_>, survey: &Survey) -> Result<Vec<Answer>> {
        let (journal, answers) = match survey {
            Survey::Members => self.evaluate(state)?,
            Survey::Single(input) => {
                self.job.save_checkpoint(state)?;
                let answers = vec![self.run_estimate(0, 0, input)?];
                self.keep(0, 1, &|_| input.clone(), &answers)?;
                (EstimateRun::stored(&self.job.folder, 0)?.journal, answers)
            }
        };
        let whole = |answer: &Answer| without_gaps(&self.job.problem.data, answer.clone());
        match whole(&answers[0]) {
            Err(why) if answers.iter().all(|answer| whole(answer).is_err()) => {
                let error = Error::failed(format!("every run of the model failed: {why}"));
                Err(self.explain(error, &journal, answers.len()))
            }
            _ => Ok(answers),
        }
    }

    /// The estimate runs as one more member of the last `iteration`, with this `index`.
    fn run_estimate(&self, iteration: usize, index: usize, input: &[f64]) -> Result<Answer> {
        let Job { problem, folder, .. } = self.job;
        if let Some(solver) = problem.model.solver() {
            return Ok(solver.forward.predict(input));
        }
        let EstimateRun { input, journal } = EstimateRun::prepare(folder, iteration, input)?;
        self.answer_all(index..index + 1, &|_| input.clone(), &journal, &["--estimate"])?;
        answer(&journal, index)
    }

    fn evaluate(&self, state: &State<'_>) -> Result<(Journal, Vec<Answer>)> {
        let Job { problem, folder, .. } = self.job;
        let iteration = state.iteration();
        let journal = open_journal(folder, problem, iteration, self.job.save_checkpoint(state)?)?;
        if let Some(last) = iteration.checked_sub(1) {
            let _ = std::fs::remove_dir_all(
                journal.folder().with_file_name(format!("iteration-{last}")),
            );
            save_history(folder, problem, &state.progress.history)?;
        }
        let members: Vec<&[f64]> = state.members().iter().collect();
        let input = |member: usize| problem.input(member, members[member]);
        for (member, outputs) in problem.cast.outputs.iter().enumerate().filter(|_| iteration == 0)
        {
            journal.record(member, &Ok(outputs.clone())).map_err(Error::from_external)?;
        }
        self.answer_all(0..members.len(), &input, &journal, &[])?;
        let answers = (0..members.len()).map(|member| answer(&journal, member));
        let answers: Vec<Answer> = answers.collect::<Result<_>>()?;
        let earlier: usize = state.progress.history.iter().map(|each| each.record.runs).sum();
        let runs = earlier + members.len() - problem.cast.outputs.len();
        self.keep(iteration, runs, &input, &answers)?;
        Ok((journal, answers))
    }

    fn keep(
        &self,
        iteration: usize,
        runs: usize,
        inputs: &dyn Fn(usize) -> Vec<f64>,
        answers: &[Answer],
    ) -> Result<()> {
        let Job { problem, folder, .. } = self.job;
        let whole = answers.iter().map(|answer| without_gaps(&problem.data, answer.clone()));
        let answers = &whole.collect::<Vec<_>>();
        problem.model.kind.keep(&Evaluation { iteration, runs, inputs, answers }, folder)
    }

    /// `flags` are for a Slurm task, which finds the members' inputs by itself.
    fn answer_all(
        &self,
        members: Range<usize>,
        input: &(dyn Fn(usize) -> Vec<f64> + Sync),
        journal: &Journal,
        flags: &[&str],
    ) -> Result<()> {
        let iteration = journal.iteration();
        let left = journal.unanswered(members.clone());
        let end = members.end;
        let members = members.len();
        let tell =
            |left, note: &str| (self.observe)(Event::Waiting { iteration, members, left, note });
        match &self.job.problem.runner {
            Runner::Slurm(slurm) => {
                let mut command = self.task_command(iteration)?;
                command.extend(flags.iter().map(|&flag| flag.to_owned()));
                let ran = slurm.run(&left, &command, journal, self.stop, &tell);
                ran.map_err(Error::from_external)?;
                // A task that finds an input changed runs no member.
                let Job { inputs, problem, folder, .. } = self.job;
                inputs.check_unchanged(problem, folder).inspect_err(|_| {
                    let _ = journal.forget_failures(end);
                })
            }
            Runner::Local(concurrent) => {
                let count = AtomicUsize::new(left.len());
                tell(left.len(), "");
                let finished = || tell(count.fetch_sub(1, Ordering::Relaxed) - 1, "");
                let concurrent = concurrent.unwrap_or_else(rayon::current_num_threads);
                self.local.run(&left, input, concurrent, journal, &finished)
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

    /// The method could not go on with these answers. Those at fault are forgotten, to run again.
    fn explain(&self, error: Error, journal: &Journal, members: usize) -> Error {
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

fn answer(journal: &Journal, member: usize) -> Result<Answer> {
    journal.answer(member).ok_or_else(|| {
        let folder = journal.folder().display();
        Error::failed(format!("{folder}: the result of member {member} has gone"))
    })
}
