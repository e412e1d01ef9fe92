//! Graded Delaunay meshes: space nodes along the outline, split the triangle that is largest for
//! its place until there are enough, then smooth.

use std::collections::BinaryHeap;

use spade::handles::{FaceHandle, FixedFaceHandle, InnerTag};
use spade::{CdtEdge, ConstrainedDelaunayTriangulation, Point2, Triangulation};

use crate::error::{Error, require};
use crate::mesh::{Point, centroid, distance, twice_area};
use crate::{Mesh, Outline};

type Delaunay = ConstrainedDelaunayTriangulation<Point2<f64>>;
type Face<'a> = FaceHandle<'a, InnerTag, Point2<f64>, (), CdtEdge<()>, ()>;

/// The most triangles that may be asked for.
const MOST_ELEMENTS: usize = 10_000_000;

/// Triangles grow to their full size within the perimeter over this of an electrode's end.
const REACHES_PER_PERIMETER: f64 = 20.0;

/// A circumcentre becomes a node only if it is this many circumradii inside the outline. A nearer
/// one would make a thin triangle with the boundary.
const LEAST_CLEARANCE: f64 = 0.3;

/// How many times the inner nodes are smoothed and connected anew.
const SMOOTHING_PASSES: usize = 3;

/// Smoothing leaves each triangle higher than this share of the side opposite the moved node.
const LEAST_SMOOTHED_HEIGHT: f64 = 0.05;

/// Ends and corners that are within this share of the perimeter of each other make one node.
const SHORTEST_STRETCH: f64 = 1e-7;

/// The wanted edge length, relative to that at the electrodes' ends, where the current is singular.
struct Sizes {
    ends: Vec<Point>,
    grading: f64,
    /// The distance at which the size has grown fully.
    reach: f64,
}

impl Sizes {
    fn at(&self, [x, y]: Point) -> f64 {
        let squares = self.ends.iter().map(|end| (end[0] - x).powi(2) + (end[1] - y).powi(2));
        let nearest = squares.fold(f64::INFINITY, f64::min).sqrt();
        let growth = (nearest / self.reach).min(1.0);
        1.0 + (self.grading - 1.0) * growth
    }
}

/// A mesh whose first nodes follow the outline and include `ends`, given as distances along it.
pub(crate) fn triangulate(
    outline: &Outline,
    ends: &[f64],
    elements: usize,
    grading: f64,
) -> Result<Mesh, Error> {
    require(
        elements <= MOST_ELEMENTS,
        "the number of elements",
        "at most 10 million",
        elements as f64,
    )?;
    let sizes = Sizes {
        ends: ends.iter().map(|&end| outline.point_at(end)).collect(),
        grading,
        reach: outline.perimeter() / REACHES_PER_PERIMETER,
    };
    let unit = unit_size(outline, &sizes, elements.max(1));
    let mut nodes = boundary_nodes(outline, ends, &sizes, unit);
    let boundary = nodes.len();
    let stops = ends.len() + outline.corners().len();
    let least = (2 * boundary).max(3 * stops);
    require(
        elements >= least,
        "the number of elements",
        &format!("at least {least} for this outline and these electrodes"),
        elements as f64,
    )?;
    let edge = Outline::simple_polygon(nodes.clone()).ok_or(Error::Outline)?;
    let turns_left = |i: usize| twice_area([i, i + 1, i + 2].map(|i| nodes[i % boundary])) > 0.0;
    let is_convex = (0..boundary).all(turns_left);
    let is_inside = |face: &Face<'_>| is_convex || lies_within(face, boundary);

    // By Euler's formula, triangles = 2 * inner nodes + boundary nodes - 2.
    let wanted = boundary + (elements + 2 - boundary).div_ceil(2);
    let mut delaunay = connect(&nodes, boundary)?;
    let rank = |face: Face<'_>| {
        let (_, squared_radius) = face.circumcircle();
        let relative_size = squared_radius.sqrt() / sizes.at(centroid(corners(&face)));
        // Positive floats order as their bits do.
        (relative_size.to_bits(), face.fix(), node_numbers(&face))
    };
    let mut queue: BinaryHeap<(u64, FixedFaceHandle<InnerTag>, _)> =
        delaunay.inner_faces().filter(is_inside).map(rank).collect();
    while let Some((_, face, vertices)) = queue.pop().filter(|_| delaunay.num_vertices() < wanted) {
        let face = delaunay.face(face);
        if node_numbers(&face) != vertices {
            continue;
        }
        let (centre, squared_radius) = face.circumcircle();
        let centre = [centre.x, centre.y];
        let middle = centroid(corners(&face));
        let clearance = LEAST_CLEARANCE * squared_radius.sqrt();
        let is_clear = edge.contains(centre) && edge.distance_to(centre) > clearance;
        let [x, y] = if is_clear { centre } else { middle };
        let vertex = delaunay.insert(Point2::new(x, y)).map_err(|_| Error::Outline)?;
        let spokes = delaunay.vertex(vertex).out_edges();
        queue.extend(spokes.filter_map(|edge| edge.face().as_inner()).map(rank));
    }

    for _ in 0..SMOOTHING_PASSES {
        nodes =
            delaunay.vertices().map(|vertex| [vertex.position().x, vertex.position().y]).collect();
        smooth(&delaunay, &mut nodes, boundary);
        delaunay = connect(&nodes, boundary)?;
    }
    let triangles =
        delaunay.inner_faces().filter(is_inside).map(|face| node_numbers(&face)).collect();
    Mesh::new(nodes, triangles)
}

/// A face with an inner node is inside. One with boundary nodes alone is inside if they are in the
/// boundary's own counterclockwise order.
fn lies_within(face: &Face<'_>, boundary: usize) -> bool {
    let [a, b, c] = node_numbers(face);
    let has_inner_node = a.max(b).max(c) >= boundary;
    let rises = u8::from(a < b) + u8::from(b < c) + u8::from(c < a);
    has_inner_node || rises == 2
}

fn node_numbers(face: &Face<'_>) -> [usize; 3] {
    face.vertices().map(|vertex| vertex.index())
}

fn corners(face: &Face<'_>) -> [Point; 3] {
    face.positions().map(|point| [point.x, point.y])
}

fn connect(nodes: &[Point], boundary: usize) -> Result<Delaunay, Error> {
    let points = nodes.iter().map(|&[x, y]| Point2::new(x, y)).collect();
    let edges = (0..boundary).map(|node| [node, (node + 1) % boundary]).collect();
    let mut crosses = false;
    let delaunay = Delaunay::try_bulk_load_cdt(points, edges, |_| crosses = true)
        .map_err(|_| Error::Outline)?;
    if crosses || delaunay.num_vertices() != nodes.len() {
        Err(Error::Outline)
    } else {
        Ok(delaunay)
    }
}

/// The edge length at the electrodes' ends with which equilateral triangles would number
/// `elements`.
fn unit_size(outline: &Outline, sizes: &Sizes, elements: usize) -> f64 {
    const SAMPLES: usize = 64;
    const OUTLINE_SAMPLES: usize = 4 * SAMPLES;
    let around: Vec<Point> = (0..OUTLINE_SAMPLES)
        .map(|k| outline.point_at(outline.perimeter() * k as f64 / OUTLINE_SAMPLES as f64))
        .collect();
    let low =
        [0, 1].map(|axis| around.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min));
    let step = [0, 1].map(|axis| {
        around.iter().map(|point| point[axis] - low[axis]).fold(0.0, f64::max) / SAMPLES as f64
    });
    let samples = (0..SAMPLES * SAMPLES).map(|k| {
        let place = [k % SAMPLES, k / SAMPLES];
        [0, 1].map(|axis| low[axis] + (place[axis] as f64 + 0.5) * step[axis])
    });
    let density: f64 = samples
        .filter(|&point| outline.contains(point))
        .map(|point| sizes.at(point).powi(-2))
        .sum();
    let weighted_area = density.max(1.0) * step[0] * step[1];
    let unit_triangle_area = 0.75f64.sqrt() / 2.0;
    (weighted_area / (unit_triangle_area * elements as f64)).sqrt()
}

/// Divides each stretch between ends and corners into edges of the wanted size.
fn boundary_nodes(outline: &Outline, ends: &[f64], sizes: &Sizes, unit: f64) -> Vec<Point> {
    const SAMPLES: usize = 64;
    let perimeter = outline.perimeter();
    let mut stops: Vec<f64> = ends.iter().chain(outline.corners()).copied().collect();
    stops.sort_by(f64::total_cmp);
    stops.push(stops[0] + perimeter);
    let mut nodes = Vec::new();
    let shortest = SHORTEST_STRETCH * perimeter;
    for stretch in stops.windows(2).filter(|stretch| stretch[1] - stretch[0] > shortest) {
        let step = (stretch[1] - stretch[0]) / SAMPLES as f64;
        let mut edges_so_far = vec![0.0];
        for sample in 0..SAMPLES {
            let middle = outline.point_at(stretch[0] + (sample as f64 + 0.5) * step);
            let size = unit * sizes.at(middle);
            edges_so_far.push(edges_so_far[sample] + step / size);
        }
        let count = edges_so_far[SAMPLES].round().max(1.0);
        for node in 0..count as usize {
            let target = edges_so_far[SAMPLES] * node as f64 / count;
            let sample = edges_so_far.partition_point(|&edges| edges <= target) - 1;
            let before = edges_so_far[sample];
            let after = edges_so_far[sample + 1];
            let share = (target - before) / (after - before);
            nodes.push(outline.point_at(stretch[0] + (sample as f64 + share) * step));
        }
    }
    nodes
}

/// Moves each inner node to the mean of its neighbours, unless that would flatten a triangle.
fn smooth(delaunay: &Delaunay, nodes: &mut [Point], boundary: usize) {
    let mut ring = Vec::new();
    for vertex in delaunay.vertices().skip(boundary) {
        ring.clear();
        ring.extend(vertex.out_edges().map(|edge| nodes[edge.to().index()]));
        let total = |axis: usize| ring.iter().map(|point| point[axis]).sum::<f64>();
        let mean = [0, 1].map(|axis| total(axis) / ring.len() as f64);
        let is_sound = |(&a, &b): (&Point, &Point)| {
            twice_area([mean, a, b]) > LEAST_SMOOTHED_HEIGHT * distance(a, b).powi(2)
        };
        let successors = ring.iter().cycle().skip(1);
        if ring.iter().zip(successors).all(is_sound) {
            nodes[vertex.index()] = mean;
        }
    }
}
