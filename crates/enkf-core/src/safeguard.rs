//! Keeps a taper from spoiling the fit. It can do so in two ways.
//!
//! Data that vary together have large gains of opposite signs, which nearly cancel. Tapering each
//! entry by itself undoes that, and a long step then throws the members far off. The local analysis
//! has no such fault. And a taper that cuts off real effects leaves the misfit where it was.

use faer::{Mat, MatRef};

use crate::dense::product;
use crate::gain::Gain;
use crate::spectrum::Spectrum;
use crate::statistics::median;
use crate::tapered::centred;
use crate::{Record, step};

/// A step is long if the residuals are over five times the noise that it assumes; this is the
/// square. The rules that choose alpha from the misfit take no such step.
const LONG_STEP: f64 = 25.0;
/// A tapered gain gives way if it would leave this many times the local analysis's squared misfit.
const WORSE: f64 = 1.25;
/// The fit lags if the members miss by twice what the data's weight so far should leave...
const ABOVE_THE_NOISE: f64 = 4.0;
/// ...and by three times what that weight would leave with no taper. Both are squares.
const ABOVE_THE_UNTAPERED: f64 = 9.0;
/// Directions with less than this share of the average variance say nothing of the model's slope.
const RIDGE: f64 = 1e-3;

impl Gain<'_> {
    /// Whether this step, or an earlier one, is long.
    pub fn has_long_step(&self, earlier: &[Record]) -> bool {
        let counted = self.analysis.counted;
        let was_long = |record: &Record| {
            record.alpha.is_some_and(|alpha| record.misfit.powi(2) > LONG_STEP * alpha * counted)
        };
        self.analysis.mean_square() > LONG_STEP * self.alpha || earlier.iter().any(was_long)
    }

    /// Whether the earlier updates have left a misfit that they should have removed, and that one
    /// with no taper can.
    pub fn fit_lags(&self, earlier: &[Record]) -> bool {
        let Self { analysis, spectrum, .. } = self;
        let weight = step::weight(earlier);
        let squares: Vec<f64> = analysis.potentials().iter().map(|phi| 2.0 * phi).collect();
        let typical = median(squares.clone());
        if typical * weight.min(1.0) <= ABOVE_THE_NOISE * analysis.counted {
            return false;
        }
        let alpha = weight.recip();
        let coordinates = spectrum.coordinates(self.own_residuals().as_ref());
        let left = |(member, square): (usize, &f64)| {
            let modes = spectrum.eigenvalues.iter().enumerate().map(|(k, eigenvalue)| {
                let damped = coordinates[(k, member)] / (eigenvalue + alpha);
                damped * damped * spectrum.split_eigenvalue(k).0 * (eigenvalue + 2.0 * alpha)
            });
            square - modes.sum::<f64>()
        };
        typical > ABOVE_THE_UNTAPERED * median(squares.iter().enumerate().map(left).collect())
    }

    /// Whether the members would fit clearly worse at `tapered` than at `local`. All three hold
    /// the same sample of the unknowns, on which the predictions are regressed.
    pub fn would_overshoot(&self, [before, tapered, local]: [MatRef<'_, f64>; 3]) -> bool {
        let survivors = self.analysis.survivors;
        let (anomalies, lengths) = centred(before, survivors);
        let standardised = |values: MatRef<'_, f64>| {
            let entry = |i: usize, j: usize| values[(i, survivors[j])] / lengths[i];
            let or_still = |i, j| if lengths[i] > 0.0 { entry(i, j) } else { 0.0 };
            Mat::from_fn(values.nrows(), survivors.len(), or_still)
        };
        let anomalies = standardised(anomalies.as_ref());
        let Some(spectrum) = Spectrum::by_gram(anomalies.as_ref()) else { return false };
        let eigenvalues = &spectrum.eigenvalues;
        let ridge = RIDGE * eigenvalues.iter().sum::<f64>() / eigenvalues.len() as f64;
        let residuals = self.own_residuals();
        let left_by = |after: MatRef<'_, f64>| {
            let mut damped = spectrum.coordinates(standardised((after - before).as_ref()).as_ref());
            for (row, eigenvalue) in damped.row_iter_mut().zip(eigenvalues) {
                row.iter_mut().for_each(|value| *value *= self.scale() / (eigenvalue + ridge));
            }
            let in_members = product(spectrum.members.as_ref(), damped.as_ref());
            let changes = product(self.analysis.anomalies.as_ref(), in_members.as_ref());
            (&residuals - changes).squared_norm_l2()
        };
        // What is within this step's noise does no harm.
        let noise = self.alpha * self.analysis.counted * survivors.len() as f64;
        left_by(tapered) > WORSE * left_by(local).max(noise)
    }

    /// The whitened residual of each survivor, as data x survivors.
    fn own_residuals(&self) -> Mat<f64> {
        let anomalies = &self.analysis.anomalies;
        let entry = |i, j| self.analysis.residual[(i, 0)] - self.scale() * anomalies[(i, j)];
        Mat::from_fn(anomalies.nrows(), anomalies.ncols(), entry)
    }
}
