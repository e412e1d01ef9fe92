//! Writes a run's tables.

use enkf_formats::{Cell, stream_csv, write_csv};

use super::Folder;
use crate::error::Result;
use crate::models::Survey;
use crate::problem::{Data, Problem};
use crate::run::{Iteration, Run};

/// `history.csv`, and `failures.csv` if members failed.
pub(crate) fn save_history(
    folder: &Folder,
    problem: &Problem,
    history: &[Iteration],
) -> Result<()> {
    let headings = ["iteration", "misfit", "alpha", "spread", "error"];
    let columns = headings.len() - usize::from(problem.truth.is_none());
    let rows = history.iter().map(|Iteration { record, spread, error }| {
        let numbers = [Some(record.misfit), record.alpha, Some(*spread), *error].map(Cell::from);
        [record.iteration.into()].into_iter().chain(numbers).take(columns).collect()
    });
    folder.write("history.csv", write_csv(&headings[..columns], rows))?;

    let mut failures = Vec::new();
    for Iteration { record, .. } in history {
        for (member, failure) in &record.failures {
            let reason = Cell::Text(failure.to_string());
            failures.push(vec![record.iteration.into(), (*member).into(), reason]);
        }
    }
    write_if_any(folder, "failures.csv", &["iteration", "member", "reason"], failures)
}

/// Also for a run that failed, since such data are a common cause.
pub(super) fn save_out_of_reach(folder: &Folder, data: &Data, run: &Run) -> Result<()> {
    let rows = run.progress.out_of_reach.iter().map(|datum| {
        let [lowest, highest] = datum.range.map(Cell::from);
        vec![Cell::Text(data.label(datum.row)), data.observed[datum.row].into(), lowest, highest]
    });
    let headings = ["datum", "observed", "lowest", "highest"];
    write_if_any(folder, "out_of_reach.csv", &headings, rows.collect())
}

/// The tables of a run that has results.
pub(super) fn save_tables(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let data = &problem.data;
    let scale = run.judgement().and_then(|judgement| judgement.noise_scale).unwrap_or(1.0);
    let sd: Vec<f64> = data.sd.iter().map(|sd| scale * sd).collect();
    let columns = [&data.observed[..], &run.predicted, &sd];
    folder.write("predictions.csv", predictions_csv(&data.headings, &data.labels, columns))?;
    save_bands(folder, data, run)?;
    save_outliers(folder, problem, run)?;
    save_scalars(folder, problem, run)
}

/// `columns` are the observed and predicted values and the sd.
pub(crate) fn predictions_csv(
    headings: &[&str],
    labels: &[Vec<Cell>],
    columns: [&[f64]; 3],
) -> Vec<u8> {
    let rows = labels.iter().enumerate().map(|(row, label)| {
        label.iter().cloned().chain(columns.map(|column| column[row].into())).collect()
    });
    write_csv(&[headings, &["observed", "predicted", "sd"]].concat(), rows)
}

fn save_bands(folder: &Folder, data: &Data, run: &Run) -> Result<()> {
    let are_meant = run.judgement().is_some_and(|judgement| judgement.spread_is_uncertainty);
    let bands = run.forecast.iter().filter(|_| are_meant).flat_map(|forecast| &forecast.bands);
    let row = |(label, band): (&Vec<Cell>, &[f64; 2])| [label, &band.map(Cell::from)[..]].concat();
    let headings = [&data.headings[..], &["low", "high"]].concat();
    write_if_any(folder, "bands.csv", &headings, data.labels.iter().zip(bands).map(row).collect())
}

fn save_outliers(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let data = &problem.data;
    let treatment = if problem.settings.robust { "discounted" } else { "fitted" };
    let left_out = run.progress.out_of_reach.iter().filter(|datum| datum.is_left_out);
    let left_out = left_out.map(|datum| (datum.row, "left out"));
    let all = left_out.chain(run.outliers.iter().map(|&row| (row, treatment)));
    let rows = all.map(|(row, treatment)| {
        vec![
            Cell::Text(data.label(row)),
            data.line(row).map_or(f64::NAN.into(), Cell::from),
            data.observed[row].into(),
            run.predicted[row].into(),
            treatment.into(),
        ]
    });
    let headings = ["datum", "line", "observed", "predicted", "treatment"];
    write_if_any(folder, "outliers.csv", &headings, rows.collect())
}

fn save_scalars(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let unknowns = &problem.field.unknowns;
    let names: Vec<&str> = unknowns.scalars().iter().map(|scalar| &*scalar.name).collect();
    if names.is_empty() || matches!(problem.cast.survey, Some(Survey::Single(_))) {
        return Ok(());
    }
    let cells = |values: Vec<f64>| values.into_iter().map(Cell::from).collect();
    let latents = |index: usize| match run.first_scalars.chunks(names.len()).nth(index) {
        Some(kept) => kept.to_vec(),
        None => problem.first_scalars(index),
    };
    let first =
        (0..problem.members).map(|index| cells(problem.scalar_values(index, &latents(index))));
    folder.write_with("prior_parameters.csv", |out| stream_csv(out, &names, first))?;
    let block = unknowns.block_len();
    let last = run.members.iter().enumerate();
    let last = last.map(|(index, member)| cells(problem.scalar_values(index, &member[block..])));
    folder.write_with("parameters.csv", |out| stream_csv(out, &names, last))?;
    let estimate = run.judgement().map(|judgement| &judgement.estimate[block..]);
    let estimate = estimate.map(|latents| cells(unknowns.scalar_values(latents)));
    write_if_any(folder, "estimate.csv", &names, Vec::from_iter(estimate))
}

fn write_if_any(
    folder: &Folder,
    name: &str,
    headings: &[&str],
    rows: Vec<Vec<Cell>>,
) -> Result<()> {
    if rows.is_empty() { Ok(()) } else { folder.write(name, write_csv(headings, rows)) }
}
