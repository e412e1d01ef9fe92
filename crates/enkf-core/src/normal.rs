//! A Gaussian prior for a few unknowns.

use enkf_traits::Prior;
use faer::{Mat, MatRef};

use crate::dense;
use crate::error::{Error, check_size, require};

/// Rounding leaves a correlation matrix no further than this from symmetric and semidefinite.
const ROUNDING: f64 = 1e-9;

/// A Gaussian prior.
///
/// ```
/// use enkf_core::{Ensemble, Normal};
///
/// let prior = Normal::independent(vec![1.0, 50.0], vec![0.5, 10.0])?;
/// let (mean, sd) = Ensemble::matched(&prior, 5, 1)?.mean_and_sd();
/// assert!((mean[1] - 50.0).abs() < 1e-12 && (sd[1] - 10.0).abs() < 1e-12);
/// # Ok::<(), enkf_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Normal {
    mean: Vec<f64>,
    sd: Vec<f64>,
    /// A root of the correlation matrix, if there is one.
    correlation: Option<Mat<f64>>,
}

impl Normal {
    /// Unknowns that are independent. One whose `sd` is 0 is held fixed.
    ///
    /// # Errors
    /// If there are no unknowns, the lengths differ, a value is not finite or an `sd` is negative.
    pub fn independent(mean: Vec<f64>, sd: Vec<f64>) -> Result<Self, Error> {
        require(!mean.is_empty(), "the number of unknowns", "at least 1", 0.0)?;
        check_size("standard deviations, one for each unknown", mean.len(), sd.len())?;
        for (index, (&mean, &sd)) in mean.iter().zip(&sd).enumerate() {
            require(mean.is_finite(), format_args!("the mean of unknown {index}"), "finite", mean)?;
            let what = format_args!("the standard deviation of unknown {index}");
            require(sd >= 0.0 && sd.is_finite(), what, "finite, and 0 or more", sd)?;
        }
        Ok(Self { mean, sd, correlation: None })
    }

    /// Unknowns with the matrix `covariance`, given row by row. It may be singular.
    ///
    /// # Errors
    /// As [`Self::independent`], or if the matrix is not symmetric and positive semidefinite.
    pub fn correlated(mean: Vec<f64>, covariance: &[f64]) -> Result<Self, Error> {
        let count = mean.len();
        check_size("entries in the prior's covariance", count * count, covariance.len())?;
        let matrix = MatRef::from_row_major_slice(covariance, count, count);
        let prior = Self::independent(mean, (0..count).map(|i| matrix[(i, i)].sqrt()).collect())?;
        let sd = &prior.sd;
        let correlation = Mat::from_fn(count, count, |i, j| match matrix[(i, j)] {
            0.0 => 0.0,
            entry => entry / sd[i] / sd[j],
        });
        let asymmetry = (&correlation - correlation.transpose()).norm_l2();
        let what = "the asymmetry of the prior's correlations";
        require(asymmetry <= ROUNDING * count as f64, what, "0", asymmetry)?;

        let (variances, axes) = dense::eigen(correlation.as_ref()).ok_or(Error::Overflow)?;
        let least = variances.iter().copied().fold(0.0, f64::min);
        let what = "the least eigenvalue of the prior's correlations";
        require(least >= -ROUNDING * count as f64, what, "0 or more", least)?;
        let root = Mat::from_fn(count, count, |i, k| axes[(i, k)] * variances[k].max(0.0).sqrt());
        Ok(Self { correlation: Some(root), ..prior })
    }
}

impl Prior for Normal {
    fn coefficient_len(&self) -> usize {
        self.mean.len()
    }

    fn member_len(&self) -> usize {
        self.mean.len()
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        for (index, value) in member.iter_mut().enumerate() {
            let standard = match &self.correlation {
                Some(root) => root.row(index).iter().zip(coefficients).map(|(a, z)| a * z).sum(),
                None => coefficients[index],
            };
            *value = self.mean[index] + self.sd[index] * standard;
        }
    }
}
