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
    #[arg(long, value_delimiter = ',', default_value = "none,auto,adaptive")]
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
    #[arg(
        long = "length",
        default_values = ["0.06", "0.1", "0.15", "0.2", "0.25", "0.35", "{min=0.03,max=0.5}"]
    )]
    lengths: Vec<String>,
    /// Overrides a key of the eit-shapes example (repeatable)
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

/// The paper's sharp map, prior and method, in place of the example's better ones.
const PAPER_SHAPES: &[&str] =
    &["field={prior='whittle-matern'}", "level_set.smoothing=0", "method={members=200,rho=0.7}"];

/// Nine tenths of a normal distribution lie within this many sd of its mean.
const BAND_SDS: f64 = 1.645;

pub fn uncertainty(args: &UncertaintyArgs) -> Result<()> {
    println!("| members | localisation | in the 90% band | median error | median updates |");
    println!("|---|---|---|---|---|");
    let with_each_localisation =
        |members| args.localisations.iter().map(move |name| (members, name));
    for (members, localisation) in args.members.iter().flat_map(with_each_localisation) {
        let own = [
            "method.kind=tempered".to_owned(),
            format!("method.members={members}"),
            format!("method.localisation={localisation}"),
        ];
        let overrides = [&own, &args.overrides[..]].concat();
        let rows = repeat("darcy", args.truths, &overrides, |problem, run| {
            [coverage(problem, run), error(run), updates(run)]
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
    println!("| length | median error | median updates | median learnt length |");
    println!("|---|---|---|---|");
    for length in &args.lengths {
        let mut overrides: Vec<String> = PAPER_SHAPES.iter().map(|&key| key.to_owned()).collect();
        overrides.push(format!("field.length={length}"));
        overrides.extend_from_slice(&args.overrides);
        let rows = repeat("eit-shapes", args.seeds, &overrides, |problem, run| {
            let scalars = problem.scalars(&run.members().mean());
            let learnt = scalars.first().map_or(f64::NAN, |(_, length)| *length);
            [error(run), updates(run), learnt]
        })?;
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
    let example = EXAMPLES.iter().find(|known| known.name == example).ok_or("no such example")?;
    let (_, text) = example.files[0];
    let once = |seed| {
        let overrides = [overrides, &[format!("seed={seed}")]].concat();
        let problem = Problem::parse(text, Path::new(""), &overrides)?;
        let run = problem.invert(|_, _| {})?;
        run.status()?;
        Ok(measure(&problem, &run))
    };
    (1..=seeds).into_par_iter().map(once).collect()
}

/// The share of the cells whose truth lies within the 90% band.
fn coverage(problem: &Problem, run: &Run) -> f64 {
    let (mean, sd) = run.members().mean_and_sd();
    let cells = problem.truth().unwrap_or_default().iter().zip(&mean).zip(&sd);
    let covered = cells.filter(|((truth, mean), sd)| (*truth - *mean).abs() <= BAND_SDS * *sd);
    covered.count() as f64 / mean.len() as f64
}

fn updates(run: &Run) -> f64 {
    run.history().len() as f64 - 1.0
}

fn error(run: &Run) -> f64 {
    run.history().last().and_then(|last| last.error).unwrap_or(f64::NAN)
}

fn median(rows: &[[f64; 3]], column: usize) -> f64 {
    let mut values: Vec<f64> = rows.iter().map(|row| row[column]).collect();
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
