use enkf_traits::Grid;

use crate::Outline;
use crate::error::{Error, require};

pub(crate) type Point = [f64; 2];

/// A triangle counts as flat unless its height is more than this share of its longest side.
const LEAST_HEIGHT: f64 = 1e-10;

/// How far, in cells, a triangle's box is widened, so that rounding drops no centre on its edge.
const BOX_SLACK: f64 = 1e-9;

/// How far outside a side, as a share of the triangle's height, a point still counts as inside.
/// Rounding then leaves no gap between neighbours.
const SIDE_SLACK: f64 = 1e-12;

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Positive if the corners run counterclockwise.
pub(crate) fn twice_area([a, b, c]: [Point; 3]) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

pub(crate) fn centroid(corners: [Point; 3]) -> Point {
    [0, 1].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>() / 3.0)
}

/// Triangles that form one connected piece, which may have holes.
#[derive(Clone, Debug)]
pub struct Mesh {
    nodes: Vec<Point>,
    triangles: Vec<[usize; 3]>,
    /// The edges with a triangle on their left alone, sorted.
    boundary: Vec<[usize; 2]>,
}

impl Mesh {
    /// Checks a mesh. Triangles may run either way round, and nodes that none uses are allowed.
    ///
    /// # Errors
    /// If a triangle names a missing node, is flat, overlaps a neighbour or is cut off from the
    /// rest.
    pub fn new(nodes: Vec<[f64; 2]>, mut triangles: Vec<[usize; 3]>) -> Result<Self, Error> {
        require(!triangles.is_empty(), "the number of triangles", "at least 1", 0.0)?;
        let mut edges = Vec::with_capacity(3 * triangles.len());
        for (triangle, corners) in triangles.iter_mut().enumerate() {
            let broken = |problem: String| Err(Error::Triangle { triangle, problem });
            if let Some(node) = corners.iter().find(|&&node| node >= nodes.len()) {
                return broken(format!(
                    "uses node {}, but there are only {}",
                    node.saturating_add(1),
                    nodes.len()
                ));
            }
            let points @ [a, b, c] = corners.map(|node| nodes[node]);
            let area = twice_area(points);
            let longest = distance(a, b).max(distance(b, c)).max(distance(c, a));
            if !(area.is_finite() && area.abs() > LEAST_HEIGHT * longest * longest) {
                return broken(format!("has no area, or a corner that is not finite: {points:?}"));
            }
            if area < 0.0 {
                corners.swap(1, 2);
            }
            let [a, b, c] = *corners;
            edges.extend([[a, b], [b, c], [c, a]].map(|edge| (edge, triangle)));
        }

        // Neighbours that both run counterclockwise pass their common edge in opposite directions.
        edges.sort_unstable();
        if let Some(pair) = edges.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let ([start, _], other) = pair[0];
            let (_, triangle) = pair[1];
            let [x, y] = nodes[start];
            let problem = format!("overlaps triangle {} near ({x}, {y})", other + 1);
            return Err(Error::Triangle { triangle, problem });
        }
        let left_of = |edge: [usize; 2]| {
            edges.binary_search_by_key(&edge, |entry| entry.0).ok().map(|index| edges[index].1)
        };
        let mut reached = vec![false; triangles.len()];
        let mut pending = vec![0];
        while let Some(triangle) = pending.pop() {
            if !std::mem::replace(&mut reached[triangle], true) {
                let [a, b, c] = triangles[triangle];
                pending.extend([[b, a], [c, b], [a, c]].into_iter().filter_map(left_of));
            }
        }
        if let Some(triangle) = reached.iter().position(|reached| !reached) {
            let [x, y] = nodes[triangles[triangle][0]];
            let problem = format!(
                "near ({x}, {y}) is not joined to triangle 1: the mesh is in pieces, perhaps \
                 through repeated nodes"
            );
            return Err(Error::Triangle { triangle, problem });
        }
        let boundary =
            edges.iter().map(|entry| entry.0).filter(|&[a, b]| left_of([b, a]).is_none()).collect();
        Ok(Self { nodes, triangles, boundary })
    }

    /// The x and y of each node.
    pub fn nodes(&self) -> &[[f64; 2]] {
        &self.nodes
    }

    /// The nodes of each triangle, counterclockwise.
    pub fn triangles(&self) -> &[[usize; 3]] {
        &self.triangles
    }

    /// The centroid of each triangle.
    pub fn centroids(&self) -> Vec<[f64; 2]> {
        self.corners().map(centroid).collect()
    }

    /// The area of each triangle.
    pub fn areas(&self) -> Vec<f64> {
        self.corners().map(|corners| twice_area(corners) / 2.0).collect()
    }

    /// A grid of `cells` over the smallest rectangle that holds the mesh; `None` as for
    /// [`Grid::new`].
    pub fn bounding_grid(&self, cells: [usize; 2]) -> Option<Grid> {
        let bound = |axis: usize, pick: fn(f64, f64) -> f64| {
            self.boundary.iter().map(|edge| self.nodes[edge[0]][axis]).fold(f64::NAN, pick)
        };
        let origin = [0, 1].map(|axis| bound(axis, f64::min));
        let size = [0, 1].map(|axis| bound(axis, f64::max) - origin[axis]);
        Grid::new(origin, size, cells)
    }

    /// The triangle under the centre of each of `grid`'s cells, if there is one.
    pub fn rasterize(&self, grid: &Grid) -> Vec<Option<usize>> {
        let mut owners = vec![None; grid.cell_count()];
        for (triangle, corners) in self.corners().enumerate() {
            let [a, b, c] = corners.map(|corner| grid.column_and_row(corner));
            let span = |axis: usize| {
                let low = a[axis].min(b[axis]).min(c[axis]);
                let high = a[axis].max(b[axis]).max(c[axis]);
                let end = (high + 1.0 + BOX_SLACK) as usize;
                low as usize..end.min(grid.cells()[axis])
            };
            // Rows run southward, which turns the triangle clockwise.
            let slack = -SIDE_SLACK * twice_area([a, b, c]);
            for (column, row) in span(1).flat_map(|row| span(0).map(move |column| (column, row))) {
                let pixel = [column as f64, row as f64];
                let is_within = |&[from, to]: &[Point; 2]| twice_area([from, to, pixel]) <= slack;
                if [[a, b], [b, c], [c, a]].iter().all(is_within) {
                    owners[row * grid.cells()[0] + column] = Some(triangle);
                }
            }
        }
        owners
    }

    /// A function that draws values on the triangles smoothly on `grid`, with NaN outside the mesh.
    /// It averages them at the nodes and interpolates linearly between.
    pub fn smooth_rasterizer(&self, grid: &Grid) -> impl Fn(&[f64]) -> Vec<f64> {
        let weights = |(pixel, owner): (usize, Option<usize>)| {
            let nodes = self.triangles[owner?];
            let [a, b, c] = nodes.map(|node| self.nodes[node]);
            let point = grid.centre(pixel);
            let parts = [[point, b, c], [a, point, c], [a, b, point]];
            let shares = parts.map(|part| twice_area(part) / twice_area([a, b, c]));
            Some((nodes, shares))
        };
        let pixels: Vec<_> = self.rasterize(grid).into_iter().enumerate().map(weights).collect();
        move |values| {
            let mut sums = vec![(0.0, 0.0); self.nodes.len()];
            for (nodes, value) in self.triangles.iter().zip(values) {
                for &node in nodes {
                    let (sum, count) = &mut sums[node];
                    *sum += value;
                    *count += 1.0;
                }
            }
            let blend = |(nodes, weights): &([usize; 3], [f64; 3])| {
                let terms = nodes.iter().zip(weights).map(|(&node, weight)| {
                    let (sum, count) = sums[node];
                    weight * sum / count
                });
                terms.sum()
            };
            pixels.iter().map(|pixel| pixel.as_ref().map_or(f64::NAN, blend)).collect()
        }
    }

    /// The outer edge.
    pub fn outline(&self) -> Outline {
        let corners = self.outer_loop().into_iter().map(|node| self.nodes[node]).collect();
        Outline::simple_polygon(corners).expect("a mesh of triangles with area encloses an area")
    }

    pub(crate) fn corners(&self) -> impl Iterator<Item = [Point; 3]> {
        self.triangles.iter().map(|triangle| triangle.map(|node| self.nodes[node]))
    }

    pub(crate) fn is_boundary(&self, [a, b]: [usize; 2]) -> bool {
        self.boundary.binary_search(&[a, b]).is_ok() || self.boundary.binary_search(&[b, a]).is_ok()
    }

    /// The nodes of the boundary loop that encloses the most area, counterclockwise.
    pub(crate) fn outer_loop(&self) -> Vec<usize> {
        let mut used = vec![false; self.boundary.len()];
        let mut best_area = f64::NEG_INFINITY;
        let mut best_nodes = Vec::new();
        for first in 0..self.boundary.len() {
            let mut next = Some(first).filter(|&edge| !used[edge]);
            let mut nodes = Vec::new();
            let mut area = 0.0;
            while let Some(edge) = next {
                used[edge] = true;
                let [from, to] = self.boundary[edge];
                nodes.push(from);
                area += twice_area([nodes[0], from, to].map(|node| self.nodes[node]));
                let first_leaving = self.boundary.partition_point(|edge| edge[0] < to);
                next = (first_leaving..self.boundary.len())
                    .take_while(|&edge| self.boundary[edge][0] == to)
                    .find(|&edge| !used[edge]);
            }
            if !nodes.is_empty() && area > best_area {
                best_area = area;
                best_nodes = nodes;
            }
        }
        best_nodes
    }
}
