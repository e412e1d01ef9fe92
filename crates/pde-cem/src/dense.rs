//! The dense algebra of correlated noise. It runs on one thread, to round alike in every run.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::Error;

/// A row is dependent if the others leave no more than this share of its square unexplained.
/// Patterns that a file rounds to four digits then still count as dependent.
const DEPENDENT_SHARE: f64 = 1e-7;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A' B.
pub(crate) fn inner_products(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut products = Mat::zeros(a.ncols(), b.ncols());
    matmul(&mut products, Accum::Replace, a.transpose(), b, 1.0, Par::Seq);
    products
}

/// Multiplies `right` by the inverse of the Cholesky factor of `matrix`.
pub(crate) fn divide_by_root(mut matrix: Mat<f64>, right: MatMut<'_, f64>) -> Result<(), Error> {
    let size = cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(size);
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(matrix.as_mut(), Default::default(), Par::Seq, stack, Default::default())
        .map_err(|_| Error::SingularNoise)?;
    solve_lower_triangular_in_place(matrix.as_ref(), right, Par::Seq);
    Ok(())
}

/// The pivots and the factor of a Cholesky factorisation that stops at the rank of the matrix.
pub(crate) fn independent_rows(
    order: usize,
    entry: impl Fn(usize, usize) -> f64,
) -> (Vec<usize>, Mat<f64>) {
    let sizes: Vec<f64> = (0..order).map(|i| entry(i, i).max(f64::MIN_POSITIVE)).collect();
    // The share of each diagonal entry that the pivots so far leave unexplained.
    let mut shares: Vec<f64> = (0..order).map(|i| entry(i, i) / sizes[i]).collect();
    let mut pivots = Vec::new();
    let mut factor = Vec::new();
    while let Some(pivot) = least_explained(&shares) {
        let earlier = MatRef::from_column_major_slice(&factor, order, pivots.len());
        let weights = earlier.row(pivot).transpose().as_mat();
        let mut column = Mat::from_fn(order, 1, |i, _| entry(i, pivot));
        matmul(&mut column, Accum::Add, earlier, weights, -1.0, Par::Seq);
        let root = (shares[pivot] * sizes[pivot]).sqrt();
        for ((value, share), size) in column.col_as_slice(0).iter().zip(&mut shares).zip(&sizes) {
            factor.push(value / root);
            *share -= (value / root).powi(2) / size;
        }
        shares[pivot] = 0.0;
        pivots.push(pivot);
    }
    let factor = MatRef::from_column_major_slice(&factor, order, pivots.len()).to_owned();
    (pivots, factor)
}

/// The first row with the largest share, unless all are dependent.
fn least_explained(shares: &[f64]) -> Option<usize> {
    (0..shares.len())
        .filter(|&row| shares[row] > DEPENDENT_SHARE)
        .min_by(|&a, &b| shares[b].total_cmp(&shares[a]))
}

/// Y' (I - P) Y, with P the projection on the columns of `span`.
pub(crate) fn unexplained_products(span: &Mat<f64>, y: &Mat<f64>) -> Result<Mat<f64>, Error> {
    let mut basis = span.transpose().to_owned();
    divide_by_root(inner_products(span.as_ref(), span.as_ref()), basis.as_mut())?;
    let coordinates = inner_products(basis.transpose(), y.as_ref());
    let rest = y - inner_products(basis.as_ref(), coordinates.as_ref());
    Ok(inner_products(rest.as_ref(), rest.as_ref()))
}
