use enkf_traits::Grid;

use crate::Error;
use crate::cells::Cells;

/// A side of the rectangle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Side {
    West,
    East,
    South,
    North,
}

/// What holds on a side's faces.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Boundary {
    /// Nothing crosses it.
    NoFlow,
    /// The head on the face, half a cell from the centre.
    Head(f64),
    /// The flow in, per unit length.
    Inflow(f64),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Well {
    pub rate: f64,
    pub test: Option<usize>,
    /// If it has one, it lies at its own position and not at its cell's centre.
    pub radius: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Leakage {
    pub head: f64,
    pub conductance: f64,
}

/// Everything about the flow but the conductivity. A thing placed at a point acts on the cell
/// that contains it. Mistakes are reported when a [`Darcy`](crate::Darcy) model is made.
#[derive(Clone, Debug)]
pub struct Aquifer {
    pub(crate) grid: Grid,
    pub(crate) active: Vec<bool>,
    pub(crate) recharge: Vec<f64>,
    pub(crate) sides: [Boundary; 4],
    pub(crate) fixed_heads: Vec<([f64; 2], f64)>,
    pub(crate) leakages: Vec<([f64; 2], Leakage)>,
    pub(crate) wells: Vec<([f64; 2], Well)>,
}

impl Aquifer {
    /// An aquifer with every cell active, closed sides and no sources.
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            active: vec![true; grid.cell_count()],
            recharge: vec![0.0; grid.cell_count()],
            sides: [Boundary::NoFlow; 4],
            fixed_heads: Vec::new(),
            leakages: Vec::new(),
            wells: Vec::new(),
        }
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Whether each cell carries flow.
    pub fn active(&self) -> &[bool] {
        &self.active
    }

    /// The condition on one side.
    pub fn side(&self, side: Side) -> Boundary {
        self.sides[side as usize]
    }

    /// Says which cells carry flow. Values in the others are never read.
    pub fn set_active(&mut self, active: Vec<bool>) {
        self.active = active;
    }

    /// Sets each cell's recharge per unit area.
    pub fn set_recharge(&mut self, recharge: Vec<f64>) {
        self.recharge = recharge;
    }

    /// Sets the condition on one side.
    pub fn set_side(&mut self, side: Side, boundary: Boundary) {
        self.sides[side as usize] = boundary;
    }

    /// Holds a cell at `head`. Sources in that cell have no effect.
    pub fn add_fixed_head(&mut self, position: [f64; 2], head: f64) {
        self.fixed_heads.push((position, head));
    }

    /// Lets `conductance * (head - h)` flow into a cell, as from a river.
    pub fn add_leakage(&mut self, position: [f64; 2], head: f64, conductance: f64) {
        self.leakages.push((position, Leakage { head, conductance }));
    }

    /// Adds a well; a positive `rate` injects. It runs in pumping test number `test`, or always.
    pub fn add_well(&mut self, position: [f64; 2], rate: f64, test: Option<usize>) {
        self.wells.push((position, Well { rate, test, radius: None }));
    }

    /// As [`Self::add_well`], for a well that lies exactly at `position`. Heads in it and near it
    /// are then Thiem's, on any grid.
    pub fn add_well_of_radius(
        &mut self,
        position: [f64; 2],
        rate: f64,
        test: Option<usize>,
        radius: f64,
    ) {
        self.wells.push((position, Well { rate, test, radius: Some(radius) }));
    }

    /// The same aquifer with each cell cut into `factor` x `factor`. What acted on a cell is shared
    /// evenly among its parts.
    ///
    /// # Errors
    /// If this aquifer is not valid, or `factor` is 0 or too large.
    pub fn refined(&self, factor: usize) -> Result<Self, Error> {
        let cells = Cells::new(self)?;
        let grid = self.grid.refined(factor).ok_or(batch_cholesky::Error::TooLarge)?;
        let columns = self.grid.cells()[0];
        let parts = (factor * factor) as f64;
        let fine_columns = columns * factor;
        let coarse_of = |cell: usize| {
            let row = cell / fine_columns / factor;
            let column = cell % fine_columns / factor;
            row * columns + column
        };
        let centres_in = |cell: usize| {
            let first_row = cell / columns * factor;
            let first_column = cell % columns * factor;
            (0..factor * factor).map(move |part| {
                let row = first_row + part / factor;
                let column = first_column + part % factor;
                grid.centre(row * fine_columns + column)
            })
        };

        let mut fine = Self { sides: self.sides, ..Self::new(grid) };
        fine.active = (0..grid.cell_count()).map(|cell| self.active[coarse_of(cell)]).collect();
        fine.recharge = (0..grid.cell_count()).map(|cell| self.recharge[coarse_of(cell)]).collect();
        for (cell, head) in cells.fixed() {
            centres_in(cell).for_each(|centre| fine.add_fixed_head(centre, head));
        }
        for &(cell, Leakage { head, conductance }) in &cells.leakages {
            centres_in(cell).for_each(|centre| fine.add_leakage(centre, head, conductance / parts));
        }
        for (&(cell, Well { rate, test, radius }), &as_given) in cells.wells.iter().zip(&self.wells)
        {
            if radius.is_some() {
                fine.wells.push(as_given);
            } else {
                centres_in(cell).for_each(|centre| fine.add_well(centre, rate / parts, test));
            }
        }
        Ok(fine)
    }
}
