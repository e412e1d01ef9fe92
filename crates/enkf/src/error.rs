use std::fmt;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use unicode_width::UnicodeWidthStr;

/// Text that an error can point into: a problem file, or one `--set` flag.
#[derive(Debug)]
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// What paths in it are relative to.
    pub folder: std::path::PathBuf,
}

#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    BadInput,
    Failed,
    Interrupted,
}

/// What went wrong, where, and what to do. It displays with the offending line of the problem
/// file.
#[derive(Clone, Debug)]
pub struct Error {
    kind: Kind,
    message: String,
    help: Option<String>,
    place: Option<Place>,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn would_replace_input(path: &Path) -> Self {
        Self::in_file(path, None, "this file is an input, and the results would replace it")
            .help("read a copy of it, or write the results to another folder")
    }

    pub(crate) fn input(message: impl ToString) -> Self {
        Self { kind: Kind::BadInput, message: message.to_string(), help: None, place: None }
    }

    pub(crate) fn failed(message: impl ToString) -> Self {
        Self { kind: Kind::Failed, ..Self::input(message) }
    }

    pub(crate) fn interrupted() -> Self {
        Self { kind: Kind::Interrupted, ..Self::input("the run was interrupted") }
    }

    /// A file of our own cannot be written.
    pub(crate) fn unwritable(path: &Path, error: &std::io::Error) -> Self {
        let failed = Self::failed(format!("{}: cannot write it: {error}", path.display()));
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => failed.help(
                "the disk is full. Make room, and go on with `enkf resume`: the last checkpoint \
                 is intact",
            ),
            _ => failed,
        }
    }

    pub(crate) fn from_external(error: enkf_external::Error) -> Self {
        match error {
            enkf_external::Error::Interrupted => Self::interrupted(),
            enkf_external::Error::File { .. } => Self::input(error),
            enkf_external::Error::Io { path, source } if source.kind() != ErrorKind::NotFound => {
                Self::unwritable(&path, &source)
            }
            _ => Self::failed(error),
        }
    }

    /// Bad input in a file, perhaps on a known line.
    pub(crate) fn in_file(path: &Path, line: Option<usize>, message: impl fmt::Display) -> Self {
        Self::input(format!(
            "{}{}: {message}",
            path.display(),
            line.map(|line| format!(", line {line}")).unwrap_or_default()
        ))
    }

    pub(crate) fn from_format(path: &Path, error: &enkf_formats::Error) -> Self {
        Self::in_file(path, error.line, &error.message)
    }

    pub(crate) fn at(self, place: &Place) -> Self {
        Self { place: Some(place.clone()), ..self }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn message(&self) -> &str {
        &self.message
    }

    /// Whether the input is at fault, as opposed to the run having failed.
    pub fn is_bad_input(&self) -> bool {
        self.kind == Kind::BadInput
    }

    /// Whether the run was asked to stop.
    pub fn is_interrupted(&self) -> bool {
        self.kind == Kind::Interrupted
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_paragraph(formatter, "  error: ", "  | ", &self.message)?;
        if let Some(place) = &self.place {
            write_excerpt(formatter, place)?;
        }
        if let Some(help) = &self.help {
            write_paragraph(formatter, "  help: ", "        ", help)?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// Writes the first line of `text` after `heading`, and the others after `indent`.
fn write_paragraph(
    formatter: &mut fmt::Formatter<'_>,
    heading: &str,
    indent: &str,
    text: &str,
) -> fmt::Result {
    for (index, line) in text.split('\n').enumerate() {
        let margin = if index == 0 { heading } else { indent };
        let margin = if line.trim().is_empty() { margin.trim_end() } else { margin };
        writeln!(formatter, "{margin}{line}")?;
    }
    Ok(())
}

/// Quotes the lines of `place` and one more on each side. Carets mark a part of one line, and
/// arrows the first and last of several.
fn write_excerpt(formatter: &mut fmt::Formatter<'_>, place: &Place) -> fmt::Result {
    let Source { name, text, .. } = &*place.source;
    let before = &text[..text.floor_char_boundary(place.span.start)];
    let through = &text[..text.ceil_char_boundary(place.span.end).max(before.len())];
    let marked = through[before.len()..].trim_end_matches(['\r', '\n']);
    let lead = before.rsplit('\n').next().unwrap_or_default();
    // Lines count from 1.
    let first = 1 + before.matches('\n').count();
    let last = first + marked.matches('\n').count();
    let numbered = (1..).zip(text.lines());
    let quoted: Vec<_> =
        numbered.filter(|(number, _)| (first - 1..=last + 1).contains(number)).collect();
    let digits = quoted.last().map_or(1, |(number, _)| number.to_string().len());
    let no_number = " ".repeat(digits);

    writeln!(formatter, " {no_number} ,-[{name}:{first}:{}]", lead.len() + 1)?;
    for (number, line) in quoted {
        let arrow = match number {
            _ if first == last => "",
            _ if number == first => ",-> ",
            _ if number == last => "`-> ",
            _ if (first..last).contains(&number) => "|   ",
            _ => "    ",
        };
        writeln!(formatter, " {number:digits$} | {arrow}{}", without_tabs(line))?;
        if first == last && number == first {
            let start = without_tabs(lead).width();
            let end = without_tabs(&format!("{lead}{marked}")).width();
            let carets = "^".repeat(end.saturating_sub(start).max(1));
            writeln!(formatter, " {no_number} : {}{carets}", " ".repeat(start))?;
        }
    }
    writeln!(formatter, " {no_number} `----")
}

/// Terminals differ in where a tab leads, which would put the carets in the wrong place.
fn without_tabs(line: &str) -> String {
    const TAB_WIDTH: usize = 4;
    let mut spaced = String::new();
    for (index, piece) in line.split('\t').enumerate() {
        if index > 0 {
            spaced += &" ".repeat(TAB_WIDTH - spaced.width() % TAB_WIDTH);
        }
        spaced += piece;
    }
    spaced
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_at(text: &str, span: Range<usize>) -> Error {
        let source = Source { name: "a.toml".into(), text: text.into(), folder: ".".into() };
        Error::input("wrong").at(&Place { source: Arc::new(source), span })
    }

    fn assert_shows(error: &Error, lines: &[&str]) {
        assert_eq!(error.to_string(), lines.join("\n") + "\n");
    }

    #[test]
    fn carets_stay_under_the_fault_after_tabs_and_wide_characters() {
        let text = "a = 1\r\nb = 2\r\n\t\"水\" = bad\r\nc = 3\r\nd = 4\r\n";
        let start = text.find("bad").unwrap();
        let lines = [
            "  error: wrong",
            "   ,-[a.toml:3:10]",
            " 2 | b = 2",
            " 3 |     \"水\" = bad",
            "   :            ^^^",
            " 4 | c = 3",
            "   `----",
            "  help: mend it",
        ];
        assert_shows(&error_at(text, start..start + 3).help("mend it"), &lines);
    }

    #[test]
    fn arrows_mark_several_lines() {
        let text = "\n".repeat(7) + "a = [\n1,\n]\nb = 2";
        let lines = [
            "  error: wrong",
            "    ,-[a.toml:8:5]",
            "  7 |     ",
            "  8 | ,-> a = [",
            "  9 | |   1,",
            " 10 | `-> ]",
            " 11 |     b = 2",
            "    `----",
        ];
        assert_shows(&error_at(&text, 11..17), &lines);
    }

    #[test]
    fn a_caret_marks_what_is_missing_at_the_end() {
        let lines = ["  error: wrong", "   ,-[a.toml:1:4]", " 1 | a =", "   :    ^", "   `----"];
        assert_shows(&error_at("a =", 3..3), &lines);
        assert_shows(&error_at("a =", 9..12), &lines);
    }

    #[test]
    fn further_lines_are_indented() {
        let lines = ["  error: one", "  |", "  | two", "  help: three", "        four"];
        assert_shows(&Error::failed("one\n\ntwo").help("three\nfour"), &lines);
    }
}
