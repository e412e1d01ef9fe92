//! The step rules: when to stop, and how to choose alpha if not.

use crate::analysis::{Alpha, Analysis};
use crate::{Record, Settings, Status, Step};

/// Why to stop after an evaluation with this `misfit`, given the evaluations before it.
pub(crate) fn verdict(
    settings: &Settings,
    noise_level: f64,
    earlier: &[Record],
    misfit: f64,
) -> Option<Status> {
    let goal = settings.tau * noise_level;
    let (converged, stalled) = match &settings.step {
        Step::Tempered { .. } => (time_left(earlier) <= 1e-12, false),
        Step::Scheduled { alphas } => (earlier.len() >= alphas.len(), false),
        _ => (misfit <= goal, has_stalled(settings, goal, earlier, misfit)),
    };
    if converged {
        Some(Status::Converged)
    } else if stalled {
        Some(Status::Stalled)
    } else {
        (earlier.len() >= settings.max_iterations).then_some(Status::IterationLimit)
    }
}

pub(crate) fn alpha(step: &Step, earlier: &[Record], analysis: &Analysis<'_>) -> Alpha {
    match *step {
        Step::Scheduled { ref alphas } => Alpha::Fixed(alphas[earlier.len()]),
        Step::Regularizing { rho } => Alpha::Keeping(rho),
        Step::Unregularized => Alpha::Fixed(1.0),
        Step::Tempered { pace } => {
            // 1 / alpha = min(max(M / (2 mean Phi), sqrt(M / (2 var Phi))), 1 - t)
            let potentials = analysis.potentials();
            let data = analysis.mean_prediction.len() as f64;
            let count = potentials.len() as f64;
            let mean = potentials.iter().sum::<f64>() / count;
            let variance =
                potentials.iter().map(|phi| (phi - mean).powi(2)).sum::<f64>() / (count - 1.0);
            let step = (data / (2.0 * mean)).max((data / (2.0 * variance)).sqrt());
            Alpha::Fixed(1.0 / (pace * step).min(time_left(earlier)))
        }
    }
}

/// 1 - t, where t is the sum of the steps 1 / alpha taken.
fn time_left(earlier: &[Record]) -> f64 {
    1.0 - earlier.iter().filter_map(|record| record.alpha).map(f64::recip).sum::<f64>()
}

/// On a log scale, the last updates closed under 5% of the gap to the goal, and achieved under 2%
/// of what rho allows them. The first test spares a slow last approach, the second a rho near 1.
fn has_stalled(settings: &Settings, goal: f64, earlier: &[Record], misfit: f64) -> bool {
    let Some(window) = settings.stall_window.filter(|&window| window <= earlier.len()) else {
        return false;
    };
    let best = |records: &[Record]| {
        records.iter().map(|record| record.misfit).fold(f64::INFINITY, f64::min)
    };
    let then = best(&earlier[..=earlier.len() - window]);
    let now = best(earlier).min(misfit);
    let rho = if let Step::Regularizing { rho } = settings.step { rho } else { 0.7 };
    (then / now).ln() < f64::min(0.05 * (now / goal).ln(), -0.02 * window as f64 * rho.ln())
}
