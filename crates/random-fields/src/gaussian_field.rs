//! A field of any kind, tied to places.

use enkf_traits::Prior;

use crate::{Circulant, Covariance, Error, KarhunenLoeve, Laplacian, Places};

/// A field that is not yet tied to places.
#[derive(Clone)]
pub(crate) enum Expansion {
    Full(Covariance),
    Eigenfunctions(KarhunenLoeve),
    Cosines(Laplacian),
}

/// What [`FieldPrior::build`](crate::FieldPrior::build) makes: a [`Prior`] at chosen places.
pub struct GaussianField {
    expansion: Expansion,
    prior: Box<dyn Prior>,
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
        };
        Ok(Self { expansion, prior, covariance_error })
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
            Expansion::Full(_) => None,
            Expansion::Eigenfunctions(modes) => Some(modes.variance_kept()),
            Expansion::Cosines(modes) => Some(modes.variance_kept()),
        }
    }

    /// [`Circulant::covariance_error`] if the field is sampled in full, and otherwise `None`.
    pub fn covariance_error(&self) -> Option<f64> {
        self.covariance_error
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
