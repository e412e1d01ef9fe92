use enkf_traits::{Draws, Parameterisation, Prior};
use faer::MatMut;
use rayon::prelude::*;

use crate::error::{Error, check_size, member_len, require};

/// Two or more members of equal length, stored one after another.
#[derive(Clone, Debug, PartialEq)]
pub struct Ensemble {
    member_len: usize,
    values: Vec<f64>,
}

/// Unknowns per task in the statistics; their sums stay in cache while the members stream past.
const BLOCK: usize = 1024;

impl Ensemble {
    /// Splits `values` into `members` members.
    ///
    /// # Errors
    /// If there are fewer than two members, the values do not divide evenly, or one is not finite.
    pub fn new(members: usize, values: Vec<f64>) -> Result<Self, Error> {
        let member_len = member_len(members, values.len())?;
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            let what = format!("value {} of member {}", at % member_len, at / member_len);
            require(false, what, "finite", values[at])?;
        }
        Ok(Self { member_len, values })
    }

    /// Draws `members` members from `prior`, in parallel. A larger ensemble with the same seed
    /// begins with the smaller one.
    ///
    /// # Errors
    /// If there are fewer than two members, or the prior gives a value that is not finite.
    pub fn draw(prior: &dyn Prior, members: usize, seed: u64) -> Result<Self, Error> {
        let draws = Draws::new(seed, "prior");
        let mut values = vec![0.0; members * prior.member_len()];
        values.par_chunks_mut(prior.member_len().max(1)).enumerate().for_each_init(
            || vec![0.0; prior.coefficient_len()],
            |coefficients, (index, member)| {
                draws.member(index).fill_normal(coefficients);
                prior.realise(coefficients, member);
            },
        );
        Self::new(members, values)
    }

    /// Puts every member through `map`, in parallel.
    ///
    /// # Errors
    /// If `map` takes members of another length, or gives a value that is not finite.
    pub fn map(&self, map: &dyn Parameterisation) -> Result<Self, Error> {
        check_size("values in a member", map.input_len(), self.member_len)?;
        let mut values = vec![0.0; self.members() * map.output_len()];
        (values
            .par_chunks_mut(map.output_len().max(1))
            .zip(self.values.par_chunks(self.member_len)))
        .for_each(|(output, member)| map.apply(member, output));
        Self::new(self.members(), values)
    }

    /// The number of members.
    pub fn members(&self) -> usize {
        self.values.len() / self.member_len
    }

    /// The number of values in each member.
    pub fn member_len(&self) -> usize {
        self.member_len
    }

    /// The members in turn.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        self.values.chunks_exact(self.member_len)
    }

    /// All values, member after member.
    pub fn as_slice(&self) -> &[f64] {
        &self.values
    }

    /// All values, member after member.
    pub fn into_vec(self) -> Vec<f64> {
        self.values
    }

    /// The mean of each unknown: the method's estimate.
    pub fn mean(&self) -> Vec<f64> {
        self.mean_and_sd().0
    }

    /// The mean and the standard deviation of each unknown, with the variance over N - 1.
    pub fn mean_and_sd(&self) -> (Vec<f64>, Vec<f64>) {
        let count = self.members() as f64;
        let mut mean = vec![0.0; self.member_len];
        let mut sd = vec![0.0; self.member_len];
        mean.par_chunks_mut(BLOCK).zip(sd.par_chunks_mut(BLOCK)).enumerate().for_each(
            |(block, (sums, squares))| {
                // Measuring from the first member keeps the one-pass formula from cancelling.
                let first = &self.values[block * BLOCK..][..sums.len()];
                let pieces = self.iter().map(|member| &member[block * BLOCK..][..first.len()]);
                let pieces: Vec<&[f64]> = pieces.collect();
                // Several members at a time spare loads and stores, and keep the order of the sums.
                let (groups, rest) = pieces.as_chunks::<6>();
                groups.iter().for_each(|group| add_offsets(group, first, sums, squares));
                rest.iter().for_each(|piece| add_offsets(&[piece], first, sums, squares));
                for ((sum, square), first) in sums.iter_mut().zip(squares).zip(first) {
                    *square = ((*square - *sum * *sum / count).max(0.0) / (count - 1.0)).sqrt();
                    *sum = first + *sum / count;
                }
            },
        );
        (mean, sd)
    }

    /// The sum of the members with these `weights`, which sum to 1, or with `None` their mean.
    ///
    /// # Panics
    /// If there is not a weight for each member.
    pub fn combined(&self, weights: Option<&[f64]>) -> Vec<f64> {
        let Some(weights) = weights else { return self.mean() };
        assert_eq!(weights.len(), self.members(), "there must be a weight for each member");
        let mut sums = vec![0.0; self.member_len];
        for (member, weight) in self.iter().zip(weights) {
            sums.iter_mut().zip(member).for_each(|(sum, value)| *sum += weight * value);
        }
        sums
    }

    /// The members with only the unknowns at these `places`.
    pub(crate) fn select(&self, places: &[usize]) -> Self {
        let values = self.iter().flat_map(|member| places.iter().map(|&place| member[place]));
        Self { member_len: places.len(), values: values.collect() }
    }

    /// Multiplies each member's distance from the mean by `factor`.
    pub(crate) fn scale_spread(&mut self, factor: f64) {
        let mean = self.mean();
        self.values.par_chunks_mut(self.member_len).for_each(|member| {
            member
                .iter_mut()
                .zip(&mean)
                .for_each(|(value, mean)| *value = mean + factor * (*value - mean));
        });
    }

    /// The ensemble as unknowns x members.
    pub(crate) fn matrix_mut(&mut self) -> MatMut<'_, f64> {
        let members = self.members();
        MatMut::from_column_major_slice_mut(&mut self.values, self.member_len, members)
    }
}

/// Adds the offsets of `members` from `first` to `sums`, and their squares to `squares`.
fn add_offsets<const N: usize>(
    members: &[&[f64]; N],
    first: &[f64],
    sums: &mut [f64],
    squares: &mut [f64],
) {
    let members = members.map(|member| &member[..first.len()]);
    let totals = sums[..first.len()].iter_mut().zip(&mut squares[..first.len()]);
    for (place, (sum, square)) in totals.enumerate() {
        for member in members {
            let offset = member[place] - first[place];
            *sum += offset;
            *square += offset * offset;
        }
    }
}
