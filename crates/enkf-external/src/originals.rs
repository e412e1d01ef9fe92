//! Holds a program's files to what they were when the run began, so that no edit reaches some
//! members and not others.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::SystemTime;

use xxhash_rust::xxh3::Xxh3;

use crate::Error;

/// A file's length and time.
type Stamp = (u64, Option<SystemTime>);

/// The files that are watched.
#[derive(Default)]
pub struct Originals {
    checksums: HashMap<PathBuf, String>,
    /// A file is read again only if its stamp is not the one with which it last matched.
    matched: Mutex<HashMap<PathBuf, Stamp>>,
}

impl Originals {
    /// Each file comes with its [`checksum`].
    pub fn new(files: impl IntoIterator<Item = (PathBuf, String)>) -> Self {
        Self { checksums: files.into_iter().collect(), matched: Mutex::default() }
    }

    /// Call it after copying `source`, so that a change during the copy counts too.
    ///
    /// # Errors
    /// If that is a watched file, and it has changed or gone.
    pub fn check(&self, source: &Path) -> Result<(), Error> {
        let Some(expected) = self.checksums.get(source) else { return Ok(()) };
        let matched = || self.matched.lock().unwrap_or_else(PoisonError::into_inner);
        let stamp = source.metadata().ok().map(|file| (file.len(), file.modified().ok()));
        if stamp.is_some() && matched().get(source) == stamp.as_ref() {
            return Ok(());
        } else if checksum(source) != *expected {
            return Err(Error::Changed(source.display().to_string()));
        }
        matched().extend(stamp.map(|stamp| (source.to_owned(), stamp)));
        Ok(())
    }
}

/// Of a file's content. It is empty for a folder, or anything else that cannot be read.
pub fn checksum(path: &Path) -> String {
    let read = || {
        let mut file = std::fs::File::open(path)?;
        let mut hasher = Xxh3::new();
        let mut buffer = vec![0; 1 << 16];
        loop {
            match file.read(&mut buffer)? {
                0 => return Ok::<_, std::io::Error>(format!("{:016x}", hasher.digest())),
                len => hasher.update(&buffer[..len]),
            }
        }
    };
    if path.is_file() { read().unwrap_or_default() } else { String::new() }
}
