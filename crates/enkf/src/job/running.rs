//! Takes a job from its checkpoint to its results.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use enkf_core::Status;

use super::costly::Costly;
use super::{Event, Job};
use crate::error::{Error, Result};
use crate::folder::{self, Checkpoint, Folder, Stored, WORK};
use crate::report;
use crate::run::{Imager, Pipeline, Progress, Run, State};

/// A fast model works this many times as long as a checkpoint takes, before the next is written.
const WORK_PER_CHECKPOINT: u32 = 50;
/// Until one has been timed, a checkpoint is taken to need this many seconds, and then to be
/// written at this many bytes a second.
const GUESSED_DELAY: f64 = 0.01;
const GUESSED_SPEED: f64 = 2e8;

impl Job {
    /// Runs until the method stops or `stop` is set, and writes the results and the report.
    ///
    /// # Errors
    /// If the run fails or is [interrupted](Error::is_interrupted). It can then be resumed.
    pub fn run(self, stop: &AtomicBool, observe: &(dyn Fn(Event<'_>) + Sync)) -> Result<Status> {
        self.run_and_load(stop, observe).map(|(status, _)| status)
    }

    pub(crate) fn run_and_load(
        mut self,
        stop: &AtomicBool,
        observe: &(dyn Fn(Event<'_>) + Sync),
    ) -> Result<(Status, Stored)> {
        let mut state =
            match self.checkpoint.take().filter(|checkpoint| checkpoint.shape().is_some()) {
                Some(mut checkpoint) => {
                    let progress =
                        Progress { memory: checkpoint.memory()?, ..checkpoint.progress() };
                    State::resume(&self.problem, || checkpoint.members(), progress)?
                }
                None => State::begin(&self.problem)?,
            };
        state.progress.seconds.setup += self.problem.reading_time.as_secs_f64();
        Folder::remove(&self.folder.result_files())?;
        let mut run = if let Some(survey) = &self.problem.cast.survey {
            super::survey::run(&self.problem, survey, Costly::new(&self, stop, observe), state)
        } else {
            let ending = match Pipeline::new(&self.problem, stop) {
                Some(pipeline) => self.run_in_process(&mut state, &pipeline, stop, observe),
                None => Costly::new(&self, stop, observe).and_then(|costly| costly.run(&mut state)),
            };
            state.finish(ending)
        };
        if run.ending.is_ok() {
            match self.image_frames(&run, stop, observe) {
                Ok(findings) => run.series_findings = findings,
                Err(error) => {
                    run.ending = Err(error);
                    run.judgement = None;
                }
            }
        }
        run.judgement().into_iter().for_each(|judgement| observe(Event::Judged(judgement)));
        let stored = folder::save(&self.folder, &self.problem, &run, self.start, report::html);
        let status = run.status()?;
        let stored = stored?;
        if status != Status::IterationLimit {
            let _ = std::fs::remove_dir_all(self.folder.path(WORK));
        }
        Ok((status, stored))
    }

    /// Writes the images of a series, if there is one, and returns what was found of it.
    fn image_frames(
        &self,
        lead: &Run,
        stop: &AtomicBool,
        observe: &dyn Fn(Event<'_>),
    ) -> Result<Vec<(&'static str, String)>> {
        let Some(series) = &self.problem.data.series else { return Ok(Vec::new()) };
        let imager = Imager::new(&self.problem, lead, stop)?;
        let advance = |done: usize| observe(Event::Imaged { done, frames: series.numbers.len() });
        folder::save_frames(&self.folder, &self.problem, &imager, &advance)
    }

    /// Returns the checksum of the members.
    pub(super) fn save_checkpoint(&self, state: &State<'_>) -> Result<u64> {
        let mut progress = state.progress_to_store();
        progress.seconds.total += self.start.elapsed().as_secs_f64();
        let members = (state.members(), self.problem.members);
        Checkpoint::save(&self.folder, Some(members), &progress, &self.inputs)
    }

    fn run_in_process(
        &self,
        state: &mut State<'_>,
        pipeline: &Pipeline<'_>,
        stop: &AtomicBool,
        observe: &dyn Fn(Event<'_>),
    ) -> Result<Status> {
        let evaluation = pipeline.evaluation();
        let bytes = size_of_val(state.members().as_slice()) as f64;
        let guess = Duration::from_secs_f64(GUESSED_DELAY + bytes / GUESSED_SPEED);
        let mut due = Instant::now() + WORK_PER_CHECKPOINT * guess;
        let evaluate = |state: &State<'_>| {
            let predictions = evaluation(state.members())?;
            let now = Instant::now();
            let is_stopped = stop.load(Ordering::Relaxed);
            // A run that ends at its limit can be taken further.
            if is_stopped || now >= due || state.iteration() >= self.problem.settings.max_iterations
            {
                self.save_checkpoint(state)?;
                due = Instant::now() + WORK_PER_CHECKPOINT * now.elapsed();
            }
            if is_stopped { Err(Error::interrupted()) } else { Ok(predictions) }
        };
        let ending = state.until_it_stops(evaluate, |state, _| self.announce(state, observe));
        state.judge(ending, &mut |input| Ok(pipeline.solve(input)))
    }

    /// Tells of the evaluation that `state` has just taken in.
    pub(super) fn announce(&self, state: &State<'_>, observe: &dyn Fn(Event<'_>)) {
        let Progress { history, out_of_reach, .. } = &state.progress;
        if history.len() == 1 {
            for warning in self.problem.data.describe_left_out(out_of_reach) {
                observe(Event::Warning(&warning));
            }
        }
        history.last().into_iter().for_each(|iteration| observe(Event::Evaluated(iteration)));
    }
}
