//! Limits on the unknowns, which leave an update alone until it takes a member past one.

use std::f64::consts::{PI, SQRT_2};

use rayon::prelude::*;

use crate::Ensemble;
use crate::error::{Error, check_size, require};
use crate::outset::are_ample;

/// This many sds past a bound, a normal tail is exponential to within 1%.
const FAR_TAIL: f64 = 25.0;

/// The least and the greatest value of each unknown.
///
/// A member that an update takes past a bound is put on it. If many are, the members also take the
/// mean and spread of the part of their Gaussian that lies inside, and so do not all end up alike.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds(Vec<[f64; 2]>);

impl Bounds {
    /// A bound may be infinite.
    ///
    /// # Errors
    /// If an upper bound is not above its lower one.
    pub fn new(bounds: Vec<[f64; 2]>) -> Result<Self, Error> {
        for (unknown, &[low, high]) in bounds.iter().enumerate() {
            let what = format_args!("the upper bound of unknown {unknown}");
            require(high > low, what, "above its lower bound", high)?;
        }
        Ok(Self(bounds))
    }

    pub(crate) fn check(&self, member_len: usize) -> Result<(), Error> {
        check_size("bounds, a pair for each unknown", member_len, self.0.len())
    }

    /// Brings every member inside.
    pub(crate) fn confine(&self, ensemble: &mut Ensemble) {
        let mut is_passed = vec![false; self.0.len()];
        for member in ensemble.iter() {
            for ((is_passed, value), [low, high]) in is_passed.iter_mut().zip(member).zip(&self.0) {
                *is_passed |= value < low || value > high;
            }
        }
        // Only ample members know how the other unknowns go with one that is held back.
        let others_follow = are_ample(ensemble.members(), ensemble.member_len());
        let mut matrix = ensemble.matrix_mut();
        for unknown in (0..self.0.len()).filter(|&unknown| is_passed[unknown]) {
            let values: Vec<f64> = matrix.as_ref().row(unknown).iter().copied().collect();
            let Some(Cut { scores, moves }) = Cut::of(&values, self.0[unknown]) else { continue };
            let own = scores.iter().zip(&values).map(|(score, value)| score * value).sum::<f64>();
            let followers = if others_follow { 0..self.0.len() } else { unknown..unknown + 1 };
            for follower in followers {
                let row = matrix.as_mut().row_mut(follower);
                let shared: f64 = row.as_ref().iter().zip(&scores).map(|(u, z)| u * z).sum();
                let slope = if follower == unknown { 1.0 } else { shared / own };
                if slope.is_finite() {
                    row.iter_mut().zip(&moves).for_each(|(value, step)| *value += slope * step);
                }
            }
        }
        matrix.par_col_iter_mut().for_each(|member| {
            for (value, &[low, high]) in member.iter_mut().zip(&self.0) {
                *value = value.clamp(low, high);
            }
        });
    }
}

/// What a bound does to one unknown, member by member.
struct Cut {
    /// The departures from the mean, in sds.
    scores: Vec<f64>,
    moves: Vec<f64>,
}

impl Cut {
    /// `None` if the members are all alike.
    fn of(values: &[f64], [low, high]: [f64; 2]) -> Option<Self> {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let sd = Some((squares / (count - 1.0)).sqrt()).filter(|sd| sd.is_normal())?;
        let [centre, spread] = truncated_moments([low, high].map(|bound| (bound - mean) / sd));
        // The members were inside before the update, so a few just outside are no news, and to cut
        // in full each time would count the bounds again and again.
        let outside = values.iter().filter(|value| !(low..=high).contains(*value)).count();
        let share = (2.0 * outside as f64 / count).min(1.0);
        let scores: Vec<f64> = values.iter().map(|value| (value - mean) / sd).collect();
        let moves = scores.iter().map(|score| share * sd * (centre + (spread - 1.0) * score));
        Some(Self { moves: moves.collect(), scores })
    }
}

/// The mean and sd of a standard normal value that lies between two bounds.
fn truncated_moments([low, high]: [f64; 2]) -> [f64; 2] {
    if low + high < 0.0 {
        let [mean, sd] = truncated_moments([-high, -low]);
        return [-mean, sd];
    }
    // No more than a uniform value's, which also holds where rounding spoils the rest.
    let widest = (high - low) / 12f64.sqrt();
    if low > FAR_TAIL {
        return [low + low.recip().min(0.5 * (high - low)), low.recip().min(widest)];
    }
    let density = |z: f64| (-0.5 * z * z).exp() / (2.0 * PI).sqrt();
    let moment = |z: f64| if z.is_finite() { z * density(z) } else { 0.0 };
    let mass = 0.5 * (libm::erfc(low / SQRT_2) - libm::erfc(high / SQRT_2));
    let mean = ((density(low) - density(high)) / mass).max(low).min(high);
    let variance = 1.0 + (moment(low) - moment(high)) / mass - mean * mean;
    [mean, variance.sqrt().min(widest)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_moments_are_those_of_a_sum_over_the_density() {
        for [low, high] in [[0.0, 9.0], [-9.0, -3.0], [-0.5, 1.0], [30.0, 31.0], [2.0, 2.001]] {
            let points = (0..100_000).map(|i| low + (high - low) * (f64::from(i) + 0.5) / 1e5);
            let sum = |f: &dyn Fn(f64) -> f64| {
                points.clone().map(|z| f(z) * (-0.5 * z * z).exp()).sum::<f64>()
            };
            let mean = sum(&|z| z) / sum(&|_| 1.0);
            let sd = (sum(&|z| (z - mean).powi(2)) / sum(&|_| 1.0)).sqrt();
            let found = truncated_moments([low, high]);
            assert!((found[0] - mean).abs() < 0.01 * sd, "{low}: {found:?}");
            assert!((found[1] / sd - 1.0).abs() < 0.01, "{low}: {found:?}");
        }
    }
}
