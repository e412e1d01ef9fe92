//! What the repeats of an experiment gave, and summaries of it.

use serde::{Deserialize, Serialize};

use super::estimate::{Answer, Estimate, all};

/// One inversion, with an entry for each evaluation.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Curve {
    pub misfit: Vec<f64>,
    pub error: Vec<f64>,
    /// For a level set: the share of the area in the wrong phase.
    pub wrong: Vec<f64>,
    /// One for each update.
    pub alpha: Vec<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Outcome {
    /// The settings that made it.
    pub recipe: String,
    pub data: usize,
    pub members: usize,
    pub noise_level: f64,
    pub stopping_misfit: f64,
    pub curves: Vec<Curve>,
    /// With up to five repeats: the mean of each one's final members.
    pub means: Vec<Vec<f64>>,
    /// With one repeat: the estimate at each iteration.
    pub iterates: Vec<Vec<f64>>,
}

pub type Series = fn(&Curve) -> &[f64];

pub const MISFIT: Series = |curve| &curve.misfit;
pub const ERROR: Series = |curve| &curve.error;
pub const WRONG: Series = |curve| &curve.wrong;
pub const ALPHA: Series = |curve| &curve.alpha;

pub fn average(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

impl Outcome {
    /// The mean over the repeats at each iteration. A run that has ended keeps its last value.
    pub fn mean(&self, series: Series) -> Vec<f64> {
        self.combine(series, |values| average(values.iter().copied()))
    }

    /// As [`Self::mean`], of the logarithm, for what is drawn on a logarithmic axis.
    pub fn geometric_mean(&self, series: Series) -> Vec<f64> {
        self.combine(series, |values| average(values.iter().map(|value| value.ln())).exp())
    }

    fn combine(&self, series: Series, combine: impl Fn(&[f64]) -> f64) -> Vec<f64> {
        let longest = self.curves.iter().map(|curve| series(curve).len()).max().unwrap_or(0);
        let at = |iteration: usize| {
            self.curves.iter().filter_map(move |curve| {
                series(curve).get(iteration).or(series(curve).last()).copied()
            })
        };
        (0..longest).map(|iteration| combine(&at(iteration).collect::<Vec<_>>())).collect()
    }

    /// Where the mean misfit first reaches the stopping line.
    pub fn mean_stop(&self) -> Option<usize> {
        self.geometric_mean(MISFIT).iter().position(|&misfit| misfit <= self.stopping_misfit)
    }

    /// Where the mean error is least.
    pub fn turning_point(&self) -> usize {
        let errors = self.mean(ERROR);
        (0..errors.len()).min_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0)
    }

    /// The paper's test: on average, the rule stops the run before its error starts to rise.
    /// A run whose error has not fallen by then is not stable.
    pub fn is_stable(&self) -> Answer {
        let Some(stop) = self.mean_stop() else { return Some(false) };
        let turn = self.turning_point();
        let is_in_time = if stop <= turn { Some(true) } else { self.falls(turn, stop) };
        all([is_in_time, Some(self.falls(0, stop) == Some(true))])
    }

    /// Whether the error falls between two iterations. Each repeat is compared with itself.
    pub fn falls(&self, from: usize, to: usize) -> Answer {
        let change = |curve: &Curve| value_at(ERROR, curve, to) - value_at(ERROR, curve, from);
        Estimate::of(self.curves.iter().map(change)).is_below(Estimate::exactly(0.0))
    }

    pub fn at(&self, series: Series, iteration: usize) -> Estimate {
        Estimate::of(self.curves.iter().map(|curve| value_at(series, curve, iteration)))
    }

    /// Each repeat with the iteration at which it meets the rule, or else its last.
    pub fn stops(&self) -> impl ExactSizeIterator<Item = (&Curve, usize)> {
        let stop = |curve: &Curve| {
            curve
                .misfit
                .iter()
                .position(|&misfit| misfit <= self.stopping_misfit)
                .unwrap_or(curve.misfit.len() - 1)
        };
        self.curves.iter().map(move |curve| (curve, stop(curve)))
    }

    pub fn share_stopped(&self) -> f64 {
        let misfits = self.stops().map(|(curve, stop)| curve.misfit[stop]);
        average(misfits.map(|misfit| f64::from(misfit <= self.stopping_misfit)))
    }

    pub fn updates_to_stop(&self) -> Estimate {
        Estimate::of(self.stops().map(|(_, stop)| stop as f64))
    }

    pub fn at_stop(&self, series: Series) -> Estimate {
        Estimate::of(self.stops().map(|(curve, stop)| series(curve)[stop]))
    }
}

/// A run that has ended keeps its last value.
fn value_at(series: Series, curve: &Curve, iteration: usize) -> f64 {
    let values = series(curve);
    values[iteration.min(values.len() - 1)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stability_needs_the_error_to_fall_and_the_stop_to_come_before_it_turns() {
        let outcome = |stopping_misfit| {
            let curve = |error: [f64; 5]| Curve {
                misfit: vec![64.0, 16.0, 8.0, 4.0, 2.0],
                error: error.to_vec(),
                ..Curve::default()
            };
            let curves = [[1.0, 0.5, 0.55, 0.7, 0.9], [1.0, 0.5, 0.49, 0.72, 1.1]].map(curve);
            Outcome { stopping_misfit, curves: curves.to_vec(), ..Outcome::default() }
        };
        assert_eq!(
            [99.0, 20.0, 9.0, 5.0, 1.0].map(|line| outcome(line).is_stable()),
            [Some(false), Some(true), None, Some(false), Some(false)]
        );
        assert!((outcome(5.0).at_stop(ERROR).mean - 0.71).abs() < 1e-12);
        assert!(outcome(5.0).updates_to_stop().mean == 3.0);
    }
}
