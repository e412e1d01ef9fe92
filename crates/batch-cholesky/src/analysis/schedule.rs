//! Turns the tree into a list of steps, and lays them out in memory. Offsets count vectors, which
//! hold one value per lane.

use std::ops::Range;

use super::tree::Tree;
use crate::{Error, system::Term};

/// The most pivots in a step, so that the tiles which it reuses stay in the first-level cache.
const MOST_PIVOTS: usize = 48;

/// The entries of a packed lower triangle of order `n`; also where its row `n` would start.
#[inline(always)]
pub(crate) fn triangle(n: usize) -> usize {
    n * (n + 1) / 2
}

/// Eliminates some pivots of a front: a dense symmetric matrix stored as a lower triangle, row by
/// row. The front's last step adds what is left of it to its parent; earlier steps add to itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    /// Where the front starts in the workspace.
    pub front: usize,
    /// The front's row of the first pivot.
    pub first: usize,
    pub panel: Panel,
    /// Where the front that takes the update starts.
    pub target: usize,
    /// The first of `Schedule::places` for the rows below the pivots.
    pub places: usize,
    /// Whether the front's own remaining entries go to the target too. A leaf has none.
    pub moves_entries: bool,
    /// The range of `Schedule::entries` that is added to the front beforehand.
    pub entries: Range<usize>,
    pub is_kept: bool,
}

/// A step's columns of the factor. Its pivot rows, then its other rows, are cut into tiles; each
/// tile is stored column by column. The diagonal holds reciprocals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Panel {
    /// Where it starts in the stored factor. Panels that are not kept share the start.
    pub offset: usize,
    pub pivots: usize,
    /// The number of rows below the pivots.
    pub rows: usize,
}

impl Panel {
    /// Where the rows below the pivots start.
    #[inline(always)]
    pub fn below(&self, tile: usize) -> usize {
        self.offset + self.pivots.next_multiple_of(tile) * self.pivots
    }

    fn end(&self, tile: usize) -> usize {
        self.below(tile) + self.rows.next_multiple_of(tile) * self.pivots
    }
}

/// A panel that substitution will use.
#[derive(Clone, Debug)]
pub(crate) struct Kept {
    pub panel: Panel,
    /// The solution's row for the first pivot; the other pivots follow it.
    pub first_slot: usize,
    /// The range of `Schedule::slots` that gives the solution's row for the rows below.
    pub slots: Range<usize>,
    /// The range of `Schedule::loads` that names the last rows, which carry loads.
    pub loads: Range<usize>,
}

/// A row of a target front, and where that row starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub index: u32,
    pub start: u32,
}

/// Two terms of the matrix at one place in their front, which then takes one load and one store.
/// A term that has no partner is joined by one of weight 0.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Entry {
    pub offset: u32,
    pub coefficients: [u32; 2],
    pub weights: [f64; 2],
}

/// Everything that the kernels need. They index without checks, relying on [`Schedule::verify`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule {
    /// The side of a tile.
    pub tile: usize,
    /// In postorder. The last has no pivots: it only assembles the border.
    pub steps: Vec<Step>,
    pub places: Vec<Place>,
    pub entries: Vec<Entry>,
    pub kept: Vec<Kept>,
    pub slots: Vec<u32>,
    pub loads: Vec<u32>,
    /// The solution's row for each rank; meaningful for the ranks that were asked for.
    pub slot_of: Vec<u32>,
    /// Where the border's front lies in the workspace.
    pub border: Range<usize>,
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
        tile: usize,
    ) -> Result<Self, Error> {
        let widest = tree.nodes.iter().map(|node| node.size()).max().unwrap_or(0);
        u32::try_from(triangle(widest)).map_err(|_| Error::TooLarge)?;
        let mut node_of = vec![0; tree.order.len()];
        for (index, node) in tree.nodes.iter().enumerate() {
            node_of[node.pivots.clone()].fill(index as u32);
        }
        let (starts, workspace_len) = stack_fronts(tree);
        let root = tree.nodes.len() - 1;
        let border = starts[root]..starts[root] + triangle(tree.nodes[root].size());
        let factor_len = Panel { offset: 0, pivots: MOST_PIVOTS, rows: widest }.end(tile);
        let mut schedule =
            Self { tile, coefficient_len, workspace_len, border, factor_len, ..Self::default() };

        // The places begin with 0, 1, 2, ..., for the steps that add to their own front.
        schedule.places = (0..widest).map(place).collect();
        let entries = schedule.address_terms(tree, terms, &node_of);
        let wanted_nodes = wanted.iter().map(|&unknown| node_of[tree.ranks[unknown] as usize]);
        let is_kept = schedule.choose_kept(tree, wanted_nodes);
        for (index, entries) in entries.into_iter().enumerate() {
            schedule.add_steps(tree, index, &starts, entries, is_kept[index]);
        }
        schedule.verify();
        Ok(schedule)
    }

    /// A term belongs to the front that eliminates the earlier of its row and column.
    /// Returns each front's range of entries.
    fn address_terms(&mut self, tree: &Tree, terms: &[Term], node_of: &[u32]) -> Vec<Range<usize>> {
        let locate = |term: &Term| {
            let a = tree.ranks[term.row as usize];
            let b = tree.ranks[term.column as usize];
            (node_of[a.min(b) as usize] as usize, a.max(b), a.min(b))
        };
        let mut ranges = vec![0..0; tree.nodes.len()];
        terms.iter().for_each(|term| ranges[locate(term).0].end += 1);
        let mut start = 0;
        for range in &mut ranges {
            let count = range.end;
            *range = start..start;
            start += count;
        }
        self.entries = vec![Entry::default(); terms.len()];
        for term in terms {
            let (node, row, column) = locate(term);
            let row_start = triangle(tree.place_in(node, row));
            let offset = (row_start + tree.place_in(node, column)) as u32;
            self.entries[ranges[node].end] =
                Entry { offset, coefficients: [term.coefficient; 2], weights: [term.weight, 0.0] };
            ranges[node].end += 1;
        }
        self.pair_entries(&mut ranges);
        ranges
    }

    /// Joins the terms of each front two by two. Those at one place keep their order.
    fn pair_entries(&mut self, ranges: &mut [Range<usize>]) {
        let places = self.entries.iter().map(|entry| entry.offset as usize + 1).max();
        // For each place in a front: 1 + the entry that waits for a partner there.
        let mut waiting = vec![0; places.unwrap_or(0)];
        let mut len = 0;
        for range in ranges {
            let start = len;
            for index in range.clone() {
                let entry = self.entries[index];
                let earlier = std::mem::take(&mut waiting[entry.offset as usize]);
                if earlier > start {
                    self.entries[earlier - 1].coefficients[1] = entry.coefficients[0];
                    self.entries[earlier - 1].weights[1] = entry.weights[0];
                } else {
                    self.entries[len] = entry;
                    len += 1;
                    waiting[entry.offset as usize] = len;
                }
            }
            *range = start..len;
        }
        self.entries.truncate(len);
        self.entries.shrink_to_fit();
    }

    /// Back substitution reaches an unknown through the fronts between it and the root alone.
    fn choose_kept(&mut self, tree: &Tree, wanted_nodes: impl Iterator<Item = u32>) -> Vec<bool> {
        let mut is_kept = vec![false; tree.nodes.len()];
        wanted_nodes.for_each(|node| is_kept[node as usize] = true);
        self.slot_of = vec![0; tree.order.len()];
        for (index, node) in tree.nodes.iter().enumerate() {
            if let Some(parent) = node.parent.filter(|_| is_kept[index]) {
                is_kept[parent] = true;
                for rank in node.pivots.clone() {
                    self.slot_of[rank] = self.slot_len as u32;
                    self.slot_len += 1;
                }
            }
        }
        is_kept
    }

    fn add_steps(
        &mut self,
        tree: &Tree,
        index: usize,
        starts: &[usize],
        mut entries: Range<usize>,
        is_kept: bool,
    ) {
        let node = &tree.nodes[index];
        let front = starts[index];
        let Some(parent) = node.parent else {
            return self.steps.push(Step { front, entries, ..Step::default() });
        };
        let rows = &tree.rows[node.rows.clone()];
        let in_parent = self.places.len();
        self.places.extend(rows.iter().map(|&rank| place(tree.place_in(parent, rank))));
        let first_slot = self.slots.len();
        let first_load = self.loads.len();
        if is_kept {
            let interior = tree.nodes[tree.nodes.len() - 1].pivots.start as u32;
            let first_border_row = rows.partition_point(|&rank| rank < interior);
            let (rows, border) = rows.split_at(first_border_row);
            self.slots.extend(&self.slot_of[node.pivots.clone()]);
            self.slots.extend(rows.iter().map(|&rank| self.slot_of[rank as usize]));
            self.loads.extend(border.iter().map(|rank| rank - interior));
        }

        let is_leaf = index == 0 || tree.nodes[index - 1].parent != Some(index);
        let pivots = node.pivots.len();
        let steps = pivots.div_ceil(MOST_PIVOTS);
        let width = pivots.div_ceil(steps).next_multiple_of(self.tile);
        for first in (0..pivots).step_by(width) {
            let end = pivots.min(first + width);
            let panel = Panel {
                offset: if is_kept { self.factor_len } else { 0 },
                pivots: end - first,
                rows: node.size() - end,
            };
            let is_last = end == pivots;
            let target = if is_last { starts[parent] } else { front };
            let places = if is_last { in_parent } else { end };
            let moves_entries = is_last && (!is_leaf || first > 0);
            self.steps.push(Step {
                front,
                first,
                panel,
                target,
                places,
                moves_entries,
                entries: std::mem::take(&mut entries),
                is_kept,
            });
            if is_kept {
                self.factor_len = panel.end(self.tile);
                let slots = first_slot + end..self.slots.len();
                let loads = first_load..self.loads.len();
                self.kept.push(Kept {
                    panel,
                    first_slot: self.slots[first_slot + first] as usize,
                    slots,
                    loads,
                });
            }
        }
    }

    /// Checks every bound that the kernels rely on. A failure is a bug in the analysis.
    fn verify(&self) {
        for place in &self.places {
            assert!(place.start as usize == triangle(place.index as usize));
        }
        for step in &self.steps {
            let Panel { pivots, rows, .. } = step.panel;
            assert!(step.front + triangle(step.first + pivots + rows) <= self.workspace_len);
            assert!(step.panel.end(self.tile) <= self.factor_len);
            let places = &self.places[step.places..][..rows];
            assert!(places.is_sorted_by(|a, b| a.index < b.index));
            if let Some(last) = places.last() {
                assert!(step.target + triangle(last.index as usize + 1) <= self.workspace_len);
            }
            for entry in &self.entries[step.entries.clone()] {
                assert!(step.front + (entry.offset as usize) < self.workspace_len);
                assert!(entry.coefficients.iter().all(|&at| (at as usize) < self.coefficient_len));
            }
        }
        for kept in &self.kept {
            assert!(kept.panel.end(self.tile) <= self.factor_len);
            assert!(kept.slots.len() + kept.loads.len() == kept.panel.rows);
            assert!(kept.first_slot + kept.panel.pivots <= self.slot_len);
        }
        assert!(self.slots.iter().all(|&slot| (slot as usize) < self.slot_len));
    }
}

fn place(index: usize) -> Place {
    Place { index: index as u32, start: triangle(index) as u32 }
}

/// Where each front starts, and the length of the workspace. A front lives from its first child's
/// turn until its own. It outlives that child, so even and odd depths each have their own stack.
fn stack_fronts(tree: &Tree) -> (Vec<usize>, usize) {
    let mut stack_of = vec![0; tree.nodes.len()];
    for (index, node) in tree.nodes.iter().enumerate().rev() {
        stack_of[index] = node.parent.map_or(0, |parent| 1 - stack_of[parent]);
    }
    let mut starts = vec![None; tree.nodes.len()];
    let mut tops = [0; 2];
    let mut peaks = [0; 2];
    for (index, node) in tree.nodes.iter().enumerate() {
        for opened in [Some(index), node.parent].into_iter().flatten() {
            let stack = stack_of[opened];
            if starts[opened].is_none() {
                starts[opened] = Some(tops[stack]);
                tops[stack] += triangle(tree.nodes[opened].size());
                peaks[stack] = peaks[stack].max(tops[stack]);
            }
        }
        tops[stack_of[index]] -= triangle(node.size());
    }
    // The second stack lies after the first.
    let in_stacks = starts.into_iter().flatten().zip(stack_of);
    let starts = in_stacks.map(|(start, stack)| start + stack * peaks[0]).collect();
    (starts, peaks[0] + peaks[1])
}
