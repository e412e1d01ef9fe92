use std::path::{Path, PathBuf};

use enkf_traits::Failure;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Answer, Error};

const OUTPUTS: &[u8] = b"enkf outputs 1\n";
const FAILURE: &[u8] = b"enkf failure 1\n";

/// The finished members of one iteration, a file for each.
///
/// A file is a line that names its kind and format; the outputs as little-endian doubles, or the
/// reason as UTF-8; and an XXH3 checksum. That is seeded with the journal's key, so a file that is
/// damaged, or belongs to another ensemble, counts as absent.
pub struct Journal {
    folder: PathBuf,
    iteration: usize,
    key: u64,
}

impl Journal {
    /// Opens the journal in `folder`, making that if need be. `key` identifies the ensemble.
    ///
    /// # Errors
    /// If the folder cannot be made.
    pub fn open(folder: &Path, iteration: usize, key: u64) -> Result<Self, Error> {
        std::fs::create_dir_all(folder).map_err(Error::io(folder))?;
        let folder = std::path::absolute(folder).map_err(Error::io(folder))?;
        Ok(Self { folder, iteration, key })
    }

    /// Where it is kept, as an absolute path.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The number of updates made before it.
    pub fn iteration(&self) -> usize {
        self.iteration
    }

    /// Stores a member's answer, whole or not at all.
    ///
    /// # Errors
    /// If it cannot be written.
    pub fn record(&self, member: usize, answer: &Answer) -> Result<(), Error> {
        let mut bytes: Vec<u8> = match answer {
            Ok(outputs) => {
                let values = outputs.iter().flat_map(|y| y.to_le_bytes());
                OUTPUTS.iter().copied().chain(values).collect()
            }
            Err(failure) => [FAILURE, failure.to_string().as_bytes()].concat(),
        };
        bytes.extend(self.checksum(member, &bytes));
        write_whole(&self.path(member), &bytes)
    }

    /// A member's answer, if it has one.
    pub fn answer(&self, member: usize) -> Option<Answer> {
        let bytes = std::fs::read(self.path(member)).ok()?;
        let (body, checksum) = bytes.split_last_chunk()?;
        if *checksum != self.checksum(member, body) {
            return None;
        }
        if let Some(values) = body.strip_prefix(OUTPUTS) {
            let outputs = values.as_chunks().0.iter().map(|&y| f64::from_le_bytes(y));
            return Some(Ok(outputs.collect()));
        }
        let reason = String::from_utf8_lossy(body.strip_prefix(FAILURE)?);
        Some(Err(Failure::new(reason)))
    }

    /// Those of `members` that have no answer yet.
    pub fn unanswered(&self, members: impl IntoIterator<Item = usize>) -> Vec<usize> {
        members.into_iter().filter(|&member| self.answer(member).is_none()).collect()
    }

    /// Forgets the failures among `members`, so that they are run again.
    ///
    /// # Errors
    /// If a file cannot be removed.
    pub fn forget_failures(&self, members: usize) -> Result<(), Error> {
        for member in 0..members {
            if let Some(Err(_)) = self.answer(member) {
                let path = self.path(member);
                std::fs::remove_file(&path).map_err(Error::io(&path))?;
            }
        }
        Ok(())
    }

    fn path(&self, member: usize) -> PathBuf {
        self.folder.join(format!("{member}.result"))
    }

    fn checksum(&self, member: usize, bytes: &[u8]) -> [u8; 8] {
        xxh3_64_with_seed(bytes, self.key.wrapping_add(member as u64)).to_le_bytes()
    }
}

pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let partial = path.with_extension(format!("{}.partial", std::process::id()));
    let written = std::fs::write(&partial, bytes).and_then(|()| std::fs::rename(&partial, path));
    written.map_err(Error::io(path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_answer_for_this_ensemble_counts() {
        let folder = tempfile::tempdir().unwrap();
        let journal = Journal::open(folder.path(), 0, 7).unwrap();
        let answers = [Ok(vec![0.1, -1e300]), Err(Failure::new("crashed")), Ok(vec![1.0])];
        for (member, answer) in answers.iter().enumerate() {
            journal.record(member, answer).unwrap();
        }
        assert_eq!([0, 1, 2].map(|member| journal.answer(member).unwrap()), answers);
        assert_eq!(Journal::open(folder.path(), 0, 8).unwrap().unanswered(0..2), [0, 1]);

        let mut bytes = std::fs::read(journal.path(2)).unwrap();
        bytes[OUTPUTS.len()] ^= 1;
        std::fs::write(journal.path(2), bytes).unwrap();
        journal.forget_failures(3).unwrap();
        assert_eq!(journal.unanswered(0..4), [1, 2, 3]);
    }
}
