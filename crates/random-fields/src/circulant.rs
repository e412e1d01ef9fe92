use enkf_traits::{Grid, Prior};

use crate::embedding::Embedding;
use crate::error::{Error, require};
use crate::resample::Resampler;
use crate::{Covariance, Places};

/// An error in the covariance, as a share of the variance, that counts as none.
const TOLERANCE: f64 = 1e-6;

/// Padding may multiply the embedding's cells, and so a sample's cost, by this much.
const MOST_PADDING: usize = 4;

/// Padding may always go up to this many cells, however small the embedding was.
const AFFORDABLE_CELLS: usize = 1 << 20;

/// Each round of padding lengthens an axis by one part in this many.
const GROWTH_DIVISOR: usize = 6;

/// An axis is padded unless it spans this many times the correlation lengths of the other.
const LOPSIDED_RATIO: f64 = 1.2;

/// A grid around points reaches this many correlation lengths beyond them.
const MARGIN: f64 = 1.0 / 8.0;

/// How fine a grid is made for interpolation to points.
struct Resolution {
    /// The cells to a correlation length, if the limits on a side allow.
    cells_per_length: f64,
    least_cells: usize,
    most_cells: usize,
}

/// For one length. Cubic interpolation needs four cells a side.
const SINGLE_RESOLUTION: Resolution =
    Resolution { cells_per_length: 16.0, least_cells: 4, most_cells: 512 };

/// For the shortest length of a family, where each cell of the embedding is an unknown.
const FAMILY_RESOLUTION: Resolution =
    Resolution { cells_per_length: 4.0, least_cells: 32, most_cells: 128 };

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
        let least_period = Embedding::least_period(covariance, grid, TOLERANCE);
        let mut embedding = Embedding::new(covariance, grid, least_period);
        let most = (MOST_PADDING * embedding.spectrum.len()).max(AFFORDABLE_CELLS);
        let reach = covariance.reach(TOLERANCE);
        while negative_part(&embedding) > TOLERANCE {
            // The axis that is shorter, measured in correlation lengths, is the one that cuts the
            // tail.
            let extent =
                |axis: usize| embedding.period[axis] as f64 * grid.spacing()[axis] / reach[axis];
            let period = [0, 1].map(|axis| {
                let len = embedding.period[axis];
                let grows = extent(axis) < LOPSIDED_RATIO * extent(1 - axis);
                if grows { len + len.div_ceil(GROWTH_DIVISOR) } else { len }
            });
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
        let grid = grid_around(points, covariance.axis_lengths(), SINGLE_RESOLUTION)?;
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
                let grid = grid_around(points, covariances[0].axis_lengths(), FAMILY_RESOLUTION)?;
                (grid, Some(Resampler::new(&grid, points)))
            }
        };
        let longest = &covariances[covariances.len() - 1];
        let least_period = Embedding::least_period(longest, &grid, TOLERANCE);
        let embedding = Embedding::new(longest, &grid, least_period);
        let mut ladder = Vec::new();
        let mut error = 0.0_f64;
        for covariance in covariances {
            let own = Embedding::new(covariance, &grid, embedding.period);
            ladder.push(amplitudes(covariance, &own));
            error = error.max(2.0 * negative_part(&own));
        }
        let amplitudes = vec![1.0; embedding.spectrum.len()];
        let waves = Self { grid, embedding, amplitudes, points, covariance_error: None };
        Ok((waves, ladder, error))
    }

    /// `None` if the samples on the grid have the stated covariance to a millionth of the variance.
    /// Otherwise a bound on the error, as a share of the variance: the correlation length is too
    /// long to embed. A [`KarhunenLoeve`](crate::KarhunenLoeve) expansion may do better.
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
    let amplitude = |value: &f64| covariance.sd() * (value.max(0.0) / kept).sqrt();
    embedding.spectrum.iter().map(amplitude).collect()
}

/// A grid that covers `points`, for a field with these correlation `lengths` along x and y.
fn grid_around(
    points: &[[f64; 2]],
    lengths: [f64; 2],
    resolution: Resolution,
) -> Result<Grid, Error> {
    require(!points.is_empty(), "the number of points", "at least 1", 0.0)?;
    let outside = |index: usize| Error::Outside { index, position: points[index] };
    if let Some(index) = points.iter().position(|point| !point.iter().all(|x| x.is_finite())) {
        return Err(outside(index));
    }
    let bound = |axis: usize, pick: fn(f64, f64) -> f64| {
        points.iter().map(|point| point[axis]).fold(points[0][axis], pick)
    };
    let origin = [0, 1].map(|axis| bound(axis, f64::min) - MARGIN * lengths[axis]);
    let size = [0, 1].map(|axis| bound(axis, f64::max) + MARGIN * lengths[axis] - origin[axis]);
    let cells = [0, 1].map(|axis| {
        let wanted = resolution.cells_per_length * size[axis] / lengths[axis];
        (wanted.ceil() as usize).clamp(resolution.least_cells, resolution.most_cells)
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
