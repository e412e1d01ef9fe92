//! One task of a Slurm job array.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use enkf_external::{Array, Journal};
use enkf_traits::Parameterisation;

use super::costly::open_journal;
use super::estimate::EstimateRun;
use crate::error::{Error, Result};
use crate::folder::{Checkpoint, Folder, RESOLVED};
use crate::names::FAILED_MEMBERS;
use crate::problem::Problem;
use crate::run::Journalled;

/// Evaluates this task's members, or else the estimate, into a journal of the run in `dir`.
pub(crate) fn run_task(dir: &Path, iteration: usize, is_estimate: bool) -> Result<()> {
    let folder = Folder::at(dir);
    let problem = Problem::read_stored(&folder.path(RESOLVED), &[])?;
    let unknowns = &problem.field.unknowns;
    let mut checkpoint = Checkpoint::open(&folder)?;
    let shape = [problem.members, unknowns.input_len()];
    if checkpoint.progress().history.len() != iteration || checkpoint.shape() != Some(shape) {
        return Err(stale());
    }
    checkpoint.inputs().check_unchanged(&problem, &folder)?;
    let never = AtomicBool::new(false);
    let model = Journalled::new(&problem, &folder.path(FAILED_MEMBERS), &never)?;
    let model = model.watching(checkpoint.inputs().originals(&problem));
    if is_estimate {
        let EstimateRun { input, journal } = EstimateRun::stored(&folder, iteration)?;
        return model.run(&own_share(&journal)?, &|_| input.clone(), 1, &journal, &|| {});
    }
    let journal = open_journal(&folder, &problem, iteration, checkpoint.members_checksum())?;
    let indices = own_share(&journal)?;
    let members = indices.iter().map(|&index| Ok((index, checkpoint.member(index)?)));
    let members: HashMap<_, _> = members.collect::<Result<_>>()?;
    model.run(&indices, &|index| problem.input(index, &members[&index]), 1, &journal, &|| {})
}

/// This task's members that have no answer yet.
fn own_share(journal: &Journal) -> Result<Vec<usize>> {
    let array = Array::stored(journal.folder()).ok_or_else(stale)?;
    Ok(journal.unanswered(array.own_members().ok_or_else(stale)?.iter().copied()))
}

fn stale() -> Error {
    Error::failed("this task does not belong to the run as it now stands")
}
