//! `[model]` and `[data]` for `kind = "eit"`.

mod body;
mod noise;
mod patterns;
mod reduced;
mod wiring;

use batch_cholesky::Options;
use enkf_formats::Column;
use enkf_traits::ForwardModel;
use pde_cem::{Body, Cem, Protocol};

pub(super) use noise::NOISE_KEYS;
pub(super) use reduced::Reduced;

use super::parameters::Positive;
use super::{Kind, Marks, Measurements, Model, Pde, Physics};
use crate::document::{Item, Section, read_table_bytes};
use crate::domain::Domain;
use crate::error::Result;
use body::Recipe;

pub(super) const KEYS: &[&str] = &["kind", "mesh", "electrodes", "currents", "measurements"];
const DATA_KEYS: &[&str] = &["file", "reference", "reference_conductivity", "noise", "noise_level"];
/// Inclusions seldom take the voltages this far from a uniform body's, relative to their size.
const SUSPECT_RESIDUAL: f64 = 0.5;

pub(crate) struct Tank {
    pub body: Body,
    pub protocol: Protocol,
    pub impedances: Vec<Positive>,
    /// How the mesh was made, if we made it.
    recipe: Option<Recipe>,
    /// The uniform conductivity that stands for the reference, or that fits the data best.
    uniform: f64,
    /// The voltages as read: the reference if there is one, and otherwise the data.
    raw: Vec<f64>,
    has_reference: bool,
}

pub(super) fn read(
    item: &Item<'_>,
    data: Option<&Item<'_>>,
    values_are_optional: bool,
    options: &Options,
) -> Result<(Model, Measurements)> {
    let section = item.section(KEYS)?;
    let (body, recipe, impedances) = body::read(&section)?;
    let protocol = patterns::read(&section, body.electrodes().len())?;
    let mut tank = Tank {
        body,
        protocol,
        impedances,
        recipe,
        uniform: 1.0,
        raw: Vec::new(),
        has_reference: false,
    };
    let known = (!tank.impedances[0].is_unknown()).then(|| tank.median_impedances());
    let cem = Cem::new(&tank.body, &tank.protocol, known.as_deref(), options)
        .map_err(|error| item.error(error))?;

    let channels = tank.protocol.channels().iter().len();
    let labels = (0..cem.output_len())
        .map(|row| vec![(row / channels + 1).into(), (row % channels + 1).into()])
        .collect();
    let mut measurements = Measurements::new(vec!["pattern", "channel"], labels);
    if let Some(section) = data.map(|data| data.section(DATA_KEYS)).transpose()? {
        if let Some(file) =
            if values_are_optional { section.get("file") } else { Some(section.require("file")?) }
        {
            measurements = tank.read_voltages(&file, measurements)?;
            tank.raw.clone_from(&measurements.values);
        }
        if let Some(file) = section.get("reference") {
            tank.raw = tank
                .read_voltages(
                    &file,
                    Measurements::new(Vec::new(), vec![Vec::new(); cem.output_len()]),
                )?
                .values;
            tank.has_reference = true;
        }
        let stated = if tank.has_reference {
            section.optional("reference_conductivity", Item::positive)?
        } else {
            None
        };
        let fit = tank.fit_uniform(&cem, &tank.raw);
        if let Some((_, residual)) = fit.filter(|&(_, residual)| residual > SUSPECT_RESIDUAL) {
            section.item.note(format!(
                "the best uniform body misses the voltages by {:.0}%: check their sign and order, \
                 and the electrodes' numbering",
                100.0 * residual
            ));
        }
        tank.uniform = stated.or(fit.map(|(conductivity, _)| conductivity)).unwrap_or(1.0);
        if tank.has_reference {
            let uniform = vec![tank.uniform.ln(); tank.body.triangles().len()];
            measurements.reference = Some((
                tank.raw.clone(),
                tank.predict(&cem, &uniform).map_err(|failure| section.item.error(failure))?,
            ));
        }
    }
    let domain = Domain::Mesh(tank.body.clone());
    let statistics = cem.statistics();
    let named = (1..)
        .zip(&tank.impedances)
        .map(|(number, prior): (usize, _)| prior.scalar(format!("contact impedance {number}")));
    let parameters = named.flatten().collect();
    let pde = Pde { physics: Physics::Eit(tank), forward: Box::new(cem), statistics };
    Ok((
        Model { kind: Kind::Pde(Box::new(pde)), domain, marks: Marks::default(), parameters },
        measurements,
    ))
}

impl Tank {
    pub fn median_impedances(&self) -> Vec<f64> {
        self.impedances.iter().map(|impedance| impedance.log_median.exp()).collect()
    }

    /// The voltages for a field, with unknown contact impedances at their medians.
    pub fn predict(
        &self,
        model: &dyn ForwardModel,
        field: &[f64],
    ) -> std::result::Result<Vec<f64>, enkf_traits::Failure> {
        let impedances = self.impedances.iter().map(|impedance| impedance.log_median);
        model.predict(
            &field.iter().copied().chain(impedances).take(model.input_len()).collect::<Vec<_>>(),
        )
    }

    /// A list of all voltages, a channels x patterns matrix, or a table with a `value` column.
    fn read_voltages(&self, item: &Item<'_>, blank: Measurements) -> Result<Measurements> {
        let patterns = self.protocol.currents().iter().len();
        let channels = self.protocol.channels().iter().len();
        let wrong_size = |found: String| {
            item.file_error(format!(
                "expected {channels} channels x {patterns} patterns = {} voltages, but found \
                 {found}",
                patterns * channels
            ))
        };
        let place =
            [Column::number(&["pattern"]).optional(), Column::number(&["channel"]).optional()];
        let columns = [
            Column::number(&["value", "voltage", "observed"]),
            Column::number(&["sd"]).optional(),
            place[0],
            place[1],
        ];
        if read_table_bytes(&item.path()?)
            .is_ok_and(|bytes| enkf_formats::Table::has_header(&bytes, &columns))
        {
            let file = item.table(&columns)?;
            if file.table.rows().len() != patterns * channels {
                return Err(wrong_size(format!("{} rows", file.table.rows().len())).help(
                    "keep a row, with the value NaN, for each voltage that was not measured",
                ));
            }
            let places = file.read_rows(|row| {
                Ok([row.optional_number("pattern")?, row.optional_number("channel")?])
            })?;
            for (row, place) in places.into_iter().enumerate() {
                let [pattern, channel] = [row / channels + 1, row % channels + 1];
                if place
                    .into_iter()
                    .zip([pattern, channel])
                    .any(|(found, expected)| found.is_some_and(|found| found != expected as f64))
                {
                    return Err(file.row_error(
                        row,
                        format!(
                            "expected pattern {pattern}, channel {channel} here: sort the rows by \
                             pattern, then by channel"
                        ),
                    ));
                }
            }
            return blank.with_table(&file);
        }
        let array = item.array()?;
        let values: Vec<f64> = match array.squeezed_shape()[..] {
            [rows, columns] if [rows, columns] == [channels, patterns] => {
                (0..rows * columns).map(|k| array.values()[k % rows * columns + k / rows]).collect()
            }
            [rows, columns] if [columns, rows] == [channels, patterns] => array.into_values(),
            [] | [_] if array.values().len() == patterns * channels => array.into_values(),
            _ => return Err(wrong_size(array.describe_shape())),
        };
        match values.iter().position(|value| value.is_infinite()) {
            Some(row) => Err(item.file_error(format!(
                "voltage {} is infinite; mark what was not measured with NaN",
                row + 1
            ))),
            None => Ok(Measurements { values, ..blank }),
        }
    }

    pub(super) fn finer(&self, section: &Section<'_>) -> Result<(Domain, Box<dyn ForwardModel>)> {
        if self.has_reference {
            return Err(section.item.error("synthetic data cannot be used with `data.reference`"));
        }
        let body = match (section.get("elements"), &self.recipe) {
            (Some(elements), Some(recipe)) => recipe.mesh(&elements)?,
            (Some(elements), None) => {
                return Err(
                    elements.error("a mesh from a file cannot be made again: use `refine = 2`")
                );
            }
            (None, _) if section.or("refine", 2, |item| item.count(1, 2))? == 2 => {
                self.body.refined()
            }
            (None, _) => self.body.clone(),
        };
        let cem =
            Cem::new(&body, &self.protocol, Some(&self.median_impedances()), &Options::default())
                .map_err(|error| section.item.error(error))?;
        Ok((Domain::Mesh(body), Box::new(cem)))
    }
}
