//! The progress bar. For a model in this process it shows the way, on a log scale, from the first
//! misfit to the stopping line, or from the first tempering step to the whole. For others it counts
//! the members of each iteration, and leaves a line for each.

use std::sync::{Mutex, PoisonError};

use enkf_core::Record;
use enkf_plot::format_number;
use indicatif::{ProgressBar, ProgressStyle};

use super::Console;
use crate::error::{Error, Result};
use crate::job::Event;
use crate::problem::{Problem, describe_runner};

const LENGTH: f64 = 1000.0;

pub(super) struct Bar<'c> {
    bar: ProgressBar,
    console: &'c Console,
    is_costly: bool,
    stopping_misfit: Option<f64>,
    /// The first distance from the goal, and the sum of the steps.
    travelled: Mutex<(Option<f64>, f64)>,
}

impl<'c> Bar<'c> {
    pub fn new(problem: &Problem, console: &'c Console) -> Result<Self> {
        let bar =
            if console.is_quiet { ProgressBar::hidden() } else { ProgressBar::new(LENGTH as u64) };
        bar.set_style(
            ProgressStyle::with_template("{spinner} {bar:30} {elapsed}  {msg}")
                .map_err(Error::failed)?,
        );
        if !bar.is_hidden() {
            bar.enable_steady_tick(std::time::Duration::from_millis(120));
        }
        let is_costly = describe_runner(problem).is_some();
        Ok(Self {
            bar,
            console,
            is_costly,
            stopping_misfit: problem.stopping_misfit(),
            travelled: Mutex::default(),
        })
    }

    pub fn show(&self, event: Event<'_>) {
        let (share, message) = match event {
            Event::Judged(_) => return,
            Event::Imaged { done, frames } => {
                (done as f64 / frames as f64, format!("frame {done} of {frames}"))
            }
            Event::Warning(warning) => {
                return self.bar.suspend(|| self.console.warn(&[warning.to_owned()]));
            }
            Event::Waiting { iteration, members, left, note } => (
                1.0 - left as f64 / members as f64,
                format!("iteration {iteration}, {left} left  {note}"),
            ),
            Event::Evaluated(iteration) => {
                let Record { iteration: number, misfit, failures, .. } = &iteration.record;
                let failed = if failures.is_empty() {
                    String::new()
                } else {
                    format!(", {} failed", failures.len())
                };
                let message =
                    format!("iteration {number}, misfit {}{failed}", format_number(*misfit, 3));
                if self.is_costly {
                    self.bar.suspend(|| self.console.say(&message));
                }
                (self.share(&iteration.record), message)
            }
        };
        self.bar.set_position((LENGTH * share.clamp(0.0, 1.0)) as u64);
        self.bar.set_message(message);
    }

    fn share(&self, record: &Record) -> f64 {
        let (first, steps) = &mut *self.travelled.lock().unwrap_or_else(PoisonError::into_inner);
        *steps += record.alpha.map_or(0.0, f64::recip);
        let gap = self.stopping_misfit.map_or(-steps.ln(), |line| (record.misfit / line).ln());
        1.0 - gap / *first.get_or_insert(gap)
    }
}

impl Drop for Bar<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
