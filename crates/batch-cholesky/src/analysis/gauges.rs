//! Gauges: further unknowns that each take the value of a weighted sum of the others.
//!
//! Back substitution needs the factor from each wanted unknown up to the root. A gauge can be
//! eliminated far above the unknowns that it reads, so that nothing below it has to be kept. Until
//! then it rides along as one more row.

use super::{Graph, ranks};
use crate::system::Term;

/// A gauge z obeys `COUPLING` (z - sum) = 0. Symmetry makes it pull on what it reads, but by far
/// less than rounding. The square of this is still a normal number.
const COUPLING: f64 = 1e-90;

/// A front takes the gauges below it while they are no more than this. With more, their rows cost
/// more than storing the factor would.
const MOST_RIDING: u32 = 8;

/// Weighted sums of the unknowns.
#[derive(Clone, Copy)]
pub(crate) struct Gauges<'a> {
    pub sums: &'a [Vec<(usize, f64)>],
    /// A coefficient that is 1 in every member.
    pub one: usize,
}

impl Gauges<'_> {
    /// Their equations, if they are the unknowns from `first` on.
    pub fn terms(self, first: usize) -> impl Iterator<Item = Term> {
        (first..).zip(self.sums).flat_map(move |(gauge, sum)| {
            let pull = move |&(unknown, weight): &(usize, f64)| {
                Term::new(gauge, unknown, self.one, -COUPLING * weight)
            };
            sum.iter().map(pull).chain([Term::new(gauge, gauge, self.one, COUPLING)])
        })
    }
}

/// Moves the `count` gauges that follow the `interior` of `order` to their places within it.
pub(crate) fn place_gauges(graph: &Graph, order: &mut [u32], interior: usize, count: usize) {
    let ranks = ranks(order);
    let parents = parents(graph, &order[..interior], &ranks);
    let last_read = |gauge: u32| {
        let read = graph.neighbours(gauge).iter().map(|&unknown| ranks[unknown as usize]);
        read.max().unwrap_or(0) as usize
    };
    let mut below = vec![0; interior + 1];
    order[interior..][..count].iter().for_each(|&gauge| below[last_read(gauge)] += 1);
    for (column, &parent) in parents.iter().enumerate() {
        below[parent] += below[column];
    }
    // A gauge follows the highest column above it that has few enough below.
    let mut highest: Vec<usize> = (0..=interior).collect();
    for (column, &parent) in parents.iter().enumerate().rev() {
        if parent < interior && (below[parent] <= MOST_RIDING || below[parent] == below[column]) {
            highest[column] = highest[parent];
        }
    }
    order[..interior + count].sort_by_cached_key(|&node| match ranks[node as usize] as usize {
        rank if rank < interior => rank,
        _ => highest[last_read(node)],
    });
}

/// The elimination tree of the nodes in `order`, by Liu's algorithm. A root's parent is their number.
fn parents(graph: &Graph, order: &[u32], ranks: &[u32]) -> Vec<usize> {
    let none = order.len();
    let mut parents = vec![none; order.len()];
    let mut ancestors = parents.clone();
    for (row, &node) in order.iter().enumerate() {
        for &other in graph.neighbours(node) {
            let mut column = ranks[other as usize] as usize;
            while column < row {
                let next = std::mem::replace(&mut ancestors[column], row);
                if next == none {
                    parents[column] = row;
                }
                column = next;
            }
        }
    }
    parents
}
