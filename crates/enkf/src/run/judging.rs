//! The estimate that is saved, and the verdict on it.

use enkf_core::{Background, Ensemble, Inversion, Judgement, Observations, Status};
use enkf_external::Answer;
use enkf_traits::Failure;

use crate::error::{Error, Result};
use crate::problem::Problem;

/// A built-in model is cheap enough to seek a better estimate with, if the mean does not fit.
const BUILT_IN_RUNS: usize = 16;

/// Gives every row of the model's output for one input. An error is no fault of the model's.
pub(crate) type RunModel<'a> = dyn FnMut(&[f64]) -> Result<Answer> + 'a;

pub(crate) struct Judged {
    pub judgement: Judgement,
    /// The estimate of the field, if it is not the members' mean.
    pub field: Option<Vec<f64>>,
    /// The rows that stand out, or lost their weight.
    pub outliers: Vec<usize>,
}

/// `mean` is that of the members' fields. Only an interruption of `model` is an error: after any
/// other, the estimate is unchecked.
pub(super) fn judge(
    problem: &Problem,
    inversion: &Inversion,
    mean: &[f64],
    model: &mut RunModel<'_>,
) -> Result<Judged> {
    let data = &problem.data;
    let members = inversion.ask();
    let mut interruption = None;
    let mut run_at = |weights: Option<&[f64]>| {
        // The field that is saved combines the members' fields, not their latent values.
        let field = weights.map(|weights| combined_field(problem, members, weights));
        let mut input = problem.field.unknowns.input(&members.combined(weights));
        input[..mean.len()].copy_from_slice(field.as_deref().unwrap_or(mean));
        let outputs = model(&input).unwrap_or_else(|error| {
            let failure = Failure::new(error.message());
            interruption = Some(error).filter(Error::is_interrupted);
            Err(failure)
        })?;
        Ok(data.fitted_of(&outputs))
    };

    let scalars = problem.field.unknowns.scalars();
    let names: Vec<&str> = scalars.iter().map(|scalar| &*scalar.name).collect();
    let measured = Measured::of(problem, inversion);
    let mut background = Background::default();
    background.runs = runs_to_spend(problem, inversion);
    background.dimension = Some(problem.dimension());
    background.names = &names;
    background.has_phases = problem.field.unknowns.level_set.is_some();
    let defaults = problem.model.kind.method_defaults();
    background.shuns_localisation = defaults.are_advised && !defaults.is_localised;
    background.left_out = &data.left_out;
    background.narrowed = problem.cast.narrowed.as_deref();
    background.measured = measured.as_ref().map(|all| (&all.observations, &all.predicted[..]));
    let judgement = inversion.judge_with(background, &mut run_at).map_err(Error::failed)?;
    interruption.map_or(Ok(()), Err)?;

    let rows = measured.as_ref().map_or(&data.fitted, |measured| &measured.rows);
    Ok(Judged {
        field: judgement.weights.as_ref().map(|weights| combined_field(problem, members, weights)),
        outliers: judgement.outliers.iter().map(|&datum| rows[datum]).collect(),
        judgement,
    })
}

fn runs_to_spend(problem: &Problem, inversion: &Inversion) -> usize {
    let is_prior_only =
        inversion.status() == Some(Status::IterationLimit) && inversion.history().len() == 1;
    match problem.model.solver() {
        _ if !problem.checks_estimate => 0,
        Some(_) => BUILT_IN_RUNS,
        None => usize::from(!is_prior_only),
    }
}

fn combined_field(problem: &Problem, members: &Ensemble, weights: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; problem.field.unknowns.cells];
    for (member, weight) in members.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        let field = problem.log_conductivity(member);
        sums.iter_mut().zip(field).for_each(|(sum, value)| *sum += weight * value);
    }
    sums
}

/// The data as they were measured, where the method fits combinations of them.
struct Measured {
    rows: Vec<usize>,
    observations: Observations,
    predicted: Vec<f64>,
}

impl Measured {
    fn of(problem: &Problem, inversion: &Inversion) -> Option<Self> {
        let data = &problem.data;
        if data.fitted.len() == data.measured() || problem.settings.robust {
            return None;
        }
        let is_measured = |&row: &usize| data.observed[row].is_finite();
        let rows: Vec<usize> = (0..data.observed.len()).filter(is_measured).collect();
        let pick = |values: &[f64]| rows.iter().map(|&row| values[row]).collect();
        let names = rows.iter().map(|&row| data.name(row)).collect();
        let observations = Observations::independent(pick(&data.observed), pick(&data.sd));
        Some(Self {
            observations: observations.and_then(|all| all.with_names(names)).ok()?,
            predicted: pick(&data.predicted(inversion.mean_prediction())),
            rows,
        })
    }
}
