//! Algorithm 1 of Iglesias (2016), to be read beside the paper. The other methods differ from it
//! only in the two choices that `step` makes for them: when to stop, and which alpha to take.
//!
//! | in the paper | here |
//! |---|---|
//! | u_j, the members | `u` |
//! | w_j = G(u_j), their predictions | `w` |
//! | y, Gamma and eta: the data, the noise's covariance and its size | `y` |
//! | the mean of w, and the covariances C^ww and C^uw | `Analysis`, which forms neither matrix |

use crate::analysis::{Alpha, Analysis};
use crate::gain::Gain;
use crate::perturbations::Perturbations;
use crate::spectrum::Spectrum;
use crate::{Ensemble, Error, Observations, Outset, Predictions, Record, Settings, Status, step};

/// What one pass of the algorithm came to: it has a status or else an alpha.
pub(crate) struct Pass {
    pub mean_prediction: Vec<f64>,
    pub misfit: f64,
    pub status: Option<Status>,
    pub alpha: Option<f64>,
}

/// What earlier passes leave to this one.
pub(crate) struct Past<'a> {
    pub history: &'a [Record],
    /// 1, unless steps have been refused.
    pub least_alpha: f64,
}

/// One pass, for n = the length of the history.
/// Only the `survivors` count in the statistics, and move.
/// The probes of `outset` move with them, for the verdict.
pub(crate) fn pass(
    u: &mut Ensemble,
    w: &Predictions,
    y: &Observations,
    survivors: &[usize],
    settings: &Settings,
    past: Past<'_>,
    outset: Option<&mut Outset>,
) -> Result<Pass, Error> {
    let earlier = past.history;
    let n = earlier.len();

    // (1) Prediction step. The caller has evaluated w_j = G(u_j); take their mean.
    let analysis = Analysis::new(w, survivors, y, settings.update)?;
    if n == 0 && !analysis.has_spread() {
        return Err(Error::NoSensitivity);
    }

    // (2) Discrepancy principle. If |Gamma^-1/2 (y - mean w)| <= tau eta, the mean of u is the
    //     answer.
    let misfit = analysis.misfit;
    let tau_eta = settings.tau * y.noise_level();
    let due = step::due_weight(settings, earlier, &analysis)?;
    let is_done = step::is_finished(&settings.step, earlier, due).unwrap_or(misfit <= tau_eta);
    let status =
        if is_done { Some(Status::Converged) } else { step::give_up(settings, y, earlier, misfit) };
    if status.is_some() {
        return Ok(Pass { mean_prediction: analysis.mean_prediction, misfit, status, alpha: None });
    }

    // (3) Analysis step. Choose alpha, then u_j += C^uw (C^ww + alpha Gamma)^-1 (y - w_j).
    let (alpha, spectrum) = match step::alpha(&settings.step, earlier, due, &analysis) {
        Alpha::Keeping(rho) => {
            analysis.decompose(|modes| first_alpha(&analysis, modes, rho).max(past.least_alpha))?
        }
        Alpha::Fixed(alpha) => analysis.decompose(|_| alpha)?,
    };
    let perturbations = Perturbations::new(settings, y, earlier, alpha);
    let gain = Gain::new(&analysis, spectrum, alpha, u.members(), &perturbations);
    gain.apply(u, w, y, settings, earlier, outset)?;
    Ok(Pass { mean_prediction: analysis.mean_prediction, misfit, status, alpha: Some(alpha) })
}

/// The first of 1, 2, 4, ... for which
///
/// ```text
/// alpha |Gamma^1/2 (C^ww + alpha Gamma)^-1 (y - mean w)| >= rho |Gamma^-1/2 (y - mean w)|.
/// ```
///
/// The left side is the misfit that would remain if G were linear. Its square is the present
/// misfit's, less what the update explains.
fn first_alpha(analysis: &Analysis<'_>, spectrum: &Spectrum<'_>, rho: f64) -> f64 {
    let explained = analysis.explained(spectrum);
    let most_explained = (1.0 - rho * rho) * analysis.misfit * analysis.misfit;
    let mut alpha = 1.0;
    while explained(alpha) > most_explained {
        alpha *= 2.0;
    }
    alpha
}
