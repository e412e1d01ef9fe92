use std::sync::{Mutex, MutexGuard, PoisonError};

use enkf_traits::{Evaluator, ForwardModel};
use rayon::prelude::*;

use crate::error::check_size;
use crate::{Ensemble, Error, Inversion, Predictions, Status};

/// Evaluates ensembles on rayon's threads, keeping each thread's scratch space between calls.
pub struct Workers<'a> {
    model: &'a dyn ForwardModel,
    idle: Mutex<Vec<Box<dyn Evaluator + 'a>>>,
}

impl<'a> Workers<'a> {
    /// Workers for `model`. Each is made when a thread first needs it.
    pub fn new(model: &'a dyn ForwardModel) -> Self {
        Self { model, idle: Mutex::default() }
    }

    /// Evaluates every member, in batches of the model's preferred size.
    ///
    /// # Errors
    /// If the members are not of the length that the model takes, or it predicts nothing.
    pub fn evaluate(&self, ensemble: &Ensemble) -> Result<Predictions, Error> {
        let inputs = self.model.input_len();
        let outputs = self.model.output_len();
        check_size("values in a member", inputs, ensemble.member_len())?;
        let batch = self.model.batch_size().max(1);
        let mut predictions =
            Predictions::new(ensemble.members(), vec![0.0; ensemble.members() * outputs])?;
        (ensemble.as_slice().par_chunks(batch * inputs))
            .zip(predictions.values.par_chunks_mut(batch * outputs))
            .zip(predictions.outcomes.par_chunks_mut(batch))
            .with_max_len(1)
            .for_each(|((members, values), outcomes)| {
                let idle = self.idle().pop();
                let mut evaluator = idle.unwrap_or_else(|| self.model.evaluator());
                evaluator.evaluate(members, values, outcomes);
                self.idle().push(evaluator);
            });
        Ok(predictions)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Box<dyn Evaluator + 'a>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Inversion {
    /// Asks, evaluates `model` in parallel and tells until the inversion stops. `observe` is
    /// called after each tell.
    ///
    /// # Errors
    /// Those of [`Workers::evaluate`] and [`Inversion::tell`].
    pub fn run(
        &mut self,
        model: &dyn ForwardModel,
        mut observe: impl FnMut(&Self),
    ) -> Result<Status, Error> {
        let workers = Workers::new(model);
        loop {
            if let Some(status) = self.status() {
                return Ok(status);
            }
            self.tell(&workers.evaluate(self.ask())?)?;
            observe(self);
        }
    }
}
