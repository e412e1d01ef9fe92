//! [`Inversion::tell`] for the methods that choose their own points.

use crate::inversion::{Last, without_left_out};
use crate::screen::{screen, screen_trials};
use crate::search::{Posterior, Search};
use crate::update::replace_failed;
use crate::{Error, Inversion, Predictions, Record, Status, Step, reach};

impl Inversion {
    /// `search` is a copy, so an error leaves the inversion as it was.
    pub(crate) fn tell_search(
        &mut self,
        mut search: Search,
        predictions: &Predictions,
    ) -> Result<Option<Status>, Error> {
        let iteration = self.history.len();
        let runs = self.ensemble.members();
        let settings = &self.settings;
        let is_descent = matches!(settings.step, Step::GaussNewton { .. });
        let screen = if is_descent && iteration > 0 { screen_trials } else { screen };
        let screened = screen(predictions, runs, self.kept_observations(), settings, iteration)?;

        let mut unreached = Vec::new();
        if iteration == 0 && settings.step == Step::Iterated {
            let survivors = &screened.survivors;
            unreached = reach::of_first_members(
                &screened.predictions,
                survivors,
                &self.observations,
                settings,
            );
        } else if iteration == 0 {
            let foreseen = search.foreseen(&screened.predictions, &screened.survivors)?;
            let all: Vec<usize> = (0..foreseen.iter().len()).collect();
            unreached = reach::of_first_members(&foreseen, &all, &self.observations, settings);
            // A line through a few points shows what is absurd, but not the prior's reach.
            unreached.retain(|datum| datum.is_left_out);
        }
        let newly_kept = without_left_out(&self.observations, &unreached)?;
        let kept = newly_kept.as_ref().unwrap_or(self.kept_observations());
        let outcome =
            search.advance(&screened, &*kept.without(&screened.blank)?, settings, &self.history)?;

        let failed: Vec<usize> = screened.failures.iter().map(|(member, _)| *member).collect();
        let status = outcome.ending.as_ref().map(|(status, _)| *status);
        if let Some((_, posterior)) = outcome.ending {
            let probes = self.outset.as_ref().and_then(|outset| outset.probes.as_ref());
            let (made, probes) = search.finish(&posterior, probes)?;
            self.outset.iter_mut().for_each(|outset| outset.probes.clone_from(&probes));
            let is_foreseen = made.is_some();
            match made {
                Some(members) => self.ensemble = members,
                None => {
                    replace_failed(self.ensemble.matrix_mut(), &screened.survivors, &failed, None)
                }
            }
            let (predictions, survivors) = match posterior {
                Posterior::Points => (screened.predictions.into_owned(), screened.survivors),
                Posterior::Made { predictions, coordinates } => {
                    (predictions, (0..coordinates.ncols()).collect())
                }
            };
            self.last = Some(Last {
                predictions,
                survivors,
                blank: screened.blank,
                observations: outcome.observations,
                weight: outcome.weight,
                is_foreseen,
                model_noise: outcome.model_noise,
            });
        } else {
            self.ensemble = search.points()?;
        }

        let mut record = Record::new(iteration, outcome.misfit, outcome.alpha, screened.failures);
        record.runs = runs;
        record.filled = screened.filled;
        record.unreached = unreached;
        self.search = Some(search);
        self.conclude(record, newly_kept, outcome.mean_prediction, status);
        Ok(status)
    }
}
