use std::sync::atomic::Ordering;

use enkf_traits::{Draws, Parameterisation, Prior};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use random_fields::{Circulant, Covariance, Kernel, Laplacian, Places, VariableLength};
use rayon::prelude::*;

use crate::threads::detached;
use crate::{GridParts, Input, Output, grid, invalid, zeros};

/// Fills a row of `len` values for each of `members`, in parallel.
fn rows(
    py: Python<'_>,
    members: usize,
    len: usize,
    fill: impl Fn(usize, &mut [f64]) + Sync,
) -> PyResult<Output<'_>> {
    let mut values = zeros(members, len)?;
    detached(py, |stop| {
        let rows = values.par_chunks_mut(len.max(1)).enumerate();
        rows.filter(|_| !stop.load(Ordering::Relaxed)).for_each(|(member, row)| fill(member, row));
    })?;
    Ok(values.into_pyarray(py))
}

fn mapped<'py>(
    py: Python<'py>,
    map: &dyn Parameterisation,
    members: &[f64],
) -> PyResult<Output<'py>> {
    let len = map.input_len();
    rows(py, members.len() / len, map.output_len(), |member, row| {
        map.apply(&members[member * len..][..len], row)
    })
}

/// `len` standard normal numbers for each member, from the streams of this purpose.
#[pyfunction]
pub fn normals<'py>(
    py: Python<'py>,
    seed: u64,
    purpose: &str,
    members: usize,
    len: usize,
) -> PyResult<Output<'py>> {
    rows(py, members, len, |member, row| Draws::new(seed, purpose).member(member).fill_normal(row))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Recipe {
    kind: String,
    region: GridParts,
    points: Option<Vec<[f64; 2]>>,
    sd: f64,
    /// Along and across; or the least and the greatest, if it is learnt.
    lengths: [f64; 2],
    is_learnt: bool,
    angle: f64,
    smoothness: f64,
    theta: f64,
    margin: f64,
    modes: Option<usize>,
}

enum Source {
    Fixed(Box<dyn Prior>),
    Learnt(VariableLength),
}

/// A Gaussian field of mean 0, and a bound on the error of its covariance.
#[pyclass(frozen)]
pub struct Field(Source, f64);

impl Field {
    fn build(recipe: &Recipe, region: &enkf_traits::Grid) -> Result<Self, random_fields::Error> {
        let &Recipe { sd, lengths, theta, margin, modes, .. } = recipe;
        let places = recipe.points.as_deref().map_or(Places::Grid(region), Places::Points);
        let kernel = match &*recipe.kind {
            "matern" => Some(Kernel::Matern(recipe.smoothness)),
            "exponential" => Some(Kernel::Exponential),
            "spherical" => Some(Kernel::Spherical),
            "gaussian" => Some(Kernel::Gaussian),
            _ => None,
        };
        if recipe.is_learnt {
            let map = match kernel {
                Some(kernel) => VariableLength::stationary(kernel, sd, lengths, places),
                None => VariableLength::whittle_matern(
                    region, margin, sd, lengths, theta, modes, places,
                ),
            }?;
            let error = map.covariance_error();
            return Ok(Self(Source::Learnt(map), error));
        }
        if let Some(kernel) = kernel {
            let covariance = Covariance::anisotropic(kernel, sd, lengths, recipe.angle)?;
            let field = match &recipe.points {
                Some(points) => Circulant::at_points(&covariance, points)?,
                None => Circulant::on_grid(&covariance, region),
            };
            let error = field.covariance_error().unwrap_or(0.0);
            return Ok(Self(Source::Fixed(Box::new(field)), error));
        }
        let expansion = match &*recipe.kind {
            "laplacian" => Laplacian::inverse_power(region, margin, sd, theta, modes),
            _ => Laplacian::whittle_matern(region, margin, sd, lengths[0], theta, modes),
        }?;
        let field = recipe
            .points
            .as_ref()
            .map_or_else(|| expansion.on_grid(region), |points| expansion.at_points(points))?;
        Ok(Self(Source::Fixed(Box::new(field)), 0.0))
    }
}

#[pymethods]
impl Field {
    #[new]
    fn new(py: Python<'_>, recipe: Recipe) -> PyResult<Self> {
        let region = grid(recipe.region)?;
        detached(py, |_| Self::build(&recipe, &region))?.map_err(invalid)
    }

    fn covariance_error(&self) -> f64 {
        self.1
    }

    fn noise_len(&self) -> usize {
        match &self.0 {
            Source::Fixed(prior) => prior.coefficient_len(),
            Source::Learnt(map) => map.input_len() - 1,
        }
    }

    fn sample<'py>(&self, py: Python<'py>, members: usize, seed: u64) -> PyResult<Output<'py>> {
        let Source::Fixed(prior) = &self.0 else {
            return Err(invalid("this field has no length yet"));
        };
        let draws = Draws::new(seed, "prior");
        rows(py, members, prior.member_len(), |member, row| {
            prior.realise(&draws.member(member).normals(prior.coefficient_len()), row)
        })
    }

    /// The fields for rows of white noise, each followed by its length.
    fn apply<'py>(&self, py: Python<'py>, members: Input<'_>) -> PyResult<Output<'py>> {
        let Source::Learnt(map) = &self.0 else {
            return Err(invalid("this field's length is fixed"));
        };
        mapped(py, map, &members.to_vec()?)
    }
}

/// A level set for fields of any size.
#[pyclass(frozen)]
pub struct LevelSet {
    thresholds: Vec<f64>,
    values: Vec<levelset::Value>,
    smoothing: f64,
}

impl LevelSet {
    fn on(&self, cells: usize) -> PyResult<levelset::LevelSet> {
        levelset::LevelSet::new(cells, self.thresholds.clone(), self.values.clone(), self.smoothing)
            .map_err(invalid)
    }
}

#[pymethods]
impl LevelSet {
    #[new]
    fn new(thresholds: Vec<f64>, values: Vec<f64>, smoothing: f64) -> PyResult<Self> {
        let new = Self {
            thresholds,
            values: values.into_iter().map(levelset::Value::Known).collect(),
            smoothing,
        };
        new.on(1).and(Ok(new))
    }

    fn apply<'py>(&self, py: Python<'py>, values: Input<'_>) -> PyResult<Output<'py>> {
        let values = values.to_vec()?;
        mapped(py, &self.on(values.len().max(1))?, &values)
    }

    fn probabilities<'py>(
        &self,
        py: Python<'py>,
        fields: Input<'_>,
        cells: usize,
    ) -> PyResult<Output<'py>> {
        let probabilities = levelset::Probabilities::from_members(
            &self.on(cells)?,
            fields.as_slice()?.chunks(cells.max(1)),
        );
        Ok(probabilities.phases().concat().into_pyarray(py))
    }
}

#[pyclass(frozen)]
pub struct Distribution(random_fields::Distribution);

#[pymethods]
impl Distribution {
    /// `normal` is the mean and sd, or the median and log sd; with none, the shape is uniform.
    #[new]
    fn new(normal: Option<[f64; 2]>, min: f64, max: f64, is_logarithmic: bool) -> PyResult<Self> {
        use random_fields::Distribution as Prior;
        let prior = match (normal, is_logarithmic) {
            (None, false) => Prior::uniform(min, max),
            (None, true) => Prior::loguniform(min, max),
            (Some([mean, sd]), false) => Prior::truncated_normal(mean, sd, min, max),
            (Some([median, log_sd]), true) => Prior::truncated_lognormal(median, log_sd, min, max),
        };
        prior.map(Self).map_err(invalid)
    }

    fn value<'py>(&self, py: Python<'py>, latents: Input<'_>) -> PyResult<Output<'py>> {
        Ok(latents
            .as_slice()?
            .iter()
            .map(|&latent| self.0.value(latent))
            .collect::<Vec<_>>()
            .into_pyarray(py))
    }

    fn latent<'py>(&self, py: Python<'py>, values: Input<'_>) -> PyResult<Output<'py>> {
        let [min, max] = self.0.bounds();
        let latent = |&value: &f64| {
            self.0.latent(value).filter(|latent| latent.is_finite()).ok_or_else(|| {
                invalid(format!("{value} does not lie strictly between {min} and {max}"))
            })
        };
        Ok(values.as_slice()?.iter().map(latent).collect::<PyResult<Vec<_>>>()?.into_pyarray(py))
    }
}
