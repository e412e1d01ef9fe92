//! Grids and positions, which several sections state in the same way.

use enkf_formats::{Column, Row};
use enkf_traits::Grid;

use crate::document::{Item, Section};
use crate::error::Result;

const MOST_CELLS: usize = 100_000_000;

pub(super) const X: Column<'_> = Column::number(&["x", "easting"]);
pub(super) const Y: Column<'_> = Column::number(&["y", "northing"]);

pub(super) fn position(row: Row<'_>) -> std::result::Result<[f64; 2], enkf_formats::Error> {
    Ok([row.number("x")?, row.number("y")?])
}

/// `size`, `cells` and `origin`. The grid is refused if `bytes_per_cell` are not to be had.
pub(super) fn read(section: &Section<'_>, bytes_per_cell: f64) -> Result<Grid> {
    let cells = section.require("cells")?;
    let origin = section.or("origin", [0.0; 2], Item::point)?;
    let size = section.require("size")?.pair(Item::positive)?;
    let counts = cells.pair(|item| item.count(1, MOST_CELLS))?;
    let limit = format!("the grid must have a finite extent and at most {MOST_CELLS} cells");
    let grid = Grid::new(origin, size, counts)
        .filter(|grid| grid.cell_count() <= MOST_CELLS)
        .ok_or_else(|| cells.error(limit))?;
    crate::memory::check(bytes_per_cell * grid.cell_count() as f64, "this grid")
        .map_err(|error| cells.blame(error))?;
    Ok(grid)
}
