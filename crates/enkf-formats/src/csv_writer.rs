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
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    let header = header.iter().map(|&name| name.into()).collect();
    for row in std::iter::once(header).chain(rows) {
        writer.write_record(row.iter().map(Cell::spelling)).expect("memory takes any record");
    }
    writer.into_inner().expect("memory needs no flushing")
}
