//! Wells that lie closer together than the grid can resolve, and a well with itself.
//!
//! In a uniform aquifer, the grid gives such a pair the drawdown that truly belongs to some other
//! distance; for a well in a square cell that is Peaceman's 0.2 of the side. The response is mended
//! by the closed form at the true distance, less the closed form at that one.

use std::f64::consts::TAU;

use batch_cholesky::{Backend, Options};

use super::modes::from_point;
use super::schedule::Pairs;
use super::volumes::{Screen, Volumes};
use super::{Error, GradedGrid, Layer, Property, Site, Well};

/// From this many cells on, the grid is right to about 0.002 of Q / (2 pi T).
const NEAR_CELLS: f64 = 4.0;
/// The aquifer on which the grid is tried lets drawdown fall off over this many cells...
const TRIAL_CELLS: f64 = 8.0;
/// ...and has this many times that distance added round it.
const TRIAL_PADDING: f64 = 4.0;
/// Enough to narrow any range of logarithms to rounding.
const BISECTIONS: usize = 60;

pub(super) struct Near {
    /// Its place among the pairs.
    pub pair: usize,
    /// The distance that the grid takes it to have.
    pub apparent: f64,
}

/// On the caller's own grid, a pumped well with no radius stands for its cell and is left so.
pub(super) fn find(site: &Site, pairs: &Pairs, grid: &GradedGrid) -> Result<Vec<Near>, Error> {
    let wells: Vec<&Well> = pairs.wells.iter().map(|&well| &site.wells[well]).collect();
    let is_exact = |place: usize| {
        grid.is_automatic || (place < pairs.sources && wells[place].radius.is_some())
    };
    let is_free = |well: &Well| !site.layers[well.layer].is_fixed(grid.cell_at(well.position));
    let sources = wells[..pairs.sources].iter();
    let sides: Vec<f64> = sources.map(|well| grid.side_at(well.position)).collect();
    let side = |[a, b]: [usize; 2]| sides[b].max(sides.get(a).copied().unwrap_or(0.0));
    let is_near = |&(_, [a, b]): &(usize, [usize; 2])| {
        let is_close = wells[a].distance_to(wells[b]) < NEAR_CELLS * side([a, b]);
        is_close && (is_exact(a) || is_exact(b)) && is_free(wells[a])
    };
    let all = (0..pairs.len()).map(|pair| (pair, pairs.ends(pair)));
    let near: Vec<_> = all.filter(is_near).collect();
    let Some(largest) = near.iter().map(|&(_, ends)| side(ends)).reduce(f64::max) else {
        return Ok(Vec::new());
    };
    let q = (TRIAL_CELLS * largest).recip();
    let responses = trial(grid, &wells, pairs.sources, q)?;
    let measured = |(pair, _)| Near { pair, apparent: distance_of(TAU * responses[pair], q) };
    Ok(near.into_iter().map(measured).collect())
}

/// The grid's responses in one layer with no bounds, where T = 1 and shift S = q^2.
fn trial(grid: &GradedGrid, wells: &[&Well], sources: usize, q: f64) -> Result<Vec<f64>, Error> {
    let axes = grid.axes.each_ref().map(|axis| axis.padded(TRIAL_PADDING / q));
    let grid = GradedGrid { axes, ..*grid };
    let layer = Layer::new(Property::Known(1.0), Property::Known(1.0));
    let screen = |well: &&Well| Screen { layer: 0, stencil: grid.stencil(well.position) };
    let screens: Vec<Screen> = wells.iter().map(screen).collect();
    let volumes = Volumes::new(&grid, &[layer], &screens, sources, &Options::on(Backend::Faer))?;

    let mut properties = vec![0.0; volumes.logs_len()];
    let mut worker = volumes.reduction.worker();
    volumes.fill(&mut properties, worker.coefficients_mut());
    volumes.shift(q * q, &properties, worker.coefficients_mut());
    worker.run();
    worker.outcomes()[0].map_err(|_| Error::Site("the grid's cells differ too much in size"))?;
    let mut responses = vec![0.0; wells.len() * sources];
    volumes.read(worker.matrix(), 0, &mut responses);
    Ok(responses)
}

/// The distance at which a mode has this value.
fn distance_of(value: f64, q: f64) -> f64 {
    let mut logs = [-30.0_f64, 5.0];
    for _ in 0..BISECTIONS {
        let middle = logs[0].midpoint(logs[1]);
        logs[usize::from(from_point(1.0, middle.exp()) < value)] = middle;
    }
    logs[0].exp() / q
}
