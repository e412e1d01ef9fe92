//! Data that lie far outside what the prior's members predict, in the terms of the data's rows.

use enkf_plot::format_number;
use serde::{Deserialize, Serialize};

use super::Data;

/// More names than this would bury the message.
const MOST_NAMED: usize = 5;

/// An [`enkf_core::Unreached`] as it is stored.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Unreached {
    pub row: usize,
    /// The least and the greatest prediction, as they compare with the observed value.
    pub range: [f64; 2],
    #[serde(default)]
    pub is_left_out: bool,
}

impl Data {
    pub fn in_rows(&self, unreached: &[enkf_core::Unreached]) -> Vec<Unreached> {
        let in_row = |each: &enkf_core::Unreached| {
            let row = self.fitted[each.datum];
            let range = each.range.map(|output| self.as_observed(row, output));
            Unreached { row, range, is_left_out: each.is_left_out }
        };
        unreached.iter().map(in_row).collect()
    }

    /// The reverse of [`Self::in_rows`]. A datum that has since been mended or removed is dropped.
    pub fn in_data(&self, unreached: &[Unreached]) -> Vec<enkf_core::Unreached> {
        let places: std::collections::HashMap<_, _> = self.fitted.iter().zip(0..).collect();
        let in_datum = |each: &Unreached| {
            let datum = *places.get(&each.row)?;
            let range = each.range.map(|observed| self.as_output(each.row, observed));
            let stored = enkf_core::Unreached::new(datum, range, each.is_left_out);
            stored.misses(self.observations.values()[datum], 0.0).then_some(stored)
        };
        unreached.iter().filter_map(in_datum).collect()
    }

    /// A warning for each of the first few data that are left out, and one for the rest.
    pub fn describe_left_out(&self, unreached: &[Unreached]) -> Vec<String> {
        let left_out: Vec<_> = unreached.iter().filter(|each| each.is_left_out).collect();
        let describe = |each: &&Unreached| format!("{}, so it is left out", self.compare(each));
        let mut lines: Vec<String> = left_out.iter().take(MOST_NAMED).map(describe).collect();
        if left_out.len() > MOST_NAMED {
            lines.push(format!("so are {} more such data", left_out.len() - MOST_NAMED));
        }
        lines
    }

    /// Names the first of `unreached` that is not left out, if there is one.
    pub fn describe_unreached(&self, unreached: &[Unreached]) -> Option<String> {
        let mut fitted = unreached.iter().filter(|each| !each.is_left_out);
        let first = self.compare(fitted.next()?);
        let count = 1 + fitted.count();
        Some(format!("the prior cannot reach {count} of the {} data: {first}", self.fitted.len()))
    }

    /// Names the first datum that looks like a no-data mark, for when no member has been run.
    pub fn describe_marks(&self) -> Option<String> {
        let row = self.observed.iter().position(|&value| enkf_core::is_no_data_mark(value))?;
        Some(format!(
            "{} is {}, which often stands for no data; unless the members come near it, it will \
             be left out",
            self.name(row),
            format_number(self.observed[row], 6)
        ))
    }

    fn compare(&self, each: &Unreached) -> String {
        let value = format_number(self.observed[each.row], 6);
        let [low, high] = each.range.map(|value| format_number(value, 4));
        format!("{} is {value}, but the members predict {low} to {high}", self.name(each.row))
    }
}
