//! Steady groundwater flow on a grid, with heads as the data.

mod aquifer;
mod items;
mod recharge;
mod times;

use enkf_traits::ForwardModel;
use pde_darcy::{Aquifer, Darcy, Reading};

use super::{Engine, Entry, Kind, Measurements, Model, Request, Solution, Solver};
use crate::document::Section;
use crate::domain::{Domain, Marks};
use crate::error::Result;
use crate::memory;
use crate::words::counted;
use aquifer::domain_of;
use items::Items;
use recharge::Rectangle;

const KEYS: &[&str] = &[
    "kind",
    "size",
    "cells",
    "origin",
    "recharge",
    "active",
    "fixed_heads",
    "leakage",
    "wells",
    "boundary",
];
pub(super) const ENTRY: Entry = Entry::new("darcy", KEYS, read);

const DATA_KEYS: &[&str] = &["file", "lattice", "noise", "noise_level"];
/// A lower bound on what analysing and solving the model takes.
const BYTES_PER_CELL: f64 = 1000.0;

struct Groundwater {
    aquifer: Aquifer,
    /// Recharge given as rectangles, which is averaged anew on a finer grid.
    rectangles: Vec<Rectangle>,
    /// The name of each pumping test, in the order of the wells file.
    tests: Vec<String>,
    /// The number of places that are pumped.
    wells: usize,
    readings: Vec<Reading>,
    solver: Solver,
    has_editions: bool,
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    let section = &request.section;
    let options = request.solver_options(ENTRY.name, true)?;
    let data = request.data()?;
    let (mut aquifer, rectangles) = aquifer::read(section)?;
    let boundaries = aquifer::boundaries(&aquifer);
    let mut items = Items::place(section, &mut aquifer, request.edition)?;
    let mut measurements = match data {
        Some(data) => items.read_data(
            &data.section(DATA_KEYS)?,
            aquifer.grid(),
            request.values_are_optional,
        )?,
        None => Measurements::new(vec!["x", "y"], Vec::new()),
    };
    measurements.positions = items.readings.iter().map(|reading| Some(reading.position)).collect();

    let darcy = Darcy::new(&aquifer, &items.readings, &options)
        .map_err(|error| items.locate(&error).unwrap_or_else(|| section.item.error(error)))?;
    let marks = Marks { boundaries, ..items.marks() };
    if let Some(doubt) = aquifer.doubt_about_wells(&items.readings) {
        let remedy = "A well that has a `radius` in its table is placed and read exactly";
        section.item.note(format!("{doubt}. {remedy}"));
    }
    items::warn_of_held_wells(&section.item, &marks, aquifer.grid());
    let solver = request.solver(Some(darcy.statistics()), Box::new(darcy), options)?;

    let domain = domain_of(&aquifer);
    let has_editions = items.has_later_columns();
    let Items { tests, readings, .. } = items;
    let wells = marks.wells.len();
    let kind =
        Box::new(Groundwater { aquifer, rectangles, tests, wells, readings, solver, has_editions });
    Ok((Model { kind, domain, marks, parameters: Vec::new() }, measurements))
}

impl Kind for Groundwater {
    fn engine(&self) -> Engine<'_> {
        Engine::Solver(&self.solver)
    }

    fn has_editions(&self) -> bool {
        self.has_editions
    }

    fn describe(&self) -> String {
        let [columns, rows] = self.aquifer.grid().cells();
        let mut parts = vec![format!("Darcy flow on {columns} x {rows} cells")];
        let active = self.aquifer.active().iter().filter(|&&is_active| is_active).count();
        if active < columns * rows {
            parts.push(format!("{active} active"));
        }
        if self.wells > 0 {
            parts.push(counted(self.wells, "pumping well"));
        }
        if !self.tests.is_empty() {
            parts.push(counted(self.tests.len(), "test"));
        }
        parts.join(", ")
    }

    fn quantity(&self) -> &'static str {
        "head"
    }

    fn field_label(&self) -> &'static str {
        "ln conductivity"
    }

    fn finer(&self, synthetic: &Section<'_>) -> Result<(Domain, Box<dyn ForwardModel>)> {
        let item = &synthetic.item;
        let factor = synthetic.or("refine", 2, |item| item.count(1, 16))?;
        let cells = (self.aquifer.grid().cell_count() * factor * factor) as f64;
        memory::check(BYTES_PER_CELL * cells, "the finer grid")
            .map_err(|error| item.blame(error))?;
        let mut aquifer = self.aquifer.refined(factor).map_err(|error| item.error(error))?;
        if !self.rectangles.is_empty() {
            aquifer.set_recharge(Rectangle::average(&self.rectangles, aquifer.grid()));
        }
        let mut options = self.solver.options.clone();
        options.is_for_one = !options.keeps_order;
        let darcy = Darcy::new(&aquifer, &self.readings, &options);
        let darcy = darcy.map_err(|error| item.error(error))?;
        Ok((domain_of(&aquifer), Box::new(darcy)))
    }

    /// The head with no test running, and then in each test.
    fn solve(&self, field: &[f64]) -> std::result::Result<Solution, String> {
        let tests: Vec<_> = [None].into_iter().chain((0..self.tests.len()).map(Some)).collect();
        let heads = Darcy::heads(&self.aquifer, field, &tests).map_err(|why| why.to_string())?;
        let name = |test: &Option<usize>| match *test {
            Some(test) => format!("head in test {}", self.tests[test]),
            None => "head".to_owned(),
        };
        let mut shape = domain_of(&self.aquifer).shape();
        if tests.len() > 1 {
            shape.insert(0, tests.len());
        }
        Ok(Solution {
            predicted: self.solver.forward.predict(field).map_err(|why| why.to_string())?,
            states: tests.iter().map(name).zip(heads).collect(),
            is_on_nodes: false,
            domain: None,
            file: "heads.npy",
            shape,
        })
    }
}
