//! Grids and positions, which several sections state in the same way.

use enkf_formats::{Column, Row};
use enkf_traits::Grid;

use crate::document::{Item, Section};
use crate::error::Result;

const MOST_CELLS: usize = 100_000_000;
/// A grid smaller than this share of its distance from 0 is lost in rounding.
const LEAST_SIZE: f64 = 1e-12;

pub(super) const X: Column<'_> = Column::number(&["x", "easting"]);
pub(super) const Y: Column<'_> = Column::number(&["y", "northing"]);

pub(super) fn position(row: Row<'_>) -> std::result::Result<[f64; 2], enkf_formats::Error> {
    Ok([row.number("x")?, row.number("y")?])
}

/// `size`, `cells` and `origin`. The grid is refused if `bytes_per_cell` are not to be had.
pub(super) fn read(section: &Section<'_>, bytes_per_cell: f64) -> Result<Grid> {
    let cells = section.require("cells")?;
    let origin = section.or("origin", [0.0; 2], Item::point)?;
    let stated = section.require("size")?;
    let size = stated.pair(Item::positive)?;
    let is_resolved = |axis: usize| size[axis] > LEAST_SIZE * origin[axis].abs();
    if !((size[0] * size[1]).powi(2).is_normal() && is_resolved(0) && is_resolved(1)) {
        return Err(stated.error("this size is beyond the precision of numbers: check its units"));
    }
    let counts = cells.pair(|item| item.count(1, MOST_CELLS))?;
    let limit = format!("the grid must have a finite extent and at most {MOST_CELLS} cells");
    let grid = Grid::new(origin, size, counts)
        .filter(|grid| grid.cell_count() <= MOST_CELLS)
        .ok_or_else(|| cells.error(limit))?;
    crate::memory::check(bytes_per_cell * grid.cell_count() as f64, "this grid")
        .map_err(|error| cells.blame(error))?;
    Ok(grid)
}
