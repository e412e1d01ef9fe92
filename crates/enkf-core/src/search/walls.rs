//! Bounds on the unknowns, as flat walls among a search's coordinates.

use faer::{Col, ColRef, Mat, MatRef};

use crate::dense::{product, times};
use crate::truncated;

/// A point this many sds past a wall is on it, but for rounding.
const ROUNDING: f64 = 1e-9;
/// Walls that are nearly parallel take many sweeps to meet.
const MOST_SWEEPS: usize = 10_000;

/// Keeps `normals x` within `limits`, row by row.
#[derive(Clone, Debug)]
pub(super) struct Walls {
    normals: Mat<f64>,
    limits: Vec<[f64; 2]>,
}

impl Walls {
    pub fn new(normals: Mat<f64>, limits: Vec<[f64; 2]>) -> Self {
        Self { normals, limits }
    }

    /// The same walls in coordinates y, where x = `centre` + `root` y.
    pub fn seen_from(&self, centre: ColRef<'_, f64>, root: MatRef<'_, f64>) -> Self {
        let at_centre = times(self.normals.as_ref(), centre);
        let limits = self.limits.iter().zip(at_centre.iter());
        Self {
            normals: product(self.normals.as_ref(), root),
            limits: limits.map(|(limits, at)| limits.map(|limit| limit - at)).collect(),
        }
    }

    /// Each moved in by `margin`, or by a quarter of the way to the one opposite if that is less.
    pub fn narrowed(&self, margin: f64) -> Self {
        let narrow = |&[low, high]: &[f64; 2]| {
            let margin = margin.min((high - low) / 4.0);
            [low + margin, high - margin]
        };
        Self { normals: self.normals.clone(), limits: self.limits.iter().map(narrow).collect() }
    }

    /// Each moved out as far as `point`, if that lies beyond it.
    pub fn opened_to(mut self, point: ColRef<'_, f64>) -> Self {
        let values = times(self.normals.as_ref(), point);
        for ([low, high], &value) in self.limits.iter_mut().zip(values.iter()) {
            *low = low.min(value);
            *high = high.max(value);
        }
        self
    }

    pub fn hold(&self, point: ColRef<'_, f64>) -> bool {
        (0..self.limits.len()).all(|wall| !self.is_passed(wall, point))
    }

    fn is_passed(&self, wall: usize, point: ColRef<'_, f64>) -> bool {
        let normal = self.normals.row(wall);
        let value = normal * point;
        let [low, high] = self.limits[wall];
        (value - value.clamp(low, high)).abs() > ROUNDING * normal.norm_l2()
    }

    /// The nearest point inside, by Hildreth's (1957) projections on one wall after another.
    pub fn nearest(&self, mut point: Col<f64>) -> Col<f64> {
        if self.hold(point.as_ref()) {
            return point;
        }
        let mut pushes = vec![0.0; self.limits.len()];
        for _ in 0..MOST_SWEEPS {
            let mut longest: f64 = 0.0;
            for (wall, push) in pushes.iter_mut().enumerate() {
                let normal = self.normals.row(wall);
                let square = normal.squared_norm_l2();
                let [low, high] = self.limits[wall];
                let unpushed = normal * &point - *push * square;
                let change = (unpushed.clamp(low, high) - unpushed) / square - *push;
                if change.is_normal() {
                    point += normal.transpose() * change;
                    *push += change;
                    longest = longest.max(change.abs() * square.sqrt());
                }
            }
            if longest < ROUNDING {
                break;
            }
        }
        point
    }

    /// Turns `points` that sample a standard normal into ones that sample its part inside. A wall
    /// that none of them passes has no effect.
    pub fn cut(&self, mut points: Mat<f64>) -> Mat<f64> {
        let rank = points.nrows();
        // The mean and the root of what the earlier walls have left.
        let mut mean = Col::<f64>::zeros(rank);
        let mut root = Mat::<f64>::identity(rank, rank);
        for (wall, limits) in self.limits.iter().enumerate() {
            if !points.col_iter().any(|point| self.is_passed(wall, point)) {
                continue;
            }
            let normal = self.normals.row(wall);
            let across = times(root.transpose(), normal.transpose());
            let sd = across.norm_l2();
            let centre = normal * &mean;
            let limits = limits.map(|limit| (limit - centre) / sd);
            let direction = times(root.as_ref(), across.as_ref()) / sd;
            for mut point in points.col_iter_mut() {
                let score = (normal * point.as_ref() - centre) / sd;
                point += &direction * (truncated::matching(score, limits) - score);
            }
            let [shift, spread] = truncated::moments(limits);
            mean += &direction * shift;
            root +=
                product(direction.as_mat(), across.as_mat().transpose()) * ((spread - 1.0) / sd);
        }
        for mut point in points.col_iter_mut() {
            let inside = self.nearest(point.to_owned());
            point.copy_from(inside);
        }
        points
    }
}
