//! `[model]`: what every kind of model has.

use serde::{Deserialize, Serialize};

use super::eit::Tank;
use super::{
    Measurements, Pde, Physics, ProgramModel, Scalar, ServerModel, darcy, eit, external, pde, pest,
};
use crate::document::{Item, Section};
use crate::domain::Domain;
use crate::error::Result;

const KINDS: &[&str] = &["darcy", "eit", "command", "pest", "umbridge"];

pub(crate) enum Kind {
    Pde(Box<Pde>),
    Program(Box<ProgramModel>),
    Server(ServerModel),
}

/// What is drawn on a map beside the field.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Marks {
    pub wells: Vec<[f64; 2]>,
    pub readings: Vec<[f64; 2]>,
    pub fixed_heads: Vec<[f64; 2]>,
    pub leakage: Vec<[f64; 2]>,
}

pub(crate) struct Model {
    pub kind: Kind,
    pub domain: Domain,
    pub marks: Marks,
    /// The numbers that it takes after the field.
    pub parameters: Vec<Scalar>,
}

impl Model {
    /// With `values_are_optional`, the data need only say where a built-in model is read.
    pub fn read(root: &Section<'_>, values_are_optional: bool) -> Result<(Self, Measurements)> {
        let item = root.require("model")?;
        let unchecked = item.unchecked_section()?;
        if !unchecked.has("kind") {
            item.section(&[darcy::KEYS, &eit::KEYS[1..], &external::COMMAND_KEYS[1..]].concat())?;
        }
        let kind = unchecked
            .require("kind")
            .map_err(|error| error.help(format!("it is one of: {}", KINDS.join(", "))))?;
        match kind.choice(KINDS)? {
            "command" => external::read_command(root, &item),
            "umbridge" => external::read_server(root, &item),
            "pest" => pest::read(root, &item),
            kind => pde::read(root, &item, kind, values_are_optional),
        }
    }

    pub fn pde(&self) -> Option<&Pde> {
        if let Kind::Pde(pde) = &self.kind { Some(pde) } else { None }
    }

    /// The built-in model that `item` needs.
    pub(super) fn pde_for(&self, item: &Item<'_>) -> Result<&Pde> {
        self.pde().ok_or_else(|| item.error("this needs one of the built-in models"))
    }

    pub fn tank(&self) -> Option<&Tank> {
        if let Physics::Eit(tank) = &self.pde()?.physics { Some(tank) } else { None }
    }

    pub fn program(&self) -> Option<&ProgramModel> {
        if let Kind::Program(program) = &self.kind { Some(program) } else { None }
    }

    pub fn pest(&self) -> Option<&pest::Case> {
        self.program()?.pest.as_ref()
    }

    /// Why the model cannot run, though it could be read.
    pub fn check_ready(&self) -> Result<()> {
        self.program().and_then(|program| program.obstacle.clone()).map_or(Ok(()), Err)
    }

    /// What one datum is.
    pub fn quantity(&self) -> &'static str {
        match self.pde().map(|pde| &pde.physics) {
            Some(Physics::Darcy(_)) => "head",
            Some(Physics::Eit(_)) => "voltage",
            None => "value",
        }
    }

    /// What the field is.
    pub fn field_label(&self) -> &'static str {
        if self.pde().is_some() { "ln conductivity" } else { "field" }
    }

    /// One of [`Pde::solutions`] with a value for each cell or triangle.
    pub fn in_cells(&self, solution: &[f64]) -> Vec<f64> {
        let Domain::Mesh(body) = &self.domain else { return solution.to_vec() };
        body.triangles()
            .iter()
            .map(|nodes| nodes.iter().map(|&node| solution[node] / 3.0).sum())
            .collect()
    }
}

/// Drops the points that repeat.
pub(super) fn keep_distinct(points: &mut Vec<[f64; 2]>) {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    points.dedup();
}
