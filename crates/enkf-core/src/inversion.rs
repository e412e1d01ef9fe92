use enkf_traits::{Draws, Failure};

use crate::algorithm::{self, Pass};
use crate::update::replace_failed;
use crate::{Ensemble, Error, Observations, Predictions, Settings, Update};

type Failures = Vec<(usize, Failure)>;

/// Why an inversion stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The stopping rule was met.
    Converged,
    /// The misfit stopped falling above its goal: the members are too few, the noise is stated too
    /// small, or the prior cannot explain the data.
    Stalled,
    /// The allowed number of updates was made.
    IterationLimit,
}

/// What one evaluation of the ensemble showed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The number of updates made before it.
    pub iteration: usize,
    /// The norm of the whitened residual of the mean prediction.
    pub misfit: f64,
    /// The alpha of the update that followed, if one did.
    pub alpha: Option<f64>,
    /// The members that failed, and why.
    pub failures: Vec<(usize, Failure)>,
}

impl Record {
    /// A record as it was stored, for [`Inversion::resume`].
    pub fn new(
        iteration: usize,
        misfit: f64,
        alpha: Option<f64>,
        failures: Vec<(usize, Failure)>,
    ) -> Self {
        Self { iteration, misfit, alpha, failures }
    }
}

/// An inversion in progress, as ask-and-tell.
///
/// ```
/// # use enkf_core::*;
/// # let members = Ensemble::new(3, vec![0.0, 1.0, 2.0])?;
/// # let data = Observations::independent(vec![3.0], vec![0.1])?;
/// let mut inversion = Inversion::new(members, data, Settings::regularizing(0.7))?;
/// while inversion.status().is_none() {
///     let doubled = inversion.ask().iter().map(|member| 2.0 * member[0]).collect();
///     inversion.tell(&Predictions::new(3, doubled)?)?;
/// }
/// assert!((inversion.ask().mean()[0] - 1.5).abs() < 0.1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Inversion {
    ensemble: Ensemble,
    observations: Observations,
    settings: Settings,
    history: Vec<Record>,
    mean_prediction: Vec<f64>,
    status: Option<Status>,
}

impl Inversion {
    /// Starts from `ensemble`. Without localisation, the estimate will lie in its members' span.
    ///
    /// # Errors
    /// If a setting is out of range, or the localisation has the wrong number of positions.
    pub fn new(
        ensemble: Ensemble,
        observations: Observations,
        settings: Settings,
    ) -> Result<Self, Error> {
        let mut inversion = Self::resume(ensemble, observations, settings, Vec::new())?;
        if let Update::Linearised { step } = inversion.settings.update {
            inversion.ensemble.scale_spread(step);
        }
        Ok(inversion)
    }

    /// Goes on from the [`ask`](Self::ask) and [`history`](Self::history) of an inversion that had
    /// not stopped, to the result that it would have had, bit for bit.
    ///
    /// # Errors
    /// As [`Self::new`], or if a record was followed by no update.
    pub fn resume(
        ensemble: Ensemble,
        observations: Observations,
        settings: Settings,
        history: Vec<Record>,
    ) -> Result<Self, Error> {
        settings.check()?;
        if let Some(localisation) = &settings.localisation {
            localisation.check(ensemble.member_len(), observations.values().len())?;
        }
        if history.iter().any(|record| record.alpha.is_none()) {
            return Err(Error::Stopped);
        }
        Ok(Self {
            ensemble,
            observations,
            settings,
            history,
            mean_prediction: Vec::new(),
            status: None,
        })
    }

    /// The members to evaluate next; once stopped, the final ensemble.
    pub fn ask(&self) -> &Ensemble {
        &self.ensemble
    }

    /// Takes the predictions for the members from [`Self::ask`], then either stops and says why,
    /// or updates the ensemble and returns `None`.
    ///
    /// Failed members are left out of the statistics and replaced: after an update by draws from
    /// the Gaussian fitted to the others, and at the stop by the others' mean.
    ///
    /// # Errors
    /// If the predictions have the wrong size, too many members failed, all agree exactly at the
    /// start, or the inversion has stopped. The inversion is then left as it was.
    pub fn tell(&mut self, predictions: &Predictions) -> Result<Option<Status>, Error> {
        if self.status.is_some() {
            return Err(Error::Stopped);
        }
        let iteration = self.history.len();
        let (survivors, failures) = self.sort_members(predictions)?;
        let Self { ensemble, observations, settings, history, .. } = self;
        let Pass { mean_prediction, misfit, status, alpha } =
            algorithm::pass(ensemble, predictions, observations, &survivors, settings, history)?;

        let goes_on = status.is_none();
        let failed: Vec<usize> = failures.iter().map(|(member, _)| *member).collect();
        let draws = goes_on.then(|| Draws::new(settings.seed, "replacement").iteration(iteration));
        replace_failed(ensemble.matrix_mut(), &survivors, &failed, draws);
        if goes_on && settings.inflation != 1.0 {
            ensemble.scale_spread(settings.inflation);
        }

        self.history.push(Record { iteration, misfit, alpha, failures });
        self.mean_prediction = mean_prediction;
        self.status = status;
        Ok(status)
    }

    /// The members that can be used, and the rest with their reasons.
    fn sort_members(&self, predictions: &Predictions) -> Result<(Vec<usize>, Failures), Error> {
        let members = self.ensemble.members();
        let outcomes = predictions.screen(members, &self.observations)?;
        let mut survivors = Vec::new();
        let mut failures = Vec::new();
        for (member, outcome) in outcomes.into_iter().enumerate() {
            match outcome {
                Ok(()) => survivors.push(member),
                Err(failure) => failures.push((member, failure)),
            }
        }
        let failed = failures.len();
        if survivors.len() < 2 || failed as f64 > self.settings.max_failed_share * members as f64 {
            let iteration = self.history.len();
            let (member, failure) = failures.swap_remove(0);
            return Err(Error::TooManyFailures { iteration, failed, members, member, failure });
        }
        Ok((survivors, failures))
    }

    /// Why the inversion stopped, if it has.
    pub fn status(&self) -> Option<Status> {
        self.status
    }

    /// One record for each evaluation so far.
    pub fn history(&self) -> &[Record] {
        &self.history
    }

    /// The mean of the last predictions; empty until some have been told.
    pub fn mean_prediction(&self) -> &[f64] {
        &self.mean_prediction
    }

    /// The data being fitted.
    pub fn observations(&self) -> &Observations {
        &self.observations
    }

    /// The current ensemble, without a copy.
    pub fn into_ensemble(self) -> Ensemble {
        self.ensemble
    }
}
