//! The rows of the data, as a kind reads them.

use enkf_formats::{Cell, Column};
use enkf_traits::Draws;

use crate::document::TableFile;
use crate::error::Result;

pub(super) const SD: Column<'_> =
    Column::number(&["sd", "std", "sigma", "standard_deviation"]).optional();

pub(super) const RELATION: Column<'_> = Column::text(&["relation"]).optional();

pub(crate) struct Measurements {
    /// The headings of the columns that identify a row, and each row's entries in them.
    pub headings: Vec<&'static str>,
    pub labels: Vec<Vec<Cell>>,
    /// NaN marks what was not measured.
    pub values: Vec<f64>,
    /// Whether rows without a value are usual, and need no warning.
    pub gaps_are_meant: bool,
    pub sd: Vec<Option<f64>>,
    /// The rows that are inequalities, and how far below and above its value each may lie.
    pub limits: Vec<(usize, [f64; 2])>,
    /// Whether each row is only predicted, and not fitted.
    pub held_out: Vec<bool>,
    /// Where each row was measured; empty if the data have no positions.
    pub positions: Vec<Option<[f64; 2]>>,
    /// The line of each row, if the data came from a table.
    pub lines: Vec<usize>,
    /// Values that the kind found absurd and made NaN, each in words.
    pub left_out: Vec<String>,
    /// For difference data: the reference measurement, and the model's prediction of it.
    pub reference: Option<(Vec<f64>, Vec<f64>)>,
    /// For synthetic values, which are still exact: the noise to add, and its size in sd.
    pub noise_to_add: Option<(Draws, f64)>,
    pub series: Option<Series>,
}

/// The same rows, measured many times.
pub(crate) struct Series {
    /// Each frame's number in its file, and its values.
    pub numbers: Vec<usize>,
    pub values: Vec<Vec<f64>>,
    /// Whether it is the reference itself.
    pub is_unchanged: Vec<bool>,
    /// The place of the frame that the rows themselves hold.
    pub lead: usize,
}

impl Measurements {
    pub fn new(headings: Vec<&'static str>, labels: Vec<Vec<Cell>>) -> Self {
        let rows = labels.len();
        Self {
            headings,
            labels,
            values: vec![f64::NAN; rows],
            gaps_are_meant: false,
            sd: vec![None; rows],
            limits: Vec::new(),
            held_out: vec![false; rows],
            positions: Vec::new(),
            lines: Vec::new(),
            left_out: Vec::new(),
            reference: None,
            noise_to_add: None,
            series: None,
        }
    }

    /// Rows that a name identifies.
    pub fn named(names: &[String]) -> Self {
        let labels = names.iter().map(|name| vec![Cell::from(&**name)]);
        Self::new(vec!["name"], labels.collect())
    }

    /// Takes the `value`, `sd` and `relation` columns.
    pub fn with_table(self, file: &TableFile) -> Result<Self> {
        let values = file.read_rows(|row| Ok(row.optional_number("value")?.unwrap_or(f64::NAN)))?;
        let sd = file.read_rows(|row| row.optional_number("sd"))?;
        let lines = file.table.rows().map(|row| row.line()).collect();
        let limits = read_limits(file)?;
        Ok(Self { values, sd, limits, lines, ..self })
    }
}

/// From the column `relation`. See [`Measurements::limits`].
pub(super) fn read_limits(file: &TableFile) -> Result<Vec<(usize, [f64; 2])>> {
    let mut limits = Vec::new();
    for (index, row) in file.table.rows().enumerate() {
        match row.text("relation").unwrap_or_default() {
            "" | "=" => {}
            "<" | "<=" => limits.push((index, [f64::NEG_INFINITY, 0.0])),
            ">" | ">=" => limits.push((index, [0.0, f64::INFINITY])),
            _ => return Err(file.row_error(index, "expected <, > or = under `relation`")),
        }
    }
    Ok(limits)
}
