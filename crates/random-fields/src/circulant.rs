use enkf_traits::{Grid, Prior};

use crate::Covariance;
use crate::embedding::Embedding;
use crate::error::{Error, require};
use crate::resample::Resampler;

/// An error in the covariance, as a share of the variance, that counts as none.
const TOLERANCE: f64 = 1e-6;

/// A stationary field with all of its variance, sampled by circulant embedding at the cost of one
/// FFT. The embedding is padded until its spectrum is not negative.
pub struct Circulant {
    grid: Grid,
    embedding: Embedding,
    amplitudes: Vec<f64>,
    points: Option<Resampler>,
    covariance_error: Option<f64>,
}

impl Circulant {
    /// The field at the centres of `grid`'s cells.
    pub fn on_grid(covariance: &Covariance, grid: &Grid) -> Self {
        let negative_part = |embedding: &Embedding| {
            -embedding.spectrum.iter().map(|value| value.min(0.0)).sum::<f64>()
        };
        let mut embedding =
            Embedding::new(covariance, grid, Embedding::least_period(covariance, grid, TOLERANCE));
        let most = (4 * embedding.spectrum.len()).max(1 << 20);
        let reach = covariance.reach(TOLERANCE);
        while negative_part(&embedding) > TOLERANCE {
            // The axis that is shorter, measured in correlation lengths, is the one that cuts the tail.
            let [x, y] = [0, 1]
                .map(|axis| embedding.period[axis] as f64 * grid.spacing()[axis] / reach[axis]);
            let [columns, rows] = embedding.period;
            let grown = |len: usize, grows: bool| if grows { len + len.div_ceil(6) } else { len };
            let period = [grown(columns, x < 1.2 * y), grown(rows, y < 1.2 * x)];
            if period[0] * period[1] > most || period == embedding.period {
                break;
            }
            embedding = Embedding::new(covariance, grid, period);
        }
        let error = negative_part(&embedding);
        let amplitude = |value: &f64| covariance.sd() * (value.max(0.0) / (1.0 + error)).sqrt();
        let amplitudes = embedding.spectrum.iter().map(amplitude).collect();
        Self {
            grid: *grid,
            embedding,
            amplitudes,
            points: None,
            covariance_error: (error > TOLERANCE).then_some(2.0 * error),
        }
    }

    /// The field at `points`, interpolated from a grid with 16 cells per correlation length, up to
    /// 512 cells a side. Each point's variance is exact; detail finer than a cell is not.
    ///
    /// # Errors
    /// If there are no points, or one is not finite.
    pub fn at_points(covariance: &Covariance, points: &[[f64; 2]]) -> Result<Self, Error> {
        require(!points.is_empty(), "the number of points", "at least 1", 0.0)?;
        let outside = |index: usize| Error::Outside { index, position: points[index] };
        if let Some(index) = points.iter().position(|point| !point.iter().all(|x| x.is_finite())) {
            return Err(outside(index));
        }
        let lengths = covariance.axis_lengths();
        let bound = |axis: usize, pick: fn(f64, f64) -> f64| {
            points.iter().map(|point| point[axis]).fold(points[0][axis], pick)
        };
        let origin = [0, 1].map(|axis| bound(axis, f64::min) - lengths[axis] / 8.0);
        let size = [0, 1].map(|axis| bound(axis, f64::max) + lengths[axis] / 8.0 - origin[axis]);
        let cells =
            [0, 1].map(|axis| ((16.0 * size[axis] / lengths[axis]).ceil() as usize).clamp(4, 512));
        let grid = Grid::new(origin, size, cells).ok_or(outside(0))?;
        let mut resampler = Resampler::new(&grid, points);
        resampler.keep_variance(covariance, &grid);
        Ok(Self { points: Some(resampler), ..Self::on_grid(covariance, &grid) })
    }

    /// `None` if the samples on the grid have the stated covariance to a millionth of the variance.
    /// Otherwise a bound on the error, as a share of the variance: the correlation length is too
    /// long to embed, and a [`KarhunenLoeve`](crate::KarhunenLoeve) expansion will do better.
    pub fn covariance_error(&self) -> Option<f64> {
        self.covariance_error
    }
}

impl Prior for Circulant {
    fn coefficient_len(&self) -> usize {
        self.amplitudes.len()
    }

    fn member_len(&self) -> usize {
        self.points.as_ref().map_or(self.grid.cell_count(), Resampler::len)
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        let on_grid = |field: &mut [f64]| {
            self.embedding.transform_weighted(
                coefficients,
                &self.amplitudes,
                self.grid.cells(),
                field,
            );
        };
        match &self.points {
            None => on_grid(member),
            Some(resampler) => {
                let mut field = vec![0.0; self.grid.cell_count()];
                on_grid(&mut field);
                resampler.apply(&field, member);
            }
        }
    }
}
