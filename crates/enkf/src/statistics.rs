//! What an ensemble and its predictions say, in the user's terms.

use enkf_core::{Ensemble, Predictions};
use levelset::Probabilities;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Problem;
use crate::domain::Domain;

/// A datum that lies far outside what the members predict.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Unreached {
    pub row: usize,
    /// The least and the greatest prediction.
    pub range: [f64; 2],
}

impl Problem {
    /// The data that miss the members' range by more than half its width and 4 sd.
    pub(crate) fn out_of_reach(&self, predictions: &Predictions) -> Vec<Unreached> {
        let data = &self.data;
        let observations = &self.data.observations;
        let mut ranges = vec![[f64::NAN; 2]; data.fitted.len()];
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
            let row = data.fitted[datum];
            let slack = 0.5 * (high - low) + 4.0 * observations.sd()[datum];
            (value < low - slack || value > high + slack)
                .then(|| Unreached { row, range: [low, high].map(|y| data.as_observed(row, y)) })
        };
        ranges.into_iter().enumerate().filter_map(unreached).collect()
    }

    /// Names the first of `unreached`, if there is one.
    pub(crate) fn describe_unreached(&self, unreached: &[Unreached]) -> Option<String> {
        let Unreached { row, range } =
            unreached.first().filter(|first| first.row < self.data.observed.len())?;
        let [value, low, high] = [self.data.observed[*row], range[0], range[1]]
            .map(|value| enkf_plot::format_number(value, 4));
        let count = unreached.len();
        let all = self.data_len();
        let label = self.data.label(*row);
        Some(format!(
            "the prior cannot reach {count} of the {all} data: \u{201c}{label}\u{201d} is \
             {value}, but its members predict {low} to {high}"
        ))
    }

    /// The root mean square of the field's `sd` over the area; with no field, that of the scalars'
    /// latent values.
    pub(crate) fn spread(&self, ensemble: &Ensemble, sd: &[f64], weights: &[f64]) -> f64 {
        if sd.is_empty() {
            let sd = ensemble.mean_and_sd().1;
            return (sd.iter().map(|sd| sd * sd).sum::<f64>() / sd.len() as f64).sqrt();
        }
        sd.iter().zip(weights).map(|(sd, weight)| weight * sd * sd).sum::<f64>().sqrt()
    }

    /// The mean and standard deviation of the field.
    pub(crate) fn moments(&self, ensemble: &Ensemble) -> (Vec<f64>, Vec<f64>) {
        const PARTS: usize = 8;
        let cells = self.field.unknowns.cells;
        if cells == 0 {
            return Default::default();
        } else if self.field.unknowns.is_identity() {
            return ensemble.mean_and_sd();
        }
        // Members are mapped one at a time, and summed in a fixed order as offsets from the first.
        let len = ensemble.member_len();
        let count = ensemble.members() as f64;
        let first = self.log_conductivity(&ensemble.as_slice()[..len]);
        let sum_part = |members: &[f64]| {
            let mut sums = vec![0.0; cells];
            let mut squares = vec![0.0; cells];
            for field in members.chunks(len).map(|member| self.log_conductivity(member)) {
                for (((sum, square), value), first) in
                    sums.iter_mut().zip(&mut squares).zip(field).zip(&first)
                {
                    *sum += value - first;
                    *square += (value - first) * (value - first);
                }
            }
            [sums, squares]
        };
        let parts: Vec<_> = ensemble
            .as_slice()
            .par_chunks(len * ensemble.members().div_ceil(PARTS))
            .map(sum_part)
            .collect();
        let in_cell = |cell: usize| {
            let [sum, square] =
                [0, 1].map(|kind| parts.iter().map(|part| part[kind][cell]).sum::<f64>());
            (
                first[cell] + sum / count,
                ((square - sum * sum / count).max(0.0) / (count - 1.0)).sqrt(),
            )
        };
        (0..cells).map(in_cell).unzip()
    }

    pub(crate) fn segment(&self, probabilities: &Probabilities) -> Vec<u8> {
        let drawn = match &self.model.domain {
            domain @ Domain::Mesh(body) => {
                probabilities.resampled(body.smooth_rasterizer(&domain.image_grid()))
            }
            domain => probabilities.resampled(domain.painter()),
        };
        drawn
            .segmentation()
            .into_iter()
            .map(|phase| phase.map_or(0, |phase| self.field.unknowns.phases[phase].label))
            .collect()
    }
}
