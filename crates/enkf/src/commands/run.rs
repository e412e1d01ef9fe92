use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use enkf_plot::format_number;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::progress::Bar;
use super::{Console, ProblemArgs};
use crate::error::{Error, Result};
use crate::folder::{Ending, Folder, Stored};
use crate::job::Job;
use crate::problem::Problem;
use crate::report::Verdict;

pub(super) fn run(
    args: &ProblemArgs,
    out: &Path,
    force: bool,
    launcher: Option<Vec<String>>,
    console: &Console,
) -> Result<u8> {
    let problem = Problem::read(&args.path(), &args.overrides)?;
    drive(Job::start(problem, out, force)?, out, launcher, console)
}

pub(super) fn resume(
    dir: &Path,
    overrides: &[String],
    force: bool,
    launcher: Option<Vec<String>>,
    console: &Console,
) -> Result<u8> {
    match Job::resume(dir, overrides, force)? {
        Some(job) => drive(job, dir, launcher, console),
        None => {
            console.say("This run has already finished.");
            Ok(conclude(&Stored::read(&Folder::at(dir))?, dir, console))
        }
    }
}

fn drive(mut job: Job, dir: &Path, launcher: Option<Vec<String>>, console: &Console) -> Result<u8> {
    launcher.into_iter().for_each(|words| job.set_launcher(words));
    let stop = stop_on_signals().map_err(Error::failed)?;
    console.problem(job.problem());
    console.warn(job.notes());
    let bar = Bar::new(job.problem(), console)?;
    let ending = job.run_and_load(&stop, &|event| bar.show(event));
    drop(bar);
    match ending {
        Ok((_, stored)) => Ok(conclude(&stored, dir, console)),
        Err(error) if error.is_interrupted() => {
            Err(error
                .help(format!("nothing is lost: go on with `enkf resume` on {}", dir.display())))
        }
        Err(error) => Err(error),
    }
}

/// The first signal asks the run to stop, and the second ends the process at once.
fn stop_on_signals() -> std::io::Result<Arc<AtomicBool>> {
    let stop = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 130, Arc::clone(&stop))?;
        signal_hook::flag::register(signal, Arc::clone(&stop))?;
    }
    Ok(stop)
}

fn conclude(run: &Stored, dir: &Path, console: &Console) -> u8 {
    let verdict = Verdict::of(run);
    console.say("");
    let fields = [("estimate", &run.mean), ("truth", &run.truth)]
        .map(|(name, values)| Some((name, values.as_deref()?)));
    console.preview(&run.domain, &fields.into_iter().flatten().collect::<Vec<_>>());
    let has_converged = run.summary.status == Ending::Converged;
    if verdict.is_good {
        console.say(&verdict.headline)
    } else {
        console.complain(&verdict.headline)
    }
    verdict.details.iter().for_each(|line| console.say(line));
    verdict.advice.iter().for_each(|line| console.complain(format_args!("- {line}")));
    if run.domain.is_empty() {
        crate::report::scalar_lines(run).iter().for_each(|line| console.say(line));
    }
    let seconds = format_number(run.summary.seconds.total, 2);
    console.say(format_args!("{} forward runs in {seconds} s.", run.summary.forward_runs));
    console.say(format_args!("Report: {}", dir.join("report.html").display()));
    if has_converged { 0 } else { 3 }
}
