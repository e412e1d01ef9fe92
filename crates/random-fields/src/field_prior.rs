//! A Gaussian prior as a plain value: its keys, their defaults, and what they build.

use enkf_traits::Grid;

use crate::gaussian_field::Expansion;
use crate::karhunen_loeve::MOST_MODES as MOST_EIGENFUNCTIONS;
use crate::laplacian::MOST_MODES as MOST_COSINES;
use crate::variable_length::RUNG;
use crate::{Covariance, Error, FieldKind, GaussianField, KarhunenLoeve, Kernel, Laplacian};
use crate::{Places, VariableLength};

const DEFAULT_SD: f64 = 1.0;
const DEFAULT_SMOOTHNESS: f64 = 1.5;

const BYTES_PER_VALUE: f64 = size_of::<f64>() as f64;
/// Six copies of a basis with 16 cells a mode and a quarter more columns than modes.
const VALUES_PER_SQUARED_MODE: f64 = 6.0 * 16.0 * 1.25;
/// The amplitudes of one length lie on a grid of a little over twice the size each way.
const AMPLITUDES_PER_CELL: f64 = 4.5;
/// The scratch space of a [`VariableLength`], counted as the amplitudes of so many more lengths.
const SCRATCH_STEPS: f64 = 8.0;
/// The largest grid from which it interpolates to points.
const MOST_CELLS_UNDER_POINTS: usize = 128 * 128;

/// The correlation length of a [`FieldPrior`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Length {
    /// The same in every direction.
    Isotropic(f64),
    /// Along the prior's angle, and across it. Only for the stationary kinds.
    AlongAcross([f64; 2]),
    /// The same in every direction, and unknown: the least and the greatest that it may be.
    Learnt([f64; 2]),
}

/// The description of a Gaussian field of mean 0. Its fields are called keys, and one that is
/// `None` takes its default.
///
/// ```
/// use random_fields::{Draws, FieldKind, FieldPrior, Grid, Length, Places, Prior};
///
/// let mut prior = FieldPrior::new(FieldKind::Exponential);
/// prior.length = Some(Length::AlongAcross([0.4, 0.1]));
/// prior.angle = Some(30.0);
/// prior.theta = Some(3.0);
/// assert_eq!(prior.unused_keys(), ["theta"]);
///
/// let grid = Grid::new([0.0, 0.0], [1.0, 1.0], [32, 32]).unwrap();
/// let field = prior.build(&grid, Places::Grid(&grid))?;
/// assert_eq!(field.sample(Draws::new(1, "prior")).len(), 32 * 32);
/// # Ok::<(), random_fields::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldPrior {
    /// Its family, which decides the keys that it [uses](Self::uses).
    pub kind: FieldKind,
    /// The standard deviation: positive, and 1 by default.
    pub sd: Option<f64>,
    /// Every kind but `laplacian` needs one.
    pub length: Option<Length>,
    /// The direction of the first of two lengths, in degrees from +x; 0 by default.
    pub angle: Option<f64>,
    /// For `matern`: above 0 and at most 30, and 1.5 by default.
    pub smoothness: Option<f64>,
    /// The power of the Laplacian: above 1. By default 5 for `whittle-matern`, 2 for `laplacian`.
    pub theta: Option<f64>,
    /// How far the Laplacian's rectangle reaches beyond each side of the region, as a share of its
    /// size: from 0 to 10. By default 0.25 for `whittle-matern`, 0 for `laplacian`.
    pub margin: Option<f64>,
    /// Truncates to this many modes, up to [`Self::most_modes`]. By default a stationary kind is
    /// sampled in full, and the others as [`Laplacian::whittle_matern`] says.
    pub modes: Option<usize>,
}

impl FieldPrior {
    /// A prior with no key given.
    pub fn new(kind: FieldKind) -> Self {
        Self {
            kind,
            sd: None,
            length: None,
            angle: None,
            smoothness: None,
            theta: None,
            margin: None,
            modes: None,
        }
    }

    /// Whether the key with this name bears on the covariance. For `angle` and `modes` that depends
    /// on the form of the length as well as on the kind, so set the length first.
    pub fn uses(&self, key: &str) -> bool {
        let is_stationary = self.kind.is_stationary();
        match key {
            "sd" => true,
            "length" => self.kind != FieldKind::Laplacian,
            "angle" => is_stationary && matches!(self.length, Some(Length::AlongAcross(_))),
            "smoothness" => self.kind == FieldKind::Matern,
            "theta" | "margin" => !is_stationary,
            "modes" => !(is_stationary && matches!(self.length, Some(Length::Learnt(_)))),
            _ => false,
        }
    }

    /// The keys that are given but not [used](Self::uses).
    #[doc(hidden)]
    pub fn unused_keys(&self) -> Vec<&'static str> {
        let keys = [
            ("length", self.length.is_some()),
            ("angle", self.angle.is_some()),
            ("smoothness", self.smoothness.is_some()),
            ("theta", self.theta.is_some()),
            ("margin", self.margin.is_some()),
            ("modes", self.modes.is_some()),
        ];
        keys.into_iter()
            .filter(|&(key, is_given)| is_given && !self.uses(key))
            .map(|(key, _)| key)
            .collect()
    }

    /// The greatest `modes` for this kind.
    #[doc(hidden)]
    pub fn most_modes(&self) -> usize {
        if self.kind.is_stationary() { MOST_EIGENFUNCTIONS } else { MOST_COSINES }
    }

    /// An estimate of the memory for the two steps of building that can take far more than a field
    /// does: finding a stationary kind's modes, and tabulating it over a range of lengths. It is 0
    /// for a prior that takes neither.
    pub fn bytes(&self, places: Places<'_>) -> f64 {
        if !self.kind.is_stationary() {
            return 0.0;
        }
        if let Some(Length::Learnt([min, max])) = self.length {
            let cells = match places {
                Places::Grid(grid) => grid.cell_count(),
                Places::Points(_) => MOST_CELLS_UNDER_POINTS,
            };
            let steps = (max / min).log(RUNG) + SCRATCH_STEPS;
            return BYTES_PER_VALUE * AMPLITUDES_PER_CELL * cells as f64 * steps;
        }
        // More than the most are refused before any are sought.
        let modes = self.modes.filter(|&modes| modes <= MOST_EIGENFUNCTIONS).unwrap_or(0);
        BYTES_PER_VALUE * VALUES_PER_SQUARED_MODE * (modes * modes) as f64
    }

    /// The field at `places`, for a length that is known. Modes are those of the rectangle that
    /// `region` covers.
    ///
    /// # Errors
    /// [`Error::Value`], whose `what` is the key, if one is out of range; [`Error::Length`] if the
    /// length is missing, learnt or of a form that the kind does not take; [`Error::Modes`]; or as
    /// [`GaussianField::at`].
    pub fn build(&self, region: &Grid, places: Places<'_>) -> Result<GaussianField, Error> {
        let expansion = match self.kernel() {
            Some(kernel) => self.stationary(kernel, region)?,
            None => Expansion::Cosines(self.cosines(region)?),
        };
        GaussianField::new(expansion, places)
    }

    /// As [`Self::build`], for a length that is [learnt](Length::Learnt).
    ///
    /// # Errors
    /// [`Error::NotLearnt`] for any other length, and for `laplacian`. Otherwise as
    /// [`VariableLength::stationary`] and [`VariableLength::whittle_matern`].
    pub fn build_learnt(&self, region: &Grid, places: Places<'_>) -> Result<VariableLength, Error> {
        let lengths = match self.length {
            Some(Length::Learnt(lengths)) if self.uses("length") => lengths,
            _ => return Err(Error::NotLearnt),
        };
        match self.kernel() {
            Some(kernel) => VariableLength::stationary(kernel, self.sd(), lengths, places),
            None => VariableLength::whittle_matern(
                region,
                self.margin(),
                self.sd(),
                lengths,
                self.theta(),
                self.modes,
                places,
            ),
        }
    }

    fn stationary(&self, kernel: Kernel, region: &Grid) -> Result<Expansion, Error> {
        let lengths = match self.length {
            Some(Length::Isotropic(length)) => [length; 2],
            Some(Length::AlongAcross(lengths)) => lengths,
            Some(Length::Learnt(_)) | None => return Err(Error::Length),
        };
        let angle = self.angle.unwrap_or(0.0);
        let covariance = Covariance::anisotropic(kernel, self.sd(), lengths, angle)?;
        let Some(modes) = self.modes else { return Ok(Expansion::Full(covariance)) };
        KarhunenLoeve::new(&covariance, region, modes).map(Expansion::Eigenfunctions)
    }

    fn cosines(&self, region: &Grid) -> Result<Laplacian, Error> {
        let margin = self.margin();
        let theta = self.theta();
        if self.kind == FieldKind::Laplacian {
            return Laplacian::inverse_power(region, margin, self.sd(), theta, self.modes);
        }
        let Some(Length::Isotropic(length)) = self.length else { return Err(Error::Length) };
        Laplacian::whittle_matern(region, margin, self.sd(), length, theta, self.modes)
    }

    /// `None` unless the kind is stationary.
    fn kernel(&self) -> Option<Kernel> {
        let smoothness = self.smoothness.unwrap_or(DEFAULT_SMOOTHNESS);
        match self.kind {
            FieldKind::Matern => Some(Kernel::Matern(smoothness)),
            FieldKind::Exponential => Some(Kernel::Exponential),
            FieldKind::Spherical => Some(Kernel::Spherical),
            FieldKind::Gaussian => Some(Kernel::Gaussian),
            FieldKind::WhittleMatern | FieldKind::Laplacian => None,
        }
    }

    fn sd(&self) -> f64 {
        self.sd.unwrap_or(DEFAULT_SD)
    }

    fn theta(&self) -> f64 {
        let default = if self.kind == FieldKind::Laplacian { 2.0 } else { 5.0 };
        self.theta.unwrap_or(default)
    }

    fn margin(&self) -> f64 {
        let default = if self.kind == FieldKind::Laplacian { 0.0 } else { 0.25 };
        self.margin.unwrap_or(default)
    }
}
