//! Writes a finished run.

use std::time::Instant;

use enkf_core::{Status, Verdict};

use super::fields::{save_exports, save_fields};
use super::schema::{FORMAT, Finding, NO_METHOD, Summary};
use super::tables::{save_history, save_out_of_reach, save_tables};
use super::{Ending, Folder, Stored};
use crate::error::{Error, Result};
use crate::models::Solver;
use crate::problem::Problem;
use crate::run::Run;

/// Writes every result, and the page that `report` makes of them, and returns what was stored.
/// This process began its share of the work at `start`.
pub(crate) fn save(
    folder: &Folder,
    problem: &Problem,
    run: &Run,
    start: Instant,
    report: fn(&Stored) -> Result<String>,
) -> Result<Stored> {
    save_history(folder, problem, run.history())?;
    save_out_of_reach(folder, &problem.data, run)?;
    let has_field = run.ending.is_ok() && !problem.model.domain.is_empty();
    let (large, stored) = rayon::join(
        || if has_field { save_exports(folder, problem, run) } else { Ok(()) },
        || {
            if run.ending.is_ok() {
                save_tables(folder, problem, run)?;
            }
            if has_field {
                save_fields(folder, problem, run)?;
            }
            let stored = Stored::with_summary(folder, summary(problem, run))?;
            folder.write("report.html", report(&stored)?).map(|()| stored)
        },
    );
    let mut stored = large.and(stored)?;
    stored.summary.seconds.total += start.elapsed().as_secs_f64();
    folder.write(
        "summary.json",
        serde_json::to_string_pretty(&stored.summary).map_err(Error::failed)? + "\n",
    )?;
    Ok(stored)
}

fn summary(problem: &Problem, run: &Run) -> Summary {
    let records = || run.history().iter().map(|iteration| &iteration.record);
    let backend = problem.model.solver().and_then(Solver::backend);
    let judgement = run.judgement();
    let least = if run.series_findings.is_empty() { Verdict::Sound } else { Verdict::Doubtful };
    let failure = run.ending.as_ref().err().filter(|error| !error.is_interrupted());
    let verdict = judgement.map_or(Verdict::Poor, |all| all.verdict).max(least);
    let is_survey = problem.cast.survey.is_some();
    Summary {
        format: FORMAT,
        verdict: (!is_survey || run.ending.is_err()).then(|| verdict.name().to_owned()),
        findings: findings(run),
        status: match &run.ending {
            Ok(Status::Converged) => Ending::Converged,
            Ok(Status::Stalled) => Ending::Stalled,
            Ok(_) => Ending::IterationLimit,
            Err(error) if error.is_interrupted() => Ending::Interrupted,
            Err(_) => Ending::Failed,
        },
        iterations: records().filter(|record| record.alpha.is_some()).count(),
        forward_runs: run.forward_runs.saturating_sub(problem.cast.outputs.len()),
        failed_runs: run.failed_runs,
        misfit: records().next_back().map(|record| record.misfit),
        estimate_misfit: judgement.and_then(|judgement| judgement.estimate_misfit),
        noise_level: problem.data.observations.noise_level(),
        noise_scale: judgement.and_then(|judgement| judgement.noise_scale),
        spread_is_uncertainty: judgement.is_some_and(|judgement| judgement.spread_is_uncertainty),
        filled_predictions: records().map(|record| record.filled).sum(),
        seed: problem.seed,
        simd: backend.map_or("none", |backend| backend.name()).to_owned(),
        seconds: run.progress.seconds,
        method: if is_survey { NO_METHOD } else { problem.method.name() }.to_owned(),
        members: problem.members,
        data: problem.data_len(),
        stopping_misfit: problem.stopping_misfit(),
        error: error(problem, run),
        misclassified: misclassified(problem, run),
        failure: failure.map(|error| error.message().to_owned()),
        version: env!("CARGO_PKG_VERSION").to_owned(),
    }
}

fn findings(run: &Run) -> Vec<Finding> {
    if let Err(error) = &run.ending {
        let message = format!("There is no answer yet: {}.", error.message());
        return vec![Finding { kind: "unfinished".to_owned(), message }];
    }
    let all = run.judgement().into_iter().flat_map(|judgement| &judgement.findings);
    let all = all.map(|each| (each.kind, each.message.clone())).chain(run.series_findings.clone());
    all.map(|(kind, message)| Finding { kind: kind.to_owned(), message }).collect()
}

/// Of the estimate, against the truth.
fn error(problem: &Problem, run: &Run) -> Option<f64> {
    if run.average.is_none() {
        return run.history().last()?.error;
    }
    Some(problem.truth.as_ref()?.error(&run.mean, &problem.model.domain.weights()))
}

/// The share of the area whose likeliest phase is not the truth's.
fn misclassified(problem: &Problem, run: &Run) -> Option<f64> {
    let found = run.probabilities.as_ref()?.segmentation();
    let real = problem.field.unknowns.nearest_phases(&problem.truth.as_ref()?.values);
    let cells = found.into_iter().zip(real).zip(problem.model.domain.weights());
    let wrong = cells.filter(|((found, real), _)| found != real);
    Some(wrong.fold(0.0, |sum, (_, weight)| sum + weight))
}
