//! `[level_set]`, and the layout of a member: its latent field, then the logarithms of the phase
//! conductivities, the background and the contact impedances that are unknown.

use enkf_traits::Parameterisation;
use levelset::{LevelSet, Value};

use super::Model;
use super::model::Physics;
use crate::document::{Item, Section};
use crate::error::Result;

/// A positive quantity: known if `log_sd` is 0, and otherwise with a lognormal prior.
#[derive(Clone, Copy)]
pub(crate) struct Positive {
    pub log_median: f64,
    pub log_sd: f64,
}

impl Positive {
    pub fn read(item: &Item<'_>) -> Result<Self> {
        if !item.is_table() {
            let known = item.number_where(
                "a positive number, or { median, log_sd } to estimate it",
                |value| value > 0.0,
            )?;
            return Ok(Self { log_median: known.ln(), log_sd: 0.0 });
        }
        let section = item.section(&["median", "log_sd"])?;
        Ok(Self {
            log_median: section.require("median")?.positive()?.ln(),
            log_sd: section.require("log_sd")?.positive()?,
        })
    }

    pub fn is_unknown(&self) -> bool {
        self.log_sd > 0.0
    }
}

pub(crate) struct Scalar {
    pub name: String,
    pub prior: Positive,
}

pub(crate) struct Phase {
    pub name: String,
    pub label: u8,
    pub conductivity: Positive,
}

/// The map from a member to the model's input.
pub(crate) struct Unknowns {
    pub cells: usize,
    pub level_set: Option<LevelSet>,
    pub phases: Vec<Phase>,
    /// Multiplies the conductivity everywhere.
    pub background: Positive,
    scalars: Vec<Scalar>,
    /// How many of the last scalars go to the model as they are.
    passed_on: usize,
}

impl Unknowns {
    pub(super) fn read(root: &Section<'_>, field: &Section<'_>, model: &Model) -> Result<Self> {
        let background =
            field.or("background", Positive { log_median: 0.0, log_sd: 0.0 }, Positive::read)?;
        let cells = model.domain.len();
        let mut unknowns = Self {
            cells,
            level_set: None,
            phases: Vec::new(),
            background,
            scalars: Vec::new(),
            passed_on: 0,
        };
        if let Some(section) =
            root.optional("level_set", |item| item.section(&["thresholds", "smoothing", "phases"]))?
        {
            unknowns.phases = section
                .require("phases")?
                .list()?
                .iter()
                .enumerate()
                .map(read_phase)
                .collect::<Result<_>>()?;
            let thresholds = section.or("thresholds", vec![0.0], |item| item.each(Item::number))?;
            let value = |phase: &Phase| {
                if phase.conductivity.is_unknown() {
                    Value::Unknown
                } else {
                    Value::Known(phase.conductivity.log_median)
                }
            };
            let values = unknowns.phases.iter().map(value).collect();
            let level_set = LevelSet::new(
                cells,
                thresholds,
                values,
                section.or("smoothing", 0.0, Item::non_negative)?,
            );
            unknowns.level_set =
                Some(level_set.map_err(|error| {
                    section.get("thresholds").unwrap_or(section.item).error(error)
                })?);
        }

        let phases = unknowns
            .phases
            .iter()
            .map(|phase| (format!("conductivity of {}", phase.name), phase.conductivity));
        let mut named: Vec<_> = phases.chain([("background".to_owned(), background)]).collect();
        if let Physics::Eit(tank) = &model.physics {
            named.extend(
                (1..)
                    .zip(&tank.impedances)
                    .map(|(number, &prior)| (format!("contact impedance {number}"), prior)),
            );
            unknowns.passed_on = model.forward.input_len() - cells;
        }
        unknowns.scalars = named
            .into_iter()
            .filter(|(_, prior)| prior.is_unknown())
            .map(|(name, prior)| Scalar { name, prior })
            .collect();
        Ok(unknowns)
    }

    pub fn scalars(&self) -> &[Scalar] {
        &self.scalars
    }

    /// Whether a member is the model's input as it stands.
    pub fn is_identity(&self) -> bool {
        self.level_set.is_none()
            && !self.background.is_unknown()
            && self.background.log_median == 0.0
    }

    /// The log-conductivity of a latent field of any length, with sharp steps and median scalars.
    pub fn at_medians(&self, mut field: Vec<f64>) -> Vec<f64> {
        for value in &mut field {
            let own = self
                .level_set
                .as_ref()
                .map_or(*value, |map| self.phases[map.phase(*value)].conductivity.log_median);
            *value = own + self.background.log_median;
        }
        field
    }

    /// The phase whose conductivity is nearest to each of these log-conductivities.
    pub fn nearest_phases(&self, field: &[f64]) -> Vec<Option<usize>> {
        let gap = |phase: usize, value: f64| {
            (self.phases[phase].conductivity.log_median + self.background.log_median - value).abs()
        };
        let nearest = |&value: &f64| {
            (0..self.phases.len())
                .filter(|_| value.is_finite())
                .min_by(|&a, &b| gap(a, value).total_cmp(&gap(b, value)))
        };
        field.iter().map(nearest).collect()
    }
}

fn read_phase((index, item): (usize, &Item<'_>)) -> Result<Phase> {
    let section = item.section(&["name", "conductivity", "label"])?;
    Ok(Phase {
        name: section
            .optional("name", Item::text)?
            .map_or_else(|| format!("phase {index}"), str::to_owned),
        label: section.or("label", index.min(255), |item| item.count(0, 255))? as u8,
        conductivity: Positive::read(&section.require("conductivity")?)?,
    })
}

impl Parameterisation for Unknowns {
    fn input_len(&self) -> usize {
        self.cells + self.scalars.len()
    }

    fn output_len(&self) -> usize {
        self.cells + self.passed_on
    }

    fn apply(&self, member: &[f64], output: &mut [f64]) {
        let (own, passed) = member.split_at(member.len() - self.passed_on);
        let (field, rest) = output.split_at_mut(self.cells);
        match &self.level_set {
            Some(level_set) => level_set.apply(&own[..level_set.input_len()], field),
            None => field.copy_from_slice(&own[..self.cells]),
        }
        let background = if self.background.is_unknown() {
            own[own.len() - 1]
        } else {
            self.background.log_median
        };
        field.iter_mut().for_each(|value| *value += background);
        rest.copy_from_slice(passed);
    }
}
