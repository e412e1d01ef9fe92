//! Tells one arrangement of a frame from another. Three signs are tried in turn: where its blanks
//! lie, the shape of its voltages, and the reciprocity of its changes.

use super::arrangement::Arrangement;
use super::signs::take_offsets;
use super::{Decoder, Frame, Stated, median};
use crate::{Error, Protocol};

/// Voltages have a uniform body's shape if their logarithms miss it by under this, on average.
/// Tanks and chests miss by up to 0.3, and a wrong order by 0.6 or more.
const LIKE_UNIFORM: f64 = 0.45;
/// A less common arrangement is taken only if it cuts a score to this share...
const MUCH_BETTER: f64 = 0.7;
/// ...and gains this much, since rounding alone can do that to a score near zero.
const LEAST_GAIN: f64 = 0.02;

/// The best reading of `sample`, and whether anything showed that it is.
pub(super) fn arrangement(
    protocol: &Protocol,
    uniform: &[f64],
    sample: Frame<'_>,
    changed: Option<Frame<'_>>,
    stated: Stated,
) -> Result<(Decoder, bool), Error> {
    let len = sample.real.len();
    let mut candidates = Arrangement::all(protocol);
    candidates.retain(|each| {
        each.places(protocol).len() == len
            && stated.order.is_none_or(|order| order == each.order())
            && (protocol.reads_electrodes() || stated.is_from_ground != Some(!each.is_from_ground))
    });
    let has_blanks = |each: &Arrangement| has_blank_driven(each, protocol, sample);
    let is_shown_by_blanks = candidates.iter().any(has_blanks);
    candidates.retain(|each| !is_shown_by_blanks || has_blanks(each));

    let arranged = |each: &Arrangement| Decoder::arranged(protocol, uniform, sample, *each);
    let mut decoders: Vec<Decoder> = candidates.iter().map(arranged).collect();
    if decoders.is_empty() {
        let expected = "that of a frame of this protocol, in the form that is stated".to_owned();
        return Err(Error::Value { what: "the number of values", expected, found: len as f64 });
    }
    let rows = telling_rows(protocol);
    let shapes: Vec<f64> =
        decoders.iter().map(|each| unlike_uniform(each, protocol, sample, &rows)).collect();
    let by_shape = simplest_best(&shapes);
    if shapes[by_shape] < LIKE_UNIFORM {
        return Ok((decoders.swap_remove(by_shape), true));
    }

    let orders_differ = decoders.iter().any(|each| each.form.order != decoders[0].form.order);
    let Some(changed) = changed.filter(|_| protocol.is_reciprocal()) else {
        return Ok((decoders.swap_remove(0), !orders_differ));
    };
    let breach = |each: &Decoder| breach_of_reciprocity(each, sample, changed, &rows);
    let breaches: Vec<f64> = decoders.iter().map(breach).collect();
    let best = simplest_best(&breaches);
    let is_beaten = |(other, breach): (&Decoder, &f64)| {
        other.form.order == decoders[best].form.order || breaches[best] < MUCH_BETTER * breach
    };
    let is_settled = decoders.iter().zip(&breaches).all(is_beaten);
    Ok((decoders.swap_remove(best), is_settled))
}

fn has_blank_driven(arrangement: &Arrangement, protocol: &Protocol, sample: Frame<'_>) -> bool {
    let places = arrangement.places(protocol);
    let mut driven = (0..places.len()).filter(|&place| places[place].is_driven).peekable();
    driven.peek().is_some() && driven.all(|place| sample.is_blank(place))
}

/// Those that do not depend on the contacts, or all if there are no such.
pub(super) fn telling_rows(protocol: &Protocol) -> Vec<usize> {
    let is_driven = protocol.carries_current();
    let are_all_driven = !is_driven.contains(&false);
    (0..is_driven.len()).filter(|&row| are_all_driven || !is_driven[row]).collect()
}

/// The place of the first score that no later one beats by much.
fn simplest_best(scores: &[f64]) -> usize {
    let better = |best: usize, next: usize| scores[next] < MUCH_BETTER * scores[best] - LEAST_GAIN;
    (0..scores.len()).fold(0, |best, next| if better(best, next) { next } else { best })
}

/// Infinite if there are no values, so that it loses.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    if values.is_empty() { f64::INFINITY } else { values.iter().sum::<f64>() / values.len() as f64 }
}

/// The mean distance of ln |voltage / uniform| from its median.
fn unlike_uniform(
    decoder: &Decoder,
    protocol: &Protocol,
    sample: Frame<'_>,
    rows: &[usize],
) -> f64 {
    let mut voltages = decoder.in_phase(sample);
    if protocol.reads_electrodes() {
        take_offsets(&mut voltages, &decoder.uniform, decoder.channels);
    }
    let rows = rows.iter().filter(|&&row| !decoder.is_faint[row]);
    let gains = rows.map(|&row| (voltages[row] / decoder.uniform[row]).abs().ln());
    let usual = median(gains.clone());
    mean(gains.map(|gain| (gain - usual).abs()))
}

/// A reading changes by the same share as that with its current and voltage exchanged, whatever the
/// gains. This is the typical difference of the two, over that of any two readings.
fn breach_of_reciprocity(
    decoder: &Decoder,
    sample: Frame<'_>,
    changed: Frame<'_>,
    rows: &[usize],
) -> f64 {
    let ratios = decoder.ratios(&decoder.in_phase(changed), &decoder.in_phase(sample));
    let exchanged = |row: usize| row % decoder.channels * decoder.channels + row / decoder.channels;
    let usual = median(rows.iter().map(|&row| ratios[row]));
    let scatter = mean(rows.iter().map(|&row| (ratios[row] - usual).abs()));
    let breach = mean(rows.iter().map(|&row| (ratios[row] - ratios[exchanged(row)]).abs()));
    if scatter.is_normal() { breach / scatter } else { f64::INFINITY }
}
