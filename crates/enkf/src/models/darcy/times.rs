//! Tables whose values vary in time, which a steady model cannot follow.

use std::collections::HashMap;

use enkf_formats::{Column, Row, Table};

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
