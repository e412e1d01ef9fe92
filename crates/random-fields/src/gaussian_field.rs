//! A field of any kind, tied to places.

use std::sync::Arc;

use enkf_traits::{Grid, Prior};

use crate::{Circulant, Covariance, Error, KarhunenLoeve, Laplacian, Places};

/// The bound on a full field's error may be this many times the error itself.
const LOOSENESS: f64 = 4.0;
/// Modes are tried at the centres of these many cells along each side. It is prime, so that they
/// fall at all places between the modes' own nodes.
const TRIAL_CELLS: usize = 53;

/// A field that is not yet tied to places.
#[derive(Clone)]
pub(crate) enum Expansion {
    Full(Covariance),
    Eigenfunctions(KarhunenLoeve),
    Cosines(Laplacian),
    Joined(Vec<GaussianField>),
}

/// What [`FieldPrior::build`](crate::FieldPrior::build) makes: a [`Prior`] at chosen places.
#[derive(Clone)]
pub struct GaussianField {
    expansion: Expansion,
    prior: Arc<dyn Prior>,
    covariance_error: Option<f64>,
}

impl GaussianField {
    pub(crate) fn new(expansion: Expansion, places: Places<'_>) -> Result<Self, Error> {
        let mut covariance_error = None;
        let prior: Box<dyn Prior> = match &expansion {
            Expansion::Full(covariance) => {
                let field = match places {
                    Places::Grid(grid) => Circulant::on_grid(covariance, grid),
                    Places::Points(points) => Circulant::at_points(covariance, points)?,
                };
                covariance_error = field.covariance_error();
                Box::new(field)
            }
            Expansion::Eigenfunctions(modes) => Box::new(match places {
                Places::Grid(grid) => modes.on_grid(grid)?,
                Places::Points(points) => modes.at_points(points)?,
            }),
            Expansion::Cosines(modes) => Box::new(match places {
                Places::Grid(grid) => modes.on_grid(grid)?,
                Places::Points(points) => modes.at_points(points)?,
            }),
            Expansion::Joined(parts) => {
                let parts: Result<_, _> = parts.iter().map(|part| part.at(places)).collect();
                return parts.map(Self::joined);
            }
        };
        Ok(Self { expansion, prior: prior.into(), covariance_error })
    }

    /// Independent fields as one, whose coefficients and values are theirs in turn.
    pub fn joined(parts: Vec<Self>) -> Self {
        Self {
            covariance_error: parts.iter().filter_map(Self::covariance_error).reduce(f64::max),
            prior: Arc::new(InTurn(parts.clone())),
            expansion: Expansion::Joined(parts),
        }
    }

    /// The same prior at other places, without finding its modes again.
    ///
    /// # Errors
    /// If a place lies outside the region of the modes, or as [`Circulant::at_points`].
    pub fn at(&self, places: Places<'_>) -> Result<Self, Error> {
        Self::new(self.expansion.clone(), places)
    }

    /// The share of the variance that the modes hold; `None` if the field is sampled in full.
    pub fn variance_kept(&self) -> Option<f64> {
        match &self.expansion {
            Expansion::Full(_) | Expansion::Joined(_) => None,
            Expansion::Eigenfunctions(modes) => Some(modes.variance_kept()),
            Expansion::Cosines(modes) => Some(modes.variance_kept()),
        }
    }

    /// [`Circulant::covariance_error`] if the field is sampled in full, and otherwise `None`.
    pub fn covariance_error(&self) -> Option<f64> {
        self.covariance_error
    }

    /// Whether this many modes on `region` would be nearer the stated covariance than this field
    /// is. It finds them to see.
    #[doc(hidden)]
    pub fn is_bettered_by_modes(&self, region: &Grid, modes: usize) -> bool {
        let (Expansion::Full(covariance), Some(error)) = (&self.expansion, self.covariance_error)
        else {
            return false;
        };
        worst_loss(covariance, region, modes).is_some_and(|loss| LOOSENESS * loss < error)
    }
}

/// The greatest share of the variance that modes lose at any place. No covariance is off by more.
fn worst_loss(covariance: &Covariance, region: &Grid, modes: usize) -> Option<f64> {
    let places = Grid::new(region.origin(), region.size(), [TRIAL_CELLS; 2])?;
    let field = KarhunenLoeve::new(covariance, region, modes).ok()?.on_grid(&places).ok()?;
    let mut variances = vec![0.0; field.member_len()];
    let mut shape = variances.clone();
    for mode in 0..modes {
        let unit: Vec<f64> = (0..modes).map(|other| f64::from(other == mode)).collect();
        field.realise(&unit, &mut shape);
        variances.iter_mut().zip(&shape).for_each(|(sum, value)| *sum += value * value);
    }
    let loss = |variance: f64| (1.0 - variance / covariance.at([0.0; 2])).abs();
    variances.into_iter().map(loss).reduce(f64::max)
}

struct InTurn(Vec<GaussianField>);

impl Prior for InTurn {
    fn coefficient_len(&self) -> usize {
        self.0.iter().map(Prior::coefficient_len).sum()
    }

    fn member_len(&self) -> usize {
        self.0.iter().map(Prior::member_len).sum()
    }

    fn realise(&self, mut coefficients: &[f64], mut member: &mut [f64]) {
        for part in &self.0 {
            let (own, values);
            (own, coefficients) = coefficients.split_at(part.coefficient_len());
            (values, member) = member.split_at_mut(part.member_len());
            part.realise(own, values);
        }
    }
}

impl Prior for GaussianField {
    fn coefficient_len(&self) -> usize {
        self.prior.coefficient_len()
    }

    fn member_len(&self) -> usize {
        self.prior.member_len()
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        self.prior.realise(coefficients, member);
    }
}
