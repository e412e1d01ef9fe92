//! The kinds of model. Each is a folder that implements [`Kind`], and a line in [`KINDS`]. The files
//! beside the folders hold what several kinds share.

mod casting;
mod command;
mod darcy;
mod eit;
mod pest;
mod pumping;
mod umbridge;

pub(crate) mod curves;
mod engine;
pub(crate) mod gaussian;
mod grid;
mod kind;
mod labels;
mod measurements;
mod outside;
mod parameters;
mod salvage;
mod solver;
mod walk;

use std::path::Path;

use enkf_formats::Array;

pub(crate) use casting::{Cast, Casting, Evaluation, Shelf, Survey};
pub(crate) use curves::Curves;
pub(crate) use engine::{Connection, Engine, Program, Work};
pub(crate) use kind::{Combined, Expand, Kind, Level, MethodDefaults, OwnField, Solution};
pub(crate) use measurements::{Measurements, Series};
pub(crate) use outside::PLACE_KEYS;
pub(crate) use parameters::{Positive, Scalar};
pub(crate) use solver::Solver;

use crate::document::{Edition, Item, Section};
use crate::domain::{Domain, Marks};
use crate::error::Result;

const KINDS: &[Entry] =
    &[darcy::ENTRY, pumping::ENTRY, eit::ENTRY, command::ENTRY, pest::ENTRY, umbridge::ENTRY];

/// How a kind is found and read.
struct Entry {
    /// The value of `model.kind`.
    name: &'static str,
    /// The keys of `[model]`.
    keys: &'static [&'static str],
    read: fn(&Request<'_>) -> Result<(Model, Measurements)>,
    /// Whether a file of this path and text is the kind's own, and stands for a whole problem.
    opens: fn(&Path, &str) -> bool,
}

impl Entry {
    const fn new(
        name: &'static str,
        keys: &'static [&'static str],
        read: fn(&Request<'_>) -> Result<(Model, Measurements)>,
    ) -> Self {
        Self { name, keys, read, opens: |_, _| false }
    }
}

/// What a kind reads from.
struct Request<'a> {
    /// The whole problem file.
    root: &'a Section<'a>,
    /// `[model]`, whose keys have been checked.
    section: Section<'a>,
    /// The data need only say where the model is read, as when they are to be made from a truth.
    values_are_optional: bool,
    /// The keys of `[field]` that describe the prior.
    prior_keys: &'a [&'a str],
    edition: Edition,
}

/// A model, read and checked.
pub(crate) struct Model {
    pub kind: Box<dyn Kind>,
    pub domain: Domain,
    pub marks: Marks,
    /// The numbers that it takes after the field.
    pub parameters: Vec<Scalar>,
}

impl Model {
    /// Reads `[model]`, and the rows of the data. The other arguments are those of [`Request`].
    pub fn read<'a>(
        root: &'a Section<'a>,
        values_are_optional: bool,
        prior_keys: &'a [&'a str],
        edition: Edition,
    ) -> Result<(Self, Measurements)> {
        let item = root.require("model")?;
        let entry = find_entry(&item)?;
        let section = item.section(entry.keys)?;
        (entry.read)(&Request { root, section, values_are_optional, prior_keys, edition })
    }

    /// See [`Kind::own_fields`].
    pub fn own_fields(&self) -> &[OwnField] {
        self.kind.own_fields().unwrap_or_default()
    }

    /// The shape of its field as an array. If it has several, they come one after another.
    pub fn field_shape(&self) -> Vec<usize> {
        let count = Some(self.own_fields().len()).filter(|&count| count > 1);
        count.into_iter().chain(self.domain.shape()).collect()
    }

    /// The field that an array holds, or all of them if it has several.
    pub fn field_from(&self, array: Array) -> std::result::Result<Vec<f64>, String> {
        let shape = self.field_shape();
        if self.own_fields().len() <= 1 {
            self.domain.field_from(array)
        } else if array.shape() != shape {
            Err(format!(
                "expected the shape {shape:?} of `mean.npy`, but found {:?}",
                array.shape()
            ))
        } else if array.values().iter().all(|value| value.is_finite()) {
            Ok(array.into_values())
        } else {
            Err("every value of the fields must be finite".to_owned())
        }
    }

    /// What its field is, or the first of several.
    pub fn field_label(&self) -> String {
        let own = self.own_fields().first().map(|field| format!("ln {}", field.name));
        own.unwrap_or_else(|| self.kind.field_label().to_owned())
    }

    /// The solver, if the model is built in.
    pub fn solver(&self) -> Option<&Solver> {
        match self.kind.engine() {
            Engine::Solver(solver) => Some(solver),
            _ => None,
        }
    }

    pub fn program(&self) -> Option<&Program> {
        match self.kind.engine() {
            Engine::Program(program) => Some(program),
            _ => None,
        }
    }

    /// Why the model cannot run, though it could be read.
    pub fn check_ready(&self) -> Result<()> {
        let obstacle = self.program().and_then(|program| program.obstacle.clone());
        obstacle.map_or(Ok(()), Err)
    }
}

fn find_entry(model: &Item<'_>) -> Result<&'static Entry> {
    let section = model.unchecked_section()?;
    if !section.has("kind") {
        // A misspelt `kind` is better named as an unknown key than as a missing one.
        let mut keys: Vec<&str> = KINDS.iter().flat_map(|entry| entry.keys).copied().collect();
        keys.sort_unstable();
        keys.dedup();
        model.section(&keys)?;
    }
    let names: Vec<&str> = KINDS.iter().map(|entry| entry.name).collect();
    let choices = format!("it is one of: {}", names.join(", "));
    let name = section.require("kind").map_err(|error| error.help(choices))?.choice(&names)?;
    Ok(KINDS.iter().find(|entry| entry.name == name).expect("the choices are the kinds"))
}

/// The problem that a file stands for, if it is a kind's own and not a problem file.
pub(crate) fn problem_standing_for(path: &Path, text: &str) -> Option<String> {
    let kind = KINDS.iter().find(|entry| (entry.opens)(path, text))?.name;
    let file = toml::Value::from(&*path.file_name().unwrap_or_default().to_string_lossy());
    Some(format!("format = 1\n[model]\nkind = \"{kind}\"\nfile = {file}\n"))
}
