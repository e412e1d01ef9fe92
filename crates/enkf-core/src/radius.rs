//! A localisation that is chosen from the prior and the ensemble's size.

use crate::error::check_size;
use crate::outset::{are_ample, scattered};
use crate::{Ensemble, Error, Localisation};

/// Correlations are taken from this many unknowns to all the others, among this many members.
const ANCHORS: usize = 24;
const MOST_MEMBERS: usize = 32;
/// Distances are sorted into bins that each reach this factor further, down to 1e-5 of the extent.
const BIN: f64 = 1.2;
const BINS: usize = 64;
/// With this many members, the radius is this many times the distance at which the prior's
/// correlation falls to 1 / e. Chance correlations shrink with more, so it grows as their cube root.
const USUAL_MEMBERS: f64 = 100.0;
const LENGTHS: f64 = 4.0;
/// A datum feels the field further off than a rough prior is correlated. For that, this share of the
/// field's width is added in quadrature, up to this many of those distances in all.
const OF_WIDTH: f64 = 1.0 / 3.0;
const MOST_LENGTHS: f64 = 7.0;

impl Localisation {
    /// What suits `members` members of a prior that varies in `dimension` directions, of which
    /// `sample` holds a few dozen. The positions are as for [`Self::by_distance`], or empty.
    ///
    /// There is none if the members are ample. Without positions it is [`Self::adaptive`].
    ///
    /// # Errors
    /// As [`Self::by_distance`], or if there are positions, but not one for each unknown.
    pub fn automatic<const D: usize>(
        sample: &Ensemble,
        members: usize,
        dimension: usize,
        unknowns: &[Option<[f64; D]>],
        data: &[Option<[f64; D]>],
    ) -> Result<Option<Self>, Error> {
        if are_ample(members, dimension) {
            return Ok(None);
        } else if [unknowns, data].iter().any(|places| places.iter().all(Option::is_none)) {
            return Ok(Some(Self::adaptive()));
        }
        check_size("positions, one for each unknown", sample.member_len(), unknowns.len())?;
        let growth = (members as f64 / USUAL_MEMBERS).cbrt();
        let localise = |length: f64| {
            let usual = (LENGTHS * length).hypot(OF_WIDTH * width(unknowns));
            Self::by_distance(growth * usual.min(MOST_LENGTHS * length), unknowns, data)
        };
        correlation_length(sample, unknowns).map(localise).transpose()
    }
}

/// The longest side of the box that holds them.
fn width<const D: usize>(positions: &[Option<[f64; D]>]) -> f64 {
    let side = |axis: usize| {
        let along = || positions.iter().flatten().map(|position| position[axis]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
    };
    (0..D).map(side).fold(0.0, f64::max)
}

/// `None` if the members stay correlated from end to end.
fn correlation_length<const D: usize>(
    sample: &Ensemble,
    positions: &[Option<[f64; D]>],
) -> Option<f64> {
    let members: Vec<&[f64]> = sample.iter().take(MOST_MEMBERS).collect();
    let placed = positions.iter().enumerate().filter_map(|(unknown, position)| {
        Some(((*position)?, direction(members.iter().map(|member| member[unknown]))?))
    });
    let placed: Vec<([f64; D], Vec<f32>)> = placed.collect();
    let distance = |a: &[f64; D], b: &[f64; D]| {
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    };
    let (corner, _) = placed.first()?;
    let extent = 2.0 * placed.iter().map(|(at, _)| distance(at, corner)).fold(0.0, f64::max);

    // Each has the number of pairs, and the sums of their distances and of their correlations.
    let mut bins = [[0.0; 3]; BINS];
    for (anchor, own) in scattered(ANCHORS, placed.len()).map(|place| &placed[place]) {
        for (other, theirs) in &placed {
            let apart = distance(anchor, other);
            let bin = &mut bins[((extent / apart).log(BIN) as usize).min(BINS - 1)];
            let correlation: f32 = own.iter().zip(theirs).map(|(a, b)| a * b).sum();
            *bin = [bin[0] + 1.0, bin[1] + apart, bin[2] + f64::from(correlation)];
        }
    }
    let level = (-1f64).exp();
    let mut nearer = [0.0, 1.0];
    for [pairs, distances, correlations] in bins.into_iter().rev().filter(|bin| bin[0] > 0.0) {
        let [apart, correlation] = [distances / pairs, correlations / pairs];
        if correlation < level && apart > 0.0 {
            let share = (nearer[1] - level).max(0.0) / (nearer[1] - correlation);
            return Some(nearer[0] + share * (apart - nearer[0])).filter(|length| *length > 0.0);
        }
        nearer = [apart, correlation];
    }
    None
}

/// The departures from the mean, scaled to length 1. `None` if there are none.
fn direction(values: impl ExactSizeIterator<Item = f64> + Clone) -> Option<Vec<f32>> {
    let mean = values.clone().sum::<f64>() / values.len() as f64;
    let length = values.clone().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
    let varies = length > 1e-12 * mean.abs();
    varies.then(|| values.map(|value| ((value - mean) / length) as f32).collect())
}
