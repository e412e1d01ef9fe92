use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use enkf_traits::{Failure, Outcome};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::error::{Error, check_size, require};
use crate::{Ensemble, covariance, dense, marks};

/// MODFLOW marks dry and inactive cells with 1e30, which may come back rounded down.
const NO_DATA: f64 = 1e29;
/// A prediction of that size is a mark only if it is also this many times its datum.
const FAR_BEYOND: f64 = 1e9;
/// A member that lacks no more than this share of its predictions still says much.
const FEW_GAPS: f64 = 0.05;

/// Measured data, the covariance Gamma of their noise, and the size of that noise.
///
/// The default has no data, so nothing can be fitted to it.
#[derive(Clone, Debug, Default)]
pub struct Observations {
    pub(crate) values: Vec<f64>,
    sd: Vec<f64>,
    /// The Cholesky factor of the noise's correlation matrix, if the noise is correlated.
    correlation: Option<Mat<f64>>,
    noise_level: f64,
    names: Option<Arc<[String]>>,
    /// The least and the greatest value of each datum that is an inequality.
    pub(crate) limits: BTreeMap<usize, [f64; 2]>,
    /// Each member's own copy of the data.
    pub(crate) realisations: Option<Arc<Ensemble>>,
}

impl Observations {
    /// Data with independent noise of standard deviation `sd`.
    ///
    /// # Errors
    /// If there are no data, the lengths differ, a value is not finite, or an `sd` is not positive.
    pub fn independent(values: Vec<f64>, sd: Vec<f64>) -> Result<Self, Error> {
        require(!values.is_empty(), "the number of data", "at least 1", 0.0)?;
        check_size("standard deviations, one for each datum", values.len(), sd.len())?;
        for (index, (&value, &sd)) in values.iter().zip(&sd).enumerate() {
            require(value.is_finite(), format_args!("datum {index}"), "finite", value)?;
            let what = format_args!("the standard deviation of datum {index}");
            require(sd > 0.0 && sd.is_finite(), what, "positive and finite", sd)?;
        }
        let noise_level = (values.len() as f64).sqrt();
        Ok(Self { values, sd, noise_level, ..Self::default() })
    }

    /// Data whose noise has the full matrix `covariance`, given row by row.
    ///
    /// # Errors
    /// As [`Self::independent`], or if the matrix is not symmetric and positive definite by
    /// more than rounding.
    pub fn correlated(values: Vec<f64>, covariance: &[f64]) -> Result<Self, Error> {
        let count = values.len();
        check_size("entries in the noise covariance", count * count, covariance.len())?;
        let matrix = MatRef::from_row_major_slice(covariance, count, count);
        let observations =
            Self::independent(values, (0..count).map(|i| matrix[(i, i)].sqrt()).collect())?;
        let sd = &observations.sd;
        let correlation = Mat::from_fn(count, count, |i, j| matrix[(i, j)] / sd[i] / sd[j]);
        Ok(Self { correlation: Some(covariance::factor(&correlation)?), ..observations })
    }

    /// Sets the words by which messages name each datum, in place of "datum 0" and so on.
    ///
    /// # Errors
    /// If there is not one for each datum.
    pub fn with_names(self, names: Vec<String>) -> Result<Self, Error> {
        check_size("names, one for each datum", self.values.len(), names.len())?;
        Ok(Self { names: Some(names.into()), ..self })
    }

    /// Sets eta, the norm of the whitened noise. The default is the root of the number of data.
    /// With 0 the discrepancy rule never stops the run.
    ///
    /// # Errors
    /// If it is negative or not finite.
    pub fn with_noise_level(self, noise_level: f64) -> Result<Self, Error> {
        require(
            noise_level >= 0.0 && noise_level.is_finite(),
            "the noise level",
            "0 or more",
            noise_level,
        )?;
        Ok(Self { noise_level, ..self })
    }

    /// The data.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The standard deviation of each datum's noise.
    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// Eta, the norm of the whitened noise.
    pub fn noise_level(&self) -> f64 {
        self.noise_level
    }

    /// Whether `prediction` can be used for datum `index`. It cannot if it is not finite, or is a
    /// simulator's no-data mark, such as -9999 or 1e30, when the datum is nowhere near that.
    pub fn accepts(&self, index: usize, prediction: f64) -> bool {
        let size = || self.values.get(index).map(|value| value.abs() + self.sd[index]);
        if marks::is_listed(prediction) {
            return size() > Some(0.5 * prediction.abs());
        }
        prediction.abs() < NO_DATA || size().map(|size| FAR_BEYOND * size) > Some(prediction.abs())
    }

    /// Whether all but a few of one member's `predictions` are [accepted](Self::accepts). Such a
    /// member is kept, with its gaps filled, if too many would fail otherwise.
    #[doc(hidden)]
    pub fn has_few_gaps(&self, predictions: &[f64]) -> bool {
        let is_gap = |&(index, &value): &(usize, &f64)| !self.accepts(index, value);
        let gaps = predictions.iter().enumerate().filter(is_gap).count();
        gaps as f64 <= FEW_GAPS * predictions.len() as f64
    }

    /// Fails a member at its first gap.
    pub(crate) fn screen(&self, predictions: &[f64]) -> Outcome {
        let is_gap = |&(index, &value): &(usize, &f64)| !self.accepts(index, value);
        match predictions.iter().enumerate().find(is_gap) {
            Some((index, value)) => {
                Err(Failure::new(format!("it predicted {value:e} for {}", self.name(index))))
            }
            None => Ok(()),
        }
    }

    /// Other `values` with the same noise, times `factor`. One that is NaN has no weight.
    ///
    /// # Errors
    /// If their number differs, none is finite, or `factor` is not positive.
    #[doc(hidden)]
    pub fn remeasured(&self, values: &[f64], factor: f64) -> Result<Self, Error> {
        check_size("data", self.values.len(), values.len())?;
        require(factor > 0.0 && factor.is_finite(), "the factor on the noise", "positive", factor)?;
        let (kept, gaps): (Vec<usize>, Vec<usize>) =
            (0..values.len()).partition(|&datum| values[datum].is_finite());
        require(!kept.is_empty(), "the number of data", "at least 1", 0.0)?;
        let mut remeasured = self.without(&gaps)?.scaled(factor);
        kept.into_iter().for_each(|datum| remeasured.values[datum] = values[datum]);
        Ok(remeasured)
    }

    pub(crate) fn is_correlated(&self) -> bool {
        self.correlation.is_some()
    }

    pub(crate) fn name(&self, index: usize) -> String {
        self.names.as_ref().map_or_else(|| format!("datum {index}"), |names| names[index].clone())
    }

    /// The number of data that have any weight. An inequality that is met adds nothing to a
    /// misfit, so together they count only if there are no other data, and then as one.
    pub(crate) fn counted(&self) -> usize {
        let all = self.sd.iter().filter(|sd| sd.is_finite()).count();
        let inequalities = self.limits.keys().filter(|&&datum| self.sd[datum].is_finite()).count();
        (all - inequalities).max(all.min(1))
    }

    /// With a factor on every sd.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        Self { sd: self.sd.iter().map(|sd| factor * sd).collect(), ..self.clone() }
    }

    /// With as much independent noise added as brings each datum to this `sd`. One whose sd is
    /// infinite is thereby left out.
    pub(crate) fn widened(&self, sd: Vec<f64>) -> Result<Self, Error> {
        let kept = |i: usize| if sd[i].is_finite() { self.sd[i] / sd[i] } else { 0.0 };
        let weakened = |factor: &Mat<f64>| {
            let before = dense::product(factor.as_ref(), factor.transpose());
            let entry = |i, j| if i == j { 1.0 } else { kept(i) * before[(i, j)] * kept(j) };
            dense::cholesky(Mat::from_fn(sd.len(), sd.len(), entry)).ok_or(Error::Covariance)
        };
        let correlation = self.correlation.as_ref().map(weakened).transpose()?;
        let mut widened = Self { sd, correlation, ..self.clone() };
        widened.noise_level *= (widened.counted() as f64 / self.counted() as f64).sqrt();
        Ok(widened)
    }

    /// With these data left out.
    pub(crate) fn without(&self, data: &[usize]) -> Result<Cow<'_, Self>, Error> {
        if data.is_empty() {
            return Ok(Cow::Borrowed(self));
        }
        let mut sd = self.sd.clone();
        data.iter().for_each(|&datum| sd[datum] = f64::INFINITY);
        self.widened(sd).map(Cow::Owned)
    }

    /// The whitened residual of a prediction, as one column.
    pub(crate) fn residual(&self, prediction: &[f64]) -> Mat<f64> {
        let mut residual = Mat::from_fn(prediction.len(), 1, |i, _| self.values[i] - prediction[i]);
        self.whiten(residual.as_mut());
        residual
    }

    pub(crate) fn misfit(&self, prediction: &[f64]) -> f64 {
        self.residual(prediction).norm_l2()
    }

    /// The misfit if the noise were independent, which is quick to find.
    pub(crate) fn distance(&self, prediction: &[f64]) -> f64 {
        let data = self.values.iter().zip(&self.sd).zip(prediction);
        data.map(|((value, sd), predicted)| ((value - predicted) / sd).powi(2)).sum::<f64>().sqrt()
    }

    /// Undoes the part of whitening that mixes the data.
    pub(crate) fn correlate(&self, columns: Mat<f64>) -> Mat<f64> {
        match &self.correlation {
            Some(factor) => dense::product(factor.as_ref(), columns.as_ref()),
            None => columns,
        }
    }

    /// Turns the transpose of a gain on whitened residuals into that for [`Self::correlate`]d ones.
    pub(crate) fn decorrelate_gain(&self, mut gain: Mat<f64>) -> Mat<f64> {
        if let Some(factor) = &self.correlation {
            solve_upper_triangular_in_place(factor.transpose(), gain.as_mut(), Par::Seq);
        }
        gain
    }

    /// Multiplies each column by an inverse root of Gamma.
    pub(crate) fn whiten(&self, columns: MatMut<'_, f64>) {
        columns.par_col_chunks_mut(dense::COLUMNS_PER_TASK).for_each(|mut block| {
            for column in block.as_mut().col_iter_mut() {
                column.iter_mut().zip(&self.sd).for_each(|(value, sd)| *value /= sd);
            }
            if let Some(factor) = &self.correlation {
                solve_lower_triangular_in_place(factor.as_ref(), block, Par::Seq);
            }
        });
    }
}
