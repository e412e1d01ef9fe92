//! A run whose outputs have a few gaps is retried and kept as any failure is, but its outputs are
//! then recorded: the method fills the gaps if too many members have them.

use std::sync::{Mutex, PoisonError};

use enkf_external::{Answer, Error, Member, Simulator, Supervision};

pub(super) struct Salvaging<'a> {
    pub simulator: &'a dyn Simulator,
    pub is_worth_keeping: &'a (dyn Fn(&[f64]) -> bool + Sync),
}

impl Simulator for Salvaging<'_> {
    fn run(&self, member: &Member<'_>, supervision: Supervision<'_>) -> Result<Answer, Error> {
        let salvaged = Mutex::new(None);
        let check = |outputs: &[f64]| {
            let outcome = (supervision.check)(outputs);
            if outcome.is_err() && (self.is_worth_keeping)(outputs) {
                *salvaged.lock().unwrap_or_else(PoisonError::into_inner) = Some(outputs.to_vec());
            }
            outcome
        };
        let answer = self.simulator.run(member, Supervision { check: &check, ..supervision })?;
        let salvaged = salvaged.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(answer.or_else(|failure| salvaged.ok_or(failure)))
    }
}
