//! `[truth]`: a field to score against, and to make synthetic data from.

use enkf_traits::{Draws, Grid};
use pde_cem::Outline;

use super::field::Field;
use crate::document::{Item, Section};
use crate::domain::{Domain, Raster};
use crate::error::Result;

/// A truth whose variance is below this differs from its average by rounding alone.
const UNIFORM: f64 = 1e-20;

pub(crate) struct Truth {
    /// At its own resolution, which may be finer than the model's.
    pub raster: Raster,
    /// The log-conductivity in the model's cells.
    pub values: Vec<f64>,
}

impl Truth {
    /// `finest` is the domain on which synthetic data are made, or else the model's.
    pub(super) fn read(
        item: &Item<'_>,
        seed: u64,
        field: &Field,
        domain: &Domain,
        finest: &Domain,
    ) -> Result<Self> {
        if domain.is_empty() {
            return Err(item.error("a [truth] is a field, and this problem has no [field]"));
        }
        let section = item.section(&["file", "labels", "shapes", "draw", "background", "seed"])?;
        let grid = match finest {
            Domain::Grid { grid, .. } => *grid,
            _ => domain.image_grid().refined(2).unwrap_or_else(|| domain.image_grid()),
        };
        let (kind, source) = section.one_of(&["file", "labels", "shapes", "draw"])?;
        let raster = match kind {
            "shapes" => paint_shapes(&section, &source, grid)?,
            "draw" if !source.flag()? => return Err(source.expected("true, or left out")),
            "draw" => {
                let draws = Draws::new(section.or("seed", seed, Item::seed)?, "truth");
                field.draw_on(grid, domain, draws).map_err(|error| source.blame(error))?
            }
            "labels" => from_labels(&source, read_raster(&source, domain)?.raster, field)?,
            _ => return read_raster(&source, domain),
        };
        Ok(Self {
            values: domain
                .checked(domain.sample(&raster))
                .map_err(|problem| source.error(problem))?,
            raster,
        })
    }

    /// |estimate - truth| / |truth - its average|, in the norm weighted by area. For a uniform
    /// truth, the root mean square error itself.
    pub fn error(&self, estimate: &[f64], weights: &[f64]) -> f64 {
        let cells = || self.values.iter().zip(weights);
        let average: f64 = cells().map(|(truth, weight)| weight * truth).sum();
        let variation: f64 =
            cells().map(|(truth, weight)| weight * (truth - average).powi(2)).sum();
        let error: f64 = cells()
            .zip(estimate)
            .map(|((truth, weight), estimate)| weight * (estimate - truth).powi(2))
            .sum();
        (error / if variation > UNIFORM { variation } else { 1.0 }).sqrt()
    }
}

/// An array in the model's shape, on a whole multiple of its grid, or as an image over its mesh.
fn read_raster(item: &Item<'_>, domain: &Domain) -> Result<Truth> {
    let array = item.array()?;
    let own_shape = match (array.shape(), &domain.shape()[..]) {
        (&[rows, columns], &[model_rows, model_columns])
            if rows > model_rows
                && rows % model_rows == 0
                && rows * model_columns == columns * model_rows =>
        {
            Some((rows, columns))
        }
        (&[rows, columns], [_]) if rows == columns && rows > 1 => Some((rows, columns)),
        _ => None,
    };
    let truth = match own_shape {
        Some((rows, columns)) => domain.raster_from(array, rows, columns).and_then(|raster| {
            Ok(Truth { values: domain.checked(domain.sample(&raster))?, raster })
        }),
        None => domain.field_from(array).map(|values| Truth {
            raster: Raster { grid: domain.image_grid(), values: domain.painter()(&values) },
            values,
        }),
    };
    truth.map_err(|problem| item.file_error(problem))
}

fn from_labels(item: &Item<'_>, mut raster: Raster, field: &Field) -> Result<Raster> {
    for value in raster.values.iter_mut().filter(|value| value.is_finite()) {
        let phase = field.unknowns.phases.iter().find(|phase| f64::from(phase.label) == *value);
        let phase = phase.ok_or_else(|| {
            item.file_error(format!("no phase in [level_set] has the label {value}"))
        })?;
        *value = phase.conductivity.log_median + field.unknowns.background.log_median;
    }
    Ok(raster)
}

/// Later shapes cover earlier ones.
fn paint_shapes(section: &Section<'_>, shapes: &Item<'_>, grid: Grid) -> Result<Raster> {
    let mut values = vec![section.or("background", 1.0, Item::positive)?.ln(); grid.cell_count()];
    let centres = grid.centres();
    for item in shapes.list()? {
        let shape = item.section(&["centre", "radius", "polygon", "x", "y", "conductivity"])?;
        let outline = match shape.one_of(&["centre", "polygon", "x"])? {
            ("centre", centre) => {
                Outline::disc(centre.point()?, shape.require("radius")?.positive()?)
            }
            ("polygon", corners) => Outline::polygon(&corners.each(Item::point)?),
            (_, x) => {
                let [west, east] = x.interval()?;
                let [south, north] = shape.require("y")?.interval()?;
                Outline::polygon(&[[west, south], [east, south], [east, north], [west, north]])
            }
        };
        let outline = outline.map_err(|error| item.error(error))?;
        let inside = shape.require("conductivity")?.positive()?.ln();
        values
            .iter_mut()
            .zip(&centres)
            .filter(|(_, centre)| outline.contains(**centre))
            .for_each(|(value, _)| *value = inside);
    }
    Ok(Raster { grid, values })
}
