use enkf_traits::{Draws, Failure};

use crate::analysis::Analysis;
use crate::gain::Gain;
use crate::update::replace_failed;
use crate::{Ensemble, Error, Observations, Predictions, Settings, Update, step};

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
    /// Starts from `ensemble`. Without localisation, the estimate will lie in the span of its members.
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
        let members = self.ensemble.members();
        let iteration = self.history.len();
        let mut survivors = Vec::new();
        let mut failures = Vec::new();
        for (member, outcome) in
            predictions.screen(members, &self.observations)?.into_iter().enumerate()
        {
            match outcome {
                Ok(()) => survivors.push(member),
                Err(failure) => failures.push((member, failure)),
            }
        }
        if survivors.len() < 2
            || failures.len() as f64 > self.settings.max_failed_share * members as f64
        {
            let failed = failures.len();
            let (member, failure) = failures.swap_remove(0);
            return Err(Error::TooManyFailures { iteration, failed, members, member, failure });
        }

        let analysis =
            Analysis::new(predictions, &survivors, &self.observations, self.settings.update)?;
        if iteration == 0 && !analysis.has_spread() {
            return Err(Error::NoSensitivity);
        }
        let status = step::verdict(
            &self.settings,
            self.observations.noise_level(),
            &self.history,
            analysis.misfit,
        );
        let draws = |purpose| Draws::new(self.settings.seed, purpose).iteration(iteration);
        let mut record = Record { iteration, misfit: analysis.misfit, alpha: None, failures };
        if status.is_none() {
            let rule = step::alpha(&self.settings.step, &self.history, &analysis);
            let (alpha, spectrum) = analysis.decompose(rule)?;
            let perturbations = draws("perturbation");
            let gain = Gain { analysis: &analysis, spectrum, alpha, members, perturbations };
            match &self.settings.localisation {
                None => gain.weights()?.apply(self.ensemble.matrix_mut()),
                Some(localisation) => gain
                    .tapered(&localisation.0, &self.observations)?
                    .apply(self.ensemble.matrix_mut()),
            }
            record.alpha = Some(alpha);
        }
        let failed: Vec<usize> = record.failures.iter().map(|(member, _)| *member).collect();
        replace_failed(
            self.ensemble.matrix_mut(),
            &survivors,
            &failed,
            status.is_none().then(|| draws("replacement")),
        );
        if status.is_none() && self.settings.inflation != 1.0 {
            self.ensemble.scale_spread(self.settings.inflation);
        }

        self.history.push(record);
        self.mean_prediction = analysis.mean_prediction;
        self.status = status;
        Ok(status)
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
