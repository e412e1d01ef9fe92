//! Which files a model needs round the control file's folder, and so where it can run.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use enkf_external::Site;
use enkf_external::pest::{Control, locate};

use crate::error::{Error, Result};
use crate::models::walk::files_under;
use crate::words::listed;

/// A longer file that a command line names is no script.
const LONGEST_SCRIPT: u64 = 1 << 20;

/// The site, and each file to copy with its path from the control file's folder.
pub(super) fn choose(
    control: &Control,
    folder: &Path,
    note: &dyn Fn(String),
) -> Result<(Site, Vec<(PathBuf, PathBuf)>)> {
    let whole = folder.canonicalize().map_err(|error| Error::in_file(folder, None, error))?;
    let theirs = || control.templates.iter().chain(&control.instructions).map(|[_, theirs]| theirs);
    if let Some(shared) = theirs().find(|file| file.is_absolute()) {
        note(format!(
            "members would share the model's file {}, so they run one at a time, in the control \
             file's own folder. With a relative path they could run together",
            listed(&[shared.display().to_string()])
        ));
        return Ok((Site::InPlace(whole), Vec::new()));
    }
    let words =
        control.commands.iter().flat_map(|line| line.split([' ', '\t', '"', '\'', ';', '<', '>']));
    let scripts = words.map(Path::new).filter(|word| word.is_relative());
    let scripts = scripts.filter_map(|word| script(&folder.join(word)));
    let texts = theirs().map(|file| file.display().to_string()).chain(control.commands.clone());

    let mut files = files_under(folder, Path::new(""))?;
    let named: BTreeSet<_> = texts.flat_map(|text| paths_above(&text)).collect();
    let in_scripts = scripts.flat_map(|text| paths_above(&text));
    let needed = in_scripts.filter(|(_, path)| locate(folder, path).exists()).chain(named);
    let mut depth = 0;
    let mut copied = Vec::new();
    for (levels, path) in needed.collect::<BTreeSet<_>>() {
        depth = depth.max(levels);
        let source = locate(folder, &path);
        if source.canonicalize().is_ok_and(|source| !whole.starts_with(source)) {
            files.extend(files_under(&source, source.strip_prefix(folder).unwrap_or(&path))?);
            copied.push(path.display().to_string());
        }
    }
    if !copied.is_empty() {
        note(format!("each worker also gets its own copy of {}", listed(&copied)));
    }
    // One level more keeps a `..` that was not seen from reaching the run's own files.
    let levels = whole.iter().skip(1).collect::<Vec<_>>();
    let padding = std::iter::repeat_n("up".as_ref(), (depth + 1).saturating_sub(levels.len()));
    let home = padding.chain(levels[levels.len().saturating_sub(depth + 1)..].iter().copied());
    Ok((Site::Copied(home.collect()), files))
}

fn script(path: &Path) -> Option<String> {
    let is_short =
        path.metadata().is_ok_and(|about| about.is_file() && about.len() <= LONGEST_SCRIPT);
    is_short.then(|| std::fs::read_to_string(path).ok())?
}

/// Each `../name` in a text, however its parts are joined, with the number of levels that it climbs.
fn paths_above(text: &str) -> Vec<(usize, PathBuf)> {
    let is_in_name = |c: char| c.is_alphanumeric() || "._+-".contains(c);
    let mut found = Vec::new();
    for line in text.lines().filter(|line| line.contains("..")) {
        let mut levels = 0;
        for word in line.split(|c| !is_in_name(c)).filter(|word| !word.is_empty()) {
            if word != ".." && levels > 0 {
                found.push((levels, std::iter::repeat_n("..", levels).chain([word]).collect()));
            }
            levels = if word == ".." { levels + 1 } else { 0 };
        }
    }
    found
}
