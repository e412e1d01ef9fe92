//! Where the names of points go, so that none hides another.

use crate::canvas::Pixel;
use crate::layout::text_width;

pub(crate) const NAME_TEXT: f64 = 9.5;
/// Between a point and its name.
const GAP: f64 = 5.0;
/// Round a name, on its plate.
const PADDING: f64 = 1.5;

/// A name's place.
#[derive(Clone, Copy)]
pub(crate) struct Plate {
    pub centre: Pixel,
    pub half_size: Pixel,
}

impl Plate {
    fn overlaps(&self, other: &Self) -> bool {
        let reach = |axis: usize| self.half_size[axis] + other.half_size[axis];
        (0..2).all(|axis| (self.centre[axis] - other.centre[axis]).abs() < reach(axis))
    }

    fn is_within(&self, area: Pixel) -> bool {
        let room = |axis: usize| self.half_size[axis]..=area[axis] - self.half_size[axis];
        (0..2).all(|axis| room(axis).contains(&self.centre[axis]))
    }

    pub fn corners(&self) -> [Pixel; 4] {
        let signs = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
        signs.map(|sign| [0, 1].map(|axis| self.centre[axis] + sign[axis] * self.half_size[axis]))
    }
}

/// Puts each name on the first free side of its point. One that has no room is left out.
pub(crate) fn place<'a>(points: &[(Pixel, &'a str)], area: Pixel) -> Vec<(Plate, &'a str)> {
    let marker = |&(centre, _): &(Pixel, &str)| Plate { centre, half_size: [GAP / 2.0; 2] };
    let markers: Vec<Plate> = points.iter().map(marker).collect();
    let mut placed: Vec<(Plate, &str)> = Vec::new();
    for &([x, y], name) in points {
        let half_size = [text_width(name, NAME_TEXT), NAME_TEXT].map(|size| size / 2.0 + PADDING);
        let across = half_size[0] + GAP;
        // A whole line up or down clears the names to either side.
        let up = 2.0 * half_size[1];
        let sides = [[x + across, y], [x, y - up], [x - across, y], [x, y + up]];
        let is_free = |plate: &Plate| {
            let mut taken = placed.iter().map(|(other, _)| other).chain(&markers);
            plate.is_within(area) && !taken.any(|other| other.overlaps(plate))
        };
        let plate = sides.map(|centre| Plate { centre, half_size }).into_iter().find(is_free);
        placed.extend(plate.map(|plate| (plate, name)));
    }
    placed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_of_one_point_take_its_four_sides_and_no_more() {
        let placed = place(&[([50.0, 50.0], "P1"); 6], [100.0; 2]);
        assert_eq!(placed.len(), 4);
        assert!(place(&[([2.0, 2.0], "a name too long for the panel")], [100.0; 2]).is_empty());
    }
}
