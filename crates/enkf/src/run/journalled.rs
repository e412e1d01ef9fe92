//! Evaluates members on this machine, and records every row of each one's output in a journal.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use enkf_core::Predictions;
use enkf_external::{Answer, Journal, Originals, Program};
use enkf_traits::{Failure, Outcome, Parameterisation};

use crate::error::{Error, Result};
use crate::models::{Connection, Work};
use crate::problem::{Data, Problem};

/// Enough for the end of a traceback.
const LOG_LINES: usize = 15;

pub(crate) struct Journalled<'p> {
    problem: &'p Problem,
    connection: Connection<'p>,
    /// Where the folders of failed members are kept.
    failures: PathBuf,
    originals: Originals,
    stop: &'p AtomicBool,
}

impl<'p> Journalled<'p> {
    /// Connects to the server, if the model is one.
    pub fn new(problem: &'p Problem, failures: &Path, stop: &'p AtomicBool) -> Result<Self> {
        let inputs = problem.field.unknowns.output_len();
        let rows = problem.data.observed.len();
        let connection = problem.model.kind.engine().connect(inputs, rows, stop)?;
        Ok(Self {
            problem,
            connection,
            failures: failures.to_owned(),
            originals: Originals::default(),
            stop,
        })
    }

    /// Refuses to run a member once one of these files has changed.
    pub fn watching(self, originals: Originals) -> Self {
        Self { originals, ..self }
    }

    /// Runs the members with these `indices`, for each of which `inputs` gives the model's input.
    /// `finished` is called as each ends.
    pub fn run(
        &self,
        indices: &[usize],
        inputs: &(dyn Fn(usize) -> Vec<f64> + Sync),
        concurrent: usize,
        journal: &Journal,
        finished: &(dyn Fn() + Sync),
    ) -> Result<()> {
        let data = &self.problem.data;
        self.connection.run(&Work {
            members: indices,
            inputs,
            check: &|outputs| check(data, outputs),
            is_worth_keeping: &|outputs| data.observations.has_few_gaps(&data.fitted_of(outputs)),
            concurrent,
            journal,
            originals: &self.originals,
            failures: &self.failures,
            stop: self.stop,
            finished,
        })
    }

    /// The end of a failed member's log, and where the rest is.
    pub fn log(&self, iteration: usize, member: usize) -> Option<String> {
        let log = Program::log(&self.failures, iteration, member);
        let folder = log.parent().filter(|folder| folder.exists())?.display();
        let lines = Program::last_lines(&log, LOG_LINES);
        let lines: String = lines.iter().map(|line| format!("\n  | {line}")).collect();
        let verb = if lines.is_empty() { "is empty" } else { "ends:" };
        Some(format!("its folder is kept as {folder}, and its log {verb}{lines}"))
    }
}

/// Only the rows that are fitted need usable values.
fn check(data: &Data, outputs: &[f64]) -> Outcome {
    for (datum, &row) in data.fitted.iter().enumerate() {
        let value = outputs[row];
        if !data.observations.accepts(datum, value) {
            let value = if value.is_nan() { "no number".to_owned() } else { format!("{value:e}") };
            return Err(Failure::new(format!("it gave {value} for `{}`", data.label(row))));
        }
    }
    Ok(())
}

/// `answer`, as a failure if it has gaps.
pub(crate) fn without_gaps(data: &Data, answer: Answer) -> Answer {
    answer.and_then(|outputs| check(data, &outputs).map(|()| outputs))
}

/// The rows of `answers` that are fitted.
pub(crate) fn predictions(problem: &Problem, answers: &[Answer]) -> Result<Predictions> {
    let value = |answer: &Answer, row: usize| answer.as_ref().map_or(f64::NAN, |all| all[row]);
    let rows = &problem.data.fitted;
    let values = answers.iter().flat_map(|answer| rows.iter().map(move |&row| value(answer, row)));
    let outcomes = answers.iter().map(|answer| answer.as_ref().map(drop).map_err(Clone::clone));
    Predictions::with_outcomes(values.collect(), outcomes.collect()).map_err(Error::failed)
}
