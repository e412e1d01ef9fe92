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

/// The exit statuses of a run that wrote its results.
const RULE_NOT_MET: u8 = 3;
const NOT_SOUND: u8 = 4;

pub(super) struct Options {
    pub force: bool,
    pub strict: bool,
    /// See [`Job::set_launcher`].
    pub launcher: Option<Vec<String>>,
}

pub(super) fn run(
    args: &ProblemArgs,
    out: &Path,
    options: Options,
    console: &Console,
) -> Result<u8> {
    let problem = Problem::read(&args.path(), &args.overrides)?;
    drive(Job::start(problem, out, options.force)?, out, options, console)
}

pub(super) fn resume(
    dir: &Path,
    overrides: &[String],
    options: Options,
    console: &Console,
) -> Result<u8> {
    match Job::resume(dir, overrides, options.force)? {
        Some(job) => drive(job, dir, options, console),
        None => {
            console.say("This run has already finished.");
            Ok(conclude(&Stored::read(&Folder::at(dir))?, dir, options.strict, console))
        }
    }
}

fn drive(mut job: Job, dir: &Path, options: Options, console: &Console) -> Result<u8> {
    options.launcher.into_iter().for_each(|words| job.set_launcher(words));
    let stop = stop_on_signals().map_err(Error::failed)?;
    console.problem(job.problem());
    console.warn(job.notes());
    let bar = Bar::new(job.problem(), console)?;
    let ending = job.run_and_load(&stop, &|event| bar.show(event));
    drop(bar);
    match ending {
        Ok((_, stored)) => Ok(conclude(&stored, dir, options.strict, console)),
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

fn conclude(run: &Stored, dir: &Path, is_strict: bool, console: &Console) -> u8 {
    let verdict = Verdict::of(run);
    let has_converged = run.summary.status == Ending::Converged;
    console.say("");
    let fields = [("estimate", &run.mean), ("truth", &run.truth)]
        .map(|(name, values)| Some((name, &values.as_deref()?[..run.domain.len()])));
    console.preview(&run.domain, &fields.into_iter().flatten().collect::<Vec<_>>());
    if has_converged && run.summary.is_sound() {
        console.say(&verdict.headline)
    } else {
        console.complain(&verdict.headline)
    }
    verdict.advice.iter().for_each(|line| console.complain(format_args!("- {line}")));
    verdict.details.iter().for_each(|line| console.say(line));
    if run.domain.is_empty() || (run.curves().is_some() && !run.scalars.is_empty()) {
        crate::report::scalar_lines(run).iter().for_each(|line| console.say(line));
    }
    crate::report::band_lines(run).iter().for_each(|line| console.say(line));
    let seconds = format_number(run.summary.seconds.total, 2);
    let runs = crate::words::counted(run.summary.forward_runs, "forward run");
    console.say(format_args!("{runs} in {seconds} s."));
    console.say(format_args!("Report: {}", dir.join("report.html").display()));
    match has_converged {
        false => RULE_NOT_MET,
        true if is_strict && !run.summary.is_sound() => NOT_SOUND,
        true => 0,
    }
}
