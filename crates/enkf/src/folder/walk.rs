use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const MOST_FILES: usize = 100_000;
const MOST_LEVELS: usize = 32;

/// Each file and empty folder at `path`, with its path under `name`. Version control is left out, and
/// a folder of our own results counts as empty.
pub(crate) fn files_under(path: &Path, name: &Path) -> Result<Vec<(PathBuf, PathBuf)>> {
    let mut files = Vec::new();
    let mut left = vec![(path.to_owned(), name.to_owned())];
    while let Some((source, target)) = left.pop() {
        if files.len() > MOST_FILES || target.iter().count() > MOST_LEVELS {
            let problem = format!(
                "it holds more than {MOST_FILES} files or {MOST_LEVELS} levels, and each member \
                 would get a copy"
            );
            return Err(
                Error::in_file(path, None, problem).help("give the model a folder of its own")
            );
        } else if source.is_file() || (source != path && is_ours(&source)) {
            files.push((source, target));
        } else if source.is_dir() && !source.ends_with(".git") {
            let entries = std::fs::read_dir(&source).map_err(|error| {
                Error::in_file(&source, None, format!("cannot list it: {error}"))
            })?;
            let before = left.len();
            left.extend(
                entries.flatten().map(|entry| (entry.path(), target.join(entry.file_name()))),
            );
            if left.len() == before {
                files.push((source, target));
            }
        }
    }
    files.sort();
    Ok(files)
}

fn is_ours(folder: &Path) -> bool {
    let is_from_check = |entry: std::fs::DirEntry| {
        ["prior.png", "setup.png", super::FAILED_MEMBERS]
            .iter()
            .any(|&name| entry.file_name() == name)
            || entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    folder.join(super::LOCK).exists()
        || (folder.ends_with("check")
            && std::fs::read_dir(folder).is_ok_and(|entries| entries.flatten().all(is_from_check)))
}
