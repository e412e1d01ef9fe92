//! Data that lie far outside what the prior's members predict.

use enkf_core::Predictions;
use enkf_plot::format_number;
use serde::{Deserialize, Serialize};

use super::Data;

/// A datum is out of reach if it misses the members' range by this share of its width, and by this
/// many sds of its noise.
const WIDTHS: f64 = 0.5;
const SDS: f64 = 4.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Unreached {
    pub row: usize,
    /// The least and the greatest prediction.
    pub range: [f64; 2],
}

impl Data {
    pub fn out_of_reach(&self, predictions: &Predictions) -> Vec<Unreached> {
        let observations = &self.observations;
        let mut ranges = vec![[f64::NAN; 2]; self.fitted.len()];
        let is_usable = |member: &&[f64]| {
            member.iter().enumerate().all(|(datum, &y)| observations.accepts(datum, y))
        };
        for member in predictions.iter().flatten().filter(is_usable) {
            for ([low, high], &value) in ranges.iter_mut().zip(member) {
                *low = low.min(value);
                *high = high.max(value);
            }
        }
        let unreached = |(datum, [low, high]): (usize, [f64; 2])| {
            let value = observations.values()[datum];
            let row = self.fitted[datum];
            let slack = WIDTHS * (high - low) + SDS * observations.sd()[datum];
            (value < low - slack || value > high + slack)
                .then(|| Unreached { row, range: [low, high].map(|y| self.as_observed(row, y)) })
        };
        ranges.into_iter().enumerate().filter_map(unreached).collect()
    }

    /// Names the first of `unreached`, if there is one.
    pub fn describe_unreached(&self, unreached: &[Unreached]) -> Option<String> {
        let first = unreached.first().filter(|first| first.row < self.observed.len())?;
        let value = format_number(self.observed[first.row], 4);
        let [low, high] = first.range.map(|value| format_number(value, 4));
        let count = unreached.len();
        let all = self.fitted.len();
        let label = self.label(first.row);
        Some(format!(
            "the prior cannot reach {count} of the {all} data: \u{201c}{label}\u{201d} is \
             {value}, but its members predict {low} to {high}"
        ))
    }
}
