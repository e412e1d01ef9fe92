//! The leading eigenpairs of a symmetric operator by subspace iteration. faer is held to one
//! thread, so that the modes do not depend on how many there are.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::{evd, householder, matmul::matmul};
use faer::{Accum, Conj, Mat, MatRef, Par};

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut result, Accum::Replace, left, right, 1.0, Par::Seq);
    result
}

/// The `count` largest eigenvalues, in falling order, and their vectors. `start` has some columns
/// more than `count`; `apply` writes the operator times a vector.
pub(crate) fn leading_eigenpairs(
    start: Mat<f64>,
    count: usize,
    apply: impl Fn(&[f64], &mut [f64]),
) -> Option<(Vec<f64>, Mat<f64>)> {
    const MOST_SWEEPS: usize = 20;
    // A sweep that adds no more than this share to the sum of the eigenvalues is the last.
    const LEAST_GAIN: f64 = 1e-6;
    let mut image = start;
    let mut captured = 0.0;
    for sweep in 1.. {
        let basis = orthonormalise(image.clone());
        (0..basis.ncols()).for_each(|j| apply(basis.col_as_slice(j), image.col_as_slice_mut(j)));
        let projected = product(basis.transpose(), image.as_ref());
        let (values, vectors) = eigen(projected.as_ref())?;
        let values: Vec<f64> =
            values.iter().rev().take(count).map(|value| value.max(0.0)).collect();
        let before = std::mem::replace(&mut captured, values.iter().sum());
        if captured - before <= LEAST_GAIN * captured || sweep == MOST_SWEEPS {
            let leading = vectors.reverse_cols().subcols(0, count);
            return Some((values, product(basis.as_ref(), leading)));
        }
    }
    None
}

/// The orthogonal matrix nearest to the square matrix `a`, up to directions that `a` annuls.
pub(crate) fn nearest_rotation(a: MatRef<'_, f64>) -> Option<Mat<f64>> {
    let (_, right) = eigen(product(a.transpose(), a).as_ref())?;
    let right = right.reverse_cols();
    let scaled = product(a, right);
    let mut left = orthonormalise(scaled.clone());
    for j in 0..left.ncols() {
        let agreement: f64 =
            left.col_as_slice(j).iter().zip(scaled.col_as_slice(j)).map(|(a, b)| a * b).sum();
        left.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= agreement.signum());
    }
    Some(product(left.as_ref(), right.transpose()))
}

fn orthonormalise(mut a: Mat<f64>) -> Mat<f64> {
    let (rows, columns) = a.shape();
    let block = qr::recommended_block_size::<f64>(rows, columns);
    let to_factor =
        qr::qr_in_place_scratch::<f64>(rows, columns, block, Par::Seq, Default::default());
    let to_reflect = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<
        f64,
    >(rows, block, columns);
    let mut scratch = MemBuffer::new(to_factor.or(to_reflect));
    let stack = MemStack::new(&mut scratch);
    let mut reflectors = Mat::zeros(block, columns);
    let mut basis = Mat::identity(rows, columns);
    qr::qr_in_place(a.as_mut(), reflectors.as_mut(), Par::Seq, stack, Default::default());
    householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
        a.as_ref(),
        reflectors.as_ref(),
        Conj::No,
        basis.as_mut(),
        Par::Seq,
        stack,
    );
    basis
}

/// Eigenvalues in rising order, and their vectors.
fn eigen(symmetric: MatRef<'_, f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let order = symmetric.nrows();
    let wanted = evd::ComputeEigenvectors::Yes;
    let mut values = Diag::zeros(order);
    let mut vectors = Mat::zeros(order, order);
    let needs = evd::self_adjoint_evd_scratch::<f64>(order, wanted, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(needs);
    let stack = MemStack::new(&mut scratch);
    evd::self_adjoint_evd(
        symmetric,
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    Some((values.column_vector().iter().copied().collect(), vectors))
}
