//! Pumping tests, with drawdown against time as the data.

mod clock;
mod layers;
mod rates;
mod readings;
mod signs;
mod thinning;
mod units;
mod wells;

use std::sync::Arc;

use enkf_core::{MethodKind, Update};
use enkf_traits::ForwardModel;
use pde_darcy::transient::{self, Pumping, Site, Unknown};

use super::{
    Curves, Engine, Entry, Kind, Measurements, MethodDefaults, Model, OwnField, Request, Scalar,
    Solution, Solver,
};
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::words::counted;
use layers::Layers;
use rates::Rates;
use readings::Readings;
use wells::Wells;

const KEYS: &[&str] = &[
    "kind",
    "wells",
    "pumping",
    "layer",
    "grid",
    "casing_radius",
    "skin",
    "time_unit",
    "date_order",
];
pub(super) const ENTRY: Entry = Entry::new("pumping", KEYS, read);

const DATA_KEYS: &[&str] = &["file", "noise", "noise_level", "holdout"];
/// Sections that describe the one field of other kinds, and what to do in their place.
const FOREIGN_SECTIONS: [(&str, &str); 5] = [
    ("field", "give a property of a [[model.layer]] its own `field`"),
    ("level_set", "give a property of a [[model.layer]] a Gaussian `field`"),
    ("parameter", "give a property of a [[model.layer]] as { median, log_sd }"),
    ("truth", "make data from known properties with `enkf forward`"),
    ("synthetic", "make data from known properties with `enkf forward`"),
];
const FIELD_MEMBERS: usize = 400;

struct Tests {
    model: Arc<Pumping>,
    solver: Solver,
    fields: Vec<OwnField>,
    /// What the model takes for each unknown number at the middle of its prior.
    medians: Vec<f64>,
    curves: Curves,
    states_noise: bool,
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    for (name, help) in FOREIGN_SECTIONS {
        if let Some(item) = request.root.get(name) {
            return Err(item.error(format!("a pumping model takes no [{name}]")).help(help));
        }
    }
    let section = &request.section;
    let options = request.solver_options(ENTRY.name, false)?;
    let data = request.root.require("data")?.section(DATA_KEYS)?;
    let layers = Layers::read(section)?;
    let mut wells = Wells::read(section)?;
    let mut rates = Rates::read(section, &wells)?;
    let mut readings = Readings::read(&data, &wells, &rates, request.values_are_optional)?;
    let time_unit = clock::settle(section, &mut rates, &mut readings)?;
    units::compare(&section.item, time_unit, &wells.file, &rates.file, &readings.file);
    wells.equip(section, &rates)?;

    let tests = rates.tests(data.get("holdout"))?;
    if !request.values_are_optional {
        thinning::thin(&mut readings, &tests, &data.item);
    }
    let curves = readings.curves(tests, &wells, &rates, time_unit);
    signs::check(&readings, &curves, &rates, &data.item, request.values_are_optional)?;
    if !request.values_are_optional {
        wells.warn_of_losses(section, &curves);
    }

    let mut site = Site::default();
    site.grid = layers.grid.clone();
    site.layers = layers.each.clone();
    site.wells = wells.each.clone();
    site.rates = rates.each.clone();
    site.readings = readings.each.iter().map(|row| row.reading).collect();
    let model = Arc::new(Pumping::new(site, &options).map_err(|error| match error {
        transient::Error::Item { item, problem } => match item {
            transient::Item::Well(index) => wells.file.row_error(index, problem),
            transient::Item::Rate(index) => rates.file.row_error(index, problem),
            transient::Item::Reading(index) => readings.error(index, problem),
            transient::Item::Layer(index) => layers.items[index].error(problem),
            _ => Error::input(problem),
        },
        error => section.item.error(error),
    })?);

    let scalar = |&unknown: &Unknown| {
        let prior = layers.prior(unknown).or_else(|| wells.prior(unknown));
        Scalar::own(unknown.name(model.site()), prior.expect("each unknown was read as a prior"))
    };
    let parameters: Vec<Scalar> = model.numbers().iter().map(scalar).collect();
    let solver = request.solver(model.statistics(), Box::new(Shared(model.clone())), options)?;
    let measurements = readings.measurements(&curves, &wells, &data)?;
    let kind = Box::new(Tests {
        fields: layers.fields(&model)?,
        medians: parameters.iter().map(|scalar| scalar.as_input(0.0)).collect(),
        states_noise: data.has("noise") || measurements.sd.iter().any(Option::is_some),
        model: model.clone(),
        solver,
        curves,
    });
    let domain = model.map().map_or(Domain::Points(Vec::new()), |&map| Domain::whole(map));
    let marks = wells.marks(&rates, &readings);
    Ok((Model { kind, domain, marks, parameters }, measurements))
}

impl Kind for Tests {
    fn engine(&self) -> Engine<'_> {
        Engine::Solver(&self.solver)
    }

    fn describe(&self) -> String {
        let site = self.model.site();
        let place = match self.model.grid().map(|grid| grid.cells()) {
            Some([columns, rows]) => format!("on {columns} x {rows} cells"),
            None => "with no bounds, in closed form".to_owned(),
        };
        format!(
            "transient flow in {} {place}; {}, {}",
            counted(site.layers.len(), "layer"),
            counted(site.wells.len(), "well"),
            counted(self.curves.tests.len(), "test"),
        )
    }

    fn quantity(&self) -> &'static str {
        "drawdown"
    }

    fn own_fields(&self) -> Option<&[OwnField]> {
        Some(&self.fields)
    }

    fn curves(&self) -> Option<&Curves> {
        Some(&self.curves)
    }

    /// With the cone of each test in each layer, at its last reading before the pumps stop.
    fn solve(&self, field: &[f64]) -> std::result::Result<Solution, String> {
        let input = [field, &self.medians].concat();
        let predicted = self.model.predict(&input).map_err(|why| why.to_string())?;
        let Curves { tests, each, .. } = &self.curves;
        let moment = |test: usize| {
            let curves = each.iter().filter(|curve| curve.test == test);
            let last = curves.flat_map(|curve| curve.readings.last()).map(|&(time, _)| time);
            Some((test, last.reduce(f64::max)?.min(tests[test].stop.unwrap_or(f64::INFINITY))))
        };
        let moments: Vec<_> = (0..tests.len()).filter_map(moment).collect();
        let (map, cones) = self.model.snapshots(&input, &moments).map_err(|why| why.to_string())?;

        let layers = self.model.site().layers.len();
        let names = moments.iter().flat_map(|&(test, time)| {
            (1..=layers).map(move |layer| {
                let place = if layers > 1 { format!(", layer {layer}") } else { String::new() };
                format!("test {} at time {time}{place}", tests[test].name)
            })
        });
        let [columns, rows] = map.cells();
        Ok(Solution {
            predicted,
            states: names.zip(cones.chunks(map.cell_count()).map(<[f64]>::to_vec)).collect(),
            is_on_nodes: false,
            domain: Some(Domain::whole(map)),
            file: "drawdowns.npy",
            shape: vec![moments.len(), layers, rows, columns],
        })
    }

    /// Priors that span decades lead tempering astray, and it cannot take a step back. The unscented
    /// method can, but takes two runs for each unknown. A drawdown depends on the aquifer far and
    /// wide, so fields get many members and no localisation.
    fn method_defaults(&self) -> MethodDefaults {
        let has_fields = !self.fields.is_empty();
        MethodDefaults {
            kind: Some(if has_fields { MethodKind::Tempered } else { MethodKind::Unscented }),
            members: has_fields.then_some(FIELD_MEMBERS),
            update: Some(Update::SquareRoot),
            is_matched: true,
            learns_noise: !self.states_noise,
            are_advised: true,
            ..MethodDefaults::default()
        }
    }
}

/// The model that the solver evaluates, and that the kind keeps for its snapshots.
struct Shared(Arc<Pumping>);

impl ForwardModel for Shared {
    fn input_len(&self) -> usize {
        self.0.input_len()
    }

    fn output_len(&self) -> usize {
        self.0.output_len()
    }

    fn batch_size(&self) -> usize {
        self.0.batch_size()
    }

    fn evaluator(&self) -> Box<dyn enkf_traits::Evaluator + '_> {
        self.0.evaluator()
    }
}
