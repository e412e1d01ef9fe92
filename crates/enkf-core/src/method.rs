//! A method as users state it: a kind, and whichever of its keys they choose. The problem file and
//! Python both fill this in, so that they share their defaults and checks.

use crate::error::{Error, require};
use crate::settings::{DIFFERENCE_STEP, RHO};
use crate::{Localisation, Settings, Step, Update};

const STEPS: usize = 4;
const MOST_STEPS: usize = 1000;

/// The methods, by the names that users give them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MethodKind {
    /// See [`Settings::regularizing`].
    #[default]
    Regularizing,
    /// See [`Settings::tempered`].
    Tempered,
    /// See [`Settings::es_mda`].
    EsMda,
    /// See [`Settings::unregularized`].
    Unregularized,
    /// See [`Settings::levenberg_marquardt`].
    LevenbergMarquardt,
    /// See [`Settings::iterated`].
    Iterated,
    /// See [`Settings::unscented`].
    Unscented,
    /// See [`Settings::gauss_newton`].
    GaussNewton,
}

impl MethodKind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Regularizing,
        Self::Tempered,
        Self::EsMda,
        Self::Unregularized,
        Self::LevenbergMarquardt,
        Self::Iterated,
        Self::Unscented,
        Self::GaussNewton,
    ];

    /// Its name in a problem file and in Python.
    pub fn name(self) -> &'static str {
        match self {
            Self::Regularizing => "regularizing",
            Self::Tempered => "tempered",
            Self::EsMda => "es-mda",
            Self::Unregularized => "unregularized",
            Self::LevenbergMarquardt => "levenberg-marquardt",
            Self::Iterated => "iterated",
            Self::Unscented => "unscented",
            Self::GaussNewton => "gauss-newton",
        }
    }

    /// The kind with this [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name)
    }

    /// Whether it needs the prior itself, and so [matched](crate::Ensemble::matched) first members.
    pub fn holds_prior(self) -> bool {
        matches!(self, Self::Iterated | Self::Unscented | Self::GaussNewton)
    }

    /// Whether `key`, the name of a field of [`Method`], has any effect with this kind.
    pub fn uses(self, key: &str) -> bool {
        let own: &[&str] = match self {
            Self::Regularizing | Self::Unregularized => {
                &["rho", "tau", "stall_window", "localisation", "inflation"]
            }
            Self::Tempered => {
                &["pace", "learn_noise", "update", "cross_validate", "localisation", "inflation"]
            }
            Self::EsMda => {
                &["steps", "alphas", "update", "cross_validate", "localisation", "inflation"]
            }
            Self::LevenbergMarquardt => &["rho", "tau", "stall_window", "difference_step"],
            Self::Iterated | Self::Unscented => &["learn_noise"],
            Self::GaussNewton => &["learn_noise", "difference_step", "initial"],
        };
        own.contains(&key)
            || ["seed", "robust", "max_iterations", "max_failed_share"].contains(&key)
    }
}

/// A kind of method and its keys, where `None` stands for the default.
///
/// ```
/// use enkf_core::{Method, MethodKind, Step};
///
/// let mut method = Method::new(MethodKind::EsMda);
/// method.steps = Some(2);
/// assert_eq!(method.settings()?.step, Step::Scheduled { alphas: vec![2.0, 2.0] });
/// # Ok::<(), enkf_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Method {
    /// Which method it is.
    pub kind: MethodKind,
    /// See [`Settings::seed`]. The default is [`Self::SEED`].
    pub seed: Option<u64>,
    /// See [`Step::Regularizing`]. The default is 0.7.
    pub rho: Option<f64>,
    /// See [`Settings::tau`]. The default is 1 / rho.
    pub tau: Option<f64>,
    /// See [`Step::Tempered`]. The default is 1.
    pub pace: Option<f64>,
    /// The number of equal steps, unless `alphas` are given. The default is 4.
    pub steps: Option<usize>,
    /// See [`Step::Scheduled`].
    pub alphas: Option<Vec<f64>>,
    /// See [`Settings::update`]. The default is [`Update::Perturbed`].
    pub update: Option<Update>,
    /// See [`Settings::cross_validate`].
    pub cross_validate: bool,
    /// See [`Settings::localisation`].
    pub localisation: Option<Localisation>,
    /// See [`Settings::inflation`].
    pub inflation: Option<f64>,
    /// See [`Update::Linearised`], for which the default is 0.001, and [`Step::GaussNewton`].
    pub difference_step: Option<f64>,
    /// See [`Step::GaussNewton`].
    pub initial: Option<Vec<f64>>,
    /// See [`Settings::max_iterations`].
    pub max_iterations: Option<usize>,
    /// See [`Settings::stall_window`]. With 0 the run never stalls.
    pub stall_window: Option<usize>,
    /// See [`Settings::max_failed_share`].
    pub max_failed_share: Option<f64>,
    /// See [`Settings::learn_noise`]. With a kind that does not use it, this is an error.
    pub learn_noise: bool,
    /// See [`Settings::robust`].
    pub robust: bool,
}

impl Method {
    /// The seed of a problem file or a Python call that states none.
    pub const SEED: u64 = 1;

    /// A method of this kind with every default.
    pub fn new(kind: MethodKind) -> Self {
        Self { kind, ..Self::default() }
    }

    /// The settings that it stands for. Keys that the kind does not [use](MethodKind::uses) are
    /// passed over.
    ///
    /// # Errors
    /// If a key is out of range. The error's `what` is then that key, unless it is `alphas`.
    pub fn settings(&self) -> Result<Settings, Error> {
        let mut settings = self.of_kind()?;
        settings.seed = self.seed.unwrap_or(Self::SEED);
        if let Some(update) = self.used("update", self.update) {
            settings.update = update;
        }
        if let Some(window) = self.used("stall_window", self.stall_window) {
            settings.stall_window = (window > 0).then_some(window);
        }
        settings.localisation = self.used("localisation", self.localisation.clone());
        settings.inflation = self.used("inflation", self.inflation).unwrap_or(settings.inflation);
        settings.max_iterations = self.max_iterations.unwrap_or(settings.max_iterations);
        settings.max_failed_share = self.max_failed_share.unwrap_or(settings.max_failed_share);
        settings.cross_validate = self.cross_validate && self.kind.uses("cross_validate");
        settings.learn_noise = self.learn_noise;
        settings.robust = self.robust;
        settings.check()?;
        Ok(settings)
    }

    fn used<T>(&self, key: &str, value: Option<T>) -> Option<T> {
        value.filter(|_| self.kind.uses(key))
    }

    /// The settings with the kind's own step rule and update.
    fn of_kind(&self) -> Result<Settings, Error> {
        let rho = self.rho.unwrap_or(RHO);
        let tau = self.tau.unwrap_or(1.0 / rho);
        Ok(match self.kind {
            MethodKind::Regularizing => Settings { tau, ..Settings::regularizing(rho) },
            MethodKind::Unregularized => {
                // Rho only gives tau its default here, so 1 will do.
                require(rho > 0.0 && rho <= 1.0, "rho", "between 0 and 1", rho)?;
                Settings { tau, ..Settings::unregularized() }
            }
            MethodKind::LevenbergMarquardt => {
                let step = self.difference_step.unwrap_or(DIFFERENCE_STEP);
                let update = Update::Linearised { step };
                Settings { tau, update, ..Settings::regularizing(rho) }
            }
            MethodKind::Iterated => Settings::iterated(),
            MethodKind::Unscented => Settings::unscented(),
            MethodKind::GaussNewton => {
                let Self { difference_step, initial, .. } = self.clone();
                let step = Step::GaussNewton { difference_step, initial };
                Settings { step, ..Settings::iterated() }
            }
            MethodKind::Tempered => {
                let step = Step::Tempered { pace: self.pace.unwrap_or(1.0) };
                Settings { step, ..Settings::tempered() }
            }
            MethodKind::EsMda => match self.alphas.clone() {
                Some(alphas) => {
                    let equal = Settings::es_mda(alphas.len());
                    Settings { step: Step::Scheduled { alphas }, ..equal }
                }
                None => {
                    let steps = self.steps.unwrap_or(STEPS);
                    let is_allowed = (1..=MOST_STEPS).contains(&steps);
                    require(is_allowed, "steps", "from 1 to 1000", steps as f64)?;
                    Settings::es_mda(steps)
                }
            },
        })
    }
}
