//! `model.pumping`: the tests, and each well's rates in them.

use std::collections::BTreeMap;

use enkf_formats::Column;
use pde_darcy::transient::Rate;

use super::wells::Wells;
use crate::document::{Item, Section, TableFile};
use crate::error::Result;
use crate::models::curves::Test;
use crate::models::labels::find_name;
use crate::words::listed;

pub(super) const TEST: Column<'_> = Column::text(&["test"]).optional();
pub(super) const WELL: Column<'_> = Column::text(&["well", "name", "id"]);
pub(super) const DATE: Column<'_> = Column::text(&["date"]).optional();
const START: Column<'_> = Column::number(&["start", "time", "datetime", "date time", "timestamp"]);
const RATE: Column<'_> = Column::number(&["rate", "discharge", "q"]);
/// The name of the test in a table that has no such column.
const ONLY_TEST: &str = "1";
/// A change of less than this share of a test's greatest rate is taken for wavering. It is modelled
/// like any other, but begins no new period in thinning or in the report.
const MARKED_CHANGE: f64 = 0.1;

pub(super) struct Rates {
    pub file: TableFile,
    /// The name of each test, in the order of the file.
    pub names: Vec<String>,
    /// One for each row. Their starts are set by the clock.
    pub each: Vec<Rate>,
}

impl Rates {
    pub fn read(model: &Section<'_>, wells: &Wells) -> Result<Self> {
        let item = model.require("pumping")?;
        let file = item.table(&[TEST, WELL, START, RATE, DATE])?;
        let rates = file.read_rows(|row| row.number("rate"))?;
        let mut names = Vec::new();
        let mut each = Vec::new();
        for (index, (row, rate)) in file.table.rows().zip(rates).enumerate() {
            let name = if file.table.has("test") { row.text("test") } else { Some(ONLY_TEST) };
            let name = name.ok_or_else(|| file.row_error(index, "this row names no test"))?;
            let test = find_name(&names, name).unwrap_or_else(|| {
                names.push(name.to_owned());
                names.len() - 1
            });
            each.push(Rate::new(test, wells.named_in(&file, row)?, f64::NAN, rate));
        }
        if each.iter().all(|rate| rate.rate == 0.0) {
            return Err(item.file_error("no well is pumped: every rate is 0, or there is none"));
        }
        Ok(Self { file, names, each })
    }

    pub fn pumps(&self, well: usize) -> bool {
        self.each.iter().any(|rate| rate.well == well && rate.rate != 0.0)
    }

    /// The rows of one test, by their starts.
    pub fn of(&self, test: usize) -> Vec<Rate> {
        let mut rates: Vec<Rate> =
            self.each.iter().filter(|rate| rate.test == test).copied().collect();
        rates.sort_by(|a, b| a.start.total_cmp(&b.start));
        rates
    }

    /// `holdout` names those that are not fitted.
    pub fn tests(&self, holdout: Option<Item<'_>>) -> Result<Vec<Test>> {
        let test = |(index, name): (usize, &String)| summarise(name, &self.of(index));
        let mut tests: Vec<Test> = self.names.iter().enumerate().map(test).collect();
        let Some(holdout) = holdout else { return Ok(tests) };
        for item in if holdout.is_list() { holdout.list()? } else { vec![holdout] } {
            let name = match item.number() {
                Ok(number) => number.to_string(),
                Err(_) => item.text()?.to_owned(),
            };
            let test = find_name(&self.names, &name).ok_or_else(|| {
                item.error(format!("there is no test `{name}` to hold out"))
                    .help(format!("the tests are: {}", listed(&self.names)))
            })?;
            tests[test].is_held_out = true;
        }
        Ok(tests)
    }
}

fn summarise(name: &str, rates: &[Rate]) -> Test {
    let greatest = rates.iter().map(|rate| rate.rate.abs()).fold(0.0, f64::max);
    let mut test = Test { name: name.to_owned(), is_held_out: false, changes: vec![], stop: None };
    // Each well's rate now, and at the last marked change.
    let mut wells = BTreeMap::<usize, [f64; 2]>::new();
    for together in rates.chunk_by(|a, b| a.start == b.start) {
        together.iter().for_each(|rate| wells.entry(rate.well).or_default()[0] = rate.rate);
        let is_marked = |&[now, then]: &[f64; 2]| {
            (now - then).abs() > MARKED_CHANGE * greatest || (now == 0.0) != (then == 0.0)
        };
        if wells.values().any(is_marked) {
            let time = together[0].start;
            test.changes.push([time, wells.values().map(|[now, then]| now - then).sum()]);
            test.stop = wells.values().all(|&[now, _]| now == 0.0).then_some(time);
            wells.values_mut().for_each(|[now, then]| *then = *now);
        }
    }
    test
}
