//! One Kalman gain for many sets of data.

use faer::{Mat, MatRef};

use crate::dense::{self, product};
use crate::error::check_size;
use crate::screen::screen;
use crate::{Ensemble, Error, Observations, Predictions, Settings};

/// The estimate as a linear function of the data, from a regression over the first members. It
/// suits a model that is nearly linear across the prior, and costs one product for each set of data.
///
/// ```
/// # use enkf_core::*;
/// let model = FnModel::new(1, 1, |u, y| Ok(y.fill(2.0 * u[0])));
/// let members = Ensemble::matched(&Normal::independent(vec![0.0], vec![1.0])?, 10, 1)?;
/// let predictions = Workers::new(&model).evaluate(&members)?;
/// let noise = Observations::independent(vec![0.0], vec![1.0])?;
/// let linear = Linear::new(&members, &predictions, &[0.0], noise)?;
/// let (estimate, _misfit) = &linear.estimates(&[5.0])?[0];
/// assert!((estimate[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Linear {
    mean: Vec<f64>,
    centre: Vec<f64>,
    noise: Observations,
    gain: Mat<f64>,
    /// Their product takes a whitened residual to the part of it that is fitted.
    anomalies: Mat<f64>,
    weights: Mat<f64>,
}

impl Linear {
    /// `centre` is the prediction of the members' mean, so data that equal it give that mean. Of
    /// `noise`, only the covariance is used.
    ///
    /// # Errors
    /// If the sizes differ, or over half the members have failed.
    pub fn new(
        members: &Ensemble,
        predictions: &Predictions,
        centre: &[f64],
        noise: Observations,
    ) -> Result<Self, Error> {
        check_size("predictions of the mean", noise.values().len(), centre.len())?;
        let screened = screen(predictions, members.members(), &noise, &Settings::tempered(), 0)?;
        let all: Vec<&[f64]> = members.iter().collect();
        let survivors = || screened.survivors.iter();
        let unknowns = anomalies(survivors().map(|&member| all[member]).collect());
        let outputs = survivors().map(|&member| screened.predictions.member(member));
        let mut anomalies = anomalies(outputs.collect());
        noise.whiten(anomalies.as_mut());

        // D' (D D' + I)^-1 = (D' D + I)^-1 D', and the smaller matrix is inverted.
        let inverse = |root: MatRef<'_, f64>| {
            let invert = |square: f64| (1.0 + square.max(0.0)).recip();
            dense::function_of(dense::gram(root).as_ref(), invert).ok_or(Error::Overflow)
        };
        let weights = if anomalies.nrows() < anomalies.ncols() {
            product(anomalies.transpose(), inverse(anomalies.transpose())?.as_ref())
        } else {
            product(inverse(anomalies.as_ref())?.as_ref(), anomalies.transpose())
        };
        let gain = product(unknowns.as_ref(), weights.as_ref());
        Ok(Self { mean: members.mean(), centre: centre.to_vec(), noise, gain, anomalies, weights })
    }

    /// For each of the sets of `data`, which lie one after another: the estimate, and its misfit if
    /// the model were linear.
    ///
    /// # Errors
    /// If there is not a whole number of sets, or an estimate is not finite.
    pub fn estimates(&self, data: &[f64]) -> Result<Vec<(Vec<f64>, f64)>, Error> {
        let len = self.centre.len();
        check_size("data, in whole sets", data.len().next_multiple_of(len), data.len())?;
        let sets = data.len() / len;
        let mut residuals = Mat::from_fn(len, sets, |i, set| data[set * len + i] - self.centre[i]);
        self.noise.whiten(residuals.as_mut());
        let moves = product(self.gain.as_ref(), residuals.as_ref());
        if !moves.is_all_finite() {
            return Err(Error::Overflow);
        }
        let among_members = product(self.weights.as_ref(), residuals.as_ref());
        let left = residuals - product(self.anomalies.as_ref(), among_members.as_ref());
        let estimate = |set: usize| {
            let values = moves.col_as_slice(set).iter().zip(&self.mean);
            (values.map(|(step, mean)| mean + step).collect(), left.col(set).norm_l2())
        };
        Ok((0..sets).map(estimate).collect())
    }
}

/// The columns' departures from their mean, as a root of their covariance.
fn anomalies(columns: Vec<&[f64]>) -> Mat<f64> {
    let count = columns.len() as f64;
    let mean_of = |i: usize| columns.iter().map(|column| column[i]).sum::<f64>() / count;
    let mean: Vec<f64> = (0..columns[0].len()).map(mean_of).collect();
    let scale = (count - 1.0).sqrt().recip();
    Mat::from_fn(mean.len(), columns.len(), |i, j| scale * (columns[j][i] - mean[i]))
}
