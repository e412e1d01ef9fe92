use std::f64::consts::PI;
use std::sync::Arc;

use enkf_traits::{Grid, Prior};
use faer::{Mat, MatRef};

use crate::Covariance;
use crate::embedding::Embedding;
use crate::error::{Error, check_inside, require};
use crate::laplacian::wavenumbers;
use crate::resample::Resampler;
use crate::subspace::{leading_eigenpairs, nearest_rotation, product};

/// The most modes. The basis is dense, and its size grows as their square.
pub(crate) const MOST_MODES: usize = 2000;

/// Sixteen cells a mode give about seven to the shortest wavelength.
const CELLS_PER_MODE: usize = 16;

/// The fewest cells of the modes' grid, however few the modes.
const LEAST_CELLS: usize = 64 * 64;

/// The fewest cells along a side of that grid, however narrow the region.
const LEAST_SIDE: f64 = 8.0;

/// The iteration carries one spare vector for this many modes, so that the last modes converge too.
const MODES_PER_SPARE: usize = 4;

/// The spare vectors that it carries besides.
const LEAST_SPARES: usize = 8;

/// The sd of the noise in the starting vectors. A pure cosine has one parity and could never turn
/// into a mode of another.
const START_NOISE: f64 = 1e-3;

/// The correlation that the embedding may neglect in products with the covariance.
const NEGLIGIBLE_CORRELATION: f64 = 1e-12;

/// Up to this many modes take a few seconds at most. Before more are sought, fewer are tried.
const QUICK_MODES: usize = 400;

/// The first number that is tried. It is doubled, and each doubling takes some seven times as long.
const FIRST_TRIAL: usize = 100;

/// The share of the variance that counts as none.
const NEGLIGIBLE_VARIANCE: f64 = 1e-6;

/// The leading eigenfunctions of a covariance on a rectangle: the truncation that keeps the most
/// variance. They are found with FFT products on a grid of their own, never a dense matrix.
///
/// Eigenfunctions swap places and signs as the length changes. So the coefficients are those of
/// the rectangle's first cosines, rotated onto the eigenfunctions: the covariance is the same, and
/// one set of coefficients gives like fields at like lengths.
#[derive(Clone, Debug)]
pub struct KarhunenLoeve {
    grid: Grid,
    /// The field on `grid` for each unit coefficient.
    basis: Arc<Mat<f64>>,
    /// Those beyond the basis hold no variance.
    modes: usize,
    variance_kept: f64,
}

impl KarhunenLoeve {
    /// The first `modes` modes on the rectangle that `region` covers; its cells play no part.
    /// If over 400 are asked for and far fewer hold all but a millionth of the variance, the
    /// coefficients of the rest have no effect.
    ///
    /// # Errors
    /// If `modes` is not from 1 to 2000.
    pub fn new(covariance: &Covariance, region: &Grid, modes: usize) -> Result<Self, Error> {
        require((1..=MOST_MODES).contains(&modes), "modes", "from 1 to 2000", modes as f64)?;
        let mut trial = FIRST_TRIAL;
        while modes > QUICK_MODES && 2 * trial <= modes {
            let fewer = Self::find(covariance, region, trial)?;
            if 1.0 - fewer.variance_kept <= NEGLIGIBLE_VARIANCE {
                return Ok(Self { modes, ..fewer });
            }
            trial *= 2;
        }
        Self::find(covariance, region, modes)
    }

    fn find(covariance: &Covariance, region: &Grid, modes: usize) -> Result<Self, Error> {
        let size = region.size();
        let lengths = covariance.axis_lengths();
        let count = (CELLS_PER_MODE * modes).max(LEAST_CELLS) as f64;
        let extent = [0, 1].map(|axis| size[axis] / lengths[axis]);
        let least_square = LEAST_SIDE * LEAST_SIDE;
        let aspect = (extent[0] / extent[1]).clamp(least_square / count, count / least_square);
        let cells = [count * aspect, count / aspect].map(|square| square.sqrt().ceil() as usize);
        let grid = Grid::new(region.origin(), size, cells).ok_or(Error::Modes)?;

        let spares = modes / MODES_PER_SPARE + LEAST_SPARES;
        let waves = wavenumbers(size, modes + spares, cells);
        let cosines = Mat::from_fn(grid.cell_count(), waves.len(), |cell, mode| {
            let place = [cell % cells[0], cell / cells[0]];
            let along = |axis: usize| {
                let wave = waves[mode][axis] as f64;
                let len = cells[axis] as f64;
                let angle = PI * wave * (place[axis] as f64 + 0.5) / len;
                let to_unit_norm = ((1.0 + wave.min(1.0)) / len).sqrt();
                angle.cos() * to_unit_norm
            };
            along(0) * along(1)
        });
        let mut start = cosines.clone();
        for mode in 0..start.ncols() {
            let noise = enkf_traits::Draws::new(0, "subspace").member(mode).normals(start.nrows());
            for (value, noise) in start.col_as_slice_mut(mode).iter_mut().zip(noise) {
                *value += START_NOISE * noise;
            }
        }
        let least_period = Embedding::least_period(covariance, &grid, NEGLIGIBLE_CORRELATION);
        let embedding = Embedding::new(covariance, &grid, least_period);
        let multiply = |field: &[f64], image: &mut [f64]| embedding.multiply(cells, field, image);
        let (values, vectors) = leading_eigenpairs(start, modes, multiply).ok_or(Error::Modes)?;

        let overlap = product(vectors.transpose(), cosines.subcols(0, modes));
        let rotation = nearest_rotation(overlap.as_ref()).ok_or(Error::Modes)?;
        let scaled = Mat::from_fn(modes, modes, |i, j| {
            covariance.sd() * values[i].sqrt() * rotation[(i, j)]
        });
        let variance_kept = (values.iter().sum::<f64>() / grid.cell_count() as f64).min(1.0);
        let basis = Arc::new(product(vectors.as_ref(), scaled.as_ref()));
        Ok(Self { grid, basis, modes, variance_kept })
    }

    /// The share of the variance, averaged over the rectangle, that the modes hold.
    pub fn variance_kept(&self) -> f64 {
        self.variance_kept
    }

    /// The expansion at the centres of `grid`'s cells.
    ///
    /// # Errors
    /// If one lies outside the rectangle.
    pub fn on_grid(&self, grid: &Grid) -> Result<KarhunenLoeveField, Error> {
        self.at_points(&grid.centres())
    }

    /// The expansion at `points`.
    ///
    /// # Errors
    /// If one lies outside the rectangle.
    pub fn at_points(&self, points: &[[f64; 2]]) -> Result<KarhunenLoeveField, Error> {
        check_inside(&self.grid, points)?;
        Ok(KarhunenLoeveField {
            basis: Arc::clone(&self.basis),
            modes: self.modes,
            resampler: Resampler::new(&self.grid, points),
        })
    }
}

/// A [`KarhunenLoeve`] expansion at chosen places.
pub struct KarhunenLoeveField {
    basis: Arc<Mat<f64>>,
    modes: usize,
    resampler: Resampler,
}

impl Prior for KarhunenLoeveField {
    fn coefficient_len(&self) -> usize {
        self.modes
    }

    fn member_len(&self) -> usize {
        self.resampler.len()
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        let used = self.basis.ncols();
        let column = MatRef::from_column_major_slice(&coefficients[..used], used, 1);
        let field = product(Mat::as_ref(&self.basis), column);
        self.resampler.apply(field.col_as_slice(0), member);
    }
}
