//! A site as plain values.

use super::GradedGrid;

/// Layers, wells, and what was pumped and read. Units are the caller's, used consistently.
/// Mistakes are reported when a [`Pumping`](super::Pumping) model is made.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Site {
    /// From the top down.
    pub layers: Vec<Layer>,
    /// All that are pumped or read.
    pub wells: Vec<Well>,
    /// In any order.
    pub rates: Vec<Rate>,
    /// In the order of the model's output.
    pub readings: Vec<Reading>,
    /// Its edges have no flow. Without one the aquifer has no bounds.
    pub grid: Option<GradedGrid>,
}

/// An aquifer, or any other body that stores or passes water.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Layer {
    /// It may be 0, for a layer that only stores water.
    pub transmissivity: Property,
    /// The volume given up for each unit of area and of drawdown.
    pub storage: Property,
    /// Thickness over vertical conductivity, from the layer above. Only the top layer may have
    /// none; if it has one, that is from a constant level.
    pub resistance: Option<Property>,
    /// Whether the drawdown stays 0 in each cell of the site's grid. Empty if it does in none.
    pub fixed: Vec<bool>,
}

/// One of a layer's properties.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Quantity {
    Transmissivity,
    Storage,
    Resistance,
}

/// What is known of a property. What is believed of an unknown one shapes the grid.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Property {
    /// The same everywhere.
    Known(f64),
    /// A value for each cell of the site's grid, row by row from the north.
    Cells(Vec<f64>),
    /// The same everywhere, with a lognormal prior.
    Unknown {
        /// Of the value.
        median: f64,
        /// Of its natural logarithm.
        log_sd: f64,
    },
    /// Unknown in each cell of the model's [map](super::Pumping::map), and uniform beyond it.
    Field {
        /// Of the value beyond the map.
        median: f64,
        /// Of that value's natural logarithm; 0 if it is known.
        log_sd: f64,
        /// The least and the greatest correlation length, over all directions.
        lengths: [f64; 2],
    },
}

/// A number that belongs to a well.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Value {
    Known(f64),
    Unknown,
}

/// A well or a piezometer, which is open to one layer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Well {
    /// For messages, and the names of its unknowns.
    pub name: String,
    /// Its x and y.
    pub position: [f64; 2],
    /// Counted from 0, the top.
    pub layer: usize,
    /// Of its screen. It matters only if the well is pumped or has a casing radius.
    pub radius: Option<f64>,
    /// Of the pipe in which the water level moves; 0 for no casing storage.
    pub casing_radius: Value,
    /// An inflow q loses a further head of `skin * q / (2 pi T)`. A negative skin acts as the
    /// radius `radius * exp(-skin)`.
    pub skin: Value,
}

/// A well's rate from `start` until its next one in the same test. Before its first it is 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// Each test begins with the aquifer at rest.
    pub test: usize,
    /// Its place among the site's wells.
    pub well: usize,
    /// On the same clock as the test's readings.
    pub start: f64,
    /// Positive for extraction.
    pub rate: f64,
}

/// A drawdown to predict. At a change of rate, it is the one just before the change.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Reading {
    pub test: usize,
    pub well: usize,
    pub time: f64,
}

impl Layer {
    /// A layer with nothing leaking in from above.
    pub fn new(transmissivity: Property, storage: Property) -> Self {
        Self { transmissivity, storage, resistance: None, fixed: Vec::new() }
    }

    /// One of its properties.
    pub fn property(&self, quantity: Quantity) -> Option<&Property> {
        match quantity {
            Quantity::Transmissivity => Some(&self.transmissivity),
            Quantity::Storage => Some(&self.storage),
            Quantity::Resistance => self.resistance.as_ref(),
        }
    }

    pub(super) fn is_fixed(&self, cell: usize) -> bool {
        self.fixed.get(cell) == Some(&true)
    }

    /// Whether water moves along it.
    pub(super) fn conducts(&self) -> bool {
        !matches!(self.transmissivity, Property::Known(0.0))
    }
}

impl Quantity {
    /// In the order in which a layer's unknowns come.
    pub const ALL: [Self; 3] = [Self::Transmissivity, Self::Storage, Self::Resistance];

    /// Its key in a problem file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Transmissivity => "transmissivity",
            Self::Storage => "storage",
            Self::Resistance => "resistance",
        }
    }
}

impl Well {
    /// A point in the top layer.
    pub fn new(name: impl Into<String>, position: [f64; 2]) -> Self {
        let none = Value::Known(0.0);
        let name = name.into();
        Self { name, position, layer: 0, radius: None, casing_radius: none, skin: none }
    }

    pub(super) fn stores(&self) -> bool {
        self.casing_radius != Value::Known(0.0)
    }

    pub(super) fn distance_to(&self, other: &Self) -> f64 {
        (self.position[0] - other.position[0]).hypot(self.position[1] - other.position[1])
    }
}

impl Rate {
    /// The well with this number pumps `rate` from `start` on.
    pub fn new(test: usize, well: usize, start: f64, rate: f64) -> Self {
        Self { test, well, start, rate }
    }
}

impl Reading {
    /// The drawdown in the well with this number.
    pub fn new(test: usize, well: usize, time: f64) -> Self {
        Self { test, well, time }
    }
}

impl Site {
    /// Each property that is given, with its layer.
    pub(super) fn properties(&self) -> impl Iterator<Item = (usize, Quantity, &Property)> {
        self.layers.iter().enumerate().flat_map(|(index, layer)| {
            let given = move |quantity| Some((index, quantity, layer.property(quantity)?));
            Quantity::ALL.into_iter().filter_map(given)
        })
    }

    /// Whether each well is pumped in some test.
    pub(super) fn pumped(&self) -> Vec<bool> {
        let mut is_pumped = vec![false; self.wells.len()];
        self.rates.iter().for_each(|rate| is_pumped[rate.well] |= rate.rate != 0.0);
        is_pumped
    }
}
