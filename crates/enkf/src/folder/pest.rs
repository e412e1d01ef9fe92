//! The ensemble files of PESTPP-IES.

use std::path::PathBuf;

use enkf_core::Ensemble;
use enkf_external::Answer;
use enkf_formats::{Cell, write_csv};

use super::Folder;
use crate::Problem;
use crate::error::Result;

/// Writes `case.N.par.csv` and `case.N.obs.csv`, if the problem is a PEST case. As in PESTPP-IES,
/// values come before their scale and offset, and a member that failed has no row of observations.
pub(crate) fn save_ensembles(
    folder: &Folder,
    problem: &Problem,
    iteration: usize,
    members: &Ensemble,
    answers: &[Answer],
) -> Result<()> {
    let Some((program, case)) = problem.model.program().zip(problem.model.pest()) else {
        return Ok(());
    };
    let write =
        |kind: &str, names: Vec<String>, rows: &mut dyn Iterator<Item = (usize, Vec<f64>)>| {
            let header: Vec<&str> =
                ["real_name"].into_iter().chain(names.iter().map(String::as_str)).collect();
            let rows = rows.map(|(member, values)| {
                [member.into()].into_iter().chain(values.into_iter().map(Cell::from)).collect()
            });
            folder.write(&format!("{}.{iteration}.{kind}.csv", case.name), write_csv(&header, rows))
        };
    let inputs = program.exchange.inputs();
    let all = |member: &[f64]| {
        let adjustable = problem.field.unknowns.input(member);
        inputs.iter().map(|input| input.value(&adjustable)).collect()
    };
    write(
        "par",
        inputs.iter().map(|input| input.name.clone()).collect(),
        &mut members.iter().map(all).enumerate(),
    )?;
    let names = (0..problem.data.observed.len()).map(|row| problem.data.label(row)).collect();
    write(
        "obs",
        names,
        &mut answers
            .iter()
            .enumerate()
            .filter_map(|(member, answer)| Some((member, answer.clone().ok()?))),
    )
}

pub(super) fn ensemble_files(folder: &Folder, case: &str) -> Vec<PathBuf> {
    let is_one = |name: &str| {
        let parts =
            name.strip_prefix(case).and_then(|rest| rest.strip_prefix('.')?.split_once('.'));
        parts.is_some_and(|(number, ending)| {
            number.parse::<usize>().is_ok() && ["par.csv", "obs.csv"].contains(&ending)
        })
    };
    let entries = std::fs::read_dir(folder.root()).into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_name().to_str().is_some_and(is_one))
        .map(|entry| entry.path())
        .collect()
}
