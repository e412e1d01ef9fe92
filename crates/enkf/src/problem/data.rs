//! `[data]`: from measured values and a noise model to what the method fits.

use enkf_core::Observations;
use enkf_formats::{Cell, Column};
use enkf_traits::Draws;

use super::Model;
use super::eit::Reduced;
use crate::document::{Item, Section, TableFile};
use crate::error::Result;

pub(super) const SD: Column<'_> =
    Column::number(&["sd", "std", "sigma", "standard_deviation"]).optional();

/// The rows of the data as a model's reader found them. NaN marks what was not measured.
pub(crate) struct Measurements {
    /// The headings of the columns that identify a row, and each row's entries in them.
    pub headings: Vec<&'static str>,
    pub labels: Vec<Vec<Cell>>,
    pub values: Vec<f64>,
    pub sd: Vec<Option<f64>>,
    /// Where each row was measured; empty if the data have no positions.
    pub positions: Vec<Option<[f64; 2]>>,
    /// The line of each row, if the data came from a table.
    pub lines: Vec<usize>,
    /// For difference data: the reference measurement, and the model's prediction of it.
    pub reference: Option<(Vec<f64>, Vec<f64>)>,
    /// For synthetic values, which are still exact: the noise to add, and its size in sd.
    pub noise_to_add: Option<(Draws, f64)>,
}

impl Measurements {
    pub fn new(headings: Vec<&'static str>, labels: Vec<Vec<Cell>>) -> Self {
        let rows = labels.len();
        Self {
            headings,
            labels,
            values: vec![f64::NAN; rows],
            sd: vec![None; rows],
            positions: Vec::new(),
            lines: Vec::new(),
            reference: None,
            noise_to_add: None,
        }
    }

    /// Takes the `value` and `sd` columns.
    pub fn with_table(self, file: &TableFile) -> Result<Self> {
        let values = file.read_rows(|row| Ok(row.optional_number("value")?.unwrap_or(f64::NAN)))?;
        let sd = file.read_rows(|row| row.optional_number("sd"))?;
        Ok(Self { values, sd, lines: file.table.rows().map(|row| row.line()).collect(), ..self })
    }
}

/// The data, row by row, and the observations made of them.
pub(crate) struct Data {
    pub headings: Vec<&'static str>,
    pub labels: Vec<Vec<Cell>>,
    /// The value, or its change from the reference; NaN if not measured.
    pub observed: Vec<f64>,
    pub sd: Vec<f64>,
    pub positions: Vec<Option<[f64; 2]>>,
    pub is_difference: bool,
    pub is_synthetic: bool,
    /// What is taken from the model's output to predict `observed`.
    baseline: Vec<f64>,
    /// The rows whose predictions the method sees.
    pub fitted: Vec<usize>,
    reduced: Option<Reduced>,
    pub observations: Observations,
}

impl Data {
    pub(super) fn read(
        root: &Section<'_>,
        model: &Model,
        measurements: Measurements,
    ) -> Result<Self> {
        // A PEST control file holds its own data, and needs no such section.
        let section =
            root.get("data").map_or(Ok(root.emptied()), |item| item.unchecked_section())?;
        let keys =
            if model.tank().is_some() { super::eit::NOISE_KEYS } else { &["absolute", "relative"] };
        let noise = section.optional("noise", |item| item.section(keys))?;
        let Measurements { values, reference, .. } = &measurements;
        let rows = values.len();
        let (mut observed, baseline, sizes) = match reference {
            Some((measured, predicted)) => (
                values.iter().zip(measured).map(|(value, before)| value - before).collect(),
                predicted.clone(),
                measured,
            ),
            None => (values.clone(), vec![0.0; rows], values),
        };
        let measured: Vec<usize> = (0..rows).filter(|&row| observed[row].is_finite()).collect();
        if measured.is_empty() {
            return Err(section.item.error("the data hold no measured value"));
        } else if measured.len() < rows && model.pest().is_none() {
            section.item.note(format!(
                "{} of the {rows} data were not measured, and are left out",
                rows - measured.len()
            ));
        }

        let term =
            |key| noise.as_ref().map_or(Ok(0.0), |noise| noise.or(key, 0.0, Item::non_negative));
        let absolute = term("absolute")?;
        let relative = term("relative")?;
        let mut sd: Vec<f64> = sizes.iter().map(|size| absolute.hypot(relative * size)).collect();
        if let Some(tank) = model.tank() {
            tank.add_independent_noise(&term, &observed, &mut sd)?;
        }
        sd.iter_mut().zip(&measurements.sd).for_each(|(sd, given)| *sd = given.unwrap_or(*sd));
        if let Some(&row) = measured.iter().find(|&&row| !(sd[row] > 0.0 && sd[row].is_finite())) {
            return Err(bad_sd(&section, &measurements, row, sd[row]));
        }
        if let Some((draws, scale)) = measurements.noise_to_add {
            observed
                .iter_mut()
                .zip(&sd)
                .zip(draws.normals(rows))
                .for_each(|((value, sd), draw)| *value += scale * sd * draw);
        }

        let targets: Vec<f64> =
            observed.iter().zip(&baseline).map(|(value, baseline)| value + baseline).collect();
        let correlated = match model.tank() {
            Some(tank) => tank
                .reduce(&term, &observed, &targets, &mut sd)
                .map_err(|error| section.item.blame(error))?,
            None => None,
        };
        let (fitted, reduced, observations) = match correlated {
            Some((reduced, observations)) => {
                (reduced.rows().to_vec(), Some(reduced), Ok(observations))
            }
            None => {
                let pick = |values: &[f64]| measured.iter().map(|&row| values[row]).collect();
                let observations = Observations::independent(pick(&targets), pick(&sd));
                (measured, None, observations)
            }
        };
        let level = section.optional("noise_level", Item::non_negative)?;
        let observations = level
            .into_iter()
            .fold(observations, |observations, level| observations?.with_noise_level(level));
        Ok(Self {
            observations: observations.map_err(|error| section.item.error(error))?,
            is_difference: reference.is_some(),
            is_synthetic: measurements.noise_to_add.is_some(),
            headings: measurements.headings,
            labels: measurements.labels,
            positions: measurements.positions,
            observed,
            sd,
            baseline,
            fitted,
            reduced,
        })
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

    /// The prediction for each measured row, from those that the method saw; NaN for the rest.
    pub fn predicted(&self, fitted: &[f64]) -> Vec<f64> {
        let mut outputs = vec![f64::NAN; self.observed.len()];
        match &self.reduced {
            Some(reduced) => reduced.expand(fitted, &mut outputs),
            None => self.fitted.iter().zip(fitted).for_each(|(&row, &value)| outputs[row] = value),
        }
        (0..outputs.len()).map(|row| self.as_observed(row, outputs[row])).collect()
    }

    pub fn measured(&self) -> usize {
        self.observed.iter().filter(|value| value.is_finite()).count()
    }
}

fn bad_sd(section: &Section<'_>, measurements: &Measurements, row: usize, sd: f64) -> crate::Error {
    let problem = match measurements.sd[row] {
        Some(_) => format!("the sd must be positive, but is {sd}"),
        None if section.has("noise") => {
            format!("`data.noise` gives datum {} an sd of {sd}", row + 1)
        }
        None => format!("datum {} has no sd", row + 1),
    };
    let error = match (measurements.lines.get(row), section.get("file").map(|file| file.path())) {
        (Some(&line), Some(Ok(path))) => crate::Error::in_file(&path, Some(line), problem),
        _ => crate::Error::input(problem),
    };
    if measurements.sd[row].is_some() {
        return error;
    }
    section
        .get("noise")
        .unwrap_or_else(|| section.item.clone())
        .blame(error)
        .help("give every datum some noise, as with noise = { absolute = 0.1 } in [data]")
}
