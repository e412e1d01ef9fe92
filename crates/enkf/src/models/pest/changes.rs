//! `case.N.pcs.csv`: how far each group of parameters has changed from the first members.

use enkf_formats::Cell;

use super::Case;
use super::results::grouped;
use crate::models::Evaluation;

pub(super) const HEADINGS: &[&str] = &[
    "group",
    "mean_change",
    "std_change",
    "num_at_near_lbound",
    "percent_at_near_lbound",
    "num_at_near_ubound",
    "percent_at_near_ubound",
];
/// A value is near a bound if it is within this share of it.
const NEAR: f64 = 0.01;

/// The mean and the sd of each value of the `members`, by Welford's sums.
pub(super) fn moments(members: usize, member: &dyn Fn(usize) -> Vec<f64>) -> Vec<[f64; 2]> {
    let mut sums: Vec<[f64; 2]> = member(0).into_iter().map(|value| [value, 0.0]).collect();
    for index in 1..members {
        for ([mean, squares], value) in sums.iter_mut().zip(member(index)) {
            let change = value - *mean;
            *mean += change / (index + 1) as f64;
            *squares += change * (value - *mean);
        }
    }
    let degrees = (members - 1) as f64;
    sums.into_iter().map(|[mean, squares]| [mean, (squares / degrees).sqrt()]).collect()
}

impl Case {
    /// The changes are in percent, on average over a group. An sd that falls counts as positive.
    pub(super) fn changes(&self, seen: &Evaluation<'_>) -> Vec<Vec<Cell>> {
        let members = seen.answers.len();
        let parameters: Vec<_> = self.adjustable().collect();
        let now = moments(members, seen.inputs);
        let mut near = vec![[0.0; 2]; parameters.len()];
        for member in (0..members).map(seen.inputs) {
            for ((counts, parameter), value) in near.iter_mut().zip(&parameters).zip(member) {
                let [low, high] = parameter.bounds;
                counts[0] += f64::from(value <= low + NEAR * low.abs());
                counts[1] += f64::from(value >= high - NEAR * high.abs());
            }
        }
        let row = |(group, places): (&str, Vec<usize>)| {
            let sum = |of: &dyn Fn(usize) -> f64| {
                places.iter().map(|&at| of(at)).filter(|value| value.is_finite()).sum::<f64>()
            };
            let percent = 100.0 / places.len() as f64;
            let fall =
                |at: usize, moment: usize| 1.0 - now[at][moment] / self.first_moments[at][moment];
            let mut numbers =
                vec![percent * sum(&|at| fall(at, 0).abs()), percent * sum(&|at| fall(at, 1))];
            for count in [0, 1].map(|side| sum(&|at| near[at][side])) {
                numbers.extend([count, percent * count / members as f64]);
            }
            [group.into()].into_iter().chain(numbers.into_iter().map(Cell::from)).collect()
        };
        grouped(parameters.iter().map(|each| &*each.group)).into_iter().map(row).collect()
    }
}
