//! A control file as sections of rows, whether those stand in it or in external tables.

use std::path::{Path, PathBuf};

use enkf_formats::{Column, Table};

use crate::Error;
use crate::error::printable;

/// The entries of one line, and where it stands.
pub(super) struct Row {
    pub path: std::rc::Rc<Path>,
    pub line: usize,
    /// An empty entry is one that was left out.
    pub entries: Vec<String>,
    /// The line as written, without its comment.
    pub text: String,
}

pub(super) struct Section {
    /// In lower case, without the word `external`.
    pub name: String,
    pub is_external: bool,
    pub rows: Vec<Row>,
}

impl Row {
    pub fn error(&self, message: impl ToString) -> Error {
        Error::File {
            path: self.path.to_path_buf(),
            line: Some(self.line),
            message: message.to_string(),
        }
    }

    /// See [`super::Control::refusals`].
    pub fn refusal(&self, message: String) -> (PathBuf, usize, String) {
        (self.path.to_path_buf(), self.line, message)
    }

    pub fn entry(&self, place: usize) -> Option<&str> {
        self.entries.get(place).map(String::as_str).filter(|entry| !entry.is_empty())
    }

    pub fn word(&self, place: usize, what: &str) -> Result<String, Error> {
        self.entry(place)
            .map(str::to_lowercase)
            .ok_or_else(|| self.error(format!("{what} is missing")))
    }

    pub fn number(&self, place: usize, what: &str) -> Result<f64, Error> {
        let text = self.word(place, what)?;
        enkf_formats::parse_number(&text).ok_or_else(|| {
            self.error(format!("expected a number for {what}, but found `{}`", printable(&text)))
        })
    }

    pub fn optional_number(&self, place: usize, what: &str) -> Result<Option<f64>, Error> {
        let given = self.entry(place).filter(|text| !text.eq_ignore_ascii_case("nan"));
        given.map(|_| self.number(place, what)).transpose()
    }

    /// A file's name, with the separators of either system.
    pub fn file(&self, place: usize, what: &str) -> Result<PathBuf, Error> {
        self.word(place, what).map(|_| file_name(&self.entries[place]))
    }
}

pub(super) fn file_name(text: &str) -> PathBuf {
    let text = text.trim().replace('\\', "/");
    Path::new(&text).components().filter(|part| *part != std::path::Component::CurDir).collect()
}

/// The sections, with all `++` lines gathered in a first one of that name.
pub(super) fn split(path: &Path, text: &str) -> Result<Vec<Section>, Error> {
    let path: std::rc::Rc<Path> = path.into();
    let section =
        |name: &str, is_external| Section { name: name.to_owned(), is_external, rows: Vec::new() };
    let mut sections = vec![section("++", false)];
    let mut has_begun = false;
    for (line, whole) in (1..).zip(text.lines().map(str::trim)) {
        let text = without_comment(whole);
        let row = Row { path: path.clone(), line, entries: entries(text), text: text.to_owned() };
        if text.is_empty() || text.starts_with('~') {
            continue;
        } else if !std::mem::replace(&mut has_begun, true) {
            if !text.to_lowercase().starts_with("pcf") {
                return Err(row.error("a PEST control file starts with `pcf`"));
            }
        } else if text.starts_with("++") {
            sections[0].rows.push(row);
        } else if let Some(heading) = text.strip_prefix('*') {
            let heading = heading.split('~').next().unwrap_or_default().to_lowercase();
            let name = heading.split_whitespace().collect::<Vec<_>>().join(" ");
            sections.push(match name.strip_suffix(" external") {
                Some(name) => section(name, true),
                None => section(&name, false),
            });
        } else if let [_, .., current] = &mut sections[..] {
            current.rows.push(row);
        } else {
            return Err(row.error("expected a section, such as `* control data`"));
        }
    }
    Ok(sections)
}

/// A comment starts at a `#` that begins a word outside quotes.
fn without_comment(line: &str) -> &str {
    let mut quote = None;
    let mut previous = ' ';
    for (at, c) in line.char_indices() {
        match (quote, c) {
            (None, '#') if previous.is_whitespace() => return line[..at].trim_end(),
            (None, '"' | '\'') => quote = Some(c),
            _ if quote == Some(c) => quote = None,
            _ => {}
        }
        previous = c;
    }
    line
}

/// Words, or text in quotes.
pub(super) fn entries(mut text: &str) -> Vec<String> {
    let mut entries = Vec::new();
    while let Some(first) = text.chars().next() {
        let quoted = text.strip_prefix(['"', '\'']).and_then(|rest| rest.split_once(first));
        let (entry, rest) =
            quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
        entries.push(entry.to_owned());
        text = rest.trim_start();
    }
    entries
}

/// The table that `listing` names, as rows whose entries are in the order of `columns`. Each column
/// has its names, and the first `required` must be there.
pub(super) fn external(
    listing: &Row,
    path: &Path,
    columns: &[&[&str]],
    required: usize,
) -> Result<Vec<Row>, Error> {
    let wanted = |(place, names)| {
        if place < required { Column::text(names) } else { Column::text(names).optional() }
    };
    let wanted: Vec<Column<'_>> = columns.iter().copied().enumerate().map(wanted).collect();
    let table = enkf_formats::read_file(path).and_then(|bytes| Table::parse(&bytes, &wanted));
    let table = table.map_err(|error| Error::in_file(path, error))?;
    let settings: Vec<&str> =
        listing.entries.iter().skip(1).flat_map(|entry| entry.split('=')).collect();
    let missing = settings
        .windows(2)
        .find(|pair| pair[0].eq_ignore_ascii_case("missing_values"))
        .map(|pair| pair[1]);
    let path: std::rc::Rc<Path> = path.into();
    let row = |row: enkf_formats::Row<'_>| {
        let entry = |names: &&[&str]| {
            row.text(names[0]).filter(|&text| Some(text) != missing).unwrap_or_default().to_owned()
        };
        Row {
            path: path.clone(),
            line: row.line(),
            entries: columns.iter().map(entry).collect(),
            text: String::new(),
        }
    };
    Ok(table.rows().map(row).collect())
}
