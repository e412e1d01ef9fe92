//! The finite-volume equations, (A + shift M) s = q, read at the wells.
//!
//! The coefficients are the constant 1, then the conductance of each face, then for each cell of
//! each layer its conductance upwards, and last its storage times the shift.

use batch_cholesky::{Loads, Options, Reduction, System};

use super::{Error, GradedGrid, Layer, Quantity};

/// Where a well is open: its layer, and the cells that read it with their weights.
pub(super) struct Screen {
    pub layer: usize,
    pub stencil: Vec<(usize, f64)>,
}

/// Its conductance is 1 / (a / T_a + b / T_b), for the `weights` a and b of its two `cells`.
struct Face {
    layer: usize,
    cells: [usize; 2],
    weights: [f64; 2],
}

pub(super) struct Volumes {
    pub reduction: Reduction,
    faces: Vec<Face>,
    areas: Vec<f64>,
    layers: usize,
    /// For each well, its stencil on the rows of the reduction.
    rows: Vec<Vec<(usize, f64)>>,
    sources: usize,
}

impl Volumes {
    /// The first `sources` of the `screens` each get a unit rate.
    pub fn new(
        grid: &GradedGrid,
        layers: &[Layer],
        screens: &[Screen],
        sources: usize,
        options: &Options,
    ) -> Result<Self, Error> {
        let cells = grid.cell_count();
        let mut positions = Vec::new();
        let mut number = |layer: &Layer, cell: usize| {
            (!layer.is_fixed(cell)).then(|| {
                positions.push(grid.places(cell).map(|place| place as f64));
                positions.len() - 1
            })
        };
        let mut unknowns = Vec::new();
        for layer in layers {
            unknowns.extend((0..cells).map(|cell| number(layer, cell)));
        }
        let unknown = |layer: usize, cell: usize| unknowns[layer * cells + cell];

        let conducting = (0..layers.len()).filter(|&layer| layers[layer].conducts());
        let faces: Vec<Face> = conducting.flat_map(|layer| faces(grid, layer)).collect();
        let first_leakage = 1 + faces.len();
        let first_storage = first_leakage + unknowns.len();
        let mut system = System::new(positions.len(), first_storage + unknowns.len());
        for (coefficient, face) in (1..).zip(&faces) {
            link(&mut system, face.cells.map(|cell| unknown(face.layer, cell)), coefficient);
        }
        for (index, &own) in unknowns.iter().enumerate() {
            if layers[index / cells].resistance.is_some() {
                let above = index.checked_sub(cells).and_then(|above| unknowns[above]);
                link(&mut system, [own, above], first_leakage + index);
            }
            link(&mut system, [own, None], first_storage + index);
        }

        let on_unknowns = |screen: &Screen| -> Vec<(usize, f64)> {
            let free = |&(cell, weight)| Some((unknown(screen.layer, cell)?, weight));
            screen.stencil.iter().filter_map(free).collect()
        };
        let mut rows: Vec<_> = screens.iter().map(on_unknowns).collect();
        let mut loads = Loads::new(sources);
        for (source, stencil) in rows[..sources].iter().enumerate() {
            stencil.iter().for_each(|&(row, weight)| loads.add(row, source, 0, weight));
        }
        let mut wanted: Vec<usize> = rows.iter().flatten().map(|(row, _)| *row).collect();
        wanted.sort_unstable();
        wanted.dedup();
        for (row, _) in rows.iter_mut().flatten() {
            *row = wanted.partition_point(|other| other < row);
        }
        let mut options = options.clone();
        options.positions = Some(positions);
        let reduction = Reduction::solutions(&system, &loads, &wanted, &options)?;

        let area = |cell| {
            let [x, y] = grid.places(cell);
            grid.axes[0].width(x) * grid.axes[1].width(y)
        };
        let areas = (0..cells).map(area).collect();
        Ok(Self { reduction, faces, areas, layers: layers.len(), rows, sources })
    }

    /// The number of values that [`Self::fill`] takes.
    pub fn logs_len(&self) -> usize {
        Quantity::ALL.len() * self.layers * self.areas.len()
    }

    /// The place among them of a layer's first cell.
    pub fn start_of(&self, layer: usize, quantity: Quantity) -> usize {
        (quantity as usize * self.layers + layer) * self.areas.len()
    }

    /// Sets all the `coefficients` but those that depend on the shift. `properties` come as the
    /// logarithms of every property in every cell, and are left as [`Self::shift`] needs them.
    /// Both are interleaved.
    pub fn fill(&self, properties: &mut [f64], coefficients: &mut [f64]) {
        let backend = self.reduction.statistics().backend;
        let lanes = backend.lanes();
        let cells = self.areas.len();
        let (inverses, rest) = properties.split_at_mut(self.layers * cells * lanes);
        let (storages, leakances) = rest.split_at_mut(inverses.len());
        backend.exp(-1.0, inverses);
        backend.exp(1.0, storages);
        backend.exp(-1.0, leakances);
        for values in [&mut *storages, &mut *leakances] {
            for (vector, area) in values.chunks_exact_mut(lanes).zip(self.areas.iter().cycle()) {
                vector.iter_mut().for_each(|value| *value *= area);
            }
        }

        let (one, rest) = coefficients.split_at_mut(lanes);
        let (conductances, rest) = rest.split_at_mut(self.faces.len() * lanes);
        one.fill(1.0);
        rest[..leakances.len()].copy_from_slice(leakances);
        for (vector, face) in conductances.chunks_exact_mut(lanes).zip(&self.faces) {
            let [a, b] = face.cells.map(|cell| &inverses[(face.layer * cells + cell) * lanes..]);
            for ((conductance, a), b) in vector.iter_mut().zip(a).zip(b) {
                *conductance = (face.weights[0] * a + face.weights[1] * b).recip();
            }
        }
    }

    /// Completes the `coefficients` for one shift.
    pub fn shift(&self, shift: f64, properties: &[f64], coefficients: &mut [f64]) {
        let len = properties.len() / Quantity::ALL.len();
        let first = coefficients.len() - len;
        let storages = coefficients[first..].iter_mut().zip(&properties[len..]);
        storages.for_each(|(coefficient, storage)| *coefficient = shift * storage);
    }

    /// The response of each well to each source, from one lane of the reduction's `matrix`.
    pub fn read(&self, matrix: &[f64], lane: usize, responses: &mut [f64]) {
        let lanes = self.reduction.statistics().backend.lanes();
        for (responses, stencil) in responses.chunks_mut(self.sources).zip(&self.rows) {
            for (source, response) in responses.iter_mut().enumerate() {
                let at = |row: usize| matrix[(row * self.sources + source) * lanes + lane];
                *response = stencil.iter().map(|&(row, weight)| weight * at(row)).sum();
            }
        }
    }
}

/// Joins two unknowns by a conductance. `None` is a drawdown that stays 0.
fn link(system: &mut System, ends: [Option<usize>; 2], coefficient: usize) {
    ends.into_iter().flatten().for_each(|end| system.add(end, end, coefficient, 1.0));
    if let [Some(a), Some(b)] = ends {
        system.add(a, b, coefficient, -1.0);
    }
}

fn faces(grid: &GradedGrid, layer: usize) -> impl Iterator<Item = Face> {
    let after = move |cell: usize, along: usize| {
        let mut places = grid.places(cell);
        let axis = &grid.axes[along];
        let place = places[along];
        let next_node = axis.nodes.get(place + 1)?;
        let face = axis.faces[place + 1];
        let length = grid.axes[1 - along].width(places[1 - along]);
        places[along] += 1;
        let weights = [face - axis.nodes[place], next_node - face].map(|gap| gap / length);
        Some(Face { layer, cells: [cell, grid.cell(places)], weights })
    };
    (0..grid.cell_count()).flat_map(move |cell| [0, 1].map(|along| after(cell, along))).flatten()
}
