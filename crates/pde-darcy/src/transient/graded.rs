//! A rectangle of cells whose widths and heights vary.

use super::Error;

/// An offset from a node, in cells, below which it is rounding in the caller's coordinates.
const NEGLIGIBLE_OFFSET: f64 = 1e-6;
/// The growth of the cells that [`Axis::padded`] adds.
const PADDING_GROWTH: f64 = 1.15;

/// Columns of any widths and rows of any heights. Cells are numbered row by row from the north.
#[derive(Clone, Debug)]
pub struct GradedGrid {
    pub(super) axes: [Axis; 2],
    /// Whether it was made for the site, so that its cells vary smoothly and mean nothing to the
    /// caller.
    pub(super) is_automatic: bool,
}

/// The cells along x or y, in rising order.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub faces: Vec<f64>,
    /// Where each cell's drawdown stands.
    pub nodes: Vec<f64>,
}

impl GradedGrid {
    /// `columns` are widths from the west, and `rows` are heights from the north. `origin` is the
    /// south-west corner.
    ///
    /// # Errors
    /// Unless there is a column and a row, and every size is positive and finite.
    pub fn new(origin: [f64; 2], columns: &[f64], rows: &[f64]) -> Result<Self, Error> {
        let axes = [
            Axis::of_sizes(origin[0], columns.iter()),
            Axis::of_sizes(origin[1], rows.iter().rev()),
        ];
        if !axes.iter().all(Axis::is_valid) {
            return Err(Error::Site("a grid needs columns and rows of positive, finite sizes"));
        }
        Ok(Self { axes, is_automatic: false })
    }

    /// The numbers of columns and of rows.
    pub fn cells(&self) -> [usize; 2] {
        self.axes.each_ref().map(Axis::len)
    }

    /// The least and the greatest x, and then y.
    pub fn extent(&self) -> [[f64; 2]; 2] {
        self.axes.each_ref().map(|axis| [axis.faces[0], axis.faces[axis.len()]])
    }

    pub(super) fn cell_count(&self) -> usize {
        self.cells().iter().product()
    }

    /// The cell with these places along x and y.
    pub(super) fn cell(&self, [x, y]: [usize; 2]) -> usize {
        let [columns, rows] = self.cells();
        (rows - 1 - y) * columns + x
    }

    /// The reverse of [`Self::cell`].
    pub(super) fn places(&self, cell: usize) -> [usize; 2] {
        let [columns, rows] = self.cells();
        [cell % columns, rows - 1 - cell / columns]
    }

    pub(super) fn contains(&self, point: [f64; 2]) -> bool {
        self.extent().iter().zip(point).all(|(&[low, high], x)| (low..=high).contains(&x))
    }

    pub(super) fn cell_at(&self, point: [f64; 2]) -> usize {
        self.cell([0, 1].map(|axis| self.axes[axis].place_of(point[axis])))
    }

    /// The longer side of the cell that holds `point`.
    pub(super) fn side_at(&self, point: [f64; 2]) -> f64 {
        let side = |axis: usize| self.axes[axis].width(self.axes[axis].place_of(point[axis]));
        side(0).max(side(1))
    }

    /// The cells and weights that read the drawdown at `point`. A well pumps with the same weights,
    /// which makes the equations reciprocal.
    pub(super) fn stencil(&self, point: [f64; 2]) -> Vec<(usize, f64)> {
        let [along_x, along_y] =
            [0, 1].map(|axis| self.axes[axis].weights(point[axis], self.is_automatic));
        let row = |&(y, in_y): &(usize, f64)| {
            along_x.iter().map(move |&(x, in_x)| (self.cell([x, y]), in_x * in_y))
        };
        along_y.iter().flat_map(row).collect()
    }
}

impl Axis {
    fn of_sizes<'a>(start: f64, sizes: impl Iterator<Item = &'a f64>) -> Self {
        let mut faces = vec![start];
        sizes.for_each(|size| faces.push(faces[faces.len() - 1] + size));
        let nodes = faces.windows(2).map(|ends| ends[0].midpoint(ends[1])).collect();
        Self { faces, nodes }
    }

    pub fn is_valid(&self) -> bool {
        let is_cell = |place| self.width(place) > 0.0 && self.width(place).is_finite();
        self.len() > 0 && (0..self.len()).all(is_cell)
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn width(&self, place: usize) -> f64 {
        self.faces[place + 1] - self.faces[place]
    }

    fn place_of(&self, x: f64) -> usize {
        self.faces.partition_point(|&face| face <= x).clamp(1, self.len()) - 1
    }

    /// Lagrange's weights on two nodes, or on three if the cells are smooth enough for that.
    fn weights(&self, x: f64, is_smooth: bool) -> Vec<(usize, f64)> {
        let place = self.place_of(x);
        let offset = (x - self.nodes[place]) / self.width(place);
        let is_on_node = offset.abs() < NEGLIGIBLE_OFFSET;
        let before = usize::from(!is_on_node && (is_smooth || offset < 0.0));
        let after = usize::from(!is_on_node && (is_smooth || offset > 0.0));
        let places = place.saturating_sub(before)..(place + after + 1).min(self.len());
        let weight = |own: usize| {
            let others = places.clone().filter(|&other| other != own);
            let factor =
                |other: usize| (x - self.nodes[other]) / (self.nodes[own] - self.nodes[other]);
            (own, others.map(factor).product())
        };
        places.clone().map(weight).collect()
    }

    /// The same cells, and more beyond each end for at least this far.
    pub fn padded(&self, reach: f64) -> Self {
        let beyond = |mut width: f64| {
            let mut offsets = vec![0.0];
            while offsets[offsets.len() - 1] < reach {
                offsets.push(offsets[offsets.len() - 1] + width);
                width *= PADDING_GROWTH;
            }
            offsets
        };
        let mut axis = self.clone();
        for ends in beyond(self.width(0)).windows(2) {
            axis.nodes.insert(0, self.faces[0] - ends[0].midpoint(ends[1]));
            axis.faces.insert(0, self.faces[0] - ends[1]);
        }
        for ends in beyond(self.width(self.len() - 1)).windows(2) {
            axis.nodes.push(self.faces[self.len()] + ends[0].midpoint(ends[1]));
            axis.faces.push(self.faces[self.len()] + ends[1]);
        }
        axis
    }
}
