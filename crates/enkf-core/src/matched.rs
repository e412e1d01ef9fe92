//! First members whose mean and covariance are the prior's, as far as their number allows.

use enkf_traits::{Draws, Prior};
use faer::Mat;
use rayon::prelude::*;

use crate::dense::{self, product};
use crate::error::require;
use crate::{Ensemble, Error};

/// The members' coefficients are summed in this many parts at any number of threads.
const PARTS: usize = 8;

impl Ensemble {
    /// As [`Self::draw`], for a `prior` that is linear in its coefficients, as a Gaussian one is.
    /// The members' mean is then the prior's. So is their covariance, if they outnumber the
    /// unknowns or the coefficients; if not, each coefficient still has an sd of exactly 1.
    ///
    /// # Errors
    /// As [`Self::draw`].
    pub fn matched(prior: &dyn Prior, members: usize, seed: u64) -> Result<Self, Error> {
        require(members >= 2, "the number of members", "at least 2", members as f64)?;
        let draws = Draws::new(seed, "prior");
        let count = prior.coefficient_len();
        if count < members {
            let white = white(count, members, draws)?;
            realised(prior, members, |member, all| all.copy_from_slice(white.col_as_slice(member)))
        } else if prior.member_len() < members {
            by_covariance(prior, white(prior.member_len(), members, draws)?)
        } else {
            let (mean, sd) = moments(count, members, draws);
            realised(prior, members, |member, all| {
                draws.member(member).fill_normal(all);
                for ((value, mean), sd) in all.iter_mut().zip(&mean).zip(&sd) {
                    *value = (*value - mean) / sd;
                }
            })
        }
    }
}

/// The members for the coefficients that `fill` gives each.
fn realised(
    prior: &dyn Prior,
    members: usize,
    fill: impl Fn(usize, &mut [f64]) + Sync,
) -> Result<Ensemble, Error> {
    let mut values = vec![0.0; members * prior.member_len()];
    values.par_chunks_mut(prior.member_len().max(1)).enumerate().for_each_init(
        || vec![0.0; prior.coefficient_len()],
        |coefficients, (index, member)| {
            fill(index, coefficients);
            prior.realise(coefficients, member);
        },
    );
    Ensemble::new(members, values)
}

/// Normal draws, as count x members, moved as little as gives them mean 0 and covariance I.
fn white(count: usize, members: usize, draws: Draws) -> Result<Mat<f64>, Error> {
    let mut values = Mat::zeros(count, members);
    (0..members).for_each(|j| draws.member(j).fill_normal(values.col_as_slice_mut(j)));
    for row in values.row_iter_mut() {
        let mean = row.as_ref().sum() / members as f64;
        row.iter_mut().for_each(|value| *value -= mean);
    }
    let scale = (members as f64 - 1.0).sqrt();
    let gram = dense::gram(values.transpose());
    let whitening = dense::function_of(gram.as_ref(), |square| scale / square.sqrt());
    Ok(product(whitening.ok_or(Error::Overflow)?.as_ref(), values.as_ref()))
}

/// For a prior with more coefficients than unknowns, whose covariance is found by trying each.
fn by_covariance(prior: &dyn Prior, white: Mat<f64>) -> Result<Ensemble, Error> {
    let count = prior.coefficient_len();
    let unit = |index: usize, all: &mut [f64]| {
        all.iter_mut().enumerate().for_each(|(place, value)| *value = f64::from(place == index));
    };
    // The last has no coefficient set, and so is the mean.
    let tried = realised(prior, count + 1, unit)?;
    let tried: Vec<&[f64]> = tried.iter().collect();
    let mean = tried[count];
    let mut effects = Mat::from_fn(count, mean.len(), |k, i| tried[k][i] - mean[i]);
    let sd: Vec<f64> = effects.col_iter().map(|column| column.norm_l2()).collect();
    for (column, sd) in effects.col_iter_mut().zip(&sd) {
        column.iter_mut().for_each(|effect| *effect /= sd.max(f64::MIN_POSITIVE));
    }
    let correlation = dense::gram(effects.as_ref());
    let root = dense::function_of(correlation.as_ref(), |variance| variance.max(0.0).sqrt());
    let standard = product(root.ok_or(Error::Overflow)?.as_ref(), white.as_ref());
    let member = |j: usize| (0..mean.len()).map(move |i| (i, j));
    let places = (0..white.ncols()).flat_map(member);
    Ensemble::new(white.ncols(), places.map(|(i, j)| mean[i] + sd[i] * standard[(i, j)]).collect())
}

/// The mean and sd of each coefficient's draws, which are too many to hold.
fn moments(count: usize, members: usize, draws: Draws) -> (Vec<f64>, Vec<f64>) {
    let sum_part = |part: usize| {
        let [mut sums, mut squares, mut drawn] = [(); 3].map(|()| vec![0.0; count]);
        for member in (part..members).step_by(PARTS) {
            draws.member(member).fill_normal(&mut drawn);
            for ((sum, square), value) in sums.iter_mut().zip(&mut squares).zip(&drawn) {
                *sum += value;
                *square += value * value;
            }
        }
        (sums, squares)
    };
    let parts: Vec<_> = (0..PARTS).into_par_iter().map(sum_part).collect();
    let members = members as f64;
    let of_coefficient = |index: usize| {
        let sum: f64 = parts.iter().map(|(sums, _)| sums[index]).sum();
        let square: f64 = parts.iter().map(|(_, squares)| squares[index]).sum();
        (sum / members, ((square - sum * sum / members) / (members - 1.0)).sqrt())
    };
    (0..count).map(of_coefficient).unzip()
}
