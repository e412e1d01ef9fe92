//! All that the rest of the program may ask of a kind of model.

use std::path::PathBuf;

use enkf_core::{MethodKind, Observations, Update};
use enkf_traits::ForwardModel;
use random_fields::GaussianField;

use super::{Cast, Casting, Curves, Engine, Evaluation, Scalar, Shelf};
use crate::document::Section;
use crate::domain::Domain;
use crate::error::Result;

/// Reads one term of `data.noise`; 0 if it is not given.
pub(crate) type Term<'a> = &'a dyn Fn(&'static str) -> Result<f64>;

/// Fills in every measured row from the rows that were fitted.
pub(crate) type Expand = Box<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

/// A kind of model. Only the first two methods must be written.
pub(crate) trait Kind: Send + Sync {
    /// What evaluates a member.
    fn engine(&self) -> Engine<'_>;

    /// The model in a few words.
    fn describe(&self) -> String;

    /// What one datum is.
    fn quantity(&self) -> &'static str {
        "value"
    }

    /// What the field is.
    fn field_label(&self) -> &'static str {
        "field"
    }

    /// `None` if the model has one field, whose prior is `[field]`. Otherwise the kind has read the
    /// priors of its fields, however many they are.
    fn own_fields(&self) -> Option<&[OwnField]> {
        None
    }

    /// How the rows of the data form curves against time, if they do.
    fn curves(&self) -> Option<&Curves> {
        None
    }

    /// How the data's files were read, unless as they stand.
    fn account(&self) -> Option<String> {
        None
    }

    /// If the data are changes from a reference: what is known of that.
    fn reference(&self) -> Option<Reference> {
        None
    }

    /// The keys of `data.noise`.
    fn noise_terms(&self) -> &'static [&'static str] {
        &["absolute", "relative"]
    }

    /// Adds to each `sd` the independent terms of the noise beyond `absolute` and `relative`.
    fn add_independent_noise(&self, _: Term<'_>, _observed: &[f64], _sd: &mut [f64]) -> Result<()> {
        Ok(())
    }

    /// If the noise has correlated terms: what is fitted in place of `targets`, which are the
    /// model's outputs that would match `observed`. Each `sd` then comes out as the whole noise's.
    fn combine(
        &self,
        _: Term<'_>,
        _observed: &[f64],
        _targets: &[f64],
        _sd: &mut [f64],
    ) -> Result<Option<Combined>> {
        Ok(None)
    }

    /// The finer model that `[synthetic]` asks for, which takes a field alone.
    fn finer(&self, synthetic: &Section<'_>) -> Result<(Domain, Box<dyn ForwardModel>)> {
        Err(synthetic.item.error("this needs one of the built-in models"))
    }

    /// Solves for one field, and keeps the whole solution. An error says why that field fails.
    fn solve(&self, _field: &[f64]) -> std::result::Result<Solution, String> {
        Err("only a built-in model has solutions".to_owned())
    }

    /// What `enkf check` can say of the data before a run. `truth` is the field, if it is known.
    fn inspect(&self, _observed: &[f64], _truth: Option<&[f64]>) -> Inspection {
        Inspection::default()
    }

    /// Whether the meaning of the model's own files depends on the edition.
    fn has_editions(&self) -> bool {
        false
    }

    /// What the model's own files say of the method.
    fn method_defaults(&self) -> MethodDefaults {
        MethodDefaults::default()
    }

    /// A warning about the bytes of a table of first members.
    fn doubt_start(&self, _table: &[u8]) -> Option<String> {
        None
    }

    /// What the model's own files say of the first members, whose `parameters` these are.
    fn cast(&mut self, _: &Casting<'_>, _parameters: &[Scalar]) -> Result<Cast> {
        Ok(Cast::default())
    }

    /// Writes the files that keep one evaluation for other tools.
    fn keep(&self, _: &Evaluation<'_>, _: &dyn Shelf) -> Result<()> {
        Ok(())
    }

    /// Whether [`Self::keep`] could have written this name.
    fn is_iteration_file(&self, _name: &str) -> bool {
        false
    }
}

/// The logarithm of a positive property, on the model's domain: a level, plus a field of mean 0.
pub(crate) struct OwnField {
    pub name: String,
    /// The name with the prior in a few words.
    pub description: String,
    pub prior: GaussianField,
    pub level: Level,
}

#[derive(Clone, Copy)]
pub(crate) enum Level {
    Known(f64),
    /// The model's parameter at this place.
    Parameter(usize),
}

impl Level {
    /// `parameters` are as the model takes them.
    pub fn log(self, parameters: &[f64]) -> f64 {
        match self {
            Self::Known(log) => log,
            Self::Parameter(place) => parameters[place],
        }
    }
}

/// The state from which difference data are changes.
#[derive(Clone, Copy)]
pub(crate) struct Reference {
    /// The uniform value of the field that stands for it.
    pub level: f64,
    /// Whether the data say nothing of that level, so that the prior must be centred on it.
    pub is_arbitrary: bool,
    /// An sd for the field's change, that suits the change in the data.
    pub spread: f64,
}

/// Fewer data that say all that the measured ones do.
pub(crate) struct Combined {
    /// The rows of the model's output that predict them.
    pub rows: Vec<usize>,
    pub observations: Observations,
    pub expand: Expand,
}

/// A built-in model's solution for one field.
pub(crate) struct Solution {
    /// One for each row of the data.
    pub predicted: Vec<f64>,
    /// The name and values of the solution for each load, such as a pumping test.
    pub states: Vec<(String, Vec<f64>)>,
    /// Whether the states have a value for each node of a mesh, and not for each cell.
    pub is_on_nodes: bool,
    /// Where the states lie, if the model may have no domain of its own.
    pub domain: Option<Domain>,
    /// The file in which `enkf forward` saves the states, and their shape in it.
    pub file: &'static str,
    pub shape: Vec<usize>,
}

impl Solution {
    /// Each state with a value for each cell or triangle.
    pub fn in_cells(&self, domain: &Domain) -> Vec<Vec<f64>> {
        let in_cells = |(_, values): &(String, Vec<f64>)| match domain {
            Domain::Mesh(body) if self.is_on_nodes => {
                let mean = |nodes: &[usize; 3]| nodes.iter().map(|&node| values[node] / 3.0).sum();
                body.triangles().iter().map(mean).collect()
            }
            _ => values.clone(),
        };
        self.states.iter().map(in_cells).collect()
    }
}

#[derive(Default)]
pub(crate) struct Inspection {
    /// How well the simplest model fits.
    pub fit: Option<String>,
    pub warnings: Vec<String>,
    /// What the user must check, since the data cannot.
    pub reminder: Option<&'static str>,
}

/// Choices that hold unless `[method]` says otherwise.
#[derive(Default)]
pub(crate) struct MethodDefaults {
    pub kind: Option<MethodKind>,
    /// For ES-MDA.
    pub alphas: Option<Vec<f64>>,
    /// Set if only the prior is to be evaluated, to the warning that says so.
    pub prior_only: Option<String>,
    pub members: Option<usize>,
    pub is_localised: bool,
    /// Whether members that are fewer than the unknowns are cross-validated, in equal steps.
    pub guards_spread: bool,
    pub learns_noise: bool,
    pub update: Option<Update>,
    pub is_matched: bool,
    /// Whether they suit this kind better than the general advice does. They are then what
    /// `enkf check` suggests, and what `localisation = "auto"` keeps to.
    pub are_advised: bool,
    /// A table of the first members.
    pub start: Option<PathBuf>,
}
