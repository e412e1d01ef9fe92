use enkf_core::{Ensemble, Error, Localisation, Method, MethodKind};
use enkf_core::{Observations, Predictions, Settings, Status, Update};
use enkf_traits::Failure;
use numpy::{IntoPyArray, PyArrayMethods, ToPyArray};
use pyo3::prelude::*;

use crate::judging::{Answer, Judged, judge};
use crate::stored::Stored;
use crate::threads::{abandonable, detached};
use crate::{Input, InversionError, Output, invalid};

type Places = Vec<Option<[f64; 3]>>;
/// The misfit, the alpha that followed, the failures, the number of predictions that were filled in,
/// the data that were left out, and the number of runs.
type Record = (f64, Option<f64>, Vec<(usize, String)>, usize, Vec<usize>, usize);

/// The keywords of Python's `Inversion`, which fill in a [`Method`].
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Choices {
    method: String,
    seed: u64,
    rho: Option<f64>,
    tau: Option<f64>,
    pace: Option<f64>,
    steps: Option<usize>,
    alphas: Option<Vec<f64>>,
    is_square_root: bool,
    localisation: Option<Taper>,
    initial: Option<Vec<f64>>,
    inflation: Option<f64>,
    difference_step: Option<f64>,
    max_iterations: Option<usize>,
    stall_window: Option<usize>,
    max_failed_share: Option<f64>,
    noise_level: Option<f64>,
    inequalities: Vec<(usize, [f64; 2])>,
    noisy_data: Option<Vec<f64>>,
    cross_validate: bool,
    learn_noise: bool,
    robust: bool,
}

#[derive(FromPyObject)]
enum Taper {
    Named(String),
    /// With no radius, it is chosen from the first members.
    ByDistance(Option<f64>, Places, Places),
    /// The number of data; and for each unknown, the data that inform it with their shares.
    ByShares(usize, Vec<Vec<(usize, f64)>>),
}

impl Taper {
    fn localisation(self, first: &Ensemble) -> Result<Option<Localisation>, Error> {
        let automatic = |unknowns: &Places, data: &Places| {
            Localisation::automatic(first, first.members(), first.member_len(), unknowns, data)
        };
        match self {
            Self::Named(name) if name == "auto" => automatic(&Vec::new(), &Vec::new()),
            Self::Named(name) => Ok((name == "adaptive").then(Localisation::adaptive)),
            Self::ByDistance(None, unknowns, data) => automatic(&unknowns, &data),
            Self::ByDistance(Some(radius), unknowns, data) => {
                Localisation::by_distance(radius, &unknowns, &data).map(Some)
            }
            Self::ByShares(data, shares) => {
                let [unknowns, data] = [shares.len(), data].map(|count| (0..count).collect());
                Localisation::by_groups(unknowns, data, shares, false).map(Some)
            }
        }
    }
}

impl Choices {
    fn method(self, kind: MethodKind, first: &Ensemble) -> Result<Method, Error> {
        let mut method = Method::new(kind);
        method.seed = Some(self.seed);
        method.rho = self.rho;
        method.tau = self.tau;
        method.pace = self.pace;
        method.steps = self.steps;
        method.alphas = self.alphas;
        method.update = self.is_square_root.then_some(Update::SquareRoot);
        method.localisation = self.localisation.map_or(Ok(None), |all| all.localisation(first))?;
        method.initial = self.initial;
        method.inflation = self.inflation;
        method.difference_step = self.difference_step;
        method.max_iterations = self.max_iterations;
        method.stall_window = self.stall_window;
        method.max_failed_share = self.max_failed_share;
        method.cross_validate = self.cross_validate;
        method.learn_noise = self.learn_noise;
        method.robust = self.robust;
        Ok(method)
    }
}

fn kind_named(name: &str) -> PyResult<MethodKind> {
    MethodKind::named(name).ok_or_else(|| invalid(format!("there is no method {name:?}")))
}

/// The names of the methods.
#[pyfunction]
pub fn methods() -> Vec<&'static str> {
    MethodKind::ALL.iter().map(|kind| kind.name()).collect()
}

/// Whether a keyword has any effect with a method.
#[pyfunction]
pub fn method_uses(method: &str, keyword: &str) -> PyResult<bool> {
    // The noise level belongs to the data, and counts wherever tau does.
    let key = if keyword == "noise_level" { "tau" } else { keyword };
    Ok(kind_named(method)?.uses(key))
}

/// The members to draw from a prior of this many unknowns.
#[pyfunction]
pub fn usual_members(method: &str, unknowns: usize) -> PyResult<usize> {
    Ok(kind_named(method)?.usual_members(unknowns))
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
        Error::Size { .. } | Error::Value { .. } => invalid(error),
        Error::Covariance | Error::SingularCovariance { .. } => invalid(error),
        _ => InversionError::new_err(error.to_string()),
    }
}

#[pyclass]
pub struct Inversion(enkf_core::Inversion, Settings);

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
        let kind = kind_named(&choices.method)?;
        let made = detached(py, |_| {
            let mut data = if is_covariance {
                Observations::correlated(data, &noise)
            } else {
                Observations::independent(data, noise)
            }?;
            data = data.with_inequalities(choices.inequalities.iter().copied())?;
            if let Some(level) = choices.noise_level {
                data = data.with_noise_level(level)?;
            }
            if let Some(copies) = choices.noisy_data.clone() {
                data = data.with_realisations(Ensemble::new(members, copies)?)?;
            }
            let ensemble = Ensemble::new(members, ensemble)?;
            let settings = choices.method(kind, &ensemble)?.settings()?;
            Ok(Self(enkf_core::Inversion::new(ensemble, data, settings.clone())?, settings))
        });
        made?.map_err(raised)
    }

    fn ask<'py>(&self, py: Python<'py>) -> Output<'py> {
        self.0.ask().as_slice().to_pyarray(py)
    }

    /// The number of members that `ask` gives.
    fn members(&self) -> usize {
        self.0.ask().members()
    }

    /// Members whose spread stands for what is known.
    fn spread<'py>(&self, py: Python<'py>) -> PyResult<Output<'py>> {
        Ok(detached(py, |_| self.0.spread())?.map_err(raised)?.as_slice().to_pyarray(py))
    }

    fn stored(&self) -> Stored {
        Stored::of(&self.0)
    }

    /// The inversion that began as this one, from `first`, and was stored with these `members`.
    fn resumed(
        &self,
        first: (usize, Input<'_>),
        members: (usize, Input<'_>),
        stored: Stored,
    ) -> PyResult<Self> {
        let ensemble = |(count, values): (usize, Input<'_>)| {
            Ensemble::new(count, values.to_vec()?).map_err(raised)
        };
        let resumed = stored.resume(&self.0, self.1.clone(), ensemble(first)?, ensemble(members)?);
        Ok(Self(resumed.map_err(raised)?, self.1.clone()))
    }

    /// The inversion that follows. This one stays as it is, whatever happens.
    fn told(
        &self,
        py: Python<'_>,
        predictions: Input<'_>,
        failures: Vec<Option<String>>,
        is_last: bool,
    ) -> PyResult<Self> {
        let outcomes =
            failures.into_iter().map(|why| why.map_or(Ok(()), |why| Err(Failure::new(why))));
        let predictions = Predictions::with_outcomes(predictions.to_vec()?, outcomes.collect())
            .map_err(raised)?;
        let mut next = self.0.clone();
        if is_last {
            next.finish_early();
        }
        let told = abandonable(py, move || next.tell(&predictions).map(|_| next))?;
        Ok(Self(told.map_err(raised)?, self.1.clone()))
    }

    fn status(&self) -> Option<&'static str> {
        self.0.status().map(status_name)
    }

    fn history(&self) -> Vec<Record> {
        let convert = |record: &enkf_core::Record| {
            let failures = record.failures.iter().map(|(member, why)| (*member, why.to_string()));
            let left_out = record.unreached.iter().filter(|each| each.is_left_out);
            let left_out = left_out.map(|each| each.datum).collect();
            (record.misfit, record.alpha, failures.collect(), record.filled, left_out, record.runs)
        };
        self.0.history().iter().map(convert).collect()
    }

    /// See [`judge`].
    fn judge(&self, py: Python<'_>, runs: usize, answers: Vec<Answer>) -> PyResult<Judged> {
        detached(py, |_| judge(&self.0, runs, answers))?.map_err(raised)
    }

    fn mean_prediction<'py>(&self, py: Python<'py>) -> Output<'py> {
        self.0.mean_prediction().to_vec().into_pyarray(py)
    }
}
