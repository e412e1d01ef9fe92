use batch_cholesky::{Backend, Options, Statistics};
use enkf_traits::{Evaluator, ForwardModel, Grid};

use super::evaluator::Drawdowns;
use super::gridded::Gridded;
use super::inputs::Inputs;
use super::layout::{Layout, map_round_wells, well_field};
use super::schedule::{Pairs, Schedule};
use super::{Error, GradedGrid, Reading, Site, Unknown, Well};

/// In a snapshot, a pumped well with no radius is given this share of a cell's side (Peaceman's).
const RADIUS_IN_CELLS: f64 = 0.2;
/// A snapshot of a site with no field is mapped as for these lengths, in sizes of the well field.
const SNAPSHOT_LENGTHS: [f64; 2] = [0.05, 0.2];

/// The forward model from a [`Site`]'s unknowns to the drawdown at each of its readings.
///
/// A member holds each of the [`fields`](Self::fields) on the [`map`](Self::map), row by row from
/// the north, and then the [`numbers`](Self::numbers). If all is known it is empty.
pub struct Pumping {
    pub(super) site: Site,
    pub(super) inputs: Inputs,
    pub(super) pairs: Pairs,
    /// Between the wells of each pair.
    pub(super) distances: Vec<f64>,
    pub(super) schedule: Schedule,
    pub(super) gridded: Option<Gridded>,
    layout: Layout,
}

impl Pumping {
    /// Checks the site, makes a grid if it needs one, and analyses its equations. The positions in
    /// `options` are not used.
    ///
    /// # Errors
    /// If a value is out of range, something names a well, test or layer that does not exist, a well
    /// lies outside the grid, or a well lacks a radius that it needs.
    pub fn new(site: Site, options: &Options) -> Result<Self, Error> {
        site.check()?;
        let layout = Layout::of(&site, &Pairs::of(&site))?;
        Self::with_layout(site, layout, options)
    }

    fn with_layout(site: Site, layout: Layout, options: &Options) -> Result<Self, Error> {
        let pairs = Pairs::of(&site);
        let map = layout.map.as_ref();
        let gridded =
            layout.grid.as_ref().map(|grid| Gridded::new(&site, &pairs, grid, map, options));
        let distance = |pair| {
            let [a, b] = pairs.ends(pair).map(|end| &site.wells[pairs.wells[end]]);
            a.distance_to(b)
        };
        Ok(Self {
            gridded: gridded.transpose()?,
            inputs: Inputs::of(&site, map.map_or(0, Grid::cell_count)),
            distances: (0..pairs.len()).map(distance).collect(),
            schedule: Schedule::new(&site, &pairs),
            pairs,
            layout,
            site,
        })
    }

    /// The site that it was made from.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// The grid on which it is solved; `None` if the solution has a closed form.
    pub fn grid(&self) -> Option<&GradedGrid> {
        self.layout.grid.as_ref()
    }

    /// The equal cells on which each field is given; `None` if there is no field. They are the
    /// site's own if those are equal, and otherwise cover the wells and their surroundings.
    pub fn map(&self) -> Option<&Grid> {
        self.layout.map.as_ref()
    }

    /// The fields in a member, in order.
    pub fn fields(&self) -> &[Unknown] {
        &self.inputs.fields
    }

    /// The single numbers that follow them. That of a field is its value beyond the map.
    pub fn numbers(&self) -> &[Unknown] {
        &self.inputs.numbers
    }

    /// The number of steady problems that are solved for each member.
    pub fn shifts(&self) -> usize {
        self.schedule.shifts.len()
    }

    /// The solver's backend, and its work and memory for one shift; `None` if there is no grid.
    pub fn statistics(&self) -> Option<Statistics> {
        self.gridded.as_ref().map(|gridded| gridded.volumes.reduction.statistics())
    }

    /// Equal cells round the wells, and one member's drawdown on them at each of `moments`, which
    /// are a test and a time. The values are in the order moment, layer, row, column.
    ///
    /// # Errors
    /// If a moment is of no test, or `member` has the wrong length or cannot be solved.
    pub fn snapshots(
        &self,
        member: &[f64],
        moments: &[(usize, f64)],
    ) -> Result<(Grid, Vec<f64>), Error> {
        let map = self.layout.map.map_or_else(|| self.surroundings(), Ok)?;
        let mut site = Site { readings: Vec::new(), ..self.site.clone() };
        if site.grid.is_none() {
            let radius = RADIUS_IN_CELLS * map.spacing()[0];
            site.wells.iter_mut().for_each(|well| _ = well.radius.get_or_insert(radius));
        }
        let first = site.wells.len();
        let bounds = self.grid().map_or([[f64::MIN, f64::MAX]; 2], GradedGrid::extent);
        for layer in 0..site.layers.len() {
            site.wells.extend(map.centres().into_iter().map(|centre| {
                let inside =
                    [0, 1].map(|axis| centre[axis].clamp(bounds[axis][0], bounds[axis][1]));
                Well { layer, ..Well::new("", inside) }
            }));
        }
        for &(test, time) in moments {
            let points = first..site.wells.len();
            site.readings.extend(points.map(|well| Reading::new(test, well, time)));
        }
        site.check()?;
        let model = Self::with_layout(site, self.layout.clone(), &Options::on(Backend::Faer))?;
        Ok((map, model.predict(member)?))
    }

    fn surroundings(&self) -> Result<Grid, Error> {
        let sides = well_field(&self.site, &self.pairs).map(|[low, high]| high - low);
        // A lone well is shown out to some hundred times its radius.
        let lone = 1e3 * self.site.wells[self.pairs.wells[0]].radius.unwrap_or(1.0);
        let size = Some(sides[0].max(sides[1])).filter(|&size| size > 0.0).unwrap_or(lone);
        map_round_wells(&self.site, &self.pairs, SNAPSHOT_LENGTHS.map(|share| share * size))
    }
}

impl ForwardModel for Pumping {
    fn input_len(&self) -> usize {
        self.inputs.len()
    }

    fn output_len(&self) -> usize {
        self.site.readings.len()
    }

    fn batch_size(&self) -> usize {
        self.statistics().map_or(1, |statistics| statistics.backend.lanes())
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Drawdowns::new(self))
    }
}
