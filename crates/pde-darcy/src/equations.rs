//! The finite-volume equations, as sums of coefficients that each member supplies.
//!
//! The coefficients are r = 1 / K for every cell, then the constant 1, then 1 / (r_a + r_b) for
//! every face between cells a and b, which is half the harmonic mean of K. Load 0 holds all that
//! is always there; each further load holds one pumping test's wells, whose effect adds to it.

use batch_cholesky::{Loads, System};

use crate::Boundary;
use crate::cells::{Cell, Cells, SIDES};
use crate::reading::Stencil;

pub(crate) struct Equations {
    pub system: System,
    pub loads: Loads,
    /// The two cells of each face's coefficient.
    pub faces: Vec<[u32; 2]>,
}

impl Equations {
    /// `tests` lists, in rising order, the pumping tests that get loads 1, 2, ...
    pub fn new(cells: &Cells<'_>, tests: &[usize]) -> Self {
        let aquifer = cells.aquifer;
        let one = aquifer.grid.cell_count();
        let area: f64 = aquifer.grid.spacing().iter().product();
        let mut loads = Loads::new(1 + tests.len());

        // Each link is a face with the unknown on one side, what is on the other, and its weight.
        let mut links = Vec::new();
        let mut faces = Vec::new();
        for (unknown, &cell) in cells.unknowns.iter().enumerate() {
            let mut source = aquifer.recharge[cell] * area;
            for side in SIDES {
                let (length, distance) = cells.face(side);
                let (other, beyond, weight) = match cells.across(cell, side) {
                    Ok(other) if other < cell && matches!(cells.kinds[other], Cell::Unknown(_)) => {
                        continue;
                    }
                    Ok(other) => (other, cells.kinds[other], 2.0 * length / distance),
                    // The head is held on the face, at half the distance.
                    Err(Boundary::Head(head)) => (cell, Cell::Fixed(head), 4.0 * length / distance),
                    Err(Boundary::Inflow(inflow)) => {
                        source += inflow * length;
                        continue;
                    }
                    Err(Boundary::NoFlow) => continue,
                };
                links.push((unknown, beyond, weight));
                faces.push([cell as u32, other as u32]);
            }
            if source != 0.0 {
                loads.add(unknown, 0, one, source);
            }
        }

        let mut system = System::new(cells.unknowns.len(), one + 1 + faces.len());
        for (face, (unknown, beyond, weight)) in (one + 1..).zip(links) {
            system.add(unknown, unknown, face, weight);
            if let Cell::Unknown(other) = beyond {
                system.add(other, other, face, weight);
                system.add(unknown, other, face, -weight);
            } else if let Cell::Fixed(head) = beyond {
                loads.add(unknown, 0, face, weight * head);
            }
        }
        for (cell, leakage) in &cells.leakages {
            if let Cell::Unknown(unknown) = cells.kinds[*cell] {
                system.add(unknown, unknown, one, leakage.conductance);
                loads.add(unknown, 0, one, leakage.conductance * leakage.head);
            }
        }
        for ((cell, well), &(position, _)) in cells.wells.iter().zip(&aquifer.wells) {
            if let Cell::Unknown(unknown) = cells.kinds[*cell]
                && let Some(load) = load_of(tests, well.test)
            {
                // Pumping with the weights that read a head makes the equations reciprocal.
                let shares = match well.radius {
                    Some(_) => Stencil::new(cells, *cell, position).heads,
                    None => vec![(unknown, 1.0)],
                };
                for (unknown, share) in shares {
                    loads.add(unknown, load, one, share * well.rate);
                }
            }
        }
        Self { system, loads, faces }
    }
}

/// The load that holds the wells of `test`, if it has one.
pub(crate) fn load_of(tests: &[usize], test: Option<usize>) -> Option<usize> {
    let Some(test) = test else { return Some(0) };
    tests.binary_search(&test).ok().map(|index| index + 1)
}

/// Completes the interleaved coefficients of `LANES` members, given their first part r.
#[inline(always)]
pub(crate) fn fill_faces<const LANES: usize>(faces: &[[u32; 2]], coefficients: &mut [f64]) {
    let vectors = coefficients.as_chunks_mut::<LANES>().0;
    let (resistances, rest) = vectors.split_at_mut(vectors.len() - faces.len() - 1);
    rest[0] = [1.0; LANES];
    for (face, &[a, b]) in rest[1..].iter_mut().zip(faces) {
        let a = resistances[a as usize];
        let b = resistances[b as usize];
        for lane in 0..LANES {
            face[lane] = 1.0 / (a[lane] + b[lane]);
        }
    }
}
