//! The files of a program, which each member gets a copy of.

use std::path::{Component, Path, PathBuf};

use crate::error::{Error, Result};
use crate::names::{CHECK_FOLDER, FAILED_MEMBERS, LOCK, PRIOR_PICTURE, SET_UP_PICTURE};

/// Past these, the folder is likelier a home folder or a loop of links than a model.
const MOST_FILES: usize = 100_000;
const MOST_LEVELS: usize = 32;

/// Each file and empty folder at `path`, with its path under `name`. Version control is left out,
/// and a folder of our own results counts as empty.
pub(super) fn files_under(path: &Path, name: &Path) -> Result<Vec<(PathBuf, PathBuf)>> {
    let mut files = Vec::new();
    let mut left = vec![(path.to_owned(), name.to_owned())];
    while let Some((source, target)) = left.pop() {
        if files.len() > MOST_FILES || target.iter().count() > MOST_LEVELS {
            let problem = format!(
                "it holds more than {MOST_FILES} files or {MOST_LEVELS} levels, and each member \
                 would get a copy"
            );
            let error = Error::in_file(path, None, problem);
            return Err(error.help("give the model a folder of its own"));
        } else if source.is_file() || (source != path && is_ours(&source)) {
            files.push((source, target));
        } else if source.is_dir() && !source.ends_with(".git") {
            let entries = std::fs::read_dir(&source).map_err(|error| {
                Error::in_file(&source, None, format!("cannot list it: {error}"))
            })?;
            let before = left.len();
            for entry in entries.flatten() {
                left.push((entry.path(), target.join(entry.file_name())));
            }
            if left.len() == before {
                files.push((source, target));
            }
        }
    }
    files.sort();
    Ok(files)
}

/// `path` in its plain form, unless it leads out of the folder that it is relative to.
pub(super) fn inside_folder(path: &Path) -> Option<PathBuf> {
    let parts = path.components().filter(|part| *part != Component::CurDir);
    let inside: Option<PathBuf> =
        parts.map(|part| matches!(part, Component::Normal(_)).then_some(part)).collect();
    inside.filter(|path| path.file_name().is_some())
}

fn is_ours(folder: &Path) -> bool {
    let is_from_check = |entry: std::fs::DirEntry| {
        let name = entry.file_name();
        let is_hidden = name.as_encoded_bytes().starts_with(b".");
        is_hidden || [PRIOR_PICTURE, SET_UP_PICTURE, FAILED_MEMBERS].iter().any(|own| name == *own)
    };
    let holds_only_checks =
        || std::fs::read_dir(folder).is_ok_and(|entries| entries.flatten().all(is_from_check));
    folder.join(LOCK).exists() || (folder.ends_with(CHECK_FOLDER) && holds_only_checks())
}
