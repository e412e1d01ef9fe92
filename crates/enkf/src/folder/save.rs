//! Writes a finished run.

use std::time::Instant;

use enkf_core::Status;
use enkf_formats::{Cell, VtkField, write_csv, write_esri_ascii, write_npy_header};

use super::schema::{FORMAT, Summary};
use super::{Ending, Folder, Stored};
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::problem::{Data, Problem};
use crate::run::{Iteration, Run};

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
    let last = run.history().last();
    let noise_level = problem.data.observations.noise_level();
    let misclassified =
        run.probabilities.as_ref().zip(problem.truth.as_ref()).map(|(probabilities, truth)| {
            let pairs = probabilities
                .segmentation()
                .into_iter()
                .zip(problem.field.unknowns.nearest_phases(&truth.values));
            pairs
                .zip(problem.model.domain.weights())
                .filter(|((found, real), _)| found != real)
                .fold(0.0, |sum, (_, weight)| sum + weight)
        });
    let backend = problem.model.solver().map(|solver| solver.statistics.backend);
    Summary {
        format: FORMAT,
        status: match &run.ending {
            Ok(Status::Converged) => Ending::Converged,
            Ok(Status::Stalled) => Ending::Stalled,
            Ok(_) => Ending::IterationLimit,
            Err(error) if error.is_interrupted() => Ending::Interrupted,
            Err(_) => Ending::Failed,
        },
        iterations: run
            .history()
            .iter()
            .filter(|iteration| iteration.record.alpha.is_some())
            .count(),
        forward_runs: run.forward_runs,
        failed_runs: run.failed_runs,
        misfit: last.map(|last| last.record.misfit),
        noise_level,
        seed: problem.seed,
        simd: backend.map_or("none", |backend| backend.name()).to_owned(),
        seconds: run.progress.seconds,
        method: problem.method.name().to_owned(),
        members: problem.members,
        data: problem.data.observations.values().len(),
        stopping_misfit: problem.stopping_misfit(),
        error: last.and_then(|last| last.error),
        misclassified,
        failure: run
            .ending
            .as_ref()
            .err()
            .filter(|error| !error.is_interrupted())
            .map(|error| error.message().to_owned()),
        version: env!("CARGO_PKG_VERSION").to_owned(),
    }
}

/// `history.csv`, and `failures.csv` if members failed.
pub(crate) fn save_history(
    folder: &Folder,
    problem: &Problem,
    history: &[Iteration],
) -> Result<()> {
    let columns = if problem.truth.is_some() { 5 } else { 4 };
    let rows = history.iter().map(|iteration| {
        let record = &iteration.record;
        [
            record.iteration.into(),
            record.misfit.into(),
            record.alpha.into(),
            iteration.spread.into(),
            iteration.error.into(),
        ][..columns]
            .to_vec()
    });
    folder.write(
        "history.csv",
        write_csv(&["iteration", "misfit", "alpha", "spread", "error"][..columns], rows),
    )?;

    let failures = history.iter().flat_map(|iteration| {
        let row = |(member, failure): &(usize, enkf_traits::Failure)| {
            vec![
                iteration.record.iteration.into(),
                (*member).into(),
                Cell::Text(failure.to_string()),
            ]
        };
        iteration.record.failures.iter().map(row)
    });
    if failures.clone().next().is_some() {
        folder.write("failures.csv", write_csv(&["iteration", "member", "reason"], failures))?;
    }
    Ok(())
}

/// Also for a run that failed, since such data are a common cause.
fn save_out_of_reach(folder: &Folder, data: &Data, run: &Run) -> Result<()> {
    if !run.progress.out_of_reach.is_empty() {
        let rows =
            run.progress.out_of_reach.iter().filter(|datum| datum.row < data.observed.len()).map(
                |datum| {
                    vec![
                        Cell::Text(data.label(datum.row)),
                        data.observed[datum.row].into(),
                        datum.range[0].into(),
                        datum.range[1].into(),
                    ]
                },
            );
        folder.write(
            "out_of_reach.csv",
            write_csv(&["datum", "observed", "lowest", "highest"], rows),
        )?;
    }
    Ok(())
}

fn save_tables(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let data = &problem.data;
    let unknowns = &problem.field.unknowns;
    folder.write(
        "predictions.csv",
        predictions_csv(&data.headings, &data.labels, [&data.observed, &run.predicted, &data.sd]),
    )?;
    let names: Vec<&str> = unknowns.scalars().iter().map(|scalar| &*scalar.name).collect();
    if names.is_empty() {
        return Ok(());
    }
    let row =
        |latents: &[f64]| unknowns.scalar_values(latents).into_iter().map(Cell::from).collect();
    let first = (0..problem.members).map(|member| row(&problem.first_scalars(member)));
    folder.write("prior_parameters.csv", write_csv(&names, first))?;
    folder.write(
        "parameters.csv",
        write_csv(&names, run.members.iter().map(|member| row(&member[unknowns.block_len()..]))),
    )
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

/// The arrays from which the report is drawn.
fn save_fields(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let domain = &problem.model.domain;
    let truth = problem.truth.as_ref().map(|truth| ("truth.npy", &truth.values));
    for (name, values) in [("mean.npy", &run.mean), ("sd.npy", &run.sd)].into_iter().chain(truth) {
        folder.write_array(name, &domain.shape(), &domain.masked(values.clone()))?;
    }
    let [columns, rows] = domain.image_grid().cells();
    if !matches!(domain, Domain::Grid { .. }) {
        folder.write_array("image.npy", &[rows, columns], &domain.painter()(&run.mean))?;
    }
    if let Some((labels, probabilities)) = run.segmentation.as_ref().zip(run.probabilities.as_ref())
    {
        folder.write_with("segmentation.npy", |file| {
            enkf_formats::write_npy_labels(file, &[rows, columns], labels)
        })?;
        let shape = [vec![probabilities.phases().len()], domain.shape()].concat();
        folder.write_array(
            "probabilities.npy",
            &shape,
            &domain.masked(probabilities.phases().concat()),
        )?;
    }
    Ok(())
}

/// The files that only other programs read.
fn save_exports(folder: &Folder, problem: &Problem, run: &Run) -> Result<()> {
    let domain = &problem.model.domain;
    folder.write_with("ensemble.npy", |file| {
        write_npy_header(&mut *file, &[vec![problem.members], domain.shape()].concat())?;
        run.members.iter().try_for_each(|member| {
            enkf_formats::write_npy_values(
                &mut *file,
                &domain.masked(problem.log_conductivity(member)),
            )
        })
    })?;

    let mut fields = vec![
        ("mean".to_owned(), domain.masked(run.mean.clone())),
        ("sd".to_owned(), domain.masked(run.sd.clone())),
    ];
    if let Domain::Grid { grid, .. } = domain {
        for (name, values) in &fields {
            folder.write(
                &format!("{name}.asc"),
                write_esri_ascii(grid.origin(), grid.spacing(), grid.cells()[0], values),
            )?;
        }
    }
    fields.extend(
        problem.truth.iter().map(|truth| ("truth".to_owned(), domain.masked(truth.values.clone()))),
    );
    let phases = problem
        .field
        .unknowns
        .phases
        .iter()
        .zip(run.probabilities.iter().flat_map(|probabilities| probabilities.phases()));
    fields.extend(phases.map(|(phase, values)| {
        (format!("probability of {}", phase.name), domain.masked(values.clone()))
    }));
    let (name, text) = vtk(domain, &fields, &[]);
    folder.write(name, text)
}

/// The name and content of the file for ParaView. Only a mesh has fields on its nodes.
pub(crate) fn vtk(
    domain: &Domain,
    on_cells: &[(String, Vec<f64>)],
    on_nodes: &[(String, Vec<f64>)],
) -> (&'static str, String) {
    let [on_cells, on_nodes] = [on_cells, on_nodes].map(|fields| {
        fields
            .iter()
            .map(|(name, values)| (name.as_str(), &values[..]))
            .collect::<Vec<VtkField<'_>>>()
    });
    match domain {
        Domain::Grid { grid, .. } => (
            "field.vti",
            enkf_formats::write_vti(grid.origin(), grid.spacing(), grid.cells(), &on_cells),
        ),
        Domain::Points(points) => {
            let vertices: Vec<[usize; 1]> = (0..points.len()).map(|point| [point]).collect();
            ("field.vtu", enkf_formats::write_vtu(points, &vertices, &[], &on_cells))
        }
        Domain::Mesh(body) => (
            "field.vtu",
            enkf_formats::write_vtu(body.nodes(), body.triangles(), &on_cells, &on_nodes),
        ),
    }
}
