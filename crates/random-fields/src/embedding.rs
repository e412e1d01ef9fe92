//! A grid's correlation matrix as a corner of a periodic one, which the Hartley transform
//! diagonalises.

use std::sync::Arc;

use enkf_traits::Grid;
use realfft::{RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner, num_complex::Complex};

use crate::Covariance;

pub(crate) struct Embedding {
    /// Columns and rows of the periodic grid.
    pub period: [usize; 2],
    along_rows: Arc<dyn RealToComplex<f64>>,
    along_columns: Arc<dyn Fft<f64>>,
    /// The periodic matrix's eigenvalues over its order, so that they sum to 1.
    pub spectrum: Vec<f64>,
}

impl Embedding {
    /// Embeds with a period of at least `least` cells.
    pub fn new(covariance: &Covariance, grid: &Grid, least: [usize; 2]) -> Self {
        let period @ [columns, rows] = least.map(fast_length);
        let mut embedding = Self {
            period,
            along_rows: RealFftPlanner::new().plan_fft_forward(columns),
            along_columns: FftPlanner::new().plan_fft_forward(rows),
            spectrum: vec![0.0; columns * rows],
        };
        let [dx, dy] = grid.spacing();
        let lag = |index: usize, period: usize| {
            index as f64 - if 2 * index > period { period as f64 } else { 0.0 }
        };
        // Each value is written at its lag and at the opposite one, so the matrix is symmetric.
        let mut first_row = vec![0.0; columns * rows];
        for row in 0..=rows / 2 {
            for column in 0..columns {
                let correlation =
                    covariance.correlation([lag(column, columns) * dx, -lag(row, rows) * dy]);
                let value = correlation / (columns * rows) as f64;
                let opposite_row = (rows - row) % rows;
                let opposite_column = (columns - column) % columns;
                first_row[row * columns + column] = value;
                first_row[opposite_row * columns + opposite_column] = value;
            }
        }
        let mut spectrum = vec![0.0; columns * rows];
        embedding.transform(
            |row, values| values.copy_from_slice(&first_row[row * columns..][..columns]),
            period,
            &mut spectrum,
        );
        embedding.spectrum = spectrum;
        embedding
    }

    /// The shortest period that keeps every lag within `grid` to within `tolerance`.
    pub fn least_period(covariance: &Covariance, grid: &Grid, tolerance: f64) -> [usize; 2] {
        let reach = covariance.reach(tolerance);
        let cells = grid.cells();
        [0, 1].map(|axis| {
            let reach_in_cells = (reach[axis] / grid.spacing()[axis]).ceil() as usize;
            cells[axis] + reach_in_cells.min(cells[axis] - 1)
        })
    }

    /// The north-west `window` of the Hartley transform of the periodic array whose rows
    /// `fill_row` supplies. That is the real less the imaginary part of the Fourier transform.
    pub fn transform(
        &self,
        mut fill_row: impl FnMut(usize, &mut [f64]),
        window: [usize; 2],
        output: &mut [f64],
    ) {
        let [columns, rows] = self.period;
        let kept = window[0].min(columns / 2 + 1);
        let mut row_values = self.along_rows.make_input_vec();
        let mut row_spectrum = self.along_rows.make_output_vec();
        let mut scratch = self.along_rows.make_scratch_vec();
        let mut transposed = vec![Complex::default(); kept * rows];
        for row in 0..rows {
            fill_row(row, &mut row_values);
            self.along_rows
                .process_with_scratch(&mut row_values, &mut row_spectrum, &mut scratch)
                .expect("the buffers were made by this plan");
            let places = transposed[row..].iter_mut().step_by(rows);
            places.zip(&row_spectrum).for_each(|(to, from)| *to = *from);
        }
        self.along_columns.process(&mut transposed);
        for (row, values) in output.chunks_exact_mut(window[0]).take(window[1]).enumerate() {
            let opposite = (rows - row) % rows;
            for (column, value) in values.iter_mut().enumerate() {
                let fourier = if column < kept {
                    transposed[column * rows + row]
                } else {
                    transposed[(columns - column) * rows + opposite].conj()
                };
                *value = fourier.re - fourier.im;
            }
        }
    }

    /// Multiplies a field on a grid of `cells` by the correlation matrix.
    pub fn multiply(&self, cells: [usize; 2], field: &[f64], product: &mut [f64]) {
        let pad = |row: usize, values: &mut [f64]| {
            values.fill(0.0);
            if row < cells[1] {
                values[..cells[0]].copy_from_slice(&field[row * cells[0]..][..cells[0]]);
            }
        };
        let mut modes = vec![0.0; self.spectrum.len()];
        self.transform(pad, self.period, &mut modes);
        self.transform_weighted(&modes, &self.spectrum, cells, product);
    }

    /// [`Self::transform`] of `values` times `weights`.
    pub fn transform_weighted(
        &self,
        values: &[f64],
        weights: &[f64],
        window: [usize; 2],
        output: &mut [f64],
    ) {
        let fill_row = |row: usize, products: &mut [f64]| {
            let start = row * self.period[0];
            let factors = values[start..].iter().zip(&weights[start..]);
            for (product, (value, weight)) in products.iter_mut().zip(factors) {
                *product = value * weight;
            }
        };
        self.transform(fill_row, window, output);
    }
}

/// The next even length with no prime factor above 5.
fn fast_length(least: usize) -> usize {
    let is_smooth = |length: &usize| {
        let strip = |mut rest: usize, prime: usize| {
            while rest.is_multiple_of(prime) {
                rest /= prime;
            }
            rest
        };
        [2, 3, 5].into_iter().fold(*length, strip) == 1
    };
    let first_even = least.max(2).next_multiple_of(2);
    (first_even..).step_by(2).find(is_smooth).unwrap_or(least)
}
