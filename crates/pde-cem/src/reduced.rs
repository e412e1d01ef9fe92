//! Reduces voltages to their independent combinations.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};

use crate::Protocol;
use crate::dense::{divide_by_root, dot, independent_rows, inner_products};
use crate::error::{Error, check_size};

/// For each entry of the basis: it is held up to four times over, as it grows and is whitened.
const BYTES_PER_ENTRY: f64 = 4.0 * size_of::<f64>() as f64;

/// The measured rows of one current pattern, and the covariance of their noise.
pub(crate) struct Block {
    pub rows: Vec<usize>,
    pub covariance: Mat<f64>,
}

/// A few voltages that stand for all, as [`Noise::reduce`](crate::Noise::reduce) finds them.
///
/// Whatever the conductivity, each voltage is channel' R currents for one symmetric matrix R, so
/// the model's outputs lie in a fixed subspace: y = L c. The generalised least-squares estimate of
/// a few voltages that determine c, with its covariance, holds all that the data say about the
/// body. An inversion then works with hundreds of data where there were thousands.
#[derive(Clone, Debug)]
pub struct Reduced {
    measured: Vec<usize>,
    /// The rows that determine the rest.
    chosen: Vec<usize>,
    /// L, with a row for each measured voltage.
    basis: Mat<f64>,
    /// T: the chosen rows of L, which form a lower triangle.
    triangle: Mat<f64>,
    values: Vec<f64>,
    covariance: Vec<f64>,
    sd: Vec<f64>,
}

impl Reduced {
    /// An estimate of the memory that it takes to reduce `measured` voltages of `protocol`.
    #[doc(hidden)]
    pub fn bytes(protocol: &Protocol, measured: usize) -> f64 {
        // The rank is at most the number of free entries in the symmetric R.
        let rank = measured.min(protocol.electrodes() * protocol.electrodes() / 2);
        BYTES_PER_ENTRY * measured as f64 * rank as f64
    }

    /// Each of `effects` is one more source of noise, of unit variance, with that effect on
    /// every row.
    pub(crate) fn new(
        protocol: &Protocol,
        blocks: &[Block],
        effects: &[Vec<f64>],
        targets: &[f64],
        sd: Vec<f64>,
    ) -> Result<Self, Error> {
        let measured: Vec<usize> =
            blocks.iter().flat_map(|block| block.rows.iter().copied()).collect();
        let kernel = Kernel::new(protocol);
        let (pivots, basis) =
            independent_rows(measured.len(), |i, j| kernel.at(measured[i], measured[j]));
        let rank = pivots.len();
        let triangle = Mat::from_fn(rank, rank, |i, j| basis[(pivots[i], j)]);
        let chosen: Vec<usize> = pivots.iter().map(|&pivot| measured[pivot]).collect();

        let system = Mat::from_fn(measured.len(), rank + 1, |i, j| {
            if j < rank { basis[(i, j)] } else { targets[measured[i]] }
        });
        let moments = estimate(system, blocks, &triangle)?;
        let values = moments.col_as_slice(rank).to_vec();
        // An effect lies in the subspace, so it passes through the estimate unchanged.
        let entry = |i: usize, j: usize| {
            let products = effects.iter().map(|effect| effect[chosen[i]] * effect[chosen[j]]);
            moments[(i.max(j), i.min(j))] + products.sum::<f64>()
        };
        let covariance = (0..rank * rank).map(|at| entry(at / rank, at % rank)).collect();
        Ok(Self { measured, chosen, basis, triangle, values, covariance, sd })
    }

    /// The outputs of the model that determine the rest, counted from 0.
    pub fn rows(&self) -> &[usize] {
        &self.chosen
    }

    /// The estimate of the voltage in each of [`Self::rows`], from all the data.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The covariance of the noise in [`Self::values`], row after row.
    pub fn covariance(&self) -> &[f64] {
        &self.covariance
    }

    /// The sd of every voltage before the reduction, with all terms of the noise.
    pub fn unreduced_sd(&self) -> &[f64] {
        &self.sd
    }

    /// Every voltage, from those in [`Self::rows`]; NaN for what was not measured.
    ///
    /// # Errors
    /// If there is not a value for each of the rows.
    pub fn expand(&self, values: &[f64]) -> Result<Vec<f64>, Error> {
        check_size("values, one for each reduced row", self.chosen.len(), values.len())?;
        let mut coordinates = Mat::from_fn(values.len(), 1, |i, _| values[i]);
        solve_lower_triangular_in_place(self.triangle.as_ref(), coordinates.as_mut(), Par::Seq);
        let expanded = inner_products(self.basis.transpose(), coordinates.as_ref());
        let mut voltages = vec![f64::NAN; self.sd.len()];
        for (&row, &value) in self.measured.iter().zip(expanded.col_as_slice(0)) {
            voltages[row] = value;
        }
        Ok(voltages)
    }
}

/// From `system` = [L y], the covariance of the chosen voltages, and their estimate as one more
/// column. With [L y] whitened and L' L = F F', they are T (F F')^-1 T' and T F^-T F^-1 L' y.
fn estimate(
    mut system: Mat<f64>,
    blocks: &[Block],
    triangle: &Mat<f64>,
) -> Result<Mat<f64>, Error> {
    let mut first = 0;
    for block in blocks {
        divide_by_root(block.covariance.clone(), system.subrows_mut(first, block.rows.len()))?;
        first += block.rows.len();
    }
    let rank = triangle.nrows();
    let normal = inner_products(system.subcols(0, rank), system.as_ref());
    let mut roots =
        Mat::from_fn(
            rank,
            rank + 1,
            |i, j| {
                if j < rank { triangle[(j, i)] } else { normal[(i, rank)] }
            },
        );
    divide_by_root(normal.subcols(0, rank).to_owned(), roots.as_mut())?;
    Ok(inner_products(roots.subcols(0, rank), roots.as_ref()))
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
            let mean = weights.iter().sum::<f64>() / weights.len() as f64;
            weights.iter().map(|weight| weight - mean).collect()
        };
        let vectors: Vec<Vec<f64>> =
            protocol.currents().iter().chain(protocol.channels().iter()).map(centred).collect();
        let count = vectors.len();
        Self {
            products: Mat::from_fn(count, count, |i, j| dot(&vectors[i], &vectors[j])),
            patterns: protocol.currents().iter().len(),
        }
    }

    /// (a.c) (b.d) + (a.d) (b.c), for the voltages b' R a and d' R c.
    fn at(&self, first: usize, second: usize) -> f64 {
        let (a, b) = self.pattern_and_channel(first);
        let (c, d) = self.pattern_and_channel(second);
        self.products[(a, c)] * self.products[(b, d)]
            + self.products[(a, d)] * self.products[(b, c)]
    }

    /// Their places in `products`.
    fn pattern_and_channel(&self, row: usize) -> (usize, usize) {
        let channels = self.products.nrows() - self.patterns;
        (row / channels, self.patterns + row % channels)
    }
}

#[cfg(test)]
mod tests {
    use enkf_traits::Draws;
    use faer::linalg::solvers::DenseSolveCore;

    use super::*;
    use crate::Patterns;

    /// Those of a random symmetric R, with adjacent currents and each of six electrodes read.
    fn voltages(seed: u64) -> Vec<f64> {
        let draws = Draws::new(seed, "resistances").normals(36);
        let symmetric = Mat::from_fn(6, 6, |i, j| draws[i * 6 + j] + draws[j * 6 + i]);
        let centring = Mat::from_fn(6, 6, |i, j| f64::from(i == j) - 1.0 / 6.0);
        let r = &centring * symmetric * &centring;
        (0..36).map(|row| r[(row % 6, row / 6)] - r[(row % 6, (row / 6 + 1) % 6)]).collect()
    }

    /// r' C^-1 r.
    fn squared_misfit(
        len: usize,
        residual: impl Fn(usize) -> f64,
        covariance: impl Fn(usize, usize) -> f64,
    ) -> f64 {
        let residual = Mat::from_fn(len, 1, |i, _| residual(i));
        let precision = Mat::from_fn(len, len, covariance).partial_piv_lu().inverse();
        (residual.transpose() * precision * &residual)[(0, 0)]
    }

    /// Between any two bodies, the squared misfit differs by the same amount before and after.
    #[test]
    fn reduction_keeps_the_likelihood() {
        let protocol = Protocol::new(Patterns::skip(6, 0), Patterns::each_electrode(6)).unwrap();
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
        let effects = [voltages(9)];
        let reduced = Reduced::new(&protocol, &blocks, &effects, &data, vec![1.0; 36]).unwrap();
        assert_eq!(reduced.rows().len(), 15);

        let full = |a: usize, b: usize| within(a, b) + effects[0][a] * effects[0][b];
        let gaps = [2, 3].map(|seed| {
            let voltages = voltages(seed);
            let chosen: Vec<f64> = reduced.rows().iter().map(|&row| voltages[row]).collect();
            let expanded = reduced.expand(&chosen).unwrap();
            assert!(measured.iter().all(|&row| (expanded[row] - voltages[row]).abs() < 1e-10));
            assert!(expanded[3].is_nan());

            let before = squared_misfit(
                measured.len(),
                |i| data[measured[i]] - voltages[measured[i]],
                |i, j| full(measured[i], measured[j]),
            );
            let after = squared_misfit(
                chosen.len(),
                |i| reduced.values()[i] - chosen[i],
                |i, j| reduced.covariance()[i * chosen.len() + j],
            );
            before - after
        });
        assert!(gaps[0] > 1.0 && (gaps[0] - gaps[1]).abs() < 1e-8, "{gaps:?}");
    }
}
