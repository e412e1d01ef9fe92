//! An update that can be repeated: random members and predictions, and a run that never stops.

use enkf_core::{Ensemble, Inversion, Observations, Predictions, Settings};
use enkf_traits::Draws;

/// The data's standard deviation.
pub const SD: f64 = 3.0;

/// An inversion and what it is told.
pub struct Update {
    /// The members.
    pub inversion: Inversion,
    /// Their predictions.
    pub predictions: Predictions,
}

impl Update {
    /// A problem of these sizes.
    pub fn new(unknowns: usize, members: usize, data: usize, mut settings: Settings) -> Self {
        let random = |purpose, count| Draws::new(1, purpose).normals(count);
        settings.max_iterations = usize::MAX;
        settings.stall_window = None;
        let observations = Observations::independent(random("data", data), vec![SD; data])
            .and_then(|data| data.with_noise_level(0.0));
        let ensemble = Ensemble::new(members, random("members", unknowns * members))
            .expect("two members or more");
        let inversion = Inversion::new(ensemble, observations.expect("valid data"), settings)
            .expect("valid settings");
        let predictions = Predictions::new(members, random("predictions", data * members))
            .expect("two members or more");
        Self { inversion, predictions }
    }

    /// All that follows the forward runs: screening, statistics, alpha, and moving the members.
    pub fn step(&mut self) {
        self.inversion.tell(&self.predictions).expect("usable predictions");
    }
}
