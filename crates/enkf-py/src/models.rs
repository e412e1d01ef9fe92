//! The built-in models, and the meshes and patterns that they take.

use enkf_core::Workers;
use enkf_traits::ForwardModel;
use numpy::{IntoPyArray, PyArrayMethods};
use pde_cem::{Cem, Direction, Mesh, Outline, Patterns, Protocol};
use pde_darcy::{Aquifer, Boundary, Darcy, Options, Reading, Side};
use pyo3::prelude::*;
use pyo3::types::PyString;

use crate::threads::detached;
use crate::{GridParts, Input, Output, grid, invalid, zeros};

type Point = [f64; 2];

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Site {
    grid: GridParts,
    active: Vec<bool>,
    recharge: Vec<f64>,
    /// For west, east, south and north: whether it is a head and not an inflow, and its value.
    sides: [Option<(bool, f64)>; 4],
    fixed_heads: Vec<[f64; 3]>,
    leakage: Vec<[f64; 4]>,
    wells: Vec<([f64; 3], Option<usize>)>,
    /// 0 for a well that acts at its cell's centre.
    well_radii: Vec<f64>,
    readings: Vec<(Point, Option<usize>)>,
}

enum Physics {
    Darcy(Aquifer),
    Eit(pde_cem::Body, Protocol, Vec<f64>),
}

#[pyclass(frozen)]
pub struct Model {
    forward: Box<dyn ForwardModel>,
    physics: Physics,
    doubt: Option<String>,
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn darcy(py: Python<'_>, site: Site) -> PyResult<Self> {
        let mut aquifer = Aquifer::new(grid(site.grid)?);
        aquifer.set_active(site.active);
        aquifer.set_recharge(site.recharge);
        let sides = [Side::West, Side::East, Side::South, Side::North];
        for (side, condition) in sides.into_iter().zip(site.sides) {
            match condition {
                Some((true, head)) => aquifer.set_side(side, Boundary::Head(head)),
                Some((false, inflow)) => aquifer.set_side(side, Boundary::Inflow(inflow)),
                None => {}
            }
        }
        for [x, y, head] in site.fixed_heads {
            aquifer.add_fixed_head([x, y], head);
        }
        for [x, y, head, conductance] in site.leakage {
            aquifer.add_leakage([x, y], head, conductance);
        }
        for (([x, y, rate], test), radius) in site.wells.into_iter().zip(site.well_radii) {
            if radius == 0.0 {
                aquifer.add_well([x, y], rate, test);
            } else {
                aquifer.add_well_of_radius([x, y], rate, test, radius);
            }
        }
        let readings: Vec<_> = site
            .readings
            .into_iter()
            .map(|(position, test)| Reading::new(position, test))
            .collect();
        let darcy = detached(py, |_| Darcy::new(&aquifer, &readings, &Options::default()))?
            .map_err(invalid)?;
        let doubt = aquifer.doubt_about_wells(&readings);
        Ok(Self { forward: Box::new(darcy), physics: Physics::Darcy(aquifer), doubt })
    }

    /// `currents` and `channels` hold one pattern after another.
    #[staticmethod]
    fn eit(
        py: Python<'_>,
        body: &Body,
        currents: Vec<f64>,
        channels: Vec<f64>,
        impedances: Vec<f64>,
    ) -> PyResult<Self> {
        let patterns = |weights| Patterns::new(body.0.electrodes().len(), weights).map_err(invalid);
        let protocol = Protocol::new(patterns(currents)?, patterns(channels)?).map_err(invalid)?;
        let cem =
            detached(py, |_| Cem::new(&body.0, &protocol, Some(&impedances), &Options::default()))?
                .map_err(invalid)?;
        Ok(Self {
            forward: Box::new(cem),
            physics: Physics::Eit(body.0.clone(), protocol, impedances),
            doubt: None,
        })
    }

    fn output_len(&self) -> usize {
        self.forward.output_len()
    }

    /// Why the cells are too coarse for some reading, if they are.
    fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        members: usize,
        fields: Input<'_>,
    ) -> PyResult<Evaluated<'py>> {
        evaluate(py, &*self.forward, members, &fields.to_vec()?)
    }

    /// The heads in `test`, or the potentials of every pattern.
    fn solution<'py>(
        &self,
        py: Python<'py>,
        field: Input<'_>,
        test: Option<usize>,
    ) -> PyResult<Output<'py>> {
        let field = field.to_vec()?;
        let solutions = detached(py, |_| match &self.physics {
            Physics::Darcy(aquifer) => Darcy::heads(aquifer, &field, &[test]).map_err(invalid),
            Physics::Eit(body, protocol, impedances) => {
                Cem::potentials(body, protocol, impedances, &field).map_err(invalid)
            }
        });
        Ok(solutions??.concat().into_pyarray(py))
    }
}

/// The predictions, and for each member why it failed, if it did.
pub type Evaluated<'py> = (Output<'py>, Vec<Option<String>>);

pub fn evaluate<'py>(
    py: Python<'py>,
    model: &dyn ForwardModel,
    members: usize,
    inputs: &[f64],
) -> PyResult<Evaluated<'py>> {
    let mut outputs = zeros(members, model.output_len())?;
    let mut outcomes = vec![Ok(()); members];
    let workers = Workers::new(model);
    detached(py, |stop| workers.evaluate_into(inputs, &mut outputs, &mut outcomes, stop))?
        .map_err(invalid)?;
    let reasons = outcomes.into_iter().map(|outcome| outcome.err().map(|why| why.to_string()));
    Ok((outputs.into_pyarray(py), reasons.collect()))
}

/// Named patterns, one after another. An error blames `argument`.
#[pyfunction]
pub fn patterns(
    name: &Bound<'_, PyString>,
    electrodes: usize,
    argument: &str,
) -> PyResult<Vec<f64>> {
    let Ok(Some(patterns)) = Patterns::named(&name.to_string_lossy(), electrodes) else {
        return Err(invalid(format!(
            "{argument} cannot be {} with {electrodes} electrodes; the names are {}",
            name.repr()?,
            Patterns::NAMES.join(", ")
        )));
    };
    Ok(patterns.iter().flatten().copied().collect())
}

#[pyclass(frozen)]
pub struct Body(pde_cem::Body);

type BodyParts = (Vec<Point>, Vec<[usize; 3]>, Vec<Vec<[usize; 2]>>);

#[pymethods]
impl Body {
    #[new]
    fn new(parts: BodyParts) -> PyResult<Self> {
        let (nodes, triangles, electrodes) = parts;
        let mesh = Mesh::new(nodes, triangles).map_err(invalid)?;
        pde_cem::Body::new(mesh, electrodes).map(Self).map_err(invalid)
    }

    #[staticmethod]
    fn disc(
        py: Python<'_>,
        radius: f64,
        elements: usize,
        electrodes: usize,
        width: f64,
        first: f64,
        is_clockwise: bool,
    ) -> PyResult<Self> {
        let outline = Outline::disc([0.0; 2], radius).map_err(invalid)?;
        let direction =
            if is_clockwise { Direction::Clockwise } else { Direction::Counterclockwise };
        let places = outline.evenly_spaced(electrodes, width, first, direction);
        let grading = pde_cem::Body::DEFAULT_GRADING;
        detached(py, |_| pde_cem::Body::from_outline(&outline, &places, elements, grading))?
            .map(Self)
            .map_err(invalid)
    }

    fn parts(&self) -> BodyParts {
        (self.0.nodes().to_vec(), self.0.triangles().to_vec(), self.0.electrodes().to_vec())
    }
}
