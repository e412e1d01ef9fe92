//! `cargo xtask compare`: our speed against the strongest fair baselines, as ratios from one run.
//! Every baseline's answer is checked against ours.

mod forward;
mod frames;
mod inversion;
mod modflow;
mod overhead;
mod pumping;
mod python;
mod recorder;
mod update;

use std::path::PathBuf;

use crate::Result;
use python::Python;

/// With this variable set, xtask acts as the `enkf` program, so that it can time that as a process.
pub const AS_ENKF: &str = "XTASK_AS_ENKF";

/// How far two answers to one solve or update may differ by rounding, relative to the largest
/// value.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    Forward,
    /// The forward solve on 1000 x 1000 cells
    Large,
    Threads,
    Inversion,
    Update,
    /// A long series of frames in the linear mode
    Frames,
    /// What enkf adds to each run of an external program
    Overhead,
    /// A pumping test, against MODFLOW 6
    Pumping,
}

#[derive(clap::Args)]
pub struct Args {
    /// A Python with the packages of xtask/python/requirements.txt; missing ones are skipped
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// The program of MODFLOW 6, such as conda-forge's `modflow6`; it is skipped if missing
    #[arg(long, default_value = "mf6")]
    modflow: PathBuf,
    /// Only these parts
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
}

pub fn run(args: &Args) -> Result<()> {
    let python = Python::new(&args.python)?;
    println!(
        "One thread unless said. The default backend here is {}.",
        batch_cholesky::Backend::best()
    );
    let parts: [(Part, &(dyn Fn() -> Result<()> + Sync)); 8] = [
        (Part::Forward, &|| forward::usual_sizes(&python)),
        (Part::Threads, &forward::threads),
        (Part::Inversion, &|| inversion::whole_process(&python)),
        (Part::Update, &|| update::all(&python)),
        (Part::Frames, &|| frames::linear_series(&python)),
        (Part::Overhead, &overhead::per_member),
        (Part::Pumping, &|| pumping::against_modflow(&args.modflow)),
        (Part::Large, &forward::million_cells),
    ];
    let mut wanted =
        parts.into_iter().filter(|(part, _)| args.only.is_empty() || args.only.contains(part));
    wanted.try_for_each(|(_, run)| pool(1)?.install(run))
}

fn pool(threads: usize) -> Result<rayon::ThreadPool> {
    Ok(rayon::ThreadPoolBuilder::new().num_threads(threads).build()?)
}

/// An error unless the answers agree to `tolerance`, relative to the largest value.
fn check_same(what: &str, ours: &[f64], theirs: &[f64], tolerance: f64) -> Result<()> {
    let size = ours.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * size;
    if ours.len() == theirs.len() && ours.iter().zip(theirs).all(is_close) {
        Ok(())
    } else {
        Err(format!("{what} does not give our answer").into())
    }
}
