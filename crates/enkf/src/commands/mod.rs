//! The command line.

mod check;
mod console;
mod forward;
mod new;
mod report;
mod run;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::error::{Error, Result};
use console::Console;

/// Recovers a conductivity field from noisy data by ensemble Kalman inversion.
#[derive(Parser)]
#[command(
    name = "enkf",
    version,
    after_help = "Start with: enkf new darcy demo && enkf run demo/problem.toml\n\n\
    Exit status: 0 the stopping rule was met, 1 the run failed, 2 bad input,\n3 results were written but the rule was not met."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(long, short, global = true)]
    quiet: bool,
}

#[derive(Args)]
struct ProblemArgs {
    /// The problem file, or a folder that holds problem.toml
    problem: PathBuf,
    /// Overrides a key of the problem file, as in --set method.members=300 (repeatable)
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
}

impl ProblemArgs {
    fn path(&self) -> PathBuf {
        if self.problem.is_dir() { self.problem.join("problem.toml") } else { self.problem.clone() }
    }

    /// `out`, or else the folder of this name beside the problem file.
    fn output(&self, out: Option<PathBuf>, name: &str) -> PathBuf {
        out.unwrap_or_else(|| self.path().parent().unwrap_or(Path::new("")).join(name))
    }
}

#[derive(Subcommand)]
enum Command {
    /// Writes a commented example to start from; with no argument, lists the examples
    New {
        /// The example's name
        example: Option<String>,
        /// The folder to write [default: the example's name]
        dir: Option<PathBuf>,
    },
    /// Validates a problem, states its sizes and memory, and draws its set-up and prior
    Check {
        #[command(flatten)]
        problem: ProblemArgs,
        /// Where the pictures go [default: `check` beside the problem file]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Inverts, and writes a run folder with a report
    Run {
        #[command(flatten)]
        problem: ProblemArgs,
        /// The run folder [default: `run` beside the problem file]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Replaces a run that is already in the folder
        #[arg(long)]
        force: bool,
    },
    /// Solves the model once, for a given log-conductivity
    Forward {
        #[command(flatten)]
        problem: ProblemArgs,
        /// The natural logarithm of the conductivity, as an array file
        #[arg(long, value_name = "FILE")]
        field: PathBuf,
        /// Where predictions.csv and the solution go
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Draws a run's report again
    Report {
        /// The run folder
        dir: PathBuf,
        /// Also saves each figure as PNG and SVG, in DIR/figures
        #[arg(long)]
        figures: bool,
    },
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console { is_quiet: cli.quiet };
    execute(cli, &console).unwrap_or_else(|error| {
        console.complain(error.to_string().trim());
        ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
    })
}

fn execute(cli: Cli, console: &Console) -> Result<ExitCode> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or(0, usize::from))
        .build()
        .map_err(Error::failed)?;
    pool.install(|| {
        match cli.command {
            Command::New { example, dir } => new::new(example.as_deref(), dir, console),
            Command::Check { problem, out } => check::check(&problem, out, console),
            Command::Run { problem, out, force } => {
                return run::run(&problem, &problem.output(out, "run"), force, console);
            }
            Command::Forward { problem, field, out } => {
                forward::forward(&problem, &field, &out, console)
            }
            Command::Report { dir, figures } => report::report(&dir, figures, console),
        }
        .map(|()| ExitCode::SUCCESS)
    })
}
