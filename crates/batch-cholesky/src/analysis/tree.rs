//! Groups the columns of the factor into a tree of dense fronts.

use std::ops::Range;

use super::{Graph, ranks};

const NONE: u32 = u32::MAX;

/// Columns that are eliminated together, and the later rows that they touch. Both are ranks.
pub(crate) struct Supernode {
    pub pivots: Range<usize>,
    /// The range of [`Tree::rows`] that lists the rows below the pivots, in rising order.
    pub rows: Range<usize>,
    pub parent: Option<usize>,
}

impl Supernode {
    /// The order of its front.
    pub fn size(&self) -> usize {
        self.pivots.len() + self.rows.len()
    }
}

/// The assembly tree in postorder. The last node is the root, whose pivots are the border.
pub(crate) struct Tree {
    /// The unknown of each rank.
    pub order: Vec<u32>,
    /// The rank of each unknown.
    pub ranks: Vec<u32>,
    pub nodes: Vec<Supernode>,
    pub rows: Vec<u32>,
}

impl Tree {
    /// The tree that eliminates the first `interior` nodes of `order`, reordered without more fill.
    pub fn new(graph: &Graph, order: &[u32], interior: usize) -> Self {
        let (parents, heights) = elimination_tree(graph, order, interior);
        let leaders = amalgamate(&parents, &heights);
        let (mut nodes, node_of) = postorder(&parents, &leaders);

        let mut new_order = order.to_vec();
        for (column, &unknown) in order[..interior].iter().enumerate() {
            let node = node_of[leaders[column] as usize];
            let pivots = &mut nodes[node as usize].pivots;
            new_order[pivots.end] = unknown;
            pivots.end += 1;
        }
        nodes.push(Supernode { pivots: interior..order.len(), rows: 0..0, parent: None });
        let mut tree = Self { ranks: ranks(&new_order), order: new_order, nodes, rows: Vec::new() };
        tree.find_rows(graph);
        tree
    }

    /// The multiply-adds of one factorisation.
    pub fn multiply_adds(&self) -> f64 {
        self.nodes
            .iter()
            .filter(|node| node.parent.is_some())
            .map(|node| multiply_adds(node.pivots.len(), node.rows.len()))
            .sum()
    }

    /// The row of a node's front that holds `rank`.
    pub fn place_in(&self, node: usize, rank: u32) -> usize {
        let node = &self.nodes[node];
        if (rank as usize) < node.pivots.end {
            return rank as usize - node.pivots.start;
        }
        node.pivots.len() + self.rows[node.rows.clone()].partition_point(|&row| row < rank)
    }

    /// A front's rows are those of its own columns of the matrix and those of its children.
    fn find_rows(&mut self, graph: &Graph) {
        let mut seen_by = vec![usize::MAX; self.order.len()];
        let mut orphans: Vec<usize> = Vec::new();
        let mut rows = Vec::new();
        for index in 0..self.nodes.len() - 1 {
            let pivots = self.nodes[index].pivots.clone();
            let mut note = |row: u32| {
                if row as usize >= pivots.end
                    && std::mem::replace(&mut seen_by[row as usize], index) != index
                {
                    rows.push(row);
                }
            };
            for &unknown in &self.order[pivots.clone()] {
                for &other in graph.neighbours(unknown) {
                    note(self.ranks[other as usize]);
                }
            }
            let is_child = |orphan: &mut usize| self.nodes[*orphan].parent == Some(index);
            while let Some(child) = orphans.pop_if(is_child) {
                let child_rows = &self.rows[self.nodes[child].rows.clone()];
                child_rows.iter().copied().for_each(&mut note);
            }
            rows.sort_unstable();
            self.nodes[index].rows = self.rows.len()..self.rows.len() + rows.len();
            self.rows.append(&mut rows);
            orphans.push(index);
        }
    }
}

/// For each interior column: its parent, and its number of entries below the diagonal.
/// Row i of the factor is the union of the tree paths from row i of the matrix up to i.
fn elimination_tree(graph: &Graph, order: &[u32], interior: usize) -> (Vec<u32>, Vec<u32>) {
    let ranks = ranks(order);
    let mut parents = vec![NONE; interior];
    let mut heights = vec![0; interior];
    let mut seen_by = vec![NONE; interior];
    for (row, &unknown) in (0..).zip(order) {
        let end = row.min(interior as u32);
        for &other in graph.neighbours(unknown) {
            let mut column = ranks[other as usize];
            while column < end && seen_by[column as usize] != row {
                seen_by[column as usize] = row;
                heights[column as usize] += 1;
                let parent = &mut parents[column as usize];
                if *parent == NONE && (row as usize) < interior {
                    *parent = row;
                }
                column = *parent;
            }
        }
    }
    (parents, heights)
}

/// The multiply-adds that eliminate `pivots` columns above `rows` further rows.
fn multiply_adds(pivots: usize, rows: usize) -> f64 {
    let tetrahedron = |n: usize| (n as f64).powi(3) - n as f64;
    (tetrahedron(pivots + rows) - tetrahedron(rows)) / 6.0
}

/// A front's cost in multiply-adds, with measured prices for moving an entry and for starting.
fn cost(pivots: u32, rows: u32) -> f64 {
    const PER_ENTRY: f64 = 6.0;
    const PER_FRONT: f64 = 500.0;
    let entries = super::triangle((pivots + rows) as usize);
    multiply_adds(pivots as usize, rows as usize) + PER_ENTRY * entries as f64 + PER_FRONT
}

/// Merges a front into its parent's where the added zeros cost less than a front of its own.
/// Returns for each column the last column of its front.
fn amalgamate(parents: &[u32], heights: &[u32]) -> Vec<u32> {
    let mut leaders: Vec<u32> = (0..parents.len() as u32).collect();
    let mut children: Vec<u32> =
        leaders.iter().copied().filter(|&column| parents[column as usize] != NONE).collect();
    // The tallest child adds the fewest zeros, so it has the first chance.
    children.sort_unstable_by_key(|&child| {
        let tallest_first = !heights[child as usize];
        (parents[child as usize], tallest_first, child)
    });
    let mut pivots = vec![1; parents.len()];
    for child in children {
        let parent = parents[child as usize] as usize;
        let child = child as usize;
        let apart = cost(pivots[child], heights[child]) + cost(pivots[parent], heights[parent]);
        let merged = cost(pivots[child] + pivots[parent], heights[parent]);
        if merged <= apart {
            pivots[parent] += pivots[child];
            leaders[child] = parent as u32;
        }
    }
    for column in (0..leaders.len()).rev() {
        leaders[column] = leaders[leaders[column] as usize];
    }
    leaders
}

/// Numbers the fronts so that each follows its descendants. Each node's pivot range is left empty
/// at its start. Also returns the node of each leading column.
fn postorder(parents: &[u32], leaders: &[u32]) -> (Vec<Supernode>, Vec<u32>) {
    let root = parents.len();
    let parent_of =
        |leader: usize| leaders.get(parents[leader] as usize).map_or(root, |&up| up as usize);
    let fronts = || (0..root).filter(|&column| leaders[column] as usize == column);

    let mut subtree = vec![0; root + 1];
    for leader in fronts() {
        subtree[leader] += 1;
        subtree[parent_of(leader)] += subtree[leader];
    }
    // Going down from the root, each front takes the last free numbers under its parent.
    let mut node_of = vec![0; root + 1];
    let mut free_below = vec![0; root + 1];
    node_of[root] = subtree[root];
    free_below[root] = subtree[root];
    let mut nodes: Vec<_> =
        (0..subtree[root]).map(|_| Supernode { pivots: 0..0, rows: 0..0, parent: None }).collect();
    for leader in fronts().rev() {
        let parent = parent_of(leader);
        node_of[leader] = free_below[parent] - 1;
        free_below[leader] = node_of[leader];
        free_below[parent] -= subtree[leader];
        nodes[node_of[leader] as usize].parent = Some(node_of[parent] as usize);
    }

    let mut widths = vec![0; nodes.len()];
    for &leader in leaders {
        let node = node_of[leader as usize];
        widths[node as usize] += 1;
    }
    let mut start = 0;
    for (node, width) in nodes.iter_mut().zip(widths) {
        node.pivots = start..start;
        start += width;
    }
    (nodes, node_of)
}
