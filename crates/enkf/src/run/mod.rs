//! A problem's inversion, from one evaluation to the next.

mod forecast;
mod journalled;
mod judging;
mod pipeline;
mod series;
mod state;
mod statistics;

use std::sync::atomic::AtomicBool;

use enkf_core::{Ensemble, Judgement, Record, Status};
use levelset::Probabilities;
use serde::{Deserialize, Serialize};

pub(crate) use forecast::Forecast;
pub(crate) use journalled::{Journalled, predictions, without_gaps};
pub(crate) use pipeline::Pipeline;
pub use series::Image;
pub(crate) use series::Imager;
pub(crate) use state::State;

use crate::error::{Error, Result};
use crate::problem::{Problem, Unreached};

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
    /// See [`enkf_core::Outset`].
    pub probes: Vec<f64>,
    /// See [`enkf_core::Inversion::memory`].
    pub memory: Vec<f64>,
    pub seconds: Seconds,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Seconds {
    pub total: f64,
    pub setup: f64,
    pub forward: f64,
    pub update: f64,
}

/// A finished inversion.
pub struct Run {
    /// Why it stopped, or what ended it.
    pub(crate) ending: Result<Status>,
    pub(crate) judgement: Option<Judgement>,
    /// The kind and the message of what was found of a series as a whole.
    pub(crate) series_findings: Vec<(&'static str, String)>,
    pub(crate) progress: Progress,
    pub(crate) members: Ensemble,
    /// The first members' latent scalars, one after another, if the draws were matched.
    pub(crate) first_scalars: Vec<f64>,
    /// The estimate of the field.
    pub(crate) mean: Vec<f64>,
    /// The mean of the members' fields, if that is not the estimate.
    pub(crate) average: Option<Vec<f64>>,
    pub(crate) sd: Vec<f64>,
    pub(crate) predicted: Vec<f64>,
    pub(crate) forecast: Option<Forecast>,
    /// The rows that stand out, or lost their weight.
    pub(crate) outliers: Vec<usize>,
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

    /// Whether the answer deserves trust, and why not. `None` if the inversion could not go on.
    pub fn judgement(&self) -> Option<&Judgement> {
        self.judgement.as_ref()
    }

    /// One entry for each evaluation of the ensemble.
    pub fn history(&self) -> &[Iteration] {
        &self.progress.history
    }

    /// The estimate of the log-conductivity in each cell or triangle. It is the members' mean,
    /// unless that does not fit the data and something else does: see [`Judgement::weights`].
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
        let evaluation = pipeline.evaluation();
        let mut state = State::begin(self)?;
        let ending = state.until_it_stops(
            |state| evaluation(state.members()),
            |state, iteration| observe(iteration, state.mean()),
        );
        let ending = state.judge(ending, &mut |input| Ok(pipeline.solve(input)));
        Ok(state.finish(ending))
    }
}
