//! Reduces voltages to their independent combinations.
//!
//! Whatever the conductivity, each voltage is channel' R currents for one symmetric matrix R, so
//! the model's outputs lie in a fixed subspace: y = L c. The generalised least-squares estimate of
//! a few voltages that determine c, with its covariance, holds all that the data say about the
//! body. The update then works with hundreds of data where there were thousands.

use enkf_core::Observations;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::{matmul::matmul, triangular_solve::solve_lower_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pde_cem::Protocol;

use crate::error::{Error, Result};

/// The measured rows of one current pattern, and the covariance of their noise.
pub(super) struct Block {
    pub rows: Vec<usize>,
    pub covariance: Mat<f64>,
}

pub(crate) struct Reduced {
    measured: Vec<usize>,
    /// The rows that determine the rest.
    chosen: Vec<usize>,
    /// L, and its chosen rows, which form a lower triangle.
    basis: Mat<f64>,
    triangle: Mat<f64>,
}

impl Reduced {
    /// Each of `effects` is one more source of noise, of unit variance, with that effect on every row.
    pub(super) fn new(
        protocol: &Protocol,
        blocks: &[Block],
        effects: &[Vec<f64>],
        targets: &[f64],
    ) -> Result<(Self, Observations)> {
        let measured: Vec<usize> =
            blocks.iter().flat_map(|block| block.rows.iter().copied()).collect();
        let electrodes = protocol.currents().iter().next().map_or(0, <[f64]>::len);
        let most = measured.len().min(electrodes * electrodes / 2);
        crate::memory::check(
            32.0 * measured.len() as f64 * most as f64,
            "correlated noise on this many voltages",
        )?;
        let kernel = Kernel::new(protocol);
        let (chosen, basis) =
            independent_rows(measured.len(), |i, j| kernel.at(measured[i], measured[j]));
        let rank = chosen.len();
        let triangle = Mat::from_fn(chosen.len(), chosen.len(), |i, j| basis[(chosen[i], j)]);
        let chosen: Vec<usize> = chosen.into_iter().map(|index| measured[index]).collect();

        // With [L y] whitened and L' L = F F', the estimate is T F^-T F^-1 L' y, of covariance T (F F')^-1 T'.
        let mut whitened = Mat::from_fn(measured.len(), rank + 1, |i, j| {
            if j < rank { basis[(i, j)] } else { targets[measured[i]] }
        });
        let mut start = 0;
        for block in blocks {
            divide_by_root(
                block.covariance.clone(),
                whitened.subrows_mut(start, block.rows.len()),
            )?;
            start += block.rows.len();
        }
        let normal = inner_products(whitened.subcols(0, rank), whitened.as_ref());
        let mut roots = Mat::from_fn(rank, rank + 1, |i, j| {
            if j < rank { triangle[(j, i)] } else { normal[(i, rank)] }
        });
        divide_by_root(normal.subcols(0, rank).to_owned(), roots.as_mut())?;
        let moments = inner_products(roots.subcols(0, rank), roots.as_ref());

        let covariance = |(i, j): (usize, usize)| {
            moments[(i.max(j), i.min(j))]
                + effects.iter().map(|effect| effect[chosen[i]] * effect[chosen[j]]).sum::<f64>()
        };
        let covariance: Vec<f64> =
            (0..rank * rank).map(|entry| covariance((entry / rank, entry % rank))).collect();
        let observations =
            Observations::correlated(moments.col_as_slice(rank).to_vec(), &covariance)
                .map_err(Error::input)?;
        Ok((Self { measured, chosen, basis, triangle }, observations))
    }

    pub fn rows(&self) -> &[usize] {
        &self.chosen
    }

    /// Fills in every measured row of `outputs` from the chosen ones.
    pub fn expand(&self, chosen: &[f64], outputs: &mut [f64]) {
        let mut coordinates = Mat::from_fn(chosen.len(), 1, |i, _| chosen[i]);
        solve_lower_triangular_in_place(self.triangle.as_ref(), coordinates.as_mut(), Par::Seq);
        let all = inner_products(self.basis.transpose(), coordinates.as_ref());
        self.measured
            .iter()
            .zip(all.col_as_slice(0))
            .for_each(|(&row, &value)| outputs[row] = value);
    }
}

/// The inner product of two voltages as functions of the symmetric matrix R.
struct Kernel {
    /// The inner products among all current patterns, then all channels less their means.
    products: Mat<f64>,
    patterns: usize,
}

impl Kernel {
    fn new(protocol: &Protocol) -> Self {
        let centred = |weights: &[f64]| {
            weights
                .iter()
                .map(|weight| weight - weights.iter().sum::<f64>() / weights.len() as f64)
                .collect()
        };
        let vectors: Vec<Vec<f64>> =
            protocol.currents().iter().chain(protocol.channels().iter()).map(centred).collect();
        Self {
            products: Mat::from_fn(vectors.len(), vectors.len(), |i, j| {
                dot(&vectors[i], &vectors[j])
            }),
            patterns: protocol.currents().iter().len(),
        }
    }

    fn at(&self, first: usize, second: usize) -> f64 {
        let channels = self.products.nrows() - self.patterns;
        let [(a, b), (c, d)] =
            [first, second].map(|row| (row / channels, self.patterns + row % channels));
        self.products[(a, c)] * self.products[(b, d)]
            + self.products[(a, d)] * self.products[(b, c)]
    }
}

/// The pivots and the factor of a Cholesky factorisation that stops at the rank of the matrix.
pub(super) fn independent_rows(
    order: usize,
    entry: impl Fn(usize, usize) -> f64,
) -> (Vec<usize>, Mat<f64>) {
    let sizes: Vec<f64> = (0..order).map(|i| entry(i, i).max(f64::MIN_POSITIVE)).collect();
    let mut shares: Vec<f64> = (0..order).map(|i| entry(i, i) / sizes[i]).collect();
    let mut pivots = Vec::new();
    let mut factor = Vec::new();
    // Patterns rounded to four digits in a file still count as dependent.
    while let Some(pivot) =
        (0..order).filter(|&i| shares[i] > 1e-7).min_by(|&i, &j| shares[j].total_cmp(&shares[i]))
    {
        let earlier = MatRef::from_column_major_slice(&factor, order, pivots.len());
        let mut column = Mat::from_fn(order, 1, |i, _| entry(i, pivot));
        matmul(
            &mut column,
            Accum::Add,
            earlier,
            earlier.row(pivot).transpose().as_mat(),
            -1.0,
            Par::Seq,
        );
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

/// Y' (I - P) Y, with P the projection on the columns of `span`.
pub(super) fn unexplained_products(span: &Mat<f64>, y: &Mat<f64>) -> Result<Mat<f64>> {
    let mut basis = span.transpose().to_owned();
    divide_by_root(inner_products(span.as_ref(), span.as_ref()), basis.as_mut())?;
    let rest =
        y - inner_products(basis.as_ref(), inner_products(basis.transpose(), y.as_ref()).as_ref());
    Ok(inner_products(rest.as_ref(), rest.as_ref()))
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A' B. Like all the algebra here it runs on one thread, so that it rounds alike in every run.
fn inner_products(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut products = Mat::zeros(a.ncols(), b.ncols());
    matmul(&mut products, Accum::Replace, a.transpose(), b, 1.0, Par::Seq);
    products
}

/// Multiplies `right` by the inverse of the Cholesky factor of `matrix`.
fn divide_by_root(mut matrix: Mat<f64>, right: MatMut<'_, f64>) -> Result<()> {
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(
        matrix.nrows(),
        Par::Seq,
        Default::default(),
    ));
    cholesky_in_place(
        matrix.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .map_err(|_| {
        Error::input("the terms of `data.noise` differ too much in size to combine")
            .help("raise `absolute`")
    })?;
    solve_lower_triangular_in_place(matrix.as_ref(), right, Par::Seq);
    Ok(())
}

#[cfg(test)]
mod tests {
    use enkf_traits::Draws;
    use faer::linalg::solvers::DenseSolveCore;
    use pde_cem::Patterns;

    use super::*;

    /// Between any two bodies, the squared misfit differs by the same amount before and after.
    #[test]
    fn reduction_keeps_the_likelihood() {
        let protocol = Protocol::new(Patterns::skip(6, 0), Patterns::each_electrode(6)).unwrap();
        let voltages = |seed| {
            let draws = Draws::new(seed, "resistances").normals(36);
            let centring = Mat::from_fn(6, 6, |i, j| f64::from(i == j) - 1.0 / 6.0);
            let r = &centring
                * Mat::from_fn(6, 6, |i, j| draws[i * 6 + j] + draws[j * 6 + i])
                * &centring;
            (0..36)
                .map(|row| r[(row % 6, row / 6)] - r[(row % 6, (row / 6 + 1) % 6)])
                .collect::<Vec<f64>>()
        };
        let measured: Vec<usize> = (0..36).filter(|row| row % 7 != 3).collect();
        let within = |a: usize, b: usize| {
            if a / 6 == b / 6 { 0.5f64.powi(a.abs_diff(b) as i32) } else { 0.0 }
        };
        let block = |rows: &[usize]| Block {
            covariance: Mat::from_fn(rows.len(), rows.len(), |i, j| within(rows[i], rows[j])),
            rows: rows.to_vec(),
        };
        let blocks: Vec<Block> = measured.chunk_by(|a, b| a / 6 == b / 6).map(block).collect();
        let data = Draws::new(1, "data").normals(36);
        let effect = voltages(9);
        let (reduced, observations) =
            Reduced::new(&protocol, &blocks, std::slice::from_ref(&effect), &data).unwrap();
        assert_eq!(reduced.rows().len(), 15);

        let full = Mat::from_fn(31, 31, |i, j| {
            within(measured[i], measured[j]) + effect[measured[i]] * effect[measured[j]]
        });
        let gaps = [2, 3].map(|seed| {
            let voltages = voltages(seed);
            let chosen: Vec<f64> = reduced.rows().iter().map(|&row| voltages[row]).collect();
            let mut expanded = [f64::NAN; 36];
            reduced.expand(&chosen, &mut expanded);
            assert!(measured.iter().all(|&row| (expanded[row] - voltages[row]).abs() < 1e-10));

            let members = enkf_core::Ensemble::new(2, vec![0.0, 1.0]).unwrap();
            let mut inversion = enkf_core::Inversion::new(
                members,
                observations.clone(),
                enkf_core::Settings::unregularized(),
            )
            .unwrap();
            let either_side = [-1.0, 1.0]
                .iter()
                .flat_map(|shift| chosen.iter().map(move |value| value + shift))
                .collect();
            inversion.tell(&enkf_core::Predictions::new(2, either_side).unwrap()).unwrap();
            let residual = Mat::from_fn(31, 1, |i, _| data[measured[i]] - voltages[measured[i]]);
            (residual.transpose() * full.partial_piv_lu().inverse() * &residual)[(0, 0)]
                - inversion.history()[0].misfit.powi(2)
        });
        assert!(gaps[0] > 1.0 && (gaps[0] - gaps[1]).abs() < 1e-8, "{gaps:?}");
    }
}
