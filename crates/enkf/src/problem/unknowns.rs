//! `[level_set]`, and the map from a member to the model's input.
//!
//! A member is its field, or the white noise from which that is made, and then one latent value for
//! each unknown among: the length, the phases' conductivities, the background, and the model's
//! parameters.

use std::borrow::Cow;

use enkf_traits::Parameterisation;
use levelset::{LevelSet, Value};

use super::prior::Learnt;
use crate::document::{Item, Section};
use crate::error::Result;
use crate::models::{Level, Model, Positive, Scalar};

/// No draw from a prior lies this many sds from its mean everywhere.
const OUT_OF_REACH: f64 = 2.0;

pub(crate) struct Phase {
    pub name: String,
    pub label: u8,
    pub conductivity: Positive,
}

pub(crate) struct Unknowns {
    /// The values in all the fields together.
    pub cells: usize,
    /// What is added to each of the model's own fields.
    levels: Vec<Level>,
    /// Makes the field from white noise, if the length is unknown.
    pub(super) learnt: Option<Learnt>,
    pub level_set: Option<LevelSet>,
    pub phases: Vec<Phase>,
    /// Multiplies the conductivity everywhere.
    pub background: Positive,
    scalars: Vec<Scalar>,
    /// How many of the last scalars are the model's parameters.
    pub parameters: usize,
    /// The built-in models take the logarithms of those that are positive.
    passes_logarithms: bool,
}

impl Unknowns {
    /// The model's parameters and nothing else.
    pub(super) fn of_model(model: &Model) -> Self {
        Self {
            cells: model.field_shape().iter().product(),
            levels: model.own_fields().iter().map(|field| field.level).collect(),
            learnt: None,
            level_set: None,
            phases: Vec::new(),
            background: Positive { log_median: 0.0, log_sd: 0.0 },
            scalars: model.parameters.clone(),
            parameters: model.parameters.len(),
            passes_logarithms: model.solver().is_some(),
        }
    }

    pub(super) fn read(
        root: &Section<'_>,
        field: &Section<'_>,
        model: &Model,
        learnt: Option<Learnt>,
    ) -> Result<Self> {
        let mut unknowns = Self { learnt, ..Self::of_model(model) };
        unknowns.background = read_background(root, field, model)?;
        if let Some(item) = root.get("level_set") {
            unknowns.read_level_set(&item)?;
        }

        let length = unknowns
            .learnt
            .iter()
            .map(|learnt| Scalar::own("correlation length".to_owned(), learnt.length));
        let phases = unknowns.phases.iter().filter_map(|phase| {
            phase.conductivity.scalar(format!("conductivity of {}", phase.name))
        });
        let own: Vec<_> = length
            .chain(phases)
            .chain(unknowns.background.scalar("background".to_owned()))
            .collect();
        unknowns.scalars.splice(..0, own);
        let mut names = std::collections::HashSet::new();
        match unknowns.scalars.iter().find(|scalar| !names.insert(&scalar.name)) {
            Some(twice) => Err(field
                .item
                .error(format!("two unknowns are named `{}`: rename one", twice.name))),
            None => Ok(unknowns),
        }
    }

    fn read_level_set(&mut self, item: &Item<'_>) -> Result<()> {
        let section = item.section(&["thresholds", "smoothing", "phases"])?;
        let phases = section.require("phases")?.list()?;
        self.phases = phases.iter().enumerate().map(read_phase).collect::<Result<_>>()?;
        let thresholds = section.or("thresholds", vec![0.0], |item| item.each(Item::number))?;
        let smoothing = section.or("smoothing", 0.0, Item::non_negative)?;
        let value = |phase: &Phase| match phase.conductivity {
            conductivity if conductivity.is_unknown() => Value::Unknown,
            conductivity => Value::Known(conductivity.log_median),
        };
        let values = self.phases.iter().map(value).collect();
        let level_set = LevelSet::new(self.cells, thresholds, values, smoothing)
            .map_err(|error| section.get("thresholds").unwrap_or(section.item).error(error))?;
        self.level_set = Some(level_set);
        Ok(())
    }

    /// The number of values in a member before its scalars.
    pub fn block_len(&self) -> usize {
        self.learnt.as_ref().map_or(self.cells, Learnt::noise_len)
    }

    pub fn learns_length(&self) -> bool {
        self.learnt.is_some()
    }

    /// A member's field before any level set or background.
    pub fn latent_field<'m>(&self, member: &'m [f64]) -> Cow<'m, [f64]> {
        match &self.learnt {
            Some(learnt) => learnt.field(&member[..=learnt.noise_len()]).into(),
            None => member[..self.cells].into(),
        }
    }

    /// The value of each scalar, from the end of a member.
    pub fn scalar_values(&self, latents: &[f64]) -> Vec<f64> {
        self.scalars
            .iter()
            .zip(latents)
            .map(|(scalar, &latent)| scalar.prior.value(latent))
            .collect()
    }

    /// The model's input for a member.
    pub fn input(&self, member: &[f64]) -> Vec<f64> {
        let mut input = vec![0.0; self.output_len()];
        self.apply(member, &mut input);
        input
    }

    pub fn scalars(&self) -> &[Scalar] {
        &self.scalars
    }

    /// Whether a member is the model's input as it stands.
    pub fn is_identity(&self) -> bool {
        let is_shifted = self.background.log_median != 0.0 || !self.levels.is_empty();
        self.level_set.is_none() && self.scalars.is_empty() && !is_shifted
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

/// Left out, it is 1. But a prior that knows nothing of its reference, and lies far from it, is
/// centred there.
fn read_background(root: &Section<'_>, field: &Section<'_>, model: &Model) -> Result<Positive> {
    let known = |log_median: f64| Positive { log_median, log_sd: 0.0 };
    let reference = model.kind.reference();
    if let Some(item) = field.get("background") {
        if !item.text().is_ok_and(|text| text == "reference") {
            return Positive::read(&item);
        }
        let reference = reference.ok_or_else(|| item.error("this needs a `data.reference`"))?;
        return Ok(known(reference.level));
    }
    let is_placed = field.has("mean") || field.has("file");
    let Some(reference) = reference.filter(|_| !is_placed) else { return Ok(known(0.0)) };
    let sd = field.get("sd").map_or(1.0, |sd| sd.number().unwrap_or(0.0));
    let is_far = !root.has("level_set") && reference.level.abs() > OUT_OF_REACH * sd;
    if is_far && !reference.is_arbitrary {
        field.item.note(format!(
            "the prior is centred on the reference's conductivity, {}, unless `field.background` \
             says otherwise",
            enkf_plot::format_number(reference.level.exp(), 3)
        ));
    }
    Ok(known(if is_far || reference.is_arbitrary { reference.level } else { 0.0 }))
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
        self.block_len() + self.scalars.len()
    }

    fn output_len(&self) -> usize {
        self.cells + self.parameters
    }

    fn apply(&self, member: &[f64], output: &mut [f64]) {
        let (field, parameters) = output.split_at_mut(self.cells);
        let mut latents = member[self.block_len() + usize::from(self.learns_length())..].iter();
        let mut log_of = |quantity: &Positive| {
            quantity.log(if quantity.is_unknown() {
                latents.next().copied().unwrap_or_default()
            } else {
                0.0
            })
        };
        let mut latent = self.latent_field(member);
        match &self.level_set {
            Some(level_set) => {
                for phase in self.phases.iter().filter(|phase| phase.conductivity.is_unknown()) {
                    latent.to_mut().push(log_of(&phase.conductivity));
                }
                level_set.apply(&latent, field);
            }
            None => field.copy_from_slice(&latent),
        }
        let background = log_of(&self.background);
        field.iter_mut().for_each(|value| *value += background);
        let scalars = self.scalars[self.scalars.len() - self.parameters..].iter().zip(latents);
        for (parameter, (scalar, &latent)) in parameters.iter_mut().zip(scalars) {
            *parameter = match self.passes_logarithms {
                true => scalar.as_input(latent),
                false => scalar.prior.value(latent),
            };
        }
        for (place, level) in self.levels.iter().enumerate() {
            let len = self.cells / self.levels.len();
            let level = level.log(parameters);
            field[place * len..][..len].iter_mut().for_each(|value| *value += level);
        }
    }
}
