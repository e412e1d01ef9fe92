//! The last members against the first: how far the mean has gone, and what sampling error did.

use super::Case;
use super::finding::{Finding, percent, rounded};
use crate::Outset;
use crate::statistics::{largest_of, root_mean_square};

/// A prior's sd is a guess, so the mean may go this factor further than any first member.
const LEEWAY: f64 = 1.05;
/// Past this factor, the prior and the answer have nothing to do with each other.
const FAR_WILDER: f64 = 3.0;
/// The share of the prior's sd by which chance may move an unknown that the data do not see.
const GHOSTS: f64 = 0.8;
/// A spread below this share of the error leaves over 25% of truths outside its 90% band.
const NARROW: f64 = 0.7;

/// What happened to unknowns that the data do not see, in prior sds.
struct Sampling {
    moved: f64,
    spread: f64,
}

pub(super) fn findings(case: &Case<'_>) -> Vec<Finding> {
    let Some(outset) = &case.inversion.outset else { return Vec::new() };
    let probes = outset.probes.as_ref().filter(|_| case.is_short_of_members());
    let sampling = probes.map(|probes| {
        let (mean, sd) = probes.mean_and_sd();
        let [moved, spread] = [mean, sd].map(|values| root_mean_square(values.into_iter()));
        Sampling { moved, spread }
    });
    let wild = wild_mean(case, outset, sampling.as_ref());
    let narrow = sampling.as_ref().and_then(|sampling| narrow_spread(case, sampling));
    let ghosts = sampling.as_ref().filter(|_| wild.is_none()).and_then(|seen| ghosts(case, seen));
    [wild, ghosts, narrow].into_iter().flatten().collect()
}

/// The posterior's mean averages over draws, so it should depart from the prior's by less than a
/// draw does.
fn wild_mean(case: &Case<'_>, outset: &Outset, sampling: Option<&Sampling>) -> Option<Finding> {
    let (prior_mean, prior_sd) = outset.first.mean_and_sd();
    let varied: Vec<usize> = (0..prior_sd.len()).filter(|&place| prior_sd[place] > 0.0).collect();
    let departure =
        |values: &[f64], place: usize| (values[place] - prior_mean[place]) / prior_sd[place];
    let size =
        |values: &[f64]| root_mean_square(varied.iter().map(|&place| departure(values, place)));

    let mean = case.inversion.ask().select(&outset.places).mean();
    let found = size(&mean);
    // Few first members may all be tame by chance, and so may many unknowns that move as one.
    let wildest = outset.first.iter().map(size).fold(0.0, f64::max);
    let allowed = LEEWAY
        * (1.0 + (wildest - 1.0) * largest_of(1) / (2.0 * (case.members() as f64).ln()).sqrt());
    // So few members may also understate the prior's sd by this much.
    let degrees = case.members() as f64 - 1.0;
    let allowed = allowed * (1.0 + 2.0 / degrees);
    if found.is_nan() || found <= allowed {
        return None;
    }
    let is_by_chance = sampling.is_some_and(|sampling| sampling.moved > 0.5 * found);
    let advice = if is_by_chance {
        format!(
            "Much of that is sampling error, above all far from the data. {}",
            case.more_members()
        )
    } else {
        "Check the data's units, the model and the noise, and then widen or move the prior"
            .to_owned()
    };
    let message = format!(
        "The mean is wilder than the prior allows: it departs from the prior's by {} sds, where a \
         draw from the prior departs by about 1. {advice}.",
        rounded(found, 2)
    );
    let is_poor = is_by_chance || found > FAR_WILDER * allowed;
    Some(Finding::doubtful("wild-mean", message).poor_if(is_poor))
}

fn ghosts(case: &Case<'_>, sampling: &Sampling) -> Option<Finding> {
    let message = format!(
        "The estimate has features that the data did not put there: chance alone moves an unknown \
         that they do not see by {} of its prior sd. {}.",
        percent(sampling.moved),
        case.more_members()
    );
    (sampling.moved > GHOSTS).then(|| Finding::doubtful("sampling-error", message))
}

/// An unknown that the data do not see is still off by its prior sd, and now by its move too.
fn narrow_spread(case: &Case<'_>, sampling: &Sampling) -> Option<Finding> {
    let share = sampling.spread / sampling.moved.hypot(1.0);
    let message = format!(
        "The spread is too narrow to be an uncertainty: where the data say little, it has \
         collapsed to {} of the error. {}.",
        percent(share),
        case.more_members()
    );
    (case.samples_posterior() && share < NARROW)
        .then(|| Finding::doubtful("narrow-spread", message))
}

impl Case<'_> {
    pub(super) fn name(&self, unknown: usize) -> String {
        let names = self.background.names;
        let place = (unknown + names.len()).checked_sub(self.inversion.ask().member_len());
        place.map_or(format!("unknown {unknown}"), |place| format!("`{}`", names[place]))
    }
}
