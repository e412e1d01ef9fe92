//! `model.wells`, and the casing and skin of those that are pumped.

use enkf_formats::{Column, Row};
use pde_darcy::transient::{Unknown, Value, Well};
use random_fields::Distribution;

use super::rates::Rates;
use super::readings::Readings;
use crate::document::{Item, Section, TableFile, nearest};
use crate::domain::{Marks, keep_distinct};
use crate::error::{Error, Result};
use crate::models::Positive;
use crate::models::curves::{Curve, Curves};
use crate::models::grid::{X, Y, position};
use crate::models::labels::find_name;
use crate::words::listed;

const COLUMNS: &[Column<'_>] = &[
    Column::text(&["name", "well", "id"]),
    X,
    Y,
    Column::number(&["radius"]).optional(),
    Column::number(&["layer"]).optional(),
    Column::number(&["casing_radius", "casing radius"]).optional(),
    Column::number(&["skin"]).optional(),
];

pub(super) struct Wells {
    pub file: TableFile,
    pub names: Vec<String>,
    pub each: Vec<Well>,
    /// The priors of every casing radius and skin that is unknown.
    casing_radius: Option<Distribution>,
    skin: Option<Distribution>,
}

impl Wells {
    pub fn read(model: &Section<'_>) -> Result<Self> {
        let file = model.require("wells")?.table(COLUMNS)?;
        let rows = file.read_rows(|row| {
            let mut well = Well::new(row.text("name").unwrap_or_default(), position(row)?);
            // A piezometer's radius is often given as 0.
            well.radius = row.optional_number("radius")?.filter(|&radius| radius != 0.0);
            well.casing_radius = Value::Known(row.optional_number("casing_radius")?.unwrap_or(0.0));
            well.skin = Value::Known(row.optional_number("skin")?.unwrap_or(0.0));
            Ok((well, row.optional_number("layer")?.unwrap_or(1.0)))
        })?;
        let mut names = Vec::new();
        let mut each = Vec::new();
        for (index, (mut well, layer)) in rows.into_iter().enumerate() {
            let problem = if well.name.is_empty() {
                "this well has no name".to_owned()
            } else if names.contains(&well.name) {
                format!("two wells are named `{}`", well.name)
            } else if layer < 1.0 || layer.fract() != 0.0 {
                format!("layers count from 1, the top, but this well is in layer {layer}")
            } else {
                well.layer = layer as usize - 1;
                names.push(well.name.clone());
                each.push(well);
                continue;
            };
            return Err(file.row_error(index, problem));
        }
        Ok(Self { file, names, each, casing_radius: None, skin: None })
    }

    /// The well that a row of another `file` names.
    pub fn named_in(&self, file: &TableFile, row: Row<'_>) -> Result<usize> {
        let error = |problem: String| Error::in_file(&file.path, Some(row.line()), problem);
        let name = row.text("well").ok_or_else(|| error("this row names no well".to_owned()))?;
        find_name(&self.names, name).ok_or_else(|| {
            let error = error(format!("there is no well `{name}` in {}", self.file.path.display()));
            let lower: Vec<String> = self.names.iter().map(|name| name.to_lowercase()).collect();
            let guess = nearest(name, lower.iter().map(String::as_str));
            match guess.and_then(|guess| find_name(&lower, guess)) {
                Some(guess) => error.help(format!("did you mean `{}`?", self.names[guess])),
                None => error,
            }
        })
    }

    /// Gives the pumped wells the casing radius and skin of `[model]`, unless they have their own.
    pub fn equip(&mut self, model: &Section<'_>, rates: &Rates) -> Result<()> {
        let casing_radius = model.optional("casing_radius", read_casing_radius)?;
        let skin = model.optional("skin", read_skin)?;
        for (index, row) in self.file.table.rows().enumerate() {
            let lacks = |column| rates.pumps(index) && row.optional_text(column).is_none();
            if let Some((value, _)) = casing_radius.filter(|_| lacks("casing_radius")) {
                self.each[index].casing_radius = value;
            }
            if let Some((value, _)) = skin.filter(|_| lacks("skin")) {
                self.each[index].skin = value;
            }
        }
        self.casing_radius = casing_radius.and_then(|(_, prior)| prior);
        self.skin = skin.and_then(|(_, prior)| prior);
        Ok(())
    }

    /// Warns if levels in pumped wells are fitted, and nothing was said of what happens inside them.
    pub fn warn_of_losses(&self, model: &Section<'_>, curves: &Curves) {
        let is_stated = |key: &&str| model.has(key) || self.file.table.has(key);
        let is_fitted = |curve: &&Curve| curve.is_pumped && !curves.tests[curve.test].is_held_out;
        let has_radius = |well: &&Well| well.radius.is_some();
        let is_read = |well: &&Well| {
            curves.each.iter().filter(is_fitted).any(|curve| curve.well == well.name)
        };
        let names: Vec<String> = self
            .each
            .iter()
            .filter(has_radius)
            .filter(is_read)
            .map(|well| well.name.clone())
            .collect();
        if !names.is_empty() && !["skin", "casing_radius"].iter().any(is_stated) {
            model.item.note(format!(
                "the levels in pumped wells ({}) are taken for the aquifer's own, but mostly hold \
                 losses in the well too. Estimate those with `model.skin = {{ sd = 3 }}`, or say \
                 that there are none with `model.skin = 0`",
                listed(&names)
            ));
        }
    }

    pub fn prior(&self, unknown: Unknown) -> Option<Distribution> {
        match unknown {
            Unknown::CasingRadius(_) => self.casing_radius,
            Unknown::Skin(_) => self.skin,
            _ => None,
        }
    }

    /// The wells that take part. The pumped ones come first, so that their names find room.
    pub fn marks(&self, rates: &Rates, readings: &Readings) -> Marks {
        let mut is_read = vec![false; self.each.len()];
        readings.each.iter().for_each(|row| is_read[row.reading.well] = true);
        let (pumped, mut read): (Vec<_>, Vec<_>) =
            (0..self.each.len()).partition(|&well| rates.pumps(well));
        read.retain(|&well| is_read[well]);
        let position = |&well: &usize| self.each[well].position;
        let named = |well: &usize| (position(well), self.names[*well].clone());
        let mut marks = Marks {
            wells: pumped.iter().map(position).collect(),
            readings: read.iter().map(position).collect(),
            names: pumped.iter().chain(&read).map(named).collect(),
            ..Marks::default()
        };
        keep_distinct(&mut marks.readings);
        marks
    }
}

fn read_casing_radius(item: &Item<'_>) -> Result<(Value, Option<Distribution>)> {
    if !item.is_table() {
        let forms = "a number, 0 or more, or { median, log_sd } to estimate it";
        return Ok((Value::Known(item.number_where(forms, |radius| radius >= 0.0)?), None));
    }
    let Positive { log_median, log_sd } = Positive::read(item)?;
    let prior = Distribution::lognormal(log_median.exp(), log_sd);
    Ok((Value::Unknown, Some(prior.map_err(|error| item.error(error))?)))
}

fn read_skin(item: &Item<'_>) -> Result<(Value, Option<Distribution>)> {
    if !item.is_table() {
        let skin = item.number_where("a number, or { mean, sd } to estimate it", |_| true)?;
        return Ok((Value::Known(skin), None));
    }
    let section = item.section(&["mean", "sd"])?;
    let mean = section.or("mean", 0.0, Item::number)?;
    let prior = Distribution::normal(mean, section.require("sd")?.positive()?);
    Ok((Value::Unknown, Some(prior.map_err(|error| item.error(error))?)))
}
