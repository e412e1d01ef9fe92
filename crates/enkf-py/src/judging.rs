//! The judge, for a model that only Python's own thread may call. The judge is run again with each
//! new answer, until it asks for no more.

use enkf_core::{Background, Error, Failure, Inversion};
use pyo3::prelude::*;

/// What the model gave at an estimate.
#[derive(FromPyObject)]
pub enum Answer {
    Failure(String),
    Predictions(Vec<f64>),
}

#[derive(IntoPyObject)]
pub struct Judged {
    /// The member to run next. The rest holds only once there is none.
    wanted: Option<Vec<f64>>,
    verdict: &'static str,
    /// The kind and the message of each.
    findings: Vec<(&'static str, String)>,
    /// Unless it is the members' mean.
    estimate: Option<Vec<f64>>,
    estimate_misfit: Option<f64>,
    noise_scale: Option<f64>,
    spread_is_uncertainty: bool,
    outliers: Vec<usize>,
}

/// Judges with at most `runs` runs of the model, of which the first gave `answers`.
pub fn judge(inversion: &Inversion, runs: usize, answers: Vec<Answer>) -> Result<Judged, Error> {
    let mut answers = answers.into_iter();
    let mut wanted = None;
    let mut background = Background::default();
    background.runs = runs;
    let judgement = inversion.judge_with(background, &mut |weights| match answers.next() {
        Some(Answer::Predictions(predictions)) => Ok(predictions),
        Some(Answer::Failure(reason)) => Err(Failure::new(reason)),
        None => {
            wanted = Some(inversion.ask().combined(weights));
            Err(Failure::new("it has not been run yet"))
        }
    })?;
    Ok(Judged {
        wanted,
        verdict: judgement.verdict.name(),
        findings: judgement.findings.into_iter().map(|each| (each.kind, each.message)).collect(),
        estimate: judgement.weights.map(|_| judgement.estimate),
        estimate_misfit: judgement.estimate_misfit,
        noise_scale: judgement.noise_scale,
        spread_is_uncertainty: judgement.spread_is_uncertainty,
        outliers: judgement.outliers,
    })
}
