//! The terms of `data.noise` that are particular to impedance tomography.

use enkf_core::Observations;
use pde_cem::Noise;

use super::Tank;
use super::reduced::Reduced;
use crate::error::{Error, Result};

pub(crate) const NOISE_KEYS: &[&str] = &[
    "absolute",
    "relative",
    "model_error",
    "driven",
    "electrode",
    "repeatability",
    "contact_drift",
];

/// Reads one term of `data.noise`; 0 if it is not given.
type Term<'a> = &'a dyn Fn(&'static str) -> Result<f64>;

impl Tank {
    /// Adds, in quadrature, the model error and the noise of channels that carry current.
    pub(crate) fn add_independent_noise(
        &self,
        term: Term<'_>,
        observed: &[f64],
        sd: &mut [f64],
    ) -> Result<()> {
        let mut noise = Noise::default();
        // `sd` holds the terms that every kind of model has. As sizes, they are taken whole.
        noise.relative = 1.0;
        noise.model_error = term("model_error")?;
        noise.driven = term("driven")?;
        let whole = noise.independent_sd(&self.protocol, observed, sd).map_err(explained)?;
        sd.copy_from_slice(&whole);
        Ok(())
    }

    /// If the noise has correlated terms: the independent combinations of `targets`, with their
    /// covariance. `sd` goes in as the independent part and comes out as the whole.
    pub(crate) fn reduce(
        &self,
        term: Term<'_>,
        observed: &[f64],
        targets: &[f64],
        sd: &mut [f64],
    ) -> Result<Option<(Reduced, Observations)>> {
        let mut noise = Noise::default();
        noise.electrode = term("electrode")?;
        noise.repeatability = term("repeatability")?;
        noise.contact_drift = term("contact_drift")?;
        if !noise.is_correlated() {
            return Ok(None);
        } else if self.is_normalised {
            let problem = "`electrode`, `repeatability` and `contact_drift` describe voltages, and \
                           cannot be used with `data.normalise`";
            return Err(Error::input(problem));
        }
        let measured = observed.iter().filter(|value| value.is_finite()).count();
        let bytes = pde_cem::Reduced::bytes(&self.protocol, measured);
        crate::memory::check(bytes, "correlated noise on this many voltages")?;

        let setup = self.setup().map_err(explained)?;
        let reduced =
            noise.reduce(&setup, self.uniform, observed, targets, sd).map_err(explained)?;
        sd.copy_from_slice(reduced.unreduced_sd());
        let observations =
            Observations::correlated(reduced.values().to_vec(), reduced.covariance())
                .map_err(Error::input)?;
        Ok(Some((Reduced(reduced), observations)))
    }
}

/// The error in the terms of the problem file.
fn explained(error: pde_cem::Error) -> Error {
    match error {
        pde_cem::Error::NoSparePatterns => {
            Error::input(error).help("use `electrode` or `absolute` instead")
        }
        pde_cem::Error::SingularNoise => {
            Error::input("the terms of `data.noise` differ too much in size to combine")
                .help("raise `absolute`")
        }
        _ => Error::input(error),
    }
}
