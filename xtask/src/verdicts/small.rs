//! Problems of a few unknowns, graded against a certified or sampled answer.

use std::path::Path;

use enkf_core::{Draws, Ensemble, FnModel, Inversion, Method, MethodKind, Observations};

use super::regressions::{Regression, lynx, nist};
use super::{Grade, Known, Outcome, Prior, Setup};
use crate::Result;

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
        ]
    }

    fn invert(&self, setup: Setup) -> Option<Outcome> {
        let Regression { model, data, noise, answer, .. } = &self.regression;
        let model = FnModel::new(answer.len(), data.len(), |unknowns, outputs| {
            model(unknowns, outputs);
            Ok(())
        });
        let sd = vec![setup.noise * noise; data.len()];
        let observations = Observations::independent(data.clone(), sd).ok()?;
        let mut method = Method::new(setup.method);
        method.seed = Some(self.seed);
        method.pace = Some(setup.pace);
        method.learn_noise = setup.learns_noise;
        let first = self.first_members(setup)?;
        let mut inversion = Inversion::new(first, observations, method.settings().ok()?).ok()?;
        inversion.run(&model, |_| {}).ok()?;
        let judgement = inversion.judge(&model).ok()?;

        let errors = judgement.estimate.iter().zip(answer);
        let error = errors.map(|(found, [mean, sd])| (found - mean).abs() / sd).fold(0.0, f64::max);
        let (_, spreads) = inversion.ask().mean_and_sd();
        let factors =
            spreads.iter().zip(answer).map(|(found, [_, sd])| (found / sd).max(sd / found));
        let spread = setup.claims_posterior().then(|| factors.fold(1.0, f64::max));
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
        let draws =
            Draws::new(self.seed, &self.regression.name).normals(setup.members * prior.len());
        let values = draws.iter().zip(prior.iter().cycle()).map(|(z, [mean, sd])| mean + sd * z);
        Ensemble::new(setup.members, values.collect()).ok()
    }
}
