//! Development commands: `cargo xtask --help`.

mod accuracy;
mod choices;
mod compare;
mod installs;
mod known;
mod ktc;
mod paper;
mod release;
mod verdicts;

use clap::Parser;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Development commands.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Prints how near each method, and its rivals, come to the posterior of small problems
    Accuracy(accuracy::Args),
    /// Installs the last commit with cargo and pip, outside the checkout, and runs it
    CheckInstalls,
    /// Holds the Rust API, the examples' answers and the Python package against the release
    CheckRelease(release::Args),
    /// Prints our speed as ratios to the strongest baselines, measured in one run
    Compare(compare::Args),
    /// Scores the ktc2023 example as the Kuopio Tomography Challenge 2023 does
    Ktc2023(ktc::Args),
    /// Reruns the paper's experiments, draws its 28 figures and tests its claims
    ReproduceFigures(paper::Args),
    /// Measures how often the truth lies in the ensemble's 90% band, and what localisation gains
    Uncertainty(choices::UncertaintyArgs),
    /// Judges inversions whose right answer is known, and prints how the verdicts fared
    Verdicts(verdicts::Args),
    /// Compares a learnt correlation length with fixed ones, on the paper's shapes
    Length(choices::LengthArgs),
}

fn main() -> std::process::ExitCode {
    if std::env::var_os(compare::AS_ENKF).is_some() {
        return enkf::main(std::env::args_os().collect(), None).into();
    }
    let result = match Command::parse() {
        Command::Accuracy(args) => accuracy::run(&args),
        Command::CheckInstalls => installs::run(),
        Command::CheckRelease(args) => release::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Ktc2023(args) => ktc::run(&args),
        Command::ReproduceFigures(args) => paper::run(&args),
        Command::Uncertainty(args) => choices::uncertainty(&args),
        Command::Verdicts(args) => verdicts::run(&args),
        Command::Length(args) => choices::length(&args),
    };
    result.map_or_else(
        |error| {
            eprintln!("{error}");
            std::process::ExitCode::FAILURE
        },
        |()| std::process::ExitCode::SUCCESS,
    )
}
