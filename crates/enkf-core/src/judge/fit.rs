//! The misfit against what the noise allows, and the way that the run took there.

use super::Case;
use super::estimate::Estimate;
use super::finding::{Finding, percent, rounded};
use crate::statistics::{ONE_IN_A_HUNDRED, ONE_IN_A_THOUSAND, norm_at};
use crate::{Error, Status, Step};

/// Real data often miss by 1.5 times their stated noise. Past this factor the answer is poor...
pub(super) const POOR: f64 = 2.0;
/// ...if it is also this far past what is allowed, as it need not be with few data.
const WELL_PAST: f64 = 1.4;
/// A noise that is stated less than twice too large costs little.
const TOO_GOOD: f64 = 0.5;
/// With few data to spare, a share this small is named though chance gives it once in 100 times.
const FAR_TOO_GOOD: f64 = 0.25;
/// No noise is misjudged by this factor, so a misfit beyond it has another cause.
const BEYOND_NOISE: f64 = 100.0;
/// Where the members' predictions vary by under half the noise's sd, they have not been fitted to
/// the data, so the residual there is the noise.
const WEAK_EIGENVALUE: f64 = 0.25;
/// Sampling makes a misfit waver by less than this factor.
const RISE: f64 = 1.3;
/// The steps 1 / alpha should sum to 1 to within this.
const WEIGHT_SLACK: f64 = 0.02;
/// A belief that has not settled after this many updates seldom does with more.
const SLOW: usize = 60;

fn learning(case: &Case<'_>) -> &'static str {
    let step = &case.inversion.settings.step;
    let can_learn = step.holds_prior() || matches!(step, Step::Tempered { .. });
    if can_learn { "`learn_noise`" } else { "the method `tempered` with `learn_noise`" }
}

pub(super) fn findings(case: &Case<'_>, estimate: &Estimate) -> Result<Vec<Finding>, Error> {
    let mut findings = Vec::from_iter(unfinished(case, estimate));
    findings.extend(case.last.model_noise.map(noisy_model));
    findings.extend(super::learnt::finding(case));
    if !estimate.fits(case) {
        findings.push(bad_fit(case, estimate));
    } else if case.learnt.is_none() {
        findings.extend(too_good(case)?);
    }
    findings.extend(rose(case));
    Ok(findings)
}

fn unfinished(case: &Case<'_>, estimate: &Estimate) -> Option<Finding> {
    let history = case.inversion.history();
    let settings = &case.inversion.settings;
    let is_weighed = !settings.step.uses_noise_level();
    let holds_prior = settings.step.holds_prior();
    let is_settling = matches!(settings.step, Step::Iterated | Step::Unscented);
    let weight = case.last.weight;
    let (kind, message) = match case.status {
        Status::IterationLimit if is_settling && history.len() > SLOW => {
            let message = format!(
                "The run had not settled at its limit, as happens in a narrow, curved valley. {}.",
                super::optimum::closer_method(case)
            );
            ("unfinished", message)
        }
        Status::IterationLimit if is_weighed || !estimate.fits(case) => {
            let message = "The run reached its limit before its stopping rule was met. Raise \
                           `max_iterations`.";
            ("unfinished", message.to_owned())
        }
        Status::Stalled if holds_prior && case.last.model_noise.is_none() => {
            let advice = match settings.step {
                Step::Iterated => case.more_members_only(),
                _ => "Use the method `iterated`, which averages over many runs".to_owned(),
            };
            let message = format!(
                "The run did not settle: the model may be noisy, rough, or fail near the estimate. \
                 {advice}."
            );
            ("unsettled", message)
        }
        _ if holds_prior => return None,
        Status::Converged if history.len() == 1 => {
            let message = format!(
                "The prior already fits the data to within their noise, so nothing was learnt. \
                 Check the noise's units, or use {}.",
                learning(case)
            );
            ("no-update", message)
        }
        Status::Converged if is_weighed && !settings.learn_noise => {
            let message = format!(
                "The steps were changed on the way, and gave the data {} times their due weight. \
                 Start the run again.",
                rounded(weight, 3)
            );
            return ((weight - 1.0).abs() > WEIGHT_SLACK)
                .then(|| Finding::doubtful("misweighted", message));
        }
        _ => return None,
    };
    Some(Finding::doubtful(kind, message))
}

fn noisy_model(share: f64) -> Finding {
    let message = format!(
        "The model is noisy: runs at nearly one point differ by {} times the data's sd, which \
         spoils slopes and sds. Use the method `iterated`, which averages over many runs.",
        rounded(share, 2)
    );
    Finding::doubtful("noisy-model", message)
}

fn bad_fit(case: &Case<'_>, estimate: &Estimate) -> Finding {
    let misfit = estimate.judged_misfit(case);
    let noise_level = case.noise_level();
    let mut message = format!(
        "The fit is worse than the noise allows: the misfit is {}, where noise alone would give \
         {}.",
        rounded(misfit, 3),
        rounded(noise_level, 3)
    );
    let is_poor = misfit > (POOR * noise_level).max(WELL_PAST * case.allowed_misfit());
    for advice in remedies(case, misfit / noise_level) {
        message += " ";
        message += &advice;
    }
    Finding::doubtful("bad-fit", message).poor_if(is_poor)
}

/// The likelier causes of a misfit that is `factor` times the noise's, with what to do.
fn remedies(case: &Case<'_>, factor: f64) -> Vec<String> {
    let mut remedies = Vec::new();
    let members_fit = case.analysis.misfit <= case.allowed_misfit();
    if factor > BEYOND_NOISE {
        remedies.push("Check the units of the data and of their noise.".to_owned());
    } else if !members_fit && case.learnt.is_none() {
        remedies.push(format!(
            "If the data or the model may be off by {} times the stated noise, use {}.",
            rounded(factor, 2),
            learning(case)
        ));
    }
    let method =
        if case.is_short_of_members() && (case.members() as f64) < 2.0 * case.analysis.counted {
            format!("{}, since few members can fit only so many data.", case.more_members())
        } else {
            format!("{}.", super::optimum::closer_method(case))
        };
    remedies.push(match method.split_at_checked(1).filter(|_| !remedies.is_empty()) {
        Some((capital, rest)) => format!("Otherwise {}{rest}", capital.to_lowercase()),
        None => method,
    });
    if case.background.has_phases {
        let advice = "A material that no phase describes shows as false objects: check with a run \
                      that has no level set.";
        remedies.push(advice.to_owned());
    }
    remedies
}

fn too_good(case: &Case<'_>) -> Result<Option<Finding>, Error> {
    let modes = case.analysis.modes(1.0)?;
    let (weak, strong): (Vec<_>, Vec<_>) =
        modes.each.iter().partition(|mode| mode.eigenvalue < WEAK_EIGENVALUE);
    let free = modes.counted - strong.len() as f64;
    if free < 1.0 {
        return Ok(None);
    }
    let stated = case.noise_level() / modes.counted.sqrt();
    let norm = (modes.rest + weak.iter().map(|mode| mode.square).sum::<f64>()).sqrt() / stated;
    let share = norm / free.sqrt();
    let message = format!(
        "The fit is too good for the stated noise: what the model cannot explain is only {} of it. \
         Unless the data were made without noise, they hold more than this estimate shows. Lower \
         the noise, or use {}.",
        percent(share),
        learning(case)
    );
    let is_too_good = (share < TOO_GOOD && norm < norm_at(-ONE_IN_A_THOUSAND, free))
        || (share < FAR_TOO_GOOD && norm < norm_at(-ONE_IN_A_HUNDRED, free));
    Ok(is_too_good.then(|| Finding::doubtful("too-good", message)))
}

/// Under `robust` the data's weights change, so the misfits of two iterations do not compare.
fn rose(case: &Case<'_>) -> Option<Finding> {
    let history = case.inversion.history();
    let settings = &case.inversion.settings;
    let last = history.last()?;
    let best = history.iter().min_by(|a, b| a.misfit.total_cmp(&b.misfit))?;
    let is_above_noise = case.learnt.is_some() || case.analysis.misfit > case.allowed_misfit();
    if settings.robust || !is_above_noise || last.misfit <= RISE * best.misfit {
        return None;
    }
    let advice = match settings.localisation {
        Some(_) => "Widen the `localisation`, or run without it".to_owned(),
        None => super::optimum::closer_method(case),
    };
    let message = format!(
        "The misfit rose, from {} at iteration {} to {} at the end. {advice}.",
        rounded(best.misfit, 3),
        best.iteration,
        rounded(last.misfit, 3)
    );
    Some(Finding::doubtful("misfit-rose", message))
}
