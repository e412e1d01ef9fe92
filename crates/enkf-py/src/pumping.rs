//! Pumping tests.

use enkf_traits::ForwardModel;
use numpy::{IntoPyArray, PyArrayMethods};
use pde_darcy::Options;
use pde_darcy::transient::{
    self, Error, GradedGrid, Item, Layer, Property, Rate, Reading, Site, Unknown, Value, Well,
};
use pyo3::prelude::*;

use crate::models::{Evaluated, evaluate};
use crate::threads::detached;
use crate::{GridParts, Input, Output, invalid};

#[derive(FromPyObject)]
enum PropertyParts {
    Known(f64),
    /// The median, the sd of the logarithm, and a field's least and greatest length.
    Unknown(f64, f64, Option<[f64; 2]>),
    #[pyo3(from_item_all)]
    Cells {
        cells: Vec<f64>,
    },
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct LayerParts {
    transmissivity: PropertyParts,
    storage: PropertyParts,
    resistance: Option<PropertyParts>,
    fixed: Vec<bool>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct WellParts {
    name: String,
    position: [f64; 2],
    layer: usize,
    radius: Option<f64>,
    /// These two are `None` if they are unknown.
    casing_radius: Option<f64>,
    skin: Option<f64>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct SiteParts {
    layers: Vec<LayerParts>,
    wells: Vec<WellParts>,
    rates: Vec<(usize, usize, f64, f64)>,
    readings: Vec<(usize, usize, f64)>,
    /// The origin, the columns and the rows.
    grid: Option<([f64; 2], Vec<f64>, Vec<f64>)>,
}

#[pyclass(frozen)]
pub struct Pumping(transient::Pumping);

/// Its name, the key that states it, and the place of its layer or well.
type UnknownParts = (String, &'static str, usize);

#[pymethods]
impl Pumping {
    #[new]
    fn new(py: Python<'_>, parts: SiteParts) -> PyResult<Self> {
        let mut site = Site::default();
        let grid =
            parts.grid.map(|(origin, columns, rows)| GradedGrid::new(origin, &columns, &rows));
        site.grid = grid.transpose().map_err(invalid)?;
        site.layers = parts.layers.into_iter().map(layer).collect();
        site.wells = parts.wells.into_iter().map(well).collect();
        for (test, well, start, rate) in parts.rates {
            site.rates.push(Rate::new(test, well, start, rate));
        }
        for (test, well, time) in parts.readings {
            site.readings.push(Reading::new(test, well, time));
        }
        let model = detached(py, |_| transient::Pumping::new(site, &Options::default()))?;
        model.map(Self).map_err(|error| match error {
            Error::Item { item: Item::Rate(row), .. } => {
                invalid(format!("pumping[{row}]: {error}"))
            }
            Error::Item { item: Item::Reading(row), .. } => {
                invalid(format!("readings[{row}]: {error}"))
            }
            _ => invalid(error),
        })
    }

    fn map(&self) -> Option<GridParts> {
        self.0.map().map(grid_parts)
    }

    fn fields(&self) -> Vec<UnknownParts> {
        self.described(self.0.fields())
    }

    fn numbers(&self) -> Vec<UnknownParts> {
        self.described(self.0.numbers())
    }

    fn output_len(&self) -> usize {
        self.0.output_len()
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        members: usize,
        values: Input<'_>,
    ) -> PyResult<Evaluated<'py>> {
        evaluate(py, &self.0, members, &values.to_vec()?)
    }

    fn snapshot<'py>(
        &self,
        py: Python<'py>,
        member: Input<'_>,
        test: usize,
        time: f64,
    ) -> PyResult<(GridParts, Output<'py>)> {
        let member = member.to_vec()?;
        let (map, drawdowns) =
            detached(py, |_| self.0.snapshots(&member, &[(test, time)]))?.map_err(invalid)?;
        Ok((grid_parts(&map), drawdowns.into_pyarray(py)))
    }
}

impl Pumping {
    fn described(&self, unknowns: &[Unknown]) -> Vec<UnknownParts> {
        let describe = |&unknown: &Unknown| {
            let (key, place) = match unknown {
                Unknown::Property(layer, quantity) => (quantity.name(), layer),
                Unknown::CasingRadius(well) => ("casing_radius", well),
                Unknown::Skin(well) => ("skin", well),
                _ => unreachable!("a site that is made here has no other unknowns"),
            };
            (unknown.name(self.0.site()), key, place)
        };
        unknowns.iter().map(describe).collect()
    }
}

fn grid_parts(grid: &enkf_traits::Grid) -> GridParts {
    (grid.origin(), grid.size(), grid.cells())
}

fn property(parts: PropertyParts) -> Property {
    match parts {
        PropertyParts::Known(value) => Property::Known(value),
        PropertyParts::Cells { cells } => Property::Cells(cells),
        PropertyParts::Unknown(median, log_sd, None) => Property::Unknown { median, log_sd },
        PropertyParts::Unknown(median, log_sd, Some(lengths)) => {
            Property::Field { median, log_sd, lengths }
        }
    }
}

fn layer(parts: LayerParts) -> Layer {
    let mut layer = Layer::new(property(parts.transmissivity), property(parts.storage));
    layer.resistance = parts.resistance.map(property);
    layer.fixed = parts.fixed;
    layer
}

fn well(parts: WellParts) -> Well {
    let mut well = Well::new(parts.name, parts.position);
    well.layer = parts.layer;
    well.radius = parts.radius;
    well.casing_radius = parts.casing_radius.map_or(Value::Unknown, Value::Known);
    well.skin = parts.skin.map_or(Value::Unknown, Value::Known);
    well
}
