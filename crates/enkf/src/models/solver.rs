//! What the built-in models share: `[solver]`, and solving in this process.

use batch_cholesky::{Backend, Options, Statistics};
use enkf_external::Journal;
use enkf_traits::ForwardModel;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::Request;
use crate::document::Item;
use crate::error::{Error, Result};
use crate::memory;

const KEYS: &[&str] = &["simd", "memory_gb", "reorder"];

pub(crate) struct Solver {
    /// Predicts every row of the data, measured or not.
    pub forward: Box<dyn ForwardModel>,
    /// `None` if the solution has a closed form.
    pub statistics: Option<Statistics>,
    pub options: Options,
    /// Fewer threads than the run has, if the memory limit has no room for a solver on each.
    rationed: Option<ThreadPool>,
}

impl<'a> Request<'a> {
    /// Reads `[solver]` for the built-in model `kind`, which has no use for `[[parameter]]`.
    pub(super) fn solver_options(&self, kind: &str, can_reorder: bool) -> Result<Options> {
        if let Some(parameter) = self.root.get("parameter") {
            return Err(parameter.error(format!("a {kind} model takes no [[parameter]]")).help(
                "estimate its overall conductivity with `field.background = { median, log_sd }`",
            ));
        }
        let mut options = self.root.or("solver", Options::default(), read_options)?;
        let reorder =
            self.root.optional("solver", |item| Ok(item.section(KEYS)?.get("reorder")))?;
        let reorder = reorder.flatten();
        options.keeps_order = !reorder.as_ref().map_or(Ok(false), Item::flag)?;
        if let Some(item) = reorder.filter(|_| !can_reorder) {
            item.note(format!("`solver.reorder` has no effect on a {kind} model"));
        }
        Ok(options)
    }

    /// `[data]`, which may be left out if its values may.
    pub(super) fn data(&self) -> Result<Option<Item<'a>>> {
        if self.values_are_optional {
            Ok(self.root.get("data"))
        } else {
            self.root.require("data").map(Some)
        }
    }

    /// The lanes follow from the memory limit alone, and the threads then from the lanes, so that
    /// the result is the same on any number of threads.
    pub(super) fn solver(
        &self,
        statistics: Option<Statistics>,
        forward: Box<dyn ForwardModel>,
        options: Options,
    ) -> Result<Solver> {
        let bytes = statistics.map_or(0, |statistics| statistics.bytes);
        let room = options.memory_limit.and_then(|limit| limit.checked_div(bytes));
        if room == Some(0) {
            let needed = memory::in_words(bytes as f64);
            self.section.item.note(format!(
                "one solver needs {needed}, which is more than `solver.memory_gb` allows"
            ));
        }
        let threads = room.map(|room| room.max(1));
        let fewer = threads.filter(|&threads| threads < rayon::current_num_threads());
        let rationed = fewer.map(|threads| ThreadPoolBuilder::new().num_threads(threads).build());
        let rationed = rationed.transpose().map_err(Error::failed)?;
        Ok(Solver { forward, statistics, options, rationed })
    }
}

fn read_options(item: &Item<'_>) -> Result<Options> {
    let section = item.section(KEYS)?;
    let mut options = Options::default();
    if let Some(item) = section.get("simd") {
        let names = Backend::ALL.iter().map(|backend| backend.name());
        let name = item.choice(&names.chain(["auto"]).collect::<Vec<_>>())?;
        options.backend = Backend::ALL.iter().copied().find(|backend| backend.name() == name);
        if options.backend.is_some_and(|backend| !backend.is_available()) {
            let usable: Vec<_> = Backend::available().map(Backend::name).collect();
            return Err(item
                .error(format!("this processor cannot run {name}"))
                .help(format!("it can run: {}", usable.join(", "))));
        }
    }
    let in_bytes = |gigabytes: f64| (gigabytes * 1e9) as usize;
    options.memory_limit = section.optional("memory_gb", Item::positive)?.map(in_bytes);
    Ok(options)
}

impl Solver {
    /// The memory that it takes on each thread.
    pub fn bytes(&self) -> usize {
        self.statistics.map_or(0, |statistics| statistics.bytes)
    }

    /// The threads that may solve at once.
    pub fn threads(&self) -> usize {
        self.on_its_threads(rayon::current_num_threads)
    }

    /// Does `work` on no more threads than the memory limit has room for.
    pub fn on_its_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.rationed {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    pub fn backend(&self) -> Option<Backend> {
        self.statistics.map(|statistics| statistics.backend)
    }

    /// Solves `members` batch by batch, and records each one's outputs.
    pub(super) fn run(
        &self,
        members: &[usize],
        inputs: &(dyn Fn(usize) -> Vec<f64> + Sync),
        journal: &Journal,
    ) -> std::result::Result<(), enkf_external::Error> {
        let rows = self.forward.output_len();
        members.par_chunks(self.forward.batch_size()).try_for_each_init(
            || self.forward.evaluator(),
            |evaluator, batch| {
                let inputs: Vec<f64> = batch.iter().flat_map(|&member| inputs(member)).collect();
                let mut outputs = vec![0.0; batch.len() * rows];
                let mut outcomes = vec![Ok(()); batch.len()];
                evaluator.evaluate(&inputs, &mut outputs, &mut outcomes);
                let mut answers = batch.iter().zip(outcomes).zip(outputs.chunks(rows));
                answers.try_for_each(|((&member, outcome), outputs)| {
                    journal.record(member, &outcome.map(|()| outputs.to_vec()))
                })
            },
        )
    }
}
