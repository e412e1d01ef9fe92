//! The weak form with linear elements: for all test functions (w, W),
//!
//! integral of sigma grad v . grad w + sum over electrodes of integral of (v - V)(w - W) / z
//! = I . W.
//!
//! The unknowns are the potentials v of the nodes in use, then the electrodes' V. The coefficients
//! are sigma for each triangle, then 1 / z for each electrode.

use batch_cholesky::System;

use crate::Body;
use crate::mesh::{Point, distance, twice_area};

pub(crate) struct Equations {
    /// Singular, since nothing fixes the ground; it leaves one more coefficient free for that.
    pub system: System,
    /// The node of each unknown potential.
    pub nodes: Vec<usize>,
    pub positions: Vec<Point>,
}

impl Equations {
    pub fn new(body: &Body) -> Self {
        let mut unknown_of = vec![None; body.nodes().len()];
        let mut nodes = Vec::new();
        let mut unknown = |node: usize| {
            *unknown_of[node].get_or_insert_with(|| {
                nodes.push(node);
                nodes.len() - 1
            })
        };
        let triangles: Vec<[usize; 3]> =
            body.triangles().iter().map(|triangle| triangle.map(&mut unknown)).collect();
        let electrodes: Vec<Vec<[usize; 2]>> = body
            .electrodes()
            .iter()
            .map(|edges| edges.iter().map(|edge| edge.map(&mut unknown)).collect())
            .collect();
        let mut positions: Vec<Point> = nodes.iter().map(|&node| body.nodes()[node]).collect();

        let unknowns = nodes.len() + electrodes.len();
        let coefficients = triangles.len() + electrodes.len() + 1;
        let mut system = System::new(unknowns, coefficients);
        for (element, corners) in triangles.iter().enumerate() {
            let points = corners.map(|corner| positions[corner]);
            // A hat function's gradient is the opposite side turned a quarter, over twice the area.
            let sides = [0, 1, 2].map(|i| {
                let from = points[(i + 1) % 3];
                let to = points[(i + 2) % 3];
                [to[0] - from[0], to[1] - from[1]]
            });
            for (i, j) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
                let product = sides[i][0] * sides[j][0] + sides[i][1] * sides[j][1];
                system.add(corners[i], corners[j], element, product / (2.0 * twice_area(points)));
            }
        }
        for (electrode, edges) in electrodes.iter().enumerate() {
            let voltage = nodes.len() + electrode;
            let admittance = triangles.len() + electrode;
            for &[a, b] in edges {
                let length = distance(positions[a], positions[b]);
                let terms = [
                    (a, a, 2.0),
                    (b, b, 2.0),
                    (a, b, 1.0),
                    (a, voltage, -3.0),
                    (b, voltage, -3.0),
                    (voltage, voltage, 6.0),
                ];
                for (row, column, sixths) in terms {
                    system.add(row, column, admittance, sixths * length / 6.0);
                }
            }
            let [middle_node, _] = edges[edges.len() / 2];
            positions.push(positions[middle_node]);
        }
        Self { system, nodes, positions }
    }
}
