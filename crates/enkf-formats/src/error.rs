/// The most of a file's text that a message quotes.
const EXCERPT_CHARS: usize = 60;

/// Why some bytes could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{message}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct Error {
    /// The line of a text file, from 1.
    pub line: Option<usize>,
    /// What was expected, what was found, and what to do.
    pub message: String,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    /// An error on `line`.
    pub fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }
}

/// The start of `text`, quoted and fit to print.
pub(crate) fn excerpt(text: &str) -> String {
    let start = text.chars().take(EXCERPT_CHARS);
    let start: String = start.map(|c| if c.is_control() { ' ' } else { c }).collect();
    let ellipsis = if text.chars().nth(EXCERPT_CHARS).is_some() { "..." } else { "" };
    format!("\"{start}{ellipsis}\"")
}
