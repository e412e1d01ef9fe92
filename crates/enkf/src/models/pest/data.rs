//! The observations of a control file: their weights, limits and noise.

use enkf_external::pest::{Control, Observation, locate};
use enkf_traits::Draws;

use super::members::{BASE, EnsembleFile, draw_from_file};
use super::{Case, localizer};
use crate::document::Edition;
use crate::error::{Error, Result};
use crate::models::{Cast, Casting, Measurements};
use crate::words::listed;

/// A weight is 1 / sd if their product is this near to 1.
const AGREES: f64 = 0.01;

/// An observation of weight 0 is predicted, but not fitted.
pub(super) fn measurements(control: &Control, names: &[String], edition: Edition) -> Measurements {
    let mut measurements = Measurements { gaps_are_meant: true, ..Measurements::named(names) };
    for (row, datum) in
        control.observations.iter().enumerate().filter(|(_, each)| each.weight > 0.0)
    {
        measurements.values[row] = datum.value;
        measurements.sd[row] = Some(datum.weight.recip());
        if edition == Edition::First {
            measurements.sd[row] = datum.sd.or(measurements.sd[row]);
        } else if let Some(limits) = datum.limits {
            let nearest = datum.value.clamp(limits[0], limits[1]);
            measurements.values[row] = nearest;
            measurements.limits.push((row, limits.map(|limit| limit - nearest)));
        }
    }
    measurements
}

/// A warning if the weights may not stand for the noise.
pub(super) fn doubt(control: &Control) -> Option<String> {
    let options = &control.options;
    let mut weighted = control.observations.iter().filter(|datum| datum.weight > 0.0);
    let disagrees =
        |datum: &&Observation| datum.sd.is_some_and(|sd| (sd * datum.weight - 1.0).abs() > AGREES);
    let odd: Vec<&str> = weighted.clone().filter(disagrees).map(|datum| &*datum.name).collect();
    if !odd.is_empty() {
        return Some(format!(
            "as in PESTPP-IES, the weights rule the fit and standard_deviation only draws the \
             noise; they disagree for {}",
            listed(&odd)
        ));
    }
    let has_noise = options.noise_ensemble.is_some() || options.noise_covariance.is_some();
    (!has_noise && weighted.any(|datum| datum.sd.is_none())).then(|| {
        "the noise sd is taken as 1 / weight. If the weights only balance the groups, the spread \
         and the verdict on the fit mean little, and a method that stops at the noise level stops \
         in the wrong place"
            .to_owned()
    })
}

impl Case {
    pub(super) fn weighted(&self) -> impl Iterator<Item = &Observation> {
        self.control.observations.iter().filter(|datum| datum.weight > 0.0)
    }

    /// Adds to `cast` all that concerns the data.
    pub(super) fn cast_data(&mut self, casting: &Casting<'_>, mut cast: Cast) -> Result<Cast> {
        let options = &self.control.options;
        if self.weighted().next().is_none() {
            return Ok(cast);
        }
        if let Some(name) = options.localizer.as_ref().filter(|_| !casting.is_survey) {
            cast.localisation =
                Some(localizer::read(self, &locate(&self.folder, name), casting.note)?);
        }
        cast.drops_conflicts = options.drops_conflicts;
        if !casting.is_perturbed {
            if options.noise_ensemble.is_some() || options.noise_covariance.is_some() {
                (casting.note)(
                    "this method adds no noise to the data, so only the weights count".to_owned(),
                );
            }
            return Ok(cast);
        }
        if options.has_no_noise {
            cast.narrowed = Some(
                "With ies_no_noise every member is fitted to the same data, so the spread leaves \
                 out their noise, and is too narrow to be an uncertainty. Remove that option."
                    .to_owned(),
            );
        }
        self.noisy = self.noisy_data(casting)?;
        cast.realisations = self.noisy.concat();
        Ok(cast)
    }

    /// Each member's copy of the weighted data. That of `base` has no noise.
    fn noisy_data(&self, casting: &Casting<'_>) -> Result<Vec<Vec<f64>>> {
        let options = &self.control.options;
        let members = self.program.exchange.names.as_deref().unwrap_or_default();
        let data: Vec<&Observation> = self.weighted().collect();
        let names: Vec<&str> = data.iter().map(|datum| &*datum.name).collect();
        let exact: Vec<f64> = data.iter().map(|datum| datum.value).collect();
        let mut copies = vec![exact.clone(); members.len()];
        if options.has_no_noise {
            return Ok(copies);
        }
        let noisy: Vec<usize> = (0..members.len()).filter(|&at| members[at] != BASE).collect();
        if let Some(name) = &options.noise_ensemble {
            let path = locate(&self.folder, name);
            let mut file = EnsembleFile::open(&path, &names, options.is_transposed)?;
            let wanted: Vec<String> = noisy.iter().map(|&at| members[at].clone()).collect();
            let in_order = Some(noisy.clone()).filter(|_| file.0.rows.len() >= members.len());
            let rows = file.rows_named(&wanted).or(in_order).ok_or_else(|| {
                file.error(format!("expected a row for each of the {} members", members.len()))
            })?;
            let given = file.values(&rows, &names, &|at| data[at].limits.is_none())?;
            noisy.iter().zip(given).for_each(|(&member, copy)| copies[member] = copy);
        } else {
            let mut add = |member: usize, at: usize, noise: f64| {
                let [low, high] = data[at].noise_bounds;
                if members[member] != BASE {
                    copies[member][at] = (exact[at] + noise).clamp(low, high);
                }
            };
            self.draw_noise(&data, members.len(), casting.seed, &mut add)?;
        }
        for (at, _) in data.iter().enumerate().filter(|(_, datum)| datum.limits.is_some()) {
            copies.iter_mut().for_each(|copy| copy[at] = exact[at]);
        }
        Ok(copies)
    }

    fn draw_noise(
        &self,
        data: &[&Observation],
        members: usize,
        seed: u64,
        take: &mut dyn FnMut(usize, usize, f64),
    ) -> Result<()> {
        let Some(name) = &self.control.options.noise_covariance else {
            for member in 0..members {
                let draws =
                    Draws::new(seed, "noise of the data").member(member).normals(data.len());
                for (at, (datum, draw)) in data.iter().zip(draws).enumerate() {
                    take(member, at, draw * datum.sd.unwrap_or(datum.weight.recip()));
                }
            }
            return Ok(());
        };
        let path = locate(&self.folder, name);
        let names: Vec<&str> = data.iter().map(|datum| &*datum.name).collect();
        let all: Vec<&str> = self.control.observations.iter().map(|datum| &*datum.name).collect();
        let mut lacking = draw_from_file(&path, [&names, &all], members, seed, "obscov", take)?;
        lacking.retain(|name| data.iter().any(|each| each.name == *name && each.limits.is_none()));
        if lacking.is_empty() {
            return Ok(());
        }
        Err(Error::in_file(&path, None, format!("it lacks the weighted data {}", listed(&lacking))))
    }
}
