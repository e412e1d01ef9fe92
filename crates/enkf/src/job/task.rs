//! One task of a Slurm job array.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use enkf_external::Array;
use enkf_traits::Parameterisation;

use super::costly::open_journal;
use crate::error::{Error, Result};
use crate::folder::{Checkpoint, Folder, RESOLVED};
use crate::names::FAILED_MEMBERS;
use crate::problem::Problem;
use crate::run::Journalled;

/// Evaluates this task's members, from the checkpoint of the run in `dir` into its journal.
pub(crate) fn run_task(dir: &Path, iteration: usize) -> Result<()> {
    let folder = Folder::at(dir);
    let problem = Problem::read(&folder.path(RESOLVED), &[])?;
    let mut checkpoint = Checkpoint::open(&folder)?;
    let stale = || Error::failed("this task does not belong to the run as it now stands");
    let shape = [problem.members, problem.field.unknowns.input_len()];
    if checkpoint.progress().history.len() != iteration || checkpoint.shape() != Some(shape) {
        return Err(stale());
    }
    let journal = open_journal(&folder, &problem, iteration, checkpoint.members_checksum())?;
    let array = Array::stored(journal.folder()).ok_or_else(stale)?;
    let indices = journal.unanswered(array.own_members().ok_or_else(stale)?.iter().copied());
    let members: HashMap<_, _> = indices
        .iter()
        .map(|&index| Ok((index, checkpoint.member(index)?)))
        .collect::<Result<_>>()?;
    let never = AtomicBool::new(false);
    Journalled::new(&problem, &folder.path(FAILED_MEMBERS), &never)?.run(
        &indices,
        &|index| &members[&index],
        1,
        &journal,
        &|| {},
    )
}
