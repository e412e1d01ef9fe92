//! `[field]`: where the first ensemble comes from.

use enkf_plot::format_number;
use enkf_traits::{Draws, Grid, Prior};
use random_fields::{FieldKind, GaussianField};

use super::Unknowns;
use super::prior::{Gaussian, Learnt, Trend};
use crate::document::{Item, Section};
use crate::domain::{Domain, Raster};
use crate::error::{Error, Result};
use crate::models::{Model, OwnField, PLACE_KEYS, gaussian};

pub(super) const KEYS: &[&str] = &[
    "prior",
    "mean",
    "sd",
    "length",
    "angle",
    "smoothness",
    "theta",
    "margin",
    "modes",
    "wall",
    "background",
    "file",
];
/// The `prior` that is not Gaussian: the user's own fields.
const GIVEN: &str = "ensemble";
/// The error of a learnt prior's covariance is that of its worst length, so a little is let pass.
const NOTABLE_LEARNT_ERROR: f64 = 0.02;

pub(crate) struct Field {
    source: Source,
    pub unknowns: Unknowns,
    /// The prior in a few words.
    pub description: String,
}

enum Source {
    Drawn {
        gaussian: Gaussian,
        trend: Trend,
    },
    /// The user's own fields, one after another.
    Given(Vec<f64>),
    Absent,
}

/// The section, with the keys that it may have beside this kind of model.
pub(super) fn section<'a>(item: &Item<'a>, is_built_in: bool) -> Result<Section<'a>> {
    item.section(&[KEYS, if is_built_in { &[] } else { PLACE_KEYS }].concat())
}

impl Field {
    pub(super) fn read(root: &Section<'_>, model: &Model) -> Result<Self> {
        let domain = &model.domain;
        if domain.is_empty() {
            return Ok(Self {
                source: Source::Absent,
                unknowns: Unknowns::of_model(model),
                description: String::new(),
            });
        } else if let Some(fields) = model.kind.own_fields() {
            return Ok(Self::of_own(fields, model));
        }
        let section = section(&root.require("field")?, model.solver().is_some())?;
        let Some(kind) = gaussian_kind(&section)? else {
            let source = Source::Given(given_fields(&section.require("file")?, domain)?);
            let unknowns = Unknowns::read(root, &section, model, None)?;
            return Ok(Self { source, unknowns, description: "your own realisations".to_owned() });
        };

        let mut trend = read_trend(&section, domain)?;
        let automatic = automatic_sd(&section, model)?;
        trend.spread.iter_mut().for_each(|spread| *spread *= automatic.unwrap_or(1.0));
        let (gaussian, learnt) = Gaussian::read(kind, &section, domain, &trend)?;
        if let Some(error) = learnt.as_ref().map(Learnt::covariance_error)
            && error > NOTABLE_LEARNT_ERROR
        {
            gaussian::warn_of_error(&section, error, "Lower its `max`");
        }
        let mut description = describe(kind, &gaussian);
        description.extend(automatic.map(|sd| format!(", sd {}", format_number(sd, 2))));
        let unknowns = Unknowns::read(root, &section, model, learnt)?;
        Ok(Self { source: Source::Drawn { gaussian, trend }, unknowns, description })
    }

    /// Fields that the model describes itself. Members hold them about their levels.
    fn of_own(fields: &[OwnField], model: &Model) -> Self {
        let unknowns = Unknowns::of_model(model);
        let joined = GaussianField::joined(fields.iter().map(|own| own.prior.clone()).collect());
        let trend = Trend { mean: vec![0.0; unknowns.cells], spread: vec![1.0; unknowns.cells] };
        let descriptions: Vec<&str> = fields.iter().map(|own| &*own.description).collect();
        Self {
            source: Source::Drawn { gaussian: Gaussian::Fixed(joined), trend },
            unknowns,
            description: format!("a field of {}", descriptions.join(", and of ")),
        }
    }

    /// The number of directions in which the first members' fields can vary.
    pub fn dimension(&self) -> usize {
        match &self.source {
            Source::Drawn { gaussian: Gaussian::Fixed(prior), .. } => {
                prior.coefficient_len().min(self.unknowns.cells)
            }
            _ => self.unknowns.block_len(),
        }
    }

    pub fn given_members(&self) -> Option<usize> {
        if let Source::Given(fields) = &self.source {
            Some(fields.len() / self.unknowns.cells)
        } else {
            None
        }
    }

    /// The number of standard normal values that make a field. `None` for the user's own fields.
    pub(super) fn coefficient_len(&self) -> Option<usize> {
        match &self.source {
            Source::Given(_) => None,
            Source::Drawn { gaussian: Gaussian::Fixed(prior), .. } => Some(prior.coefficient_len()),
            _ => Some(self.unknowns.block_len()),
        }
    }

    /// The part of a member that comes before its scalars, from those values.
    pub(super) fn realise(&self, coefficients: &[f64], block: &mut [f64]) {
        if let Source::Drawn { gaussian: Gaussian::Fixed(prior), trend } = &self.source {
            prior.realise(coefficients, block);
            trend.apply(block);
        } else {
            block.copy_from_slice(coefficients);
        }
    }

    /// Draws the part of member `index` that comes before its scalars.
    pub fn draw(&self, seed: u64, index: usize, block: &mut [f64], coefficients: &mut Vec<f64>) {
        let draws = Draws::new(seed, "prior").member(index);
        match &self.source {
            Source::Absent => {}
            Source::Given(fields) => {
                block.copy_from_slice(&fields[index * block.len()..][..block.len()])
            }
            Source::Drawn { gaussian: Gaussian::AtMedian(_), .. } => draws.fill_normal(block),
            Source::Drawn { gaussian: Gaussian::Fixed(prior), trend } => {
                coefficients.resize(prior.coefficient_len(), 0.0);
                draws.fill_normal(coefficients);
                prior.realise(coefficients, block);
                trend.apply(block);
            }
        }
    }

    /// A log-conductivity drawn from the prior on `grid`, which covers `domain`. Unknown scalars
    /// take their medians.
    pub(super) fn draw_on(&self, grid: Grid, domain: &Domain, draws: Draws) -> Result<Raster> {
        let Source::Drawn { gaussian, trend } = &self.source else {
            return Err(Error::input(
                "a truth cannot be drawn from your own realisations: give it as a file",
            ));
        };
        let whole = Domain::whole(grid);
        let paint = domain.painter();
        let [mean, spread] = [&trend.mean, &trend.spread].map(|values| {
            // A finer mesh reaches a little beyond this one, so the outside needs values too.
            let values = paint(values)
                .into_iter()
                .map(|value| if value.is_nan() { values[0] } else { value })
                .collect();
            whole.sample(&Raster { grid: domain.image_grid(), values })
        });
        let mut latent = gaussian.on(&grid, domain)?.sample(draws);
        Trend { mean, spread }.apply(&mut latent);
        Ok(Raster { grid, values: self.unknowns.at_medians(latent) })
    }
}

/// `None` for the user's own fields.
fn gaussian_kind(section: &Section<'_>) -> Result<Option<FieldKind>> {
    let names: Vec<&str> = FieldKind::ALL.iter().map(|kind| kind.name()).chain([GIVEN]).collect();
    gaussian::read_kind(section, &names)
}

/// With `sd = "auto"`: the sd that suits the data's change from their reference.
fn automatic_sd(section: &Section<'_>, model: &Model) -> Result<Option<f64>> {
    let Some(item) = section.get("sd").filter(Item::is_text) else { return Ok(None) };
    if item.text()? != "auto" {
        return Err(item.expected("a positive number, or \"auto\""));
    }
    match model.kind.reference() {
        Some(reference) if reference.spread > 0.0 => Ok(Some(reference.spread)),
        Some(_) => Err(item.error("the data do not differ from their reference: nothing to image")),
        None => Err(item.error("\"auto\" needs a `data.reference`")),
    }
}

fn read_trend(section: &Section<'_>, domain: &Domain) -> Result<Trend> {
    let mean = match section.get("mean") {
        Some(item) if item.is_text() => {
            domain.field_from(item.array()?).map_err(|problem| item.file_error(problem))?
        }
        Some(item) => vec![item.number_where("a number or a file", |_| true)?; domain.len()],
        None => vec![0.0; domain.len()],
    };
    let spread = section.or("wall", vec![1.0; domain.len()], |item| wall_taper(item, domain))?;
    Ok(Trend { mean, spread })
}

fn describe(kind: FieldKind, prior: &Gaussian) -> String {
    match prior {
        Gaussian::Fixed(field) => gaussian::describe(kind, field),
        Gaussian::AtMedian(_) => format!("{}, with a length that is learnt", kind.name()),
    }
}

/// 1 - (1 - share) exp(-d / width), at the distance d from the outer edge.
fn wall_taper(item: &Item<'_>, domain: &Domain) -> Result<Vec<f64>> {
    let section = item.section(&["share", "width"])?;
    let share = section
        .require("share")?
        .number_where("from 0 to 1", |share| (0.0..=1.0).contains(&share))?;
    let width = section.require("width")?.positive()?;
    let outline = domain.outline();
    Ok(domain
        .centres()
        .into_iter()
        .map(|centre| 1.0 - (1.0 - share) * (-outline.distance_to(centre) / width).exp())
        .collect())
}

fn given_fields(item: &Item<'_>, domain: &Domain) -> Result<Vec<f64>> {
    let array = item.array()?;
    let shape = domain.shape();
    let Some((2.., found)) = array
        .shape()
        .split_first()
        .filter(|(_, found)| **found == shape || **found == [domain.len()])
    else {
        let is_transposed = array.shape().iter().skip(1).rev().eq(&shape);
        let hint = if is_transposed { ": rows and columns look transposed" } else { "" };
        let wanted = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        return Err(item.file_error(format!(
            "expected the shape [members, {wanted}] with 2 or more members, but found {:?}{hint}",
            array.shape()
        )));
    };
    let len = found.iter().product();
    let mut values = array.into_values();
    for (index, field) in values.chunks_mut(len).enumerate() {
        let checked = domain
            .checked(field.to_vec())
            .map_err(|problem| item.file_error(format!("in member {index}, {problem}")))?;
        field.copy_from_slice(&checked);
    }
    Ok(values)
}
