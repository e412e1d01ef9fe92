//! Learning one factor on the noise's sd.
//!
//! Tempering to the weight T is Bayes' rule with the stated sds over sqrt(T). The evidence for T
//! has the slope (MacKay, 1992)
//!
//! ```text
//! 2 d ln(evidence) / d ln T = M - gamma - T |r|^2,
//! ```
//!
//! for M data, the whitened residual r, and gamma, the number of directions that the data settle.
//! The members' predictions say how r and gamma would change with more weight, and the run goes on
//! for as long as that would raise the evidence.

use crate::Error;
use crate::analysis::{Analysis, Modes};

/// The weights that are looked at grow by this factor, this many times: to 130 times the present.
const GROWTH: f64 = 1.05;
const LOOKS: usize = 100;
/// It is not worth an update to change the weight by less than this factor, which is 5% of the sd,
/// or the evidence by less than this in its logarithm.
const LEAST_GROWTH: f64 = 1.1;
const LEAST_GAIN: f64 = 0.1;
/// Data with no noise at all are fitted down to this share of the first misfit.
const EXACT: f64 = 1e-8;

/// The weight that the data are due. It is `weight`, which they have had, if the run should stop.
pub(crate) fn due_weight(
    analysis: &Analysis<'_>,
    weight: f64,
    first_misfit: f64,
) -> Result<f64, Error> {
    let is_first = weight == 0.0;
    if !is_first && analysis.misfit <= EXACT * first_misfit {
        return Ok(weight);
    }
    // At first the noise is no larger than if it explained all that the members miss by.
    let mut due = if is_first { analysis.mean_square().recip() } else { weight };
    let modes = analysis.modes(due.recip())?;
    let mut looked_at = due;
    let mut gain = 0.0;
    let mut best_gain = 0.0;
    for _ in 0..LOOKS {
        let middle = looked_at * GROWTH.sqrt();
        let (free, squares) = after(&modes, weight, middle);
        gain += 0.5 * (free - middle * squares) * GROWTH.ln();
        looked_at *= GROWTH;
        if gain > best_gain {
            best_gain = gain;
            due = looked_at;
        }
    }
    let is_worth_it = is_first || (due > LEAST_GROWTH * weight && best_gain > LEAST_GAIN);
    Ok(if is_worth_it { due } else { weight })
}

pub(crate) struct Learnt {
    /// The factor on the stated sds.
    pub scale: f64,
    /// The number of data that were left to learn it from, M - gamma.
    pub free: f64,
}

/// The noise that members show, after the data have had this `weight`.
pub(crate) fn learnt(analysis: &Analysis<'_>, weight: f64) -> Result<Learnt, Error> {
    if weight == 0.0 {
        return Ok(Learnt { scale: analysis.mean_square().sqrt(), free: analysis.counted });
    }
    let (free, squares) = after(&analysis.modes(weight.recip())?, weight, weight);
    let variance = if free >= 1.0 && squares > 0.0 { squares / free } else { weight.recip() };
    Ok(Learnt { scale: variance.sqrt(), free })
}

/// M - gamma and |r|^2, if a linear model's data went from `weight` to `target`.
fn after(modes: &Modes, weight: f64, target: f64) -> (f64, f64) {
    let mut free = modes.counted;
    let mut squares = modes.rest;
    for mode in &modes.each {
        let kept = (1.0 + (target - weight) * mode.eigenvalue).recip();
        // Only a nonlinear model's scatter takes this share above 1.
        free -= (target * mode.eigenvalue * kept).min(1.0);
        squares += mode.square * kept * kept;
    }
    (free, squares)
}
