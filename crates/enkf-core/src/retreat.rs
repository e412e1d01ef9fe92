//! What Levenberg-Marquardt adds to the linearised update: a step that climbs is refused, and the
//! best evaluation is used again with a greater alpha.

use faer::{Mat, MatRef};

use crate::analysis::{Analysis, mean_of, shrinkage};
use crate::dense::{self, product};
use crate::inversion::Last;
use crate::memory::Tape;
use crate::outset::draw_probes;
use crate::{Ensemble, Error, Observations, Outset, Predictions, Update};

/// A refusal multiplies alpha by at least this, and each step that is taken eases that by this.
const STIFFER: f64 = 4.0;
const EASIER: f64 = 2.0;

/// The evaluation with the least misfit so far.
#[derive(Clone, Debug)]
pub(crate) struct Best {
    pub ensemble: Ensemble,
    pub probes: Option<Ensemble>,
    pub predictions: Predictions,
    pub survivors: Vec<usize>,
    pub least_alpha: f64,
}

impl Best {
    pub fn new(
        ensemble: &Ensemble,
        outset: Option<&Outset>,
        predictions: &Predictions,
        survivors: &[usize],
    ) -> Self {
        Self {
            ensemble: ensemble.clone(),
            probes: outset.and_then(|outset| outset.probes.clone()),
            predictions: predictions.clone(),
            survivors: survivors.to_vec(),
            least_alpha: 1.0,
        }
    }

    /// The better of `earlier` and the `latest`, which was reached with `last_alpha`.
    pub fn of(earlier: Option<&Self>, latest: Self, last_alpha: f64, data: &Observations) -> Self {
        let Some(earlier) = earlier else { return latest };
        let misfit = |this: &Self| data.misfit(&mean_of(&this.predictions, &this.survivors));
        if misfit(&latest) <= misfit(earlier) {
            Self { least_alpha: (earlier.least_alpha / EASIER).max(1.0), ..latest }
        } else {
            Self { least_alpha: STIFFER * last_alpha, ..earlier.clone() }
        }
    }

    /// One of the right shape for an inversion of these `members`, to be read into.
    pub fn blank(members: &Ensemble, data: usize) -> Result<Self, Error> {
        let count = members.members();
        let predictions = Predictions::new(count, vec![0.0; count * data])?;
        Ok(Self::new(members, None, &predictions, &[]))
    }

    pub fn store(&mut self, tape: &mut Tape<'_>) {
        tape.number(&mut self.least_alpha);
        tape.matrix(self.ensemble.matrix_mut());
        let mut has_probes = self.probes.is_some();
        tape.flag(&mut has_probes);
        if has_probes {
            let members = self.ensemble.members();
            tape.matrix(self.probes.get_or_insert_with(|| draw_probes(members, 0)).matrix_mut());
        }
        self.predictions.values.iter_mut().for_each(|value| tape.number(value));
        let mut has_survived = vec![false; self.ensemble.members()];
        self.survivors.iter().for_each(|&member| has_survived[member] = true);
        has_survived.iter_mut().for_each(|flag| tape.flag(flag));
        self.survivors = (0..has_survived.len()).filter(|&member| has_survived[member]).collect();
    }
}

/// The `members` of a linearised update, spread out to the covariance that the model's slopes and
/// the prior give together: (I + D' D)^-1 among the members.
pub(crate) fn laplace(members: &Ensemble, last: &Last, update: Update) -> Result<Ensemble, Error> {
    let analysis = Analysis::new(&last.predictions, &last.survivors, &last.observations, update)?;
    let gram = dense::gram(analysis.anomalies.as_ref());
    let widened = |square: f64| (shrinkage(update) * (1.0 + square.max(0.0)).sqrt()).recip();
    let transform = dense::function_of(gram.as_ref(), widened).ok_or(Error::Overflow)?;
    let mean = members.mean();
    let all = MatRef::from_column_major_slice(members.as_slice(), mean.len(), members.members());
    let count = last.survivors.len();
    let anomalies = Mat::from_fn(mean.len(), count, |i, j| all[(i, last.survivors[j])] - mean[i]);
    let spread = product(anomalies.as_ref(), transform.as_ref());
    let columns = spread.col_iter().flat_map(|column| column.iter().zip(&mean));
    Ensemble::new(count, columns.map(|(offset, mean)| mean + offset).collect())
}
