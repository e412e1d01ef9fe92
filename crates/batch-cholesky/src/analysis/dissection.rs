//! Nested dissection: number a small separator last, then treat the two sides in the same way.

use super::Graph;
use crate::Error;

/// Normals of the cuts that are tried. On a five-point grid a diagonal cut encloses twice the
/// cells of a straight one with as many nodes, which nearly halves the factorisation's work.
const DIRECTIONS: [[f64; 2]; 4] = [[1.0, 1.0], [1.0, -1.0], [1.0, 0.0], [0.0, 1.0]];

/// A region of at most this many nodes is not cut: it ends up as one front whatever its order.
const LEAF_NODES: usize = 5;

/// Added to a separator's size, so that balance counts among cuts that need no separator.
const SEPARATOR_BIAS: f64 = 0.5;

/// A cut leaves at least one node in this many on each side, so that the depth stays logarithmic
/// on any graph.
const SLIVER_RATIO: usize = 8;

type PerDirection<T> = [T; DIRECTIONS.len()];

/// Orders `nodes`, which are sorted, by multilevel graph partitioning.
pub(super) fn by_partitioning(graph: &Graph, nodes: &[u32]) -> Result<Vec<u32>, Error> {
    let mut local = vec![None; graph.len()];
    for (index, &node) in nodes.iter().enumerate() {
        local[node as usize] = Some(index as i32);
    }
    let mut starts = vec![0];
    let mut rows = Vec::new();
    for &node in nodes {
        rows.extend(graph.neighbours(node).iter().filter_map(|&other| local[other as usize]));
        starts.push(rows.len() as i32);
    }
    let pattern =
        feral_metis::CscPattern::new(nodes.len(), &starts, &rows).ok_or(Error::TooLarge)?;
    let order = feral_metis::metis_order(&pattern).map_err(|_| Error::TooLarge)?;
    Ok(order.into_iter().map(|index| nodes[index as usize]).collect())
}

/// Orders `nodes` by straight cuts through the plane.
pub(super) fn by_position(graph: &Graph, nodes: &[u32], positions: &[[f64; 2]]) -> Vec<u32> {
    let sorted = DIRECTIONS.map(|[a, b]| {
        let along = |node: u32| a * positions[node as usize][0] + b * positions[node as usize][1];
        let mut keyed: Vec<(f64, u32)> = nodes.iter().map(|&node| (along(node), node)).collect();
        keyed.sort_by(|left, right| left.0.total_cmp(&right.0));
        keyed.into_iter().map(|(_, node)| node).collect()
    });
    let mut dissection = Dissection {
        graph,
        sorted,
        places: vec![[0; DIRECTIONS.len()]; graph.len()],
        sides: vec![Side::Before; graph.len()],
        endings: Vec::new(),
        spare: vec![0; nodes.len()],
    };
    let mut regions = vec![(0, nodes.len())];
    while let Some((start, end)) = regions.pop() {
        if end - start > LEAF_NODES {
            let [before, after] = dissection.split(start, end);
            let middle = start + before;
            regions.extend([(start, middle), (middle, middle + after)]);
        }
    }
    let [order, ..] = dissection.sorted;
    order
}

#[derive(Clone, Copy)]
enum Side {
    Before,
    After,
    Separator,
}

struct Dissection<'a> {
    graph: &'a Graph,
    /// A region is the same range of each list, sorted along that list's direction.
    sorted: PerDirection<Vec<u32>>,
    /// Each node's place in the current region's lists; 0 for the separators around the region.
    places: Vec<PerDirection<u32>>,
    sides: Vec<Side>,
    /// How many nodes have their farthest neighbour, or themselves if farther, at each place.
    endings: Vec<PerDirection<u32>>,
    spare: Vec<u32>,
}

impl Dissection<'_> {
    /// Rearranges a region as one side, the other, and the separator. Returns the sides' sizes.
    fn split(&mut self, start: usize, end: usize) -> [usize; 2] {
        for (direction, list) in self.sorted.iter().enumerate() {
            for (place, &node) in list[start..end].iter().enumerate() {
                self.places[node as usize][direction] = place as u32;
            }
        }
        let (direction, cut) = self.best_cut(start, end);

        let mut sizes = [0; 3];
        for (place, &node) in self.sorted[direction][start..end].iter().enumerate() {
            let side = if place >= cut {
                Side::After
            } else if self.reach(node)[direction] as usize >= cut {
                Side::Separator
            } else {
                Side::Before
            };
            self.sides[node as usize] = side;
            sizes[side as usize] += 1;
        }
        for list in &mut self.sorted {
            let mut next = [0, sizes[0], sizes[0] + sizes[1]];
            for &node in &list[start..end] {
                let next = &mut next[self.sides[node as usize] as usize];
                self.spare[*next] = node;
                *next += 1;
            }
            list[start..end].copy_from_slice(&self.spare[..end - start]);
        }
        for &node in &self.sorted[0][end - sizes[2]..end] {
            self.places[node as usize] = [0; DIRECTIONS.len()];
        }
        [sizes[0], sizes[1]]
    }

    /// The direction and place that minimise |separator| / (|before| |after|).
    fn best_cut(&mut self, start: usize, end: usize) -> (usize, usize) {
        let len = end - start;
        self.endings.clear();
        self.endings.resize(len, [0; DIRECTIONS.len()]);
        for index in start..end {
            let reaches = self.reach(self.sorted[0][index]);
            for (direction, reach) in reaches.into_iter().enumerate() {
                self.endings[reach as usize][direction] += 1;
            }
        }
        // Costs are compared as fractions. With no side left, as in a clique, the middle will do.
        let mut best = (0, len / 2);
        let mut best_separator = 1.0;
        let mut best_balance = 0.0;
        let mut before = [0; DIRECTIONS.len()];
        for cut in 1..len {
            for (direction, before) in before.iter_mut().enumerate() {
                *before += self.endings[cut - 1][direction];
                let separator = f64::from(cut as u32 - *before) + SEPARATOR_BIAS;
                let balance = f64::from(*before) * (len - cut) as f64;
                let is_cheaper = separator * best_balance < best_separator * balance;
                if is_cheaper && cut.min(len - cut) >= len / SLIVER_RATIO {
                    best = (direction, cut);
                    best_separator = separator;
                    best_balance = balance;
                }
            }
        }
        best
    }

    /// The farthest place, in each direction, of `node` and its neighbours.
    fn reach(&self, node: u32) -> PerDirection<u32> {
        self.graph.neighbours(node).iter().fold(self.places[node as usize], |reach, &other| {
            let places = self.places[other as usize];
            std::array::from_fn(|direction| reach[direction].max(places[direction]))
        })
    }
}
