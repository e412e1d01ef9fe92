//! What a run came to, and what to do next, in plain words.

use enkf_plot::format_number;

use crate::describe::counted;
use crate::folder::{Ending, Stored};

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
        let (number, updates) =
            (|value| format_number(value, 3), counted(summary.iterations, "update"));
        let (first, misfit) = (
            run.history.first().map_or(f64::NAN, |row| row.misfit),
            summary.misfit.unwrap_or(f64::NAN),
        );
        let is_far = summary.stopping_misfit.is_none() && misfit > 3.0 * summary.noise_level;
        let headline = match (summary.status, summary.stopping_misfit) {
            (Ending::Converged, Some(_)) if summary.iterations == 0 => {
                "The prior already fits the data to within their noise, so nothing was updated."
                    .to_owned()
            }
            (Ending::Converged, Some(_)) => format!(
                "Converged after {updates}: the estimate fits the data to within their noise."
            ),
            (Ending::Converged, None) if is_far => format!(
                "Finished after {updates}, but the estimate fits the data worse than their noise explains."
            ),
            (Ending::Converged, None) => format!(
                "Finished after {updates}: the data have been taken in with their full weight."
            ),
            (Ending::Stalled, _) => format!(
                "Stalled after {updates}: the estimate does not fit the data to within their noise."
            ),
            (Ending::IterationLimit, _) => {
                format!("Stopped at the limit of {updates}, before the stopping rule was met.")
            }
            (Ending::Interrupted, _) => format!("Interrupted after {updates}."),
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
                .map(|share| format!("{:.1}% of the area is in the wrong phase.", 100.0 * share)),
        );
        if summary.failed_runs > 0 && summary.status != Ending::Failed {
            details.push(format!(
                "{} of {} forward runs failed; those members were replaced.",
                summary.failed_runs, summary.forward_runs
            ));
        }
        Self {
            is_good: summary.status == Ending::Converged && !is_far,
            headline,
            details,
            advice: advice(run, is_far),
        }
    }
}

fn advice(run: &Stored, is_far: bool) -> Vec<String> {
    let summary = &run.summary;
    let mut advice = Vec::new();
    if summary.status == Ending::IterationLimit {
        advice.push("Raise `method.max_iterations` if the misfit was still falling.".to_owned());
    }
    if summary.status == Ending::Converged && summary.iterations == 0 {
        advice.push("Check that `data.noise` is not too large for the signal.".to_owned());
    }
    if matches!(summary.status, Ending::Stalled | Ending::IterationLimit)
        || (summary.status == Ending::Converged && is_far)
    {
        let shrinkage = run
            .history
            .last()
            .zip(run.history.first())
            .map_or(1.0, |(last, first)| last.spread / first.spread);
        if !summary.has_spread() {
            advice.push(format!("Try more than {} members (`method.members`): the estimate is confined to their span.", summary.members));
        } else if shrinkage < 0.25 || summary.members < summary.data {
            let spread = format_number(100.0 * shrinkage, 2);
            advice.push(format!("Try more than {} members (`method.members`): their spread is down to {spread}% of the prior's.", summary.members));
        }
        let factor = format_number(summary.misfit.unwrap_or(f64::NAN) / summary.noise_level, 2);
        if summary.noise_level > 0.0 {
            advice.push(format!("The residuals are {factor} times the stated noise. If the model is only that good, raise `data.noise` to match."));
        }
        advice.push("Check that the prior can reach the data (`enkf check`), and look at the worst-fitted data for mistakes.".to_owned());
    }
    advice
}
