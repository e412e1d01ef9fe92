//! `[runner]`: where members are evaluated.

use std::time::Duration;

use enkf_external::Slurm;

use super::{Kind, Model};
use crate::document::{Item, Section};
use crate::error::Result;

const KEYS: &[&str] = &["kind", "concurrent", "options", "setup", "batch", "max_array", "poll"];

pub(crate) enum Runner {
    /// With the most programs or requests at a time; by default, one for each thread.
    Local(Option<usize>),
    Slurm(Slurm),
}

impl Runner {
    pub(super) fn read(root: &Section<'_>, model: &Model) -> Result<Self> {
        let Some(section) = root.optional("runner", |item| item.section(KEYS))? else {
            return Ok(Self::Local(None));
        };
        let concurrent = || section.optional("concurrent", |item| item.count(1, 100_000));
        if section.or("kind", "local", |item| item.choice(&["local", "slurm"]))? == "local" {
            return Ok(Self::Local(if model.pde().is_some() { None } else { concurrent()? }));
        }
        let (batch, time_per_member) = match &model.kind {
            Kind::Pde(pde) => (8 * pde.forward.batch_size(), None),
            Kind::Program(program) => (
                1,
                program.patience.timeout.map(|limit| limit * (program.patience.retries as u32 + 1)),
            ),
            Kind::Server(_) => {
                return Err(section
                    .item
                    .error("a UM-Bridge server schedules its own runs")
                    .help("start its load balancer on the cluster, and set `runner.concurrent`"));
            }
        };
        let lines = |key| {
            section.or(key, Vec::new(), |item| item.each(|line| line.text().map(str::to_owned)))
        };
        let options = lines("options")?;
        if time_per_member.is_none()
            && !options
                .iter()
                .any(|option| option.starts_with("--time") || option.starts_with("-t"))
        {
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
            max_array: section.or("max_array", 1000, |item| item.count(1, 1_000_000))?,
            concurrent: concurrent()?,
            poll: Duration::from_secs_f64(section.or("poll", 30.0, seconds)?),
            time_per_member,
        }))
    }
}
