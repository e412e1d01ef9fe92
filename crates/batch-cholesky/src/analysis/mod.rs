//! The work that depends on the pattern alone: graph, ordering, tree of fronts, memory layout.
//!
//! Unknowns that are not eliminated form the *border*: those of a Schur complement, or one for
//! each load. A load carried as a border row is forward-substituted by the factorisation itself,
//! and only in the fronts that it reaches.

mod dissection;
mod gauges;
mod graph;
mod schedule;
mod tree;

pub(crate) use gauges::{Gauges, place_gauges};
pub(crate) use graph::Graph;
pub(crate) use schedule::{Kept, Place, Schedule, Step, triangle};
pub(crate) use tree::Tree;

use crate::Error;

/// A nested-dissection order of the nodes outside the border, then the border as given.
pub(crate) fn order(
    graph: &Graph,
    border: &[u32],
    positions: Option<&[[f64; 2]]>,
) -> Result<Vec<u32>, Error> {
    let mut is_interior = vec![true; graph.len()];
    for &node in border {
        if !std::mem::replace(&mut is_interior[node as usize], false) {
            return Err(Error::Repeated { unknown: node as usize });
        }
    }
    let interior: Vec<u32> =
        (0..graph.len() as u32).filter(|&node| is_interior[node as usize]).collect();
    let mut order = match positions {
        Some(positions) => dissection::by_position(graph, &interior, positions),
        None => dissection::by_partitioning(graph, &interior)?,
    };
    order.extend(border);
    Ok(order)
}

/// The place of each node in `order`.
pub(crate) fn ranks(order: &[u32]) -> Vec<u32> {
    let mut ranks = vec![0; order.len()];
    for (rank, &node) in order.iter().enumerate() {
        ranks[node as usize] = rank as u32;
    }
    ranks
}
