//! What the repeats of an experiment gave, and summaries of it.

use serde::{Deserialize, Serialize};

/// One inversion, with an entry for each evaluation.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Curve {
    pub misfit: Vec<f64>,
    pub error: Vec<f64>,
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
    pub fn is_stable(&self) -> bool {
        self.mean_stop().is_some_and(|stop| stop <= self.turning_point())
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

    pub fn updates_to_stop(&self) -> f64 {
        average(self.stops().map(|(_, stop)| stop as f64))
    }

    pub fn error_at_stop(&self) -> f64 {
        average(self.stops().map(|(curve, stop)| curve.error[stop]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stability_needs_the_stop_to_come_before_the_error_turns() {
        let outcome = |stopping_misfit| {
            let curves = vec![
                Curve {
                    misfit: vec![64.0, 16.0, 4.0, 1.0],
                    error: vec![1.0, 0.5, 0.6, 0.9],
                    alpha: vec![],
                },
                Curve { misfit: vec![16.0, 4.0], error: vec![1.0, 0.7], alpha: vec![] },
            ];
            Outcome { stopping_misfit, curves, ..Outcome::default() }
        };
        assert_eq!(
            [9.0, 5.0, 1.0].map(|line| (outcome(line).mean_stop(), outcome(line).is_stable())),
            [(Some(1), true), (Some(2), false), (None, false)]
        );
        assert!((outcome(5.0).error_at_stop() - 0.65).abs() < 1e-12);
        assert!(outcome(5.0).updates_to_stop() == 1.5);
    }
}
