//! What is left to settle once a frame's channels are in their places: phases, offsets, signs, and
//! whether the driven channels are of any use.

use super::arrangement::Terms;
use super::recognise::telling_rows;
use super::{Decoder, Frame, Stated, median};
use crate::Protocol;

/// The sign is reversed if under this share of the voltages have the model's.
const FEW_AGREE: f64 = 0.25;
/// Magnitudes may have this share of slips with the other sign.
const STRAYS: f64 = 0.01;
/// The contacts can only raise a driven channel's voltage, so under this share of the model's it was
/// not measured.
const TOO_LOW: f64 = 0.1;
/// Driven channels that differ by under this share have met the limit of the amplifier.
const CLIPPED: f64 = 0.01;
/// That shows only if the model's differ by this share.
const UNEVEN: f64 = 0.2;
/// Offsets are real if they are this many times what the misfit would give by chance, or are this
/// share of the voltages.
const BEYOND_CHANCE: f64 = 2.0;
const LARGE_OFFSET: f64 = 0.1;

/// How the signs of a frame compare with the model's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sign {
    /// They are the same.
    AsGiven,
    /// They are the opposite.
    Reversed,
    /// The frame has none, and takes those of a uniform body.
    Magnitudes,
}

/// Each voltage is read along its own phase in `sample`, turned to the side of the phase that they
/// all share. A ratio of two such readings is the real part of the complex one.
pub(super) fn phases(terms: &[Terms], sample: Frame<'_>) -> Vec<[f64; 2]> {
    if sample.imaginary.is_none() {
        return vec![[1.0, 0.0]; terms.len()];
    }
    let angle = |terms: &Terms| {
        let [real, imaginary] = terms.sum(sample);
        imaginary.atan2(real)
    };
    let angles: Vec<f64> = terms.iter().map(angle).collect();
    // Doubling an angle forgets the sign.
    let doubled = || angles.iter().filter(|angle| angle.is_finite()).map(|angle| 2.0 * angle);
    let shared = 0.5 * doubled().map(f64::sin).sum::<f64>().atan2(doubled().map(f64::cos).sum());
    let direction = |&angle: &f64| {
        let side = (angle - shared).cos().signum();
        [side * angle.cos(), side * angle.sin()]
    };
    angles.iter().map(direction).collect()
}

pub(super) fn settle(
    decoder: &mut Decoder,
    protocol: &Protocol,
    sample: Frame<'_>,
    stated: Stated,
) {
    let rows = telling_rows(protocol);
    let driven: Vec<usize> =
        (0..protocol.voltages()).filter(|row| rows.binary_search(row).is_err()).collect();
    let drop_driven = |decoder: &mut Decoder| {
        driven.iter().for_each(|&row| decoder.terms[row] = Terms::default());
    };
    let is_zeroed = |&row: &usize| decoder.terms[row].iter().any(|&(at, _)| sample.is_blank(at));
    let given = decoder.in_phase(sample);
    let has_driven = driven.iter().any(|&row| given[row].is_finite());
    if has_driven && stated.uses_driven != Some(true) && driven.iter().all(is_zeroed) {
        decoder.form.has_zeroed_driven = true;
        drop_driven(decoder);
    }

    let mut voltages = decoder.in_phase(sample);
    if protocol.reads_electrodes() {
        let is_offset = || has_offsets(&voltages, &decoder.uniform, decoder.channels);
        decoder.has_offsets = stated.is_from_ground.unwrap_or_else(is_offset);
        decoder.form.is_from_ground = decoder.has_offsets;
    }
    if decoder.has_offsets {
        take_offsets(&mut voltages, &decoder.uniform, decoder.channels);
    }
    decoder.form.sign = stated.sign.unwrap_or_else(|| sign(decoder, &voltages, &rows));

    let is_used = stated.uses_driven.unwrap_or_else(|| {
        let signed = decoder.voltages(sample).expect("the sample has its own length");
        are_of_use(&signed, &decoder.uniform, &driven, &rows)
    });
    if has_driven && !decoder.form.has_zeroed_driven && !is_used {
        decoder.form.has_ignored_driven = true;
        drop_driven(decoder);
    }
}

fn sign(decoder: &Decoder, voltages: &[f64], telling: &[usize]) -> Sign {
    let has_sign = |&row: &usize| voltages[row].is_normal() && !decoder.is_faint[row];
    let signed = || (0..voltages.len()).filter(has_sign);
    let are_alike = |values: &[f64]| {
        let negative = signed().filter(|&row| values[row] < 0.0).count();
        negative.min(signed().count() - negative) as f64 <= STRAYS * signed().count() as f64
    };
    if are_alike(voltages) && !are_alike(&decoder.uniform) {
        return Sign::Magnitudes;
    }
    let telling = || telling.iter().copied().filter(has_sign);
    let agreeing = telling().filter(|&row| voltages[row] * decoder.uniform[row] > 0.0).count();
    if (agreeing as f64) < FEW_AGREE * telling().count() as f64 {
        Sign::Reversed
    } else {
        Sign::AsGiven
    }
}

/// Whether any contact impedance could give the `driven` voltages.
fn are_of_use(voltages: &[f64], uniform: &[f64], driven: &[usize], telling: &[usize]) -> bool {
    let gain = median(telling.iter().map(|&row| voltages[row] / uniform[row]));
    let driven = || driven.iter().copied().filter(|&row| voltages[row].is_finite());
    let shares = || driven().map(|row| voltages[row] / uniform[row] / gain);
    let wrong_signs = shares().filter(|&share| share < 0.0).count();
    let are_level = |values: &[f64], share: f64| {
        let usual = median(driven().map(|row| values[row].abs()));
        driven().all(|row| (values[row].abs() / usual - 1.0).abs() < share)
    };
    let is_useless = wrong_signs as f64 > FEW_AGREE * driven().count() as f64
        || median(shares().map(f64::abs)) < TOO_LOW
        || (are_level(voltages, CLIPPED) && !are_level(uniform, UNEVEN));
    !is_useless
}

/// One pattern's measured voltages and the model's, each from its own mean, and those two means.
fn centred(voltages: &[f64], uniform: &[f64]) -> (Vec<[f64; 2]>, [f64; 2]) {
    let measured = voltages.iter().zip(uniform).filter(|(voltage, _)| voltage.is_finite());
    let pairs: Vec<[f64; 2]> = measured.map(|(voltage, uniform)| [*voltage, *uniform]).collect();
    let mean_of = |side: usize| pairs.iter().map(|pair| pair[side]).sum::<f64>();
    let means = [0, 1].map(|side| mean_of(side) / pairs.len().max(1) as f64);
    (pairs.iter().map(|pair| [pair[0] - means[0], pair[1] - means[1]]).collect(), means)
}

/// Each pattern's offset, and the root mean squares of the voltages and of their misfit without it.
/// The model's voltages sum to 0, so it has a say only if some electrodes were not measured.
fn offsets(voltages: &[f64], uniform: &[f64], channels: usize) -> (Vec<f64>, [f64; 2]) {
    let patterns = voltages.chunks(channels).zip(uniform.chunks(channels));
    let all: Vec<_> = patterns.map(|(voltages, uniform)| centred(voltages, uniform)).collect();
    let pairs = || all.iter().flat_map(|(pairs, _)| pairs);
    let mean =
        |of: &dyn Fn(&[f64; 2]) -> f64| pairs().map(of).sum::<f64>() / pairs().count() as f64;
    let gain =
        mean(&|[voltage, uniform]| voltage * uniform) / mean(&|[_, uniform]| uniform.powi(2));
    let size = mean(&|[voltage, _]| voltage.powi(2)).sqrt();
    let misfit = mean(&|[voltage, uniform]| (voltage - gain * uniform).powi(2)).sqrt();
    (all.iter().map(|(_, [voltage, uniform])| voltage - gain * uniform).collect(), [size, misfit])
}

fn has_offsets(voltages: &[f64], uniform: &[f64], channels: usize) -> bool {
    let (offsets, [size, misfit]) = offsets(voltages, uniform, channels);
    let squares: f64 = offsets.iter().map(|offset| offset * offset).sum();
    let offset = (squares / offsets.len() as f64).sqrt();
    offset > (BEYOND_CHANCE * misfit / (channels as f64).sqrt()).min(LARGE_OFFSET * size)
}

pub(super) fn take_offsets(voltages: &mut [f64], uniform: &[f64], channels: usize) {
    let (offsets, _) = offsets(voltages, uniform, channels);
    for (voltages, offset) in voltages.chunks_mut(channels).zip(offsets) {
        voltages.iter_mut().for_each(|voltage| *voltage -= offset);
    }
}
