//! The Gaussian priors of `[field]`.

use enkf_traits::{Grid, Prior};
use random_fields::{Circulant, Covariance, KarhunenLoeve, Kernel, Laplacian};

use crate::document::{Item, Section};
use crate::domain::Domain;
use crate::error::{Error, Result};

/// A zero-mean Gaussian field, not yet tied to cells.
pub(super) enum Gaussian {
    Exact(Covariance),
    Eigenfunctions(KarhunenLoeve),
    Cosines(Laplacian),
}

impl Gaussian {
    pub fn read(kind: &str, section: &Section<'_>, region: &Grid) -> Result<Self> {
        let sd = section.or("sd", 1.0, Item::positive)?;
        let invalid = |error: random_fields::Error| section.item.error(error);
        let theta = |default| {
            section.or("theta", default, |item| item.number_where("above 1", |theta| theta > 1.0))
        };
        let margin = |default| {
            section.or("margin", default, |item| {
                item.number_where("from 0 to 10", |margin| (0.0..=10.0).contains(&margin))
            })
        };
        let modes = |most| section.optional("modes", |item| item.count(1, most));
        let kernel = match kind {
            "whittle-matern" => {
                let length = section.require("length")?.positive()?;
                return Laplacian::whittle_matern(
                    region,
                    margin(0.25)?,
                    sd,
                    length,
                    theta(5.0)?,
                    modes(1 << 18)?,
                )
                .map(Self::Cosines)
                .map_err(invalid);
            }
            "laplacian" => {
                return Laplacian::inverse_power(
                    region,
                    margin(0.0)?,
                    sd,
                    theta(2.0)?,
                    modes(1 << 18)?,
                )
                .map(Self::Cosines)
                .map_err(invalid);
            }
            "matern" => Kernel::Matern(section.or("smoothness", 1.5, |item| {
                item.number_where("above 0 and at most 30", |nu| nu > 0.0 && nu <= 30.0)
            })?),
            "exponential" => Kernel::Exponential,
            "spherical" => Kernel::Spherical,
            _ => Kernel::Gaussian,
        };
        let length = section.require("length")?;
        let covariance = if length.is_list() {
            Covariance::anisotropic(
                kernel,
                sd,
                length.pair(Item::positive)?,
                section.or("angle", 0.0, Item::number)?,
            )
        } else {
            Covariance::isotropic(
                kernel,
                sd,
                length
                    .number_where("a positive number, or [along, across]", |length| length > 0.0)?,
            )
        };
        let covariance = covariance.map_err(invalid)?;
        match modes(2000)? {
            Some(modes) => KarhunenLoeve::new(&covariance, region, modes)
                .map(Self::Eigenfunctions)
                .map_err(invalid),
            None => Ok(Self::Exact(covariance)),
        }
    }

    /// The share of the variance that a truncated expansion holds.
    pub fn variance_kept(&self) -> Option<f64> {
        match self {
            Self::Exact(_) => None,
            Self::Eigenfunctions(expansion) => Some(expansion.variance_kept()),
            Self::Cosines(expansion) => Some(expansion.variance_kept()),
        }
    }

    /// The prior on the cells of `domain`, and a bound on its covariance's error if it has one.
    pub fn on(&self, domain: &Domain) -> Result<(Box<dyn Prior>, Option<f64>)> {
        let exact = |field: Circulant| -> (Box<dyn Prior>, _) {
            let error = field.covariance_error();
            (Box::new(field), error)
        };
        let made = match (self, domain) {
            (Self::Exact(covariance), Domain::Grid { grid, .. }) => {
                Ok(exact(Circulant::on_grid(covariance, grid)))
            }
            (Self::Exact(covariance), _) => {
                Circulant::at_points(covariance, &domain.centres()).map(exact)
            }
            (Self::Eigenfunctions(expansion), _) => {
                expansion.at_points(&domain.centres()).map(|field| (Box::new(field) as _, None))
            }
            (Self::Cosines(expansion), Domain::Grid { grid, .. }) => {
                expansion.on_grid(grid).map(|field| (Box::new(field) as _, None))
            }
            (Self::Cosines(expansion), _) => {
                expansion.at_points(&domain.centres()).map(|field| (Box::new(field) as _, None))
            }
        };
        made.map_err(Error::input)
    }
}
