//! The paper's disc with 16 electrodes and 15 patterns: our model, and the same one on other
//! solvers.

use std::f64::consts::PI;

use batch_cholesky::{Backend, Options};
use enkf_core::Ensemble;
use faer::Mat;
use pde_cem::{Body, Cem, Direction, Outline, Patterns, Protocol};
use random_fields::Laplacian;

use crate::sparse::{Direct, Factory, nested_dissection_ranks};

const ELECTRODES: usize = 16;
const PATTERNS: usize = 15;
const IMPEDANCE: f64 = 0.01;

/// The mesh.
pub fn body(elements: usize) -> Body {
    let outline = Outline::disc([0.0; 2], 1.0).expect("a valid disc");
    let width = PI / ELECTRODES as f64;
    let places = outline.evenly_spaced(ELECTRODES, width, 90.0, Direction::Counterclockwise);
    Body::from_outline(&outline, &places, elements, 3.0).expect("enough elements")
}

/// Our forward model.
pub fn model(body: &Body, options: &Options) -> Cem {
    let currents = Patterns::skip(ELECTRODES, 0).iter().take(PATTERNS).flatten().copied().collect();
    let protocol = Patterns::new(ELECTRODES, currents)
        .and_then(|currents| Protocol::new(currents, Patterns::each_electrode(ELECTRODES)));
    Cem::new(body, &protocol.expect("valid patterns"), Some(&[IMPEDANCE; ELECTRODES]), options)
        .expect("a valid model")
}

/// Members drawn from the paper's prior.
pub fn members(body: &Body, count: usize) -> Vec<f64> {
    let region = body.bounding_grid([1, 1]).expect("a finite mesh");
    let prior = Laplacian::whittle_matern(&region, 0.25, 1.0, 0.2, 5.0, None)
        .and_then(|prior| prior.at_points(&body.centroids()));
    Ensemble::draw(&prior.expect("a valid prior"), count, 1)
        .expect("two members or more")
        .into_vec()
}

/// A whole forward solve on another sparse solver, with our ordering and our vectorised `exp`.
///
/// The electrodes are ordered last and the last is grounded. Loads and readings then touch only
/// the factor's last block, so this needs no sparse substitution either, if the solver shows it.
pub struct Baseline {
    solver: Box<dyn Direct>,
    nodes: usize,
    constant: Vec<f64>,
    /// For each element, the place and weight of its six entries.
    elements: Vec<[(u32, f64); 6]>,
    conductivities: Vec<f64>,
}

impl Baseline {
    /// Orders and analyses the mesh.
    pub fn new(body: &Body, factory: Factory<'_>) -> Self {
        const PAIRS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];
        let nodes = body.nodes().len();
        let mut contacts = Vec::new();
        for (voltage, edges) in (nodes..).zip(body.electrodes()) {
            for &[a, b] in edges {
                let [dx, dy] = [0, 1].map(|axis| body.nodes()[a][axis] - body.nodes()[b][axis]);
                let terms = [
                    (a, a, 2.0),
                    (b, b, 2.0),
                    (a, b, 1.0),
                    (a, voltage, -3.0),
                    (b, voltage, -3.0),
                    (voltage, voltage, 6.0),
                ];
                contacts.extend(terms.map(|(row, column, sixths)| {
                    ((row, column), sixths * dx.hypot(dy) / 6.0 / IMPEDANCE)
                }));
            }
        }
        let order = nodes + ELECTRODES - 1;
        contacts.retain(|((_, column), _)| *column < order);
        let stiffness = body
            .triangles()
            .iter()
            .flat_map(|corners| PAIRS.map(|(i, j)| (corners[i], corners[j])));
        let entries: Vec<_> = stiffness.chain(contacts.iter().map(|(entry, _)| *entry)).collect();
        let positions = body.nodes().iter().copied().chain([[0.0; 2]; ELECTRODES - 1]).collect();
        let rank = nested_dissection_ranks(&entries, positions, nodes);

        let ranked: Vec<_> = entries.iter().map(|&(a, b)| (rank[a], rank[b])).collect();
        let mut solver = factory(order, &ranked);
        let mut constant = vec![0.0; solver.values().len()];
        let place = |(a, b): (usize, usize)| solver.place((rank[a], rank[b]));
        contacts.iter().for_each(|&(entry, value)| constant[place(entry) as usize] += value);
        let element = |(corners, area): (&[usize; 3], f64)| {
            let side = |i: usize| {
                let from = body.nodes()[corners[(i + 1) % 3]];
                let to = body.nodes()[corners[(i + 2) % 3]];
                [to[0] - from[0], to[1] - from[1]]
            };
            PAIRS.map(|(i, j)| {
                let product = side(i)[0] * side(j)[0] + side(i)[1] * side(j)[1];
                (place((corners[i], corners[j])), product / (4.0 * area))
            })
        };
        let elements: Vec<_> = body.triangles().iter().zip(body.areas()).map(element).collect();
        Self { conductivities: vec![0.0; elements.len()], solver, nodes, constant, elements }
    }

    /// The voltages for one member.
    pub fn predict(&mut self, member: &[f64]) -> Vec<f64> {
        self.conductivities.copy_from_slice(member);
        Backend::Faer.exp(1.0, &mut self.conductivities);
        let values = self.solver.values();
        values.copy_from_slice(&self.constant);
        for (entries, conductivity) in self.elements.iter().zip(&self.conductivities) {
            for &(place, weight) in entries {
                values[place as usize] += weight * conductivity;
            }
        }
        self.solver.factorize();
        let mut voltages = Mat::from_fn(ELECTRODES - 1, PATTERNS, |at, pattern| {
            f64::from(at == pattern) - f64::from(at == pattern + 1)
        });
        self.solver.solve_last(self.nodes, voltages.as_mut());
        let from_mean = |pattern: usize| {
            let column = voltages.col_as_slice(pattern);
            let mean = column.iter().sum::<f64>() / ELECTRODES as f64;
            column.iter().chain(&[0.0]).map(move |voltage| voltage - mean)
        };
        (0..PATTERNS).flat_map(from_mean).collect()
    }
}
