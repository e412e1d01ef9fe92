//! What a run came to, and what to do next, in plain words.

use enkf_plot::format_number;

use super::{diagnostics, scalars};
use crate::folder::{Ending, Stored};
use crate::words::counted;

#[derive(serde::Serialize)]
pub(crate) struct Verdict {
    pub is_good: bool,
    pub headline: String,
    pub details: Vec<String>,
    pub advice: Vec<String>,
}

impl Verdict {
    pub fn of(run: &Stored) -> Self {
        let summary = &run.summary;
        let number = |value| format_number(value, 3);
        let updates = counted(summary.iterations, "update");
        let first = run.history.first().map_or(f64::NAN, |row| row.misfit);
        let misfit = summary.misfit.unwrap_or(f64::NAN);
        let is_far = summary.stopping_misfit.is_none() && misfit > 3.0 * summary.noise_level;
        let weight: f64 =
            run.history.iter().map(|row| row.alpha.recip()).filter(|step| step.is_finite()).sum();
        let is_misweighted = summary.stopping_misfit.is_none() && (weight - 1.0).abs() > 0.02;
        let headline = match (summary.status, summary.stopping_misfit) {
            (Ending::Converged, Some(_)) if summary.iterations == 0 => {
                "The prior already fits the data to within their noise, so nothing was updated."
                    .to_owned()
            }
            (Ending::Converged, Some(_)) => format!(
                "Converged after {updates}: the estimate fits the data to within their noise."
            ),
            (Ending::Converged, None) if is_misweighted => format!(
                "Finished after {updates}, but the steps were changed on the way, and gave the \
                 data {} times their due weight. Start again with `enkf run --force`.",
                number(weight)
            ),
            (Ending::Converged, None) if is_far => format!(
                "Finished after {updates}, but the estimate fits the data worse than their noise \
                 explains."
            ),
            (Ending::Converged, None) => format!(
                "Finished after {updates}: the data have been taken in with their full weight."
            ),
            (Ending::Stalled, _) => format!(
                "Stalled after {updates}: the estimate does not fit the data to within their \
                 noise."
            ),
            (Ending::IterationLimit, _) if summary.iterations == 0 => {
                "The prior was evaluated, and nothing was updated.".to_owned()
            }
            (Ending::IterationLimit, _) => {
                format!("Stopped at the limit of {updates}, before the stopping rule was met.")
            }
            (Ending::Interrupted, _) => {
                format!("Interrupted after {updates}. Go on with `enkf resume`.")
            }
            (Ending::Failed, _) => format!(
                "The run failed: {}.",
                summary.failure.as_deref().unwrap_or("no reason was kept")
            ),
        };

        let mut details = Vec::new();
        if misfit.is_finite() {
            let line = summary
                .stopping_misfit
                .map(|line| format!(", and the run stops at {}", number(line)))
                .unwrap_or_default();
            details.push(format!(
                "The misfit went from {} to {}. Noise alone would give {}{line}.",
                number(first),
                number(misfit),
                number(summary.noise_level)
            ));
        }
        details.extend(summary.error.map(|error| {
            format!(
                "The error against the truth is {error:.2}, where the best uniform field scores 1."
            )
        }));
        details.extend(
            summary
                .misclassified
                .map(|share| format!("The phase is wrong in {:.1}% of the area.", 100.0 * share)),
        );
        details.extend(length(run).map(|band| {
            format!(
                "The correlation length came to {}: one that suits the fit, which may be far from \
                 the true one.",
                scalars::in_words(band)
            )
        }));
        if summary.failed_runs > 0 && summary.status != Ending::Failed {
            details.push(format!(
                "{} of {} forward runs failed; those members were replaced.",
                summary.failed_runs, summary.forward_runs
            ));
        }
        Self {
            is_good: summary.status == Ending::Converged && !is_far && !is_misweighted,
            headline,
            details,
            advice: advice(run, is_far),
        }
    }
}

/// The 5% point, median and 95% point of the length, if it was learnt.
fn length(run: &Stored) -> Option<[f64; 3]> {
    run.scene.lengths.and(scalars::learnt(run, 1).first().map(|length| length.last))
}

fn advice(run: &Stored, is_far: bool) -> Vec<String> {
    let summary = &run.summary;
    let concerns = diagnostics::of(run).into_iter().filter(|diagnostic| !diagnostic.is_good);
    let mut advice: Vec<String> = concerns.map(|diagnostic| diagnostic.text).collect();
    if let Some(([_, median, _], [min, max])) = length(run).zip(run.scene.lengths)
        && !(0.05..0.95).contains(&(median / min).log(max / min))
    {
        advice
            .push("The length lies at an end of its range: widen `field.length` there.".to_owned());
    }
    match summary.status {
        Ending::IterationLimit => advice.push(
            "If the misfit was still falling, go on with `enkf resume` and a higher `--set \
             method.max_iterations`."
                .to_owned(),
        ),
        Ending::Converged if summary.iterations == 0 => {
            advice.push("Check that `data.noise` is not too large for the signal.".to_owned())
        }
        Ending::Failed if summary.failed_runs > 0 && summary.simd == "none" => advice.push(
            "A program's folder and log are kept under `failed-members`. Mend the cause, and go \
             on with `enkf resume`."
                .to_owned(),
        ),
        _ => {}
    }
    let falls_short =
        summary.status == Ending::Stalled || (summary.status == Ending::Converged && is_far);
    if !falls_short {
        return advice;
    }
    let is_wide = diagnostics::has_more_unknowns_than_members(run);
    if is_wide
        && !advice.iter().any(|line| line.contains("collapsed"))
        && (!summary.has_spread() || summary.members < summary.data)
    {
        advice.push(format!(
            "Try more than {} members (`method.members`): they can fit only so many data.",
            summary.members
        ));
    }
    if summary.method == "es-mda" {
        advice.push(
            "Take more steps (`method.steps`), or let `method.kind = \"tempered\"` choose them."
                .to_owned(),
        );
    }
    if summary.noise_level > 0.0 {
        let factor = format_number(summary.misfit.unwrap_or(f64::NAN) / summary.noise_level, 2);
        advice.push(format!(
            "The residuals are {factor} times the stated noise. If the model is only that good, \
             raise the noise to match."
        ));
    }
    advice
}
