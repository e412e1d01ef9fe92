//! Heavy-tailed noise: a datum that the members miss by far more than they miss the others loses
//! its weight.

use crate::statistics::robust_sd;
use crate::{Observations, Predictions};

/// Up to this surprise a datum keeps its whole weight, so clean data give the usual answer. Beyond
/// it the sd grows as the square of the surprise, so the pull of a datum falls as it gets wilder.
const CORE: f64 = 3.0;

/// The sd that each datum is given in this update.
pub(crate) fn widened_sd(surprises: &[f64], observations: &Observations) -> Vec<f64> {
    let widened = |(surprise, sd): (&f64, &f64)| sd * (surprise / CORE).powi(2).max(1.0);
    surprises.iter().zip(observations.sd()).map(widened).collect()
}

/// Each datum's residual, over what its noise and the members' spread allow together. If most data
/// miss by more than that, it is over what they miss by.
pub(crate) fn surprises(
    predictions: &Predictions,
    survivors: &[usize],
    observations: &Observations,
    noise_is_unknown: bool,
) -> Vec<f64> {
    let (mean, spread) = predictions.mean_and_sd(survivors);
    surprises_of(&mean, &spread, observations, noise_is_unknown)
}

/// As [`surprises`], for a `mean` prediction with this `spread`.
pub(crate) fn surprises_of(
    mean: &[f64],
    spread: &[f64],
    observations: &Observations,
    noise_is_unknown: bool,
) -> Vec<f64> {
    let sd = observations.sd();
    let residual = |datum: usize| observations.values()[datum] - mean[datum];
    let counted = || (0..sd.len()).filter(|&datum| sd[datum].is_finite());
    let noise_scale = match noise_is_unknown {
        true => robust_sd(counted().map(|datum| residual(datum) / sd[datum])),
        false => 1.0,
    };
    let standardised = |datum: usize| {
        let allowed = (noise_scale * sd[datum]).hypot(spread[datum]);
        if allowed > 0.0 { residual(datum) / allowed } else { 0.0 }
    };
    let usual = robust_sd(counted().map(standardised)).max(1.0);
    (0..sd.len()).map(|datum| standardised(datum) / usual).collect()
}
