//! Data that say only that a value lies below a limit, above one, or between two.
//!
//! A prediction is replaced by the datum plus how far it lies outside its limits. Every method then
//! fits that as any other datum, with the likelihood exp(-excess^2 / 2 sd^2).

use std::borrow::Cow;

use crate::error::{Error, require};
use crate::{Observations, Predictions};

impl Observations {
    /// Makes each of these data an inequality, with its least and greatest value; one may be
    /// infinite. A prediction between them fits exactly, and the datum's sd says how far outside
    /// one may stray. The noise level becomes that of the other data.
    ///
    /// # Errors
    /// If there is no such datum, or its limits are both infinite or do not rise.
    pub fn with_inequalities(
        mut self,
        limits: impl IntoIterator<Item = (usize, [f64; 2])>,
    ) -> Result<Self, Error> {
        let before = self.counted() as f64;
        for (datum, [low, high]) in limits {
            let is_datum = datum < self.values.len();
            require(is_datum, "the place of an inequality", "that of a datum", datum as f64)?;
            let what = format_args!("the upper limit of {}", self.name(datum));
            let is_range = low <= high && (low.is_finite() || high.is_finite());
            require(is_range, what, "at or above its lower one, and one of them finite", high)?;
            self.values[datum] = self.values[datum].clamp(low, high);
            self.limits.insert(datum, [low, high]);
        }
        let level = self.noise_level() * (self.counted() as f64 / before).sqrt();
        self.with_noise_level(level)
    }

    /// The norm of the whitened residual of one `prediction` for each datum, or NaN if there are
    /// more or fewer.
    pub fn misfit_of(&self, prediction: &[f64]) -> f64 {
        let mut censored = prediction.to_vec();
        self.censor(&mut censored);
        if censored.len() == self.values.len() { self.misfit(&censored) } else { f64::NAN }
    }

    /// One member's `predictions`, as they are fitted. Gaps stay as they are.
    pub(crate) fn censor(&self, predictions: &mut [f64]) {
        for (&datum, &[low, high]) in &self.limits {
            if let Some(value) = predictions.get_mut(datum).filter(|at| self.accepts(datum, **at)) {
                *value = self.values[datum] + (*value - value.clamp(low, high));
            }
        }
    }

    pub(crate) fn censored<'a>(&self, predictions: &'a Predictions) -> Cow<'a, Predictions> {
        let mut censored = Cow::Borrowed(predictions);
        if !self.limits.is_empty() {
            let Predictions { data_len, values, .. } = censored.to_mut();
            values.chunks_mut(*data_len).for_each(|member| self.censor(member));
        }
        censored
    }

    /// Puts the mean of what was really predicted for each inequality into `mean`.
    pub(crate) fn uncensor(&self, mean: &mut [f64], predictions: &Predictions) {
        for &datum in self.limits.keys() {
            let values = predictions.iter().flatten().map(|member| member[datum]);
            let values: Vec<f64> = values.filter(|&value| self.accepts(datum, value)).collect();
            if !values.is_empty() {
                mean[datum] = values.iter().sum::<f64>() / values.len() as f64;
            }
        }
    }
}
