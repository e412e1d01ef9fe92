//! The one run of a user's own model at the estimate. Like a member's, its result is kept in a
//! journal, so that a run that is resumed does not repeat it.

use enkf_external::Journal;
use xxhash_rust::xxh3::xxh3_64;

use crate::document::read_array;
use crate::error::{Error, Result};
use crate::folder::{Folder, WORK};

const INPUT: &str = "input.npy";

pub(super) struct EstimateRun {
    pub input: Vec<f64>,
    pub journal: Journal,
}

impl EstimateRun {
    /// Stores the model's `input` where a Slurm task finds it.
    pub fn prepare(run: &Folder, iteration: usize, input: &[f64]) -> Result<Self> {
        let prepared = Self::open(run, iteration, input.to_vec())?;
        own_folder(run).write_array(INPUT, &[input.len()], input)?;
        Ok(prepared)
    }

    /// The one that was prepared.
    pub fn stored(run: &Folder, iteration: usize) -> Result<Self> {
        Self::open(run, iteration, read_array(&own_folder(run).path(INPUT))?.into_values())
    }

    fn open(run: &Folder, iteration: usize, input: Vec<f64>) -> Result<Self> {
        let bytes: Vec<u8> = input.iter().flat_map(|value| value.to_le_bytes()).collect();
        let journal = Journal::open(own_folder(run).root(), iteration, xxh3_64(&bytes));
        Ok(Self { input, journal: journal.map_err(Error::from_external)? })
    }
}

fn own_folder(run: &Folder) -> Folder {
    Folder::at(&run.path(WORK).join("estimate"))
}
