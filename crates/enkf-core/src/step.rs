//! Where the methods depart from Algorithm 1: when to stop, and how to choose alpha if not.

use crate::analysis::{Alpha, Analysis};
use crate::settings::RHO;
use crate::{Error, Observations, Record, Settings, Status, Step, noise};

/// The steps 1 / alpha reach their sum only to within rounding.
const ROUNDING: f64 = 1e-12;
/// A run has stalled if its last updates closed less than this share of the gap to its goal, which
/// spares a slow last approach...
const SHARE_OF_THE_GAP: f64 = 0.05;
/// ...and less than this share of what rho allows them, which spares a rho near 1.
const SHARE_OF_THE_ALLOWED: f64 = 0.02;

/// What the steps 1 / alpha must sum to: 1, unless the noise is learnt.
pub(crate) fn due_weight(
    settings: &Settings,
    earlier: &[Record],
    analysis: &Analysis<'_>,
) -> Result<f64, Error> {
    if !settings.learn_noise {
        return Ok(1.0);
    }
    let first_misfit = earlier.first().map_or(analysis.misfit, |record| record.misfit);
    noise::due_weight(analysis, weight(earlier), first_misfit)
}

/// Whether the steps have been used up; `None` for a method that stops by the discrepancy rule.
pub(crate) fn is_finished(step: &Step, earlier: &[Record], due: f64) -> Option<bool> {
    match step {
        Step::Tempered { .. } => Some(due - weight(earlier) <= ROUNDING * due),
        Step::Scheduled { alphas } => Some(earlier.len() >= alphas.len()),
        _ => None,
    }
}

/// Why to stop at this `misfit`, though the stopping rule is not met.
pub(crate) fn give_up(
    settings: &Settings,
    observations: &Observations,
    earlier: &[Record],
    misfit: f64,
) -> Option<Status> {
    let goal = settings.tau * observations.noise_level();
    if settings.step.uses_noise_level() && has_stalled(settings, goal, earlier, misfit) {
        Some(Status::Stalled)
    } else {
        (earlier.len() >= settings.max_iterations).then_some(Status::IterationLimit)
    }
}

pub(crate) fn alpha(step: &Step, earlier: &[Record], due: f64, analysis: &Analysis<'_>) -> Alpha {
    match *step {
        Step::Scheduled { ref alphas } => Alpha::Fixed(alphas[earlier.len()]),
        Step::Regularizing { rho } => Alpha::Keeping(rho),
        Step::Tempered { pace } => {
            Alpha::Fixed(1.0 / (pace * controlled_step(analysis)).min(due - weight(earlier)))
        }
        _ => Alpha::Fixed(1.0),
    }
}

/// max(M / (2 mean Phi), sqrt(M / (2 var Phi))), for M data and the members' potentials Phi.
fn controlled_step(analysis: &Analysis<'_>) -> f64 {
    let potentials = analysis.potentials();
    let data = analysis.counted;
    let count = potentials.len() as f64;
    let mean = potentials.iter().sum::<f64>() / count;
    let variance = potentials.iter().map(|phi| (phi - mean).powi(2)).sum::<f64>() / (count - 1.0);
    (data / (2.0 * mean)).max((data / (2.0 * variance)).sqrt())
}

/// The weight that the data have had: the sum of the steps 1 / alpha.
pub(crate) fn weight(earlier: &[Record]) -> f64 {
    earlier.iter().filter_map(|record| record.alpha).fold(0.0, |sum, alpha| sum + alpha.recip())
}

/// Whether an update with this `alpha` is the first, or leaves the data half their weight to come.
/// The members are still wide then, and chance correlations do most of their harm.
pub(crate) fn is_early(earlier: &[Record], alpha: f64) -> bool {
    const EARLY_WEIGHT: f64 = 0.5;
    earlier.is_empty() || weight(earlier) + alpha.recip() <= EARLY_WEIGHT + ROUNDING
}

/// Progress and the gap are both measured on a log scale.
fn has_stalled(settings: &Settings, goal: f64, earlier: &[Record], misfit: f64) -> bool {
    let Some(window) = settings.stall_window.filter(|&window| window <= earlier.len()) else {
        return false;
    };
    let best = |records: &[Record]| {
        records.iter().map(|record| record.misfit).fold(f64::INFINITY, f64::min)
    };
    let then = best(&earlier[..=earlier.len() - window]);
    let now = best(earlier).min(misfit);
    let rho = if let Step::Regularizing { rho } = settings.step { rho } else { RHO };
    let of_the_gap = SHARE_OF_THE_GAP * (now / goal).ln();
    let of_the_allowed = -SHARE_OF_THE_ALLOWED * window as f64 * rho.ln();
    (then / now).ln() < of_the_gap.min(of_the_allowed)
}
