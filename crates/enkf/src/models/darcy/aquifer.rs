//! The grid, its active cells, its recharge and its sides.

use enkf_plot::{Colour, format_number};
use pde_darcy::{Aquifer, Boundary, Side};

use super::recharge::Rectangle;
use crate::document::{Item, Section};
use crate::domain::{Domain, Edge, on_grid};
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
        if faces(aquifer, side).is_empty() {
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

/// Each side's condition, along the active cells that it acts on.
pub(super) fn boundaries(aquifer: &Aquifer) -> Vec<Edge> {
    let edge = |(name, side): (&str, Side)| {
        let number = |value| format_number(value, 6);
        let (label, colour) = match aquifer.side(side) {
            Boundary::Head(head) => (format!("{name}: head {}", number(head)), Colour::BLUE),
            Boundary::Inflow(flow) => (format!("{name}: inflow {}", number(flow)), Colour::GREEN),
            _ => (format!("{name}: no flow"), Colour::BLACK),
        };
        Edge { label, colour, lines: faces(aquifer, side) }
    };
    SIDES.map(edge).into()
}

/// The stretches of one side of the grid on which active cells lie.
fn faces(aquifer: &Aquifer, side: Side) -> Vec<Vec<[f64; 2]>> {
    let grid = aquifer.grid();
    let [columns, rows] = grid.cells();
    let [x, y] = grid.spacing().map(|size| size / 2.0);
    // The first cell, the step to the next and their number; the face's ends, from a centre.
    let ([first, step, count], ends) = match side {
        Side::West => ([0, columns, rows], [[-x, y], [-x, -y]]),
        Side::East => ([columns - 1, columns, rows], [[x, y], [x, -y]]),
        Side::North => ([0, 1, columns], [[-x, y], [x, y]]),
        Side::South => ([(rows - 1) * columns, 1, columns], [[-x, -y], [x, -y]]),
    };
    let cells: Vec<usize> = (0..count).map(|place| first + place * step).collect();
    let is_active = |cell: usize| aquifer.active()[cell];
    let stretch = |cells: &[usize]| {
        let centres = [cells[0], cells[cells.len() - 1]].map(|cell| grid.centre(cell));
        centres.iter().zip(ends).map(|([x, y], [dx, dy])| [x + dx, y + dy]).collect()
    };
    let runs = cells.chunk_by(|&a, &b| is_active(a) == is_active(b));
    runs.filter(|run| is_active(run[0])).map(stretch).collect()
}
