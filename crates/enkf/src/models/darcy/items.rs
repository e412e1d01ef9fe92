//! What tables place on the grid: fixed heads, leakage, wells and readings.

use std::collections::HashSet;

use enkf_formats::{Cell, Column, Row};
use enkf_traits::Grid;
use pde_darcy::{Aquifer, Reading};

use super::times::{DATE, TIME, point_to_pumping, refuse_transient};
use crate::document::{Edition, Item, Section, TableFile};
use crate::domain::{Marks, keep_distinct};
use crate::error::{Error, Result};
use crate::models::Measurements;
use crate::models::grid::{X, Y, position};
use crate::models::labels::find_name;
use crate::models::measurements::{RELATION, SD};

const HEAD: Column<'_> = Column::number(&["head", "stage"]);
const TEST: Column<'_> = Column::text(&["test"]).optional();
const RADIUS: Column<'_> = Column::number(&["radius"]).optional();
const NAME: Column<'_> = Column::text(&["name", "id", "well"]).optional();

#[derive(Default)]
pub(super) struct Items {
    /// The name of each pumping test, in the order of the wells file.
    pub tests: Vec<String>,
    pub readings: Vec<Reading>,
    marks: Marks,
    /// The first edition passes over wells' radii, and over times.
    is_first_edition: bool,
    /// The tables are kept to name the row of an item that is wrong.
    fixed_heads: Option<TableFile>,
    leakage: Option<TableFile>,
    wells: Option<TableFile>,
    data: Option<TableFile>,
}

impl Items {
    /// Adds the fixed heads, leakage and wells to `aquifer`.
    pub fn place(model: &Section<'_>, aquifer: &mut Aquifer, edition: Edition) -> Result<Self> {
        let is_first_edition = edition == Edition::First;
        let later: &[_] = if is_first_edition { &[] } else { &[RADIUS, TIME, DATE] };
        let table = |key, columns: &[Column<'_>]| {
            model.optional(key, |item| item.table(&[&[X, Y, NAME], columns].concat()))
        };
        let mut items = Self {
            fixed_heads: table("fixed_heads", &[HEAD])?,
            leakage: table("leakage", &[HEAD, Column::number(&["conductance"])])?,
            wells: table("wells", &[&[Column::number(&["rate"]), TEST], later].concat())?,
            is_first_edition,
            ..Self::default()
        };
        if let Some(file) = &items.fixed_heads {
            for (at, head) in file.read_rows(|row| Ok((position(row)?, row.number("head")?)))? {
                aquifer.add_fixed_head(at, head);
                items.marks.fixed_heads.push(at);
            }
        }
        if let Some(file) = &items.leakage {
            let read = |row: Row<'_>| {
                Ok((position(row)?, row.number("head")?, row.number("conductance")?))
            };
            for (at, head, conductance) in file.read_rows(read)? {
                aquifer.add_leakage(at, head, conductance);
                items.marks.leakage.push(at);
            }
        }
        if let Some(file) = &items.wells {
            refuse_transient(&model.item, file, "rate")?;
            let wells = file.read_rows(|row| {
                Ok((position(row)?, row.number("rate")?, row.optional_number("radius")?))
            })?;
            for ((at, rate, radius), row) in wells.into_iter().zip(file.table.rows()) {
                let name = row.optional_text("test");
                let is_new = |name: &&str| find_name(&items.tests, name).is_none();
                items.tests.extend(name.filter(is_new).map(str::to_owned));
                let test = name.and_then(|name| find_name(&items.tests, name));
                if let Some(radius) = radius.filter(|&radius| radius != 0.0) {
                    aquifer.add_well_of_radius(at, rate, test, radius);
                } else {
                    aquifer.add_well(at, rate, test);
                }
                items.marks.wells.push(at);
            }
        }
        Ok(items)
    }

    /// Whether a column was read that the first edition passes over.
    pub fn has_later_columns(&self) -> bool {
        let mut files = self.wells.iter().chain(&self.data);
        files.any(|file| ["radius", "time", "date"].iter().any(|column| file.table.has(column)))
    }

    pub fn read_data(
        &mut self,
        data: &Section<'_>,
        grid: &Grid,
        values_are_optional: bool,
    ) -> Result<Measurements> {
        if values_are_optional && data.has("lattice") && !data.has("file") {
            return self.read_lattice(&data.require("lattice")?, grid);
        }
        let item = data.require("file")?;
        let value = Column::number(&["value", "head", "observed"]);
        let value = if values_are_optional { value.optional() } else { value };
        let later: &[_] = if self.is_first_edition { &[] } else { &[TIME, DATE, RELATION] };
        let table = item.table(&[&[X, Y, value, SD, TEST, NAME], later].concat());
        let file = &*self.data.insert(table.map_err(|error| point_to_pumping(error, &item))?);
        refuse_transient(&item, file, "value")?;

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
            let find = |name| find_name(&self.tests, name).ok_or_else(|| unknown(name));
            let test = row.optional_text("test").map(find).transpose()?;
            self.readings.push(Reading::new(at, test));
            let words = texts.iter().map(|column| row.text(column).unwrap_or_default().into());
            labels.push(at.map(Cell::from).into_iter().chain(words).collect());
        }
        if !self.tests.is_empty() && self.readings.iter().all(|reading| reading.test.is_none()) {
            item.note(format!(
                "{}: no row names a test, so the wells that belong to tests are all off",
                file.path.display()
            ));
        }
        Measurements::new([&["x", "y"], &texts[..]].concat(), labels).with_table(file)
    }

    /// Readings at the centres of a coarser grid.
    fn read_lattice(&mut self, item: &Item<'_>, grid: &Grid) -> Result<Measurements> {
        let cells = item.pair(|item| item.count(1, 1000))?;
        let lattice = Grid::new(grid.origin(), grid.size(), cells);
        let points: Vec<[f64; 2]> = lattice.iter().flat_map(Grid::centres).collect();
        self.readings = points.iter().map(|&point| Reading::new(point, None)).collect();
        let labels = points.iter().map(|point| point.map(Cell::from).to_vec());
        Ok(Measurements::new(vec!["x", "y"], labels.collect()))
    }

    pub fn marks(&self) -> Marks {
        let mut marks = self.marks.clone();
        marks.readings = self.readings.iter().map(|reading| reading.position).collect();
        keep_distinct(&mut marks.readings);
        keep_distinct(&mut marks.wells);
        marks
    }

    /// `error` with the file and line of the item that it is about.
    pub fn locate(&self, error: &pde_darcy::Error) -> Option<Error> {
        let pde_darcy::Error::Item { item, .. } = error else { return None };
        let (table, index) = match *item {
            pde_darcy::Item::Well(index) => (&self.wells, index),
            pde_darcy::Item::FixedHead(index) => (&self.fixed_heads, index),
            pde_darcy::Item::Leakage(index) => (&self.leakage, index),
            pde_darcy::Item::Reading(index) => (&self.data, index),
            _ => return None,
        };
        Some(table.as_ref()?.row_error(index, error))
    }
}

pub(super) fn warn_of_held_wells(model: &Item<'_>, marks: &Marks, grid: &Grid) {
    let held: HashSet<_> = marks.fixed_heads.iter().map(|&point| grid.cell_at(point)).collect();
    for [x, y] in marks.wells.iter().filter(|&&well| held.contains(&grid.cell_at(well))) {
        model.note(format!("the well at ({x}, {y}) is in a fixed-head cell, so it has no effect"));
    }
}
