//! What a steady model on equal cells cannot do, and the tables may ask of it.

use std::collections::HashMap;

use enkf_formats::{Column, Row, Table};
use enkf_plot::format_number;
use enkf_traits::Grid;
use pde_darcy::Reading;

use crate::document::{Item, TableFile, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::grid::position;

pub(super) const TIME: Column<'_> = Column::text(&[
    "time",
    "datetime",
    "date time",
    "date/time",
    "date_time",
    "timestamp",
    "elapsed",
    "elapsed time",
    "start",
    "t",
    "seconds",
    "minutes",
    "hours",
    "days",
    "day",
])
.optional();
pub(super) const DATE: Column<'_> = Column::text(&["date"]).optional();

const USE_PUMPING: &str = "for drawdown against time use kind = \"pumping\", and start from `enkf \
                           new pumping`; this model takes one steady head for each place and test";

/// A well may move by this share of its distance to a datum, which changes that head by up to as
/// much of Q / (2 pi T).
const MOST_SHIFT: f64 = 0.05;

/// A well with no radius, which acts at the centre of its cell.
pub(super) struct CellWell {
    pub position: [f64; 2],
    pub test: Option<usize>,
}

/// Refuses a table in which `column` takes several values at one place, at different times.
pub(super) fn refuse_transient(item: &Item<'_>, file: &TableFile, column: &str) -> Result<()> {
    if !file.table.has("time") && !file.table.has("date") {
        return Ok(());
    }
    let rows = file.read_rows(|row| Ok((position(row)?, row.optional_number(column)?)))?;
    let when = |row: Row<'_>| ["date", "time"].map(|part| row.text(part).map(str::to_owned));
    let mut first_seen = HashMap::new();
    for (index, (row, (at, value))) in file.table.rows().zip(rows).enumerate() {
        let Some(value) = value else { continue };
        let place = (at.map(f64::to_bits), row.optional_text("test"));
        let &mut (first, first_value) = first_seen.entry(place).or_insert((row, value));
        if value != first_value && when(row) != when(first) {
            let problem = format!(
                "these data vary in time, but the model is steady: line {} has the same place at \
                 another time",
                first.line()
            );
            return Err(file.row_error(index, problem).help(USE_PUMPING));
        }
    }
    item.note(format!(
        "{}: the times are not used, since the model is steady",
        file.path.display()
    ));
    Ok(())
}

/// Adds to the `error` of a table that could not be read, if it holds drawdowns against time.
pub(super) fn point_to_pumping(error: Error, item: &Item<'_>) -> Error {
    let bytes = item.path().and_then(|path| read_table_bytes(&path)).unwrap_or_default();
    let columns = [Column::text(&["time"]), Column::text(&["drawdown"])];
    if Table::has_header(&bytes, &columns) { error.help(USE_PUMPING) } else { error }
}

/// Warns of wells whose cells are too coarse for the data near them.
pub(super) fn warn_of_coarse_wells(
    model: &Item<'_>,
    wells: &[CellWell],
    readings: &[Reading],
    grid: &Grid,
) {
    let distance = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let number = |value: f64| format_number(value, 3);
    let doubt = |&CellWell { position, test }: &CellWell| {
        let cell = grid.cell_at(position)?;
        let felt = readings.iter().filter(|reading| test.is_none() || reading.test == test);
        let [x, y] = position;
        if felt.clone().any(|reading| grid.cell_at(reading.position) == Some(cell)) {
            return Some(format!(
                "a head is read in the cell of the well at ({x}, {y}), where the model has only \
                 the cell's mean head"
            ));
        }
        let nearest = felt.map(|reading| distance(reading.position, position)).reduce(f64::min)?;
        let shift = distance(grid.centre(cell), position);
        (shift > MOST_SHIFT * nearest).then(|| {
            format!(
                "the well at ({x}, {y}) acts at its cell's centre, {} away, though a head is read \
                 only {} from it",
                number(shift),
                number(nearest)
            )
        })
    };
    let mut doubts = wells.iter().filter_map(doubt);
    let Some(first) = doubts.next() else { return };
    let others = match doubts.count() {
        0 => String::new(),
        count => format!(" ({count} more of the wells are as near to data)"),
    };
    model.note(format!(
        "{first}{others}. A well that has a `radius` in its table is placed and read exactly"
    ));
}
