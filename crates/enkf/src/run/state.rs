//! An inversion under way.

use std::time::Instant;

use enkf_core::{Ensemble, Inversion, Outset, Predictions, Status, Unreached, Update};
use levelset::Probabilities;

use super::judging::{Judged, RunModel, judge};
use super::statistics::{moments, segment, spread};
use super::{Forecast, Iteration, Progress, Run};
use crate::error::{Error, Result};
use crate::problem::Problem;

pub(crate) struct State<'p> {
    problem: &'p Problem,
    inversion: Inversion,
    pub progress: Progress,
    /// Of the field, in the members that were last told of.
    mean: Vec<f64>,
    sd: Vec<f64>,
    weights: Vec<f64>,
    /// In an evaluation that ended the run.
    last_failures: usize,
    judged: Option<Judged>,
}

impl<'p> State<'p> {
    pub fn begin(problem: &'p Problem) -> Result<Self> {
        let start = Instant::now();
        let first = problem.first_ensemble()?;
        let observations = problem.data.observations.clone();
        let inversion = Inversion::new(first, observations, problem.settings.clone());
        let mut progress = Progress::default();
        progress.seconds.setup = start.elapsed().as_secs_f64();
        Ok(Self::new(problem, inversion.map_err(Error::input)?, progress))
    }

    /// The stored `members` are read after the first ones have been drawn again and dropped, so
    /// that the two are never held together.
    pub fn resume(
        problem: &'p Problem,
        members: impl FnOnce() -> Result<Ensemble>,
        mut progress: Progress,
    ) -> Result<Self> {
        let outset = Outset::new(&problem.first_ensemble()?, problem.settings.seed);
        let outset = outset.with_probes(std::mem::take(&mut progress.probes));
        let unreached = problem.data.in_data(&progress.out_of_reach);
        progress.out_of_reach = problem.data.in_rows(&unreached);
        if let Some(first) = progress.history.first_mut() {
            first.record.unreached = unreached;
        }
        let history = progress.history.iter().map(|iteration| iteration.record.clone()).collect();
        let observations = problem.data.observations.clone();
        let inversion =
            Inversion::resume(members()?, observations, problem.settings.clone(), history)
                .and_then(|inversion| inversion.with_outset(outset?));
        Ok(Self::new(problem, inversion.map_err(Error::input)?, progress))
    }

    fn new(problem: &'p Problem, inversion: Inversion, progress: Progress) -> Self {
        Self {
            problem,
            inversion,
            progress,
            mean: Vec::new(),
            sd: Vec::new(),
            weights: problem.model.domain.weights(),
            last_failures: 0,
            judged: None,
        }
    }

    /// The members to evaluate next.
    pub fn members(&self) -> &Ensemble {
        self.inversion.ask()
    }

    /// The mean field of the members that were last told of.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The number of updates made.
    pub fn iteration(&self) -> usize {
        self.progress.history.len()
    }

    /// All that a checkpoint holds beside the members.
    pub fn progress_to_store(&self) -> Progress {
        let probes = self.inversion.outset().map_or(&[][..], Outset::probes).to_vec();
        Progress { probes, ..self.progress.clone() }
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
        (self.mean, self.sd) = moments(problem, self.members());
        let spread = spread(self.members(), &self.sd, &self.weights);
        let start = Instant::now();
        let told = self.inversion.tell(predictions);
        let status = told.map_err(|error| self.explain(error, predictions))?;
        self.progress.seconds.update += start.elapsed().as_secs_f64();

        let record = self.inversion.history()[iteration].clone();
        if iteration == 0 {
            self.progress.out_of_reach = problem.data.in_rows(&record.unreached);
        }
        if status.is_some() && !record.failures.is_empty() {
            (self.mean, self.sd) = moments(problem, self.members());
        }
        let error = problem.truth.as_ref().map(|truth| truth.error(&self.mean, &self.weights));
        self.progress.history.push(Iteration { record, spread, error });
        Ok(status)
    }

    /// The method cannot go on. Data that the prior cannot reach are a common cause.
    fn explain(&mut self, error: enkf_core::Error, predictions: &Predictions) -> Error {
        let Problem { data, settings, .. } = self.problem;
        if let enkf_core::Error::TooManyFailures { failed, .. } = error {
            self.last_failures = failed;
        }
        // Members that only measure derivatives do not span the prior.
        if self.iteration() == 0 && !matches!(settings.update, Update::Linearised { .. }) {
            let unreached = Unreached::find(predictions, &data.observations, settings);
            self.progress.out_of_reach = data.in_rows(&unreached.unwrap_or_default());
        }
        let look = "run `enkf check` to see the prior's members and how they fit the data";
        let cause = data.describe_unreached(&self.progress.out_of_reach);
        Error::failed(error).help(cause.unwrap_or_else(|| look.to_owned()))
    }

    /// If the method has stopped, judges its answer with `model`. Passes the `ending` on.
    pub fn judge(&mut self, ending: Result<Status>, model: &mut RunModel<'_>) -> Result<Status> {
        let status = ending?;
        self.judged = Some(judge(self.problem, &self.inversion, &self.mean, model)?);
        Ok(status)
    }

    pub fn finish(self, ending: Result<Status>) -> Run {
        let Self { problem, inversion, progress, mean, sd, last_failures, judged, .. } = self;
        let unknowns = &problem.field.unknowns;
        let fields = inversion.ask().iter().map(|member| unknowns.latent_field(member));
        let probabilities =
            unknowns.level_set.as_ref().map(|map| Probabilities::from_members(map, fields));
        let history = &progress.history;
        let failures = history.iter().map(|iteration| iteration.record.failures.len());
        let mut run = Run {
            forward_runs: problem.members * (history.len() + usize::from(last_failures > 0)),
            failed_runs: last_failures + failures.sum::<usize>(),
            segmentation: probabilities.as_ref().map(|chances| segment(problem, chances)),
            predicted: judged
                .iter()
                .flat_map(|_| problem.data.predicted(inversion.mean_prediction()))
                .collect(),
            forecast: judged.as_ref().and_then(|_| Forecast::of(problem, inversion.ask())),
            members: inversion.into_ensemble(),
            judgement: None,
            average: None,
            outliers: Vec::new(),
            ending,
            progress,
            mean,
            sd,
            probabilities,
        };
        run.forecast.iter().for_each(|forecast| forecast.complete(&mut run.predicted));
        if let Some(Judged { judgement, field, outliers }) = judged {
            run.progress.out_of_reach.retain(|each| each.is_left_out);
            run.progress.out_of_reach.extend(problem.data.in_rows(&judgement.unreached));
            run.average = field.map(|field| std::mem::replace(&mut run.mean, field));
            run.outliers = outliers;
            run.judgement = Some(judgement);
        }
        run
    }
}
