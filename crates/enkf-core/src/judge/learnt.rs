//! A learnt noise always matches the fit, so it must be believable in itself.

use super::Case;
use super::finding::{Finding, percent};
use crate::statistics::{ONE_IN_A_THOUSAND, root_mean_square};

/// With fewer data to spare than this, a learnt sd is uncertain by over 40%.
const LEAST_FREE: f64 = 3.0;
/// A learnt noise this many times the data's own scatter fits them worse than a constant would.
const NOISE_OVER_SCATTER: f64 = 1.5;
/// Most residuals of real data have some pattern. It matters if they hold this share of the scatter:
/// where a few unknowns may sit in a false minimum, and where many can fit all that the model can.
const MUCH_OF_SCATTER: [f64; 2] = [0.5, 0.75];
/// Residuals are compared this many rows apart at most, since tables interleave a few series.
const LAGS: usize = 4;

pub(super) fn finding(case: &Case<'_>) -> Option<Finding> {
    if case.learnt.as_ref()?.free < LEAST_FREE {
        let message = "The unknowns can fit nearly any data, so too few are left to learn the \
                       noise from. State the noise, and run without `learn_noise`.";
        return Some(Finding::doubtful("noise-unknown", message.to_owned()));
    }
    let data = || case.observations.values().iter().zip(case.observations.sd());
    let total: f64 = data().map(|(_, sd)| sd.powi(-2)).sum();
    let average = data().map(|(value, sd)| value * sd.powi(-2)).sum::<f64>() / total;
    let scatter = root_mean_square(data().map(|(value, sd)| (value - average) / sd));
    let pairs = data().zip(&case.analysis.mean_prediction);
    let residuals: Vec<f64> = pairs.map(|((value, sd), mean)| (value - mean) / sd).collect();
    let share = root_mean_square(residuals.iter().copied()) / scatter;
    if share > NOISE_OVER_SCATTER {
        let message = "The noise that was learnt is larger than the data's own scatter: a constant \
                       would fit them better. Check their units and sign, the model, and the \
                       prior.";
        return Some(Finding::doubtful("all-noise", message.to_owned()).poor_if(true));
    }
    let has_few = case.has_few_unknowns();
    let advice = match has_few {
        true => format!("{}. If it stays, check", super::optimum::closer_method(case)),
        false => "Check".to_owned(),
    };
    let message = format!(
        "What was learnt as noise is {} of the data's own scatter, and has a pattern, so the fit \
         misses part of the signal. {advice} the data's order, the model and the prior.",
        percent(share)
    );
    let is_much = share > MUCH_OF_SCATTER[usize::from(!has_few)];
    let is_signal = is_much && !case.observations.is_correlated();
    (is_signal && have_pattern(&residuals)).then(|| Finding::doubtful("patterned-noise", message))
}

/// Whether neighbours in the table are more alike than independent noise makes them.
fn have_pattern(residuals: &[f64]) -> bool {
    let shared = |lag: usize| -> f64 {
        residuals.iter().zip(residuals.iter().skip(lag)).map(|(a, b)| a * b).sum()
    };
    let by_chance = ONE_IN_A_THOUSAND / (residuals.len() as f64).sqrt();
    (1..=LAGS).any(|lag| shared(lag) > by_chance * shared(0))
}
