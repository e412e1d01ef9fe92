use enkf_traits::{Failure, Outcome};
use rayon::prelude::*;

use crate::Observations;
use crate::error::{Error, check_size, member_len};

/// What the forward model gave for each member of an ensemble.
#[derive(Clone, Debug)]
pub struct Predictions {
    pub(crate) data_len: usize,
    pub(crate) values: Vec<f64>,
    pub(crate) outcomes: Vec<Outcome>,
}

impl Predictions {
    /// Splits `values` into the predictions of `members` members. A member with a value that is
    /// not finite, or with a simulator's no-data mark such as 1e30, counts as failed.
    ///
    /// # Errors
    /// If there are fewer than two members or the values do not divide evenly.
    pub fn new(members: usize, values: Vec<f64>) -> Result<Self, Error> {
        Self::with_outcomes(values, vec![Ok(()); members])
    }

    /// As [`Self::new`], with each member's outcome. The values of a failed member are ignored.
    ///
    /// # Errors
    /// If there are fewer than two members or the values do not divide evenly.
    pub fn with_outcomes(values: Vec<f64>, outcomes: Vec<Outcome>) -> Result<Self, Error> {
        Ok(Self { data_len: member_len(outcomes.len(), values.len())?, values, outcomes })
    }

    /// Each member's predictions, or why it has none.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Result<&[f64], &Failure>> {
        self.values
            .chunks_exact(self.data_len)
            .zip(&self.outcomes)
            .map(|(values, outcome)| outcome.as_ref().map(|()| values))
    }

    pub(crate) fn member(&self, member: usize) -> &[f64] {
        &self.values[member * self.data_len..][..self.data_len]
    }

    /// The mean and the sd of each datum's prediction, among the `chosen` members.
    pub(crate) fn mean_and_sd(&self, chosen: &[usize]) -> (Vec<f64>, Vec<f64>) {
        let mean = crate::analysis::mean_of(self, chosen);
        let mut squares = vec![0.0; self.data_len];
        for &member in chosen {
            let values = self.member(member).iter().zip(&mean);
            squares.iter_mut().zip(values).for_each(|(sum, (y, mean))| *sum += (y - mean).powi(2));
        }
        let sd = squares.into_iter().map(|sum| (sum / (chosen.len() as f64 - 1.0)).sqrt());
        (mean, sd.collect())
    }

    /// Each member's outcome, after looking at its values too.
    pub(crate) fn screen(
        &self,
        members: usize,
        observations: &Observations,
    ) -> Result<Vec<Outcome>, Error> {
        check_size("members' predictions", members, self.outcomes.len())?;
        check_size(
            "predictions per member, one for each datum",
            observations.values().len(),
            self.data_len,
        )?;
        let screen = |(values, outcome): (&[f64], &Outcome)| {
            outcome.clone()?;
            observations.screen(values)
        };
        Ok(self.values.par_chunks(self.data_len).zip(&self.outcomes).map(screen).collect())
    }
}
