//! Lays the fronts out in memory. All offsets count vectors, one value per lane.

use std::ops::Range;

use super::tree::{Tree, multiply_adds};
use crate::{Error, system::Term};

/// The entries of a packed lower triangle of order `n`; also where its row `n` would start.
#[inline(always)]
pub(crate) fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}

/// A dense symmetric matrix, stored as a lower triangle row by row, whose first `pivots` columns
/// are eliminated. What is left of it is added to its parent.
#[derive(Clone, Debug, Default)]
pub(crate) struct Front {
    pub pivots: usize,
    pub size: usize,
    /// Where it lies in the workspace.
    pub storage: Range<usize>,
    pub parent_storage: Range<usize>,
    /// A leaf clears its own storage; any other front's is cleared by its first child.
    pub is_leaf: bool,
    pub is_first_child: bool,
    /// The range of `Schedule::places` that gives the parent's row for each row below the pivots.
    pub places: Range<usize>,
    /// The range of `Schedule::entries` that is added to it.
    pub entries: Range<usize>,
    pub kept: Option<usize>,
}

/// The columns of the factor that one front leaves for substitution: a row-major matrix, with the
/// reciprocal of each diagonal entry in its place.
#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub pivots: usize,
    /// Where it starts in the stored factor.
    pub offset: usize,
    /// The range of `Schedule::slots` that gives each row's place in the solution.
    pub slots: Range<usize>,
    /// The range of `Schedule::loads` that names the front's last rows, which carry loads.
    pub loads: Range<usize>,
}

/// A term of the matrix, addressed within its front.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    pub offset: u32,
    pub coefficient: u32,
    pub weight: f64,
}

/// Everything that the kernels need. They index without checks, relying on [`Schedule::verify`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule {
    /// In postorder. The last holds the border and has no pivots.
    pub fronts: Vec<Front>,
    pub places: Vec<u32>,
    /// 0, 1, 2, ...: the places of a front's rows within itself.
    pub identity: Vec<u32>,
    pub entries: Vec<Entry>,
    pub panels: Vec<Panel>,
    pub slots: Vec<u32>,
    pub loads: Vec<u32>,
    /// The solution's slot for each rank; meaningful for the ranks that were asked for.
    pub slot_of: Vec<u32>,
    pub coefficient_len: usize,
    pub workspace_len: usize,
    pub factor_len: usize,
    pub slot_len: usize,
}

impl Schedule {
    /// Schedules `tree`, keeping the part of the factor that gives the solution at `wanted`.
    pub fn new(
        tree: &Tree,
        terms: &[Term],
        coefficient_len: usize,
        wanted: &[usize],
    ) -> Result<Self, Error> {
        let mut node_of = vec![0; tree.order.len()];
        for (index, node) in tree.nodes.iter().enumerate() {
            node_of[node.pivots.clone()].fill(index as u32);
        }
        let mut schedule = Self { coefficient_len, ..Self::default() };
        schedule.lay_out_fronts(tree)?;
        schedule.address_rows_and_terms(tree, terms, &node_of);
        schedule
            .keep_paths(tree, wanted.iter().map(|&unknown| node_of[tree.ranks[unknown] as usize]));
        schedule.verify();
        Ok(schedule)
    }

    pub fn multiply_adds(&self) -> f64 {
        self.fronts.iter().map(|front| multiply_adds(front.pivots, front.size - front.pivots)).sum()
    }

    /// A front lives from its first child's turn until its own. It outlives that child, so fronts
    /// at even and at odd depths each have a stack of their own.
    fn lay_out_fronts(&mut self, tree: &Tree) -> Result<(), Error> {
        let count = tree.nodes.len();
        let mut stack_of = vec![0; count];
        for (index, node) in tree.nodes.iter().enumerate().rev() {
            stack_of[index] = node.parent.map_or(0, |parent| 1 - stack_of[parent]);
        }
        self.fronts = (tree.nodes.iter())
            .map(|node| Front {
                pivots: if node.parent.is_some() { node.pivots.len() } else { 0 },
                size: node.pivots.len() + node.rows.len(),
                is_leaf: true,
                places: node.rows.clone(),
                ..Front::default()
            })
            .collect();
        let widest = self.fronts.iter().map(|front| front.size).max().unwrap_or(0);
        u32::try_from(triangle(widest)).map_err(|_| Error::TooLarge)?;
        self.identity = (0..widest as u32).collect();

        let (mut tops, mut peaks) = ([0; 2], [0; 2]);
        for (index, node) in tree.nodes.iter().enumerate() {
            let own = self.fronts[index].is_leaf.then_some(index);
            let parent =
                node.parent.filter(|&parent| std::mem::take(&mut self.fronts[parent].is_leaf));
            self.fronts[index].is_first_child = parent.is_some();
            for opened in own.into_iter().chain(parent) {
                let (front, stack) = (&mut self.fronts[opened], stack_of[opened]);
                front.storage = tops[stack]..tops[stack] + triangle(front.size);
                tops[stack] = front.storage.end;
                peaks[stack] = peaks[stack].max(tops[stack]);
            }
            tops[stack_of[index]] = self.fronts[index].storage.start;
        }
        for (index, node) in tree.nodes.iter().enumerate().rev() {
            let (Range { start, end }, base) =
                (self.fronts[index].storage.clone(), stack_of[index] * peaks[0]);
            self.fronts[index].storage = base + start..base + end;
            if let Some(parent) = node.parent {
                self.fronts[index].parent_storage = self.fronts[parent].storage.clone();
            }
        }
        self.workspace_len = peaks[0] + peaks[1];
        Ok(())
    }

    /// A term belongs to the front that eliminates the earlier of its row and column.
    fn address_rows_and_terms(&mut self, tree: &Tree, terms: &[Term], node_of: &[u32]) {
        let place_in = |node: usize, rank: u32| {
            let node = &tree.nodes[node];
            if (rank as usize) < node.pivots.end {
                return rank as usize - node.pivots.start;
            }
            node.pivots.len() + tree.rows[node.rows.clone()].partition_point(|&row| row < rank)
        };
        for node in &tree.nodes {
            if let Some(parent) = node.parent {
                self.places.extend(
                    tree.rows[node.rows.clone()].iter().map(|&rank| place_in(parent, rank) as u32),
                );
            }
        }

        let locate = |term: &Term| {
            let (a, b) = (tree.ranks[term.row], tree.ranks[term.column]);
            (node_of[a.min(b) as usize] as usize, a.max(b), a.min(b))
        };
        let mut counts = vec![0; self.fronts.len()];
        terms.iter().for_each(|term| counts[locate(term).0] += 1);
        let mut start = 0;
        for (front, count) in self.fronts.iter_mut().zip(counts) {
            front.entries = start..start;
            start += count;
        }
        self.entries = vec![Entry::default(); terms.len()];
        for term in terms {
            let (node, row, column) = locate(term);
            let offset = (triangle(place_in(node, row)) + place_in(node, column)) as u32;
            let entries = &mut self.fronts[node].entries;
            self.entries[entries.end] =
                Entry { offset, coefficient: term.coefficient as u32, weight: term.weight };
            entries.end += 1;
        }
    }

    /// Back substitution reaches an unknown through the fronts between it and the root alone.
    fn keep_paths(&mut self, tree: &Tree, wanted_nodes: impl Iterator<Item = u32>) {
        let mut is_kept = vec![false; tree.nodes.len()];
        wanted_nodes.for_each(|node| is_kept[node as usize] = true);
        self.slot_of = vec![0; tree.order.len()];
        let mut kept = Vec::new();
        for (index, node) in tree.nodes.iter().enumerate() {
            if let Some(parent) = node.parent.filter(|_| is_kept[index]) {
                is_kept[parent] = true;
                kept.push(index);
                for rank in node.pivots.clone() {
                    self.slot_of[rank] = self.slot_len as u32;
                    self.slot_len += 1;
                }
            }
        }

        let interior = tree.nodes.last().map_or(0, |root| root.pivots.start) as u32;
        for index in kept {
            let node = &tree.nodes[index];
            let rows = &tree.rows[node.rows.clone()];
            let (rows, border) = rows.split_at(rows.partition_point(|&rank| rank < interior));
            let (first_slot, first_load) = (self.slots.len(), self.loads.len());
            self.slots.extend(&self.slot_of[node.pivots.clone()]);
            self.slots.extend(rows.iter().map(|&rank| self.slot_of[rank as usize]));
            self.loads.extend(border.iter().map(|rank| rank - interior));
            let panel = Panel {
                pivots: node.pivots.len(),
                offset: self.factor_len,
                slots: first_slot..self.slots.len(),
                loads: first_load..self.loads.len(),
            };
            self.factor_len += panel.pivots * panel.slots.len();
            self.fronts[index].kept = Some(self.panels.len());
            self.panels.push(panel);
        }
    }

    /// Checks every bound that the kernels rely on. A failure is a bug in the analysis.
    fn verify(&self) {
        for front in &self.fronts {
            assert!(front.pivots <= front.size && front.size <= self.identity.len());
            assert_eq!(front.storage.len(), triangle(front.size));
            assert!(front.storage.end.max(front.parent_storage.end) <= self.workspace_len);
            let places = &self.places[front.places.clone()];
            assert!(front.pivots == 0 || places.len() == front.size - front.pivots);
            assert!(places.is_sorted_by(|a, b| a < b));
            assert!(
                places
                    .last()
                    .is_none_or(|&last| triangle(last as usize + 1) <= front.parent_storage.len())
            );
            for entry in &self.entries[front.entries.clone()] {
                assert!((entry.offset as usize) < front.storage.len());
                assert!((entry.coefficient as usize) < self.coefficient_len);
            }
        }
        for panel in &self.panels {
            assert!(panel.pivots <= panel.slots.len());
            assert!(panel.offset + panel.pivots * panel.slots.len() <= self.factor_len);
        }
        assert!(self.slots.iter().all(|&slot| (slot as usize) < self.slot_len));
    }
}
