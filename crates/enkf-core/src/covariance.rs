//! Factors a noise's correlation matrix, and refuses one that is singular.

use enkf_traits::Draws;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par};

use crate::{Error, dense};

/// Rounding leaves a correlation matrix no more asymmetric than this.
const ASYMMETRY: f64 = 1e-10;
/// An eigenvalue below this share of the largest is rounding, and counts as 0.
const NEGLIGIBLE: f64 = 1e-12;
/// A singular matrix that was stored with six digits has eigenvalues as far below 0 as this share.
const STORED_ROUNDING: f64 = 1e-6;
/// An eigenvalue near 0 dwarfs the rest in the inverse, so a few steps find its size.
const INVERSE_ITERATIONS: usize = 3;

/// The lower Cholesky factor.
pub(crate) fn factor(correlation: &Mat<f64>) -> Result<Mat<f64>, Error> {
    let size = correlation.nrows();
    let mirrors =
        |i: usize, j: usize| (correlation[(i, j)] - correlation[(j, i)]).abs() <= ASYMMETRY;
    if !(0..size).all(|i| (0..i).all(|j| mirrors(i, j))) {
        return Err(Error::Covariance);
    }
    // Rounding lets a singular matrix through the factorisation half of the time. No eigenvalue of
    // a correlation matrix is above its size.
    let factor = dense::cholesky(correlation.clone());
    let is_safe = |factor: &Mat<f64>| least_eigenvalue(factor.as_ref()) > NEGLIGIBLE * size as f64;
    if factor.as_ref().is_some_and(is_safe) {
        return factor.ok_or(Error::Covariance);
    }
    let (eigenvalues, _) = dense::eigen(correlation.as_ref()).ok_or(Error::Covariance)?;
    let largest = eigenvalues.iter().copied().fold(0.0, f64::max);
    let least = eigenvalues.iter().copied().fold(f64::INFINITY, f64::min);
    let zero = (NEGLIGIBLE * largest).max(-2.0 * least);
    let rank = eigenvalues.iter().filter(|&&eigenvalue| eigenvalue > zero).count();
    if rank < size && least > -STORED_ROUNDING * largest {
        return Err(Error::SingularCovariance { rank, size });
    }
    factor.ok_or(Error::Covariance)
}

fn least_eigenvalue(factor: MatRef<'_, f64>) -> f64 {
    let start = Draws::new(0, "inverse iteration").normals(factor.nrows());
    let mut vector = Mat::from_fn(factor.nrows(), 1, |i, _| start[i]);
    for _ in 0..INVERSE_ITERATIONS {
        vector /= vector.norm_l2();
        solve_lower_triangular_in_place(factor, vector.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(factor.transpose(), vector.as_mut(), Par::Seq);
    }
    vector.norm_l2().recip()
}
