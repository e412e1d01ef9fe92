//! A job that runs the model and calibrates nothing.

use enkf_core::{Record, Status, Unreached};
use enkf_external::Answer;

use super::costly::Costly;
use crate::error::Result;
use crate::models::Survey;
use crate::problem::Problem;
use crate::run::{Iteration, Run, State, predictions, without_gaps};

pub(super) fn run(
    problem: &Problem,
    survey: &Survey,
    model: Result<Costly<'_>>,
    state: State<'_>,
) -> Run {
    let answers = model.and_then(|model| model.survey(&state, survey));
    let mut run = state.finish(answers.as_ref().map(|_| Status::Converged).map_err(Clone::clone));
    let Ok(answers) = answers else { return run };
    let data = &problem.data;
    let answers: Vec<Answer> = answers.into_iter().map(|each| without_gaps(data, each)).collect();
    let ran: Vec<&Vec<f64>> = answers.iter().flatten().collect();
    let mean = |row: usize| ran.iter().map(|outputs| outputs[row]).sum::<f64>() / ran.len() as f64;
    run.predicted = (0..data.observed.len()).map(mean).collect();

    let failed = |(member, answer): (usize, &Answer)| Some((member, answer.clone().err()?));
    let failures: Vec<_> = answers.iter().enumerate().filter_map(failed).collect();
    run.forward_runs = answers.len();
    run.failed_runs = failures.len();
    let misfit = data.observations.misfit_of(&data.fitted_of(&run.predicted));
    let record = Record::new(0, misfit, None, failures);
    run.progress.history = vec![Iteration { record, spread: 1.0, error: None }];
    let find = |all| Unreached::find(&all, &data.observations, &problem.settings).ok();
    let unreached = predictions(problem, &answers).ok().and_then(find);
    run.progress.out_of_reach = data.in_rows(&unreached.unwrap_or_default());
    run
}
