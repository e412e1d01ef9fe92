//! The head near a well that has a radius.
//!
//! In a uniform aquifer a unit rate gives the head -ln(r) / (2 pi K) (Thiem). The grid gives its own
//! Green's function instead, which differs from that within a few cells of the well. A reading
//! there gets the difference. In the well itself, this is Peaceman's correction.

use std::collections::HashMap;
use std::f64::consts::{EULER_GAMMA, PI, TAU};

use enkf_traits::Grid;

/// From this many cells on, the grid is right to about 0.002 of Q / (2 pi K).
const NEAR_CELLS: f64 = 4.0;
/// Enough for 1e-5, with cells whose sides differ a hundredfold.
const QUADRATURE_POINTS: usize = 4000;

pub(crate) struct Lattice {
    grid: Grid,
    /// The Green's function, by the numbers of columns and rows between two cells.
    known: HashMap<[u64; 2], f64>,
}

impl Lattice {
    pub fn new(grid: Grid) -> Self {
        Self { grid, known: HashMap::new() }
    }

    /// What the grid misses of the head at `reading`, for a unit rate and K = 1; `None` if the
    /// well is too far away for that to matter.
    pub fn shortfall(&mut self, well: [f64; 2], radius: f64, reading: [f64; 2]) -> Option<f64> {
        let [dx, dy] = self.grid.spacing();
        let distance = (well[0] - reading[0]).hypot(well[1] - reading[1]);
        if distance >= NEAR_CELLS * dx.max(dy) {
            return None;
        }
        let mut on_grid = 0.0;
        for (from, pumped) in self.corners(well) {
            for (to, read) in self.corners(reading) {
                let offset = [0, 1].map(|axis| from[axis].abs_diff(to[axis]));
                let value = *self.known.entry(offset).or_insert_with(|| green([dx, dy], offset));
                on_grid += pumped * read * value;
            }
        }
        Some(-distance.max(radius).ln() / TAU - on_grid)
    }

    /// The four centres round a point, with their bilinear weights.
    fn corners(&self, point: [f64; 2]) -> [([i64; 2], f64); 4] {
        let [x, y] = self.grid.column_and_row(point);
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(|[right, down]| {
            let column = x.floor() + right;
            let row = y.floor() + down;
            let weight = (1.0 - (x - column).abs()) * (1.0 - (y - row).abs());
            ([column as i64, row as i64], weight)
        })
    }
}

/// The head that the five-point scheme gives on an endless grid, tending to -ln(r) / (2 pi). A wave
/// of angle a along the rows decays by exp(-b) a row, where sinh(b / 2) = (dy / dx) sin(a / 2).
fn green([dx, dy]: [f64; 2], [columns, rows]: [u64; 2]) -> f64 {
    let term = |point: usize| {
        let angle = PI * (point as f64 + 0.5) / QUADRATURE_POINTS as f64;
        let decay = 2.0 * (dy / dx * (angle / 2.0).sin()).asinh();
        let wave = (columns as f64 * angle).cos() * (-(rows as f64) * decay).exp();
        (1.0 - wave) * dy / (2.0 * dx * decay.sinh())
    };
    let fall = (0..QUADRATURE_POINTS).map(term).sum::<f64>() / QUADRATURE_POINTS as f64;
    let peaceman_radius = (-EULER_GAMMA).exp() / 4.0 * dx.hypot(dy);
    -peaceman_radius.ln() / TAU - fall
}
