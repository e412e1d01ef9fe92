//! A built-in model as the method sees it: from members to the rows that are fitted.

use std::sync::atomic::{AtomicBool, Ordering};

use enkf_core::{Ensemble, Predictions, Workers};
use enkf_external::Answer;
use enkf_traits::{Evaluator, ForwardModel, Outcome, Parameterised};

use crate::error::{Error, Result};
use crate::models::Solver;
use crate::problem::{Problem, Runner};

pub(crate) struct Pipeline<'p> {
    solver: &'p Solver,
    model: &'p dyn ForwardModel,
    /// The model seen from the members, unless they are its inputs as they stand.
    mapped: Option<Parameterised<'p>>,
    rows: &'p [usize],
    /// Once this is set, batches are passed over, and the predictions must be thrown away.
    stop: &'p AtomicBool,
}

impl<'p> Pipeline<'p> {
    /// `None` if the members are evaluated outside this process.
    pub fn new(problem: &'p Problem, stop: &'p AtomicBool) -> Option<Self> {
        Self::even_if_remote(problem, stop).filter(|_| matches!(problem.runner, Runner::Local(_)))
    }

    /// `None` if the model is not built in.
    pub fn even_if_remote(problem: &'p Problem, stop: &'p AtomicBool) -> Option<Self> {
        let solver = problem.model.solver()?;
        let model = &*solver.forward;
        let unknowns = &problem.field.unknowns;
        let mapped = (!unknowns.is_identity())
            .then(|| Parameterised::new(unknowns, model).expect("the unknowns are the model's"));
        Some(Self { solver, model, mapped, rows: &problem.data.fitted, stop })
    }

    /// A function that evaluates ensembles, and keeps its threads' scratch space between calls.
    pub fn evaluation(&self) -> impl Fn(&Ensemble) -> Result<Predictions> + '_ {
        let workers = Workers::new(self);
        move |members| self.on_its_threads(|| workers.evaluate(members)).map_err(Error::failed)
    }

    /// See [`Solver::on_its_threads`].
    pub fn on_its_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.solver.on_its_threads(work)
    }

    /// Every row of the output, for one input of the model's own.
    pub fn solve(&self, input: &[f64]) -> Answer {
        self.model.predict(input)
    }

    /// From members to every row.
    fn whole(&self) -> &dyn ForwardModel {
        self.mapped.as_ref().map_or(self.model, |mapped| mapped)
    }
}

impl ForwardModel for Pipeline<'_> {
    fn input_len(&self) -> usize {
        self.whole().input_len()
    }

    fn output_len(&self) -> usize {
        self.rows.len()
    }

    fn batch_size(&self) -> usize {
        self.model.batch_size()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Worker { pipeline: self, whole: self.whole().evaluator(), all: Vec::new() })
    }
}

struct Worker<'p> {
    pipeline: &'p Pipeline<'p>,
    whole: Box<dyn Evaluator + 'p>,
    /// Every row, for one batch.
    all: Vec<f64>,
}

impl Evaluator for Worker<'_> {
    fn evaluate(&mut self, members: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let Pipeline { model, rows, stop, .. } = self.pipeline;
        if stop.load(Ordering::Relaxed) {
            return;
        }
        let all_rows = model.output_len();
        self.all.resize(outcomes.len() * all_rows, 0.0);
        self.whole.evaluate(members, &mut self.all, outcomes);
        for (outputs, all) in outputs.chunks_mut(rows.len()).zip(self.all.chunks(all_rows)) {
            outputs.iter_mut().zip(*rows).for_each(|(output, &row)| *output = all[row]);
        }
    }
}
