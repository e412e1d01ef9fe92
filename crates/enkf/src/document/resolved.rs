//! A problem as it is kept in a run folder.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use toml::Value;

use super::{Edition, Node, file_and_part};

/// A problem with its overrides applied and its paths known.
pub(crate) struct Resolved {
    /// Its paths are absolute.
    tree: Value,
    /// Where the problem file is.
    home: PathBuf,
    paths: Vec<PathBuf>,
}

pub(crate) enum Setting {
    Value(String),
    Path(PathBuf),
}

impl Resolved {
    pub(super) fn of(root: &Node) -> Self {
        let paths = RefCell::new(Vec::new());
        let tree = root.to_toml(&|path| {
            let path = absolute(path);
            paths.borrow_mut().push(path.clone());
            path.display().to_string()
        });
        Self { tree, home: real(&root.place.source.folder), paths: paths.into_inner() }
    }

    /// Gives it a title, which would otherwise be the name of whichever file it is read from.
    pub fn with_title(mut self, title: &str) -> Self {
        self.tree.as_table_mut().map(|table| table.insert("title".to_owned(), title.into()));
        self
    }

    /// Records the edition, if the answer depends on it.
    pub fn with_edition(mut self, edition: Option<Edition>) -> Self {
        if let Some((table, edition)) = self.tree.as_table_mut().zip(edition) {
            table.insert(Edition::KEY.to_owned(), (edition as i64).into());
        }
        self
    }

    /// The text of `resolved.toml` in the folder `run`.
    pub fn text(&self, run: &Path) -> String {
        let mut tree = self.tree.clone();
        visit(&mut tree, "", &mut |_, value| {
            if let Some(path) = self.path(value) {
                *value = self.spelling(path, run).display().to_string().into();
            }
        });
        tree.as_table().map(ToString::to_string).unwrap_or_default()
    }

    /// `path` as seen from the folder `run`: relative if both lie under the problem's folder, so
    /// that this can be moved as a whole, and otherwise absolute.
    pub fn spelling(&self, path: &Path, run: &Path) -> PathBuf {
        let path = absolute(path);
        let run = real(run);
        match (path.strip_prefix(&self.home), run.strip_prefix(&self.home)) {
            (Ok(down), Ok(up)) => {
                up.iter().map(|_| Component::ParentDir).chain(down.components()).collect()
            }
            _ => path,
        }
    }

    /// Each dotted key with its value, or with the path that it names.
    pub fn entries(&self) -> BTreeMap<String, Setting> {
        let mut entries = BTreeMap::new();
        visit(&mut self.tree.clone(), "", &mut |key, value| {
            entries.insert(
                key.to_owned(),
                self.path(value).map_or_else(
                    || Setting::Value(value.to_string()),
                    |path| Setting::Path(path.to_owned()),
                ),
            );
        });
        // Runs of the first edition were stored without the key.
        let is_first = |setting: &Setting| matches!(setting, Setting::Value(text) if text == "1");
        entries.retain(|key, setting| key != Edition::KEY || !is_first(setting));
        entries
    }

    /// The first of `files` that the problem reads.
    pub fn first_input<'a>(&self, files: &'a [PathBuf]) -> Option<&'a Path> {
        let inputs: Vec<_> =
            self.paths.iter().flat_map(|name| file_and_part(name).0.canonicalize()).collect();
        files
            .iter()
            .map(PathBuf::as_path)
            .find(|file| file.canonicalize().is_ok_and(|file| inputs.contains(&file)))
    }

    fn path(&self, value: &Value) -> Option<&Path> {
        let text = Path::new(value.as_str()?);
        self.paths.iter().map(PathBuf::as_path).find(|&path| path == text)
    }
}

fn visit(value: &mut Value, key: &str, leaf: &mut dyn FnMut(&str, &mut Value)) {
    match value {
        Value::Table(table) => table.iter_mut().for_each(|(name, value)| {
            visit(value, format!("{key}.{name}").trim_start_matches('.'), leaf)
        }),
        Value::Array(values) => values
            .iter_mut()
            .enumerate()
            .for_each(|(index, value)| visit(value, &format!("{key}[{index}]"), leaf)),
        _ => leaf(key, value),
    }
}

fn real(folder: &Path) -> PathBuf {
    let folder = Path::new(".").join(folder);
    folder.canonicalize().or_else(|_| std::path::absolute(&folder)).unwrap_or(folder)
}

/// The last part stays as it is: it may be a link whose name matters, or name a variable.
fn absolute(path: &Path) -> PathBuf {
    match path.parent().zip(path.file_name()) {
        Some((parent, name)) => real(parent).join(name),
        None => real(path),
    }
}
