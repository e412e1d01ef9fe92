use enkf_traits::{Grid, Prior};

use crate::embedding::Embedding;
use crate::error::{Error, require};
use crate::resample::Resampler;
use crate::{Covariance, Places};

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
        let amplitudes = amplitudes(covariance, &embedding);
        let error = negative_part(&embedding);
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
        let grid = grid_around(points, covariance.axis_lengths(), 16.0, [4, 512])?;
        let mut resampler = Resampler::new(&grid, points);
        resampler.keep_variance(covariance, &grid);
        Ok(Self { points: Some(resampler), ..Self::on_grid(covariance, &grid) })
    }

    /// For covariances of rising length: their common waves with amplitudes of 1, the amplitudes
    /// of each, and a bound on the worst one's error.
    pub(crate) fn family(
        covariances: &[Covariance],
        places: Places<'_>,
    ) -> Result<(Self, Vec<Vec<f64>>, f64), Error> {
        let (grid, points) = match places {
            Places::Grid(grid) => (*grid, None),
            Places::Points(points) => {
                let grid = grid_around(points, covariances[0].axis_lengths(), 4.0, [32, 128])?;
                (grid, Some(Resampler::new(&grid, points)))
            }
        };
        let longest = &covariances[covariances.len() - 1];
        let embedding =
            Embedding::new(longest, &grid, Embedding::least_period(longest, &grid, TOLERANCE));
        let mut ladder = Vec::new();
        let mut error = 0.0_f64;
        for covariance in covariances {
            let own = Embedding::new(covariance, &grid, embedding.period);
            ladder.push(amplitudes(covariance, &own));
            error = error.max(2.0 * negative_part(&own));
        }
        let amplitudes = vec![1.0; embedding.spectrum.len()];
        Ok((Self { grid, embedding, amplitudes, points, covariance_error: None }, ladder, error))
    }

    /// `None` if the samples on the grid have the stated covariance to a millionth of the variance.
    /// Otherwise a bound on the error, as a share of the variance: the correlation length is too
    /// long to embed, and a [`KarhunenLoeve`](crate::KarhunenLoeve) expansion will do better.
    pub fn covariance_error(&self) -> Option<f64> {
        self.covariance_error
    }
}

fn negative_part(embedding: &Embedding) -> f64 {
    -embedding.spectrum.iter().map(|value| value.min(0.0)).sum::<f64>()
}

/// The negative part of the spectrum is dropped, and the rest scaled to keep the variance.
fn amplitudes(covariance: &Covariance, embedding: &Embedding) -> Vec<f64> {
    let kept = 1.0 + negative_part(embedding);
    embedding
        .spectrum
        .iter()
        .map(|value| covariance.sd() * (value.max(0.0) / kept).sqrt())
        .collect()
}

/// A grid that covers `points`, with `per_length` cells to each of `lengths` if `limits` allow.
fn grid_around(
    points: &[[f64; 2]],
    lengths: [f64; 2],
    per_length: f64,
    limits: [usize; 2],
) -> Result<Grid, Error> {
    require(!points.is_empty(), "the number of points", "at least 1", 0.0)?;
    let outside = |index: usize| Error::Outside { index, position: points[index] };
    if let Some(index) = points.iter().position(|point| !point.iter().all(|x| x.is_finite())) {
        return Err(outside(index));
    }
    let bound = |axis: usize, pick: fn(f64, f64) -> f64| {
        points.iter().map(|point| point[axis]).fold(points[0][axis], pick)
    };
    let origin = [0, 1].map(|axis| bound(axis, f64::min) - lengths[axis] / 8.0);
    let size = [0, 1].map(|axis| bound(axis, f64::max) + lengths[axis] / 8.0 - origin[axis]);
    let cells = [0, 1].map(|axis| {
        ((per_length * size[axis] / lengths[axis]).ceil() as usize).clamp(limits[0], limits[1])
    });
    Grid::new(origin, size, cells).ok_or(outside(0))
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
