//! The paper's claims, each with its cases and its rule.

use serde::Serialize;

use super::experiments::{
    Case, DARCY_NOISES, DARCY_RHOS, DARCY_SIZES, EIT_NOISES, EIT_RHOS, EIT_SIZES, Experiment,
    FACIES_SIZES, FEW_WELLS, LENGTHS, MANY_WELLS, darcy, darcy_about_zero, eit, facies, facies_in,
    rivals, shapes, unregularized,
};
use super::lab::Lab;
use super::rules::{
    Judgement, Runs, agreement, best_length, cost, critical_size, falls_with_noise, finds_facies,
    last_alpha, members_and_data, overfitting, rho_trade_off,
};
use crate::Result;

pub struct Claim {
    problem: &'static str,
    says: &'static str,
    pub cases: Vec<Case>,
    judge: fn(Runs<'_>) -> Judgement,
}

#[derive(Serialize)]
pub struct Finding {
    problem: &'static str,
    says: &'static str,
    measured: String,
    verdict: &'static str,
}

impl Claim {
    pub fn test(&self, lab: &Lab) -> Result<Finding> {
        let runs = self
            .cases
            .iter()
            .map(|case| Ok((case.value, lab.outcome(&case.experiment)?)))
            .collect::<Result<Vec<_>>>()?;
        let (measured, answers) = (self.judge)(&runs);
        let verdict = match answers {
            [Some(true), Some(true)] => "holds",
            [Some(false), Some(false)] => "does not hold",
            [Some(_), Some(_)] => "partly",
            [None, None] => "not resolved",
            [Some(true), None] | [None, Some(true)] => "partly; the rest is not resolved",
            [Some(false), None] | [None, Some(false)] => "partly fails; the rest is not resolved",
        };
        Ok(Finding { problem: self.problem, says: self.says, measured, verdict })
    }
}

pub fn markdown(findings: &[Finding]) -> String {
    let row = |Finding { problem, says, measured, verdict }: &Finding| {
        format!("| {problem} | {says} | {measured} | {verdict} |\n")
    };
    let header = "| problem | the paper says | we measure | verdict |\n|---|---|---|---|\n";
    let rows: String = findings.iter().map(row).collect();
    format!("{header}{rows}")
}

pub fn all() -> Vec<Claim> {
    let mut claims = Vec::new();
    let pairs = aquifer_claims("Darcy, mean 4", &darcy())
        .into_iter()
        .zip(aquifer_claims("Darcy, mean 0", &darcy_about_zero()));
    claims.extend(pairs.flat_map(<[Claim; 2]>::from));
    let claim = |problem, says, cases, judge| Claim { problem, says, cases, judge };
    claims.extend([
        claim(
            "EIT",
            "The critical ensemble size is 75.",
            eit().by_members(EIT_SIZES),
            (|runs| critical_size(runs, [60.0, 100.0])) as fn(Runs<'_>) -> Judgement,
        ),
        claim(
            "EIT",
            "A larger rho is a little more accurate, and costs more.",
            eit().by_rho(EIT_RHOS),
            rho_trade_off,
        ),
        claim(
            "EIT",
            "The error falls with the noise.",
            eit().by_noise(2.0, EIT_NOISES),
            falls_with_noise,
        ),
        claim("EIT", "Accuracy is lost for L below 0.1.", eit().by_length(LENGTHS), |runs| {
            best_length(runs, [0.1, 0.2])
        }),
        claim(
            "facies",
            "Stability needs more than 150 members.",
            facies().by_members(FACIES_SIZES),
            |runs| critical_size(runs, [151.0, 350.0]),
        ),
        claim(
            "EIT shapes",
            "The best L is from 0.06 to 0.1.",
            shapes().by_length(LENGTHS),
            |runs| best_length(runs, [0.06, 0.1]),
        ),
    ]);
    let contrasts =
        [("facies, 150 in 100", 100), ("facies, 150 in 55", 55), ("facies, 150 in 20", 20)];
    claims.extend(contrasts.map(|(problem, silt)| {
        let cases = facies_in(silt).stopped().repeats(10).by_stated_noise(&[0.1, 0.3, 1.0]);
        claim(problem, "The sharp level set finds the facies.", cases, finds_facies)
    }));
    claims
}

fn aquifer_claims(problem: &'static str, base: &Experiment) -> Vec<Claim> {
    let claim = |says, cases, judge| Claim { problem, says, cases, judge };
    vec![
        claim(
            "About 12 iterations and 1,800 solves.",
            vec![base.named("")],
            cost as fn(Runs<'_>) -> Judgement,
        ),
        claim("Alpha falls to about 1 at the stop.", vec![base.named("")], last_alpha),
        claim(
            "The unregularized method is less accurate, and overfits.",
            vec![unregularized(base).named(""), base.named("")],
            overfitting,
        ),
        claim("The critical ensemble size is 125.", base.by_members(DARCY_SIZES), |runs| {
            critical_size(runs, [100.0, 160.0])
        }),
        claim(
            "Up to 100 data need more members than data; more data need fewer.",
            base.by_wells(&[FEW_WELLS, MANY_WELLS].concat()),
            members_and_data,
        ),
        claim(
            "A larger rho is a little more accurate, and costs more.",
            base.by_rho(DARCY_RHOS),
            rho_trade_off,
        ),
        claim(
            "The error falls with the noise.",
            base.by_noise(1.0, DARCY_NOISES),
            falls_with_noise,
        ),
        claim("The method agrees with Levenberg-Marquardt.", rivals(base), agreement),
    ]
}
