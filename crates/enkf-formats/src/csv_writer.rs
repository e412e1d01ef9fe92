use std::io::{self, Read, Write};

use crate::Error;

/// Numbers of these sizes are written with no exponent. Others would need a long run of zeros.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-5..1e16;

/// One field of a CSV file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// Written so that it reads back exactly; empty if it is not finite.
    Number(f64),
    /// Stays text in a spreadsheet: what would start a formula gets an apostrophe in front.
    Text(String),
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<usize> for Cell {
    fn from(value: usize) -> Self {
        Self::Number(value as f64)
    }
}

impl From<Option<f64>> for Cell {
    fn from(value: Option<f64>) -> Self {
        Self::Number(value.unwrap_or(f64::NAN))
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl Cell {
    fn spelling(&self) -> String {
        match *self {
            Self::Number(value) if !value.is_finite() => String::new(),
            Self::Number(value) if value == 0.0 || PLAIN_SIZES.contains(&value.abs()) => {
                value.to_string()
            }
            Self::Number(value) => format!("{value:e}"),
            Self::Text(ref text) => {
                let is_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
                    && !text.parse().is_ok_and(f64::is_finite);
                if is_formula { format!("'{text}") } else { text.clone() }
            }
        }
    }
}

/// A comma-separated UTF-8 file.
pub fn write_csv(header: &[&str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Vec<u8> {
    let mut bytes = Vec::new();
    stream_csv(&mut bytes, header, rows).expect("memory takes any record");
    bytes
}

/// As [`write_csv`], holding only one row at a time.
///
/// # Errors
/// Those of `out`.
pub fn stream_csv(
    out: &mut dyn Write,
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<Cell>>,
) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(out);
    let header = header.iter().map(|&name| name.into()).collect();
    for row in std::iter::once(header).chain(rows) {
        writer.write_record(row.iter().map(Cell::spelling))?;
    }
    writer.flush()
}

/// Reads back a table of numbers that [`stream_csv`] wrote, holding only one row at a time.
///
/// # Errors
/// If a row is not `width` numbers.
pub fn each_written_row(
    table: &mut dyn Read,
    width: usize,
    take: &mut dyn FnMut(&[f64]),
) -> Result<(), Error> {
    for (line, record) in (2..).zip(csv::Reader::from_reader(table).records()) {
        let numbers =
            |record: csv::StringRecord| record.iter().map(|text| text.parse().ok()).collect();
        let row: Option<Vec<f64>> = record.ok().and_then(numbers);
        let row = row.filter(|row| row.len() == width);
        take(&row.ok_or_else(|| Error::at(line, format!("expected {width} numbers")))?);
    }
    Ok(())
}
