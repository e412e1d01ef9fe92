//! Cubic interpolation from the centres of a grid, of at least 4 x 4 cells, to points.

use enkf_traits::Grid;

use crate::Covariance;

struct Stencil {
    /// The north-west cell of the 4 x 4 that are read.
    corner: usize,
    /// Along the row, then along the column.
    weights: [[f64; 4]; 2],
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
            let first =
                [0, 1].map(|axis| ((place[axis] - 1.0).max(0.0) as usize).min(cells[axis] - 4));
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
        let lags: [[f64; 7]; 7] = std::array::from_fn(|row| {
            std::array::from_fn(|column| {
                covariance.correlation([(column as f64 - 3.0) * dx, (3.0 - row as f64) * dy])
            })
        });
        for Stencil { weights, .. } in &mut self.stencils {
            let [along_row, along_column] = weights.map(|weights| {
                let mut by_lag = [0.0; 7];
                (0..16).for_each(|pair| {
                    by_lag[3 + pair / 4 - pair % 4] += weights[pair / 4] * weights[pair % 4]
                });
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
fn lagrange(t: f64) -> [f64; 4] {
    let [a, b, c, d] = [t, t - 1.0, t - 2.0, t - 3.0];
    [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0]
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
