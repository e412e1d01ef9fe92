use crate::error::{Error, require};
use crate::{Bounds, Localisation};

/// The paper's usual rho, which balances accuracy against the number of updates.
pub(crate) const RHO: f64 = 0.7;
/// Small enough for a model to be linear over it, and large enough to outlast its rounding.
pub(crate) const DIFFERENCE_STEP: f64 = 1e-3;
const MAX_ITERATIONS: usize = 100;
/// Alphas that were typed with four digits give a sum of 1 / alpha this close to 1.
const TYPED_ROUNDING: f64 = 1e-3;

/// How alpha, the inflation of the noise covariance in an update, is chosen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// The first of 1, 2, 4, ... with which the linearised misfit keeps the share `rho` of its
    /// size. Stops by the discrepancy rule.
    Regularizing {
        /// Between 0 and 1. Larger values take smaller, safer steps.
        rho: f64,
    },
    /// Always 1. Stops by the discrepancy rule.
    Unregularized,
    /// The data-misfit controller of Iglesias and Yang (2021). Stops when the steps 1 / alpha sum
    /// to 1, and needs no noise level.
    Tempered {
        /// Multiplies each step. 1 is the published rule; less takes more, smaller steps.
        pace: f64,
    },
    /// Fixed beforehand, as in ES-MDA (Emerick and Reynolds, 2013). Stops when all have been used.
    Scheduled {
        /// One for each update. Their inverses must sum to 1, to within 0.001.
        alphas: Vec<f64>,
    },
    /// Each update forgets part of what the members knew, and takes in data and prior again. Stops
    /// when their mean and spread have settled, which is at the posterior.
    Iterated,
    /// The same on 2 p + 1 sigma points, for p unknowns.
    Unscented,
    /// Minimises misfit plus prior, and ends with members that have the Laplace covariance.
    #[non_exhaustive]
    GaussNewton {
        /// The finite-difference step, in the prior's sds. With `None` it follows from the model's
        /// precision.
        difference_step: Option<f64>,
        /// The member to start from, in place of the prior's mean.
        initial: Option<Vec<f64>>,
    },
}

impl Step {
    /// Whether the run stops by the discrepancy rule, and not when the steps sum to 1.
    pub fn uses_noise_level(&self) -> bool {
        matches!(self, Self::Regularizing { .. } | Self::Unregularized)
    }

    /// Whether the method keeps the prior in hand, and chooses its own points to evaluate. It then
    /// passes over [`Settings::update`] and [`Settings::inflation`], and cannot be localised.
    pub fn holds_prior(&self) -> bool {
        matches!(self, Self::Iterated | Self::Unscented | Self::GaussNewton { .. })
    }
}

/// How the members move.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Update {
    /// Each toward the data themselves. The final spread is then not a posterior's.
    Plain,
    /// Each toward the data plus a draw from N(0, alpha Gamma).
    Perturbed,
    /// With no random draw, so that the members' mean and covariance take the Kalman update
    /// exactly. It is the symmetric square root, which moves the members least.
    SquareRoot,
    /// One estimate takes a Gauss-Newton step, and the members only measure its derivatives: they
    /// keep the first ensemble's pattern around it, shrunk by `step`. Their spread means nothing.
    Linearised {
        /// The finite-difference step, as a share of the first ensemble's spread.
        step: f64,
    },
}

/// The choices that make a method. Start from a constructor and change any field.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How far each update goes.
    pub step: Step,
    /// How the members move.
    pub update: Update,
    /// Damps the gain. The members can then leave the span of the first ensemble.
    pub localisation: Option<Localisation>,
    /// Keeps the members inside after every update.
    pub bounds: Option<Bounds>,
    /// Multiplies each member's distance from the mean after every update. The default is 1.
    pub inflation: f64,
    /// The discrepancy rule stops at a misfit of `tau` times the noise level. At least 1.
    pub tau: f64,
    /// The most updates to make. The default is 100.
    pub max_iterations: usize,
    /// A run under the discrepancy rule has stalled when this many updates have brought the misfit
    /// hardly any closer to its goal. The default is 10; `None` never stalls.
    pub stall_window: Option<usize>,
    /// The largest share of the members that may fail in one iteration. The default is 0.5.
    pub max_failed_share: f64,
    /// Seeds perturbations and the replacements of failed members. The default is 0.
    pub seed: u64,
    /// Estimates one factor on the noise's sds, which then give only proportions. It needs
    /// [`Step::Tempered`], or a method that [holds the prior](Step::holds_prior).
    pub learn_noise: bool,
    /// Takes the noise to have heavy tails, so that wild data lose their weight.
    pub robust: bool,
    /// Leaves out each datum that lies beyond all the first members' predictions, together with
    /// all its [realisations](crate::Observations::with_realisations).
    pub drops_conflicts: bool,
    /// Moves each fifth of the members by the gain of the others, so that few members keep a spread
    /// no smaller than their error. It needs [`Update::Perturbed`], and acts from 10 members up.
    pub cross_validate: bool,
}

impl Settings {
    /// Algorithm 1 of Iglesias (2016), with tau = 1 / rho.
    pub fn regularizing(rho: f64) -> Self {
        Self {
            step: Step::Regularizing { rho },
            update: Update::Plain,
            localisation: None,
            bounds: None,
            inflation: 1.0,
            tau: 1.0 / rho,
            max_iterations: MAX_ITERATIONS,
            stall_window: Some(10),
            max_failed_share: 0.5,
            seed: 0,
            learn_noise: false,
            robust: false,
            drops_conflicts: false,
            cross_validate: false,
        }
    }

    /// The standard iteration with alpha = 1, stopped where `regularizing(0.7)` would be.
    pub fn unregularized() -> Self {
        Self { step: Step::Unregularized, ..Self::regularizing(RHO) }
    }

    /// Hanke's regularizing Levenberg-Marquardt scheme in the span of the first ensemble, with that
    /// ensemble's covariance as the metric and derivatives by finite differences.
    pub fn levenberg_marquardt(rho: f64) -> Self {
        Self { update: Update::Linearised { step: DIFFERENCE_STEP }, ..Self::regularizing(rho) }
    }

    /// Tempering with perturbed data, whose final ensemble approximates the posterior.
    pub fn tempered() -> Self {
        Self {
            step: Step::Tempered { pace: 1.0 },
            update: Update::Perturbed,
            ..Self::regularizing(RHO)
        }
    }

    /// ES-MDA in `steps` equal steps with perturbed data. One step is the ensemble smoother.
    pub fn es_mda(steps: usize) -> Self {
        Self {
            step: Step::Scheduled { alphas: vec![steps as f64; steps] },
            max_iterations: steps.max(MAX_ITERATIONS),
            ..Self::tempered()
        }
    }

    /// See [`Step::Iterated`].
    pub fn iterated() -> Self {
        Self { step: Step::Iterated, update: Update::SquareRoot, ..Self::regularizing(RHO) }
    }

    /// See [`Step::Unscented`].
    pub fn unscented() -> Self {
        Self { step: Step::Unscented, ..Self::iterated() }
    }

    /// See [`Step::GaussNewton`]. It starts from `initial`, or else from the prior's mean.
    pub fn gauss_newton(initial: Option<Vec<f64>>) -> Self {
        Self { step: Step::GaussNewton { difference_step: None, initial }, ..Self::iterated() }
    }

    /// Checks that every setting is in its range, as starting an inversion does.
    ///
    /// # Errors
    /// If one is not.
    pub fn check(&self) -> Result<(), Error> {
        if let Step::Scheduled { alphas } = &self.step {
            let least = alphas.iter().copied().fold(f64::INFINITY, f64::min);
            require(least >= 1.0, "each alpha", "at least 1", least)?;
            let sum = alphas.iter().fold(0.0, |sum, alpha| sum + alpha.recip());
            let is_whole =
                (sum - 1.0).abs() <= TYPED_ROUNDING && alphas.iter().all(|alpha| alpha.is_finite());
            require(is_whole, "the sum of 1 / alpha", "1", sum)?;
        }
        let is_linearised = matches!(self.update, Update::Linearised { .. });
        let (most, range) =
            if is_linearised { (1.0, "1 for a linearised update") } else { (2.0, "from 1 to 2") };
        require((1.0..=most).contains(&self.inflation), "inflation", range, self.inflation)?;
        if let Step::Regularizing { rho } = self.step {
            require(rho > 0.0 && rho < 1.0, "rho", "between 0 and 1", rho)?;
        }
        if let Step::Tempered { pace } = self.step {
            require(pace > 0.0 && pace.is_finite(), "pace", "positive", pace)?;
        }
        if let Update::Linearised { step } = self.update {
            require((1e-12..=1.0).contains(&step), "difference_step", "from 1e-12 to 1", step)?;
        }
        if let Step::GaussNewton { difference_step, initial } = &self.step {
            let step = difference_step.unwrap_or(1.0);
            require((1e-12..=1.0).contains(&step), "difference_step", "from 1e-12 to 1", step)?;
            for &value in initial.iter().flatten() {
                require(value.is_finite(), "initial", "finite", value)?;
            }
        }
        let holds_prior = self.step.holds_prior();
        let is_plain = self.localisation.is_none() && !is_linearised;
        require(
            is_plain || !holds_prior,
            "localisation or linearisation",
            "off with this method",
            1.0,
        )?;
        let can_learn = holds_prior || matches!(self.step, Step::Tempered { .. });
        let range = "off unless the method is tempered, iterated, unscented or gauss-newton";
        require(can_learn || !self.learn_noise, "learn_noise", range, 1.0)?;
        let can_validate = self.update == Update::Perturbed && !holds_prior;
        let range = "off unless the update is perturbed";
        require(can_validate || !self.cross_validate, "cross_validate", range, 1.0)?;
        require(self.tau >= 1.0 && self.tau.is_finite(), "tau", "at least 1", self.tau)?;
        require(self.stall_window != Some(0), "stall_window", "at least 1", 0.0)?;
        let share = self.max_failed_share;
        require((0.0..=1.0).contains(&share), "max_failed_share", "from 0 to 1", share)
    }
}
