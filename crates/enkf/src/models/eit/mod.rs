//! Impedance tomography by the complete electrode model, with voltages as the data.

mod body;
mod form;
mod noise;
mod patterns;
mod readings;
mod recording;
mod reduced;
mod voltages;
mod wild;
mod wiring;

use enkf_traits::{Failure, ForwardModel};
use pde_cem::{Body, Cem, Protocol, Sign};

use super::kind::{Inspection, Reference, Term};
use super::{Combined, Engine, Entry, Kind, Measurements, Model, Positive};
use super::{Request, Solution, Solver};
use crate::document::{Item, Section};
use crate::domain::{Domain, Marks};
use crate::error::Result;
use crate::words::counted;
use body::Recipe;
use readings::{Listing, Readings};

const KEYS: &[&str] = &["kind", "mesh", "electrodes", "currents", "measurements"];
pub(super) const ENTRY: Entry = Entry::new("eit", KEYS, read);

const DATA_KEYS: &[&str] = &[
    "file",
    "frames",
    "reference",
    "reference_frames",
    "reference_conductivity",
    "normalise",
    "order",
    "sign",
    "use_driven",
    "common_ground",
    "noise",
    "noise_level",
];
/// A voltage averages over the body, so the field changes this many times as much as the voltages.
const FIELD_OVER_VOLTAGES: f64 = 2.5;
/// A lower bound on what analysing and solving the model takes.
const BYTES_PER_ELEMENT: f64 = 800.0;

struct Tank {
    body: Body,
    protocol: Protocol,
    impedances: Vec<Positive>,
    /// How the mesh was made, if we made it.
    recipe: Option<Recipe>,
    /// The uniform conductivity that stands for the reference, or that fits the data best.
    uniform: f64,
    /// The voltages as read: the reference if there is one, and otherwise the data.
    raw: Vec<f64>,
    has_reference: bool,
    /// Whether the data and the model's outputs are ratios to the reference.
    is_normalised: bool,
    /// The root mean square of the voltages' relative change.
    change: f64,
    account: Option<String>,
}

struct Tomography {
    tank: Tank,
    solver: Solver,
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    let section = &request.section;
    let options = request.solver_options(ENTRY.name, false)?;
    let data = request.data()?.map(|data| data.section(DATA_KEYS)).transpose()?;
    let (body, recipe, impedances) = body::read(section)?;
    let electrodes = body.electrodes().len();
    let listing = data.as_ref().map_or(Ok(None), |data| listing(data, electrodes))?;
    let protocol = match &listing {
        Some(listing) => listing.protocol.clone(),
        None => patterns::read(section, electrodes)?,
    };
    let is_normalised =
        data.as_ref().map_or(Ok(false), |data| data.or("normalise", false, Item::flag))?;
    let mut tank = Tank {
        body,
        protocol,
        impedances,
        recipe,
        uniform: 1.0,
        raw: Vec::new(),
        has_reference: false,
        is_normalised,
        change: 0.0,
        account: None,
    };
    let known = (!tank.impedances[0].is_unknown()).then(|| tank.median_impedances());
    let mut cem = Cem::new(&tank.body, &tank.protocol, known.as_deref(), &options)
        .map_err(|error| section.item.error(error))?;
    let mut measurements = voltages::unmeasured(&tank.protocol);
    if let Some(data) = &data {
        if !request.values_are_optional {
            data.require("file")?;
        }
        if data.has("file") || data.has("reference") {
            measurements = tank.read_data(data, &cem, listing.as_ref())?;
        }
        if is_normalised {
            let uniform = tank.input(&cem, &tank.uniform_field());
            cem = cem.normalised(&uniform).map_err(|error| data.item.error(error))?;
        }
    }
    let solver = request.solver(Some(cem.statistics()), Box::new(cem), options)?;

    let unknown =
        |(number, prior): (usize, &Positive)| prior.scalar(format!("contact impedance {number}"));
    let model = Model {
        domain: Domain::Mesh(tank.body.clone()),
        marks: Marks::default(),
        parameters: (1..).zip(&tank.impedances).filter_map(unknown).collect(),
        kind: Box::new(Tomography { tank, solver }),
    };
    Ok((model, measurements))
}

/// If the data are a table of four-electrode readings: what that says of the protocol.
fn listing(data: &Section<'_>, electrodes: usize) -> Result<Option<Listing>> {
    let Some(file) = data.get("file") else { return Ok(None) };
    let readings = Readings::read(&file, electrodes)?;
    readings.map(|readings| readings.listing(&file, electrodes)).transpose()
}

impl Tank {
    fn median_impedances(&self) -> Vec<f64> {
        self.impedances.iter().map(|impedance| impedance.log_median.exp()).collect()
    }

    fn uniform_field(&self) -> Vec<f64> {
        vec![self.uniform.ln(); self.body.triangles().len()]
    }

    /// The model's input for a field, with unknown contact impedances at their medians.
    fn input(&self, model: &dyn ForwardModel, field: &[f64]) -> Vec<f64> {
        let impedances = self.impedances.iter().map(|impedance| impedance.log_median);
        field.iter().copied().chain(impedances).take(model.input_len()).collect()
    }

    fn predict(
        &self,
        model: &dyn ForwardModel,
        field: &[f64],
    ) -> std::result::Result<Vec<f64>, Failure> {
        model.predict(&self.input(model, field))
    }

    /// Reads the voltages and their reference, and fits a uniform body to them.
    fn read_data(
        &mut self,
        data: &Section<'_>,
        cem: &Cem,
        listing: Option<&Listing>,
    ) -> Result<Measurements> {
        let read = self.read_voltages(data, cem, listing)?;
        let mut measurements = read.measurements;
        self.has_reference = read.reference.is_some();
        self.raw = read.reference.unwrap_or_else(|| measurements.values.clone());
        self.change = read.change;
        self.account = read.account;
        let mut stated = None;
        if self.has_reference {
            stated = data.optional("reference_conductivity", Item::positive)?;
        }
        if self.is_normalised {
            self.uniform = stated.unwrap_or(1.0);
            let ones = vec![1.0; self.raw.len()];
            measurements.reference = Some((ones.clone(), ones));
            return Ok(measurements);
        }

        let fit = self.fit_uniform(cem, &self.raw);
        let is_turned = read.form.sign == Sign::Reversed && !data.has("sign");
        let doubt = fit.and_then(|(_, residual)| self.doubt(residual, is_turned));
        doubt.into_iter().for_each(|doubt| data.item.note(doubt));
        self.uniform = stated.or(fit.map(|(conductivity, _)| conductivity)).unwrap_or(1.0);
        if self.has_reference {
            let predicted = self.predict(cem, &self.uniform_field()).map_err(|_| {
                let problem = "the reference's voltages are out of all scale with these currents";
                data.item.error(problem).help(
                    "if they are an instrument's counts, set `data.normalise = true`; or else \
                     check the units, and the `amplitude` of `model.currents`",
                )
            })?;
            measurements.reference = Some((self.raw.clone(), predicted));
        }
        Ok(measurements)
    }

    fn finer_body(&self, synthetic: &Section<'_>) -> Result<Body> {
        match (synthetic.get("elements"), &self.recipe) {
            (Some(elements), Some(recipe)) => recipe.mesh(&elements),
            (Some(elements), None) => {
                Err(elements.error("a mesh from a file cannot be made again: use `refine = 2`"))
            }
            (None, _) => match synthetic.or("refine", 2, |item| item.count(1, 2))? {
                2 => Ok(self.body.refined()),
                _ => Ok(self.body.clone()),
            },
        }
    }
}

impl Kind for Tomography {
    fn engine(&self) -> Engine<'_> {
        Engine::Solver(&self.solver)
    }

    fn describe(&self) -> String {
        let Tank { body, protocol, .. } = &self.tank;
        format!(
            "complete electrode model on {} triangles, {} electrodes, {} x {}",
            body.triangles().len(),
            body.electrodes().len(),
            counted(protocol.currents().iter().len(), "pattern"),
            counted(protocol.channels().iter().len(), "channel"),
        )
    }

    fn quantity(&self) -> &'static str {
        if self.tank.is_normalised { "normalised voltage" } else { "voltage" }
    }

    fn account(&self) -> Option<String> {
        self.tank.account.clone()
    }

    fn reference(&self) -> Option<Reference> {
        let tank = &self.tank;
        tank.has_reference.then(|| Reference {
            level: tank.uniform.ln(),
            is_arbitrary: tank.is_normalised,
            spread: FIELD_OVER_VOLTAGES * tank.change,
        })
    }

    fn field_label(&self) -> &'static str {
        "ln conductivity"
    }

    fn noise_terms(&self) -> &'static [&'static str] {
        noise::NOISE_KEYS
    }

    fn add_independent_noise(
        &self,
        term: Term<'_>,
        observed: &[f64],
        sd: &mut [f64],
    ) -> Result<()> {
        self.tank.add_independent_noise(term, observed, sd)
    }

    fn combine(
        &self,
        term: Term<'_>,
        observed: &[f64],
        targets: &[f64],
        sd: &mut [f64],
    ) -> Result<Option<Combined>> {
        let reduction = self.tank.reduce(term, observed, targets, sd)?;
        Ok(reduction.map(|(reduced, observations)| Combined {
            rows: reduced.rows().to_vec(),
            observations,
            expand: Box::new(move |fitted, outputs| reduced.expand(fitted, outputs)),
        }))
    }

    fn finer(&self, synthetic: &Section<'_>) -> Result<(Domain, Box<dyn ForwardModel>)> {
        let tank = &self.tank;
        if tank.has_reference {
            let problem = "synthetic data cannot be used with `data.reference`";
            return Err(synthetic.item.error(problem));
        }
        let body = tank.finer_body(synthetic)?;
        let impedances = tank.median_impedances();
        let cem = Cem::new(&body, &tank.protocol, Some(&impedances), &self.solver.options)
            .map_err(|error| synthetic.item.error(error))?;
        Ok((Domain::Mesh(body), Box::new(cem)))
    }

    /// The potential of each current pattern.
    fn solve(&self, field: &[f64]) -> std::result::Result<Solution, String> {
        let tank = &self.tank;
        let impedances = tank.median_impedances();
        let potentials = Cem::potentials(&tank.body, &tank.protocol, &impedances, field)
            .map_err(|why| why.to_string())?;
        let names = (1..).map(|pattern: usize| format!("potential in pattern {pattern}"));
        Ok(Solution {
            predicted: tank.predict(&*self.solver.forward, field).map_err(|why| why.to_string())?,
            shape: vec![potentials.len(), potentials[0].len()],
            states: names.zip(potentials).collect(),
            is_on_nodes: true,
            domain: None,
            file: "potentials.npy",
        })
    }

    fn inspect(&self, observed: &[f64], truth: Option<&[f64]>) -> Inspection {
        let (fit, warnings) = self.tank.check_wiring(&*self.solver.forward, observed, truth);
        let reminder = "Compare the electrodes' numbers with your own. On a symmetric body, a \
                        wrong direction\nmirrors the image and fits the data just as well.";
        Inspection { fit, warnings, reminder: Some(reminder) }
    }
}
