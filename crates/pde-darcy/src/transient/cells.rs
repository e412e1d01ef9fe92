//! A member's properties in the cells of the grid.

use enkf_traits::Grid;

use super::graded::Axis;
use super::inputs::{Member, log_of};
use super::{GradedGrid, Property, Quantity};

/// For each cell along an axis, the cells of the map that it overlaps, with the share of each.
type Overlaps = Vec<Vec<(usize, f64)>>;

/// A cell takes the mean of a field's logarithm over its area. One that is much larger than the
/// field's features then has the geometric mean, which is how such a field conducts in a plane.
pub(super) struct Averager {
    /// For the columns from the west, and the rows from the north.
    overlaps: [Overlaps; 2],
    map_columns: usize,
}

impl Averager {
    pub fn new(grid: &GradedGrid, map: &Grid) -> Self {
        let [columns, mut rows] = [0, 1].map(|axis| {
            overlaps(&grid.axes[axis], map.origin()[axis], map.spacing()[axis], map.cells()[axis])
        });
        rows.reverse();
        rows.iter_mut().flatten().for_each(|(row, _)| *row = map.cells()[1] - 1 - *row);
        Self { overlaps: [columns, rows], map_columns: map.cells()[0] }
    }

    /// `level` holds beyond the map.
    fn average(&self, field: &[f64], level: f64, cells: &mut [f64]) {
        let [columns, rows] = &self.overlaps;
        let mut strip = vec![0.0; self.map_columns];
        for (cells, overlaps) in cells.chunks_mut(columns.len()).zip(rows) {
            strip.fill(0.0);
            for &(row, share) in overlaps {
                let values = &field[row * self.map_columns..];
                strip
                    .iter_mut()
                    .zip(values)
                    .for_each(|(sum, value)| *sum += share * (value - level));
            }
            for (cell, overlaps) in cells.iter_mut().zip(columns) {
                let parts = overlaps.iter().map(|&(column, share)| share * strip[column]);
                *cell = level + parts.sum::<f64>();
            }
        }
    }
}

fn overlaps(axis: &Axis, origin: f64, side: f64, count: usize) -> Overlaps {
    let of_cell = |ends: &[f64]| {
        let [low, high] = [ends[0], ends[1]].map(|face| (face - origin) / side);
        let places = low.floor() as usize..(high.ceil() as usize).min(count);
        let overlap = |place: f64| (high.min(place + 1.0) - low.max(place)) / (high - low);
        places.map(|place| (place, overlap(place as f64))).collect()
    };
    axis.faces.windows(2).map(of_cell).collect()
}

/// Sets `cells` to the logarithm of one of a layer's properties.
pub(super) fn fill_logs(
    member: Member<'_>,
    layer: usize,
    quantity: Quantity,
    averager: Option<&Averager>,
    cells: &mut [f64],
) {
    let level = member.level(layer, quantity);
    if let Some(Property::Cells(values)) = member.site.layers[layer].property(quantity) {
        cells.iter_mut().zip(values).for_each(|(cell, &value)| *cell = log_of(value));
    } else if let Some((field, averager)) = member.field(layer, quantity).zip(averager) {
        averager.average(field, level, cells);
    } else {
        cells.fill(level);
    }
}
