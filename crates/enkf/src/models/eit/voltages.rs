//! A file of voltages: a list of all, a channels x patterns matrix, or a table.

use enkf_formats::{Column, Table};
use enkf_plot::format_number;
use pde_cem::Protocol;

use crate::document::{Item, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::Measurements;
use crate::models::measurements::RELATION;
use crate::words::datum_name;

const COLUMNS: &[Column<'_>] = &[
    Column::number(&["value", "voltage", "observed"]),
    Column::number(&["sd"]).optional(),
    Column::number(&["pattern"]).optional(),
    Column::number(&["channel"]).optional(),
    RELATION,
];

/// The voltages run through the channels for each current pattern in turn.
#[derive(Clone, Copy)]
struct Layout {
    patterns: usize,
    channels: usize,
}

impl Layout {
    fn of(protocol: &Protocol) -> Self {
        Self {
            patterns: protocol.currents().iter().len(),
            channels: protocol.channels().iter().len(),
        }
    }

    fn len(self) -> usize {
        self.patterns * self.channels
    }

    /// A row's pattern and channel, from 1.
    fn place(self, row: usize) -> [usize; 2] {
        [row / self.channels + 1, row % self.channels + 1]
    }

    fn wrong_size(self, item: &Item<'_>, found: String) -> Error {
        let Self { patterns, channels } = self;
        item.file_error(format!(
            "expected {channels} channels x {patterns} patterns = {} voltages, but found {found}",
            self.len()
        ))
    }
}

/// A row for each voltage, with no values yet.
pub(super) fn unmeasured(protocol: &Protocol) -> Measurements {
    let layout = Layout::of(protocol);
    let labels = (0..layout.len()).map(|row| layout.place(row).map(Into::into).to_vec());
    Measurements::new(vec!["pattern", "channel"], labels.collect())
}

pub(super) fn read(item: &Item<'_>, protocol: &Protocol) -> Result<Measurements> {
    let layout = Layout::of(protocol);
    let blank = unmeasured(protocol);
    let path = item.path()?;
    let is_table = read_table_bytes(&path).is_ok_and(|bytes| Table::has_header(&bytes, COLUMNS));
    let mut measurements = if is_table {
        from_table(item, layout, blank)?
    } else {
        Measurements { values: from_array(item, layout)?, ..blank }
    };
    for row in super::wild::rows(&measurements.values, protocol) {
        let value = std::mem::replace(&mut measurements.values[row], f64::NAN);
        let [pattern, channel] = layout.place(row);
        let label = format!("pattern {pattern}, channel {channel}");
        let name = datum_name(&label, Some(&path), measurements.lines.get(row).copied());
        measurements.left_out.push(format!("{name} is {}", format_number(value, 6)));
    }
    Ok(measurements)
}

fn from_table(item: &Item<'_>, layout: Layout, blank: Measurements) -> Result<Measurements> {
    let file = item.table(COLUMNS)?;
    let rows = file.table.rows().len();
    if rows != layout.len() {
        let error = layout.wrong_size(item, format!("{rows} rows"));
        let help = "keep a row, with the value NaN, for each voltage that was not measured";
        return Err(error.help(help));
    }
    let places = file
        .read_rows(|row| Ok([row.optional_number("pattern")?, row.optional_number("channel")?]))?;
    let differs = |stated: Option<f64>, due: usize| stated.is_some_and(|found| found != due as f64);
    for (row, [stated_pattern, stated_channel]) in places.into_iter().enumerate() {
        let [pattern, channel] = layout.place(row);
        if differs(stated_pattern, pattern) || differs(stated_channel, channel) {
            let problem = format!(
                "expected pattern {pattern}, channel {channel} here: sort the rows by pattern, \
                 then by channel"
            );
            return Err(file.row_error(row, problem));
        }
    }
    blank.with_table(&file)
}

fn from_array(item: &Item<'_>, layout: Layout) -> Result<Vec<f64>> {
    let Layout { patterns, channels } = layout;
    let array = item.array()?;
    let values: Vec<f64> = match array.squeezed_shape()[..] {
        [rows, columns] if [rows, columns] == [channels, patterns] => {
            let transposed =
                |row: usize| array.values()[row % channels * patterns + row / channels];
            (0..layout.len()).map(transposed).collect()
        }
        [rows, columns] if [rows, columns] == [patterns, channels] => array.into_values(),
        [] | [_] if array.values().len() == layout.len() => array.into_values(),
        _ => return Err(layout.wrong_size(item, array.describe_shape())),
    };
    match values.iter().position(|value| value.is_infinite()) {
        Some(row) => Err(item.file_error(format!(
            "voltage {} is infinite; mark what was not measured with NaN",
            row + 1
        ))),
        None => Ok(values),
    }
}
