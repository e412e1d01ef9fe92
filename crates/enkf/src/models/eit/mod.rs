//! Impedance tomography by the complete electrode model, with voltages as the data.

mod body;
mod noise;
mod patterns;
mod reduced;
mod voltages;
mod wild;
mod wiring;

use batch_cholesky::Options;
use enkf_traits::{Failure, ForwardModel};
use pde_cem::{Body, Cem, Protocol};

use super::kind::{Inspection, Term};
use super::{Combined, Engine, Entry, Kind, Measurements, Model, Positive};
use super::{Request, Solution, Solver};
use crate::document::{Item, Section};
use crate::domain::{Domain, Marks};
use crate::error::Result;
use crate::words::counted;
use body::Recipe;

const KEYS: &[&str] = &["kind", "mesh", "electrodes", "currents", "measurements"];
pub(super) const ENTRY: Entry = Entry::new("eit", KEYS, read);

const DATA_KEYS: &[&str] = &["file", "reference", "reference_conductivity", "noise", "noise_level"];
/// A lower bound on what analysing and solving the model takes.
const BYTES_PER_ELEMENT: f64 = 800.0;
/// Inclusions seldom take the voltages this far from a uniform body's, relative to their size.
const SUSPECT_RESIDUAL: f64 = 0.5;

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
}

struct Tomography {
    tank: Tank,
    solver: Solver,
}

fn read(request: &Request<'_>) -> Result<(Model, Measurements)> {
    let section = &request.section;
    let options = request.solver_options(ENTRY.name)?;
    let data = request.data()?;
    let (body, recipe, impedances) = body::read(section)?;
    let protocol = patterns::read(section, body.electrodes().len())?;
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
    let cem = Cem::new(&tank.body, &tank.protocol, known.as_deref(), &options)
        .map_err(|error| section.item.error(error))?;
    let measurements = match data {
        Some(data) => {
            tank.read_data(&data.section(DATA_KEYS)?, &cem, request.values_are_optional)?
        }
        None => voltages::unmeasured(&tank.protocol),
    };
    let solver = Solver { statistics: Some(cem.statistics()), forward: Box::new(cem) };
    request.check_solver_memory(&solver, &options);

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

impl Tank {
    fn median_impedances(&self) -> Vec<f64> {
        self.impedances.iter().map(|impedance| impedance.log_median.exp()).collect()
    }

    /// The voltages for a field, with unknown contact impedances at their medians.
    fn predict(
        &self,
        model: &dyn ForwardModel,
        field: &[f64],
    ) -> std::result::Result<Vec<f64>, Failure> {
        let impedances = self.impedances.iter().map(|impedance| impedance.log_median);
        let input = field.iter().copied().chain(impedances).take(model.input_len());
        model.predict(&input.collect::<Vec<_>>())
    }

    /// Reads the voltages and their reference, and fits a uniform body to them.
    fn read_data(
        &mut self,
        data: &Section<'_>,
        cem: &Cem,
        values_are_optional: bool,
    ) -> Result<Measurements> {
        let mut measurements = voltages::unmeasured(&self.protocol);
        if data.has("file") || !values_are_optional {
            measurements = voltages::read(&data.require("file")?, &self.protocol)?;
            self.raw.clone_from(&measurements.values);
        }
        let mut stated = None;
        if let Some(file) = data.get("reference") {
            let reference = voltages::read(&file, &self.protocol)?;
            measurements.left_out.extend(reference.left_out);
            self.raw = reference.values;
            self.has_reference = true;
            stated = data.optional("reference_conductivity", Item::positive)?;
        }
        let fit = self.fit_uniform(cem, &self.raw);
        if let Some((_, residual)) = fit.filter(|&(_, residual)| residual > SUSPECT_RESIDUAL) {
            data.item.note(format!(
                "the best uniform body misses the voltages by {:.0}%: check their sign and order, \
                 and the electrodes' numbering",
                100.0 * residual
            ));
        }
        self.uniform = stated.or(fit.map(|(conductivity, _)| conductivity)).unwrap_or(1.0);
        if self.has_reference {
            let uniform = vec![self.uniform.ln(); self.body.triangles().len()];
            let predicted = self.predict(cem, &uniform).map_err(|why| data.item.error(why))?;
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
        "voltage"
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
        let cem = Cem::new(&body, &tank.protocol, Some(&impedances), &Options::default())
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
