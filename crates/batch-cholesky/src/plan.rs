//! Takes a system through the analysis and picks what will factor it.

use crate::analysis::{self, Gauges, Graph, Schedule, Tree};
use crate::error::check_index;
use crate::fallback::Fallback;
use crate::kernel::TileSize;
use crate::system::Term;
use crate::{Backend, Error, Loads, Options, System};

/// What an analysis found.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// The code that will run.
    pub backend: Backend,
    /// The multiply-adds in one member's multifrontal factorisation.
    pub multiply_adds: f64,
    /// The memory that one worker, or one set of lanes, needs. Whole huge pages add up to 8 MiB.
    pub bytes: usize,
}

pub(crate) enum Engine {
    Lanes(Box<Schedule>),
    Faer(Box<Fallback>),
}

/// What is asked of a factorisation. A Schur complement goes with no loads and nothing wanted.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub schur: &'a [usize],
    pub loads: Option<&'a Loads>,
    /// The unknowns whose solution will be read.
    pub wanted: &'a [usize],
    /// These are read after the wanted unknowns.
    pub gauges: Option<Gauges<'a>>,
}

pub(crate) struct Plan {
    pub engine: Engine,
    pub statistics: Statistics,
    pub coefficients: usize,
    /// The eliminated unknowns, in order.
    pub order: Vec<usize>,
    /// The row of the engine's solution that holds each wanted unknown.
    pub slots: Vec<usize>,
}

impl Plan {
    pub fn new(system: &System, request: &Request<'_>, options: &Options) -> Result<Self, Error> {
        check(system, request, options)?;
        let unknowns = system.unknowns;
        let loads = request.loads.map_or(0, |loads| loads.count);
        let mut terms = system.terms.clone();
        let load_terms = request.loads.iter().flat_map(|loads| &loads.terms);
        let in_border = |term: &Term| Term { column: unknowns as u32 + term.column, ..*term };
        terms.extend(load_terms.map(in_border));
        let border = request.schur.iter().copied().chain(unknowns..unknowns + loads);
        let border: Vec<u32> = border.map(|node| node as u32).collect();
        let gauge_count = request.gauges.map_or(0, |gauges| gauges.sums.len());
        let gauges = unknowns + loads..unknowns + loads + gauge_count;
        terms.extend(request.gauges.iter().flat_map(|each| each.terms(gauges.start)));
        let wanted: Vec<usize> = request.wanted.iter().copied().chain(gauges.clone()).collect();

        let graph = Graph::new(gauges.end, &terms);
        let last: Vec<u32> = gauges.map(|node| node as u32).chain(border.clone()).collect();
        let mut order = analysis::order(&graph, &last, options.positions.as_deref())?;
        let interior = order.len() - border.len();
        if gauge_count > 0 {
            analysis::place_gauges(&graph, &mut order, interior - gauge_count, gauge_count);
        }
        let tree = Tree::new(&graph, &order, interior);
        drop(graph);
        let schedule_for = |backend: Backend| {
            let tile = backend.dispatch(TileSize);
            Schedule::new(&tree, &terms, system.coefficients, &wanted, tile)
        };
        let per_lane = |schedule: &Schedule| {
            system.coefficients
                + schedule.workspace_len
                + schedule.factor_len
                + schedule.slot_len * loads
        };
        let mut schedule = schedule_for(options.backend_for(0))?;
        let backend = options.backend_for(per_lane(&schedule) * size_of::<f64>());
        if backend != Backend::Faer && backend.dispatch(TileSize) != schedule.tile {
            schedule = schedule_for(backend)?;
        }
        let multiply_adds = tree.multiply_adds();
        let wanted = wanted.iter().map(|&unknown| tree.ranks[unknown] as usize);
        let slots;
        let values;
        let engine = if backend == Backend::Faer {
            drop(schedule);
            let fallback = Fallback::new(&terms, system.coefficients, &tree.ranks, interior)?;
            slots = wanted.collect();
            let solution_len = interior * border.len();
            values = system.coefficients + terms.len() + fallback.factor_len() + solution_len;
            Engine::Faer(Box::new(fallback))
        } else {
            slots = wanted.map(|rank| schedule.slot_of[rank] as usize).collect();
            values = per_lane(&schedule) * backend.lanes();
            Engine::Lanes(Box::new(schedule))
        };
        let eliminated = tree.order[..interior].iter().map(|&unknown| unknown as usize);
        Ok(Self {
            engine,
            statistics: Statistics { backend, multiply_adds, bytes: values * size_of::<f64>() },
            coefficients: system.coefficients,
            order: eliminated.filter(|&unknown| unknown < unknowns).collect(),
            slots,
        })
    }

    /// The number of values in the stored factors of one set of lanes.
    pub fn factor_len(&self) -> usize {
        match &self.engine {
            Engine::Lanes(schedule) => schedule.factor_len * self.statistics.backend.lanes(),
            Engine::Faer(fallback) => fallback.factor_len(),
        }
    }

    /// The number of values in the workspace of one set of lanes.
    pub fn workspace_len(&self) -> usize {
        match &self.engine {
            Engine::Lanes(schedule) => schedule.workspace_len * self.statistics.backend.lanes(),
            Engine::Faer(_) => 0,
        }
    }
}

fn check(system: &System, request: &Request<'_>, options: &Options) -> Result<(), Error> {
    let unknowns = system.unknowns;
    system.check()?;
    if let Some(loads) = request.loads {
        system.check_terms(&loads.terms, "load", loads.count)?;
    }
    for &unknown in request.schur.iter().chain(request.wanted) {
        check_index("unknown", unknown, unknowns)?;
    }
    if let Some(Gauges { sums, one }) = request.gauges {
        check_index("coefficient", one, system.coefficients)?;
        sums.iter().flatten().try_for_each(|&(read, _)| check_index("unknown", read, unknowns))?;
    }
    if let Some(positions) = &options.positions {
        let is_finite = positions.as_flattened().iter().all(|x| x.is_finite());
        if positions.len() != unknowns || !is_finite {
            return Err(Error::Positions { unknowns });
        }
    }
    match options.backend {
        Some(backend) if !backend.is_available() && !cfg!(test) => Err(Error::Unavailable(backend)),
        _ => Ok(()),
    }
}
