//! Members from Python's `Normal`.

use enkf_core::{Ensemble, Normal};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;

use crate::threads::detached;
use crate::{Input, Output, invalid, zeros};

/// `spread` is each unknown's sd, or their covariance.
#[pyfunction]
pub fn normal_members<'py>(
    mean: Input<'py>,
    spread: Input<'py>,
    is_covariance: bool,
    members: usize,
    seed: u64,
    is_matched: bool,
) -> PyResult<Output<'py>> {
    let py = mean.py();
    let mean = mean.to_vec()?;
    let spread = spread.to_vec()?;
    // Too many members raise here, where a failed allocation further down would abort.
    zeros(members, mean.len())?;
    let drawn = detached(py, |_| {
        let prior = if is_covariance {
            Normal::correlated(mean, &spread)
        } else {
            Normal::independent(mean, spread)
        }?;
        let draw = if is_matched { Ensemble::matched } else { Ensemble::draw };
        draw(&prior, members, seed)
    });
    Ok(drawn?.map_err(invalid)?.into_vec().into_pyarray(py))
}
