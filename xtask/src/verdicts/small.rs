//! Problems of a few unknowns, graded against a certified or sampled answer.

use std::path::Path;

use enkf_core::{Ensemble, Inversion, Method, MethodKind};

use super::{Grade, Known, Outcome, Prior, Setup};
use crate::Result;
use crate::known::{Regression, lynx, nist};

const MEMBERS: usize = 50;
/// The limits of a right answer and a wrong one: the worst unknown's error in the answer's sds...
const ERRORS: [f64; 2] = [1.5, 4.0];
/// ...and, for a method that claims a posterior, the factor by which its worst sd is off.
const SD_FACTORS: [f64; 2] = [2.0, 4.0];

pub struct Small {
    regression: Regression,
    seed: u64,
}

pub fn all(data: &Path, seed: u64) -> Result<Vec<Small>> {
    let mut all = nist(&data.join("nist"))?;
    all.push(lynx(&data.join("lynx"))?);
    Ok(all.into_iter().map(|regression| Small { regression, seed }).collect())
}

impl Known for Small {
    fn family(&self) -> &'static str {
        if self.regression.name == "lynx" { "lynx" } else { "NIST" }
    }

    fn name(&self) -> String {
        format!("{} {}", self.regression.name, self.seed)
    }

    fn setups(&self) -> Vec<Setup> {
        let tempered = Setup::new(MethodKind::Tempered, MEMBERS);
        let regularizing = Setup::new(MethodKind::Regularizing, MEMBERS);
        let newton = Setup::new(MethodKind::GaussNewton, MEMBERS);
        vec![
            regularizing,
            tempered,
            Setup::new(MethodKind::EsMda, MEMBERS),
            Setup::new(MethodKind::LevenbergMarquardt, MEMBERS),
            Setup { members: 4 * MEMBERS, ..tempered },
            Setup { members: self.regression.answer.len() + 2, ..tempered },
            Setup { noise: 0.1, ..tempered },
            Setup { noise: 10.0, ..tempered },
            Setup { noise: 10.0, ..regularizing },
            Setup { noise: 10.0, learns_noise: true, ..tempered },
            Setup { prior: Prior::Wrong, ..tempered },
            Setup::new(MethodKind::Iterated, MEMBERS),
            Setup::new(MethodKind::Unscented, MEMBERS),
            newton,
            Setup { noise: 0.1, ..newton },
            Setup { noise: 0.1, learns_noise: true, ..newton },
            Setup { prior: Prior::Wrong, ..newton },
        ]
    }

    fn invert(&self, setup: Setup) -> Option<Outcome> {
        let model = self.regression.forward();
        let observations = self.regression.observations(setup.noise).ok()?;
        let mut method = Method::new(setup.method);
        method.seed = Some(self.seed);
        method.pace = Some(setup.pace);
        method.learn_noise = setup.learns_noise;
        if setup.is_polished {
            let before =
                self.invert(Setup { method: MethodKind::Iterated, is_polished: false, ..setup });
            method.initial = Some(before?.judgement.estimate);
        }
        let first = self.first_members(setup)?;
        let mut inversion = Inversion::new(first, observations, method.settings().ok()?).ok()?;
        inversion.run(&model, |_| {}).ok()?;
        let judgement = inversion.judge(&model).ok()?;

        let error = self.regression.error(&judgement.estimate);
        let ratio = self.regression.spread(&inversion.ask().mean_and_sd().1);
        let spread = setup.claims_posterior().then(|| ratio.max(ratio.recip()));
        let grade = Grade::by(error, ERRORS).worse(Grade::by(spread.unwrap_or(1.0), SD_FACTORS));
        Some(Outcome { judgement, grade, error, spread })
    }
}

impl Small {
    fn first_members(&self, setup: Setup) -> Option<Ensemble> {
        let prior = match setup.prior {
            Prior::Right => &self.regression.prior,
            Prior::Wrong => &self.regression.wrong_prior,
        };
        let draw = if setup.method.holds_prior() { Ensemble::matched } else { Ensemble::draw };
        draw(&self.regression.normal(prior).ok()?, setup.members, self.seed).ok()
    }
}
