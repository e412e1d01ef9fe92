//! `cargo xtask ktc2023`: runs the `ktc2023` example on each target and prints the scores.

mod phantoms;
mod score;
mod targets;

use std::path::PathBuf;
use std::time::Instant;

use enkf::Problem;

use crate::Result;
use targets::Target;

#[derive(clap::Args)]
pub struct Args {
    /// The challenge's data: the training set (ref.mat, dataN.mat, trueN.mat), which is run at all
    /// seven levels, or the evaluation set (evaluation_datasets/levelK and GroundTruths/level_K)
    data_dir: PathBuf,
    /// Averages over the seeds 1 to N
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
    /// Only these levels
    #[arg(long, value_delimiter = ',', default_value = "1,2,3,4,5,6,7")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=7))]
    levels: Vec<u8>,
    /// Scores this many made-up targets at each level instead, all different
    #[arg(long, value_name = "N")]
    phantoms: Option<usize>,
    /// Overrides a key of the example (repeatable)
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let mut scores = Vec::new();
    let mut seconds = Vec::new();
    for level in args.levels.iter().map(|&level| usize::from(level)) {
        let targets = match args.phantoms {
            Some(count) => targets::made_up(&args.data_dir, level, count)?,
            None => targets::measured(&args.data_dir, level)?,
        };
        let first = scores.len();
        for target in &targets {
            let mut total = 0.0;
            for seed in 1..=args.seeds {
                let start = Instant::now();
                let estimate = segment(target, seed, &args.overrides, scratch.path())?;
                total += score::score(&target.truth, &estimate);
                seconds.push(start.elapsed().as_secs_f64());
            }
            scores.push(total / f64::from(args.seeds));
        }
        let row: Vec<String> = scores[first..].iter().map(|score| format!("{score:.3}")).collect();
        println!(
            "level {level}:  {}  sum {:.3}",
            row.join("  "),
            scores[first..].iter().sum::<f64>()
        );
    }
    let total: f64 = scores.iter().sum();
    println!(
        "total {total:.3} over {} images, mean {:.4}",
        scores.len(),
        total / scores.len() as f64
    );
    println!(
        "seconds per image: mean {:.1}, longest {:.1}",
        seconds.iter().sum::<f64>() / seconds.len() as f64,
        seconds.iter().fold(0.0, |a, &b| f64::max(a, b))
    );
    Ok(())
}

fn segment(
    target: &Target,
    seed: u32,
    overrides: &[String],
    scratch: &std::path::Path,
) -> Result<Vec<f64>> {
    let mut settings = vec![format!("seed={seed}")];
    for (key, values) in [("file", &target.voltages), ("reference", &target.reference)] {
        let path = scratch.join(format!("{key}.npy"));
        enkf_formats::write_npy(std::fs::File::create(&path)?, &[values.len()], values)?;
        settings.push(format!("data.{key}={}", path.display()));
    }
    for (key, variable) in [("currents", "Injref"), ("measurements", "Mpat")] {
        settings.push(format!("model.{key}={}:{variable}", target.patterns.display()));
    }
    settings.extend_from_slice(overrides);
    let example = enkf_examples::EXAMPLES
        .iter()
        .find(|example| example.name == "ktc2023")
        .ok_or("the example is missing")?;
    let (_, text) = example.files[0];
    let problem = Problem::parse(text, scratch, &settings)?;
    let run = problem.invert(|_, _| {})?;
    run.status()?;
    let labels = run.segmentation().ok_or("the problem has no level set")?;
    Ok(labels.iter().map(|&label| f64::from(label)).collect())
}
