//! `[model]` and `[data]` for `kind = "darcy"`.

use batch_cholesky::Options;
use enkf_formats::{Cell, Column};
use enkf_traits::{ForwardModel, Grid};
use pde_darcy::{Aquifer, Boundary, Darcy, Reading, Side};

use super::data::SD;
use super::grid::{X, Y, position};
use super::recharge::Rectangle;
use super::{Kind, Marks, Measurements, Model, Pde, Physics};
use crate::document::{Item, Section, TableFile};
use crate::domain::{Domain, on_grid};
use crate::error::{Error, Result};

pub(super) const KEYS: &[&str] = &[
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
const DATA_KEYS: &[&str] = &["file", "lattice", "noise", "noise_level"];

const HEAD: Column<'_> = Column::number(&["head", "stage"]);
const TEST: Column<'_> = Column::text(&["test"]).optional();
const NAME: Column<'_> = Column::text(&["name", "id", "well"]).optional();

pub(crate) struct Groundwater {
    pub aquifer: Aquifer,
    /// The name of each pumping test, in the order of the wells file.
    pub tests: Vec<String>,
    readings: Vec<Reading>,
    /// Recharge given as rectangles, which is averaged anew on a finer grid.
    rectangles: Vec<Rectangle>,
}

/// The tables from which items were placed, to name the row of one that is wrong.
#[derive(Default)]
struct Tables {
    fixed_heads: Option<TableFile>,
    leakage: Option<TableFile>,
    wells: Option<TableFile>,
    data: Option<TableFile>,
}

pub(super) fn read(
    item: &Item<'_>,
    data: Option<&Item<'_>>,
    values_are_optional: bool,
    options: &Options,
) -> Result<(Model, Measurements)> {
    let section = item.section(KEYS)?;
    let mut groundwater = Groundwater::read_cells(&section)?;
    let mut marks = Marks::default();
    let mut tables = Tables::default();
    groundwater.place_items(&section, &mut marks, &mut tables)?;
    let mut measurements = match data {
        Some(data) => {
            groundwater.read_data(&data.section(DATA_KEYS)?, values_are_optional, &mut tables)?
        }
        None => Measurements::new(vec!["x", "y"], Vec::new()),
    };
    marks.readings = groundwater.readings.iter().map(|reading| reading.position).collect();
    measurements.positions = marks.readings.iter().copied().map(Some).collect();
    [&mut marks.readings, &mut marks.wells].into_iter().for_each(super::model::keep_distinct);

    let darcy = Darcy::new(&groundwater.aquifer, &groundwater.readings, options)
        .map_err(|error| tables.locate(&error).unwrap_or_else(|| item.error(error)))?;
    let grid = groundwater.aquifer.grid();
    let held: std::collections::HashSet<_> =
        marks.fixed_heads.iter().map(|&point| grid.cell_at(point)).collect();
    for [x, y] in marks.wells.iter().filter(|&&well| held.contains(&grid.cell_at(well))) {
        item.note(format!("the well at ({x}, {y}) is in a fixed-head cell, so it has no effect"));
    }
    let domain = domain_of(&groundwater.aquifer);
    let statistics = darcy.statistics();
    let pde = Pde { physics: Physics::Darcy(groundwater), forward: Box::new(darcy), statistics };
    Ok((
        Model { kind: Kind::Pde(Box::new(pde)), domain, marks, parameters: Vec::new() },
        measurements,
    ))
}

fn domain_of(aquifer: &Aquifer) -> Domain {
    Domain::Grid { grid: *aquifer.grid(), active: aquifer.active().to_vec() }
}

/// Whether an active cell lies on this side of the grid.
fn reaches(aquifer: &Aquifer, side: Side) -> bool {
    let mut rows = aquifer.active().chunks(aquifer.grid().cells()[0]);
    match side {
        Side::West => rows.any(|row| row[0]),
        Side::East => rows.any(|row| row[row.len() - 1]),
        Side::North => rows.next().is_some_and(|row| row.contains(&true)),
        Side::South => rows.next_back().is_some_and(|row| row.contains(&true)),
    }
}

/// A spreadsheet may turn test 1 into 1.0.
fn is_same_test(a: &str, b: &str) -> bool {
    let number = |text: &str| {
        text.replace(',', ".").parse::<f64>().ok().filter(|value| value.fract() == 0.0)
    };
    a == b || number(a).is_some_and(|value| Some(value) == number(b))
}

impl Groundwater {
    fn read_cells(section: &Section<'_>) -> Result<Self> {
        let grid = super::grid::read(section, crate::memory::DARCY_BYTES_PER_CELL)?;
        let array = |item: &Item<'_>| {
            on_grid(&grid, item.array()?).map_err(|problem| item.file_error(problem))
        };

        let mut aquifer = Aquifer::new(grid);
        let mut rectangles = Vec::new();
        if let Some(item) = section.get("active") {
            let flags = array(&item)?;
            if flags.iter().any(|&flag| flag < 0.0) {
                item.note(
                    "negative values in `model.active` count as active; hold such cells with \
                     `model.fixed_heads`"
                        .to_owned(),
                );
            }
            aquifer.set_active(flags.iter().map(|flag| flag.abs() > 0.0).collect());
        }
        match section.get("recharge") {
            Some(item) if item.is_text() => {
                aquifer.set_recharge(
                    domain_of(&aquifer)
                        .checked(array(&item)?)
                        .map_err(|problem| item.file_error(problem))?,
                );
            }
            Some(item) if item.is_list() => {
                rectangles = item.each(Rectangle::read)?;
                for (number, _) in
                    (1..).zip(&rectangles).filter(|(_, rectangle)| rectangle.misses(&grid))
                {
                    item.note(format!(
                        "rectangle {number} of `model.recharge` lies outside the grid, so it has \
                         no effect"
                    ));
                }
                aquifer.set_recharge(Rectangle::average(&rectangles, &grid));
            }
            Some(item) => aquifer.set_recharge(vec![
                item.number_where(
                    "a number, a file or a list of rectangles",
                    |_| true
                )?;
                grid.cell_count()
            ]),
            None => {}
        }
        if let Some(sides) = section
            .optional("boundary", |item| item.section(&["west", "east", "south", "north"]))?
        {
            for (name, side) in [
                ("west", Side::West),
                ("east", Side::East),
                ("south", Side::South),
                ("north", Side::North),
            ] {
                if let Some((kind, value)) = sides.optional(name, |item| {
                    item.section(&["head", "inflow"])?.one_of(&["head", "inflow"])
                })? {
                    if !reaches(&aquifer, side) {
                        value.note(format!(
                            "no active cell lies on the grid's {name} side, so \
                             `model.boundary.{name}` has no effect; hold cells inside the grid \
                             with `model.fixed_heads`"
                        ));
                    }
                    aquifer.set_side(
                        side,
                        if kind == "head" { Boundary::Head } else { Boundary::Inflow }(
                            value.number()?,
                        ),
                    );
                }
            }
        }
        Ok(Self { aquifer, tests: Vec::new(), readings: Vec::new(), rectangles })
    }

    fn place_items(
        &mut self,
        section: &Section<'_>,
        marks: &mut Marks,
        tables: &mut Tables,
    ) -> Result<()> {
        let table = |key, columns: &[Column<'_>]| {
            section.optional(key, |item| item.table(&[&[X, Y, NAME], columns].concat()))
        };
        tables.fixed_heads = table("fixed_heads", &[HEAD])?;
        tables.leakage = table("leakage", &[HEAD, Column::number(&["conductance"])])?;
        tables.wells = table("wells", &[Column::number(&["rate"]), TEST])?;
        if let Some(file) = &tables.fixed_heads {
            for (at, head) in file.read_rows(|row| Ok((position(row)?, row.number("head")?)))? {
                self.aquifer.add_fixed_head(at, head);
                marks.fixed_heads.push(at);
            }
        }
        if let Some(file) = &tables.leakage {
            for (at, head, conductance) in file.read_rows(|row| {
                Ok((position(row)?, row.number("head")?, row.number("conductance")?))
            })? {
                self.aquifer.add_leakage(at, head, conductance);
                marks.leakage.push(at);
            }
        }
        if let Some(file) = &tables.wells {
            for (at, rate, test) in file.read_rows(|row| {
                Ok((position(row)?, row.number("rate")?, row.optional_text("test")))
            })? {
                self.tests.extend(
                    test.filter(|name| self.test_number(name).is_none()).map(str::to_owned),
                );
                self.aquifer.add_well(at, rate, test.and_then(|name| self.test_number(name)));
                marks.wells.push(at);
            }
        }
        Ok(())
    }

    fn test_number(&self, name: &str) -> Option<usize> {
        self.tests
            .iter()
            .position(|test| test == name)
            .or_else(|| self.tests.iter().position(|test| is_same_test(test, name)))
    }

    fn read_data(
        &mut self,
        section: &Section<'_>,
        values_are_optional: bool,
        tables: &mut Tables,
    ) -> Result<Measurements> {
        if values_are_optional && section.has("lattice") && !section.has("file") {
            let item = section.require("lattice")?;
            let grid = self.aquifer.grid();
            let lattice =
                Grid::new(grid.origin(), grid.size(), item.pair(|item| item.count(1, 1000))?);
            self.readings = lattice
                .iter()
                .flat_map(Grid::centres)
                .map(|point| Reading::new(point, None))
                .collect();
            let labels = self
                .readings
                .iter()
                .map(|reading| reading.position.map(Cell::from).to_vec())
                .collect();
            return Ok(Measurements::new(vec!["x", "y"], labels));
        }
        let item = section.require("file")?;
        let value = Column::number(&["value", "head", "observed"]);
        let file = &*tables.data.insert(item.table(&[
            X,
            Y,
            if values_are_optional { value.optional() } else { value },
            SD,
            TEST,
            NAME,
        ])?);

        let texts: Vec<&'static str> =
            ["test", "name"].into_iter().filter(|column| file.table.has(column)).collect();
        let mut labels = Vec::new();
        for (index, (row, at)) in file.table.rows().zip(file.read_rows(position)?).enumerate() {
            let unknown = |name| {
                file.row_error(index, format!("no well runs in test `{name}`")).help(
                    "name the test in the wells file, or leave it empty here for heads with no \
                     test running",
                )
            };
            let test = row
                .optional_text("test")
                .map(|name| self.test_number(name).ok_or_else(|| unknown(name)))
                .transpose()?;
            self.readings.push(Reading::new(at, test));
            labels.push(
                at.map(Cell::from)
                    .into_iter()
                    .chain(texts.iter().map(|column| row.text(column).unwrap_or_default().into()))
                    .collect(),
            );
        }
        if !self.tests.is_empty() && self.readings.iter().all(|reading| reading.test.is_none()) {
            item.note(format!(
                "{}: no row names a test, so the wells that belong to tests are all off",
                file.path.display()
            ));
        }
        Measurements::new([&["x", "y"], &texts[..]].concat(), labels).with_table(file)
    }

    pub(super) fn finer(&self, section: &Section<'_>) -> Result<(Domain, Box<dyn ForwardModel>)> {
        let factor = section.or("refine", 2, |item| item.count(1, 16))?;
        let cells = (self.aquifer.grid().cell_count() * factor * factor) as f64;
        crate::memory::check(crate::memory::DARCY_BYTES_PER_CELL * cells, "the finer grid")
            .map_err(|error| section.item.blame(error))?;
        let mut aquifer =
            self.aquifer.refined(factor).map_err(|error| section.item.error(error))?;
        if !self.rectangles.is_empty() {
            aquifer.set_recharge(Rectangle::average(&self.rectangles, aquifer.grid()));
        }
        let darcy = Darcy::new(&aquifer, &self.readings, &Options::default())
            .map_err(|error| section.item.error(error))?;
        Ok((domain_of(&aquifer), Box::new(darcy)))
    }
}

impl Tables {
    fn locate(&self, error: &pde_darcy::Error) -> Option<Error> {
        let (table, &index) = match error {
            pde_darcy::Error::Item { item: pde_darcy::Item::Well(index), .. } => {
                (&self.wells, index)
            }
            pde_darcy::Error::Item { item: pde_darcy::Item::FixedHead(index), .. } => {
                (&self.fixed_heads, index)
            }
            pde_darcy::Error::Item { item: pde_darcy::Item::Leakage(index), .. } => {
                (&self.leakage, index)
            }
            pde_darcy::Error::Item { item: pde_darcy::Item::Reading(index), .. } => {
                (&self.data, index)
            }
            _ => return None,
        };
        Some(table.as_ref()?.row_error(index, error))
    }
}
