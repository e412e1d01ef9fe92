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
    first_scalars: Vec<f64>,
    /// In an evaluation that ended the run.
    last_failures: usize,
    judged: Option<Judged>,
}

impl<'p> State<'p> {
    pub fn begin(problem: &'p Problem) -> Result<Self> {
        let start = Instant::now();
        let first = problem.first_ensemble()?;
        let first_scalars = scalars_of(problem, &first);
        let observations = problem.data.observations.clone();
        let inversion = Inversion::new(first, observations, problem.settings.clone());
        let mut progress = Progress::default();
        progress.seconds.setup = start.elapsed().as_secs_f64();
        Ok(Self::new(problem, inversion.map_err(Error::input)?, progress, first_scalars))
    }

    /// The stored `members` are read after the first ones have been drawn again and dropped, so
    /// that the two are never held together.
    pub fn resume(
        problem: &'p Problem,
        members: impl FnOnce() -> Result<Ensemble>,
        mut progress: Progress,
    ) -> Result<Self> {
        let first = problem.first_ensemble()?;
        let first_scalars = scalars_of(problem, &first);
        let outset = Outset::new(&first, problem.settings.seed);
        // A method that holds the prior finds its points again from that and its memory.
        let first = problem.method.holds_prior().then_some(first);
        let members = first.map_or_else(members, Ok)?;
        let memory = std::mem::take(&mut progress.memory);
        let outset = outset.with_probes(std::mem::take(&mut progress.probes));
        let unreached = problem.data.in_data(&progress.out_of_reach);
        progress.out_of_reach = problem.data.in_rows(&unreached);
        if let Some(first) = progress.history.first_mut() {
            first.record.unreached = unreached;
        }
        let history = progress.history.iter().map(|iteration| iteration.record.clone()).collect();
        let observations = problem.data.observations.clone();
        let inversion = Inversion::resume(members, observations, problem.settings.clone(), history)
            .and_then(|inversion| inversion.with_outset(outset?)?.with_memory(&memory));
        Ok(Self::new(problem, inversion.map_err(Error::input)?, progress, first_scalars))
    }

    fn new(
        problem: &'p Problem,
        inversion: Inversion,
        progress: Progress,
        first_scalars: Vec<f64>,
    ) -> Self {
        Self {
            problem,
            inversion,
            progress,
            mean: Vec::new(),
            sd: Vec::new(),
            weights: problem.model.domain.weights(),
            first_scalars,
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
        Progress { probes, memory: self.inversion.memory(), ..self.progress.clone() }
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
        let known = self.inversion.spread().map_err(Error::failed)?;
        (self.mean, self.sd) = moments(problem, &known);
        let spread = spread(&known, &self.sd, &self.weights);
        drop(known);
        let start = Instant::now();
        let told = self.inversion.tell(predictions);
        let status = told.map_err(|error| self.explain(error, predictions))?;
        self.progress.seconds.update += start.elapsed().as_secs_f64();

        let record = self.inversion.history()[iteration].clone();
        if iteration == 0 {
            self.progress.out_of_reach = problem.data.in_rows(&record.unreached);
        }
        let is_linearised = matches!(problem.settings.update, Update::Linearised { .. });
        let may_have_moved = is_linearised || problem.method.holds_prior();
        if status.is_some() && (may_have_moved || !record.failures.is_empty()) {
            (self.mean, self.sd) = moments(problem, self.members());
        }
        if status.is_some() && is_linearised {
            let known = self.inversion.spread().map_err(Error::failed)?;
            self.sd = moments(problem, &known).1;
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
        let spans_prior = !self.problem.method.uses("difference_step");
        if self.iteration() == 0 && spans_prior {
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
        let Self {
            problem,
            inversion,
            progress,
            mean,
            sd,
            first_scalars,
            last_failures,
            judged,
            ..
        } = self;
        let unknowns = &problem.field.unknowns;
        let fields = inversion.ask().iter().map(|member| unknowns.latent_field(member));
        let probabilities =
            unknowns.level_set.as_ref().map(|map| Probabilities::from_members(map, fields));
        let history = &progress.history;
        let failures = history.iter().map(|iteration| iteration.record.failures.len());
        let runs: usize = history.iter().map(|iteration| iteration.record.runs).sum();
        let mut run = Run {
            forward_runs: runs + if last_failures > 0 { inversion.ask().members() } else { 0 },
            first_scalars,
            failed_runs: last_failures + failures.sum::<usize>(),
            segmentation: probabilities.as_ref().map(|chances| segment(problem, chances)),
            predicted: judged
                .iter()
                .flat_map(|_| problem.data.predicted(inversion.mean_prediction()))
                .collect(),
            forecast: judged.as_ref().and_then(|_| Forecast::of(problem, inversion.ask())),
            members: inversion.into_ensemble(),
            judgement: None,
            series_findings: Vec::new(),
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

/// Empty unless the draws are matched, since the others can be made again one member at a time.
fn scalars_of(problem: &Problem, members: &Ensemble) -> Vec<f64> {
    if !problem.is_matched {
        return Vec::new();
    }
    let block_len = problem.field.unknowns.block_len();
    members.iter().flat_map(|member| &member[block_len..]).copied().collect()
}
