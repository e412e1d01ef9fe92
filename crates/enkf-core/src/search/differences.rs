//! The step for finite differences, which must outlast the model's rounding and noise.

use enkf_traits::Draws;
use faer::{Col, ColRef, Mat};

use crate::Observations;
use crate::memory::Tape;

/// All steps are in the prior's sds. The first suits a model that prints six digits.
const FIRST_STEP: f64 = 1e-3;
const LEAST_STEP: f64 = 1e-6;
const GREATEST_STEP: f64 = 0.5;
/// Only a model that keeps nearly all the digits of a double follows a step this small.
const TINY_STEP: f64 = 1e-8;
/// It follows it if it errs by less than this share of the change.
const FOLLOWS: f64 = 0.1;
/// Slopes are measured again if their step was too short by this factor.
const TOO_SHORT: f64 = 3.0;
/// A step that changes nothing grows by this factor.
const GROWTH: f64 = 30.0;

#[derive(Clone, Debug)]
pub(super) struct Differences {
    pub step: f64,
    is_stated: bool,
    /// Whether the model's precision is still to be tried.
    pub is_untried: bool,
    /// What two runs at one point differ by, as a misfit.
    pub noise: f64,
    /// The same with the model's rounding, as far as that could be told from its curvature.
    pub roughness: f64,
}

impl Differences {
    /// The number of [`Self::trial`] points.
    pub const TRIALS: usize = 3;

    pub fn new(stated: Option<f64>) -> Self {
        let step = stated.unwrap_or(FIRST_STEP);
        Self { step, is_stated: stated.is_some(), is_untried: true, noise: 0.0, roughness: 0.0 }
    }

    pub fn store(&mut self, tape: &mut Tape<'_>) {
        tape.number(&mut self.step);
        tape.flag(&mut self.is_untried);
        tape.number(&mut self.noise);
        tape.number(&mut self.roughness);
    }

    /// Offsets along one line: a tiny step, a step forward and a step back.
    pub fn trial(&self, rank: usize) -> Mat<f64> {
        let drawn = Draws::new(0, "trial direction").normals(rank);
        let direction = ColRef::from_slice(&drawn);
        let lengths = [TINY_STEP, self.step, -self.step].map(|step| step / direction.norm_l2());
        Mat::from_fn(rank, Self::TRIALS, |axis, trial| direction[axis] * lengths[trial])
    }

    /// Chooses the step from the predictions at the `centre` and at the [trial](Self::trial)
    /// points. Returns whether slopes that were measured with the old one will do.
    pub fn learn(&mut self, centre: &[f64], trials: [&[f64]; 3], data: &Observations) -> bool {
        let [tiny, forward, back]: [Col<f64>; 3] = trials.map(|values| {
            let mut change = Col::from_fn(centre.len(), |i| values[i] - centre[i]);
            data.whiten(change.as_mat_mut());
            change
        });
        let slope = (&forward - &back) / (2.0 * self.step);
        let gain = slope.norm_l2();
        let missed = (&tiny - &slope * TINY_STEP).norm_l2();
        let is_precise = missed < FOLLOWS * TINY_STEP * gain;
        // The three errors of a second difference add up to sqrt(3) times those of a first.
        let bent = (forward + back).norm_l2() / 3f64.sqrt();
        self.noise = if is_precise || tiny.norm_max() == 0.0 { 0.0 } else { missed };
        self.roughness = if is_precise { missed } else { missed.max(bent) };

        // The error of a slope is roughness / step from noise, and about gain x step / 4 from
        // curvature. This step makes their sum least.
        let balanced = 2.0 * (self.roughness / gain).sqrt();
        let wanted = if gain > 0.0 { balanced } else { GROWTH * self.step };
        let wanted =
            if self.is_stated { self.step } else { wanted.clamp(LEAST_STEP, GREATEST_STEP) };
        self.is_untried = wanted > TOO_SHORT * self.step;
        self.step = wanted;
        !self.is_untried
    }
}
