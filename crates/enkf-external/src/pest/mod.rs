//! The files of PEST and PEST++: templates, instructions and control files.

mod control;
mod covariance;
mod instructions;
mod matrix;
mod options;
mod sections;
mod template;

use std::path::{Path, PathBuf};

pub use control::{Control, Observation, Parameter, Transform};
pub use covariance::{Block, read_covariance};
pub use instructions::Instructions;
pub use matrix::{Form, Matrix};
pub use options::Options;
pub use template::{Field, Spelling, Template};

use enkf_formats::Error;

/// The most names that one message lists.
const MOST_LISTED: usize = 12;

/// `name` under `folder`. Where there is no such entry, one that differs in case alone will do, as
/// it does on Windows.
pub fn locate(folder: &Path, name: &Path) -> PathBuf {
    name.iter().fold(folder.to_owned(), |parent, part| {
        let similar = || {
            let entries = std::fs::read_dir(Path::new(".").join(&parent)).ok()?.flatten();
            entries
                .map(|entry| entry.file_name())
                .filter(|other| other.eq_ignore_ascii_case(part))
                .min()
        };
        match parent.join(part) {
            exact if exact.exists() => exact,
            exact => similar().map_or(exact, |other| parent.join(other)),
        }
    })
}

/// The first few of `names`, and how many more there are.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<_> =
        names.iter().take(MOST_LISTED).map(|name| crate::error::printable(name.as_ref())).collect();
    let more = names.len() - shown.len();
    let list = shown.join(", ");
    if more > 0 { format!("{list} and {more} more") } else { list }
}

/// The bytes of a file that is read by columns. UTF-16 becomes UTF-8, and nothing else is decoded.
fn plain_bytes(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let has_utf16_mark = bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff");
    let starts_wide = bytes.iter().take(2).any(|&byte| byte == 0);
    if has_utf16_mark || starts_wide {
        return enkf_formats::decode(bytes).map(String::into_bytes);
    }
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let mut bytes = bytes.strip_suffix(b"\x1a").unwrap_or(bytes).to_vec();
    if !bytes.contains(&b'\n') {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    Ok(bytes)
}

/// The delimiter on the first line, which starts with one of `words`.
fn delimiter(bytes: &[u8], words: [&str; 2]) -> Result<u8, Error> {
    let first = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii();
    let is_known =
        |word: &[u8]| words.iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()));
    let rest = first.split_at_checked(3).filter(|(word, _)| is_known(word));
    match rest.map(|(_, rest)| rest.trim_ascii()) {
        Some(&[delimiter]) if delimiter.is_ascii_punctuation() => Ok(delimiter),
        _ => Err(Error::at(
            1,
            format!("expected `{} ~`, with any one punctuation mark in place of ~", words[0]),
        )),
    }
}

fn lowercase(bytes: &[u8]) -> String {
    enkf_formats::decode(bytes).unwrap_or_default().trim().to_lowercase()
}
