//! The paper's rival: Hanke's regularizing Levenberg-Marquardt scheme with exact derivatives, in
//! the span of the first members. It shares no code with the ensemble's update.

use batch_cholesky::{Backend, Loads, Options, Reduction, System};
use enkf::Problem;
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, MatRef, Side};

use crate::Result;

/// The head on the aquifer's southern side.
const SOUTH_HEAD: f64 = 100.0;
/// Along each side of the lattice.
const WELLS: usize = 10;

/// The square aquifer of the `darcy` example, with its lattice of wells.
struct Aquifer<'a> {
    problem: &'a Problem,
    /// The two cells of each face. A face on the southern side has one.
    faces: Vec<(usize, Option<usize>)>,
    /// The cells and weights that give each well's head.
    wells: Vec<[(usize, f64); 4]>,
    /// From the faces' conductances, and then 1, to each cell's value in each well's adjoint field.
    adjoints: Reduction,
}

impl<'a> Aquifer<'a> {
    fn new(problem: &'a Problem) -> Result<Self> {
        let centres = problem.cell_centres();
        let cells = centres.len();
        let side = cells.isqrt();
        let faces_of = |cell: usize| {
            let east = (cell % side + 1 < side).then_some((cell, Some(cell + 1)));
            let south = (cell, Some(cell + side).filter(|&below| below < cells));
            east.into_iter().chain([south])
        };
        let faces: Vec<_> = (0..cells).flat_map(faces_of).collect();
        let mut system = System::new(cells, faces.len() + 1);
        for (face, &(a, b)) in faces.iter().enumerate() {
            system.add(a, a, face, 1.0);
            if let Some(b) = b {
                system.add(b, b, face, 1.0);
                system.add(a, b, face, -1.0);
            }
        }
        let wells: Vec<_> = (0..WELLS * WELLS).map(|well| bilinear(side, well)).collect();
        let mut loads = Loads::new(wells.len());
        for (well, corners) in wells.iter().enumerate() {
            corners.iter().for_each(|&(cell, weight)| loads.add(cell, well, faces.len(), weight));
        }
        let mut options = Options::on(Backend::Faer);
        options.positions = Some(centres);
        let every_cell: Vec<usize> = (0..cells).collect();
        let adjoints = Reduction::solutions(&system, &loads, &every_cell, &options)?;
        Ok(Self { problem, faces, wells, adjoints })
    }

    /// The wells' heads, and their derivatives by the `field` as wells x cells.
    fn linearise(&self, field: &[f64]) -> Result<(Col<f64>, Mat<f64>)> {
        let heads = self.problem.solutions(field)?.swap_remove(0);
        let resistance = |cell: Option<usize>| cell.map_or(0.0, |cell| (-field[cell]).exp());
        let conductance = |&(a, b): &_| 2.0 / (resistance(Some(a)) + resistance(b));
        let conductances: Vec<f64> = self.faces.iter().map(conductance).chain([1.0]).collect();
        let adjoints = self.adjoints.evaluate(&conductances)?.swap_remove(0)?;
        let wells = self.wells.len();
        let adjoint = |cell: usize, well: usize| adjoints[cell * wells + well];

        // A face's conductance T changes a head by -dT x the adjoint's drop x the head's drop.
        let mut jacobian = Mat::zeros(wells, field.len());
        for (&(a, b), conductance) in self.faces.iter().zip(conductances) {
            let drop = heads[a] - b.map_or(SOUTH_HEAD, |b| heads[b]);
            for cell in [Some(a), b].into_iter().flatten() {
                let change = conductance.powi(2) * resistance(Some(cell)) / 2.0;
                for well in 0..wells {
                    let adjoint_drop = adjoint(a, well) - b.map_or(0.0, |b| adjoint(b, well));
                    jacobian[(well, cell)] -= change * adjoint_drop * drop;
                }
            }
        }
        let at_well =
            |well: usize| self.wells[well].iter().map(|&(cell, weight)| weight * heads[cell]).sum();
        Ok((Col::from_fn(wells, at_well), jacobian))
    }
}

/// Wells and cells are both numbered row by row from the north.
fn bilinear(side: usize, well: usize) -> [(usize, f64); 4] {
    let in_cells = |index: usize| (index as f64 + 0.5) * side as f64 / WELLS as f64 - 0.5;
    let [u, v] = [well % WELLS, well / WELLS].map(in_cells);
    [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| {
        let column = u as usize + i;
        let row = v as usize + j;
        let weight = (1.0 - (u - column as f64).abs()) * (1.0 - (v - row as f64).abs());
        (row * side + column, weight)
    })
}

/// Makes so many `updates` u += C J' (J C J' + alpha Gamma)^-1 (y - G(u)), where C is the first
/// members' covariance. `observe` gets each estimate's misfit, the next alpha, and the estimate.
pub fn invert(
    problem: &Problem,
    rho: f64,
    updates: usize,
    mut observe: impl FnMut(f64, Option<f64>, &[f64]),
) -> Result<()> {
    let aquifer = Aquifer::new(problem)?;
    let data = problem.observations().values();
    let sd = problem.observations().sd();
    let first = problem.first_ensemble()?;
    let mut field = first.mean();
    let members = MatRef::from_column_major_slice(first.as_slice(), field.len(), first.members());
    let root = Mat::from_fn(field.len(), first.members(), |cell, member| {
        (members[(cell, member)] - field[cell]) / (first.members() as f64 - 1.0).sqrt()
    });
    for update in 0..=updates {
        let (heads, jacobian) = aquifer.linearise(&field)?;
        let residual = Col::from_fn(data.len(), |well| (data[well] - heads[well]) / sd[well]);
        let misfit = residual.norm_l2();
        let mut slopes = &jacobian * &root;
        slopes.row_iter_mut().zip(sd).for_each(|(mut row, sd)| row *= faer::Scale(sd.recip()));
        let (alpha, pull) = damp(&(&slopes * slopes.transpose()), &residual, rho)?;
        observe(misfit, (update < updates).then_some(alpha), &field);
        let step = &root * (slopes.transpose() * pull);
        field.iter_mut().zip(step.iter()).for_each(|(value, step)| *value += step);
    }
    Ok(())
}

/// The first alpha of 1, 2, 4, ... with which the linearised misfit keeps the share `rho`, and
/// (`covariance` + alpha)^-1 `residual`.
fn damp(covariance: &Mat<f64>, residual: &Col<f64>, rho: f64) -> Result<(f64, Col<f64>)> {
    let mut alpha = 1.0;
    loop {
        let mut damped = covariance.clone();
        (0..residual.nrows()).for_each(|well| damped[(well, well)] += alpha);
        let pull = damped.llt(Side::Lower)?.solve(residual);
        if alpha * pull.norm_l2() >= rho * residual.norm_l2() {
            return Ok((alpha, pull));
        }
        alpha *= 2.0;
    }
}

#[cfg(test)]
mod tests {
    use super::super::experiments::darcy;
    use super::super::lab::Lab;
    use super::*;

    #[test]
    fn the_heads_fit_the_examples_data_and_the_jacobian_matches_differences() {
        let folder = tempfile::tempdir().unwrap();
        let exact = darcy().set("synthetic", "{refine=1,noise_scale=0}");
        let problem = Lab::new(folder.path(), true).unwrap().problem(&exact).unwrap();
        let aquifer = Aquifer::new(&problem).unwrap();
        let truth = problem.truth().unwrap();
        let (heads, jacobian) = aquifer.linearise(truth).unwrap();
        let data = problem.observations().values();
        assert!((&heads - Col::from_fn(data.len(), |well| data[well])).norm_max() < 1e-8);

        let direction = Col::from_fn(truth.len(), |cell| (cell as f64).sin());
        let [ahead, behind] = [1e-4, -1e-4].map(|step| {
            let moved = truth.iter().zip(direction.iter()).map(|(value, by)| value + step * by);
            aquifer.linearise(&moved.collect::<Vec<_>>()).unwrap().0
        });
        let slope = jacobian * direction;
        assert!(((ahead - behind) / 2e-4 - &slope).norm_l2() < 1e-6 * slope.norm_l2());
    }
}
