//! Runs a problem's inversion: the one loop that joins the model to the method.

use std::time::Instant;

use enkf_core::{Ensemble, Inversion, Record, Status, Workers};
use enkf_traits::{ForwardModel, Parameterisation, Parameterised};
use levelset::Probabilities;
use rayon::prelude::*;

use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::{Problem, memory};

/// One evaluation of the ensemble.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Iteration {
    /// The misfit, the alpha that followed, and the failures.
    pub record: Record,
    /// The root mean square, over the area, of the log-conductivity's standard deviation.
    pub spread: f64,
    /// |mean - truth| / |truth - its average|, if the problem has a truth.
    pub error: Option<f64>,
}

/// A finished inversion.
pub struct Run {
    /// Why it stopped, or what ended it.
    pub(crate) ending: Result<Status>,
    pub(crate) history: Vec<Iteration>,
    pub(crate) members: Ensemble,
    pub(crate) mean: Vec<f64>,
    pub(crate) sd: Vec<f64>,
    pub(crate) predicted: Vec<f64>,
    /// On the model's cells.
    pub(crate) probabilities: Option<Probabilities>,
    pub(crate) segmentation: Option<Vec<u8>>,
    pub(crate) forward_runs: usize,
    pub(crate) failed_runs: usize,
    pub(crate) forward_seconds: f64,
    pub(crate) update_seconds: f64,
    pub(crate) draw_seconds: f64,
}

impl Run {
    /// Why the inversion stopped.
    ///
    /// # Errors
    /// If it could not go on, as when too many members failed.
    pub fn status(&self) -> Result<Status> {
        self.ending.clone()
    }

    /// One entry for each evaluation of the ensemble.
    pub fn history(&self) -> &[Iteration] {
        &self.history
    }

    /// The estimate: the mean log-conductivity of each cell or triangle.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The final members, laid out as in [`Problem::first_ensemble`].
    pub fn members(&self) -> &Ensemble {
        &self.members
    }

    /// With a level set, the label of the likeliest phase in each grid cell, or in each pixel of a
    /// 256 x 256 image of a mesh; 0 outside the model.
    pub fn segmentation(&self) -> Option<&[u8]> {
        self.segmentation.as_deref()
    }
}

impl Problem {
    /// Inverts on rayon's threads. `observe` gets each evaluation with its mean log-conductivity.
    ///
    /// # Errors
    /// If the run would not fit in memory, or the first ensemble cannot be made. A run that starts
    /// and then fails is returned: see [`Run::status`].
    pub fn invert(&self, mut observe: impl FnMut(&Iteration, &[f64])) -> Result<Run> {
        let (unknowns, start) = (&self.field.unknowns, Instant::now());
        let fitted = self.data.fitted(&*self.model.forward);
        let mapped = Parameterised::new(unknowns, &fitted).map_err(Error::failed)?;
        let workers = Workers::new(if unknowns.is_identity() {
            &fitted as &dyn ForwardModel
        } else {
            &mapped
        });
        let first = self.first_ensemble()?;
        let mut inversion =
            Inversion::new(first, self.data.observations.clone(), self.settings.clone())
                .map_err(Error::input)?;

        let (weights, draw_seconds) = (self.model.domain.weights(), start.elapsed().as_secs_f64());
        let (mut history, mut forward_seconds, mut update_seconds) = (Vec::new(), 0.0, 0.0);
        let (mut mean, mut sd) = self.moments(inversion.ask());
        let ending = loop {
            let predictions = timed(&mut forward_seconds, || workers.evaluate(inversion.ask()));
            let status = match predictions
                .and_then(|predictions| timed(&mut update_seconds, || inversion.tell(&predictions)))
            {
                Ok(status) => status,
                Err(error) => break Err(error),
            };
            let record = inversion.history()[history.len()].clone();
            if status.is_some() && !record.failures.is_empty() {
                (mean, sd) = self.moments(inversion.ask());
            }
            let spread =
                sd.iter().zip(&weights).map(|(sd, weight)| weight * sd * sd).sum::<f64>().sqrt();
            let iteration = Iteration {
                record,
                spread,
                error: self.truth.as_ref().map(|truth| truth.error(&mean, &weights)),
            };
            observe(&iteration, &mean);
            history.push(iteration);
            match status {
                Some(status) => break Ok(status),
                None => (mean, sd) = self.moments(inversion.ask()),
            }
        };

        let last_failures = if let Err(enkf_core::Error::TooManyFailures { failed, .. }) = ending {
            failed
        } else {
            0
        };
        let probabilities = unknowns
            .level_set
            .as_ref()
            .map(|map| Probabilities::from_members(map, inversion.ask().iter()));
        Ok(Run {
            forward_runs: self.members * (history.len() + usize::from(ending.is_err())),
            failed_runs: last_failures
                + history.iter().map(|iteration| iteration.record.failures.len()).sum::<usize>(),
            predicted: if history.is_empty() {
                Vec::new()
            } else {
                self.data.predicted(inversion.mean_prediction())
            },
            ending: ending.map_err(|error| {
                Error::failed(error)
                    .help("run `enkf check` to see the prior's fields and how they fit the data")
            }),
            segmentation: probabilities.as_ref().map(|probabilities| self.segment(probabilities)),
            members: inversion.into_ensemble(),
            history,
            mean,
            sd,
            probabilities,
            forward_seconds,
            update_seconds,
            draw_seconds,
        })
    }

    pub(crate) fn check_memory(&self) -> Result<()> {
        memory::check(self.bytes(), &format!("a run with {} members", self.members))
    }

    /// The memory that a run takes: the ensemble, its predictions three times over, and a solver
    /// for each thread.
    pub(crate) fn bytes(&self) -> f64 {
        let (members, data) = (self.members as f64, self.data.observations.values().len() as f64);
        let values = members
            * (self.field.unknowns.input_len() as f64 + 3.0 * data + 4.0 * members.min(data));
        8.0 * values
            + (self.model.statistics.bytes * rayon::current_num_threads().min(self.members)) as f64
    }

    /// The mean and standard deviation of the log-conductivity.
    fn moments(&self, ensemble: &Ensemble) -> (Vec<f64>, Vec<f64>) {
        const PARTS: usize = 8;
        let cells = self.field.unknowns.cells;
        if self.field.unknowns.is_identity() {
            let (mut mean, mut sd) = ensemble.mean_and_sd();
            mean.truncate(cells);
            sd.truncate(cells);
            return (mean, sd);
        }
        // Members are mapped one at a time, and summed in a fixed order as offsets from the first.
        let (len, count) = (ensemble.member_len(), ensemble.members() as f64);
        let first = self.log_conductivity(&ensemble.as_slice()[..len]);
        let sum_part = |members: &[f64]| {
            let (mut sums, mut squares) = (vec![0.0; cells], vec![0.0; cells]);
            for field in members.chunks(len).map(|member| self.log_conductivity(member)) {
                for (((sum, square), value), first) in
                    sums.iter_mut().zip(&mut squares).zip(field).zip(&first)
                {
                    *sum += value - first;
                    *square += (value - first) * (value - first);
                }
            }
            [sums, squares]
        };
        let parts: Vec<_> = ensemble
            .as_slice()
            .par_chunks(len * ensemble.members().div_ceil(PARTS))
            .map(sum_part)
            .collect();
        let in_cell = |cell: usize| {
            let [sum, square] =
                [0, 1].map(|kind| parts.iter().map(|part| part[kind][cell]).sum::<f64>());
            (
                first[cell] + sum / count,
                ((square - sum * sum / count).max(0.0) / (count - 1.0)).sqrt(),
            )
        };
        (0..cells).map(in_cell).unzip()
    }

    fn segment(&self, probabilities: &Probabilities) -> Vec<u8> {
        let drawn = match &self.model.domain {
            domain @ Domain::Mesh(body) => {
                probabilities.resampled(body.smooth_rasterizer(&domain.image_grid()))
            }
            domain => probabilities.resampled(domain.painter()),
        };
        drawn
            .segmentation()
            .into_iter()
            .map(|phase| phase.map_or(0, |phase| self.field.unknowns.phases[phase].label))
            .collect()
    }
}

fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}
