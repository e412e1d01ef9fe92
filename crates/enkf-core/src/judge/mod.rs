//! Whether an answer deserves trust, which is more than whether the run met its stopping rule.

mod data;
mod estimate;
mod finding;
mod fit;
mod learnt;
mod optimum;
mod prior;

use enkf_traits::{Failure, ForwardModel};

pub use finding::{Finding, Verdict};

use crate::analysis::Analysis;
use crate::inversion::Last;
use crate::outset::are_ample;
use crate::statistics::{ONE_IN_A_THOUSAND, norm_at};
use crate::{Error, Inversion, Observations, Settings, Status, Update, noise};
use estimate::Estimate;

/// What an inversion came to, and how far to trust it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Judgement {
    /// The worst of the findings' verdicts, and [`Verdict::Sound`] if there are none.
    pub verdict: Verdict,
    /// What was seen, and what to do. The gravest come first.
    pub findings: Vec<Finding>,
    /// The members' mean, unless that does not fit the data and something else does.
    pub estimate: Vec<f64>,
    /// If the estimate is not the mean: each member's weight in it. They sum to 1.
    pub weights: Option<Vec<f64>>,
    /// The misfit of the estimate itself, in the stated sds, if the model was run there.
    pub estimate_misfit: Option<f64>,
    /// With [`learn_noise`](crate::Settings::learn_noise), the factor found for the stated sds.
    pub noise_scale: Option<f64>,
    /// Whether the members' spread may be read as the uncertainty of the estimate.
    pub spread_is_uncertainty: bool,
    /// The data that stand out from the rest, and so with [`robust`](crate::Settings::robust) lost
    /// their weight. They are places in [`Background::measured`], if that was given.
    pub outliers: Vec<usize>,
    /// The data that the prior cannot reach, and that the fit did not come to explain.
    pub unreached: Vec<crate::Unreached>,
}

/// What a caller knows of a problem, and the inversion does not.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Background<'a> {
    /// The most runs of the model to spend. The first checks the mean, and the rest seek an
    /// estimate that fits if the mean does not.
    pub runs: usize,
    /// The number of random values that make a first member, if that is fewer than its length.
    pub dimension: Option<usize>,
    /// The names of the last unknowns.
    pub names: &'a [&'a str],
    /// Whether the unknowns pass through a level set.
    pub has_phases: bool,
    /// Whether localisation is known not to suit the model, so that it is not advised.
    pub shuns_localisation: bool,
    /// Data that the caller left out as absurd, each in words.
    pub left_out: &'a [String],
    /// Why the spread is too narrow to be an uncertainty, if the caller knows that it is.
    pub narrowed: Option<&'a str>,
    /// If the data that were fitted combine others: those others, and their mean prediction.
    pub measured: Option<(&'a Observations, &'a [f64])>,
}

/// Runs the model at the sum of the members with these weights, or with `None` at their mean.
pub type RunAt<'a> = dyn FnMut(Option<&[f64]>) -> Result<Vec<f64>, Failure> + 'a;

/// The last evaluation, with all that the checks share.
struct Case<'a> {
    inversion: &'a Inversion,
    last: &'a Last,
    background: Background<'a>,
    status: Status,
    /// With the weights of the last evaluation, and the noise that was learnt.
    observations: &'a Observations,
    analysis: Analysis<'a>,
    learnt: Option<noise::Learnt>,
}

impl Inversion {
    /// Judges a stopped inversion, for which it runs `model` once.
    ///
    /// ```
    /// # use enkf_core::*;
    /// let model = FnModel::new(1, 2, |u, y| Ok(y.fill(u[0])));
    /// let members = Ensemble::new(30, Draws::new(1, "prior").normals(30))?;
    /// // No value fits both of these.
    /// let data = Observations::independent(vec![0.0, 1.0], vec![0.1, 0.1])?;
    /// let mut inversion = Inversion::new(members, data, Settings::tempered())?;
    /// assert_eq!(inversion.run(&model, |_| {})?, Status::Converged);
    /// assert_eq!(inversion.judge(&model)?.verdict, Verdict::Poor);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// If the inversion has not stopped.
    pub fn judge(&self, model: &dyn ForwardModel) -> Result<Judgement, Error> {
        let background = Background { runs: 1, ..Background::default() };
        self.judge_with(background, &mut |weights| model.predict(&self.ask().combined(weights)))
    }

    /// As [`Self::judge`], for a caller that runs the model itself or knows more of the problem.
    ///
    /// # Errors
    /// If the inversion has not stopped.
    #[doc(hidden)]
    pub fn judge_with(
        &self,
        background: Background<'_>,
        run: &mut RunAt<'_>,
    ) -> Result<Judgement, Error> {
        let (Some(status), Some(last)) = (self.status(), &self.last) else {
            return Err(Error::NotStopped);
        };
        let analyse = |observations| {
            Analysis::new(&last.predictions, &last.survivors, observations, self.settings.update)
        };
        let learn = || noise::learnt(&analyse(&last.observations)?, last.weight);
        let learnt = self.settings.learn_noise.then(learn).transpose()?;
        let noise_scale = learnt.as_ref().map(|learnt| learnt.scale);
        let observations = &last.observations.scaled(noise_scale.unwrap_or(1.0));
        let analysis = analyse(observations)?;
        let case =
            Case { inversion: self, last, background, status, observations, analysis, learnt };

        let mut censored = |weights: Option<&[f64]>| {
            let mut predictions = run(weights)?;
            self.observations.censor(&mut predictions);
            Ok(predictions)
        };
        let estimate = Estimate::find(&case, &mut censored)?;
        let outliers = data::Outliers::find(&case);
        let unreached = data::unreached(&case);
        let mut findings = outliers.findings(&case);
        findings.extend(data::out_of_reach(&case, &unreached));
        findings.extend(fit::findings(&case, &estimate)?);
        findings.extend(estimate.finding(&case));
        findings.extend(optimum::findings(&case, &estimate));
        findings.extend(prior::findings(&case));
        let narrowed = background.narrowed.filter(|_| case.samples_posterior());
        findings.extend(narrowed.map(|why| Finding::doubtful("narrow-spread", why.to_owned())));
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.verdict));

        let is_spoilt = findings.iter().any(Finding::spoils_the_spread);
        Ok(Judgement {
            verdict: findings.first().map_or(Verdict::Sound, |finding| finding.verdict),
            findings,
            estimate: self.ask().combined(estimate.weights.as_deref()),
            estimate_misfit: estimate.misfit.map(|misfit| misfit * noise_scale.unwrap_or(1.0)),
            weights: estimate.weights,
            noise_scale,
            spread_is_uncertainty: case.samples_posterior() && !is_spoilt,
            outliers: outliers.surprising(),
            unreached,
        })
    }
}

impl Case<'_> {
    /// Whether the method is one whose members are meant to sample the posterior.
    fn samples_posterior(&self) -> bool {
        let Settings { step, update, .. } = &self.inversion.settings;
        let is_sampled = matches!(update, Update::Perturbed | Update::SquareRoot);
        step.holds_prior() || (is_sampled && !step.uses_noise_level())
    }

    fn members(&self) -> usize {
        self.inversion.ask().members()
    }

    /// The number of directions in which the prior varies.
    fn dimension(&self) -> usize {
        let unknowns = self.inversion.ask().member_len();
        self.background.dimension.map_or(unknowns, |dimension| dimension.min(unknowns))
    }

    /// Whether more members, or localisation, could open directions that these lack.
    fn is_short_of_members(&self) -> bool {
        if self.inversion.settings.step.holds_prior() {
            return self.members() <= self.dimension();
        }
        !are_ample(self.members(), self.dimension())
    }

    /// What to do when the members are too few.
    fn more_members(&self) -> String {
        let more = format!("{} `members`", 4 * self.members());
        let settings = &self.inversion.settings;
        let is_linearised = matches!(settings.update, Update::Linearised { .. });
        if self.background.shuns_localisation {
            self.more_members_only()
        } else if settings.step.holds_prior() {
            let least = self.dimension() + 1;
            format!("Use the method `tempered` with `localisation`, or at least {least} `members`")
        } else if settings.localisation.is_some() || is_linearised || self.background.has_phases {
            self.more_members_only()
        } else {
            format!("Set `localisation` to \"auto\", or use {more}")
        }
    }

    fn more_members_only(&self) -> String {
        format!("Use {} `members`", 4 * self.members())
    }

    /// The misfit that the noise alone would give.
    fn noise_level(&self) -> f64 {
        let stated = self.observations.noise_level();
        let is_stated = stated > 0.0 && self.learnt.is_none();
        if is_stated { stated } else { self.analysis.counted.sqrt() }
    }

    /// The largest misfit that counts as a fit: what the noise exceeds once in 1000 times. The
    /// discrepancy rule stops above the noise on purpose, so there its line counts too, as far as
    /// the usual tau takes it.
    fn allowed_misfit(&self) -> f64 {
        let counted = self.analysis.counted;
        let mut factor = norm_at(ONE_IN_A_THOUSAND, counted) / counted.sqrt();
        let settings = &self.inversion.settings;
        if settings.step.uses_noise_level() && self.status == Status::Converged {
            factor = factor.max(settings.tau.min(fit::POOR));
        }
        factor * self.noise_level()
    }
}
