//! Cubic interpolation from the centres of a grid, of at least 4 x 4 cells, to points.

use enkf_traits::Grid;

use crate::Covariance;

/// The cells that a cubic reads along each axis.
const WIDTH: usize = 4;

/// The farthest that two of those cells are apart.
const MOST_LAG: usize = WIDTH - 1;

/// The number of lags between them, of either sign.
const LAGS: usize = 2 * MOST_LAG + 1;

struct Stencil {
    /// The north-west cell of the 4 x 4 that are read.
    corner: usize,
    /// Along the row, then along the column.
    weights: [[f64; WIDTH]; 2],
}

pub(crate) struct Resampler {
    columns: usize,
    stencils: Vec<Stencil>,
}

impl Resampler {
    pub fn new(grid: &Grid, points: &[[f64; 2]]) -> Self {
        let cells = grid.cells();
        let stencil = |&point: &[f64; 2]| {
            let place = grid.column_and_row(point);
            let first = [0, 1].map(|axis| {
                let centred = (place[axis] - 1.0).max(0.0) as usize;
                centred.min(cells[axis] - WIDTH)
            });
            let weights = [0, 1].map(|axis| lagrange(place[axis] - first[axis] as f64));
            Stencil { corner: first[1] * cells[0] + first[0], weights }
        };
        Self { columns: cells[0], stencils: points.iter().map(stencil).collect() }
    }

    pub fn len(&self) -> usize {
        self.stencils.len()
    }

    /// Interpolation smooths a rough field; this scales each stencil to restore its variance.
    pub fn keep_variance(&mut self, covariance: &Covariance, grid: &Grid) {
        let [dx, dy] = grid.spacing();
        let lags: [[f64; LAGS]; LAGS] = std::array::from_fn(|row| {
            std::array::from_fn(|column| {
                let x = (column as f64 - MOST_LAG as f64) * dx;
                let y = (MOST_LAG as f64 - row as f64) * dy;
                covariance.correlation([x, y])
            })
        });
        for Stencil { weights, .. } in &mut self.stencils {
            let [along_row, along_column] = weights.map(|weights| {
                let mut by_lag = [0.0; LAGS];
                for i in 0..WIDTH {
                    for j in 0..WIDTH {
                        by_lag[MOST_LAG + i - j] += weights[i] * weights[j];
                    }
                }
                by_lag
            });
            let variance = dot(&along_column, &lags.map(|row| dot(&along_row, &row)));
            weights[0] = weights[0].map(|weight| weight / variance.sqrt());
        }
    }

    pub fn apply(&self, field: &[f64], values: &mut [f64]) {
        for (value, Stencil { corner, weights }) in values.iter_mut().zip(&self.stencils) {
            let rows =
                [0, 1, 2, 3].map(|row| dot(&weights[0], &field[corner + row * self.columns..]));
            *value = dot(&weights[1], &rows);
        }
    }
}

/// The weights at `t` of the cubic through 0, 1, 2 and 3.
fn lagrange(t: f64) -> [f64; WIDTH] {
    let [a, b, c, d] = [t, t - 1.0, t - 2.0, t - 3.0];
    [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0]
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
