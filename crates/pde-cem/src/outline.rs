use std::f64::consts::TAU;

use crate::error::{Error, require};
use crate::mesh::{Point, distance, twice_area};

/// The least width of an electrode, and of a gap between two, as a share of the perimeter. The
/// mesher would merge ends that were much closer.
const LEAST_WIDTH: f64 = 1e-6;

/// The way round in which electrodes are numbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Direction {
    Counterclockwise,
    Clockwise,
}

/// Where an electrode lies on an [`Outline`], in distance along it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub(crate) centre: f64,
    pub(crate) width: f64,
}

/// The edge of a body: a circle or a simple polygon.
#[derive(Clone, Debug)]
pub struct Outline {
    centre: Point,
    shape: Shape,
}

#[derive(Clone, Debug)]
enum Shape {
    Circle(f64),
    /// The corners counterclockwise, and the distance along to each and back to the first.
    Polygon(Vec<Point>, Vec<f64>),
}

impl Outline {
    /// A circle.
    ///
    /// # Errors
    /// If the radius is not positive, or a number is not finite.
    pub fn disc(centre: [f64; 2], radius: f64) -> Result<Self, Error> {
        let is_finite = (radius + centre[0] + centre[1]).is_finite();
        require(radius > 0.0 && is_finite, "the radius", "positive", radius)?;
        Ok(Self { centre, shape: Shape::Circle(radius) })
    }

    /// A polygon, with its corners in order either way round. Angles are seen from its centroid.
    ///
    /// # Errors
    /// If it has fewer than three corners, repeats one, or crosses itself.
    pub fn polygon(corners: &[[f64; 2]]) -> Result<Self, Error> {
        let is_closed = corners.len() > 1 && corners.first() == corners.last();
        let corners = if is_closed { &corners[1..] } else { corners };
        let side = |index: usize| [corners[index], corners[(index + 1) % corners.len()]];
        let count = corners.len();
        let touches = |i: usize| {
            // The last side is the first one's neighbour.
            let end = count - usize::from(i == 0);
            (i + 2..end).any(|j| segments_meet(side(i), side(j)))
        };
        let is_finite = corners.as_flattened().iter().all(|x| x.is_finite());
        if count < 3 || !is_finite || (0..count).any(touches) {
            return Err(Error::Outline);
        }
        Self::simple_polygon(corners.to_vec()).ok_or(Error::Outline)
    }

    pub(crate) fn simple_polygon(mut corners: Vec<Point>) -> Option<Self> {
        let mut total = 0.0;
        let mut moment = [0.0; 2];
        for pair in corners[1..].windows(2) {
            let area = twice_area([corners[0], pair[0], pair[1]]);
            total += area;
            (0..2).for_each(|axis| {
                moment[axis] += area * (corners[0][axis] + pair[0][axis] + pair[1][axis]) / 3.0
            });
        }
        if total < 0.0 {
            corners.reverse();
        }
        let mut along = vec![0.0];
        for (index, &corner) in corners.iter().enumerate() {
            let next = corners[(index + 1) % corners.len()];
            along.push(along[index] + distance(corner, next));
        }
        (total != 0.0).then(|| Self {
            centre: moment.map(|moment| moment / total),
            shape: Shape::Polygon(corners, along),
        })
    }

    /// The length of the outline.
    pub fn perimeter(&self) -> f64 {
        match &self.shape {
            Shape::Circle(radius) => TAU * radius,
            Shape::Polygon(corners, along) => along[corners.len()],
        }
    }

    /// An electrode centred where the outline is `degrees` counterclockwise from +x; the farthest
    /// such place, if there are several.
    pub fn at_angle(&self, degrees: f64, width: f64) -> Place {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let centre = match &self.shape {
            Shape::Circle(radius) => radius * degrees.to_radians(),
            Shape::Polygon(_, along) => {
                let frame = |[x, y]: Point| {
                    let x = x - self.centre[0];
                    let y = y - self.centre[1];
                    (x * cos + y * sin, y * cos - x * sin)
                };
                let crossings = self.sides().enumerate().filter_map(|(side, [a, b])| {
                    let (ahead_a, aside_a) = frame(a);
                    let (ahead_b, aside_b) = frame(b);
                    let share = aside_a / (aside_a - aside_b);
                    let ahead = ahead_a + share * (ahead_b - ahead_a);
                    let centre = along[side] + share * (along[side + 1] - along[side]);
                    (0.0..=1.0).contains(&share).then_some((ahead, centre))
                });
                crossings.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |(_, along)| along)
            }
        };
        Place { centre, width }
    }

    /// An electrode centred at the place on the outline that is nearest to `point`.
    pub fn near(&self, point: [f64; 2], width: f64) -> Place {
        Place { centre: self.nearest(point).0, width }
    }

    /// `count` electrodes at equal distances, the first centred at the angle `first` in degrees.
    pub fn evenly_spaced(
        &self,
        count: usize,
        width: f64,
        first: f64,
        direction: Direction,
    ) -> Vec<Place> {
        let start = self.at_angle(first, width).centre;
        let sign = if direction == Direction::Clockwise { -1.0 } else { 1.0 };
        let step = self.perimeter() / count as f64 * sign;
        (0..count).map(|index| Place { centre: start + index as f64 * step, width }).collect()
    }

    /// Checks that electrodes fit side by side.
    ///
    /// # Errors
    /// If one has no width, or two overlap or touch.
    pub fn check_places(&self, places: &[Place]) -> Result<(), Error> {
        self.spans(places).map(|_| ())
    }

    /// The distance from `point` to the outline.
    pub fn distance_to(&self, point: [f64; 2]) -> f64 {
        self.nearest(point).1
    }

    /// Whether `point` is inside.
    pub fn contains(&self, point: [f64; 2]) -> bool {
        match self.shape {
            Shape::Circle(radius) => distance(point, self.centre) < radius,
            Shape::Polygon(..) => {
                let passes_east = |&[a, b]: &[Point; 2]| {
                    let straddles = (a[1] > point[1]) != (b[1] > point[1]);
                    let runs_north = b[1] > a[1];
                    straddles && (twice_area([a, b, point]) > 0.0) == runs_north
                };
                self.sides().filter(passes_east).count() % 2 == 1
            }
        }
    }

    pub(crate) fn point_at(&self, distance_along: f64) -> Point {
        let at = distance_along.rem_euclid(self.perimeter());
        match &self.shape {
            Shape::Circle(radius) => [
                self.centre[0] + radius * (at / radius).cos(),
                self.centre[1] + radius * (at / radius).sin(),
            ],
            Shape::Polygon(corners, along) => {
                let side = along[1..corners.len()].partition_point(|&start| start <= at);
                let share = (at - along[side]) / (along[side + 1] - along[side]);
                between(corners[side], corners[(side + 1) % corners.len()], share)
            }
        }
    }

    /// The distance along to each corner.
    pub(crate) fn corners(&self) -> &[f64] {
        match &self.shape {
            Shape::Circle(_) => &[],
            Shape::Polygon(corners, along) => &along[..corners.len()],
        }
    }

    /// Checks that the electrodes fit side by side, and gives each one's start and end.
    pub(crate) fn spans(&self, places: &[Place]) -> Result<Vec<[f64; 2]>, Error> {
        let perimeter = self.perimeter();
        let least = LEAST_WIDTH * perimeter;
        for (electrode, place) in places.iter().enumerate() {
            let fits = place.width > least && place.width < perimeter;
            if !(fits && place.centre.is_finite()) {
                let problem = format!(
                    "needs a finite place and a width between 0 and the perimeter, {perimeter:.4}"
                );
                return Err(Error::Electrode { electrode, problem });
            }
            for (other, earlier) in places[..electrode].iter().enumerate() {
                let apart = (place.centre - earlier.centre).rem_euclid(perimeter);
                let apart = apart.min(perimeter - apart);
                if apart < (place.width + earlier.width) / 2.0 + least {
                    let problem = format!(
                        "overlaps or touches electrode {}: their centres are {apart:.4} apart \
                         along the edge, and they are {} and {} wide",
                        other + 1,
                        place.width,
                        earlier.width
                    );
                    return Err(Error::Electrode { electrode, problem });
                }
            }
        }
        let span = |place: &Place| {
            [-0.5, 0.5].map(|side| (place.centre + side * place.width).rem_euclid(perimeter))
        };
        Ok(places.iter().map(span).collect())
    }

    fn sides(&self) -> impl Iterator<Item = [Point; 2]> {
        let corners: &[Point] =
            if let Shape::Polygon(corners, _) = &self.shape { corners } else { &[] };
        (0..corners.len()).map(|index| [corners[index], corners[(index + 1) % corners.len()]])
    }

    /// The distance along to the nearest place, and the distance from `point` to it.
    fn nearest(&self, point: Point) -> (f64, f64) {
        match &self.shape {
            Shape::Circle(radius) => {
                let angle = (point[1] - self.centre[1]).atan2(point[0] - self.centre[0]);
                (radius * angle, (distance(point, self.centre) - radius).abs())
            }
            Shape::Polygon(_, along) => {
                let feet = self.sides().zip(along.windows(2)).map(|([a, b], ends)| {
                    let length = ends[1] - ends[0];
                    let projection =
                        (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
                    let share = (projection / (length * length)).clamp(0.0, 1.0);
                    (ends[0] + share * length, distance(point, between(a, b, share)))
                });
                feet.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((f64::NAN, f64::NAN))
            }
        }
    }
}

fn between(a: Point, b: Point, share: f64) -> Point {
    [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis]))
}

fn segments_meet([a, b]: [Point; 2], [c, d]: [Point; 2]) -> bool {
    let straddles = |p, q, r, s| twice_area([p, q, r]) * twice_area([p, q, s]) <= 0.0;
    let overlap = |axis: usize| {
        a[axis].min(b[axis]) <= c[axis].max(d[axis]) && c[axis].min(d[axis]) <= a[axis].max(b[axis])
    };
    overlap(0) && overlap(1) && straddles(a, b, c, d) && straddles(c, d, a, b)
}
