//! For a kind whose own files say who the members are, and that keeps files of each evaluation.

use std::io::{self, Write};
use std::path::PathBuf;

use enkf_core::Localisation;
use enkf_external::Answer;

use crate::error::Result;

/// What `[method]` asks of the first members.
pub(crate) struct Casting<'a> {
    /// Their number, if it is stated, and what it is if nothing else decides.
    pub members: Option<usize>,
    pub usual_members: usize,
    pub seed: u64,
    /// `method.start`.
    pub start: Option<PathBuf>,
    /// Whether the method runs the members themselves, and not points of its own.
    pub keeps_members: bool,
    /// Whether it fits each of them to data with noise.
    pub is_perturbed: bool,
    /// Whether the model's files ask for no calibration, and the user has not overruled them.
    pub is_survey: bool,
    pub note: &'a dyn Fn(String),
}

/// What the model's own files make of that.
#[derive(Default)]
pub(crate) struct Cast {
    /// For each member, the value of each parameter.
    pub first: Option<Vec<Vec<f64>>>,
    /// Each member's copy of the data that are fitted, one after another.
    pub realisations: Vec<f64>,
    pub localisation: Option<Localisation>,
    pub drops_conflicts: bool,
    /// Why the spread will be too narrow to be an uncertainty, if it will.
    pub narrowed: Option<String>,
    /// The first members' outputs, if they need not be run.
    pub outputs: Vec<Vec<f64>>,
    pub survey: Option<Survey>,
    /// The ensemble files that all this comes from.
    pub sources: Vec<PathBuf>,
}

/// Runs of the model with no calibration.
pub(crate) enum Survey {
    Members,
    /// At these values of the parameters.
    Single(Vec<f64>),
}

/// The members of one iteration, and what the model gave for them.
pub(crate) struct Evaluation<'a> {
    pub iteration: usize,
    /// The runs so far, with these.
    pub runs: usize,
    pub inputs: &'a dyn Fn(usize) -> Vec<f64>,
    pub answers: &'a [Answer],
}

/// The run's folder.
pub(crate) trait Shelf {
    fn put(&self, name: &str, fill: &dyn Fn(&mut dyn Write) -> io::Result<()>) -> Result<()>;

    /// Empty if there is no such file.
    fn text(&self, name: &str) -> String;
}
