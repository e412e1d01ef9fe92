//! What an inversion keeps of each evaluation, and why it stopped.

use enkf_traits::Failure;

use crate::Unreached;

/// Why an inversion stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The stopping rule was met.
    Converged,
    /// The misfit stopped falling above its goal: the members are too few, the noise is stated too
    /// small, or the prior cannot explain the data. With a method that holds the prior: it cannot
    /// settle, as when the model is noisy.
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
    /// The norm of the whitened residual of the mean prediction. After a step that is refused, it is
    /// still that of the best point.
    pub misfit: f64,
    /// The alpha of the update that followed, if one did.
    pub alpha: Option<f64>,
    /// The members that failed, and why.
    pub failures: Vec<(usize, Failure)>,
    /// The number of members that were evaluated. It is 0 in one from [`Self::new`].
    pub runs: usize,
    /// The number of missing predictions that were filled in, since too many members lacked a few.
    pub filled: usize,
    /// In the first record, the data that lie far outside what the members predict. Those that are
    /// left out stay so, and must be stored for [`Inversion::resume`](crate::Inversion::resume).
    pub unreached: Vec<Unreached>,
}

impl Record {
    /// A record as it was stored, for [`Inversion::resume`](crate::Inversion::resume).
    pub fn new(
        iteration: usize,
        misfit: f64,
        alpha: Option<f64>,
        failures: Vec<(usize, Failure)>,
    ) -> Self {
        Self { iteration, misfit, alpha, failures, runs: 0, filled: 0, unreached: Vec::new() }
    }
}
