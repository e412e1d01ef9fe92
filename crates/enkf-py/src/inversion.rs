use enkf_core::{
    Ensemble, Error, Localisation, Observations, Predictions, Settings, Status, Step, Update,
};
use enkf_traits::Failure;
use numpy::{IntoPyArray, PyArrayMethods, ToPyArray};
use pyo3::prelude::*;

use crate::threads::detached;
use crate::{Input, InversionError, Output, invalid};

type Places = Vec<Option<[f64; 3]>>;
/// The misfit, the alpha that followed, and the failures.
type Record = (f64, Option<f64>, Vec<(usize, String)>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Choices {
    method: String,
    seed: u64,
    rho: f64,
    tau: Option<f64>,
    pace: f64,
    alphas: Vec<f64>,
    is_square_root: bool,
    is_adaptive: bool,
    distance: Option<(f64, Places, Places)>,
    inflation: f64,
    max_iterations: Option<usize>,
    stall_window: usize,
    max_failed_share: f64,
    noise_level: Option<f64>,
}

impl Choices {
    fn settings(self) -> Result<Settings, Error> {
        let mut settings = match &*self.method {
            "tempered" => Settings::tempered(),
            "es-mda" => Settings::es_mda(self.alphas.len()),
            "unregularized" => Settings::unregularized(),
            "levenberg-marquardt" => Settings::levenberg_marquardt(self.rho),
            _ => Settings::regularizing(self.rho),
        };
        match &mut settings.step {
            Step::Tempered { pace } => *pace = self.pace,
            Step::Scheduled { alphas } => *alphas = self.alphas,
            _ => {}
        }
        if self.is_square_root {
            settings.update = Update::SquareRoot;
        }
        let by_distance = self
            .distance
            .map(|(radius, unknowns, data)| Localisation::by_distance(radius, &unknowns, &data));
        settings.localisation =
            by_distance.transpose()?.or(self.is_adaptive.then(Localisation::adaptive));
        settings.tau = self.tau.unwrap_or(1.0 / self.rho);
        settings.max_iterations = self.max_iterations.unwrap_or(settings.max_iterations);
        settings.stall_window = (self.stall_window > 0).then_some(self.stall_window);
        settings.seed = self.seed;
        settings.inflation = self.inflation;
        settings.max_failed_share = self.max_failed_share;
        Ok(settings)
    }
}

fn status_name(status: Status) -> &'static str {
    match status {
        Status::Converged => "converged",
        Status::Stalled => "stalled",
        _ => "iteration-limit",
    }
}

fn raised(error: Error) -> PyErr {
    match error {
        Error::Size { .. } | Error::Value { .. } | Error::Covariance => invalid(error),
        _ => InversionError::new_err(error.to_string()),
    }
}

#[pyclass]
pub struct Inversion(enkf_core::Inversion);

#[pymethods]
impl Inversion {
    /// `noise` is each datum's sd, or their covariance.
    #[new]
    fn new(
        py: Python<'_>,
        members: usize,
        ensemble: Input<'_>,
        data: Input<'_>,
        noise: Input<'_>,
        is_covariance: bool,
        choices: Choices,
    ) -> PyResult<Self> {
        let ensemble = ensemble.to_vec()?;
        let data = data.to_vec()?;
        let noise = noise.to_vec()?;
        let made = detached(py, |_| {
            let mut data = if is_covariance {
                Observations::correlated(data, &noise)
            } else {
                Observations::independent(data, noise)
            }?;
            if let Some(level) = choices.noise_level {
                data = data.with_noise_level(level)?;
            }
            enkf_core::Inversion::new(Ensemble::new(members, ensemble)?, data, choices.settings()?)
        });
        made?.map(Self).map_err(raised)
    }

    fn ask<'py>(&self, py: Python<'py>) -> Output<'py> {
        self.0.ask().as_slice().to_pyarray(py)
    }

    fn tell(
        &mut self,
        py: Python<'_>,
        predictions: Input<'_>,
        failures: Vec<Option<String>>,
    ) -> PyResult<()> {
        let outcomes =
            failures.into_iter().map(|why| why.map_or(Ok(()), |why| Err(Failure::new(why))));
        let predictions = Predictions::with_outcomes(predictions.to_vec()?, outcomes.collect())
            .map_err(raised)?;
        detached(py, |_| self.0.tell(&predictions))?.map(drop).map_err(raised)
    }

    fn status(&self) -> Option<&'static str> {
        self.0.status().map(status_name)
    }

    fn history(&self) -> Vec<Record> {
        let failures = |record: &enkf_core::Record| {
            record.failures.iter().map(|(member, why)| (*member, why.to_string())).collect()
        };
        self.0
            .history()
            .iter()
            .map(|record| (record.misfit, record.alpha, failures(record)))
            .collect()
    }

    fn mean_prediction<'py>(&self, py: Python<'py>) -> Output<'py> {
        self.0.mean_prediction().to_vec().into_pyarray(py)
    }
}
