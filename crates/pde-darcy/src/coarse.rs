//! Wells whose cells are too coarse for the heads that are read near them.

use std::fmt;

use crate::{Aquifer, Reading};

/// A well may move by this share of its distance to a reading, which changes that head by up to as
/// much of Q / (2 pi K).
const MOST_SHIFT: f64 = 0.05;

/// A well that has no radius, and so acts at its cell's centre, though a head is read near it.
struct CoarseWell {
    position: [f64; 2],
    /// How far it is from that centre, and from the nearest reading; `None` if one is in its cell.
    distances: Option<[f64; 2]>,
}

impl Aquifer {
    /// A warning, if `readings` lie so near to wells with no radius that the cells falsify them.
    #[doc(hidden)]
    pub fn doubt_about_wells(&self, readings: &[Reading]) -> Option<String> {
        let in_cells =
            self.wells.iter().filter(|(_, well)| well.radius.is_none() && well.rate != 0.0);
        let mut coarse = in_cells.filter_map(|&(at, well)| self.coarse(at, well.test, readings));
        let first = coarse.next()?;
        Some(match coarse.count() {
            0 => first.to_string(),
            count => format!("{first} ({count} more of the wells are as near to data)"),
        })
    }

    fn coarse(
        &self,
        position: [f64; 2],
        test: Option<usize>,
        readings: &[Reading],
    ) -> Option<CoarseWell> {
        let distance = |[x, y]: [f64; 2]| (x - position[0]).hypot(y - position[1]);
        let cell = self.grid.cell_at(position)?;
        let felt = readings.iter().filter(|reading| test.is_none() || reading.test == test);
        if felt.clone().any(|reading| self.grid.cell_at(reading.position) == Some(cell)) {
            return Some(CoarseWell { position, distances: None });
        }
        let nearest = felt.map(|reading| distance(reading.position)).reduce(f64::min)?;
        let shift = distance(self.grid.centre(cell));
        (shift > MOST_SHIFT * nearest)
            .then_some(CoarseWell { position, distances: Some([shift, nearest]) })
    }
}

impl fmt::Display for CoarseWell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y] = self.position;
        let three_digits = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
        match self.distances.map(|distances| distances.map(three_digits)) {
            None => write!(
                f,
                "a head is read in the cell of the well at ({x}, {y}), where the model has only \
                 the cell's mean head"
            ),
            Some([shift, nearest]) => write!(
                f,
                "the well at ({x}, {y}) acts at its cell's centre, {shift} away, though a head is \
                 read only {nearest} from it"
            ),
        }
    }
}
