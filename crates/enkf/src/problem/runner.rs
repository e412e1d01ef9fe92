//! `[runner]`: where members are evaluated.

use std::time::Duration;

use enkf_external::Slurm;

use crate::document::{Item, Section};
use crate::error::Result;
use crate::models::Model;

const KEYS: &[&str] = &["kind", "concurrent", "options", "setup", "batch", "max_array", "poll"];
/// Within Slurm's default `MaxArraySize` of 1001.
const MAX_ARRAY: usize = 1000;
/// Asking the scheduler more often than this burdens a shared cluster.
const POLL_SECONDS: f64 = 30.0;

pub(crate) enum Runner {
    /// With the most programs or requests at a time; by default, one for each thread.
    Local(Option<usize>),
    Slurm(Slurm),
}

impl Runner {
    pub(super) fn read(root: &Section<'_>, model: &Model) -> Result<Self> {
        let alone = model.program().is_some_and(|program| program.runs_alone()).then_some(1);
        let Some(section) = root.optional("runner", |item| item.section(KEYS))? else {
            return Ok(Self::Local(alone));
        };
        let stated = || section.optional("concurrent", |item| item.count(1, 100_000));
        let concurrent = || stated().map(|stated| alone.or(stated));
        if section.or("kind", "local", |item| item.choice(&["local", "slurm"]))? == "local" {
            return Ok(Self::Local(if model.solver().is_some() { None } else { concurrent()? }));
        }
        let (batch, time_per_member) =
            model.kind.engine().task_share().map_err(|error| section.item.blame(error))?;
        let lines = |key| {
            section.or(key, Vec::new(), |item| item.each(|line| line.text().map(str::to_owned)))
        };
        let options = lines("options")?;
        let is_limit = |option: &String| option.starts_with("--time") || option.starts_with("-t");
        if time_per_member.is_none() && !options.iter().any(is_limit) {
            section.item.note(
                "the Slurm tasks have no time limit but the partition's: set `model.timeout`, or \
                 `--time` in `runner.options`"
                    .to_owned(),
            );
        }
        let seconds = |item: &Item<'_>| {
            item.number_where("from 0.1 to 3600 seconds", |time| (0.1..=3600.0).contains(&time))
        };
        Ok(Self::Slurm(Slurm {
            options,
            setup: lines("setup")?,
            batch: section.or("batch", batch, |item| item.count(1, 1_000_000))?,
            max_array: section.or("max_array", MAX_ARRAY, |item| item.count(1, 1_000_000))?,
            concurrent: concurrent()?,
            poll: Duration::from_secs_f64(section.or("poll", POLL_SECONDS, seconds)?),
            time_per_member,
        }))
    }
}
