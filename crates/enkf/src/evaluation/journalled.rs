use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use enkf_core::Predictions;
use enkf_external::{Answer, Journal, Program, Simulator, Supervision, Umbridge, run_members};
use enkf_traits::{Failure, Outcome, Parameterisation};
use rayon::prelude::*;

use crate::Problem;
use crate::error::{Error, Result};
use crate::problem::{Kind, Patience, Pde};

/// Evaluates members on this machine, and records every row of each one's output in a journal.
pub(crate) struct Journalled<'p> {
    problem: &'p Problem,
    /// Where the folders of failed members are kept.
    failures: PathBuf,
    stop: &'p AtomicBool,
    server: Option<Umbridge>,
}

impl<'p> Journalled<'p> {
    /// Connects to the server, if the model is one.
    pub fn new(problem: &'p Problem, failures: &Path, stop: &'p AtomicBool) -> Result<Self> {
        let mut new = Self { problem, failures: failures.to_owned(), stop, server: None };
        let Kind::Server(model) = &problem.model.kind else { return Ok(new) };
        let supervision = new.supervision(model.patience, &|_| Ok(()));
        let server =
            Umbridge::connect(&model.url, model.name.as_deref(), model.config.clone(), supervision)
                .map_err(Error::from_external)?;
        let inputs = problem.field.unknowns.output_len();
        let rows = problem.data.observed.len();
        if (server.input_len(), server.output_len()) != (inputs, rows) {
            let sizes = format!(
                "the server's model takes {} inputs and gives {} outputs, but the problem has \
                 {inputs} unknowns and {rows} rows of data",
                server.input_len(),
                server.output_len()
            );
            return Err(Error::input(sizes).help(
                "it is sent the field and then the parameters, and its outputs are the data's \
                 rows in order; leave the value empty in a row that was not measured",
            ));
        }
        new.server = Some(server);
        Ok(new)
    }

    /// Runs the members with these `indices`, of which `member` gives each. `finished` is called as
    /// each ends.
    pub fn run<'m>(
        &self,
        indices: &[usize],
        member: &(dyn Fn(usize) -> &'m [f64] + Sync),
        concurrent: usize,
        journal: &Journal,
        finished: &(dyn Fn() + Sync),
    ) -> Result<()> {
        let inputs = |index| self.problem.field.unknowns.input(member(index));
        let run = |simulator: &dyn Simulator, patience| {
            let check = |outputs: &[f64]| check(self.problem, outputs);
            run_members(
                simulator,
                indices,
                &inputs,
                concurrent,
                journal,
                self.supervision(patience, &check),
                finished,
            )
        };
        let result = match (&self.problem.model.kind, &self.server) {
            (Kind::Pde(pde), _) => solve(pde, indices, &inputs, journal),
            (Kind::Program(model), _) => {
                let command = &model.command;
                let files = &model.files;
                let exchange = &model.exchange;
                run(
                    &Program {
                        command,
                        files,
                        exchange,
                        scratch: journal.folder(),
                        failures: &self.failures,
                    },
                    model.patience,
                )
            }
            (Kind::Server(model), server) => {
                run(server.as_ref().expect("`new` connected"), model.patience)
            }
        };
        result.map_err(Error::from_external)
    }

    /// The end of a failed member's log, and where the rest is.
    pub fn log(&self, iteration: usize, member: usize) -> Option<String> {
        let log = Program::log(&self.failures, iteration, member);
        let lines: String =
            Program::last_lines(&log, 15).iter().map(|line| format!("\n  | {line}")).collect();
        let folder = log.parent().filter(|folder| folder.exists())?.display();
        Some(format!(
            "its folder is kept as {folder}, and its log {}{lines}",
            if lines.is_empty() { "is empty" } else { "ends:" }
        ))
    }

    fn supervision<'s>(
        &'s self,
        patience: Patience,
        check: &'s (dyn Fn(&[f64]) -> Outcome + Sync),
    ) -> Supervision<'s> {
        Supervision { timeout: patience.timeout, retries: patience.retries, check, stop: self.stop }
    }
}

/// Only the rows that are fitted need usable values.
fn check(problem: &Problem, outputs: &[f64]) -> Outcome {
    let data = &problem.data;
    let is_unusable =
        |&(datum, &row): &(usize, &usize)| !data.observations.accepts(datum, outputs[row]);
    data.fitted.iter().enumerate().find(is_unusable).map_or(Ok(()), |(_, &row)| {
        let value = if outputs[row].is_nan() {
            "no number".to_owned()
        } else {
            format!("{:e}", outputs[row])
        };
        Err(Failure::new(format!("it gave {value} for `{}`", data.label(row))))
    })
}

fn solve(
    pde: &Pde,
    indices: &[usize],
    inputs: &(dyn Fn(usize) -> Vec<f64> + Sync),
    journal: &Journal,
) -> std::result::Result<(), enkf_external::Error> {
    let model = &pde.forward;
    let rows = pde.forward.output_len();
    indices.par_chunks(model.batch_size()).try_for_each_init(
        || model.evaluator(),
        |evaluator, batch| {
            let mut outputs = vec![0.0; batch.len() * rows];
            let mut outcomes = vec![Ok(()); batch.len()];
            evaluator.evaluate(
                &batch.iter().flat_map(|&index| inputs(index)).collect::<Vec<_>>(),
                &mut outputs,
                &mut outcomes,
            );
            let mut answers = batch.iter().zip(outcomes).zip(outputs.chunks(rows));
            answers.try_for_each(|((&index, outcome), outputs)| {
                journal.record(index, &outcome.map(|()| outputs.to_vec()))
            })
        },
    )
}

/// The rows of `answers` that are fitted.
pub(crate) fn predictions(problem: &Problem, answers: &[Answer]) -> Result<Predictions> {
    let values = answers.iter().flat_map(|answer| {
        problem
            .data
            .fitted
            .iter()
            .map(move |&row| answer.as_ref().map_or(f64::NAN, |outputs| outputs[row]))
    });
    let outcomes = answers.iter().map(|answer| answer.as_ref().map(drop).map_err(Clone::clone));
    Predictions::with_outcomes(values.collect(), outcomes.collect()).map_err(Error::failed)
}
