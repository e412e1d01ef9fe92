//! Typed, checked access to the tree.

use std::fmt::Display;
use std::path::PathBuf;

use super::{Document, Entry, Node, Value};
use crate::error::{Error, Result};

/// A value, with the dotted key that leads to it.
#[derive(Clone)]
pub(crate) struct Item<'a> {
    document: &'a Document,
    node: &'a Node,
    key: String,
}

/// A table whose keys are all known.
#[derive(Clone)]
pub(crate) struct Section<'a> {
    pub item: Item<'a>,
    entries: &'a [Entry],
}

/// The one of `known` that `word` most resembles.
pub(crate) fn nearest<'k>(word: &str, known: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    let likeness = |other: &str| strsim::jaro_winkler(&word.to_lowercase(), other);
    known
        .into_iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        .filter(|best| likeness(best) > 0.6)
}

fn suggestion(word: &str, known: &[&str], what: &str) -> String {
    let guess = nearest(word, known.iter().copied()).map(|best| format!("did you mean `{best}`? "));
    format!("{}The {what} are: {}", guess.unwrap_or_default(), known.join(", "))
}

impl<'a> Item<'a> {
    pub(super) fn root(document: &'a Document) -> Self {
        Self { document, node: &document.root, key: String::new() }
    }

    /// An error that points at this value.
    pub fn error(&self, message: impl ToString) -> Error {
        self.blame(Error::input(message))
    }

    pub fn blame(&self, error: Error) -> Error {
        error.at(&self.node.place)
    }

    pub fn expected(&self, what: impl Display) -> Error {
        let found = match &self.node.value {
            Value::List(nodes) => format!("a list of {}", nodes.len()),
            Value::Table(_) => "a table".to_owned(),
            _ => self.whole().to_string(),
        };
        self.error(format!("`{}` must be {what}, but is {found}", self.key))
    }

    /// Records a warning.
    pub fn note(&self, message: String) {
        self.document.notes.borrow_mut().push(message);
    }

    pub fn is_text(&self) -> bool {
        matches!(self.node.value, Value::Text(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.node.value, Value::List(_))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.node.value, Value::Table(_))
    }

    pub fn number_where(&self, what: &str, holds: impl Fn(f64) -> bool) -> Result<f64> {
        let value = match self.node.value {
            Value::Integer(value) => value as f64,
            Value::Float(value) => value,
            _ => f64::NAN,
        };
        if value.is_finite() && holds(value) { Ok(value) } else { Err(self.expected(what)) }
    }

    pub fn number(&self) -> Result<f64> {
        self.number_where("a number", |_| true)
    }

    pub fn positive(&self) -> Result<f64> {
        self.number_where("a positive number", |value| value > 0.0)
    }

    pub fn non_negative(&self) -> Result<f64> {
        self.number_where("a number, 0 or more", |value| value >= 0.0)
    }

    pub fn count(&self, least: usize, most: usize) -> Result<usize> {
        let is_allowed =
            |value: f64| value.fract() == 0.0 && (least as f64..=most as f64).contains(&value);
        Ok(self.number_where(&format!("a whole number from {least} to {most}"), is_allowed)?
            as usize)
    }

    pub fn seed(&self) -> Result<u64> {
        match self.node.value {
            Value::Integer(seed @ 0..) => Ok(seed as u64),
            _ => Err(self.expected("a whole number, 0 or more")),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        if let Value::Flag(flag) = self.node.value {
            Ok(flag)
        } else {
            Err(self.expected("true or false"))
        }
    }

    pub fn text(&self) -> Result<&'a str> {
        if let Value::Text(text) = &self.node.value {
            Ok(text)
        } else {
            Err(self.expected("text in quotes"))
        }
    }

    pub fn choice(&self, choices: &[&'static str]) -> Result<&'static str> {
        let text = self.text()?;
        let unknown = || {
            self.error(format!("`{}` cannot be \"{text}\"", self.key))
                .help(suggestion(text, choices, "choices"))
        };
        choices.iter().copied().find(|&choice| choice == text).ok_or_else(unknown)
    }

    /// The file that this text names, relative to where the text was written.
    pub fn path(&self) -> Result<PathBuf> {
        let path = self.node.place.source.folder.join(self.text()?);
        Ok(self.node.path.get_or_init(|| path).clone())
    }

    /// The folder that paths are relative to, where this value was written.
    pub fn folder(&self) -> &std::path::Path {
        &self.node.place.source.folder
    }

    /// This value with all that it holds, which is passed on unread.
    pub fn whole(&self) -> toml::Value {
        self.node.mark_as_read();
        self.node.to_toml(&|path| path.display().to_string())
    }

    pub fn list(&self) -> Result<Vec<Self>> {
        let Value::List(nodes) = &self.node.value else {
            return Err(self.expected("a list in [brackets]"));
        };
        Ok(nodes.iter().map(|node| Self { node, ..self.clone() }).collect())
    }

    pub fn each<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        self.list()?.iter().map(read).collect()
    }

    pub fn pair<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<[T; 2]> {
        match self.list().as_deref() {
            Ok([first, second]) => Ok([read(first)?, read(second)?]),
            _ => Err(self.expected("a pair, such as [10, 20]")),
        }
    }

    pub fn point(&self) -> Result<[f64; 2]> {
        self.pair(Self::number)
    }

    /// `[low, high]`.
    pub fn interval(&self) -> Result<[f64; 2]> {
        Some(self.point()?)
            .filter(|[low, high]| low < high)
            .ok_or_else(|| self.error(format!("`{}` must be [low, high]", self.key)))
    }

    /// This table, which may have only the `known` keys.
    pub fn section(&self, known: &[&str]) -> Result<Section<'a>> {
        let section = self
            .unchecked_section()
            .map_err(|error| error.help(format!("its keys are: {}", known.join(", "))))?;
        match section.entries.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            Some(Entry { key, place, .. }) => {
                Err(Error::input(format!("unknown key `{}`", section.dotted(key)))
                    .at(place)
                    .help(suggestion(key, known, "keys here")))
            }
            None => Ok(section),
        }
    }

    /// This table, for reading the key that decides which others it may have.
    pub fn unchecked_section(&self) -> Result<Section<'a>> {
        let Value::Table(entries) = &self.node.value else { return Err(self.expected("a table")) };
        Ok(Section { item: self.clone(), entries })
    }
}

impl<'a> Section<'a> {
    /// A table with no keys, to stand for a section that was left out.
    pub fn emptied(&self) -> Self {
        Self { item: self.item.clone(), entries: &[] }
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.iter().any(|entry| entry.key == key)
    }

    pub fn get(&self, key: &str) -> Option<Item<'a>> {
        let entry = self.entries.iter().find(|entry| entry.key == key)?;
        entry.was_read.set(true);
        Some(Item { document: self.item.document, node: &entry.node, key: self.dotted(key) })
    }

    pub fn require(&self, key: &str) -> Result<Item<'a>> {
        self.get(key).ok_or_else(|| self.item.error(format!("`{}` is missing", self.dotted(key))))
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Item<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(|item| read(&item)).transpose()
    }

    pub fn or<T>(
        &self,
        key: &str,
        default: T,
        read: impl FnOnce(&Item<'a>) -> Result<T>,
    ) -> Result<T> {
        Ok(self.optional(key, read)?.unwrap_or(default))
    }

    /// The one of `keys` that is given.
    pub fn one_of(&self, keys: &[&'static str]) -> Result<(&'static str, Item<'a>)> {
        match keys.iter().filter(|key| self.has(key)).collect::<Vec<_>>()[..] {
            [key] => Ok((key, self.require(key)?)),
            _ => Err(self.item.error(format!(
                "`{}` needs exactly one of: {}",
                self.item.key,
                keys.join(", ")
            ))),
        }
    }

    fn dotted(&self, key: &str) -> String {
        if self.item.key.is_empty() { key.to_owned() } else { format!("{}.{key}", self.item.key) }
    }
}
