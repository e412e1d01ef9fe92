use std::sync::atomic::{AtomicBool, Ordering};

use enkf_traits::{Evaluator, ForwardModel, Outcome, Parameterisation};

use crate::Problem;
use crate::problem::{Runner, Unknowns};

/// A built-in model as the method sees it: from members to the rows that are fitted.
pub(crate) struct Pipeline<'p> {
    unknowns: &'p Unknowns,
    model: &'p dyn ForwardModel,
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
        let model = &*problem.model.pde()?.forward;
        Some(Self { unknowns: &problem.field.unknowns, model, rows: &problem.data.fitted, stop })
    }
}

impl ForwardModel for Pipeline<'_> {
    fn input_len(&self) -> usize {
        self.unknowns.input_len()
    }

    fn output_len(&self) -> usize {
        self.rows.len()
    }

    fn batch_size(&self) -> usize {
        self.model.batch_size()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Worker {
            pipeline: self,
            evaluator: self.model.evaluator(),
            inputs: Vec::new(),
            all: Vec::new(),
        })
    }
}

struct Worker<'p> {
    pipeline: &'p Pipeline<'p>,
    evaluator: Box<dyn Evaluator + 'p>,
    inputs: Vec<f64>,
    all: Vec<f64>,
}

impl Evaluator for Worker<'_> {
    fn evaluate(&mut self, members: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let Pipeline { unknowns, model, rows, stop } = self.pipeline;
        if stop.load(Ordering::Relaxed) {
            return;
        }
        let inputs = if unknowns.is_identity() {
            members
        } else {
            self.inputs.resize(outcomes.len() * model.input_len(), 0.0);
            let pairs =
                members.chunks(unknowns.input_len()).zip(self.inputs.chunks_mut(model.input_len()));
            pairs.for_each(|(member, input)| unknowns.apply(member, input));
            &self.inputs
        };
        self.all.resize(outcomes.len() * model.output_len(), 0.0);
        self.evaluator.evaluate(inputs, &mut self.all, outcomes);
        for (outputs, all) in
            outputs.chunks_mut(rows.len()).zip(self.all.chunks(model.output_len()))
        {
            outputs.iter_mut().zip(*rows).for_each(|(output, &row)| *output = all[row]);
        }
    }
}
