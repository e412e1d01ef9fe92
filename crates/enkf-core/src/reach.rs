//! Data that lie far outside what the first members predict.

use crate::analysis::shrinkage;
use crate::marks::is_no_data_mark;
use crate::screen::screen;
use crate::{Error, Observations, Predictions, Settings};

/// A datum is out of reach if it misses the members' range by this share of its width, and by this
/// many sds of its noise.
const WIDTHS: f64 = 0.5;
const SDS: f64 = 4.0;
/// It is absurd if it misses by this many times the width and the sd together...
const ABSURD: f64 = 20.0;
/// ...and this many times as far as the data that are kept.
const APART: f64 = 10.0;
/// If more than this share of the data are absurd, the model or the units are the likelier cause.
const MOST_ABSURD: f64 = 0.1;

/// A datum that lies far outside what the first members predict.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unreached {
    /// Its place among the data.
    pub datum: usize,
    /// The least and the greatest prediction.
    pub range: [f64; 2],
    /// Whether it is a no-data mark or absurdly far, and so is not fitted.
    pub is_left_out: bool,
}

impl Unreached {
    /// One as it was stored, for [`Inversion::resume`](crate::Inversion::resume).
    pub fn new(datum: usize, range: [f64; 2], is_left_out: bool) -> Self {
        Self { datum, range, is_left_out }
    }

    /// The data that an inversion with these `settings` would find out of reach, if its first
    /// members gave these `predictions`.
    ///
    /// # Errors
    /// If the predictions have the wrong size, or too many members failed.
    pub fn find(
        predictions: &Predictions,
        observations: &Observations,
        settings: &Settings,
    ) -> Result<Vec<Self>, Error> {
        let members = predictions.iter().len();
        let predictions = observations.censored(predictions);
        let screened = screen(&predictions, members, observations, settings, 0)?;
        let ranges = ranges(&screened.predictions, &screened.survivors, 1.0);
        Ok(beyond(&ranges, observations, settings))
    }

    /// How far `value` lies outside the range.
    fn gap(&self, value: f64) -> f64 {
        (self.range[0] - value).max(value - self.range[1]).max(0.0)
    }

    fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    /// Whether a datum of this `value` and `sd` lies far outside the range.
    pub fn misses(&self, value: f64, sd: f64) -> bool {
        self.gap(value) > WIDTHS * self.width() + SDS * sd
    }
}

/// As [`Unreached::find`], for the members of an inversion.
pub(crate) fn of_first_members(
    predictions: &Predictions,
    survivors: &[usize],
    observations: &Observations,
    settings: &Settings,
) -> Vec<Unreached> {
    let stretch = shrinkage(settings.update).recip();
    let ranges = ranges(predictions, survivors, stretch);
    let mut unreached = beyond(&ranges, observations, settings);
    if settings.drops_conflicts {
        let conflicts = conflicts(ranges, observations);
        let is_apart = |each: &Unreached| {
            conflicts.binary_search_by_key(&each.datum, |other| other.datum).is_err()
        };
        unreached.retain(is_apart);
        unreached.extend(conflicts);
        unreached.sort_by_key(|each| each.datum);
    }
    // Members that only measure derivatives show what is absurd, but not the prior's reach.
    unreached.retain(|datum| datum.is_left_out || stretch == 1.0);
    unreached
}

/// The data whose realisations all lie to one side of the predictions, unless that is all of them.
fn conflicts(mut ranges: Vec<Unreached>, observations: &Observations) -> Vec<Unreached> {
    let data = ranges.len();
    ranges.retain(|each| {
        let copies = observations.realisations.iter().flat_map(|copies| copies.iter());
        let mut values = copies.chain([observations.values()]).map(|copy| copy[each.datum]);
        values.clone().all(|value| value < each.range[0])
            || values.all(|value| value > each.range[1])
    });
    ranges.iter_mut().for_each(|each| each.is_left_out = true);
    if ranges.len() < data { ranges } else { Vec::new() }
}

/// Each datum's range of predictions, stretched about its middle.
fn ranges(predictions: &Predictions, survivors: &[usize], stretch: f64) -> Vec<Unreached> {
    let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; predictions.data_len];
    for &member in survivors {
        for ([low, high], &value) in ranges.iter_mut().zip(predictions.member(member)) {
            *low = low.min(value);
            *high = high.max(value);
        }
    }
    let stretched = |(datum, [low, high]): (usize, [f64; 2])| {
        let more = 0.5 * (stretch - 1.0) * (high - low);
        Unreached::new(datum, [low - more, high + more], false)
    };
    ranges.into_iter().enumerate().map(stretched).collect()
}

fn beyond(all: &[Unreached], observations: &Observations, settings: &Settings) -> Vec<Unreached> {
    let values = observations.values();
    // A noise that is still to be learnt may be of any size.
    let sd = |datum: usize| if settings.learn_noise { 0.0 } else { observations.sd()[datum] };
    let misses = |each: &&Unreached| each.misses(values[each.datum], sd(each.datum));
    let mut unreached: Vec<Unreached> = all.iter().filter(misses).cloned().collect();
    for each in &mut unreached {
        each.is_left_out = is_no_data_mark(values[each.datum]);
    }
    let marked = unreached.iter().filter(|each| each.is_left_out).count();
    if marked == all.len() {
        unreached.iter_mut().for_each(|each| each.is_left_out = false);
        return unreached;
    }

    // The members may all agree on a datum, as ahead of a front. To be absurd it must then be far
    // on the scale of all that they predict.
    let lowest = all.iter().map(|each| each.range[0]).fold(f64::INFINITY, f64::min);
    let highest = all.iter().map(|each| each.range[1]).fold(f64::NEG_INFINITY, f64::max);
    let median_width = crate::statistics::median(all.iter().map(Unreached::width).collect());
    let distance = |each: &Unreached| {
        let is_sensitive = each.width() > sd(each.datum).max(median_width / APART);
        let scale = if is_sensitive { each.width() } else { highest - lowest };
        each.gap(values[each.datum]) / (scale + sd(each.datum))
    };
    let mut others: Vec<_> = unreached.iter_mut().filter(|each| !each.is_left_out).collect();
    others.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    let distances: Vec<f64> = others.iter().map(|each| distance(each)).collect();
    let absurd = count_absurd(&distances, all.len() - marked);
    others[..absurd].iter_mut().for_each(|each| each.is_left_out = true);
    unreached
}

/// How many of these falling `distances` stand apart from the rest of the `data`.
fn count_absurd(distances: &[f64], data: usize) -> usize {
    let most = ((MOST_ABSURD * data as f64).ceil() as usize).min((data - 1) / 2);
    let stand_apart = |&count: &usize| {
        let next = distances.get(count).copied().unwrap_or(0.0);
        distances[count - 1] > ABSURD.max(APART * next)
    };
    (1..=most.min(distances.len())).rev().find(stand_apart).unwrap_or(0)
}
