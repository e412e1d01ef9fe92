//! Wells that lie closer together than the grid can resolve, and a well with itself.
//!
//! In a uniform aquifer, the grid gives such a pair the drawdown that truly belongs to some other
//! distance; for a well in a square cell that is Peaceman's 0.2 of the side. The response is mended
//! by the closed form at the true distance, less what the grid would give a uniform aquifer: the
//! closed form at that other distance, and a rest that matters while the cone is smaller than a
//! few cells.

use std::f64::consts::TAU;
use std::iter::successors;

use batch_cholesky::{Backend, Options};

use super::layout::span;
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
/// It is tried again with q^2 greater by this factor each time, until drawdown falls off over this
/// share of a cell.
const TRIAL_STEP: f64 = 2.5;
const LAST_TRIAL_CELLS: f64 = 0.02;
/// Enough to narrow any range of logarithms to rounding.
const BISECTIONS: usize = 60;

pub(super) struct Near {
    /// Its place among the pairs.
    pub pair: usize,
    /// The distance that the grid takes it to have.
    apparent: f64,
    rest: Rest,
}

impl Near {
    /// What the grid gives this pair for a mode that falls off as K0(q r).
    pub fn on_grid(&self, q: f64) -> f64 {
        from_point(q, self.apparent) + self.rest.at(q * q)
    }
}

/// A rational function of q^2 through given values. The sum over the shifts would magnify the kinks
/// of a spline; this has poles only at the negatives of its nodes, as an aquifer's response may.
#[derive(Default)]
struct Rest {
    /// Each node, with its coefficient in Newton's form.
    terms: Vec<(f64, f64)>,
}

impl Rest {
    fn at(&self, x: f64) -> f64 {
        let nest = |later: f64, &(node, own): &(f64, f64)| (own + (x - node) * later) / (x + node);
        self.terms.iter().rev().fold(0.0, nest)
    }

    /// Makes it `value` at a new node `x`, and leaves it as it was at the others.
    fn pass_through(&mut self, x: f64, value: f64) {
        let earlier: f64 = self.terms.iter().map(|(node, _)| (x - node) / (x + node)).product();
        self.terms.push((x, (value - self.at(x)) * 2.0 * x / earlier));
    }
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
    let Some([smallest, largest]) = span(near.iter().map(|&(_, ends)| side(ends))) else {
        return Ok(Vec::new());
    };
    let first = (TRIAL_CELLS * largest).recip();
    let all_rates = successors(Some(first), |q| Some(q * TRIAL_STEP.sqrt()));
    let rates: Vec<f64> = all_rates.take_while(|q| q * smallest * LAST_TRIAL_CELLS < 1.0).collect();
    let trials = trials(grid, &wells, pairs.sources, &rates)?;
    let measured = |(pair, _): (usize, _)| {
        let apparent = distance_of(TAU * trials[0][pair], first);
        let mut rest = Rest::default();
        for (&q, responses) in rates.iter().zip(&trials) {
            rest.pass_through(q * q, TAU * responses[pair] - from_point(q, apparent));
        }
        Near { pair, apparent, rest }
    };
    Ok(near.into_iter().map(measured).collect())
}

/// The grid's responses in one layer with no bounds, where T = 1 and shift S = q^2, for each q of
/// the rising `rates`.
fn trials(
    grid: &GradedGrid,
    wells: &[&Well],
    sources: usize,
    rates: &[f64],
) -> Result<Vec<Vec<f64>>, Error> {
    let axes = grid.axes.each_ref().map(|axis| axis.padded(TRIAL_PADDING / rates[0]));
    let grid = GradedGrid { axes, ..*grid };
    let layer = Layer::new(Property::Known(1.0), Property::Known(1.0));
    let screen = |well: &&Well| Screen { layer: 0, stencil: grid.stencil(well.position) };
    let screens: Vec<Screen> = wells.iter().map(screen).collect();
    let volumes = Volumes::new(&grid, &[layer], &screens, sources, &Options::on(Backend::Faer))?;

    let mut properties = vec![0.0; volumes.logs_len()];
    let mut worker = volumes.reduction.worker();
    volumes.fill(&mut properties, worker.coefficients_mut());
    let solve = |q: &f64| {
        volumes.shift(q * q, &properties, worker.coefficients_mut());
        worker.run();
        worker.outcomes()[0]
            .map_err(|_| Error::Site("the grid's cells differ too much in size"))?;
        let mut responses = vec![0.0; wells.len() * sources];
        volumes.read(worker.matrix(), 0, &mut responses);
        Ok(responses)
    };
    rates.iter().map(solve).collect()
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
