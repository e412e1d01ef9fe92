use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::Error;

/// The largest file that is read.
const MOST_BYTES: u64 = 16_000_000_000;
/// The most that is read from a pipe or a device, whose size is not known beforehand.
const MOST_STREAMED: u64 = 250_000_000;

pub(crate) const BYTES_PER_GB: f64 = 1e9;

/// The bytes of a file.
///
/// # Errors
/// If it cannot be read, is larger than 16 GB, or does not fit in memory.
pub fn read_file(path: &Path) -> Result<Vec<u8>, Error> {
    let unreadable = |error: std::io::Error| match error.kind() {
        ErrorKind::NotFound => Error::new("there is no such file"),
        ErrorKind::IsADirectory => Error::new("this is a folder, not a file"),
        _ => Error::new(format!("cannot read it: {error}")),
    };
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let metadata = file.metadata().map_err(unreadable)?;
    let most = if metadata.is_file() { MOST_BYTES } else { MOST_STREAMED };
    let gigabytes = most as f64 / BYTES_PER_GB;
    let too_large = || Error::new(format!("it is larger than the limit of {gigabytes} GB"));
    if metadata.len() > most {
        return Err(too_large());
    }
    let mut bytes = reserved(metadata.len() as usize)?;
    file.take(most + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > most { Err(too_large()) } else { Ok(bytes) }
}

/// Room for `len` values, or an error in place of an abort.
fn reserved<T>(len: usize) -> Result<Vec<T>, Error> {
    let mut values = Vec::new();
    values.try_reserve_exact(len).map_err(|_| {
        let gigabytes = len as f64 * size_of::<T>() as f64 / BYTES_PER_GB;
        Error::new(format!("reading it needs {gigabytes:.1} GB of memory, which is not to be had"))
    })?;
    Ok(values)
}

/// Refuses an array that grows past the memory as it is widened to `copies` sets of 64-bit floats.
pub(crate) fn check_room(len: usize, copies: usize) -> Result<(), Error> {
    reserved::<f64>(len.saturating_mul(copies)).map(|room| drop(std::hint::black_box(room)))
}
