//! The responses between wells, on a grid.

use batch_cholesky::{Options, Worker};

use super::cells::{Averager, fill_logs};
use super::inputs::Member;
use super::modes::Stratum;
use super::near::{self, Near};
use super::schedule::Pairs;
use super::volumes::{Screen, Volumes};
use super::{Error, GradedGrid, Quantity, Site};

pub(super) struct Gridded {
    pub volumes: Volumes,
    pub near: Vec<Near>,
    averager: Option<Averager>,
    /// For each well, the cells whose properties count as its own, with their shares.
    surroundings: Vec<Vec<(usize, f64)>>,
    cells: usize,
}

/// One thread's scratch space.
pub(super) struct Batch<'a> {
    gridded: &'a Gridded,
    worker: Worker<'a>,
    /// The logarithm of every property in every cell, member after member.
    logs: Vec<f64>,
    interleaved: Vec<f64>,
}

impl Gridded {
    pub fn new(
        site: &Site,
        pairs: &Pairs,
        grid: &GradedGrid,
        map: Option<&enkf_traits::Grid>,
        options: &Options,
    ) -> Result<Self, Error> {
        let wells = pairs.wells.iter().map(|&well| &site.wells[well]);
        let screens: Vec<Screen> = wells
            .clone()
            .map(|well| Screen { layer: well.layer, stencil: grid.stencil(well.position) })
            .collect();
        // The caller's cells are real bodies, and a well lies in one. Ours only sample a field.
        let surroundings = wells.map(|well| match grid.is_automatic {
            true => grid.stencil(well.position),
            false => vec![(grid.cell_at(well.position), 1.0)],
        });
        Ok(Self {
            volumes: Volumes::new(grid, &site.layers, &screens, pairs.sources, options)?,
            near: near::find(site, pairs, grid)?,
            averager: map.map(|map| Averager::new(grid, map)),
            surroundings: surroundings.collect(),
            cells: grid.cell_count(),
        })
    }

    pub fn batch(&self) -> Batch<'_> {
        let lanes = self.volumes.reduction.statistics().backend.lanes();
        Batch {
            gridded: self,
            worker: self.volumes.reduction.worker(),
            logs: Vec::new(),
            interleaved: vec![0.0; lanes * self.volumes.logs_len()],
        }
    }
}

impl Batch<'_> {
    /// Puts a member in each lane.
    pub fn load(&mut self, members: &[Member<'_>]) {
        let Gridded { volumes, averager, cells, .. } = self.gridded;
        self.logs.resize(members.len() * volumes.logs_len(), 0.0);
        for (&member, logs) in members.iter().zip(self.logs.chunks_mut(volumes.logs_len())) {
            for (layer, quantity, _) in member.site.properties() {
                let logs = &mut logs[volumes.start_of(layer, quantity)..][..*cells];
                fill_logs(member, layer, quantity, averager.as_ref(), logs);
            }
        }
        volumes.reduction.statistics().backend.interleave(&self.logs, &mut self.interleaved);
        volumes.fill(&mut self.interleaved, self.worker.coefficients_mut());
    }

    /// The layers between two wells that are near each other, for the member in `lane`.
    pub fn strata(&self, site: &Site, lane: usize, wells: [usize; 2]) -> Vec<Stratum> {
        let Gridded { volumes, surroundings, .. } = self.gridded;
        let log = |layer: usize, quantity: Quantity| {
            if site.layers[layer].property(quantity).is_none() {
                return f64::INFINITY;
            }
            let logs = &self.logs[lane * volumes.logs_len() + volumes.start_of(layer, quantity)..];
            let cells = wells.iter().flat_map(|&well| &surroundings[well]);
            cells.map(|&(cell, share)| 0.5 * share * logs[cell]).sum()
        };
        let stratum = |layer| Stratum::of_logs(Quantity::ALL.map(|quantity| log(layer, quantity)));
        (0..site.layers.len()).map(stratum).collect()
    }

    pub fn solve(&mut self, shift: f64) {
        self.gridded.volumes.shift(shift, &self.interleaved, self.worker.coefficients_mut());
        self.worker.run();
    }

    /// The last solution's responses in one lane; NaN if that lane failed.
    pub fn read(&self, lane: usize, responses: &mut [f64]) {
        match self.worker.outcomes()[lane] {
            Ok(()) => self.gridded.volumes.read(self.worker.matrix(), lane, responses),
            Err(_) => responses.fill(f64::NAN),
        }
    }
}
