//! Data that are curves against time. The run folder keeps this, and the report draws from it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Curves {
    /// Such as "seconds", if it is known.
    pub time_unit: Option<String>,
    pub tests: Vec<Test>,
    pub each: Vec<Curve>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Test {
    pub name: String,
    pub is_held_out: bool,
    /// The time and the size of each marked change in the total rate, in order.
    pub changes: Vec<[f64; 2]>,
    /// When the last pump stops for good.
    pub stop: Option<f64>,
}

/// The readings of one well in one test.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Curve {
    pub test: usize,
    pub well: String,
    pub is_pumped: bool,
    /// The time and the row in the data of each, in order of time.
    pub readings: Vec<(f64, usize)>,
}

impl Curves {
    /// Whether each of `rows` rows is of a test that is held out.
    pub fn held_out(&self, rows: usize) -> Vec<bool> {
        let mut flags = vec![false; rows];
        for curve in self.each.iter().filter(|curve| self.tests[curve.test].is_held_out) {
            curve.readings.iter().for_each(|&(_, row)| flags[row] = true);
        }
        flags
    }

    /// Whether every number is of a test, or of one of `rows` rows.
    pub fn is_whole(&self, rows: usize) -> bool {
        self.each.iter().all(|curve| {
            curve.test < self.tests.len() && curve.readings.iter().all(|&(_, row)| row < rows)
        })
    }
}

impl Test {
    /// The number of changes before `time`.
    pub fn period(&self, time: f64) -> usize {
        self.changes.partition_point(|&[start, _]| start < time)
    }
}
