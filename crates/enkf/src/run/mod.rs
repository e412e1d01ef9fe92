//! A problem's inversion, from one evaluation to the next.

mod journalled;
mod pipeline;
mod statistics;

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use enkf_core::{Ensemble, Inversion, Predictions, Record, Status, Update, Workers};
use levelset::Probabilities;
use serde::{Deserialize, Serialize};

pub(crate) use journalled::{Journalled, predictions};
pub(crate) use pipeline::Pipeline;

use crate::error::{Error, Result};
use crate::problem::{Problem, Unreached};
use statistics::{moments, segment, spread};

/// One evaluation of the ensemble.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Iteration {
    /// The misfit, the alpha that followed, and the failures.
    pub record: Record,
    /// The root mean square, over the area, of the field's standard deviation. With no field, that
    /// of the parameters, on a scale where the prior's is 1.
    pub spread: f64,
    /// |mean - truth| / |truth - its average|, if the problem has a truth.
    pub error: Option<f64>,
}

/// All that a run has learnt apart from its members.
#[derive(Clone, Default)]
pub(crate) struct Progress {
    pub history: Vec<Iteration>,
    /// For the first ensemble.
    pub out_of_reach: Vec<Unreached>,
    pub seconds: Seconds,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Seconds {
    pub total: f64,
    pub setup: f64,
    pub forward: f64,
    pub update: f64,
}

/// An inversion under way.
pub(crate) struct State<'p> {
    problem: &'p Problem,
    inversion: Inversion,
    pub progress: Progress,
    /// Of the field, in the members that were last told of.
    mean_and_sd: (Vec<f64>, Vec<f64>),
    weights: Vec<f64>,
    /// In an evaluation that ended the run.
    last_failures: usize,
}

/// A finished inversion.
pub struct Run {
    /// Why it stopped, or what ended it.
    pub(crate) ending: Result<Status>,
    pub(crate) progress: Progress,
    pub(crate) members: Ensemble,
    pub(crate) mean: Vec<f64>,
    pub(crate) sd: Vec<f64>,
    pub(crate) predicted: Vec<f64>,
    /// On the model's cells.
    pub(crate) probabilities: Option<Probabilities>,
    pub(crate) segmentation: Option<Vec<u8>>,
    pub(crate) forward_runs: usize,
    pub(crate) failed_runs: usize,
}

impl Run {
    /// Why the inversion stopped.
    ///
    /// # Errors
    /// If it could not go on, as when too many members failed.
    pub fn status(&self) -> Result<Status> {
        self.ending.clone()
    }

    /// One entry for each evaluation of the ensemble.
    pub fn history(&self) -> &[Iteration] {
        &self.progress.history
    }

    /// The estimate: the mean log-conductivity of each cell or triangle.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The final members, laid out as in [`Problem::first_ensemble`].
    pub fn members(&self) -> &Ensemble {
        &self.members
    }

    /// With a level set, the label of the likeliest phase in each grid cell, or in each pixel of a
    /// 256 x 256 image of a mesh; 0 outside the model.
    pub fn segmentation(&self) -> Option<&[u8]> {
        self.segmentation.as_deref()
    }
}

impl Problem {
    /// Inverts in memory, on rayon's threads. `observe` gets each evaluation with its mean field.
    ///
    /// # Errors
    /// If the run would not fit in memory, or the model runs outside this process: that needs a
    /// [`Job`](crate::Job). A run that starts and then fails is returned: see [`Run::status`].
    pub fn invert(&self, mut observe: impl FnMut(&Iteration, &[f64])) -> Result<Run> {
        let never = AtomicBool::new(false);
        let pipeline = Pipeline::new(self, &never).ok_or_else(|| {
            Error::input("this problem runs outside this process, so it needs a run folder")
        })?;
        let workers = Workers::new(&pipeline);
        let mut state = State::begin(self)?;
        let ending = state.until_it_stops(
            |state| workers.evaluate(state.members()).map_err(Error::failed),
            |state, iteration| observe(iteration, &state.mean_and_sd.0),
        );
        Ok(state.finish(ending))
    }
}

impl<'p> State<'p> {
    pub fn begin(problem: &'p Problem) -> Result<Self> {
        let start = Instant::now();
        let inversion = Inversion::new(
            problem.first_ensemble()?,
            problem.data.observations.clone(),
            problem.settings.clone(),
        );
        let mut progress = Progress::default();
        progress.seconds.setup = start.elapsed().as_secs_f64();
        Ok(Self::new(problem, inversion.map_err(Error::input)?, progress))
    }

    pub fn resume(problem: &'p Problem, members: Ensemble, progress: Progress) -> Result<Self> {
        let history = progress.history.iter().map(|iteration| iteration.record.clone()).collect();
        let inversion = Inversion::resume(
            members,
            problem.data.observations.clone(),
            problem.settings.clone(),
            history,
        );
        Ok(Self::new(problem, inversion.map_err(Error::input)?, progress))
    }

    fn new(problem: &'p Problem, inversion: Inversion, progress: Progress) -> Self {
        let weights = problem.model.domain.weights();
        Self {
            problem,
            inversion,
            progress,
            mean_and_sd: Default::default(),
            weights,
            last_failures: 0,
        }
    }

    /// The members to evaluate next.
    pub fn members(&self) -> &Ensemble {
        self.inversion.ask()
    }

    /// The number of updates made.
    pub fn iteration(&self) -> usize {
        self.progress.history.len()
    }

    /// The one loop that joins the model to the method.
    pub fn until_it_stops(
        &mut self,
        mut evaluate: impl FnMut(&Self) -> Result<Predictions>,
        mut observe: impl FnMut(&Self, &Iteration),
    ) -> Result<Status> {
        loop {
            let start = Instant::now();
            let predictions = evaluate(self)?;
            self.progress.seconds.forward += start.elapsed().as_secs_f64();
            let status = self.tell(&predictions)?;
            observe(self, &self.progress.history[self.iteration() - 1]);
            if let Some(status) = status {
                return Ok(status);
            }
        }
    }

    fn tell(&mut self, predictions: &Predictions) -> Result<Option<Status>> {
        let problem = self.problem;
        let iteration = self.iteration();
        // Members that only measure derivatives do not span the prior.
        if iteration == 0 && !matches!(problem.settings.update, Update::Linearised { .. }) {
            self.progress.out_of_reach = problem.data.out_of_reach(predictions);
        }
        self.mean_and_sd = moments(problem, self.members());
        let spread = spread(self.members(), &self.mean_and_sd.1, &self.weights);
        let start = Instant::now();
        let status = self.inversion.tell(predictions).map_err(|error| {
            if let enkf_core::Error::TooManyFailures { failed, .. } = error {
                self.last_failures = failed;
            }
            let cause = problem.data.describe_unreached(&self.progress.out_of_reach);
            Error::failed(error).help(cause.unwrap_or_else(|| {
                "run `enkf check` to see the prior's members and how they fit the data".to_owned()
            }))
        })?;
        self.progress.seconds.update += start.elapsed().as_secs_f64();
        let record = self.inversion.history()[iteration].clone();
        if status.is_some() && !record.failures.is_empty() {
            self.mean_and_sd = moments(problem, self.members());
        }
        let error =
            problem.truth.as_ref().map(|truth| truth.error(&self.mean_and_sd.0, &self.weights));
        self.progress.history.push(Iteration { record, spread, error });
        Ok(status)
    }

    pub fn finish(self, ending: Result<Status>) -> Run {
        let Self { problem, inversion, progress, mean_and_sd: (mean, sd), last_failures, .. } =
            self;
        let unknowns = &problem.field.unknowns;
        let history = &progress.history;
        let fields = inversion.ask().iter().map(|member| unknowns.latent_field(member));
        let probabilities =
            unknowns.level_set.as_ref().map(|map| Probabilities::from_members(map, fields));
        Run {
            forward_runs: problem.members * (history.len() + usize::from(last_failures > 0)),
            failed_runs: last_failures
                + history.iter().map(|iteration| iteration.record.failures.len()).sum::<usize>(),
            predicted: if ending.is_ok() {
                problem.data.predicted(inversion.mean_prediction())
            } else {
                Vec::new()
            },
            segmentation: probabilities
                .as_ref()
                .map(|probabilities| segment(problem, probabilities)),
            members: inversion.into_ensemble(),
            ending,
            progress,
            mean,
            sd,
            probabilities,
        }
    }
}
