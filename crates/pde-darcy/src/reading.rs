//! Heads between the cell centres, by bilinear interpolation.

use crate::cells::{Cell, Cells};
use crate::lattice::Lattice;
use crate::{Boundary, Side};

/// An offset from a cell's centre, in cells, below which it is rounding. A reading at a centre then
/// takes nothing from the neighbours.
const NEGLIGIBLE_OFFSET: f64 = 1e-12;

/// A head to predict.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// Its x and y.
    pub position: [f64; 2],
    /// The pumping test during which it is read. With `None`, only the wells that always run do.
    pub test: Option<usize>,
}

impl Reading {
    /// The head at `position` during pumping test number `test`.
    pub fn new(position: [f64; 2], test: Option<usize>) -> Self {
        Self { position, test }
    }
}

/// A head as `constant + sum(weight * h[unknown]) + sum(weight / K[cell])`.
#[derive(Debug, Default)]
pub(crate) struct Stencil {
    pub constant: f64,
    pub heads: Vec<(usize, f64)>,
    pub resistances: Vec<(usize, f64)>,
}

impl Stencil {
    /// Interpolates from `cell`, which contains `position`, and its three neighbours on that side.
    /// Where a neighbour is missing, a mirror image that meets the face's condition stands in, so
    /// the result stays second-order accurate up to the edge.
    pub fn new(cells: &Cells<'_>, cell: usize, position: [f64; 2]) -> Self {
        let grid = &cells.aquifer.grid;
        let centre = grid.centre(cell);
        let [u, v] = [0, 1].map(|axis| (position[axis] - centre[axis]) / grid.spacing()[axis]);
        let along_x = if u < 0.0 { Side::West } else { Side::East };
        let along_y = if v < 0.0 { Side::South } else { Side::North };
        let snap = |offset: f64| if offset < NEGLIGIBLE_OFFSET { 0.0 } else { offset };
        let [u, v] = [u.abs(), v.abs()].map(snap);
        let mut stencil = Self::default();
        stencil.add(cells, cell, &[], (1.0 - u) * (1.0 - v));
        stencil.add(cells, cell, &[along_x], u * (1.0 - v));
        stencil.add(cells, cell, &[along_y], (1.0 - u) * v);
        stencil.add(cells, cell, &[along_x, along_y], u * v / 2.0);
        stencil.add(cells, cell, &[along_y, along_x], u * v / 2.0);
        stencil
    }

    /// Adds what the grid misses near the wells that have a radius. The `reading` is in `cell`.
    pub fn add_near_wells(
        &mut self,
        cells: &Cells<'_>,
        cell: usize,
        reading: Reading,
        lattice: &mut Lattice,
    ) {
        let is_free = |cell: usize| matches!(cells.kinds[cell], Cell::Unknown(_));
        for (&(pumped, well), &(position, _)) in cells.wells.iter().zip(&cells.aquifer.wells) {
            if let Some(radius) = well.radius
                && (well.test.is_none() || well.test == reading.test)
                && is_free(pumped)
                && is_free(cell)
                && let Some(shortfall) = lattice.shortfall(position, radius, reading.position)
            {
                self.resistances.extend([pumped, cell].map(|at| (at, 0.5 * well.rate * shortfall)));
            }
        }
    }

    /// Adds `weight` times the head found by stepping from `cell` along `path`.
    fn add(&mut self, cells: &Cells<'_>, cell: usize, path: &[Side], weight: f64) {
        if weight == 0.0 {
            return;
        }
        let Some((&side, rest)) = path.split_first() else {
            return match cells.kinds[cell] {
                Cell::Unknown(unknown) => {
                    match self.heads.iter_mut().find(|(known, _)| *known == unknown) {
                        Some((_, total)) => *total += weight,
                        None => self.heads.push((unknown, weight)),
                    }
                }
                Cell::Fixed(head) => self.constant += weight * head,
                Cell::Inactive => {}
            };
        };
        match cells.across(cell, side) {
            Ok(other) => self.add(cells, other, rest, weight),
            Err(Boundary::Head(head)) if !matches!(cells.kinds[cell], Cell::Fixed(_)) => {
                self.constant += 2.0 * weight * head;
                self.add(cells, cell, rest, -weight);
            }
            Err(Boundary::Inflow(inflow)) if !matches!(cells.kinds[cell], Cell::Fixed(_)) => {
                let (_, distance) = cells.face(side);
                self.resistances.push((cell, weight * inflow * distance));
                self.add(cells, cell, rest, weight);
            }
            Err(_) => self.add(cells, cell, rest, weight),
        }
    }
}
