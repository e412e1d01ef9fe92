use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use enkf_core::Step;
use enkf_plot::format_number;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Console, ProblemArgs};
use crate::error::{Error, Result};
use crate::folder::{self, Ending, Folder};
use crate::report::Verdict;
use crate::{Problem, Run};

pub(super) fn run(
    args: &ProblemArgs,
    out: &Path,
    force: bool,
    console: &Console,
) -> Result<ExitCode> {
    let start = Instant::now();
    let problem = Problem::read(&args.path(), &args.overrides)?;
    if let Some(name) = Folder::at(out).existing_run_file().filter(|_| !force) {
        let error =
            Error::in_file(out, None, format!("this folder already holds results ({name})"));
        return Err(error.help("add --force to replace them, or choose another folder with --out"));
    }
    let folder = Folder::create(out)?;
    console.facts(&problem.facts());
    console.warn(problem.notes());

    let reading_seconds = start.elapsed().as_secs_f64();
    let run = invert_with_progress(&problem, console)?;
    let stored = folder::save(&folder, &problem, &run, start, reading_seconds)?;
    run.status()?;

    let verdict = Verdict::of(&stored);
    console.say("");
    let fields = [("estimate", &stored.mean), ("truth", &stored.truth)]
        .map(|(name, values)| Some((name, values.as_deref()?)));
    console.preview(&stored.domain, &fields.into_iter().flatten().collect::<Vec<_>>());
    if verdict.is_good {
        console.say(&verdict.headline)
    } else {
        console.complain(&verdict.headline)
    }
    verdict.details.iter().for_each(|line| console.say(line));
    verdict.advice.iter().for_each(|line| console.complain(format_args!("- {line}")));
    console.say(format_args!(
        "{} forward runs in {} s.",
        run.forward_runs,
        format_number(stored.summary.seconds.total, 2)
    ));
    console.say(format_args!("Report: {}", folder.path("report.html").display()));
    Ok(ExitCode::from(if stored.summary.status == Ending::Converged { 0 } else { 3 }))
}

/// The bar shows the way, on a log scale, from the first misfit to the stopping line, or from the
/// first tempering step to the whole.
fn invert_with_progress(problem: &Problem, console: &Console) -> Result<Run> {
    const LENGTH: f64 = 1000.0;
    let bar =
        if console.is_quiet { ProgressBar::hidden() } else { ProgressBar::new(LENGTH as u64) };
    bar.set_style(
        ProgressStyle::with_template("{spinner} {bar:30} {elapsed}  {msg}")
            .map_err(Error::failed)?,
    );
    if !bar.is_hidden() {
        bar.enable_steady_tick(std::time::Duration::from_millis(120));
    }
    let (mut first, mut tempered) = (None, 0.0);
    let run = problem.invert(|iteration, _| {
        let record = &iteration.record;
        tempered += record.alpha.map_or(0.0, f64::recip);
        let gap = match problem.settings.step {
            Step::Tempered { .. } => -tempered.ln(),
            _ => (record.misfit / (problem.settings.tau * problem.data.observations.noise_level()))
                .ln(),
        };
        bar.set_position((LENGTH * (1.0 - gap / *first.get_or_insert(gap)).clamp(0.0, 1.0)) as u64);
        bar.set_message(format!(
            "iteration {}, misfit {}",
            record.iteration,
            format_number(record.misfit, 3)
        ));
    });
    bar.finish_and_clear();
    run
}
