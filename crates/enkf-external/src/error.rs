use std::path::{Path, PathBuf};

/// The most of another program's text that a message quotes.
const MOST_QUOTED_CHARS: usize = 200;

/// Why no member can be run. One member's own trouble is a [`Failure`](enkf_traits::Failure).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or folder of our own cannot be read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The cause.
        source: std::io::Error,
    },
    /// A file of the user's holds a mistake.
    #[error("{}{}: {message}", path.display(), after_path(*line))]
    File {
        /// The file.
        path: PathBuf,
        /// The line, from 1.
        line: Option<usize>,
        /// The mistake.
        message: String,
    },
    /// A program, a server or the scheduler cannot be used.
    #[error("{0}")]
    Unavailable(String),
    /// These inputs are no longer what earlier members got.
    #[error(
        "{0} changed during the run: undo that and go on with `enkf resume`, or add --force there \
         to go on with the change"
    )]
    Changed(String),
    /// The caller asked to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn in_file(path: &Path, error: enkf_formats::Error) -> Self {
        Self::File { path: path.to_owned(), line: error.line, message: error.message }
    }

    pub(crate) fn in_whole_file(path: &Path, message: impl ToString) -> Self {
        Self::File { path: path.to_owned(), line: None, message: message.to_string() }
    }
}

/// A line number as it follows a path in a message.
fn after_path(line: Option<usize>) -> String {
    line.map(|line| format!(", line {line}")).unwrap_or_default()
}

/// The start of `text`, on one line and with nothing that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    let start = text.trim().chars().take(MOST_QUOTED_CHARS);
    start.map(|c| if c.is_control() { ' ' } else { c }).collect()
}
