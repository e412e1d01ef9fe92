//! What a run came to, in plain words. The verdict itself is the judge's, as the folder holds it.

use enkf_plot::format_number;

use super::{residuals, scalars};
use crate::folder::{Ending, Stored, Summary};
use crate::words::counted;

/// A learnt length within this share of an end of its range, on a log scale, is held by that end.
const AT_AN_END: f64 = 0.05;

#[derive(serde::Serialize)]
pub(crate) struct Verdict {
    /// "sound", "doubtful", "poor" or "none".
    pub grade: String,
    pub headline: String,
    /// The findings, and other things to do.
    pub advice: Vec<String>,
    pub details: Vec<String>,
}

impl Verdict {
    pub fn of(run: &Stored) -> Self {
        let summary = &run.summary;
        let grade = summary.verdict.clone().unwrap_or_else(|| "none".to_owned());
        let findings = summary.findings.iter().filter(|_| summary.has_results());
        let findings = findings.map(|finding| finding.message.clone());
        Self {
            headline: format!("Verdict: {grade}. {}", ending(summary)),
            grade,
            advice: findings.chain(residuals::cautions(run)).chain(other_advice(run)).collect(),
            details: details(run),
        }
    }
}

fn ending(summary: &Summary) -> String {
    let updates = counted(summary.iterations, "update");
    match summary.status {
        Ending::Converged if summary.is_survey() => {
            "The model was run, and nothing was calibrated.".to_owned()
        }
        Ending::Converged if summary.iterations == 0 && summary.method == "gauss-newton" => {
            "The start is already the optimum.".to_owned()
        }
        Ending::Converged | Ending::IterationLimit if summary.iterations == 0 => {
            "The prior was evaluated, and nothing was updated.".to_owned()
        }
        Ending::Converged => format!("The stopping rule was met after {updates}."),
        Ending::Stalled if summary.stopping_misfit.is_none() => {
            format!("Stalled after {updates}, without settling.")
        }
        Ending::Stalled => format!("Stalled after {updates}, short of the stopping line."),
        Ending::IterationLimit => {
            format!("Stopped at the limit of {updates}, before the stopping rule was met.")
        }
        Ending::Interrupted => format!("Interrupted after {updates}. Go on with `enkf resume`."),
        Ending::Failed => {
            let reason = summary.failure.as_deref().unwrap_or("no reason was kept");
            format!("The run failed: {reason}.")
        }
    }
}

fn details(run: &Stored) -> Vec<String> {
    let summary = &run.summary;
    let mut details = Vec::from_iter(misfits(run).filter(|_| !summary.is_survey()));
    details.extend(learnt_noise(run));
    details.extend(residuals::in_words(run));
    if let Some(error) = summary.error {
        details.push(format!(
            "The error against the truth is {error:.2}, where the best uniform field scores 1."
        ));
    }
    if let Some(share) = summary.misclassified {
        details.push(format!("The phase is wrong in {:.1}% of the area.", 100.0 * share));
    }
    if let Some(length) = learnt_length(run) {
        details.push(format!(
            "The correlation length came to {}: one that suits the fit, which may be far from the \
             true one.",
            format_number(length, 3)
        ));
    }
    if summary.failed_runs > 0 && summary.status != Ending::Failed {
        details.push(format!(
            "{} of {} forward runs failed{}.",
            summary.failed_runs,
            summary.forward_runs,
            if summary.is_survey() { "" } else { "; those members were replaced" }
        ));
    }
    if summary.filled_predictions > 0 {
        let filled = counted(summary.filled_predictions, "missing prediction");
        details.push(format!("The other members' mean stood in for {filled}."));
    }
    details
}

fn misfits(run: &Stored) -> Option<String> {
    let summary = &run.summary;
    let number = |value| format_number(value, 3);
    let first = number(run.history.first()?.misfit);
    let last = number(summary.misfit?);
    let own = match summary.estimate_misfit {
        Some(misfit) => format!(", and the estimate's own is {}", number(misfit)),
        None if summary.has_results() => "; the estimate itself was not run".to_owned(),
        None => String::new(),
    };
    let noise = number(summary.expected_misfit());
    let line =
        summary.stopping_misfit.map(|line| format!(", and the run stops at {}", number(line)));
    Some(format!(
        "The members' misfit went from {first} to {last}{own}. Noise alone would give {noise}{}.",
        line.unwrap_or_default()
    ))
}

fn learnt_noise(run: &Stored) -> Option<String> {
    let scale = format_number(run.summary.noise_scale?, 3);
    let sds = || run.fits.iter().map(|fit| fit.sd);
    let least = format_number(sds().reduce(f64::min)?, 3);
    let most = format_number(sds().reduce(f64::max)?, 3);
    let size = if least == most { least } else { format!("from {least} to {most}") };
    let quantity = &run.scene.quantity;
    Some(format!(
        "The noise was learnt: the sd of a {quantity} is {size}, in the data's units \
         (`noise_scale` {scale})."
    ))
}

fn learnt_length(run: &Stored) -> Option<f64> {
    run.scene.lengths?;
    scalars::learnt(run, 1).first().map(|length| length.estimate)
}

fn other_advice(run: &Stored) -> Vec<String> {
    let summary = &run.summary;
    let mut advice = Vec::new();
    if let Some((length, [min, max])) = learnt_length(run).zip(run.scene.lengths)
        && !(AT_AN_END..1.0 - AT_AN_END).contains(&(length / min).log(max / min))
    {
        advice.push("The length lies at an end of its range: widen `field.length` there.");
    }
    match summary.status {
        Ending::IterationLimit => advice.push(
            "To go on from here, use `enkf resume` with a higher `--set method.max_iterations`.",
        ),
        Ending::Failed if summary.failed_runs > 0 && summary.simd == "none" => advice.push(
            "A program's folder and log are kept under `failed-members`. Mend the cause, and go \
             on with `enkf resume`.",
        ),
        _ => {}
    }
    if summary.verdict.is_none() && !summary.is_survey() {
        advice.push("This run was made by a release that gave no verdicts. Run it again for one.");
    }
    advice.into_iter().map(str::to_owned).collect()
}
