use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use std::sync::{Mutex, MutexGuard, PoisonError};

use enkf_traits::{Evaluator, ForwardModel, Outcome};
use rayon::prelude::*;

use crate::error::check_size;
use crate::{Ensemble, Error, Inversion, Predictions, Status};

/// Evaluates ensembles on rayon's threads, keeping each thread's scratch space between calls.
pub struct Workers<'a> {
    model: &'a dyn ForwardModel,
    idle: Mutex<Vec<Idle<'a>>>,
}

/// An evaluator, and the thread in whose cache its scratch space lies.
type Idle<'a> = (Option<usize>, Box<dyn Evaluator + 'a>);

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
        check_size("values in a member", self.model.input_len(), ensemble.member_len())?;
        let members = ensemble.members();
        let zeros = vec![0.0; members * self.model.output_len()];
        let mut predictions = Predictions::new(members, zeros)?;
        let Predictions { values, outcomes, .. } = &mut predictions;
        self.evaluate_into(ensemble.as_slice(), values, outcomes, &AtomicBool::new(false))?;
        Ok(predictions)
    }

    /// As [`Self::evaluate`], for any number of members, laid out as [`Evaluator::evaluate`] has
    /// them. Once `stop` is set, the batches that have not begun are passed over.
    ///
    /// # Errors
    /// If `inputs` or `outputs` are not of the length that this many `outcomes` call for.
    #[doc(hidden)]
    pub fn evaluate_into(
        &self,
        inputs: &[f64],
        outputs: &mut [f64],
        outcomes: &mut [Outcome],
        stop: &AtomicBool,
    ) -> Result<(), Error> {
        let input_len = self.model.input_len();
        let output_len = self.model.output_len();
        check_size("inputs", outcomes.len() * input_len, inputs.len())?;
        check_size("outputs", outcomes.len() * output_len, outputs.len())?;
        let batch = self.model.batch_size().max(1);
        // A model with no unknowns has no inputs to cut into batches.
        (outputs.par_chunks_mut(batch * output_len.max(1)))
            .zip(outcomes.par_chunks_mut(batch))
            .enumerate()
            .with_max_len(1)
            .filter(|_| !stop.load(Ordering::Relaxed))
            .for_each(|(index, (outputs, outcomes))| {
                let inputs = &inputs[index * batch * input_len..][..outcomes.len() * input_len];
                let thread = rayon::current_thread_index();
                let mut evaluator = self.take(thread).unwrap_or_else(|| self.model.evaluator());
                evaluator.evaluate(inputs, outputs, outcomes);
                self.idle().push((thread, evaluator));
            });
        Ok(())
    }

    /// The evaluator that this `thread` used last, or else any that is idle.
    fn take(&self, thread: Option<usize>) -> Option<Box<dyn Evaluator + 'a>> {
        let mut idle = self.idle();
        let own = idle.iter().rposition(|(user, _)| *user == thread);
        let place = own.or(idle.len().checked_sub(1))?;
        Some(idle.remove(place).1)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Idle<'a>>> {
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
        self.run_while(model, |inversion| {
            observe(inversion);
            ControlFlow::Continue(())
        })
    }

    /// As [`Self::run`], but `observe` may break off: see [`Self::finish_early`].
    ///
    /// # Errors
    /// As [`Self::run`].
    pub fn run_while(
        &mut self,
        model: &dyn ForwardModel,
        mut observe: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Status, Error> {
        let workers = Workers::new(model);
        loop {
            if let Some(status) = self.status() {
                return Ok(status);
            }
            self.tell(&workers.evaluate(self.ask())?)?;
            if observe(self).is_break() {
                self.finish_early();
            }
        }
    }

    /// Makes no more updates. The next [`Self::tell`] shows how the members fit, and stops with
    /// [`Status::IterationLimit`] unless the stopping rule is met.
    pub fn finish_early(&mut self) {
        self.settings.max_iterations = self.settings.max_iterations.min(self.history().len());
    }
}
