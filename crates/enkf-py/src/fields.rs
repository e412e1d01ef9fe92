//! Priors and level sets.

use std::sync::atomic::Ordering;

use enkf_traits::{Draws, Parameterisation, Prior};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use random_fields::{FieldKind, FieldPrior, GaussianField, Length, Places, VariableLength};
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

/// Where a field lies, and the keys of its prior.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Recipe {
    kind: String,
    region: GridParts,
    points: Option<Vec<[f64; 2]>>,
    sd: f64,
    /// None, one, or along and across; or the least and the greatest, if it is learnt.
    lengths: Vec<f64>,
    is_learnt: bool,
    angle: Option<f64>,
    smoothness: Option<f64>,
    theta: Option<f64>,
    margin: Option<f64>,
    modes: Option<usize>,
}

impl Recipe {
    fn prior(&self) -> PyResult<FieldPrior> {
        let kind = FieldKind::named(&self.kind)
            .ok_or_else(|| invalid(format!("no kind of prior is named {}", self.kind)))?;
        let mut prior = FieldPrior::new(kind);
        prior.sd = Some(self.sd);
        prior.length = match self.lengths[..] {
            [min, max] if self.is_learnt => Some(Length::Learnt([min, max])),
            [along, across] => Some(Length::AlongAcross([along, across])),
            [length] => Some(Length::Isotropic(length)),
            _ => None,
        };
        prior.angle = self.angle;
        prior.smoothness = self.smoothness;
        prior.theta = self.theta;
        prior.margin = self.margin;
        prior.modes = self.modes;
        Ok(prior)
    }
}

/// A `MemoryError` in place of an abort, if the system will not promise the memory to find modes.
fn check_room_for_modes(bytes: f64) -> PyResult<()> {
    Vec::<u8>::new().try_reserve_exact(bytes as usize).map_err(|_| {
        let gigabytes = bytes / 1e9;
        PyMemoryError::new_err(format!("finding this many modes needs about {gigabytes:.1} GB"))
    })
}

enum Source {
    Fixed(GaussianField),
    Learnt(VariableLength),
}

/// A Gaussian field of mean 0.
#[pyclass(frozen)]
pub struct Field {
    source: Source,
    /// The keys that were given, but have no effect.
    #[pyo3(get)]
    unused_keys: Vec<&'static str>,
}

#[pymethods]
impl Field {
    #[new]
    fn new(py: Python<'_>, recipe: Recipe) -> PyResult<Self> {
        let prior = recipe.prior()?;
        let region = grid(recipe.region)?;
        let places = recipe.points.as_deref().map_or(Places::Grid(&region), Places::Points);
        let source = if recipe.is_learnt {
            detached(py, |_| prior.build_learnt(&region, places))?.map(Source::Learnt)
        } else {
            check_room_for_modes(prior.bytes(places))?;
            detached(py, |_| prior.build(&region, places))?.map(Source::Fixed)
        };
        Ok(Self { source: source.map_err(invalid)?, unused_keys: prior.unused_keys() })
    }

    /// A bound on it, as a share of the variance.
    fn covariance_error(&self) -> f64 {
        match &self.source {
            Source::Fixed(field) => field.covariance_error().unwrap_or(0.0),
            Source::Learnt(map) => map.covariance_error(),
        }
    }

    fn noise_len(&self) -> usize {
        match &self.source {
            Source::Fixed(prior) => prior.coefficient_len(),
            Source::Learnt(map) => map.input_len() - 1,
        }
    }

    fn sample<'py>(&self, py: Python<'py>, members: usize, seed: u64) -> PyResult<Output<'py>> {
        let Source::Fixed(prior) = &self.source else {
            return Err(invalid("this field has no length yet"));
        };
        let draws = Draws::new(seed, "prior");
        rows(py, members, prior.member_len(), |member, row| {
            prior.realise(&draws.member(member).normals(prior.coefficient_len()), row)
        })
    }

    /// The fields for rows of white noise, each followed by its length.
    fn apply<'py>(&self, py: Python<'py>, members: Input<'_>) -> PyResult<Output<'py>> {
        let Source::Learnt(map) = &self.source else {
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
