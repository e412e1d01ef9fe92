//! Which members' predictions an update may use.

use std::borrow::Cow;

use enkf_traits::{Failure, Outcome};
use rayon::prelude::*;

use crate::statistics::median;
use crate::{Error, Observations, Predictions, Settings};

/// A member whose misfit is this many times the median one would by itself set the covariances.
const STRAY: f64 = 1000.0;

pub(crate) struct Screened<'a> {
    /// With the survivors' gaps filled in.
    pub predictions: Cow<'a, Predictions>,
    pub survivors: Vec<usize>,
    pub failures: Vec<(usize, Failure)>,
    /// The number of values that were filled in.
    pub filled: usize,
    /// The data that no survivor predicted.
    pub blank: Vec<usize>,
}

/// A member with a gap fails. Only if that leaves too few are those with few gaps kept after all.
pub(crate) fn screen<'a>(
    predictions: &'a Predictions,
    members: usize,
    observations: &Observations,
    settings: &Settings,
    iteration: usize,
) -> Result<Screened<'a>, Error> {
    let (mut screened, is_hopeless) = sort(predictions, members, observations, settings)?;
    if is_hopeless {
        return Err(too_many(&screened.failures, members, iteration));
    }
    screened.drop_strays(observations);
    Ok(screened)
}

/// As [`screen`], for steps on trial. Those may all fail, or differ by any factor.
pub(crate) fn screen_trials<'a>(
    predictions: &'a Predictions,
    members: usize,
    observations: &Observations,
    settings: &Settings,
    iteration: usize,
) -> Result<Screened<'a>, Error> {
    let (screened, _) = sort(predictions, members, observations, settings)?;
    if settings.max_failed_share == 0.0 && !screened.failures.is_empty() {
        return Err(too_many(&screened.failures, members, iteration));
    }
    Ok(screened)
}

pub(crate) fn too_many(failures: &[(usize, Failure)], members: usize, iteration: usize) -> Error {
    let (member, failure) = failures[0].clone();
    Error::TooManyFailures { iteration, failed: failures.len(), members, member, failure }
}

/// The survivors and the failures, and whether those are too many.
fn sort<'a>(
    predictions: &'a Predictions,
    members: usize,
    observations: &Observations,
    settings: &Settings,
) -> Result<(Screened<'a>, bool), Error> {
    let mut outcomes = predictions.screen(members, observations)?;
    let are_too_many = |outcomes: &[Outcome]| {
        let failed = outcomes.iter().filter(|outcome| outcome.is_err()).count();
        members - failed < 2 || failed as f64 > settings.max_failed_share * members as f64
    };
    let fills_gaps = are_too_many(&outcomes) && settings.max_failed_share > 0.0;
    if fills_gaps {
        for (outcome, values) in outcomes.iter_mut().zip(predictions.iter()) {
            if values.is_ok_and(|values| observations.has_few_gaps(values)) {
                *outcome = Ok(());
            }
        }
    }
    let is_hopeless = are_too_many(&outcomes);

    let mut screened = Screened {
        predictions: Cow::Borrowed(predictions),
        survivors: Vec::new(),
        failures: Vec::new(),
        filled: 0,
        blank: Vec::new(),
    };
    for (member, outcome) in outcomes.into_iter().enumerate() {
        match outcome {
            Ok(()) => screened.survivors.push(member),
            Err(failure) => screened.failures.push((member, failure)),
        }
    }
    if fills_gaps && !screened.survivors.is_empty() {
        screened.fill_gaps(observations);
    }
    Ok((screened, is_hopeless))
}

impl Screened<'_> {
    /// A gap takes the mean of the other members, and so adds nothing to the covariances.
    fn fill_gaps(&mut self, observations: &Observations) {
        let Predictions { data_len, values, .. } = self.predictions.to_mut();
        for datum in 0..*data_len {
            let places = self.survivors.iter().map(|member| member * *data_len + datum);
            let (known, gaps): (Vec<usize>, Vec<usize>) =
                places.partition(|&place| observations.accepts(datum, values[place]));
            let filling = if known.is_empty() {
                self.blank.push(datum);
                observations.values()[datum]
            } else {
                known.iter().map(|&place| values[place]).sum::<f64>() / known.len() as f64
            };
            gaps.iter().for_each(|&place| values[place] = filling);
            self.filled += gaps.len();
        }
    }

    /// Strays are always fewer than half, so they do not count against the share that may fail.
    fn drop_strays(&mut self, observations: &Observations) {
        let misfit = |&member: &usize| observations.distance(self.predictions.member(member));
        let misfits: Vec<f64> = self.survivors.par_iter().map(misfit).collect();
        let typical = median(misfits.clone());
        if typical == 0.0 {
            return;
        }
        for (member, misfit) in std::mem::take(&mut self.survivors).into_iter().zip(misfits) {
            if misfit > STRAY * typical {
                let reason = format!("its misfit was over {STRAY} times the median member's");
                self.failures.push((member, Failure::new(reason)));
            } else {
                self.survivors.push(member);
            }
        }
        self.failures.sort_by_key(|(member, _)| *member);
    }
}
