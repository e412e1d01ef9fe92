use std::borrow::Cow;

use enkf_traits::{Draws, Failure};

use crate::algorithm::{self, Pass};
use crate::screen::{Screened, screen};
use crate::update::replace_failed;
use crate::{Ensemble, Error, Observations, Outset, Predictions, Settings, Unreached, Update};
use crate::{reach, robust};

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
    /// The number of missing predictions that were filled in, since too many members lacked a few.
    pub filled: usize,
    /// In the first record, the data that lie far outside what the members predict. Those that are
    /// left out stay so, and must be stored for [`Inversion::resume`].
    pub unreached: Vec<Unreached>,
}

impl Record {
    /// A record as it was stored, for [`Inversion::resume`].
    pub fn new(
        iteration: usize,
        misfit: f64,
        alpha: Option<f64>,
        failures: Vec<(usize, Failure)>,
    ) -> Self {
        Self { iteration, misfit, alpha, failures, filled: 0, unreached: Vec::new() }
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
    pub(crate) observations: Observations,
    /// The observations without the data that are left out, if any are.
    kept: Option<Observations>,
    pub(crate) settings: Settings,
    history: Vec<Record>,
    mean_prediction: Vec<f64>,
    status: Option<Status>,
    pub(crate) outset: Option<Outset>,
    pub(crate) last: Option<Last>,
}

/// The evaluation at which an inversion stopped.
#[derive(Clone, Debug)]
pub(crate) struct Last {
    pub predictions: Predictions,
    pub survivors: Vec<usize>,
    /// The data that no member predicted.
    pub blank: Vec<usize>,
    /// With the weights that the data then had.
    pub observations: Observations,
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
        let outset = Some(Outset::new(&ensemble, settings.seed));
        let begun = Self::resume(ensemble, observations, settings, Vec::new())?;
        let mut inversion = Self { outset, ..begun };
        if let Update::Linearised { step } = inversion.settings.update {
            inversion.each_ensemble().for_each(|ensemble| ensemble.scale_spread(step));
        }
        Ok(inversion)
    }

    /// Goes on from the [`ask`](Self::ask) and [`history`](Self::history) of an inversion that had
    /// not stopped, to the result that it would have had, bit for bit. Its verdict also needs
    /// [`Self::with_outset`].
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
        if let Some(bounds) = &settings.bounds {
            bounds.check(ensemble.member_len())?;
        }
        if history.iter().any(|record| record.alpha.is_none()) {
            return Err(Error::Stopped);
        }
        let unreached = history.first().map_or(&[][..], |first| &first.unreached);
        let data = observations.values().len();
        if let Some(stray) = unreached.iter().find(|each| each.datum >= data) {
            return Err(Error::Size { what: "data", expected: stray.datum + 1, found: data });
        }
        Ok(Self {
            kept: without_left_out(&observations, unreached)?,
            ensemble,
            observations,
            settings,
            history,
            mean_prediction: Vec::new(),
            status: None,
            outset: None,
            last: None,
        })
    }

    /// Gives a resumed inversion the [`outset`](Self::outset) of the one that it continues. Without
    /// that, the verdict leaves out every check against the prior.
    ///
    /// # Errors
    /// If it is of an ensemble of another shape.
    pub fn with_outset(self, outset: Outset) -> Result<Self, Error> {
        outset.check(&self.ensemble)?;
        Ok(Self { outset: Some(outset), ..self })
    }

    /// What is kept of the first ensemble for the verdict.
    pub fn outset(&self) -> Option<&Outset> {
        self.outset.as_ref()
    }

    /// The members to evaluate next; once stopped, the final ensemble.
    pub fn ask(&self) -> &Ensemble {
        &self.ensemble
    }

    /// Takes the predictions for the members from [`Self::ask`], then either stops and says why,
    /// or updates the ensemble and returns `None`.
    ///
    /// Failed members are left out of the statistics and replaced: after an update by draws from
    /// the Gaussian fitted to the others, and at the stop by the others' mean. A member whose
    /// misfit is 1000 times the median has failed too. A datum that is a no-data mark, or absurdly
    /// far from all the first predictions, is left out: see [`Record::unreached`].
    ///
    /// # Errors
    /// If the predictions have the wrong size, too many members failed, all agree exactly at the
    /// start, or the inversion has stopped. The inversion is then left as it was.
    pub fn tell(&mut self, predictions: &Predictions) -> Result<Option<Status>, Error> {
        if self.status.is_some() {
            return Err(Error::Stopped);
        }
        let iteration = self.history.len();
        let members = self.ensemble.members();
        let Self { observations, settings, history, .. } = self;
        let usable = self.kept.as_ref().unwrap_or(observations);
        let Screened { predictions, survivors, failures, filled, blank } =
            screen(predictions, members, usable, settings, iteration)?;

        let mut unreached = Vec::new();
        if iteration == 0 {
            unreached = reach::of_first_members(&predictions, &survivors, observations, settings);
        }
        let newly_kept = without_left_out(observations, &unreached)?;
        let kept = newly_kept.as_ref().unwrap_or(usable);
        let weighted = weigh(kept, &predictions, &survivors, &blank, settings)?;
        let Pass { mean_prediction, misfit, status, alpha } = algorithm::pass(
            &mut self.ensemble,
            &predictions,
            &weighted,
            &survivors,
            settings,
            history,
            self.outset.as_mut(),
        )?;
        self.last = status.map(|_| Last {
            predictions: predictions.into_owned(),
            survivors: survivors.clone(),
            blank,
            observations: weighted.into_owned(),
        });

        let failed: Vec<usize> = failures.iter().map(|(member, _)| *member).collect();
        self.renew(&survivors, &failed, status.is_none());
        self.kept = newly_kept.or(self.kept.take());
        self.history.push(Record { iteration, misfit, alpha, failures, filled, unreached });
        self.mean_prediction = mean_prediction;
        self.status = status;
        Ok(status)
    }

    /// Replaces the failed members, and inflates the spread if the run goes on.
    fn renew(&mut self, survivors: &[usize], failed: &[usize], goes_on: bool) {
        let Settings { seed, inflation, .. } = self.settings;
        let iteration = self.history.len();
        let draws = goes_on.then(|| Draws::new(seed, "replacement").iteration(iteration));
        for ensemble in self.each_ensemble() {
            replace_failed(ensemble.matrix_mut(), survivors, failed, draws);
            if goes_on && inflation != 1.0 {
                ensemble.scale_spread(inflation);
            }
        }
        if let Some(bounds) = self.settings.bounds.as_ref().filter(|_| goes_on) {
            bounds.confine(&mut self.ensemble);
        }
    }

    /// The members, and the probes if there are any.
    fn each_ensemble(&mut self) -> impl Iterator<Item = &mut Ensemble> {
        let probes = self.outset.as_mut().and_then(|outset| outset.probes.as_mut());
        [&mut self.ensemble].into_iter().chain(probes)
    }

    pub(crate) fn kept_observations(&self) -> &Observations {
        self.kept.as_ref().unwrap_or(&self.observations)
    }

    pub(crate) fn left_out(&self) -> impl Iterator<Item = usize> {
        let unreached = self.history.iter().take(1).flat_map(|first| &first.unreached);
        unreached.filter(|each| each.is_left_out).map(|each| each.datum)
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

/// `None` if none of `unreached` is left out.
fn without_left_out(
    observations: &Observations,
    unreached: &[Unreached],
) -> Result<Option<Observations>, Error> {
    let mut sd = observations.sd().to_vec();
    for each in unreached.iter().filter(|each| each.is_left_out) {
        sd[each.datum] = f64::INFINITY;
    }
    (sd != observations.sd()).then(|| observations.widened(sd)).transpose()
}

/// The observations as one update sees them: without the `blank` ones, and robustly if asked.
fn weigh<'a>(
    kept: &'a Observations,
    predictions: &Predictions,
    survivors: &[usize],
    blank: &[usize],
    settings: &Settings,
) -> Result<Cow<'a, Observations>, Error> {
    let mut sd = kept.sd().to_vec();
    if settings.robust {
        let surprises = robust::surprises(predictions, survivors, kept, settings.learn_noise);
        sd = robust::widened_sd(&surprises, kept);
    }
    blank.iter().for_each(|&datum| sd[datum] = f64::INFINITY);
    if sd == kept.sd() { Ok(Cow::Borrowed(kept)) } else { kept.widened(sd).map(Cow::Owned) }
}
