//! From members to drawdowns: the aquifer's responses at each shift, then the wells' own parts, and
//! then the sum over the shifts.

use std::f64::consts::TAU;

use enkf_traits::{Evaluator, Failure, ForwardModel, Outcome};

use super::bore::{Bore, add_casing_storage};
use super::gridded::Batch;
use super::inputs::Member;
use super::modes::{Modes, Stratum, between_wells};
use super::near::Near;
use super::{Pumping, Quantity};

pub(super) struct Drawdowns<'a> {
    model: &'a Pumping,
    batch: Option<Batch<'a>>,
    modes: Modes,
    /// For one member and one shift, pair by pair.
    responses: Vec<f64>,
    spare_row: Vec<f64>,
    /// For each lane and pair, shift by shift.
    table: Vec<f64>,
}

/// What a member's responses need beside the grid's solution.
struct Local {
    bores: Vec<Bore>,
    /// The head lost in each source's skin, for a unit inflow.
    losses: Vec<f64>,
    /// The layers at each near pair; with no grid, the layers everywhere.
    strata: Vec<Vec<Stratum>>,
}

impl<'a> Drawdowns<'a> {
    pub fn new(model: &'a Pumping) -> Self {
        let pairs = model.pairs.len();
        Self {
            model,
            batch: model.gridded.as_ref().map(|gridded| gridded.batch()),
            modes: Modes::new(model.site.layers.len()),
            responses: vec![0.0; pairs],
            spare_row: Vec::new(),
            table: vec![0.0; model.batch_size() * pairs * model.schedule.shifts.len()],
        }
    }

    fn local(&self, lane: usize, member: Member<'_>) -> Local {
        let Pumping { site, pairs, gridded, .. } = self.model;
        let uniform = |layer| Stratum::of_logs(Quantity::ALL.map(|each| member.level(layer, each)));
        let strata = |wells: [usize; 2]| match &self.batch {
            Some(batch) => batch.strata(site, lane, wells),
            None => (0..site.layers.len()).map(uniform).collect(),
        };
        let sources = &pairs.wells[..pairs.sources];
        let bores: Vec<Bore> = sources.iter().map(|&well| member.bore(well)).collect();
        let loss = |(source, bore): (usize, &Bore)| {
            let layer = site.wells[sources[source]].layer;
            bore.skin / (TAU * strata([source; 2])[layer].transmissivity)
        };
        let losses = bores.iter().enumerate().map(loss).collect();
        let strata = match gridded {
            Some(gridded) => {
                gridded.near.iter().map(|near| strata(pairs.ends(near.pair))).collect()
            }
            None => vec![strata([0; 2])],
        };
        Local { bores, losses, strata }
    }

    /// Sets `responses` to the drawdown in each well for a unit rate in each source.
    fn respond(&mut self, lane: usize, local: &Local, shift: f64) {
        let Pumping { site, pairs, gridded, .. } = self.model;
        // The closed form for a pair, less what the grid has already given it.
        let closed_form = |modes: &Modes, pair: usize, near: Option<&Near>| {
            let ends = pairs.ends(pair);
            let [a, b] = ends.map(|end| &site.wells[pairs.wells[end]]);
            let radii = ends.map(|end| local.bores.get(end).map_or(0.0, |bore| bore.radius));
            let distance = self.model.distances[pair];
            modes.response([a.layer, b.layer], |q| {
                between_wells(q, distance, radii) - near.map_or(0.0, |near| near.on_grid(q))
            })
        };
        if let Some((gridded, batch)) = gridded.as_ref().zip(self.batch.as_ref()) {
            batch.read(lane, &mut self.responses);
            for (near, strata) in gridded.near.iter().zip(&local.strata) {
                self.modes.find(strata, shift);
                self.responses[near.pair] += closed_form(&self.modes, near.pair, Some(near));
            }
        } else {
            self.modes.find(&local.strata[0], shift);
            for (pair, response) in self.responses.iter_mut().enumerate() {
                *response = closed_form(&self.modes, pair, None);
            }
        }
        let diagonal = self.responses.iter_mut().step_by(pairs.sources + 1);
        diagonal.zip(&local.losses).for_each(|(response, loss)| *response += loss);
        add_casing_storage(&mut self.responses, &local.bores, shift, &mut self.spare_row);
    }

    /// Fills the table, for up to a member in each lane.
    fn tabulate(&mut self, members: &[Member<'_>]) {
        let shifts = &self.model.schedule.shifts;
        self.batch.iter_mut().for_each(|batch| batch.load(members));
        let locals: Vec<Local> =
            members.iter().enumerate().map(|(lane, &member)| self.local(lane, member)).collect();
        for (index, &shift) in shifts.iter().enumerate() {
            self.batch.iter_mut().for_each(|batch| batch.solve(shift));
            for (lane, local) in locals.iter().enumerate() {
                self.respond(lane, local, shift);
                let first = lane * self.responses.len() * shifts.len() + index;
                let entries = self.table[first..].iter_mut().step_by(shifts.len());
                entries.zip(&self.responses).for_each(|(entry, response)| *entry = *response);
            }
        }
    }
}

impl Evaluator for Drawdowns<'_> {
    fn evaluate(&mut self, values: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let Pumping { site, inputs, schedule, .. } = self.model;
        let lanes = self.model.batch_size();
        let member = |index: usize| Member {
            site,
            inputs,
            values: &values[index * inputs.len()..][..inputs.len()],
        };
        let members: Vec<Member<'_>> = (0..outcomes.len()).map(member).collect();
        for (index, outcome) in outcomes.iter_mut().enumerate() {
            let lane = index % lanes;
            if lane == 0 {
                self.tabulate(&members[index..members.len().min(index + lanes)]);
            }
            let drawdowns = &mut outputs[index * site.readings.len()..][..site.readings.len()];
            schedule.superpose(&self.table[lane * self.table.len() / lanes..], drawdowns);
            let mut all = drawdowns.iter().chain(members[index].values);
            *outcome = match all.all(|value| value.is_finite()) {
                true => Ok(()),
                false => Err(Failure::new(
                    "the flow equations cannot be solved: a property is too extreme, or not finite",
                )),
            };
        }
    }
}
