//! What a site must satisfy.

use std::collections::HashSet;

use super::{Error, Item, Property, Quantity, Site, Value, Well};

type Checked = Result<(), String>;

fn require(holds: bool, problem: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(problem()) }
}

fn blame(item: Item) -> impl FnOnce(String) -> Error {
    move |problem| Error::Item { item, problem }
}

fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

impl Site {
    pub(super) fn check(&self) -> Result<(), Error> {
        if self.layers.is_empty() {
            return Err(Error::Site("there is no layer"));
        }
        for index in 0..self.layers.len() {
            self.check_layer(index).map_err(blame(Item::Layer(index)))?;
        }
        self.check_rates()?;
        let is_pumped = self.pumped();
        if !is_pumped.contains(&true) {
            return Err(Error::Site("no well is pumped"));
        }
        for (index, well) in self.wells.iter().enumerate() {
            self.check_well(well, is_pumped[index])
                .map_err(|problem| format!("the well `{}` {problem}", well.name))
                .map_err(blame(Item::Well(index)))?;
        }
        self.check_readings(&is_pumped)
    }

    fn check_layer(&self, index: usize) -> Checked {
        let layer = &self.layers[index];
        let number = index + 1;
        require(index == 0 || layer.resistance.is_some(), || {
            format!("layer {number} needs a `resistance`, which joins it to the layer above")
        })?;
        if !layer.fixed.is_empty() {
            self.check_len(layer.fixed.len())
                .map_err(|problem| format!("`fixed` of layer {number} {problem}"))?;
        }
        Quantity::ALL.into_iter().try_for_each(|quantity| {
            let Some(property) = layer.property(quantity) else { return Ok(()) };
            self.check_property(quantity, property)
                .map_err(|problem| format!("the {} of layer {number} {problem}", quantity.name()))
        })
    }

    fn check_property(&self, quantity: Quantity, property: &Property) -> Checked {
        let may_be_zero = quantity == Quantity::Transmissivity;
        let is_allowed = |value: f64| is_positive(value) || (may_be_zero && value == 0.0);
        let allowed = if may_be_zero { "0 or more" } else { "positive" };
        match *property {
            Property::Known(value) => {
                require(is_allowed(value), || format!("must be {allowed}, but is {value}"))
            }
            Property::Cells(ref values) => {
                self.check_len(values.len())?;
                let Some(cell) = values.iter().position(|&value| !is_allowed(value)) else {
                    return Ok(());
                };
                let columns = self.grid.as_ref().map_or(1, |grid| grid.cells()[0]);
                Err(format!(
                    "must be {allowed}, but is {} in row {}, column {}",
                    values[cell],
                    cell / columns + 1,
                    cell % columns + 1
                ))
            }
            Property::Unknown { median, log_sd } => {
                let holds = is_positive(median) && is_positive(log_sd);
                require(holds, || "needs a positive median and log_sd".to_owned())
            }
            Property::Field { median, log_sd, lengths } => {
                let is_spread = log_sd == 0.0 || is_positive(log_sd);
                let holds =
                    is_spread && is_positive(median) && lengths.into_iter().all(is_positive);
                require(holds, || {
                    "needs a positive median and length, and a log_sd of 0 or more".to_owned()
                })
            }
        }
    }

    fn check_len(&self, found: usize) -> Checked {
        let grid = self.grid.as_ref().ok_or("is an array, which needs a grid to lie on")?;
        let cells = grid.cell_count();
        require(found == cells, || format!("has {found} values, but the grid has {cells} cells"))
    }

    fn check_rates(&self) -> Result<(), Error> {
        let mut starts = HashSet::new();
        for (index, rate) in self.rates.iter().enumerate() {
            let problem = if rate.well >= self.wells.len() {
                "this rate is of a well that does not exist"
            } else if !(rate.start.is_finite() && rate.rate.is_finite()) {
                "a rate and its start must be finite"
            } else if !starts.insert((rate.test, rate.well, (rate.start + 0.0).to_bits())) {
                "this well already has a rate that starts at this time, in this test"
            } else {
                continue;
            };
            return Err(blame(Item::Rate(index))(problem.to_owned()));
        }
        Ok(())
    }

    fn check_well(&self, well: &Well, is_pumped: bool) -> Checked {
        let [x, y] = well.position;
        require(x.is_finite() && y.is_finite(), || "has no finite position".to_owned())?;
        let number = well.layer.saturating_add(1);
        let layer = self.layers.get(well.layer).ok_or_else(|| {
            format!("is in layer {number}, but the last layer is {}", self.layers.len())
        })?;
        require(well.radius.is_none_or(is_positive), || "needs a positive radius".to_owned())?;
        if let Value::Known(radius) = well.casing_radius {
            let holds = radius == 0.0 || is_positive(radius);
            require(holds, || "needs a casing radius of 0 or more".to_owned())?;
        }
        if let Value::Known(skin) = well.skin {
            require(skin.is_finite(), || "needs a finite skin".to_owned())?;
        }
        let has_bore = well.stores() || well.skin != Value::Known(0.0);
        require(!has_bore || well.radius.is_some(), || {
            "needs a radius, since it has a skin or casing storage".to_owned()
        })?;
        let exchanges = is_pumped || well.stores();
        require(!exchanges || layer.conducts(), || {
            format!("draws on layer {number}, whose transmissivity is 0")
        })?;

        let Some(grid) = &self.grid else { return Ok(()) };
        let [[west, east], [south, north]] = grid.extent();
        require(grid.contains(well.position), || {
            format!(
                "at ({x}, {y}) is outside the grid, which spans x = {west} to {east} and y = \
                 {south} to {north}"
            )
        })?;
        let cell = grid.cell_at(well.position);
        let is_closed = matches!(&layer.transmissivity, Property::Cells(all) if all[cell] == 0.0);
        require(!exchanges || !is_closed, || {
            "draws on a cell whose transmissivity is 0".to_owned()
        })?;
        require(!exchanges || !layer.is_fixed(cell), || "draws on a fixed cell".to_owned())
    }

    fn check_readings(&self, is_pumped: &[bool]) -> Result<(), Error> {
        let tests: HashSet<usize> = self.rates.iter().map(|rate| rate.test).collect();
        let mut is_checked = vec![false; self.wells.len()];
        for (index, reading) in self.readings.iter().enumerate() {
            let problem = if reading.well >= self.wells.len() {
                "this reading is of a well that does not exist"
            } else if !reading.time.is_finite() {
                "the time of a reading must be finite"
            } else if !tests.contains(&reading.test) {
                "this reading is of a test in which no well has a rate"
            } else {
                if !std::mem::replace(&mut is_checked[reading.well], true) {
                    self.check_finite_at(reading.well, is_pumped)?;
                }
                continue;
            };
            return Err(blame(Item::Reading(index))(problem.to_owned()));
        }
        Ok(())
    }

    /// The drawdown at a point that pumps is infinite, unless a cell stands for the point.
    fn check_finite_at(&self, read: usize, is_pumped: &[bool]) -> Result<(), Error> {
        let is_singular = |index: &usize| {
            let well = &self.wells[*index];
            let is_point = is_pumped[*index] && well.radius.is_none() && self.grid.is_none();
            is_point && well.distance_to(&self.wells[read]) == 0.0 && self.meet(*index, read)
        };
        let Some(index) = (0..self.wells.len()).find(is_singular) else { return Ok(()) };
        let name = &self.wells[index].name;
        let problem =
            format!("the well `{name}` needs a radius, since drawdown is read where it pumps");
        Err(blame(Item::Well(index))(problem))
    }

    /// Whether one well is read in a test in which the other pumps.
    fn meet(&self, pumped: usize, read: usize) -> bool {
        let rates = self.rates.iter().filter(|rate| rate.well == pumped);
        let tests: HashSet<usize> = rates.map(|rate| rate.test).collect();
        self.readings.iter().any(|reading| reading.well == read && tests.contains(&reading.test))
    }
}
