//! The automatic grid: fine at the pumped wells, and reaching so far that its edges do not matter.
//!
//! Faces and nodes alternate along a smooth map, dx/di = size(x), so a node is not midway between
//! its faces. Cells that grow geometrically in this way reflect next to nothing, however fast they
//! grow (Ingerman, Druskin and Knizhnerman, 2000), and few are needed beyond the wells.

use super::graded::Axis;
use super::layout::{span, well_field};
use super::schedule::{Pairs, time_span};
use super::{Error, GradedGrid, Property, Site, Well};

/// The size of a cell as a share of its distance from a pumped well, among the wells...
const GROWTH_AMONG_WELLS: f64 = 0.2;
/// ...and as a share of its distance from them all: just beyond them, and far away.
const GROWTH_BEYOND: [f64; 2] = [0.45, 1.0];
/// It is halfway between those two at this many sizes of the well field.
const HALFWAY_IN_SIZES: f64 = 2.0;
/// The size of a pumped well's cell, as a share of the distance to its nearest neighbour...
const SHARE_OF_DISTANCE: f64 = 0.3;
/// ...and of the distance over which drawdown falls off at the first reading.
const SHARE_OF_CONE: f64 = 1.5;
/// No cell among the wells is larger than this share of that distance at the last reading.
const SHARE_OF_LAST_CONE: f64 = 0.15;
/// A cell smaller than a few of its well's radii resolves nothing that the well's own formula does
/// not.
const LEAST_RADII: f64 = 4.0;
/// Nor is any cell smaller than this share of the well field.
const LEAST_SHARE: f64 = 1e-3;
/// A field is followed by no more cells than this across the wells.
const MOST_FIELD_CELLS: f64 = 40.0;
/// Cells are made larger, by the factor below, until an axis has no more than this many.
const MOST_CELLS: usize = 160;
const COARSENING: f64 = 1.2;
/// The edges lie this many times sqrt(T t / S) beyond the wells, where an image well adds 1e-5 of
/// Q / (4 pi T)...
const REACH: f64 = 3.0;
/// ...even if ln(T / S) is this many of its prior's sds above the median.
const SDS_ALLOWED: f64 = 4.0;
/// An axis with this many cells on one side is of sizes that numbers cannot hold.
const RUNAWAY: usize = 100_000;

/// `field_size` is the size of cell that the fields ask for.
pub(super) fn automatic(site: &Site, pairs: &Pairs, field_size: f64) -> Result<GradedGrid, Error> {
    let [first_time, last_time] = time_span(site);
    let wells = well_field(site, pairs);
    let extent = wells.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let sources = pairs.wells[..pairs.sources].iter().map(|&well| &site.wells[well]);
    let by_cone = |well: &Well| SHARE_OF_LAST_CONE * cone(site, well.layer, last_time);
    let wanted = sources.clone().map(by_cone).fold(field_size, f64::min);
    let largest = wanted.max(extent / MOST_FIELD_CELLS);
    let sized = |well: &Well| {
        let others = pairs.wells.iter().map(|&other| well.distance_to(&site.wells[other]));
        let nearest = others.filter(|&distance| distance > 0.0).fold(f64::INFINITY, f64::min);
        let cone = cone(site, well.layer, first_time);
        let wanted = (SHARE_OF_DISTANCE * nearest).min(SHARE_OF_CONE * cone);
        let least = (LEAST_RADII * well.radius.unwrap_or(0.0)).max(LEAST_SHARE * extent);
        (well.position, wanted.max(least))
    };
    let sources: Vec<_> = sources.map(sized).collect();
    let reach = (REACH * (greatest_diffusivity(site) * last_time).sqrt()).max(extent + largest);

    let axes = [0, 1].map(|axis| {
        let [low, high] = wells[axis];
        let size = |x: f64| {
            let near =
                |(at, size): &([f64; 2], f64)| size.hypot(GROWTH_AMONG_WELLS * (x - at[axis]));
            let beyond = (low - x).max(x - high).max(0.0);
            let [close, far] = GROWTH_BEYOND;
            let remoteness = beyond / (beyond + HALFWAY_IN_SIZES * (extent + largest));
            let growth = close + (far - close) * remoteness;
            sources.iter().map(near).fold(largest, f64::min).hypot(growth * beyond)
        };
        let mut scale = 1.0;
        loop {
            let size = |x: f64| if (low..high).contains(&x) { scale * size(x) } else { size(x) };
            let axis = march(sources[0].0[axis], [low - reach, high + reach], size)?;
            let inside = axis.nodes.iter().filter(|node| (low..high).contains(node)).count();
            if inside <= MOST_CELLS {
                return Some(axis).filter(Axis::is_valid);
            }
            scale *= COARSENING;
        }
    });
    match axes {
        [Some(x), Some(y)] => Ok(GradedGrid { axes: [x, y], is_automatic: true }),
        _ => Err(Error::Site(
            "no grid can be made for these wells, times and priors: check their units, and that \
             each log_sd is of a natural logarithm",
        )),
    }
}

/// The axis that has a node at `start`, and covers `ends`.
fn march(start: f64, ends: [f64; 2], size: impl Fn(f64) -> f64) -> Option<Axis> {
    const STEPS: usize = 8;
    // Faces and nodes by turns, from a face to a face.
    let outwards = |direction: f64, end: f64| {
        let step = 0.5 * direction / STEPS as f64;
        let mut x = start;
        let mut points = Vec::new();
        while points.len() % 2 == 0 || direction * (end - x) > 0.0 {
            for _ in 0..STEPS {
                x += step * size(x + 0.5 * step * size(x));
            }
            points.push(x);
            if points.len() > RUNAWAY {
                return None;
            }
        }
        Some(points)
    };
    let mut points = outwards(-1.0, ends[0])?;
    points.reverse();
    points.push(start);
    points.extend(outwards(1.0, ends[1])?);
    let every_other = |first: usize| points[first..].iter().step_by(2).copied().collect();
    Some(Axis { faces: every_other(0), nodes: every_other(1) })
}

/// The median of a property and the sd of its logarithm. With no grid given, none is an array.
fn belief(property: &Property) -> (f64, f64) {
    match *property {
        Property::Unknown { median, log_sd } | Property::Field { median, log_sd, .. } => {
            (median, log_sd)
        }
        Property::Known(value) => (value, 0.0),
        Property::Cells(_) => (f64::NAN, 0.0),
    }
}

/// The distance over which drawdown falls off in a layer, `time` after a change of rate.
fn cone(site: &Site, layer: usize, time: f64) -> f64 {
    let own = &site.layers[layer];
    let resistances = site.layers[layer..].iter().take(2).flat_map(|each| &each.resistance);
    let leakance: f64 = resistances.map(|resistance| belief(resistance).0.recip()).sum();
    (belief(&own.transmissivity).0 / (belief(&own.storage).0 / time + leakance)).sqrt()
}

/// Layers that are joined spread drawdown no faster than the fastest of them would alone.
fn greatest_diffusivity(site: &Site) -> f64 {
    let of_layers = site.layers.iter().map(|layer| {
        let (transmissivity, its_sd) = belief(&layer.transmissivity);
        let (storage, storage_sd) = belief(&layer.storage);
        transmissivity / storage * (SDS_ALLOWED * its_sd.hypot(storage_sd)).exp()
    });
    span(of_layers).unwrap_or_default()[1]
}
