//! `[field]`: where the first ensemble comes from.

use enkf_core::Ensemble;
use enkf_plot::format_number;
use enkf_traits::{Draws, Grid, Prior};
use rayon::prelude::*;

use super::Unknowns;
use super::prior::Gaussian;
use crate::document::{Item, Section};
use crate::domain::{Domain, Raster};
use crate::error::{Error, Result};

const KEYS: &[&str] = &[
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
const PRIORS: &[&str] =
    &["matern", "exponential", "spherical", "gaussian", "whittle-matern", "laplacian", "ensemble"];

pub(crate) struct Field {
    source: Source,
    pub unknowns: Unknowns,
    /// The prior in a few words.
    pub description: String,
}

enum Source {
    Drawn {
        gaussian: Gaussian,
        prior: Box<dyn Prior>,
        mean: Vec<f64>,
        spread: Vec<f64>,
    },
    /// The user's own fields, one after another.
    Given(Vec<f64>),
}

impl Field {
    pub(super) fn read(root: &Section<'_>, model: &super::Model) -> Result<Self> {
        let (section, domain) = (root.require("field")?.section(KEYS)?, &model.domain);
        let kind = section
            .require("prior")
            .map_err(|error| error.help(format!("it is one of: {}", PRIORS.join(", "))))?
            .choice(PRIORS)?;
        let unknowns = Unknowns::read(root, &section, model)?;
        if kind == "ensemble" {
            let source = Source::Given(given_fields(&section.require("file")?, domain)?);
            return Ok(Self { source, unknowns, description: "your own realisations".to_owned() });
        }

        let gaussian = Gaussian::read(kind, &section, &domain.image_grid())?;
        let (prior, covariance_error) = gaussian.on(domain)?;
        if let Some(error) = covariance_error {
            let error = format_number(100.0 * error, 2);
            section.item.note(format!("`field.length` is too long to sample exactly: the covariance is off by up to {error}%. Set `field.modes = 200` instead"));
        }
        let mean = match section.get("mean") {
            Some(item) if item.is_text() => {
                domain.field_from(item.array()?).map_err(|problem| item.file_error(problem))?
            }
            Some(item) => vec![item.number_where("a number or a file", |_| true)?; domain.len()],
            None => vec![0.0; domain.len()],
        };
        let spread =
            section.or("wall", vec![1.0; domain.len()], |item| wall_taper(item, domain))?;
        let description = match gaussian.variance_kept() {
            Some(share) => format!(
                "{kind}, {} modes with {:.1}% of the variance",
                prior.coefficient_len(),
                100.0 * share
            ),
            None => kind.to_owned(),
        };
        Ok(Self { source: Source::Drawn { gaussian, prior, mean, spread }, unknowns, description })
    }

    pub fn given_members(&self) -> Option<usize> {
        if let Source::Given(fields) = &self.source {
            Some(fields.len() / self.unknowns.cells)
        } else {
            None
        }
    }

    /// The first ensemble. The field and each scalar have streams of their own, so adding a member
    /// or an unknown leaves the other draws as they were.
    pub fn ensemble(&self, members: usize, seed: u64) -> Result<Ensemble> {
        let (cells, scalars) = (self.unknowns.cells, self.unknowns.scalars());
        let mut values = vec![0.0; members * (cells + scalars.len())];
        values.par_chunks_mut(cells + scalars.len()).enumerate().for_each_init(
            Vec::new,
            |coefficients, (index, member)| {
                let (field, rest) = member.split_at_mut(cells);
                match &self.source {
                    Source::Given(fields) => {
                        field.copy_from_slice(&fields[index * cells..][..cells])
                    }
                    Source::Drawn { prior, mean, spread, .. } => {
                        coefficients.resize(prior.coefficient_len(), 0.0);
                        Draws::new(seed, "prior").member(index).fill_normal(coefficients);
                        prior.realise(coefficients, field);
                        field
                            .iter_mut()
                            .zip(mean)
                            .zip(spread)
                            .for_each(|((value, mean), spread)| *value = mean + spread * *value);
                    }
                }
                for (value, scalar) in rest.iter_mut().zip(scalars) {
                    *value = scalar.prior.log_median
                        + scalar.prior.log_sd
                            * Draws::new(seed, &scalar.name).member(index).normals(1)[0];
                }
            },
        );
        Ensemble::new(members, values)
            .map_err(|error| Error::input(format!("the first ensemble cannot be made: {error}")))
    }

    /// A log-conductivity drawn from the prior on `grid`, which covers `domain`. Unknown scalars
    /// take their medians.
    pub(super) fn draw_on(&self, grid: Grid, domain: &Domain, draws: Draws) -> Result<Raster> {
        let Source::Drawn { gaussian, mean, spread, .. } = &self.source else {
            return Err(Error::input(
                "a truth cannot be drawn from your own realisations: give it as a file",
            ));
        };
        let whole = Domain::Grid { grid, active: vec![true; grid.cell_count()] };
        let paint = domain.painter();
        let [mean, spread] = [mean, spread].map(|values| {
            // A finer mesh reaches a little beyond this one, so the outside needs values too.
            let values = paint(values)
                .into_iter()
                .map(|value| if value.is_nan() { values[0] } else { value })
                .collect();
            whole.sample(&Raster { grid: domain.image_grid(), values })
        });
        let draw = gaussian.on(&whole)?.0.sample(draws);
        let latent = draw
            .iter()
            .zip(mean)
            .zip(spread)
            .map(|((draw, mean), spread)| mean + spread * draw)
            .collect();
        Ok(Raster { grid, values: self.unknowns.at_medians(latent) })
    }
}

/// 1 - (1 - share) exp(-d / width), at the distance d from the outer edge.
fn wall_taper(item: &Item<'_>, domain: &Domain) -> Result<Vec<f64>> {
    let section = item.section(&["share", "width"])?;
    let share = section
        .require("share")?
        .number_where("from 0 to 1", |share| (0.0..=1.0).contains(&share))?;
    let (width, outline) = (section.require("width")?.positive()?, domain.outline());
    Ok(domain
        .centres()
        .into_iter()
        .map(|centre| 1.0 - (1.0 - share) * (-outline.distance_to(centre) / width).exp())
        .collect())
}

fn given_fields(item: &Item<'_>, domain: &Domain) -> Result<Vec<f64>> {
    let (array, shape) = (item.array()?, domain.shape());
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
