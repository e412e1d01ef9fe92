use std::fmt;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource};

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

/// What went wrong, where, and what to do. It displays with the offending line of the problem file.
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
        let mut diagnostic = MietteDiagnostic::new(&self.message);
        diagnostic.help.clone_from(&self.help);
        let report = match &self.place {
            Some(Place { source, span }) => {
                miette::Report::new(diagnostic.with_label(LabeledSpan::underline(span.clone())))
                    .with_source_code(NamedSource::new(&source.name, source.text.clone()))
            }
            None => miette::Report::new(diagnostic),
        };
        let mut theme = GraphicalTheme::none();
        "error:".clone_into(&mut theme.characters.error);
        GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .render_report(formatter, report.as_ref())
    }
}

impl std::error::Error for Error {}
