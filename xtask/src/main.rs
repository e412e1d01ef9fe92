//! Development commands: `cargo xtask --help`.

mod ktc;
mod paper;

use clap::Parser;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Development commands.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Scores the ktc2023 example as the Kuopio Tomography Challenge 2023 does
    Ktc2023(ktc::Args),
    /// Reruns the paper's experiments, draws its 28 figures and tests its claims
    ReproduceFigures(paper::Args),
}

fn main() -> std::process::ExitCode {
    let result = match Command::parse() {
        Command::Ktc2023(args) => ktc::run(&args),
        Command::ReproduceFigures(args) => paper::run(&args),
    };
    result.map_or_else(
        |error| {
            eprintln!("{error}");
            std::process::ExitCode::FAILURE
        },
        |()| std::process::ExitCode::SUCCESS,
    )
}
