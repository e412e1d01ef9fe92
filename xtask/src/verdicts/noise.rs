//! `learn_noise` and `robust` on twins, beside runs that were told the truth.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use enkf::Job;
use enkf_core::MethodKind;
use enkf_formats::{Cell, Column, Table, write_csv};

use super::twins::{self, DARCY, ELECTRODES, Twin};
use super::{Setup, median};
use crate::Result;

const MEMBERS: usize = 400;
/// The heads that are spoilt, of 100.
const WILD_ROWS: [usize; 2] = [23, 67];

pub fn print(seeds: Range<u64>) -> Result<()> {
    print_learnt(seeds.clone())?;
    print_robust(seeds)
}

fn print_learnt(seeds: Range<u64>) -> Result<()> {
    println!("\n| twin | sd stated | found / true | error / that of a run told the truth |");
    println!("|---|---|---|---|");
    let told = Setup::new(MethodKind::Tempered, MEMBERS);
    for family in [&DARCY, &ELECTRODES] {
        for noise in [0.1, 10.0] {
            let mut found = Vec::new();
            let mut errors = Vec::new();
            for seed in seeds.clone() {
                let twin = Twin::new(family, seed)?;
                let learning = Setup { noise, learns_noise: true, ..told };
                let (run, error) = twin.run(learning).ok_or("a run failed")?;
                let scale = run.judgement().and_then(|judgement| judgement.noise_scale);
                found.push(noise * scale.ok_or("no noise was learnt")?);
                errors.push(error / twin.run(told).ok_or("a run failed")?.1);
            }
            println!("| {} | x {noise} | {} | {} |", family.name, summary(found), summary(errors));
        }
    }
    Ok(())
}

fn print_robust(seeds: Range<u64>) -> Result<()> {
    println!("\n| method | two heads off by | error / clean run's | with `robust` | listed |");
    println!("|---|---|---|---|---|");
    for method in [MethodKind::Regularizing, MethodKind::Tempered] {
        for size in [10.0, 100.0] {
            let mut plain = Vec::new();
            let mut robust = Vec::new();
            let mut listed = 0;
            for seed in seeds.clone() {
                let twin = Twin::new(&DARCY, seed)?;
                let setup = Setup::new(method, MEMBERS);
                let clean = twin.run(setup).ok_or("a run failed")?.1;
                spoil(&twin, size)?;
                plain.push(spoilt_run(&twin, setup, false)?.0 / clean);
                let (error, outliers) = spoilt_run(&twin, setup, true)?;
                robust.push(error / clean);
                listed += WILD_ROWS.iter().filter(|row| outliers.contains(row)).count();
            }
            let all = WILD_ROWS.len() * plain.len();
            let [plain, robust] = [plain, robust].map(summary);
            println!(
                "| `{}` | {size} sd | {plain} | {robust} | {listed} of {all} |",
                method.name()
            );
        }
    }
    Ok(())
}

/// Writes the twin's heads as `wild.csv`, with one too high by `size` sds and one too low.
fn spoil(twin: &Twin, size: f64) -> Result<()> {
    let problem =
        twin.problem(Setup::new(MethodKind::Tempered, 2), &["method.max_iterations=0"])?;
    let out = twin.folder.path().join("clean");
    Job::start(problem, &out, true)?.run(&AtomicBool::new(false), &|_| {})?;
    let names = [["x"], ["y"], ["observed"], ["sd"]];
    let columns: Vec<_> = names.iter().map(|name| Column::number(name)).collect();
    let table = Table::parse(&std::fs::read(out.join("predictions.csv"))?, &columns)?;
    let mut rows = Vec::new();
    for (index, row) in table.rows().enumerate() {
        let sign = WILD_ROWS.iter().zip([1.0, -1.0]).find(|(wild, _)| **wild == index);
        let offset = sign.map_or(0.0, |(_, sign)| sign * size) * row.number("sd")?;
        let values = [row.number("x")?, row.number("y")?, row.number("observed")? + offset];
        rows.push(values.map(Cell::from).to_vec());
    }
    let text = write_csv(&["x", "y", "value"], rows);
    Ok(std::fs::write(twin.folder.path().join("wild.csv"), text)?)
}

/// The error, which is infinite if the run fails, and the data that are listed as outliers.
fn spoilt_run(twin: &Twin, setup: Setup, is_robust: bool) -> Result<(f64, Vec<usize>)> {
    let problem = twin.measured(setup, "wild.csv", &[&format!("method.robust={is_robust}")])?;
    let run = problem.invert(|_, _| {})?;
    let mut listed: Vec<usize> = run.judgement().map_or(Vec::new(), |all| all.outliers.clone());
    let unreached = run.history().iter().flat_map(|iteration| &iteration.record.unreached);
    listed.extend(unreached.filter(|each| each.is_left_out).map(|each| each.datum));
    Ok((twins::error(&problem, &run).unwrap_or(f64::INFINITY), listed))
}

/// "median (least to greatest)".
fn summary(values: Vec<f64>) -> String {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let most = values.iter().copied().fold(0.0, f64::max);
    format!("{:.2} ({least:.2} to {most:.2})", median(values))
}
