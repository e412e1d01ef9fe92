//! The methods that hold the prior itself, and choose their own points to evaluate: iterated,
//! unscented and Gauss-Newton.

mod descent;
mod differences;
mod linear;
mod settling;
mod span;
mod walls;

use std::sync::Arc;

use enkf_traits::Failure;
use faer::{Col, Mat};

use crate::error::check_size;
use crate::memory::Tape;
use crate::{Ensemble, Error, Observations, Predictions, Record, Settings, Status, Step};
use descent::Descent;
use linear::Linear;
use settling::Settling;
use span::Span;

#[derive(Clone, Debug)]
pub(crate) struct Search {
    span: Arc<Span>,
    state: State,
}

#[derive(Clone, Debug)]
enum State {
    Settling(Settling),
    Descent(Box<Descent>),
}

/// The predictions at a search's points.
pub(crate) struct Evaluation<'a> {
    span: &'a Span,
    predictions: &'a Predictions,
    survivors: &'a [usize],
    failures: &'a [(usize, Failure)],
    /// The data that are not left out.
    kept: &'a Observations,
    settings: &'a Settings,
    earlier: &'a [Record],
}

/// What a search made of an evaluation: it has an alpha, or else an ending.
pub(crate) struct Outcome {
    pub mean_prediction: Vec<f64>,
    pub misfit: f64,
    /// With the weights that the data had.
    pub observations: Observations,
    /// The factor on all those weights: 1, unless the noise is learnt.
    pub weight: f64,
    pub alpha: Option<f64>,
    pub ending: Option<(Status, Posterior)>,
    /// The model's own noise over the data's, if it is enough to matter.
    pub model_noise: Option<f64>,
}

/// The final members.
pub(crate) enum Posterior {
    /// The points that were just evaluated.
    Points,
    /// Members at these coordinates, with what the model predicts for them if it is linear.
    Made { coordinates: Mat<f64>, predictions: Predictions },
}

impl Search {
    /// `None` for a method that only updates its members.
    pub fn new(first: &Ensemble, data: usize, settings: &Settings) -> Result<Option<Self>, Error> {
        if !settings.step.holds_prior() {
            return Ok(None);
        }
        let span = Span::of(first, settings.bounds.as_ref())?;
        let state = if let Step::GaussNewton { difference_step, initial } = &settings.step {
            let mut start = Col::zeros(span.rank());
            if let Some(initial) = initial {
                check_size("values in the initial estimate", first.member_len(), initial.len())?;
                start = span.coordinates(initial)?;
            }
            State::Descent(Box::new(Descent::new(start, &span, data, *difference_step)))
        } else {
            State::Settling(Settling::new(span.rank(), settings.step == Step::Unscented))
        };
        Ok(Some(Self { span: Arc::new(span), state }))
    }

    pub fn store(&mut self, tape: &mut Tape<'_>) {
        match &mut self.state {
            State::Settling(settling) => settling.store(tape),
            State::Descent(descent) => descent.store(tape),
        }
    }

    pub fn first_members(&self) -> usize {
        self.span.pattern.ncols()
    }

    fn point_coordinates(&self) -> Mat<f64> {
        match &self.state {
            State::Settling(settling) => settling.points(&self.span),
            State::Descent(descent) => descent.points(),
        }
    }

    /// The points to evaluate next.
    pub fn points(&self) -> Result<Ensemble, Error> {
        self.span.members(self.point_coordinates().as_ref())
    }

    /// Members that sample what is known so far.
    pub fn members(&self) -> Result<Ensemble, Error> {
        let coordinates = match &self.state {
            State::Settling(settling) => settling.members(&self.span),
            State::Descent(descent) => descent.members(&self.span),
        };
        self.span.members(coordinates.as_ref())
    }

    /// What the first members would predict if the model were linear across the first points.
    pub fn foreseen(&self, all: &Predictions, survivors: &[usize]) -> Result<Predictions, Error> {
        let (linear, _) = Linear::fit(self.point_coordinates().as_ref(), all, survivors)?;
        linear.at(self.span.pattern.as_ref())
    }

    /// Takes in the predictions at the points. After an error it is not to be used again.
    pub fn advance(
        &mut self,
        screened: &crate::screen::Screened<'_>,
        kept: &Observations,
        settings: &Settings,
        earlier: &[Record],
    ) -> Result<Outcome, Error> {
        let seen = Evaluation {
            span: &self.span,
            predictions: &screened.predictions,
            survivors: &screened.survivors,
            failures: &screened.failures,
            kept,
            settings,
            earlier,
        };
        match &mut self.state {
            State::Settling(settling) => settling.advance(&seen),
            State::Descent(descent) => descent.advance(&seen),
        }
    }

    /// The final members for a `posterior` that was made, and what the probes come to among them.
    pub fn finish(
        &self,
        posterior: &Posterior,
        probes: Option<&Ensemble>,
    ) -> Result<(Option<Ensemble>, Option<Ensemble>), Error> {
        let carried = |at: &Mat<f64>| self.span.carried(probes?, at.as_ref());
        Ok(match posterior {
            Posterior::Points => (None, carried(&self.point_coordinates())),
            Posterior::Made { coordinates, .. } => {
                (Some(self.span.members(coordinates.as_ref())?), carried(coordinates))
            }
        })
    }
}

impl Evaluation<'_> {
    /// `None` if the run at this point failed.
    fn prediction(&self, point: usize) -> Option<&[f64]> {
        self.survivors.binary_search(&point).ok().map(|_| self.predictions.member(point))
    }

    fn limit(&self) -> Option<Status> {
        (self.earlier.len() >= self.settings.max_iterations).then_some(Status::IterationLimit)
    }

    fn too_many_failures(&self) -> Error {
        let members = self.failures.len() + self.survivors.len();
        crate::screen::too_many(self.failures, members, self.earlier.len())
    }
}

impl Outcome {
    fn new(
        mean_prediction: Vec<f64>,
        misfit: f64,
        observations: Observations,
        weight: f64,
    ) -> Self {
        let (alpha, ending, model_noise) = Default::default();
        Self { mean_prediction, misfit, observations, weight, alpha, ending, model_noise }
    }

    fn stop(&mut self, status: Status, posterior: Posterior) {
        self.ending = Some((status, posterior));
    }
}

impl Posterior {
    fn made((coordinates, predictions): (Mat<f64>, Predictions)) -> Self {
        Self::Made { coordinates, predictions }
    }
}
