//! Limits on the unknowns, which leave an update alone until it takes a member past one.

use rayon::prelude::*;

use crate::error::{Error, check_size, require};
use crate::outset::are_ample;
use crate::{Ensemble, truncated};

/// The least and the greatest value of each unknown.
///
/// A member that an update takes past a bound is put on it. If many are, the members also take the
/// mean and spread of the part of their Gaussian that lies inside, and so do not all end up alike.
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds(pub(crate) Vec<[f64; 2]>);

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

    pub(crate) fn hold(&self, ensemble: &Ensemble) -> bool {
        let is_inside = |(value, [low, high]): (&f64, &[f64; 2])| (low..=high).contains(&value);
        ensemble.iter().all(|member| member.iter().zip(&self.0).all(is_inside))
    }

    /// Moves the members in together, so that the differences between them still measure slopes.
    pub(crate) fn shift_inside(&self, ensemble: &mut Ensemble) {
        for (row, &[low, high]) in ensemble.matrix_mut().row_iter_mut().zip(&self.0) {
            let back = row.as_ref().iter().map(|value| value.clamp(low, high) - value);
            let shift = back.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
            row.iter_mut().for_each(|value| *value += shift);
        }
        self.clamp(ensemble);
    }

    /// Brings every member inside. Unless others `may_follow`, only the unknowns outside move.
    pub(crate) fn confine(&self, ensemble: &mut Ensemble, may_follow: bool) {
        let mut is_passed = vec![false; self.0.len()];
        for member in ensemble.iter() {
            for ((is_passed, value), [low, high]) in is_passed.iter_mut().zip(member).zip(&self.0) {
                *is_passed |= value < low || value > high;
            }
        }
        // Only ample members know how the other unknowns go with one that is held back.
        let others_follow = may_follow && are_ample(ensemble.members(), ensemble.member_len());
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
        self.clamp(ensemble);
    }

    /// Puts each value that is past a bound on it.
    pub(crate) fn clamp(&self, ensemble: &mut Ensemble) {
        ensemble.matrix_mut().par_col_iter_mut().for_each(|member| {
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
        let [centre, spread] = truncated::moments([low, high].map(|bound| (bound - mean) / sd));
        // The members were inside before the update, so a few just outside are no news, and to cut
        // in full each time would count the bounds again and again.
        let outside = values.iter().filter(|value| !(low..=high).contains(*value)).count();
        let share = (2.0 * outside as f64 / count).min(1.0);
        let scores: Vec<f64> = values.iter().map(|value| (value - mean) / sd).collect();
        let moves = scores.iter().map(|score| share * sd * (centre + (spread - 1.0) * score));
        Some(Self { moves: moves.collect(), scores })
    }
}
