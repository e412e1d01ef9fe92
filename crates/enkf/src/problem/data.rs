//! `[data]`: from measured values and a noise model to what the method fits.

use std::path::PathBuf;

use enkf_core::{Ensemble, Observations};
use enkf_formats::Cell;

use crate::document::{Item, Section};
use crate::error::{Error, Result};
use crate::models::{Combined, Expand, Kind, Measurements, Series};
use crate::words::{datum_name, listed};

/// The data, row by row, and the observations made of them.
pub(crate) struct Data {
    pub headings: Vec<&'static str>,
    pub labels: Vec<Vec<Cell>>,
    /// The value, or its change from the reference; NaN if not measured.
    pub observed: Vec<f64>,
    pub sd: Vec<f64>,
    /// See [`Measurements::limits`].
    pub limits: Vec<(usize, [f64; 2])>,
    pub positions: Vec<Option<[f64; 2]>>,
    /// Whether each row is only predicted, and not fitted.
    pub held_out: Vec<bool>,
    pub is_difference: bool,
    pub is_synthetic: bool,
    /// The file that the rows came from, and the line of each if it is a table.
    file: Option<PathBuf>,
    lines: Vec<usize>,
    /// Values that were found absurd as they were read, each in words.
    pub left_out: Vec<String>,
    /// What is taken from the model's output to predict `observed`.
    baseline: Vec<f64>,
    /// The rows whose predictions the method sees.
    pub fitted: Vec<usize>,
    expand: Option<Expand>,
    pub observations: Observations,
    pub series: Option<Series>,
}

impl Data {
    /// With `learns_noise`, the sds may be left out altogether, and are then equal.
    pub(super) fn read(
        root: &Section<'_>,
        kind: &dyn Kind,
        measurements: Measurements,
        learns_noise: bool,
        may_be_empty: bool,
    ) -> Result<Self> {
        // A model's own files may hold the data, and then there need be no such section.
        let section =
            root.get("data").map_or(Ok(root.emptied()), |item| item.unchecked_section())?;
        let noise = section.optional("noise", |item| item.section(kind.noise_terms()))?;
        let term =
            |key| noise.as_ref().map_or(Ok(0.0), |noise| noise.or(key, 0.0, Item::non_negative));

        let mut observed = measurements.values.clone();
        let mut baseline = vec![0.0; observed.len()];
        let mut sizes = &measurements.values;
        if let Some((before, predicted)) = &measurements.reference {
            observed.iter_mut().zip(before).for_each(|(value, before)| *value -= before);
            baseline.clone_from(predicted);
            sizes = before;
        }
        let measured = measured_rows(&section, &observed, &measurements);
        let measured = if may_be_empty { measured.unwrap_or_default() } else { measured? };
        if !measurements.left_out.is_empty() {
            let all = listed(&measurements.left_out);
            section.item.note(format!("these are absurd beside the rest, and are left out: {all}"));
        }

        let absolute = term("absolute")?;
        let relative = term("relative")?;
        let mut sd: Vec<f64> = sizes.iter().map(|size| absolute.hypot(relative * size)).collect();
        kind.add_independent_noise(&term, &observed, &mut sd)?;
        sd.iter_mut().zip(&measurements.sd).for_each(|(sd, given)| *sd = given.unwrap_or(*sd));
        let is_unstated = noise.is_none() && measurements.sd.iter().all(Option::is_none);
        if learns_noise && is_unstated && measurements.noise_to_add.is_none() {
            sd.fill(1.0);
        }
        if let Some(&row) = measured.iter().find(|&&row| !(sd[row] > 0.0 && sd[row].is_finite())) {
            return Err(bad_sd(&section, &measurements, row, sd[row]));
        }
        if let Some((draws, scale)) = measurements.noise_to_add {
            for (row, draw) in draws.normals(observed.len()).into_iter().enumerate() {
                observed[row] += scale * sd[row] * draw;
            }
        }

        let targets: Vec<f64> =
            observed.iter().zip(&baseline).map(|(value, baseline)| value + baseline).collect();
        let combined = kind
            .combine(&term, &observed, &targets, &mut sd)
            .map_err(|error| section.item.blame(error))?;
        let frames = measurements.series.as_ref().map_or(1, |series| series.numbers.len());
        if combined.is_some() && frames > 1 {
            let problem = "a series of frames cannot have correlated terms in its noise";
            return Err(section.require("noise")?.error(problem));
        }
        let invalid = |error| section.item.error(error);
        let (fitted, mut observations, expand) = match combined {
            Some(_) if !measurements.limits.is_empty() => {
                return Err(section
                    .item
                    .error("inequalities cannot be used with correlated noise"));
            }
            None if measured.is_empty() => (measured, Observations::default(), None),
            Some(Combined { rows, observations, expand }) => (rows, observations, Some(expand)),
            None => {
                let pick = |values: &[f64]| measured.iter().map(|&row| values[row]).collect();
                let limits = measurements.limits.iter().filter_map(|&(row, offsets)| {
                    Some((measured.binary_search(&row).ok()?, offsets.map(|by| targets[row] + by)))
                });
                let observations = Observations::independent(pick(&targets), pick(&sd))
                    .and_then(|observations| observations.with_inequalities(limits));
                (measured, observations.map_err(invalid)?, None)
            }
        };
        if !learns_noise && let Some(level) = section.optional("noise_level", Item::non_negative)? {
            observations = observations.with_noise_level(level).map_err(invalid)?;
        }
        let is_synthetic = measurements.noise_to_add.is_some();
        let file = section.optional("file", Item::path)?.filter(|_| !is_synthetic);
        let data = Self {
            file,
            lines: measurements.lines,
            left_out: measurements.left_out,
            is_difference: measurements.reference.is_some(),
            is_synthetic,
            headings: measurements.headings,
            labels: measurements.labels,
            limits: measurements.limits,
            positions: measurements.positions,
            held_out: measurements.held_out,
            observed,
            sd,
            baseline,
            fitted,
            expand,
            observations,
            series: measurements.series,
        };
        let names = data.fitted.iter().map(|&row| data.name(row)).collect();
        Ok(Self { observations: data.observations.with_names(names).map_err(invalid)?, ..data })
    }

    /// Gives each of the `members` its own copy of the data that are fitted, if there are `copies`.
    pub(super) fn perturb(&mut self, members: usize, copies: Vec<f64>) -> Result<()> {
        if !copies.is_empty() {
            let copies = Ensemble::new(members, copies).map_err(Error::input)?;
            let observations = std::mem::take(&mut self.observations).with_realisations(copies);
            self.observations = observations.map_err(Error::input)?;
        }
        Ok(())
    }

    /// A row's label, with its file and line.
    pub fn name(&self, row: usize) -> String {
        datum_name(&self.label(row), self.file.as_deref(), self.line(row))
    }

    pub fn line(&self, row: usize) -> Option<usize> {
        self.lines.get(row).copied()
    }

    /// The rows of the model's `outputs` that the method sees.
    pub fn fitted_of(&self, outputs: &[f64]) -> Vec<f64> {
        self.fitted.iter().map(|&row| outputs[row]).collect()
    }

    /// What identifies a row, in words.
    pub fn label(&self, row: usize) -> String {
        let part = |(heading, cell): (&&str, &Cell)| match cell {
            Cell::Text(text) if text.is_empty() => None,
            Cell::Text(text) if *heading == "name" => Some(text.clone()),
            Cell::Text(text) => Some(format!("{heading} {text}")),
            Cell::Number(value) if value.is_finite() => {
                Some(format!("{heading} {}", enkf_plot::format_number(*value, 7)))
            }
            _ => None,
        };
        self.headings.iter().zip(&self.labels[row]).filter_map(part).collect::<Vec<_>>().join(", ")
    }

    /// A value of the model's output in `row`, as it compares with `observed`.
    pub fn as_observed(&self, row: usize, output: f64) -> f64 {
        output - self.baseline[row]
    }

    /// The reverse of [`Self::as_observed`].
    pub fn as_output(&self, row: usize, observed: f64) -> f64 {
        observed + self.baseline[row]
    }

    /// The prediction for each measured row, from those that the method saw; NaN for the rest.
    pub fn predicted(&self, fitted: &[f64]) -> Vec<f64> {
        let mut outputs = vec![f64::NAN; self.observed.len()];
        match &self.expand {
            Some(expand) => expand(fitted, &mut outputs),
            None => self.fitted.iter().zip(fitted).for_each(|(&row, &value)| outputs[row] = value),
        }
        (0..outputs.len()).map(|row| self.as_observed(row, outputs[row])).collect()
    }

    /// The number of rows that have a value and are not held out.
    pub fn measured(&self) -> usize {
        let rows = self.observed.iter().zip(&self.held_out);
        rows.filter(|&(value, &is_held_out)| value.is_finite() && !is_held_out).count()
    }
}

fn measured_rows(
    section: &Section<'_>,
    observed: &[f64],
    measurements: &Measurements,
) -> Result<Vec<usize>> {
    let rows = observed.len();
    let mut measured: Vec<usize> = (0..rows).filter(|&row| observed[row].is_finite()).collect();
    let gaps = rows - measured.len();
    measured.retain(|&row| !measurements.held_out[row]);
    if measured.is_empty() {
        return Err(section.item.error("the data hold no measured value"));
    } else if gaps > 0 && !measurements.gaps_are_meant {
        let note = format!("{gaps} of the {rows} data were not measured, and are left out");
        section.item.note(note);
    }
    Ok(measured)
}

fn bad_sd(section: &Section<'_>, measurements: &Measurements, row: usize, sd: f64) -> Error {
    let problem = match measurements.sd[row] {
        Some(_) => format!("the sd must be positive, but is {sd}"),
        None if section.has("noise") => {
            format!("`data.noise` gives datum {} an sd of {sd}", row + 1)
        }
        None => format!("datum {} has no sd", row + 1),
    };
    let error = match (measurements.lines.get(row), section.get("file").map(|file| file.path())) {
        (Some(&line), Some(Ok(path))) => Error::in_file(&path, Some(line), problem),
        _ => Error::input(problem),
    };
    if measurements.sd[row].is_some() {
        return error;
    }
    section.get("noise").unwrap_or_else(|| section.item.clone()).blame(error).help(
        "give every datum some noise, as with noise = { absolute = 0.1 } in [data]; or give none \
             any, and set `method.learn_noise = true`",
    )
}
