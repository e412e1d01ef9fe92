//! `data.file`: the drawdowns.

use std::collections::{BTreeMap, HashSet};

use enkf_formats::{Column, Row, Table};
use pde_darcy::transient::Reading;

use super::rates::{DATE, Rates, TEST, WELL};
use super::wells::Wells;
use crate::document::{Item, Section, TableFile, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::curves::{Curve, Test};
use crate::models::labels::find_name;
use crate::models::measurements::{RELATION, SD, read_limits};
use crate::models::{Curves, Measurements};
use crate::words::listed;

const TIME: Column<'_> = Column::number(&[
    "time",
    "datetime",
    "date time",
    "date/time",
    "date_time",
    "timestamp",
    "elapsed",
    "elapsed time",
]);
const DRAWDOWN: Column<'_> = Column::number(&["drawdown", "value", "observed"]);
const LEVEL: Column<'_> = Column::number(&["head", "level", "water level", "water_level", "depth"]);

#[derive(Clone, Copy)]
pub(super) struct Datum {
    pub reading: Reading,
    /// NaN if it was not measured.
    pub value: f64,
    pub sd: Option<f64>,
    pub line: usize,
}

pub(super) struct Readings {
    pub file: TableFile,
    /// One for each row, until they are thinned. Their times are set by the clock.
    pub each: Vec<Datum>,
}

impl Readings {
    pub fn read(
        data: &Section<'_>,
        wells: &Wells,
        rates: &Rates,
        values_are_optional: bool,
    ) -> Result<Self> {
        let item = data.require("file")?;
        let drawdown = if values_are_optional { DRAWDOWN.optional() } else { DRAWDOWN };
        let file = item
            .table(&[TEST, WELL, TIME, drawdown, SD, RELATION, DATE])
            .map_err(|error| name_levels(error, &item))?;
        let numbers = file.read_rows(|row| {
            Ok((row.optional_number("drawdown")?.unwrap_or(f64::NAN), row.optional_number("sd")?))
        })?;
        let datum = |(row, (value, sd)): (Row<'_>, _)| {
            let test = test_of(&file, row, rates)?;
            let reading = Reading::new(test, wells.named_in(&file, row)?, f64::NAN);
            Ok(Datum { reading, value, sd, line: row.line() })
        };
        let each: Vec<Datum> = file.table.rows().zip(numbers).map(datum).collect::<Result<_>>()?;
        if each.is_empty() {
            return Err(item.file_error("it has no rows"));
        }
        Ok(Self { file, each })
    }

    pub fn error(&self, index: usize, message: impl std::fmt::Display) -> Error {
        Error::in_file(&self.file.path, Some(self.each[index].line), message)
    }

    /// The rows of each test and well, in the order of the file.
    pub fn by_curve(&self) -> BTreeMap<[usize; 2], Vec<usize>> {
        let mut curves = BTreeMap::<_, Vec<_>>::new();
        for (row, Datum { reading, .. }) in self.each.iter().enumerate() {
            curves.entry([reading.test, reading.well]).or_default().push(row);
        }
        curves
    }

    pub fn curves(
        &self,
        tests: Vec<Test>,
        wells: &Wells,
        rates: &Rates,
        time_unit: Option<&str>,
    ) -> Curves {
        let running = rates.each.iter().filter(|rate| rate.rate != 0.0);
        let pumped: HashSet<_> = running.map(|rate| [rate.test, rate.well]).collect();
        let curve = |([test, well], rows): ([usize; 2], Vec<usize>)| {
            let timed = |row: usize| (self.each[row].reading.time, row);
            let mut readings: Vec<_> = rows.into_iter().map(timed).collect();
            readings.sort_by(|a, b| a.0.total_cmp(&b.0));
            let is_pumped = pumped.contains(&[test, well]);
            Curve { test, well: wells.names[well].clone(), is_pumped, readings }
        };
        let each = self.by_curve().into_iter().map(curve).collect();
        Curves { time_unit: time_unit.map(str::to_owned), tests, each }
    }

    pub fn measurements(
        &self,
        curves: &Curves,
        wells: &Wells,
        data: &Section<'_>,
    ) -> Result<Measurements> {
        let label = |Datum { reading, .. }: &Datum| {
            let test = &*curves.tests[reading.test].name;
            vec![test.into(), (&*wells.names[reading.well]).into(), reading.time.into()]
        };
        let held_out = curves.held_out(self.each.len());
        if !held_out.contains(&false) {
            return Err(data.require("holdout")?.error("this holds out every reading"));
        }
        let position = |datum: &Datum| Some(wells.each[datum.reading.well].position);
        // Rows may have been dropped since they were read.
        let lines: Vec<usize> = self.file.table.rows().map(|row| row.line()).collect();
        let limits = read_limits(&self.file)?.into_iter().map(|(row, by)| (lines[row], by));
        let limits: BTreeMap<usize, [f64; 2]> = limits.collect();
        let limited = |(row, datum): (usize, &Datum)| Some((row, *limits.get(&datum.line)?));
        Ok(Measurements {
            limits: self.each.iter().enumerate().filter_map(limited).collect(),
            values: self.each.iter().map(|datum| datum.value).collect(),
            sd: self.each.iter().map(|datum| datum.sd).collect(),
            lines: self.each.iter().map(|datum| datum.line).collect(),
            positions: self.each.iter().map(position).collect(),
            held_out,
            ..Measurements::new(vec!["test", "well", "time"], self.each.iter().map(label).collect())
        })
    }
}

/// A row need not name its test if there is only one.
fn test_of(file: &TableFile, row: Row<'_>, rates: &Rates) -> Result<usize> {
    let problem = match row.text("test") {
        None if rates.names.len() == 1 => return Ok(0),
        None => "this row names no test".to_owned(),
        Some(name) => match find_name(&rates.names, name) {
            Some(test) => return Ok(test),
            None => format!("there is no test `{name}` in {}", rates.file.path.display()),
        },
    };
    let help = match rates.file.table.has("test") {
        true => format!("the tests are: {}", listed(&rates.names)),
        false => "give that file a `test` column too".to_owned(),
    };
    Err(Error::in_file(&file.path, Some(row.line()), problem).help(help))
}

/// Adds to `error` if the table has water levels in place of drawdowns.
fn name_levels(error: Error, item: &Item<'_>) -> Error {
    let bytes = item.path().and_then(|path| read_table_bytes(&path)).unwrap_or_default();
    if Table::has_header(&bytes, &[LEVEL]) && !Table::has_header(&bytes, &[DRAWDOWN]) {
        error.help(
            "this table has heads or water levels. A drawdown is the head before pumping, less \
             the head at that time",
        )
    } else {
        error
    }
}
