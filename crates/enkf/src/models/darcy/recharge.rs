//! `model.recharge` given as rectangles.

use enkf_traits::Grid;

use crate::document::Item;
use crate::error::Result;

/// Recharge over a rectangle. Rates add where rectangles overlap.
pub(super) struct Rectangle {
    extent: [[f64; 2]; 2],
    rate: f64,
}

impl Rectangle {
    pub fn read(item: &Item<'_>) -> Result<Self> {
        let section = item.section(&["x", "y", "rate"])?;
        let along = |axis| section.or(axis, [f64::NEG_INFINITY, f64::INFINITY], Item::interval);
        Ok(Self { extent: [along("x")?, along("y")?], rate: section.require("rate")?.number()? })
    }

    pub fn misses(&self, grid: &Grid) -> bool {
        (0..2).any(|axis| {
            let [low, high] = self.extent[axis];
            let start = grid.origin()[axis];
            high <= start || low >= start + grid.size()[axis]
        })
    }

    pub fn average(rectangles: &[Self], grid: &Grid) -> Vec<f64> {
        let spacing = grid.spacing();
        let in_cell = |centre: [f64; 2], rectangle: &Self| {
            let covered = |axis: usize| {
                let [low, high] = rectangle.extent[axis]
                    .map(|edge| ((edge - centre[axis]) / spacing[axis]).clamp(-0.5, 0.5));
                high - low
            };
            rectangle.rate * covered(0) * covered(1)
        };
        grid.centres()
            .into_iter()
            .map(|centre| rectangles.iter().map(|rectangle| in_cell(centre, rectangle)).sum())
            .collect()
    }
}
