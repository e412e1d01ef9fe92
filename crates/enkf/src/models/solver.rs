//! What the built-in models share: `[solver]`, and solving in this process.

use batch_cholesky::{Backend, Options, Statistics};
use enkf_external::Journal;
use enkf_traits::ForwardModel;
use rayon::prelude::*;

use super::Request;
use crate::document::Item;
use crate::error::Result;
use crate::memory;

pub(crate) struct Solver {
    /// Predicts every row of the data, measured or not.
    pub forward: Box<dyn ForwardModel>,
    /// `None` if the solution has a closed form.
    pub statistics: Option<Statistics>,
}

impl<'a> Request<'a> {
    /// Reads `[solver]` for the built-in model `kind`, which has no use for `[[parameter]]`.
    pub(super) fn solver_options(&self, kind: &str) -> Result<Options> {
        if let Some(parameter) = self.root.get("parameter") {
            return Err(parameter.error(format!("a {kind} model takes no [[parameter]]")).help(
                "estimate its overall conductivity with `field.background = { median, log_sd }`",
            ));
        }
        self.root.or("solver", Options::default(), read_options)
    }

    /// `[data]`, which may be left out if its values may.
    pub(super) fn data(&self) -> Result<Option<Item<'a>>> {
        if self.values_are_optional {
            Ok(self.root.get("data"))
        } else {
            self.root.require("data").map(Some)
        }
    }

    /// Warns if the solver could not keep within its share of the memory.
    pub(super) fn check_solver_memory(&self, solver: &Solver, options: &Options) {
        let bytes = solver.bytes();
        if options.memory_limit.is_some_and(|limit| bytes > limit) {
            let needed = memory::in_words(bytes as f64);
            self.section.item.note(format!(
                "the solver needs {needed} on each thread, which is more than `solver.memory_gb` \
                 allows: use fewer threads"
            ));
        }
    }
}

fn read_options(item: &Item<'_>) -> Result<Options> {
    let section = item.section(&["simd", "memory_gb"])?;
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
    let per_thread = |gigabytes: f64| (gigabytes * 1e9) as usize / rayon::current_num_threads();
    options.memory_limit = section.optional("memory_gb", Item::positive)?.map(per_thread);
    Ok(options)
}

impl Solver {
    /// The memory that it takes on each thread.
    pub fn bytes(&self) -> usize {
        self.statistics.map_or(0, |statistics| statistics.bytes)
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
