//! The Gaussian priors of `[field]`.

use enkf_traits::{Grid, Parameterisation, Prior};
use random_fields::{
    Circulant, Covariance, Distribution, KarhunenLoeve, Kernel, Laplacian, Places, VariableLength,
};

use crate::document::{Item, Section};
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::memory;

const LENGTHS: &str = "a positive number, [along, across], or { min, max } to estimate it";

/// A zero-mean Gaussian field, not yet tied to cells.
pub(super) enum Gaussian {
    Exact(Covariance),
    Eigenfunctions(KarhunenLoeve),
    Cosines(Laplacian),
}

/// What turns a zero-mean field into the prior: it is multiplied by `spread`, and `mean` is added.
#[derive(Clone)]
pub(super) struct Trend {
    pub mean: Vec<f64>,
    pub spread: Vec<f64>,
}

/// A prior whose length is one of the unknowns.
pub(super) struct Learnt {
    map: VariableLength,
    trend: Trend,
    pub length: Distribution,
}

impl Trend {
    pub fn apply(&self, field: &mut [f64]) {
        for ((value, mean), spread) in field.iter_mut().zip(&self.mean).zip(&self.spread) {
            *value = mean + spread * *value;
        }
    }
}

impl Learnt {
    /// `None` unless the length is `{ min, max }`.
    pub fn read(
        kind: &str,
        section: &Section<'_>,
        domain: &Domain,
        trend: &Trend,
    ) -> Result<Option<Self>> {
        let is_range = |item: &Item<'_>| item.is_table();
        let Some(item) =
            (kind != "laplacian").then(|| section.get("length")).flatten().filter(is_range)
        else {
            return Ok(None);
        };
        let range = item.section(&["min", "max"])?;
        let lengths @ [min, max] =
            [range.require("min")?.positive()?, range.require("max")?.positive()?];
        let length = Distribution::loguniform(min, max).map_err(|error| item.error(error))?;
        let centres = domain.centres();
        let region = domain.image_grid();
        let places = if let Domain::Grid { grid, .. } = domain {
            Places::Grid(grid)
        } else {
            Places::Points(&centres)
        };
        let map = if kind == "whittle-matern" {
            let margin = margin(section, 0.25)?;
            let theta = theta(section, 5.0)?;
            VariableLength::whittle_matern(
                &region,
                margin,
                sd(section)?,
                lengths,
                theta,
                modes(section, MOST_COSINES)?,
                places,
            )
        } else {
            // Amplitudes on a grid of twice the size each way, for every step of 8% in the length.
            let cells = if let Places::Grid(grid) = places { grid.cell_count() } else { 128 * 128 };
            let bytes = 8.0 * 4.5 * cells as f64 * ((max / min).log(1.08) + 8.0);
            memory::check(bytes, "this range of lengths").map_err(|error| item.blame(error))?;
            VariableLength::stationary(kernel(kind, section)?, sd(section)?, lengths, places)
        };
        Ok(Some(Self {
            map: map.map_err(|error| item.error(error))?,
            trend: trend.clone(),
            length,
        }))
    }

    pub fn noise_len(&self) -> usize {
        self.map.input_len() - 1
    }

    pub fn covariance_error(&self) -> f64 {
        self.map.covariance_error()
    }

    /// The field for white noise followed by the latent length.
    pub fn field(&self, latent: &[f64]) -> Vec<f64> {
        let mut input = latent.to_vec();
        let mut field = vec![0.0; self.map.output_len()];
        input[self.noise_len()] = self.length.value(latent[self.noise_len()]);
        self.map.apply(&input, &mut field);
        self.trend.apply(&mut field);
        field
    }
}

const MOST_COSINES: usize = 1 << 18;

fn sd(section: &Section<'_>) -> Result<f64> {
    section.or("sd", 1.0, Item::positive)
}

fn theta(section: &Section<'_>, default: f64) -> Result<f64> {
    section.or("theta", default, |item| item.number_where("above 1", |theta| theta > 1.0))
}

fn margin(section: &Section<'_>, default: f64) -> Result<f64> {
    section.or("margin", default, |item| {
        item.number_where("from 0 to 10", |margin| (0.0..=10.0).contains(&margin))
    })
}

fn modes(section: &Section<'_>, most: usize) -> Result<Option<usize>> {
    section.optional("modes", |item| item.count(1, most))
}

fn kernel(kind: &str, section: &Section<'_>) -> Result<Kernel> {
    Ok(match kind {
        "matern" => Kernel::Matern(section.or("smoothness", 1.5, |item| {
            item.number_where("above 0 and at most 30", |nu| nu > 0.0 && nu <= 30.0)
        })?),
        "exponential" => Kernel::Exponential,
        "spherical" => Kernel::Spherical,
        _ => Kernel::Gaussian,
    })
}

impl Gaussian {
    /// `median` stands for a length that is learnt.
    pub fn read(
        kind: &str,
        section: &Section<'_>,
        region: &Grid,
        median: Option<f64>,
    ) -> Result<Self> {
        let sd = sd(section)?;
        let invalid = |error: random_fields::Error| section.item.error(error);
        if kind == "laplacian" {
            let margin = margin(section, 0.0)?;
            let theta = theta(section, 2.0)?;
            return Laplacian::inverse_power(
                region,
                margin,
                sd,
                theta,
                modes(section, MOST_COSINES)?,
            )
            .map(Self::Cosines)
            .map_err(invalid);
        }
        let item = section.require("length")?;
        let length =
            |what| median.map_or_else(|| item.number_where(what, |length| length > 0.0), Ok);
        if kind == "whittle-matern" {
            let length = length("a positive number, or { min, max } to estimate it")?;
            let margin = margin(section, 0.25)?;
            let theta = theta(section, 5.0)?;
            return Laplacian::whittle_matern(
                region,
                margin,
                sd,
                length,
                theta,
                modes(section, MOST_COSINES)?,
            )
            .map(Self::Cosines)
            .map_err(invalid);
        }
        let covariance = if item.is_list() {
            let angle = section.or("angle", 0.0, Item::number)?;
            Covariance::anisotropic(kernel(kind, section)?, sd, item.pair(Item::positive)?, angle)
        } else {
            Covariance::isotropic(kernel(kind, section)?, sd, length(LENGTHS)?)
        };
        let covariance = covariance.map_err(invalid)?;
        let modes = if median.is_some() { None } else { modes(section, 2000)? };
        let Some(modes) = modes else { return Ok(Self::Exact(covariance)) };
        // Six copies of a basis with 16 cells a mode and a quarter more columns than modes.
        memory::check(8.0 * 6.0 * 20.0 * (modes * modes) as f64, "finding this many modes")
            .map_err(|error| section.item.blame(error))?;
        KarhunenLoeve::new(&covariance, region, modes).map(Self::Eigenfunctions).map_err(invalid)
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
