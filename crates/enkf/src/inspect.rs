//! What a program can ask of a problem, apart from inverting it.

use enkf_core::Ensemble;
use enkf_plot::{ColourScale, Panel};
use enkf_traits::Parameterisation;

use crate::Problem;
use crate::error::{Error, Result};
use crate::report::Mapper;

impl Problem {
    /// Changes the seed of the first ensemble and of the method. The truth and the data stay.
    pub fn set_seed(&mut self, seed: u64) {
        (self.seed, self.settings.seed) = (seed, seed);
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

    /// The members that an inversion starts from. Each is a latent field, then the logarithms of
    /// any unknown scalars.
    ///
    /// # Errors
    /// If they do not fit in memory, or the prior gives a value that is not finite.
    pub fn first_ensemble(&self) -> Result<Ensemble> {
        self.check_memory()?;
        self.field.ensemble(self.members, self.seed)
    }

    /// The log-conductivity that `member` stands for.
    ///
    /// # Panics
    /// If it is not of the length of this problem's members.
    pub fn log_conductivity(&self, member: &[f64]) -> Vec<f64> {
        let unknowns = &self.field.unknowns;
        assert_eq!(member.len(), unknowns.input_len(), "the member belongs to another problem");
        let mut field = vec![0.0; unknowns.output_len()];
        unknowns.apply(member, &mut field);
        field.truncate(unknowns.cells);
        field
    }

    /// The head with no test running and then in each pumping test, or the potential of each current
    /// pattern, as fields.
    ///
    /// # Errors
    /// If `log_conductivity` is not a field of this problem, or cannot be solved.
    pub fn solutions(&self, log_conductivity: &[f64]) -> Result<Vec<Vec<f64>>> {
        let solutions = self.model.solutions(log_conductivity).map_err(Error::input)?;
        Ok(solutions.iter().map(|(_, solution)| self.model.in_cells(solution)).collect())
    }

    /// A map of `field`; `with_marks` adds the wells or electrodes.
    ///
    /// # Panics
    /// If `field` has fewer values than there are cells.
    pub fn map(&self, title: &str, field: &[f64], scale: &ColourScale, with_marks: bool) -> Panel {
        let mapper = Mapper::new(&self.model.domain, &self.model.marks);
        if with_marks {
            mapper.field(title, field, scale)
        } else {
            mapper.bare_field(title, field, scale)
        }
    }

    /// A map of the cells with the wells or electrodes.
    pub fn set_up_map(&self, title: &str) -> Panel {
        Mapper::new(&self.model.domain, &self.model.marks).set_up(title)
    }
}
