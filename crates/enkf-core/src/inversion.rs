use std::borrow::Cow;

use enkf_traits::Draws;

use crate::algorithm::{self, Pass, Past};
use crate::error::check_size;
use crate::memory::Tape;
use crate::retreat::{self, Best};
use crate::screen::{Screened, screen};
use crate::search::Search;
use crate::update::replace_failed;
use crate::{Ensemble, Error, Observations, Outset, Predictions, Record, Settings, Status};
use crate::{Step, Unreached, Update, reach, robust, step};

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
    pub(crate) ensemble: Ensemble,
    pub(crate) observations: Observations,
    /// The observations without the data that are left out, if any are.
    kept: Option<Observations>,
    pub(crate) settings: Settings,
    pub(crate) history: Vec<Record>,
    mean_prediction: Vec<f64>,
    status: Option<Status>,
    pub(crate) outset: Option<Outset>,
    pub(crate) last: Option<Last>,
    /// For a method that holds the prior.
    pub(crate) search: Option<Search>,
    /// For a linearised update.
    best: Option<Best>,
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
    /// The factor on all those weights that the members reflect.
    pub weight: f64,
    /// Whether the members were not run, and their predictions come from the model's slopes.
    pub is_foreseen: bool,
    /// The model's own noise over the data's, if it was measured and is enough to matter.
    pub model_noise: Option<f64>,
}

impl Inversion {
    /// Starts from `ensemble`. Without localisation, the estimate will lie in its members' span.
    /// A method that [holds the prior](Step::holds_prior) takes their mean and covariance for it,
    /// so draw them with [`Ensemble::matched`].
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
    /// If it had a [`memory`](Self::memory), follow with [`Self::with_memory`]. A method that
    /// [holds the prior](Step::holds_prior) takes the *first* members as `ensemble`.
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
        if let Some(copies) = &observations.realisations {
            check_size("realisations of the data", ensemble.members(), copies.members())?;
        }
        if history.iter().any(|record| record.alpha.is_none()) {
            return Err(Error::Stopped);
        }
        let unreached = history.first().map_or(&[][..], |first| &first.unreached);
        let data = observations.values().len();
        if let Some(stray) = unreached.iter().find(|each| each.datum >= data) {
            return Err(Error::Size { what: "data", expected: stray.datum + 1, found: data });
        }
        let search = Search::new(&ensemble, data, &settings)?;
        let is_inside = settings.bounds.as_ref().is_none_or(|bounds| bounds.hold(&ensemble));
        let ensemble = match &search {
            Some(search) if settings.step != Step::Iterated || !is_inside => search.points()?,
            _ => ensemble,
        };
        Ok(Self {
            kept: without_left_out(&observations, unreached)?,
            search,
            best: None,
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

    /// All that the method keeps between evaluations, beside the members and the history. For
    /// most methods it is empty.
    pub fn memory(&self) -> Vec<f64> {
        Tape::written(|tape| {
            self.search.clone().into_iter().for_each(|mut search| search.store(tape));
            self.best.clone().into_iter().for_each(|mut best| best.store(tape));
        })
    }

    /// Gives a resumed inversion the [`memory`](Self::memory) of the one that it continues.
    ///
    /// # Errors
    /// If it is of another method, or a problem of another size.
    pub fn with_memory(mut self, memory: &[f64]) -> Result<Self, Error> {
        if memory.is_empty() || self.history.is_empty() {
            return Ok(self);
        } else if let Some(search) = &mut self.search {
            Tape::read(memory, |tape| search.store(tape))?;
            self.ensemble = search.points()?;
        } else if self.is_linearised() {
            let mut best = Best::blank(&self.ensemble, self.observations.values().len())?;
            Tape::read(memory, |tape| best.store(tape))?;
            self.best = Some(best).filter(|best| best.survivors.len() >= 2);
        } else {
            check_size("values in the method's memory", 0, memory.len())?;
        }
        Ok(self)
    }

    /// Gives a resumed inversion the [`outset`](Self::outset) of the one that it continues. Without
    /// that, the verdict leaves out every check against the prior.
    ///
    /// # Errors
    /// If it is of an ensemble of another shape.
    pub fn with_outset(self, outset: Outset) -> Result<Self, Error> {
        let members = self.search.as_ref().map_or(self.ensemble.members(), Search::first_members);
        outset.check(members, self.ensemble.member_len())?;
        Ok(Self { outset: Some(outset), ..self })
    }

    /// What is kept of the first ensemble for the verdict.
    pub fn outset(&self) -> Option<&Outset> {
        self.outset.as_ref()
    }

    /// The members to evaluate next; once stopped, the final ensemble. The unscented method and
    /// Gauss-Newton ask for points of their own, whose number may change each time.
    pub fn ask(&self) -> &Ensemble {
        &self.ensemble
    }

    /// Members whose spread stands for what is known so far. They differ from [`Self::ask`] while
    /// a method that holds the prior goes on, and once a linearised update has stopped: they then
    /// sample the Laplace approximation.
    ///
    /// # Errors
    /// If they are beyond double precision.
    pub fn spread(&self) -> Result<Cow<'_, Ensemble>, Error> {
        match (&self.search, &self.last) {
            (Some(search), None) => search.members().map(Cow::Owned),
            (None, Some(last)) if self.is_linearised() => {
                let mut members = retreat::laplace(&self.ensemble, last, self.settings.update)?;
                self.settings.bounds.iter().for_each(|bounds| bounds.confine(&mut members, true));
                Ok(Cow::Owned(members))
            }
            _ => Ok(Cow::Borrowed(&self.ensemble)),
        }
    }

    fn is_linearised(&self) -> bool {
        matches!(self.settings.update, Update::Linearised { .. })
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
        let status = self.tell_censored(&self.observations.censored(predictions))?;
        self.observations.uncensor(&mut self.mean_prediction, predictions);
        Ok(status)
    }

    fn tell_censored(&mut self, predictions: &Predictions) -> Result<Option<Status>, Error> {
        if self.status.is_some() {
            return Err(Error::Stopped);
        } else if let Some(search) = self.search.clone() {
            return self.tell_search(search, predictions);
        }
        let iteration = self.history.len();
        let members = self.ensemble.members();
        let is_linearised = self.is_linearised();
        let Self { observations, settings, history, .. } = self;
        let usable = self.kept.as_ref().unwrap_or(observations);
        let Screened { mut predictions, mut survivors, failures, filled, blank } =
            screen(predictions, members, usable, settings, iteration)?;

        let mut unreached = Vec::new();
        if iteration == 0 {
            unreached = reach::of_first_members(&predictions, &survivors, observations, settings);
        }
        let newly_kept = without_left_out(observations, &unreached)?;
        let kept = newly_kept.as_ref().unwrap_or(usable);
        let mut weighted = weigh(kept, &predictions, &survivors, &blank, settings)?;
        let best = is_linearised.then(|| {
            let latest = Best::new(&self.ensemble, self.outset.as_ref(), &predictions, &survivors);
            let last_alpha = history.last().and_then(|record| record.alpha).unwrap_or(1.0);
            Best::of(self.best.as_ref(), latest, last_alpha, &weighted)
        });
        let mut restored = best.as_ref().map(|best| best.ensemble.clone());
        if let Some(best) = &best {
            predictions = Cow::Borrowed(&best.predictions);
            self.outset.iter_mut().for_each(|outset| outset.probes.clone_from(&best.probes));
            survivors.clone_from(&best.survivors);
            weighted = weigh(kept, &predictions, &survivors, &blank, settings)?;
        }

        let Pass { mean_prediction, misfit, status, alpha } = algorithm::pass(
            restored.as_mut().unwrap_or(&mut self.ensemble),
            &predictions,
            &weighted,
            &survivors,
            settings,
            Past { history, least_alpha: best.as_ref().map_or(1.0, |best| best.least_alpha) },
            self.outset.as_mut(),
        )?;
        self.last = status.map(|_| Last {
            predictions: predictions.into_owned(),
            survivors: survivors.clone(),
            blank,
            observations: weighted.into_owned(),
            weight: step::weight(history),
            is_foreseen: false,
            model_noise: None,
        });
        restored.into_iter().for_each(|ensemble| self.ensemble = ensemble);
        self.best = best;

        let has_failed = |member: &usize| survivors.binary_search(member).is_err();
        let failed: Vec<usize> = (0..members).filter(has_failed).collect();
        self.renew(&survivors, &failed, status.is_none());
        let record =
            Record { iteration, misfit, alpha, failures, runs: members, filled, unreached };
        self.conclude(record, newly_kept, mean_prediction, status);
        Ok(status)
    }

    /// Keeps what an evaluation came to, once nothing more can go wrong.
    pub(crate) fn conclude(
        &mut self,
        record: Record,
        newly_kept: Option<Observations>,
        mean_prediction: Vec<f64>,
        status: Option<Status>,
    ) {
        self.kept = newly_kept.or(self.kept.take());
        self.history.push(record);
        self.mean_prediction = mean_prediction;
        self.status = status;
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
        match self.settings.bounds.as_ref().filter(|_| goes_on) {
            Some(bounds) if self.is_linearised() => bounds.shift_inside(&mut self.ensemble),
            Some(bounds) => {
                let is_stated =
                    self.settings.localisation.as_ref().is_some_and(|all| all.0.is_stated());
                bounds.confine(&mut self.ensemble, !is_stated);
            }
            None => {}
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
pub(crate) fn without_left_out(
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
