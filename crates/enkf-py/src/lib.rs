//! The private module under the Python package `enkf`. It passes flat arrays of doubles; shapes,
//! defaults and documentation belong to the Python layer.

mod fields;
mod inversion;
mod job;
mod judging;
mod models;
mod normal;
mod pumping;
mod stored;
mod threads;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

type Input<'py> = PyReadonlyArray1<'py, f64>;
type Output<'py> = Bound<'py, PyArray1<f64>>;
/// A grid's origin, size and cells.
type GridParts = ([f64; 2], [f64; 2], [usize; 2]);

pyo3::create_exception!(
    enkf,
    InversionError,
    pyo3::exceptions::PyRuntimeError,
    "An inversion or a model could not go on."
);

fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn grid((origin, size, cells): GridParts) -> PyResult<enkf_traits::Grid> {
    enkf_traits::Grid::new(origin, size, cells)
        .ok_or_else(|| invalid("a grid needs a positive size and 1 or more cells each way"))
}

/// Zeros, or a `MemoryError` in place of an abort.
fn zeros(rows: usize, len: usize) -> PyResult<Vec<f64>> {
    let mut values = Vec::new();
    let too_many = |_| {
        pyo3::exceptions::PyMemoryError::new_err(format!(
            "{rows} x {len} values do not fit in memory"
        ))
    };
    values.try_reserve_exact(rows.saturating_mul(len)).map_err(too_many)?;
    values.resize(rows * len, 0.0);
    Ok(values)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        InversionError,
        fields::{Distribution, Field, LevelSet, normals},
        inversion::{Inversion, method_uses, methods, usual_members},
        job::{example, main, resume, run},
        models::{Body, Model, patterns},
        normal::normal_members,
        pumping::Pumping,
    };
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
