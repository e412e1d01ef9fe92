//! A singular value decomposition that keeps the small singular values of a matrix whose rows
//! differ greatly in size: sorted rows, a pivoted QR, then one-sided Jacobi rotations.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::qr::{col_pivoting, no_pivoting};
use faer::linalg::{householder, svd};
use faer::{Conj, Mat, MatRef, Par};

/// The norm below which faer's faster SVD will do. Alpha is at least 1, so an error of one rounding
/// in the largest entry is then harmless.
const HARMLESS_NORM: f64 = 1e6;

/// For A = P S Q', returns P and Q S.
pub(crate) fn graded_svd(a: MatRef<'_, f64>) -> Option<(Mat<f64>, Mat<f64>)> {
    let (rows, columns) = a.shape();
    let rank = rows.min(columns);
    let mut sizes = vec![0.0_f64; rows];
    for column in a.col_iter() {
        for (size, value) in sizes.iter_mut().zip(column.iter()) {
            *size = size.max(value.abs());
        }
    }
    let mut row_order: Vec<usize> = (0..rows).collect();
    row_order.sort_by(|&i, &j| sizes[j].total_cmp(&sizes[i]));

    let block = no_pivoting::factor::recommended_block_size::<f64>(rows, columns);
    let to_factor = col_pivoting::factor::qr_in_place_scratch::<usize, f64>(
        rows,
        columns,
        block,
        Par::Seq,
        Default::default(),
    );
    let to_reflect = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<
        f64,
    >(rows, block, rank);
    let mut scratch = MemBuffer::new(to_factor.or(to_reflect));
    let stack = MemStack::new(&mut scratch);
    let mut qr = Mat::from_fn(rows, columns, |i, j| a[(row_order[i], j)]);
    let mut reflectors = Mat::zeros(block, rank);
    let mut column_order = vec![0_usize; columns];
    let mut column_places = vec![0_usize; columns];
    col_pivoting::factor::qr_in_place(
        qr.as_mut(),
        reflectors.as_mut(),
        &mut column_order,
        &mut column_places,
        Par::Seq,
        stack,
        Default::default(),
    );

    let mut right = Mat::from_fn(columns, rank, |j, i| {
        if i <= column_places[j] { qr[(i, column_places[j])] } else { 0.0 }
    });
    let is_small = right.norm_l2() < HARMLESS_NORM;
    let rotation = if is_small { bidiagonal(&mut right)? } else { jacobi(&mut right) };
    let mut left = Mat::zeros(rows, rank);
    left.subrows_mut(0, rank).copy_from(rotation);
    householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
        qr.subcols(0, rank),
        reflectors.as_ref(),
        Conj::No,
        left.as_mut(),
        Par::Seq,
        stack,
    );

    let mut row_places = vec![0; rows];
    row_order.iter().enumerate().for_each(|(place, &row)| row_places[row] = place);
    let unsorted = Mat::from_fn(rows, rank, |i, k| left[(row_places[i], k)]);
    Some((unsorted, right))
}

/// Makes the columns of `x` orthogonal by faer's SVD, and returns the rotation that does so.
fn bidiagonal(x: &mut Mat<f64>) -> Option<Mat<f64>> {
    let (rows, columns) = x.shape();
    let thin = svd::ComputeSvdVectors::Thin;
    let needs = svd::svd_scratch::<f64>(rows, columns, thin, thin, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(needs);
    let mut u = Mat::zeros(rows, columns);
    let mut s = Diag::zeros(columns);
    let mut v = Mat::zeros(columns, columns);
    let stack = MemStack::new(&mut scratch);
    svd::svd(
        Mat::as_ref(x),
        s.as_mut(),
        Some(u.as_mut()),
        Some(v.as_mut()),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()?;
    *x = Mat::from_fn(rows, columns, |i, k| u[(i, k)] * s[k]);
    Some(v)
}

/// As [`bidiagonal`], but slower, and accurate in each column relative to that column's size.
fn jacobi(x: &mut Mat<f64>) -> Mat<f64> {
    const MOST_SWEEPS: usize = 40;
    let count = x.ncols();
    let tolerance = f64::EPSILON * (x.nrows() as f64).sqrt();
    let mut rotation = Mat::identity(count, count);
    for _ in 0..MOST_SWEEPS {
        let mut squares: Vec<f64> = x.col_iter().map(|column| column.squared_norm_l2()).collect();
        let mut is_orthogonal = true;
        for (p, q) in (0..count).flat_map(|p| (p + 1..count).map(move |q| (p, q))) {
            let inner: f64 =
                x.col_as_slice(p).iter().zip(x.col_as_slice(q)).map(|(a, b)| a * b).sum();
            if inner.abs() <= tolerance * (squares[p] * squares[q]).sqrt() {
                continue;
            }
            is_orthogonal = false;
            let cotangent = (squares[q] - squares[p]) / (2.0 * inner);
            let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
            let cosine = tangent.hypot(1.0).recip();
            for matrix in [&mut *x, &mut rotation] {
                let (first, second) = matrix.two_cols_mut(p, q);
                faer::zip!(first, second).for_each(|faer::unzip!(a, b)| {
                    (*a, *b) = (cosine * (*a - tangent * *b), cosine * (*b + tangent * *a));
                });
            }
            squares[p] = x.col(p).squared_norm_l2();
            squares[q] = x.col(q).squared_norm_l2();
        }
        if is_orthogonal {
            break;
        }
    }
    rotation
}
