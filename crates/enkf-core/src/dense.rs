//! Dense algebra whose rounding does not depend on the number of threads: work is cut into pieces
//! by size alone, and faer runs each piece sequentially.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{cholesky::llt, evd, matmul::matmul};
use faer::{Accum, Col, ColRef, Mat, MatRef, Par};
use rayon::prelude::*;

pub(crate) const COLUMNS_PER_TASK: usize = 64;

/// A product is cut into an even number of tasks of equal width, with at most this many columns.
const MOST_COLUMNS_PER_TASK: usize = 4 * COLUMNS_PER_TASK;

/// A Gram matrix is summed over parts of at least this many rows, so a small one is not split.
const LEAST_ROWS_PER_PART: usize = 256;

/// The most parts of a Gram matrix. Each holds a partial sum of the full size.
const MOST_PARTS: usize = 16;

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    let tasks = right.ncols().div_ceil(MOST_COLUMNS_PER_TASK).next_multiple_of(2);
    let width = right.ncols().div_ceil(tasks).max(COLUMNS_PER_TASK);
    let pieces = result.par_col_chunks_mut(width).zip(right.par_col_chunks(width));
    pieces.for_each(|(result, right)| matmul(result, Accum::Replace, left, right, 1.0, Par::Seq));
    result
}

pub(crate) fn times(matrix: MatRef<'_, f64>, vector: ColRef<'_, f64>) -> Col<f64> {
    let mut result = Col::zeros(matrix.nrows());
    matmul(result.as_mat_mut(), Accum::Replace, matrix, vector.as_mat(), 1.0, Par::Seq);
    result
}

/// The lower triangle of A' A.
pub(crate) fn gram(a: MatRef<'_, f64>) -> Mat<f64> {
    let order = a.ncols();
    // Each part has at least `order` rows, so the partial sums together are no larger than A.
    let parts = (a.nrows() / order.max(LEAST_ROWS_PER_PART)).clamp(1, MOST_PARTS);
    let parts = 1 << parts.ilog2();
    let partial_sums: Vec<Mat<f64>> = (a.par_row_chunks(a.nrows().div_ceil(parts)))
        .map(|rows| {
            let mut sum = Mat::zeros(order, order);
            let lower = BlockStructure::TriangularLower;
            let full = BlockStructure::Rectangular;
            triangular::matmul(
                sum.as_mut(),
                lower,
                Accum::Replace,
                rows.transpose(),
                full,
                rows,
                full,
                1.0,
                Par::Seq,
            );
            sum
        })
        .collect();
    partial_sums
        .into_iter()
        .reduce(|total, part| total + part)
        .unwrap_or_else(|| Mat::zeros(order, order))
}

/// The eigenvalues and eigenvectors of the symmetric matrix with this lower triangle.
pub(crate) fn eigen(lower: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let order = lower.nrows();
    let mut values = Diag::zeros(order);
    let mut vectors = Mat::zeros(order, order);
    let needs = evd::self_adjoint_evd_scratch::<f64>(
        order,
        evd::ComputeEigenvectors::Yes,
        Par::Seq,
        Default::default(),
    );
    let mut scratch = MemBuffer::new(needs);
    let stack = MemStack::new(&mut scratch);
    evd::self_adjoint_evd(
        lower,
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    Some((values.column_vector().iter().copied().collect(), vectors))
}

/// The symmetric matrix with this lower triangle, with `function` applied to each eigenvalue.
pub(crate) fn function_of(
    lower: MatRef<'_, f64>,
    function: impl Fn(f64) -> f64,
) -> Option<Mat<f64>> {
    let (values, vectors) = eigen(lower)?;
    let values: Vec<f64> = values.into_iter().map(function).collect();
    let scaled = Mat::from_fn(values.len(), values.len(), |i, k| vectors[(i, k)] * values[k]);
    Some(product(scaled.as_ref(), vectors.transpose()))
}

/// The lower Cholesky factor of `matrix`.
pub(crate) fn cholesky(mut matrix: Mat<f64>) -> Option<Mat<f64>> {
    let needs =
        llt::factor::cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(needs);
    let stack = MemStack::new(&mut scratch);
    llt::factor::cholesky_in_place(
        matrix.as_mut(),
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    (0..matrix.ncols()).for_each(|column| matrix.col_as_slice_mut(column)[..column].fill(0.0));
    Some(matrix)
}
