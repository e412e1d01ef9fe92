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
    variance_kept: f64,
}

impl KarhunenLoeve {
    /// The first `modes` modes on the rectangle that `region` covers; its cells play no part.
    ///
    /// # Errors
    /// If `modes` is not from 1 to 2000.
    pub fn new(covariance: &Covariance, region: &Grid, modes: usize) -> Result<Self, Error> {
        require((1..=2000).contains(&modes), "modes", "from 1 to 2000", modes as f64)?;
        let size = region.size();
        let lengths = covariance.axis_lengths();
        // Sixteen cells a mode give about seven to the shortest wavelength.
        let count = (16 * modes).max(64 * 64) as f64;
        let aspect =
            (size[0] / lengths[0] / (size[1] / lengths[1])).clamp(64.0 / count, count / 64.0);
        let cells =
            [(count * aspect).sqrt().ceil() as usize, (count / aspect).sqrt().ceil() as usize];
        let grid = Grid::new(region.origin(), size, cells).ok_or(Error::Modes)?;

        let waves = wavenumbers(size, modes + modes / 4 + 8, cells);
        let cosines = Mat::from_fn(grid.cell_count(), waves.len(), |cell, mode| {
            let place = [cell % cells[0], cell / cells[0]];
            let along = |axis: usize| {
                let wave = waves[mode][axis] as f64;
                let len = cells[axis] as f64;
                (PI * wave * (place[axis] as f64 + 0.5) / len).cos()
                    * ((1.0 + wave.min(1.0)) / len).sqrt()
            };
            along(0) * along(1)
        });
        // A pure cosine has one parity and could never turn into a mode of another.
        let mut start = cosines.clone();
        for mode in 0..start.ncols() {
            let noise = enkf_traits::Draws::new(0, "subspace").member(mode).normals(start.nrows());
            start
                .col_as_slice_mut(mode)
                .iter_mut()
                .zip(noise)
                .for_each(|(value, noise)| *value += 1e-3 * noise);
        }
        let embedding =
            Embedding::new(covariance, &grid, Embedding::least_period(covariance, &grid, 1e-12));
        let multiply = |field: &[f64], image: &mut [f64]| embedding.multiply(cells, field, image);
        let (values, vectors) = leading_eigenpairs(start, modes, multiply).ok_or(Error::Modes)?;

        let overlap = product(vectors.transpose(), cosines.subcols(0, modes));
        let rotation = nearest_rotation(overlap.as_ref()).ok_or(Error::Modes)?;
        let scaled = Mat::from_fn(modes, modes, |i, j| {
            covariance.sd() * values[i].sqrt() * rotation[(i, j)]
        });
        let variance_kept = (values.iter().sum::<f64>() / grid.cell_count() as f64).min(1.0);
        Ok(Self {
            grid,
            basis: Arc::new(product(vectors.as_ref(), scaled.as_ref())),
            variance_kept,
        })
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
            resampler: Resampler::new(&self.grid, points),
        })
    }
}

/// A [`KarhunenLoeve`] expansion at chosen places.
pub struct KarhunenLoeveField {
    basis: Arc<Mat<f64>>,
    resampler: Resampler,
}

impl Prior for KarhunenLoeveField {
    fn coefficient_len(&self) -> usize {
        self.basis.ncols()
    }

    fn member_len(&self) -> usize {
        self.resampler.len()
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        let field = product(
            Mat::as_ref(&self.basis),
            MatRef::from_column_major_slice(coefficients, coefficients.len(), 1),
        );
        self.resampler.apply(field.col_as_slice(0), member);
    }
}
