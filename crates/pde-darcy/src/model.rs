use batch_cholesky::{Backend, Options, Reduction, Statistics, Worker};
use enkf_traits::{Evaluator, Failure, ForwardModel, Outcome};

use crate::cells::Cells;
use crate::equations::{Equations, fill_faces, load_of};
use crate::lattice::Lattice;
use crate::reading::Stencil;
use crate::{Aquifer, Error, Item, Reading};

/// With fewer cells than this for each place that is read, nearly all the factor is kept anyway.
const CELLS_PER_GAUGE: usize = 16;

/// The forward model from ln K in every cell, row by row from the north, to the heads at some
/// [`Reading`]s.
pub struct Darcy {
    cells: usize,
    faces: Vec<[u32; 2]>,
    reduction: Reduction,
    loads: usize,
    /// For each reading, its load and its stencil on the rows of the reduction.
    readings: Vec<(usize, Stencil)>,
}

impl Darcy {
    /// Checks the aquifer and analyses its equations. The positions in `options` are not used.
    ///
    /// # Errors
    /// If something lies outside the active cells, a region has nothing to fix its head, a reading
    /// names a test that has no well, or a value is not finite.
    pub fn new(aquifer: &Aquifer, readings: &[Reading], options: &Options) -> Result<Self, Error> {
        let cells = Cells::new(aquifer)?;
        let pumped = sorted_set(cells.wells.iter().filter_map(|(_, well)| well.test));
        let observed = readings.iter().filter_map(|reading| reading.test);
        let tests = sorted_set(observed.filter(|test| pumped.binary_search(test).is_ok()));
        let mut lattice = Lattice::new(aquifer.grid);
        let locate = |(index, &reading): (usize, &Reading)| {
            let Reading { position, test } = reading;
            let load = load_of(&tests, test).ok_or("belongs to a pumping test that has no well");
            let cell = cells.locate(Item::Reading(index), position, load.map(|_| ()))?;
            let mut stencil = Stencil::new(&cells, cell, position);
            stencil.add_near_wells(&cells, cell, reading, &mut lattice);
            Ok((load.unwrap_or(0), stencil))
        };
        let mut readings =
            readings.iter().enumerate().map(locate).collect::<Result<Vec<_>, Error>>()?;

        let Equations { system, loads, faces } = Equations::new(&cells, &tests);
        let columns = aquifer.grid.cells()[0];
        let column_and_row = |cell: &usize| [(cell % columns) as f64, (cell / columns) as f64];
        let mut options = options.clone();
        options.positions = Some(cells.unknowns.iter().map(column_and_row).collect());
        let places = sorted_places(&readings);
        let are_few = places.len() * CELLS_PER_GAUGE <= cells.unknowns.len();
        let reduction = if are_few && !options.keeps_order {
            for (_, stencil) in &mut readings {
                stencil.heads = vec![(places.partition_point(|place| *place < stencil.heads), 1.0)];
            }
            Reduction::sums(&system, &loads, &places, aquifer.grid.cell_count(), &options)?
        } else {
            let wanted = sorted_set(places.iter().flatten().map(|(unknown, _)| *unknown));
            for (unknown, _) in readings.iter_mut().flat_map(|(_, stencil)| &mut stencil.heads) {
                *unknown = wanted.partition_point(|other| other < unknown);
            }
            Reduction::solutions(&system, &loads, &wanted, &options)?
        };
        Ok(Self {
            cells: aquifer.grid.cell_count(),
            faces,
            reduction,
            loads: 1 + tests.len(),
            readings,
        })
    }

    /// The head in every cell, for one field and each of `tests` in turn; NaN in inactive cells.
    ///
    /// # Errors
    /// As [`Self::new`], or if the field has the wrong size or cannot be solved.
    pub fn heads(
        aquifer: &Aquifer,
        log_conductivity: &[f64],
        tests: &[Option<usize>],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let grid = &aquifer.grid;
        let active: Vec<usize> =
            (0..aquifer.active.len()).filter(|&cell| aquifer.active[cell]).collect();
        let readings: Vec<Reading> = tests
            .iter()
            .flat_map(|&test| active.iter().map(move |&cell| Reading::new(grid.centre(cell), test)))
            .collect();
        let model = Self::new(aquifer, &readings, &Options::on(Backend::Faer))?;
        let values = model.predict(log_conductivity)?;
        let spread = |values: &[f64]| {
            let mut heads = vec![f64::NAN; grid.cell_count()];
            active.iter().zip(values).for_each(|(&cell, &value)| heads[cell] = value);
            heads
        };
        Ok(values.chunks(active.len()).map(spread).collect())
    }

    /// The solver's backend, work and memory.
    pub fn statistics(&self) -> Statistics {
        self.reduction.statistics()
    }
}

/// The different sums of heads that are read. Several tests may share one.
fn sorted_places(readings: &[(usize, Stencil)]) -> Vec<Vec<(usize, f64)>> {
    let mut places: Vec<_> = readings.iter().map(|(_, stencil)| stencil.heads.clone()).collect();
    places.sort_by(|a, b| a.partial_cmp(b).expect("the weights are finite"));
    places.dedup();
    places
}

fn sorted_set(values: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.dedup();
    values
}

impl ForwardModel for Darcy {
    fn input_len(&self) -> usize {
        self.cells
    }

    fn output_len(&self) -> usize {
        self.readings.len()
    }

    fn batch_size(&self) -> usize {
        self.statistics().backend.lanes()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Lanes { model: self, worker: self.reduction.worker() })
    }
}

struct Lanes<'a> {
    model: &'a Darcy,
    worker: Worker<'a>,
}

impl Lanes<'_> {
    fn solve(&mut self, members: &[f64]) {
        let backend = self.model.statistics().backend;
        let faces = &self.model.faces;
        let coefficients = self.worker.coefficients_mut();
        let resistances = &mut coefficients[..self.model.cells * backend.lanes()];
        backend.interleave(members, resistances);
        backend.exp(-1.0, resistances);
        backend.vectorize(
            #[inline(always)]
            || match backend.lanes() {
                8 => fill_faces::<8>(faces, coefficients),
                4 => fill_faces::<4>(faces, coefficients),
                2 => fill_faces::<2>(faces, coefficients),
                _ => fill_faces::<1>(faces, coefficients),
            },
        );
        self.worker.run();
    }

    fn read(&self, lane: usize, member: &[f64], heads: &mut [f64]) -> Outcome {
        self.worker.outcomes()[lane].map_err(|_| {
            Failure::new(
                "the flow equations cannot be solved: the log-conductivity is too extreme, or not \
                 finite",
            )
        })?;
        let lanes = self.model.batch_size();
        let loads = self.model.loads;
        let solutions = self.worker.matrix();
        for (head, &(load, ref stencil)) in heads.iter_mut().zip(&self.model.readings) {
            *head = stencil.constant;
            for &(row, weight) in &stencil.heads {
                let response = |load: usize| solutions[(row * loads + load) * lanes + lane];
                let from_test = if load > 0 { response(load) } else { 0.0 };
                *head += weight * (response(0) + from_test);
            }
            for &(cell, weight) in &stencil.resistances {
                *head += weight * (-member[cell]).exp();
            }
        }
        Ok(())
    }
}

impl Evaluator for Lanes<'_> {
    fn evaluate(&mut self, inputs: &[f64], outputs: &mut [f64], outcomes: &mut [Outcome]) {
        let cells = self.model.cells;
        let readings = self.model.readings.len();
        let lanes = self.model.batch_size();
        for (member, outcome) in outcomes.iter_mut().enumerate() {
            let from_here = &inputs[member * cells..];
            let lane = member % lanes;
            if lane == 0 {
                self.solve(from_here);
            }
            let heads = &mut outputs[member * readings..][..readings];
            *outcome = self.read(lane, from_here, heads);
        }
    }
}
