//! `[solver]` and `[synthetic]`: what the built-in models have in common.

use batch_cholesky::{Backend, Options, Statistics};
use enkf_traits::{Draws, ForwardModel};

use super::darcy::Groundwater;
use super::eit::Tank;
use super::{Measurements, Model, Truth, darcy, eit};
use crate::document::{Item, Section};
use crate::domain::Domain;
use crate::error::{Error, Result};

pub(crate) enum Physics {
    Darcy(Groundwater),
    Eit(Tank),
}

pub(crate) struct Pde {
    pub physics: Physics,
    /// Predicts every row of the data, measured or not.
    pub forward: Box<dyn ForwardModel>,
    pub statistics: Statistics,
}

/// A finer model that makes data from a truth.
pub(crate) struct Synthesis {
    pub domain: Domain,
    forward: Box<dyn ForwardModel>,
    noise: (Draws, f64),
}

pub(super) fn read(
    root: &Section<'_>,
    item: &Item<'_>,
    kind: &str,
    values_are_optional: bool,
) -> Result<(Model, Measurements)> {
    if let Some(parameter) = root.get("parameter") {
        return Err(parameter.error(format!("a {kind} model takes no [[parameter]]")).help(
            "estimate its overall conductivity with `field.background = { median, log_sd }`",
        ));
    }
    let options = root.or("solver", Options::default(), solver)?;
    let data = if values_are_optional { root.get("data") } else { Some(root.require("data")?) };
    let read = if kind == "darcy" { darcy::read } else { eit::read };
    let (model, measurements) = read(item, data.as_ref(), values_are_optional, &options)?;
    let bytes = model.pde_for(item)?.statistics.bytes;
    if options.memory_limit.is_some_and(|limit| bytes > limit) {
        let needed = crate::memory::in_words(bytes as f64);
        item.note(format!(
            "the solver needs {needed} on each thread, which is more than `solver.memory_gb` \
             allows: use fewer threads"
        ));
    }
    Ok((model, measurements))
}

impl Pde {
    pub fn synthesis(&self, item: &Item<'_>, seed: u64) -> Result<Synthesis> {
        let section = item.section(&["refine", "elements", "seed", "noise_scale"])?;
        let (domain, forward) = match &self.physics {
            Physics::Darcy(groundwater) => groundwater.finer(&section)?,
            Physics::Eit(tank) => tank.finer(&section)?,
        };
        Ok(Synthesis {
            domain,
            forward,
            noise: (
                Draws::new(section.or("seed", seed, Item::seed)?, "noise"),
                section.or("noise_scale", 1.0, Item::non_negative)?,
            ),
        })
    }

    /// The named solution of each pumping test, after that of none, on the cells; or of each
    /// current pattern, on the nodes.
    pub fn solutions(&self, field: &[f64]) -> std::result::Result<Vec<(String, Vec<f64>)>, String> {
        match &self.physics {
            Physics::Darcy(groundwater) => {
                let named = groundwater
                    .tests
                    .iter()
                    .enumerate()
                    .map(|(test, name)| (Some(test), format!("head in test {name}")));
                let (tests, names): (Vec<_>, Vec<_>) =
                    [(None, "head".to_owned())].into_iter().chain(named).unzip();
                let heads = pde_darcy::Darcy::heads(&groundwater.aquifer, field, &tests)
                    .map_err(|error| error.to_string())?;
                Ok(names.into_iter().zip(heads).collect())
            }
            Physics::Eit(tank) => {
                let potentials = pde_cem::Cem::potentials(
                    &tank.body,
                    &tank.protocol,
                    &tank.median_impedances(),
                    field,
                );
                let names = (1..).map(|pattern: usize| format!("potential in pattern {pattern}"));
                Ok(names.zip(potentials.map_err(|error| error.to_string())?).collect())
            }
        }
    }
}

impl Synthesis {
    /// Replaces the values of `measurements` with the truth's, whose noise is still to be added.
    pub fn measure(self, truth: &Truth, measurements: Measurements) -> Result<Measurements> {
        let failed = |cause: String| {
            Error::input(format!("no synthetic data can be made from the truth: {cause}"))
        };
        let field = self.domain.checked(self.domain.sample(&truth.raster)).map_err(failed)?;
        let values = self.forward.predict(&field).map_err(|failure| failed(failure.to_string()))?;
        Ok(Measurements { values, noise_to_add: Some(self.noise), ..measurements })
    }
}

fn solver(item: &Item<'_>) -> Result<Options> {
    let section = item.section(&["simd", "memory_gb"])?;
    let mut options = Options::default();
    if let Some(item) = section.get("simd") {
        let names: Vec<_> =
            Backend::ALL.iter().map(|backend| backend.name()).chain(["auto"]).collect();
        let name = item.choice(&names)?;
        options.backend = Backend::ALL.iter().copied().find(|backend| backend.name() == name);
        if options.backend.is_some_and(|backend| !backend.is_available()) {
            let usable: Vec<_> = Backend::available().map(Backend::name).collect();
            return Err(item
                .error(format!("this processor cannot run {name}"))
                .help(format!("it can run: {}", usable.join(", "))));
        }
    }
    let per_thread = |gigabytes: f64| (gigabytes * 1e9) as usize / rayon::current_num_threads();
    options.memory_limit = section.optional("memory_gb", Item::positive)?.map(per_thread);
    Ok(options)
}
