//! The paper's aquifer on an n x n grid with 100 wells: our model, and the same scheme on other
//! solvers.

use batch_cholesky::{Backend, Options};
use enkf_core::Ensemble;
use enkf_traits::Grid;
use faer::MatMut;
use pde_darcy::{Aquifer, Boundary, Darcy, Reading, Side};
use random_fields::{Circulant, Covariance, Kernel};

use crate::sparse::{Direct, Factory, nested_dissection_ranks};

/// The head on the southern side.
const SOUTH_HEAD: f64 = 100.0;
/// The flow in through the western side, per unit length.
const WEST_INFLOW: f64 = 500.0;
/// The recharge rises by this at y = 4, and again at y = 5.
const RECHARGE_STEP: f64 = 137.0;
/// The prior's mean log-conductivity.
const PRIOR_MEAN: f64 = 4.0;

/// The grid.
pub fn grid(n: usize) -> Grid {
    Grid::new([0.0; 2], [6.0; 2], [n, n]).expect("a valid grid")
}

fn wells() -> Vec<[f64; 2]> {
    grid(10).centres()
}

fn recharge(grid: &Grid) -> Vec<f64> {
    let band = |y: f64| RECHARGE_STEP * (f64::from(y > 4.0) + f64::from(y > 5.0));
    grid.centres().iter().map(|centre| band(centre[1])).collect()
}

fn faces(n: usize) -> Vec<(usize, usize)> {
    let behind = |cell: usize| {
        let west = (!cell.is_multiple_of(n)).then(|| (cell - 1, cell));
        let north = cell.checked_sub(n).map(|up| (up, cell));
        [west, north]
    };
    (0..n * n).flat_map(behind).flatten().collect()
}

/// Each cell's place in our ordering.
pub fn ranks(n: usize) -> Vec<usize> {
    let positions = (0..n * n).map(|cell| [(cell % n) as f64, (cell / n) as f64]).collect();
    nested_dissection_ranks(&faces(n), positions, n * n)
}

/// Our forward model.
pub fn model(n: usize, options: &Options) -> Darcy {
    let mut aquifer = Aquifer::new(grid(n));
    aquifer.set_side(Side::South, Boundary::Head(SOUTH_HEAD));
    aquifer.set_side(Side::West, Boundary::Inflow(WEST_INFLOW));
    aquifer.set_recharge(recharge(&grid(n)));
    let readings: Vec<_> = wells().into_iter().map(|well| Reading::new(well, None)).collect();
    Darcy::new(&aquifer, &readings, options).expect("a valid aquifer")
}

/// Members drawn from the paper's prior.
pub fn members(n: usize, count: usize) -> Vec<f64> {
    let covariance =
        Covariance::isotropic(Kernel::Spherical, 1.0, 3.0).expect("a valid covariance");
    let prior = Circulant::on_grid(&covariance, &grid(n));
    let ensemble = Ensemble::draw(&prior, count, 1).expect("two members or more");
    ensemble.as_slice().iter().map(|value| value + PRIOR_MEAN).collect()
}

/// A whole forward solve on another sparse solver, with our ordering and our vectorised `exp`.
pub struct Baseline {
    solver: Box<dyn Direct>,
    /// For each inner face: its cells, and the places of its three entries.
    faces: Vec<([u32; 2], [u32; 3])>,
    /// For each southern cell: the cell, its rank and the place of its diagonal entry.
    south: Vec<[usize; 3]>,
    sources: Vec<f64>,
    readings: Vec<[(usize, f64); 4]>,
    resistances: Vec<f64>,
    solution: Vec<f64>,
}

impl Baseline {
    /// Orders and analyses the grid.
    pub fn new(n: usize, factory: Factory<'_>) -> Self {
        let grid = grid(n);
        let cells = n * n;
        let pairs = faces(n);
        let rank = ranks(n);
        let entries: Vec<_> = pairs.iter().map(|&(a, b)| (rank[a], rank[b])).collect();
        let solver = factory(cells, &entries);
        let place = |a: usize, b: usize| solver.place((rank[a], rank[b]));
        let h = grid.spacing()[0];
        let mut sources = vec![0.0; cells];
        for (cell, recharge) in recharge(&grid).into_iter().enumerate() {
            let inflow = if cell % n == 0 { WEST_INFLOW * h } else { 0.0 };
            sources[rank[cell]] = recharge * h * h + inflow;
        }
        let bilinear = |well| {
            let [u, v] = grid.column_and_row(well);
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| {
                let column = u as usize + i;
                let row = v as usize + j;
                let weight = (1.0 - (u - column as f64).abs()) * (1.0 - (v - row as f64).abs());
                (rank[row * n + column], weight)
            })
        };
        Self {
            faces: pairs
                .iter()
                .map(|&(a, b)| ([a as u32, b as u32], [place(a, a), place(b, b), place(a, b)]))
                .collect(),
            south: (cells - n..cells)
                .map(|cell| [cell, rank[cell], place(cell, cell) as usize])
                .collect(),
            readings: wells().into_iter().map(bilinear).collect(),
            resistances: vec![0.0; cells],
            solution: vec![0.0; cells],
            sources,
            solver,
        }
    }

    /// The heads at the wells for one member.
    pub fn predict(&mut self, member: &[f64]) -> Vec<f64> {
        let Self { solver, resistances, solution, .. } = self;
        resistances.copy_from_slice(member);
        Backend::Faer.exp(-1.0, resistances);
        solution.copy_from_slice(&self.sources);
        let values = solver.values();
        values.fill(0.0);
        for &([a, b], [aa, bb, ab]) in &self.faces {
            let conductance = 2.0 / (resistances[a as usize] + resistances[b as usize]);
            values[aa as usize] += conductance;
            values[bb as usize] += conductance;
            values[ab as usize] = -conductance;
        }
        for &[cell, rank, diagonal] in &self.south {
            values[diagonal] += 2.0 / resistances[cell];
            solution[rank] += 2.0 * SOUTH_HEAD / resistances[cell];
        }
        solver.factorize();
        solver.solve(MatMut::from_column_major_slice_mut(solution, member.len(), 1));
        self.readings
            .iter()
            .map(|reading| reading.iter().map(|&(rank, weight)| weight * solution[rank]).sum())
            .collect()
    }
}
