//! The grid, its active cells, its recharge and its sides.

use pde_darcy::{Aquifer, Boundary, Side};

use super::recharge::Rectangle;
use crate::document::{Item, Section};
use crate::domain::{Domain, on_grid};
use crate::error::Result;
use crate::models::grid;

const SIDES: [(&str, Side); 4] =
    [("west", Side::West), ("east", Side::East), ("south", Side::South), ("north", Side::North)];

/// The aquifer, and its recharge if that is given as rectangles.
pub(super) fn read(model: &Section<'_>) -> Result<(Aquifer, Vec<Rectangle>)> {
    let mut aquifer = Aquifer::new(grid::read(model, super::BYTES_PER_CELL)?);
    if let Some(item) = model.get("active") {
        read_active(&item, &mut aquifer)?;
    }
    let rectangles = model.or("recharge", Vec::new(), |item| read_recharge(item, &mut aquifer))?;
    if let Some(item) = model.get("boundary") {
        read_sides(&item, &mut aquifer)?;
    }
    Ok((aquifer, rectangles))
}

pub(super) fn domain_of(aquifer: &Aquifer) -> Domain {
    Domain::Grid { grid: *aquifer.grid(), active: aquifer.active().to_vec() }
}

fn read_array(item: &Item<'_>, aquifer: &Aquifer) -> Result<Vec<f64>> {
    on_grid(aquifer.grid(), item.array()?).map_err(|problem| item.file_error(problem))
}

fn read_active(item: &Item<'_>, aquifer: &mut Aquifer) -> Result<()> {
    let flags = read_array(item, aquifer)?;
    if flags.iter().any(|&flag| flag < 0.0) {
        let note = "negative values in `model.active` count as active; hold such cells with \
                    `model.fixed_heads`";
        item.note(note.to_owned());
    }
    aquifer.set_active(flags.iter().map(|flag| flag.abs() > 0.0).collect());
    Ok(())
}

fn read_recharge(item: &Item<'_>, aquifer: &mut Aquifer) -> Result<Vec<Rectangle>> {
    let grid = *aquifer.grid();
    let mut rectangles = Vec::new();
    let rates = if item.is_text() {
        let rates = read_array(item, aquifer)?;
        domain_of(aquifer).checked(rates).map_err(|problem| item.file_error(problem))?
    } else if item.is_list() {
        rectangles = item.each(Rectangle::read)?;
        Rectangle::average(&rectangles, &grid)
    } else {
        let rate = item.number_where("a number, a file or a list of rectangles", |_| true)?;
        vec![rate; grid.cell_count()]
    };
    for (number, rectangle) in (1..).zip(&rectangles) {
        if rectangle.misses(&grid) {
            item.note(format!(
                "rectangle {number} of `model.recharge` lies outside the grid, so it has no effect"
            ));
        }
    }
    aquifer.set_recharge(rates);
    Ok(rectangles)
}

fn read_sides(item: &Item<'_>, aquifer: &mut Aquifer) -> Result<()> {
    let sides = item.section(&SIDES.map(|(name, _)| name))?;
    for (name, side) in SIDES {
        let Some(item) = sides.get(name) else { continue };
        let (kind, value) = item.section(&["head", "inflow"])?.one_of(&["head", "inflow"])?;
        if !reaches(aquifer, side) {
            value.note(format!(
                "no active cell lies on the grid's {name} side, so `model.boundary.{name}` has no \
                 effect; hold cells inside the grid with `model.fixed_heads`"
            ));
        }
        let boundary = if kind == "head" { Boundary::Head } else { Boundary::Inflow };
        aquifer.set_side(side, boundary(value.number()?));
    }
    Ok(())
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
