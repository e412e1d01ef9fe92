//! The noise that a perturbed update adds to each member's data.
//!
//! Over the steps, a member's perturbations times their weights 1 / alpha make a random walk, and
//! in a linear model only the walk's end counts. A member with data of its own gets a walk that is
//! tied to end there: a Brownian bridge. Using those data alone in every step would make the steps'
//! noise correlated, and the spread too wide. A cross-validated update does so all the same: its
//! gains are rough, and would turn the walk's detours into misfit.

use enkf_traits::Draws;

use crate::error::{Error, check_size};
use crate::{Ensemble, Observations, Record, Settings};

impl Observations {
    /// Gives each member its own noisy copy of the data, which a perturbed update fits it to.
    /// Their scatter need not be the sds, which still weigh the data. Inequalities get no noise.
    ///
    /// # Errors
    /// If a copy has the wrong length.
    pub fn with_realisations(mut self, copies: Ensemble) -> Result<Self, Error> {
        check_size("values in a realisation of the data", self.values.len(), copies.member_len())?;
        self.realisations = Some(copies.into());
        Ok(self)
    }
}

pub(crate) struct Perturbations<'a> {
    draws: Draws,
    observations: &'a Observations,
    /// The weight of each earlier update, and then of this one.
    weights: Vec<f64>,
    /// Whether a walk with a given end goes straight there.
    is_straight: bool,
}

impl<'a> Perturbations<'a> {
    pub fn new(
        settings: &Settings,
        observations: &'a Observations,
        earlier: &[Record],
        alpha: f64,
    ) -> Self {
        let alphas = earlier.iter().filter_map(|record| record.alpha).chain([alpha]);
        let weights = alphas.map(f64::recip).collect();
        let draws = Draws::new(settings.seed, "perturbation");
        Self { draws, observations, weights, is_straight: settings.cross_validate }
    }

    /// This update's whitened noise for a `member`, over the root of alpha.
    pub fn fill(&self, member: usize, noise: &mut [f64]) {
        let draw = |step: usize, noise: &mut [f64]| {
            self.draws.iteration(step).member(member).fill_normal(noise);
        };
        let last = self.weights.len() - 1;
        let copies = self.observations.realisations.as_ref();
        let Some(own) = copies.and_then(|copies| copies.iter().nth(member)) else {
            return draw(last, noise);
        };
        let mut own = own.to_vec();
        let data = self.observations.values();
        self.observations.limits.keys().for_each(|&datum| own[datum] = data[datum]);
        // From the walk's position to its end.
        let mut ahead = -self.observations.residual(&own).col(0);
        let mut weight_left = 1.0;
        for (step, &weight) in self.weights.iter().enumerate() {
            let share = (weight / weight_left).min(1.0);
            let detour = if self.is_straight { 0.0 } else { (weight * (1.0 - share)).sqrt() };
            draw(step, noise);
            for (noise, ahead) in noise.iter_mut().zip(ahead.iter_mut()) {
                let stride = share * *ahead + detour * *noise;
                *ahead -= stride;
                *noise = stride / weight.sqrt();
            }
            weight_left = (weight_left - weight).max(0.0);
        }
    }
}
