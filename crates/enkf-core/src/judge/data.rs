//! Single data that the rest do not bear out.

use super::Case;
use super::finding::{Finding, rounded};
use crate::robust::{surprises, surprises_of};
use crate::statistics::largest_of;
use crate::{Observations, Unreached};

/// A sentence names no more data than this.
const MOST_NAMED: usize = 10;
/// Real noise has heavier tails than a Gaussian. A datum that keeps its weight stands out only if
/// it is this factor further off than a Gaussian allows.
const HEAVY_TAILS: f64 = 1.3;
/// Heavy tails are what `robust` expects, so data that it discounts are only listed, unless one is
/// this surprising.
const GROSS: f64 = 7.0;
/// A datum that is fitted to within this many sds has been reached after all.
const FITTED: f64 = 4.0;
/// If the prior misses this share of the data, it is wrong however well they were fitted.
const MANY: f64 = 0.25;

pub(super) struct Outliers {
    left_out: Vec<usize>,
    /// Each with its surprise, the worst first.
    surprising: Vec<(usize, f64)>,
}

impl Outliers {
    pub fn find(case: &Case<'_>) -> Self {
        let inversion = case.inversion;
        let is_robust = inversion.settings.robust;
        let is_learnt = case.learnt.is_some();
        let surprises = match case.background.measured {
            Some((measured, mean)) => {
                surprises_of(mean, &vec![0.0; mean.len()], measured, is_learnt)
            }
            None => {
                let kept = inversion.kept_observations();
                surprises(&case.last.predictions, &case.last.survivors, kept, is_learnt)
            }
        };
        let limit = largest_of(surprises.len()) * if is_robust { 1.0 } else { HEAVY_TAILS };
        let sizes = surprises.into_iter().map(f64::abs).enumerate();
        let mut surprising: Vec<_> = sizes.filter(|&(_, size)| size > limit).collect();
        surprising.sort_by(|a, b| b.1.total_cmp(&a.1));
        Self { left_out: inversion.left_out().collect(), surprising }
    }

    pub fn surprising(&self) -> Vec<usize> {
        self.surprising.iter().map(|(datum, _)| *datum).collect()
    }

    pub fn findings(&self, case: &Case<'_>) -> Vec<Finding> {
        let fitted = &case.inversion.observations;
        let mut findings = Vec::new();
        let mut left_out = case.background.left_out.to_vec();
        left_out.extend(self.left_out.iter().map(|&datum| with_value(fitted, datum)));
        if !left_out.is_empty() {
            let message = format!(
                "Left out, as a no-data mark or absurdly far from every member: {}. Correct or \
                 remove each.",
                listed(left_out)
            );
            findings.push(Finding::doubtful("left-out", message));
        }
        if !case.last.blank.is_empty() {
            let message = format!(
                "No member gave a prediction for these, so they were not fitted: {}. Mend the \
                 model's output, or remove them.",
                with_values(fitted, &case.last.blank)
            );
            findings.push(Finding::doubtful("not-predicted", message));
        }
        let data = self.surprising();
        let is_robust = case.inversion.settings.robust;
        if data.is_empty() || (is_robust && self.surprising[0].1 < GROSS) {
            return findings;
        }
        let measured = case.background.measured.map_or(fitted, |(measured, _)| measured);
        findings.push(if is_robust {
            let message = format!(
                "Too wild to keep their weight: {}. The estimate rests on the other data. Correct \
                 or remove each.",
                with_values(measured, &data)
            );
            Finding::doubtful("discounted", message)
        } else {
            let message = format!(
                "Fitted far worse than the rest, by up to {} times: {}. Correct or remove each, or \
                 set `robust`.",
                rounded(self.surprising[0].1, 2),
                with_values(measured, &data)
            );
            Finding::doubtful("stands-out", message)
        });
        findings
    }
}

/// Few first members may well miss what later ones find, so a datum counts only if it is still
/// missed, or is one of many.
pub(super) fn unreached(case: &Case<'_>) -> Vec<Unreached> {
    let values = case.observations.values();
    let sd = case.observations.sd();
    let first = &case.inversion.history()[0].unreached;
    let misses = |each: &&Unreached| each.misses(values[each.datum], sd[each.datum]);
    let missed: Vec<&Unreached> = first.iter().filter(misses).collect();
    let are_many = missed.len() as f64 > MANY * case.analysis.counted;
    let is_unfitted = |&Unreached { datum, .. }: &Unreached| {
        (values[datum] - case.analysis.mean_prediction[datum]).abs() > FITTED * sd[datum]
    };
    missed.into_iter().filter(|each| are_many || is_unfitted(each)).cloned().collect()
}

pub(super) fn out_of_reach(case: &Case<'_>, unreached: &[Unreached]) -> Option<Finding> {
    let first = unreached.first()?;
    let observations = &case.inversion.observations;
    let message = format!(
        "The prior cannot reach {} of the {} data: {}, but its members predict {} to {}. Check \
         their units and the model, then widen or move the prior.",
        unreached.len(),
        observations.values().len(),
        with_value(observations, first.datum),
        rounded(first.range[0], 4),
        rounded(first.range[1], 4),
    );
    Some(Finding::doubtful("out-of-reach", message))
}

fn with_value(observations: &Observations, datum: usize) -> String {
    format!("{} is {}", observations.name(datum), rounded(observations.values()[datum], 6))
}

fn with_values(observations: &Observations, data: &[usize]) -> String {
    listed(data.iter().map(|&datum| with_value(observations, datum)).collect())
}

/// "datum 3 is -9999; datum 8 is 12.5; and 4 more".
fn listed(mut parts: Vec<String>) -> String {
    if parts.len() > MOST_NAMED {
        let rest = parts.split_off(MOST_NAMED).len();
        parts.push(format!("and {rest} more"));
    }
    parts.join("; ")
}
