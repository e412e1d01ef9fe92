//! A problem file as a tree in which every value remembers where it was written, so that any later
//! check can point at the line. `--set` flags are grafted into the same tree.

mod edition;
mod files;
mod item;
mod resolved;

use std::cell::{Cell, OnceCell, RefCell};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub(crate) use edition::Edition;
pub(crate) use files::{
    TableFile, blank_marks, file_and_part, read_array, read_bytes, read_table_bytes,
};
pub(crate) use item::{Item, Section, nearest};
pub(crate) use resolved::{Resolved, Setting};

use crate::error::{Error, Place, Result, Source};

enum Value {
    Text(String),
    Integer(i64),
    Float(f64),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<Entry>),
}

struct Node {
    value: Value,
    place: Place,
    /// The file that this text names, once it has been read as a path.
    path: OnceCell<PathBuf>,
}

struct Entry {
    key: String,
    place: Place,
    node: Node,
    was_read: Cell<bool>,
}

pub(crate) struct Document {
    root: Node,
    notes: RefCell<Vec<String>>,
}

impl Document {
    pub fn parse(source: Source, overrides: &[String]) -> Result<Self> {
        let mut root = parse_table(&Arc::new(source))?;
        for assignment in overrides {
            let (depth, patch) = parse_override(assignment)?;
            root.graft(patch, depth);
        }
        Ok(Self { root, notes: RefCell::default() })
    }

    pub fn root(&self) -> Item<'_> {
        Item::root(self)
    }

    pub fn name(&self) -> &str {
        &self.root.place.source.name
    }

    /// The warnings gathered while reading.
    pub fn take_notes(&self) -> Vec<String> {
        self.notes.take()
    }

    /// Known keys that nothing asked for, such as `rho` beside another method.
    pub fn unread_keys(&self) -> Vec<String> {
        fn collect(node: &Node, prefix: &str, keys: &mut Vec<String>) {
            match &node.value {
                Value::List(nodes) => nodes.iter().for_each(|node| collect(node, prefix, keys)),
                Value::Table(entries) => {
                    entries.iter().for_each(|entry| match format!("{prefix}{}", entry.key) {
                        key if entry.was_read.get() => collect(&entry.node, &(key + "."), keys),
                        key => keys.push(key),
                    })
                }
                _ => {}
            }
        }
        let mut keys = Vec::new();
        collect(&self.root, "", &mut keys);
        keys
    }

    /// The problem with its overrides applied, to be taken once it has been read.
    pub fn resolved(&self) -> Resolved {
        Resolved::of(&self.root)
    }
}

impl Node {
    fn new(value: Spanned<DeValue<'_>>, source: &Arc<Source>) -> Result<Self> {
        let place = |span| Place { source: Arc::clone(source), span };
        let own = place(value.span());
        let out_of_range = || Error::input("this number is too large").at(&own);
        let value = match value.into_inner() {
            DeValue::String(text) => Value::Text(text.into_owned()),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Boolean(flag) => Value::Flag(flag),
            DeValue::Integer(digits) => Value::Integer(
                i64::from_str_radix(digits.as_str(), digits.radix()).map_err(|_| out_of_range())?,
            ),
            DeValue::Float(digits) => {
                Value::Float(digits.as_str().parse().map_err(|_| out_of_range())?)
            }
            DeValue::Array(values) => Value::List(
                values.into_iter().map(|value| Self::new(value, source)).collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => {
                let entry = |(key, value): (Spanned<toml::de::DeString<'_>>, _)| {
                    let place = place(key.span());
                    let node = Self::new(value, source)?;
                    Ok(Entry {
                        key: key.into_inner().into_owned(),
                        place,
                        node,
                        was_read: Cell::new(false),
                    })
                };
                Value::Table(table.into_iter().map(entry).collect::<Result<_>>()?)
            }
        };
        Ok(Self { value, place: own, path: OnceCell::new() })
    }

    /// Follows `depth` keys of `patch` down this tree, and replaces what it finds there.
    fn graft(&mut self, patch: Self, depth: usize) {
        match (&mut self.value, patch.value) {
            (Value::Table(entries), Value::Table(patches)) if depth > 0 => {
                for patch in patches {
                    match entries.iter_mut().find(|entry| entry.key == patch.key) {
                        Some(entry) => entry.node.graft(patch.node, depth - 1),
                        None => entries.push(patch),
                    }
                }
            }
            (_, value) => *self = Self { value, ..patch },
        }
    }

    fn mark_as_read(&self) {
        match &self.value {
            Value::List(nodes) => nodes.iter().for_each(Self::mark_as_read),
            Value::Table(entries) => entries.iter().for_each(|entry| {
                entry.was_read.set(true);
                entry.node.mark_as_read();
            }),
            _ => {}
        }
    }

    fn to_toml(&self, spell: &dyn Fn(&Path) -> String) -> toml::Value {
        match &self.value {
            Value::Text(text) => {
                self.path.get().map_or_else(|| text.clone(), |path| spell(path)).into()
            }
            Value::Integer(value) => (*value).into(),
            Value::Float(value) => (*value).into(),
            Value::Flag(value) => (*value).into(),
            Value::List(nodes) => {
                toml::Value::Array(nodes.iter().map(|node| node.to_toml(spell)).collect())
            }
            Value::Table(entries) => toml::Value::Table(
                entries
                    .iter()
                    .map(|entry| (entry.key.clone(), entry.node.to_toml(spell)))
                    .collect(),
            ),
        }
    }
}

fn parse_table(source: &Arc<Source>) -> Result<Node> {
    let table = DeTable::parse(&source.text).map_err(|error| {
        let span = error.span().unwrap_or(0..0);
        let line = source
            .text
            .lines()
            .nth(source.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count())
            .unwrap_or_default();
        let error = Error::input(format!("this is not valid TOML: {}", error.message()))
            .at(&Place { source: Arc::clone(source), span });
        if line.contains('\\') {
            error.help(
                "write a Windows path with forward slashes, or in single quotes: \
                 'C:\\data\\heads.csv'",
            )
        } else if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
            error.help("use straight quotes, not curly ones")
        } else {
            error
        }
    })?;
    Node::new(Spanned::new(0..0, DeValue::Table(table.into_inner())), source)
}

/// The number of keys in `a.b=value`, and the tree that it stands for.
fn parse_override(assignment: &str) -> Result<(usize, Node)> {
    let is_key = |key: &str| {
        !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
    };
    let parts = assignment.split_once('=').map(|(key, value)| (key.trim(), value));
    let Some((key, value)) = parts.filter(|(key, _)| key.split('.').all(is_key)) else {
        return Err(Error::input(format!(
            "expected --set key=value, such as --set method.members=100, but found `{assignment}`"
        )));
    };
    let value = if DeValue::parse(value.trim()).is_ok() {
        value.trim().to_owned()
    } else {
        toml::Value::from(value).to_string()
    };
    let source =
        Source { name: "--set".to_owned(), text: format!("{key}={value}"), folder: PathBuf::new() };
    Ok((key.split('.').count(), parse_table(&Arc::new(source))?))
}
