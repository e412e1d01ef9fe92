//! What a program can ask of a problem, apart from inverting it. The hidden items serve `xtask`.

use enkf_core::{Ensemble, Observations};
use enkf_plot::{ColourScale, Panel};
use enkf_traits::Parameterisation;
use rayon::prelude::*;

use super::Problem;
use crate::domain::Mapper;
use crate::error::{Error, Result};
use crate::memory;

impl Problem {
    /// Changes the seed of the first ensemble and of the method. The truth and the data stay.
    #[doc(hidden)]
    pub fn set_seed(&mut self, seed: u64) {
        self.seed = seed;
        self.settings.seed = seed;
    }

    /// The centre of each cell or triangle. A *field* has one value for each, in this order.
    pub fn cell_centres(&self) -> Vec<[f64; 2]> {
        self.model.domain.centres()
    }

    /// Each cell's share of the active area.
    pub fn cell_weights(&self) -> Vec<f64> {
        self.model.domain.weights()
    }

    /// The true log-conductivity, if the problem names one.
    pub fn truth(&self) -> Option<&[f64]> {
        self.truth.as_ref().map(|truth| &truth.values[..])
    }

    /// The number of data that the method fits.
    pub fn data_len(&self) -> usize {
        self.data.observations.values().len()
    }

    /// The data that the method fits, with their noise.
    #[doc(hidden)]
    pub fn observations(&self) -> &Observations {
        &self.data.observations
    }

    /// The members that an inversion starts from. Each is a latent field, or the white noise that
    /// makes it, and then a standard normal value for each unknown scalar.
    ///
    /// # Errors
    /// If they do not fit in memory, or the prior gives a value that is not finite.
    pub fn first_ensemble(&self) -> Result<Ensemble> {
        self.check_memory()?;
        self.first_members(self.members)
    }

    pub(crate) fn check_memory(&self) -> Result<()> {
        let given = self.start.as_ref().map_or(0, |start| start.members());
        let held = 8.0 * given as f64 * self.field.unknowns.input_len() as f64;
        memory::check(held + self.bytes(), &format!("a run with {} members", self.members))
    }

    /// The most that a run of this problem will hold. The terms beyond [`Self::bytes`] are measured.
    pub(crate) fn peak_bytes(&self) -> f64 {
        /// Huge pages, and the products' packed blocks.
        const PER_SOLVING_THREAD: f64 = 8e6;
        /// The maps as text, and the report.
        const PER_CELL: f64 = 1000.0;
        /// The gain and its safeguards copy the predictions this often.
        const LOCALISED_COPIES: f64 = 9.0;
        let solver = self.model.solver().filter(|solver| solver.bytes() > 0);
        let threads = solver.map_or(0, |solver| solver.threads().min(self.members));
        let predictions = 8.0 * self.members as f64 * self.data_len() as f64;
        let copies = if self.settings.localisation.is_some() { LOCALISED_COPIES } else { 0.0 };
        let cells = self.field.unknowns.cells as f64;
        let more = PER_SOLVING_THREAD * threads as f64 + PER_CELL * cells + copies * predictions;
        memory::peak_with(self.bytes() + more)
    }

    /// The least memory that a run adds: the ensemble, its predictions three times over, and a solver
    /// for each thread or else a copy of every output.
    fn bytes(&self) -> f64 {
        let members = self.members as f64;
        let data = self.data_len() as f64;
        let member_len = self.field.unknowns.input_len() as f64;
        let mut values = members * (member_len + 3.0 * data + 4.0 * members.min(data));
        if self.method.holds_prior() {
            // The prior's root, the points, and the regression's matrices.
            let rank = members.min(self.dimension() as f64);
            values += (members + 2.0 * rank) * 2.0 * member_len + 8.0 * rank * (data + 2.0 * rank);
        } else if self.method.uses("difference_step") {
            // The best evaluation, and the one that may replace it.
            values += 3.0 * members * (member_len + data);
        }
        let model = match self.model.solver() {
            Some(solver) => (solver.bytes() * solver.threads().min(self.members)) as f64,
            None => 8.0 * members * self.data.observed.len() as f64,
        };
        8.0 * values + model
    }

    /// The misfit at which the discrepancy rule stops, if the method uses it.
    pub(crate) fn stopping_misfit(&self) -> Option<f64> {
        let line = self.settings.tau * self.data.observations.noise_level();
        self.settings.step.uses_noise_level().then_some(line)
    }

    /// The field and each scalar have streams of their own, so adding a member or an unknown leaves
    /// the other draws as they were.
    pub(crate) fn first_members(&self, members: usize) -> Result<Ensemble> {
        if let Some(matched) = self.matched_members(members) {
            return matched;
        }
        let unknowns = &self.field.unknowns;
        let mut values = vec![0.0; members * unknowns.input_len()];
        values.par_chunks_mut(unknowns.input_len()).enumerate().for_each_init(
            Vec::new,
            |scratch, (index, member)| {
                let (block, scalars) = member.split_at_mut(unknowns.block_len());
                self.field.draw(self.seed, index, block, scratch);
                scalars.copy_from_slice(&self.first_scalars(index));
            },
        );
        Ensemble::new(members, values)
            .map_err(|error| Error::input(format!("the first ensemble cannot be made: {error}")))
    }

    /// The latent scalars of one of the first members, unless the draws are matched.
    pub(crate) fn first_scalars(&self, member: usize) -> Vec<f64> {
        let scalars = self.field.unknowns.scalars();
        let given = self.start.iter().flat_map(|start| start.latents(member, &self.model));
        let given: Vec<f64> = given.collect();
        let drawn = scalars[..scalars.len() - given.len()]
            .iter()
            .map(|scalar| scalar.draw(self.seed, member));
        drawn.chain(given).collect()
    }

    /// The name and value of each unknown scalar in `member`.
    ///
    /// # Panics
    /// If it is shorter than this problem's members.
    pub fn scalars(&self, member: &[f64]) -> Vec<(&str, f64)> {
        let unknowns = &self.field.unknowns;
        unknowns
            .scalars()
            .iter()
            .map(|scalar| &*scalar.name)
            .zip(unknowns.scalar_values(&member[unknowns.block_len()..]))
            .collect()
    }

    /// The log-conductivity that `member` stands for.
    ///
    /// # Panics
    /// If it is not of the length of this problem's members.
    pub fn log_conductivity(&self, member: &[f64]) -> Vec<f64> {
        let unknowns = &self.field.unknowns;
        assert_eq!(member.len(), unknowns.input_len(), "the member belongs to another problem");
        let mut field = unknowns.input(member);
        field.truncate(unknowns.cells);
        field
    }

    /// The head with no test running and then in each pumping test, or the potential of each current
    /// pattern, as fields.
    ///
    /// # Errors
    /// If `log_conductivity` is not a field of this problem, or cannot be solved.
    #[doc(hidden)]
    pub fn solutions(&self, log_conductivity: &[f64]) -> Result<Vec<Vec<f64>>> {
        let solution = self.model.kind.solve(log_conductivity).map_err(Error::input)?;
        Ok(solution.in_cells(&self.model.domain))
    }

    /// A map of `field`; `with_marks` adds the wells or electrodes.
    ///
    /// # Panics
    /// If `field` has fewer values than there are cells.
    #[doc(hidden)]
    pub fn map(&self, title: &str, field: &[f64], scale: &ColourScale, with_marks: bool) -> Panel {
        let mapper = Mapper::new(&self.model.domain, &self.model.marks);
        if with_marks {
            mapper.field(title, field, scale)
        } else {
            mapper.bare_field(title, field, scale)
        }
    }

    /// A map of the cells with the wells or electrodes.
    #[doc(hidden)]
    pub fn set_up_map(&self, title: &str) -> Panel {
        Mapper::new(&self.model.domain, &self.model.marks).set_up(title)
    }
}
