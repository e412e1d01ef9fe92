//! `cargo xtask uncertainty` and `cargo xtask length`: the measurements in docs/choosing.md.

use std::path::Path;

use enkf::{Problem, Run};
use enkf_examples::EXAMPLES;
use rayon::prelude::*;

use crate::Result;

#[derive(clap::Args)]
pub struct UncertaintyArgs {
    /// The number of truths, each with noise and members of its own
    #[arg(long, default_value_t = 40, value_parser = clap::value_parser!(u32).range(1..))]
    truths: u32,
    #[arg(long, value_delimiter = ',', default_value = "40,100,400")]
    members: Vec<usize>,
    #[arg(long, value_delimiter = ',', default_value = "none,4.0,adaptive")]
    localisations: Vec<String>,
    /// Overrides a key of the darcy example (repeatable)
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

#[derive(clap::Args)]
pub struct LengthArgs {
    /// The number of seeds, each with noise and members of its own
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
    /// A value for field.length (repeatable)
    #[arg(long = "length", default_values = ["0.06", "0.1", "0.15", "0.2", "0.25", "0.35", "{min=0.03,max=0.5}"])]
    lengths: Vec<String>,
    /// Overrides a key of the eit-shapes example (repeatable)
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

/// The paper's sharp map, prior and method, in place of the example's better ones.
const PAPER_SHAPES: &[&str] =
    &["field={prior='whittle-matern'}", "level_set.smoothing=0", "method={members=200,rho=0.7}"];

pub fn uncertainty(args: &UncertaintyArgs) -> Result<()> {
    println!(
        "| members | localisation | in the 90% band | median error | median updates \
         |\n|---|---|---|---|---|"
    );
    for (members, localisation) in args
        .members
        .iter()
        .flat_map(|members| args.localisations.iter().map(move |name| (members, name)))
    {
        let own = [
            "method.kind=tempered".to_owned(),
            format!("method.members={members}"),
            format!("method.localisation={localisation}"),
        ];
        let rows =
            repeat("darcy", args.truths, &[&own, &args.overrides[..]].concat(), |problem, run| {
                [coverage(problem, run), error(run), run.history().len() as f64 - 1.0]
            })?;
        let covered = rows.iter().map(|row| row[0]).sum::<f64>() / rows.len() as f64;
        println!(
            "| {members} | {localisation} | {:.0}% | {:.3} | {} |",
            100.0 * covered,
            median(&rows, 1),
            median(&rows, 2)
        );
    }
    Ok(())
}

pub fn length(args: &LengthArgs) -> Result<()> {
    println!(
        "| length | median error | median updates | median learnt length |\n|---|---|---|---|"
    );
    for length in &args.lengths {
        let own = PAPER_SHAPES
            .iter()
            .map(|&key| key.to_owned())
            .chain([format!("field.length={length}")]);
        let rows = repeat(
            "eit-shapes",
            args.seeds,
            &own.chain(args.overrides.clone()).collect::<Vec<_>>(),
            |problem, run| {
                let learnt = problem
                    .scalars(&run.members().mean())
                    .first()
                    .map_or(f64::NAN, |(_, length)| *length);
                [error(run), run.history().len() as f64 - 1.0, learnt]
            },
        )?;
        let learnt = Some(median(&rows, 2))
            .filter(|length| length.is_finite())
            .map(|length| format!("{length:.3}"));
        println!(
            "| {length} | {:.3} | {} | {} |",
            median(&rows, 0),
            median(&rows, 1),
            learnt.unwrap_or_default()
        );
    }
    Ok(())
}

/// Inverts an example with the seeds 1 to `seeds`.
fn repeat(
    example: &str,
    seeds: u32,
    overrides: &[String],
    measure: impl Fn(&Problem, &Run) -> [f64; 3] + Sync,
) -> Result<Vec<[f64; 3]>> {
    let text =
        EXAMPLES.iter().find(|known| known.name == example).ok_or("no such example")?.files[0].1;
    let once = |seed| {
        let problem =
            Problem::parse(text, Path::new(""), &[overrides, &[format!("seed={seed}")]].concat())?;
        let run = problem.invert(|_, _| {})?;
        run.status()?;
        Ok(measure(&problem, &run))
    };
    (1..=seeds).into_par_iter().map(once).collect()
}

/// The share of the cells whose truth lies within 1.645 sd of the mean.
fn coverage(problem: &Problem, run: &Run) -> f64 {
    let (mean, sd) = run.members().mean_and_sd();
    let cells = problem.truth().unwrap_or_default().iter().zip(&mean).zip(&sd);
    cells.filter(|((truth, mean), sd)| (*truth - *mean).abs() <= 1.645 * *sd).count() as f64
        / mean.len() as f64
}

fn error(run: &Run) -> f64 {
    run.history().last().and_then(|last| last.error).unwrap_or(f64::NAN)
}

fn median(rows: &[[f64; 3]], column: usize) -> f64 {
    let mut values: Vec<f64> = rows.iter().map(|row| row[column]).collect();
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
