/// The most cells in a grid. A cell's number then fits in 32 bits.
const MOST_CELLS: usize = 1 << 30;

/// A rectangle divided into equal cells, which priors and models share.
///
/// Cells are numbered row by row, and row 0 is the northern one, as in images and MODFLOW.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    origin: [f64; 2],
    size: [f64; 2],
    cells: [usize; 2],
}

impl Grid {
    /// A grid with its south-west corner at `origin`; each pair is along x, then along y.
    /// `None` unless the sizes are positive, all numbers are finite, and there are from 1 to 2^30
    /// cells.
    pub fn new(origin: [f64; 2], size: [f64; 2], cells: [usize; 2]) -> Option<Self> {
        let extends = |axis: usize| {
            let end = origin[axis] + size[axis];
            end.is_finite() && end > origin[axis]
        };
        let count = cells[0].checked_mul(cells[1])?;
        let is_valid = extends(0) && extends(1) && (1..=MOST_CELLS).contains(&count);
        is_valid.then_some(Self { origin, size, cells })
    }

    /// The south-west corner.
    pub fn origin(&self) -> [f64; 2] {
        self.origin
    }

    /// The width and height.
    pub fn size(&self) -> [f64; 2] {
        self.size
    }

    /// The numbers of columns and of rows.
    pub fn cells(&self) -> [usize; 2] {
        self.cells
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.cells[0] * self.cells[1]
    }

    /// The width and height of a cell.
    pub fn spacing(&self) -> [f64; 2] {
        [0, 1].map(|axis| self.size[axis] / self.cells[axis] as f64)
    }

    /// The centre of a cell.
    pub fn centre(&self, cell: usize) -> [f64; 2] {
        let [columns, rows] = self.cells;
        let column = (cell % columns) as f64;
        let row = (cell / columns) as f64;
        let place = [column + 0.5, rows as f64 - row - 0.5];
        // Dividing last keeps round numbers round.
        let offset = |axis: usize| place[axis] * self.size[axis] / self.cells[axis] as f64;
        [0, 1].map(|axis| self.origin[axis] + offset(axis))
    }

    /// The centres of all cells.
    pub fn centres(&self) -> Vec<[f64; 2]> {
        (0..self.cell_count()).map(|cell| self.centre(cell)).collect()
    }

    /// A point's column and row as real numbers, which are whole at the cells' centres.
    pub fn column_and_row(&self, point: [f64; 2]) -> [f64; 2] {
        let [x, y] = self.in_cells(point);
        [x - 0.5, self.cells[1] as f64 - y - 0.5]
    }

    /// The cell that contains `point`. A point on a face belongs to the cell east or north of it,
    /// if there is one.
    pub fn cell_at(&self, point: [f64; 2]) -> Option<usize> {
        // Lets a face that was typed in decimals count as that face.
        const SLACK: f64 = 1e-9;
        let place = self.in_cells(point);
        let index = |axis: usize| {
            let inside = (-SLACK..=self.cells[axis] as f64 + SLACK).contains(&place[axis]);
            inside.then(|| ((place[axis] + SLACK) as usize).min(self.cells[axis] - 1))
        };
        let row = self.cells[1] - 1 - index(1)?;
        let column = index(0)?;
        Some(row * self.cells[0] + column)
    }

    /// The same rectangle with each cell cut into `factor` x `factor`; `None` as for [`Self::new`].
    pub fn refined(&self, factor: usize) -> Option<Self> {
        Self::new(self.origin, self.size, self.cells.map(|count| count.saturating_mul(factor)))
    }

    fn in_cells(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| (point[axis] - self.origin[axis]) / self.spacing()[axis])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn row_zero_is_the_northern_one() {
        let grid = Grid::new([10.0, 20.0], [3.0, 4.0], [3, 2]).unwrap();
        assert_eq!([grid.centre(0), grid.centre(5)], [[10.5, 23.0], [12.5, 21.0]]);
        assert_eq!(grid.column_and_row([12.5, 21.0]), [2.0, 1.0]);
        let points = [[10.0, 20.0], [13.0, 24.0], [11.0, 22.0], [9.9, 21.0], [f64::NAN, 21.0]];
        assert_eq!(
            points.map(|point| grid.cell_at(point)),
            [Some(3), Some(2), Some(1), None, None]
        );
        assert_eq!(Grid::new([0.0; 2], [1.0, -1.0], [1, 1]), None);
    }
}
