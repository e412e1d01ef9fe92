//! An inversion under way as plain values, which Python can pickle.

use enkf_core::{Ensemble, Error, Failure, Inversion, Outset, Record, Settings, Unreached};
use pyo3::prelude::*;

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Stored {
    history: Vec<Evaluation>,
    memory: Vec<f64>,
    probes: Vec<f64>,
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct Evaluation {
    misfit: f64,
    alpha: Option<f64>,
    failures: Vec<(usize, String)>,
    runs: usize,
    filled: usize,
    /// Each datum, the range of its predictions, and whether it is left out.
    unreached: Vec<(usize, [f64; 2], bool)>,
}

impl Stored {
    pub fn of(inversion: &Inversion) -> Self {
        let evaluation = |record: &Record| {
            let failures = record.failures.iter().map(|(member, why)| (*member, why.to_string()));
            let unreached = record.unreached.iter();
            Evaluation {
                misfit: record.misfit,
                alpha: record.alpha,
                failures: failures.collect(),
                runs: record.runs,
                filled: record.filled,
                unreached: unreached
                    .map(|each| (each.datum, each.range, each.is_left_out))
                    .collect(),
            }
        };
        Self {
            history: inversion.history().iter().map(evaluation).collect(),
            memory: inversion.memory(),
            probes: inversion.outset().map_or(&[][..], Outset::probes).to_vec(),
        }
    }

    /// The inversion that began as `begun` did, from the members `first`, and now asks for `members`.
    pub fn resume(
        self,
        begun: &Inversion,
        settings: Settings,
        first: Ensemble,
        members: Ensemble,
    ) -> Result<Inversion, Error> {
        let record = |(iteration, stored): (usize, Evaluation)| {
            let failures = stored.failures.into_iter().map(|(at, why)| (at, Failure::new(why)));
            let mut record =
                Record::new(iteration, stored.misfit, stored.alpha, failures.collect());
            let unreached = stored.unreached.into_iter();
            record.unreached =
                unreached.map(|(at, range, is)| Unreached::new(at, range, is)).collect();
            record.runs = stored.runs;
            record.filled = stored.filled;
            record
        };
        let history = self.history.into_iter().enumerate().map(record).collect();
        let outset = Outset::new(&first, settings.seed).with_probes(self.probes)?;
        let members = if settings.step.holds_prior() { first } else { members };
        Inversion::resume(members, begun.observations().clone(), settings, history)?
            .with_outset(outset)?
            .with_memory(&self.memory)
    }
}
