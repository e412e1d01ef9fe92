//! The command line.

mod check;
mod console;
mod forward;
mod new;
mod progress;
mod report;
mod run;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand};

use crate::error::{Error, Result};
use console::Console;

/// Pixels to a point, in pictures that are meant for a screen.
const PICTURE_SCALE: f32 = 1.5;

/// Recovers a field or a simulator's parameters from noisy data by ensemble Kalman inversion.
#[derive(Parser)]
#[command(
    name = "enkf",
    version,
    after_help = "Start with: enkf new darcy demo && enkf run demo/problem.toml\n\nExit status: 0 \
                  the stopping rule was met, 1 the run failed, 2 bad input,\n3 results were \
                  written but the rule was not met,\n4 with --strict, the verdict is not sound, \
                  130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(long, short, global = true)]
    quiet: bool,
}

#[derive(Args)]
struct ProblemArgs {
    /// The problem file, a PEST control file, or a folder that holds problem.toml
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
        /// Also runs your own model for two members, on this machine
        #[arg(long)]
        run_model: bool,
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
        /// Exits with 4, and not 0, unless the verdict is sound
        #[arg(long)]
        strict: bool,
    },
    /// Continues a run that was interrupted, failed or reached its limit
    Resume {
        /// The run folder
        dir: PathBuf,
        /// Overrides a key, as in --set runner.concurrent=8 (repeatable)
        #[arg(long = "set", value_name = "KEY=VALUE")]
        overrides: Vec<String>,
        /// Goes on even though inputs have changed
        #[arg(long)]
        force: bool,
        /// Exits with 4, and not 0, unless the verdict is sound
        #[arg(long)]
        strict: bool,
    },
    /// Evaluates the members of one Slurm task
    #[command(hide = true)]
    Task {
        dir: PathBuf,
        iteration: usize,
        #[arg(long)]
        estimate: bool,
    },
    /// Solves the model once, for a given log-conductivity
    Forward {
        #[command(flatten)]
        problem: ProblemArgs,
        /// The natural logarithm of the conductivity, as an array file. A pumping test's known
        /// properties need none
        #[arg(long, value_name = "FILE")]
        field: Option<PathBuf>,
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

/// Runs the program, and returns its exit status. For `launcher`, see [`crate::Job::set_launcher`].
pub fn main(arguments: Vec<OsString>, launcher: Option<Vec<String>>) -> u8 {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    let console = Console { is_quiet: cli.quiet };
    execute(cli, launcher, &console).unwrap_or_else(|error| {
        console.complain(error.to_string().trim());
        match error {
            _ if error.is_interrupted() => 130,
            _ if error.is_bad_input() => 2,
            _ => 1,
        }
    })
}

fn execute(cli: Cli, launcher: Option<Vec<String>>, console: &Console) -> Result<u8> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or(0, usize::from))
        .build()
        .map_err(Error::failed)?;
    pool.install(|| {
        match cli.command {
            Command::New { example, dir } => new::new(example.as_deref(), dir, console),
            Command::Check { problem, out, run_model } => {
                check::check(&problem, out, run_model, console)
            }
            Command::Run { problem, out, force, strict } => {
                let out = problem.output(out, "run");
                return run::run(&problem, &out, run::Options { force, strict, launcher }, console);
            }
            Command::Resume { dir, overrides, force, strict } => {
                return run::resume(
                    &dir,
                    &overrides,
                    run::Options { force, strict, launcher },
                    console,
                );
            }
            Command::Task { dir, iteration, estimate } => {
                crate::job::run_task(&dir, iteration, estimate)
            }
            Command::Forward { problem, field, out } => {
                forward::forward(&problem, field.as_deref(), &out, console)
            }
            Command::Report { dir, figures } => report::report(&dir, figures, console),
        }
        .map(|()| 0)
    })
}
