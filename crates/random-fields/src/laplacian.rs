use std::f64::consts::PI;

use enkf_traits::{Grid, Prior};
use faer::Mat;

use crate::error::{Error, check_inside, positive, require};
use crate::subspace::product;

pub(crate) const MOST_MODES: usize = 1 << 18;

/// With no number of modes given, they are kept until they hold this share of the variance.
const DEFAULT_SHARE: f64 = 0.999;

/// The most modes that are kept to reach that share.
const MOST_DEFAULT_MODES: usize = 4096;

/// The total variance sums at least this many modes, and takes the rest from Weyl's law.
const LEAST_SUMMED_MODES: usize = 1 << 13;

/// The widest margin, in sizes of the region.
const MOST_MARGIN: f64 = 10.0;

/// A field whose covariance is a function of the Laplacian, with no flux through the sides of a
/// rectangle. Its KL modes are cosines, which depend on neither length nor grid, so the same
/// coefficients give the same features at every length, on every grid and in every truncation.
///
/// The field is scaled so that its variance, untruncated and averaged over the region, is `sd^2`.
/// The sides double the variance near them; a `margin`, as a share of the region's size on each
/// side, moves them away.
#[derive(Clone, Debug)]
pub struct Laplacian {
    region: Grid,
    /// The rectangle of the cosines.
    origin: [f64; 2],
    size: [f64; 2],
    /// Half waves along x and y, amplitude, and the share of the variance up to and including it.
    modes: Vec<([usize; 2], f64, f64)>,
}

impl Laplacian {
    /// The covariance (1 - length^2 Laplacian)^-theta on the rectangle that `region` covers. Far
    /// from the sides it is a Matérn covariance of smoothness theta - 1.
    ///
    /// `modes` is the truncation; `None` keeps 99.9% of the variance, or 4096 modes if that is
    /// fewer.
    ///
    /// # Errors
    /// If `sd` or `length` is not positive, `theta` is not above 1, or another value is out of
    /// range.
    pub fn whittle_matern(
        region: &Grid,
        margin: f64,
        sd: f64,
        length: f64,
        theta: f64,
        modes: Option<usize>,
    ) -> Result<Self, Error> {
        positive("length", length)?;
        Self::new(region, margin, sd, length.powi(-2), theta, modes)
    }

    /// The covariance (-Laplacian)^-theta without its constant mode. It has no length of its own.
    ///
    /// # Errors
    /// As [`Self::whittle_matern`].
    pub fn inverse_power(
        region: &Grid,
        margin: f64,
        sd: f64,
        theta: f64,
        modes: Option<usize>,
    ) -> Result<Self, Error> {
        Self::new(region, margin, sd, 0.0, theta, modes)
    }

    /// The covariance (shift - Laplacian)^-theta.
    fn new(
        region: &Grid,
        margin: f64,
        sd: f64,
        shift: f64,
        theta: f64,
        modes: Option<usize>,
    ) -> Result<Self, Error> {
        positive("sd", sd)?;
        require(theta > 1.0 && theta.is_finite(), "theta", "above 1", theta)?;
        require((0.0..=MOST_MARGIN).contains(&margin), "margin", "from 0 to 10", margin)?;
        require(shift.is_finite(), "length", "larger", shift.sqrt().recip())?;
        let most = modes.unwrap_or(MOST_DEFAULT_MODES);
        require((1..=MOST_MODES).contains(&most), "modes", "from 1 to 262144", most as f64)?;
        let size = region.size().map(|side| side * (1.0 + 2.0 * margin));
        let origin = [0, 1].map(|axis| region.origin()[axis] - margin * region.size()[axis]);

        let waves = wavenumbers(size, (most + 1).max(LEAST_SUMMED_MODES), [usize::MAX; 2]);
        let waves = &waves[usize::from(shift == 0.0)..];
        let stiffness = |wave: &[usize; 2]| shift + laplacian_eigenvalue(size, *wave);
        let eigenvalue = |wave: &[usize; 2]| (stiffness(wave) / stiffness(&waves[0])).powf(-theta);
        // The mean over the region of the square of a cosine whose mean square on the rectangle
        // is 1.
        let inside = margin / (1.0 + 2.0 * margin);
        let mean_square = |wave: usize| {
            let angle = 2.0 * PI * wave as f64;
            if wave == 0 {
                1.0
            } else {
                1.0 - 2.0 * (angle * inside).sin() / (angle * (1.0 - 2.0 * inside))
            }
        };
        let variances: Vec<f64> = waves
            .iter()
            .map(|wave| eigenvalue(wave) * mean_square(wave[0]) * mean_square(wave[1]))
            .collect();
        // By Weyl's law the remaining modes have a density of area / 4 pi in the stiffness.
        let last = &waves[waves.len() - 1];
        let density = size[0] * size[1] / (4.0 * PI);
        let tail = density * stiffness(last) * eigenvalue(last) / (theta - 1.0);
        let total = variances.iter().sum::<f64>() + tail;

        let mut kept = Vec::new();
        let mut share = 0.0;
        for (wave, variance) in waves.iter().zip(variances).take(most) {
            share += variance / total;
            let squared_norm: f64 =
                wave.iter().map(|&wave| if wave == 0 { 1.0 } else { 2.0 }).product();
            let amplitude = sd * (squared_norm * eigenvalue(wave) / total).sqrt();
            kept.push((*wave, amplitude, share));
            if modes.is_none() && share >= DEFAULT_SHARE {
                break;
            }
        }
        Ok(Self { region: *region, origin, size, modes: kept })
    }

    /// The share of the variance, averaged over the region, that the modes hold.
    pub fn variance_kept(&self) -> f64 {
        self.modes.last().map_or(0.0, |&(_, _, share)| share.min(1.0))
    }

    /// The expansion at the centres of `grid`'s cells.
    ///
    /// # Errors
    /// If one lies outside the region.
    pub fn on_grid(&self, grid: &Grid) -> Result<LaplacianField, Error> {
        let centres = grid.centres();
        let columns = grid.cells()[0];
        check_inside(&self.region, &centres)?;
        let first_column: Vec<_> = centres.iter().step_by(columns).copied().collect();
        Ok(self.field([&centres[..columns], &first_column], true))
    }

    /// The expansion at `points`.
    ///
    /// # Errors
    /// If one lies outside the region.
    pub fn at_points(&self, points: &[[f64; 2]]) -> Result<LaplacianField, Error> {
        check_inside(&self.region, points)?;
        Ok(self.field([points, points], false))
    }

    pub(crate) fn amplitudes(&self) -> Vec<f64> {
        self.modes.iter().map(|&(_, amplitude, _)| amplitude).collect()
    }

    pub(crate) fn with_unit_amplitudes(mut self) -> Self {
        self.modes.iter_mut().for_each(|(_, amplitude, _)| *amplitude = 1.0);
        self
    }

    fn field(&self, points: [&[[f64; 2]]; 2], is_grid: bool) -> LaplacianField {
        let cosines = [0, 1].map(|axis| {
            let waves = self.modes.iter().map(|(wave, ..)| wave[axis] + 1).max().unwrap_or(1);
            Mat::from_fn(points[axis].len(), waves, |point, wave| {
                let offset = points[axis][point][axis] - self.origin[axis];
                (PI * wave as f64 * offset / self.size[axis]).cos()
            })
        });
        LaplacianField {
            modes: self.modes.iter().map(|&(wave, amplitude, _)| (wave, amplitude)).collect(),
            cosines,
            is_grid,
        }
    }
}

/// A [`Laplacian`] expansion at chosen places.
pub struct LaplacianField {
    modes: Vec<([usize; 2], f64)>,
    /// For x and for y: places x half waves.
    cosines: [Mat<f64>; 2],
    is_grid: bool,
}

impl Prior for LaplacianField {
    fn coefficient_len(&self) -> usize {
        self.modes.len()
    }

    fn member_len(&self) -> usize {
        self.cosines[0].nrows() * if self.is_grid { self.cosines[1].nrows() } else { 1 }
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        let [along_x, along_y] = &self.cosines;
        let mut weights = Mat::zeros(along_x.ncols(), along_y.ncols());
        for (&([i, j], amplitude), coefficient) in self.modes.iter().zip(coefficients) {
            weights[(i, j)] = amplitude * coefficient;
        }
        let summed_in_x = product(along_x.as_ref(), weights.as_ref());
        if self.is_grid {
            let field = product(summed_in_x.as_ref(), along_y.transpose());
            for (row, values) in member.chunks_mut(field.nrows()).enumerate() {
                values.copy_from_slice(field.col_as_slice(row));
            }
        } else {
            member.fill(0.0);
            for j in 0..along_y.ncols() {
                let terms = summed_in_x.col_as_slice(j).iter().zip(along_y.col_as_slice(j));
                member.iter_mut().zip(terms).for_each(|(value, (x, y))| *value += x * y);
            }
        }
    }
}

fn laplacian_eigenvalue(size: [f64; 2], wave: [usize; 2]) -> f64 {
    (PI * wave[0] as f64 / size[0]).powi(2) + (PI * wave[1] as f64 / size[1]).powi(2)
}

/// The `count` smoothest cosines of a rectangle, as half waves along x and y below `limits`.
pub(crate) fn wavenumbers(size: [f64; 2], count: usize, limits: [usize; 2]) -> Vec<[usize; 2]> {
    // Positive floats order as their bits do.
    let key =
        |wave: [usize; 2]| std::cmp::Reverse((laplacian_eigenvalue(size, wave).to_bits(), wave));
    let mut frontier = std::collections::BinaryHeap::from([key([0, 0])]);
    let next = || {
        let (_, wave @ [i, j]) = frontier.pop()?.0;
        frontier.extend((j + 1 < limits[1]).then(|| key([i, j + 1])));
        frontier.extend((j == 0 && i + 1 < limits[0]).then(|| key([i + 1, 0])));
        Some(wave)
    };
    std::iter::from_fn(next).take(count).collect()
}
