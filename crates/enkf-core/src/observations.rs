use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::dense;
use crate::error::{Error, check_size, require};

/// Rounding leaves a correlation matrix no more asymmetric than this.
const ASYMMETRY: f64 = 1e-10;
/// MODFLOW marks dry and inactive cells with 1e30, which may come back rounded down.
const NO_DATA: f64 = 1e29;
/// A prediction of that size is a mark only if it is also this many times its datum.
const FAR_BEYOND: f64 = 1e9;

/// Measured data, the covariance Gamma of their noise, and the size of that noise.
#[derive(Clone, Debug)]
pub struct Observations {
    values: Vec<f64>,
    sd: Vec<f64>,
    /// The Cholesky factor of the noise's correlation matrix, if the noise is correlated.
    correlation: Option<Mat<f64>>,
    noise_level: f64,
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
        Ok(Self { noise_level: (values.len() as f64).sqrt(), values, sd, correlation: None })
    }

    /// Data whose noise has the full matrix `covariance`, given row by row.
    ///
    /// # Errors
    /// As [`Self::independent`], or if the matrix is not symmetric and positive definite.
    pub fn correlated(values: Vec<f64>, covariance: &[f64]) -> Result<Self, Error> {
        let count = values.len();
        check_size("entries in the noise covariance", count * count, covariance.len())?;
        let covariance = MatRef::from_row_major_slice(covariance, count, count);
        let observations =
            Self::independent(values, (0..count).map(|i| covariance[(i, i)].sqrt()).collect())?;
        let sd = &observations.sd;
        let correlation = Mat::from_fn(count, count, |i, j| covariance[(i, j)] / sd[i] / sd[j]);
        if !(0..count)
            .all(|i| (0..i).all(|j| (correlation[(i, j)] - correlation[(j, i)]).abs() <= ASYMMETRY))
        {
            return Err(Error::Covariance);
        }
        Ok(Self {
            correlation: Some(dense::cholesky(correlation).ok_or(Error::Covariance)?),
            ..observations
        })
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
    /// simulator's no-data mark: 1e29 or more in size, when the datum is nowhere near that.
    pub fn accepts(&self, index: usize, prediction: f64) -> bool {
        let scale = |(value, sd): (&f64, &f64)| FAR_BEYOND * (value.abs() + sd);
        prediction.abs() < NO_DATA
            || self.values.get(index).zip(self.sd.get(index)).map(scale) > Some(prediction.abs())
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
