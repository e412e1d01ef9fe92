//! The paper's claims, each with the rule by which it is judged.

use serde::Serialize;

use super::curves::{ERROR, Outcome};
use super::experiments::{
    Case, DARCY_NOISES, DARCY_RHOS, DARCY_SIZES, EIT_NOISES, EIT_RHOS, EIT_SIZES, Experiment,
    FACIES_SIZES, FEW_WELLS, LENGTHS, MANY_WELLS, darcy, darcy_about_zero, eit, facies, rivals,
    shapes, unregularized,
};
use super::lab::Lab;
use crate::Result;

/// The number of updates that the paper reports for the aquifer.
const PAPER_UPDATES: f64 = 12.0;

// Two counts of updates, or two errors, agree if they are within these factors.
const SIMILAR_UPDATES: f64 = 1.25;
const SIMILAR_ERROR: f64 = 1.1;

/// A run overfits if its mean error ends this many times its least.
const OVERFITTING_RISE: f64 = 1.02;

/// A length is nearly the best if its error is within this factor of the least.
const NEARLY_BEST: f64 = 1.05;

/// Each case's value and outcome.
type Runs<'a> = &'a [(f64, Outcome)];

/// What was measured, and two conditions: the claim holds if both do, and partly if one does.
type Judgement = (String, [bool; 2]);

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
        let (measured, [first, second]) = (self.judge)(&runs);
        let verdict =
            ["does not hold", "partly", "holds"][usize::from(first) + usize::from(second)];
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

fn is_within(found: f64, expected: f64, factor: f64) -> bool {
    (expected / factor..=expected * factor).contains(&found)
}

fn listed(runs: Runs<'_>, show: impl Fn(f64, &Outcome) -> String) -> String {
    runs.iter().map(|(value, outcome)| show(*value, outcome)).collect::<Vec<_>>().join(", ")
}

/// The error at the stop, with a dagger if most repeats never met the rule and count with their
/// last.
fn error(outcome: &Outcome) -> String {
    let dagger = if outcome.share_stopped() < 0.5 { "\u{2020}" } else { "" };
    format!("{:.3}{dagger}", outcome.error_at_stop())
}

/// Holds within a factor of 1.25, and partly within 2.
fn cost(runs: Runs<'_>) -> Judgement {
    let outcome = &runs[0].1;
    let updates = outcome.updates_to_stop();
    let solves = (updates + 1.0) * outcome.members as f64;
    let measured = format!("{updates:.1} updates and {solves:.0} solves");
    (measured, [SIMILAR_UPDATES, 2.0].map(|factor| is_within(updates, PAPER_UPDATES, factor)))
}

/// Holds if the median alpha of the last update is at most 2, and partly up to 8.
fn last_alpha(runs: Runs<'_>) -> Judgement {
    let outcome = &runs[0].1;
    let median_at = |pick: fn(usize) -> usize| {
        let alphas = outcome
            .stops()
            .map(|(curve, stop)| curve.alpha.get(pick(stop)).copied().unwrap_or(1.0));
        enkf_benches::timing::median(alphas.collect())
    };
    let first = median_at(|_| 0);
    let last = median_at(|stop| stop.saturating_sub(1));
    let measured = format!("median alpha {first} in the first update, {last} in the last");
    (measured, [last <= 2.0, last <= 8.0])
}

/// Its error at the stop is the larger; and its mean error ends 2% above its least.
fn overfitting(runs: Runs<'_>) -> Judgement {
    let plain = &runs[0].1;
    let regularized = &runs[1].1;
    let errors = plain.mean(ERROR);
    let least = errors[plain.turning_point()];
    let last = errors[errors.len() - 1];
    let measured = format!(
        "error at the stop {} against {}; its error goes from a least of {least:.3} to {last:.3}",
        error(plain),
        error(regularized)
    );
    let is_less_accurate = plain.error_at_stop() > regularized.error_at_stop();
    (measured, [is_less_accurate, last > OVERFITTING_RISE * least])
}

/// The smallest size tried from which all are stable.
fn smallest_stable(runs: Runs<'_>) -> Option<f64> {
    runs.iter()
        .rev()
        .take_while(|(_, outcome)| outcome.is_stable())
        .last()
        .map(|(members, _)| *members)
}

/// Small ensembles are unstable and large ones stable; and the change lies within `expected`.
fn critical_size(runs: Runs<'_>, [low, high]: [f64; 2]) -> Judgement {
    let errors = listed(runs, |members, outcome| format!("{members} → {}", error(outcome)));
    match smallest_stable(runs) {
        None => (
            format!("not stable with {}; error by N: {errors}", runs[runs.len() - 1].0),
            [false; 2],
        ),
        Some(size) if size == runs[0].0 => {
            (format!("stable at every size tried; error by N: {errors}"), [false; 2])
        }
        Some(size) => (
            format!("stable from {size}; error by N: {errors}"),
            [true, (low..=high).contains(&size)],
        ),
    }
}

/// Every M up to 100 needs N > M; and every M from 225 is stable with some N < M.
fn members_and_data(runs: Runs<'_>) -> Judgement {
    let sizes: Vec<(f64, Option<f64>, f64)> = runs
        .chunks(4)
        .map(|runs| (runs[0].1.data as f64, smallest_stable(runs), runs[3].0))
        .collect();
    let show = |(data, size, largest): &(f64, Option<f64>, f64)| {
        format!("{data} → {}", size.map_or(format!("over {largest}"), |size| size.to_string()))
    };
    let few = sizes
        .iter()
        .filter(|(data, ..)| *data <= 100.0)
        .all(|(data, size, _)| size.is_none_or(|size| size > *data));
    let many = sizes
        .iter()
        .filter(|(data, ..)| *data >= 225.0)
        .all(|(data, size, _)| size.is_some_and(|size| size < *data));
    let shown = sizes.iter().map(show).collect::<Vec<_>>().join(", ");
    (format!("smallest stable N tried, by M: {shown}"), [few, many])
}

/// The largest rho has a smaller error than the smallest; and the updates rise with rho.
fn rho_trade_off(runs: Runs<'_>) -> Judgement {
    let measured = listed(runs, |rho, outcome| {
        format!("{rho} → {} in {:.1}", error(outcome), outcome.updates_to_stop())
    });
    let costs_more = runs.is_sorted_by(|a, b| a.1.updates_to_stop() < b.1.updates_to_stop());
    let is_more_accurate = runs[runs.len() - 1].1.error_at_stop() < runs[0].1.error_at_stop();
    (format!("error and updates, by rho: {measured}"), [is_more_accurate, costs_more])
}

/// The least noise has a smaller error than the most; and so has each level than the next.
fn falls_with_noise(runs: Runs<'_>) -> Judgement {
    let is_monotone = runs.is_sorted_by(|a, b| a.1.error_at_stop() < b.1.error_at_stop());
    let falls_overall = runs[0].1.error_at_stop() < runs[runs.len() - 1].1.error_at_stop();
    let measured = listed(runs, |percent, outcome| format!("{percent}% → {}", error(outcome)));
    (measured, [falls_overall, is_monotone])
}

/// The errors at the stop are within a factor of 1.1; and the numbers of updates within 1.25.
fn agreement(runs: Runs<'_>) -> Judgement {
    let ours = &runs[0].1;
    let theirs = &runs[1].1;
    let measured = format!(
        "error {} in {:.1} updates, against its {} in {:.1}",
        error(ours),
        ours.updates_to_stop(),
        error(theirs),
        theirs.updates_to_stop()
    );
    let errors_agree = is_within(ours.error_at_stop(), theirs.error_at_stop(), SIMILAR_ERROR);
    let costs_agree = is_within(ours.updates_to_stop(), theirs.updates_to_stop(), SIMILAR_UPDATES);
    (measured, [errors_agree, costs_agree])
}

/// The best length lies within `expected`; and some length in that range is within 5% of the best.
fn best_length(runs: Runs<'_>, [low, high]: [f64; 2]) -> Judgement {
    let least = |keep: &dyn Fn(f64) -> bool| {
        runs.iter()
            .filter(|(length, _)| keep(*length))
            .map(|(_, outcome)| outcome.error_at_stop())
            .fold(f64::INFINITY, f64::min)
    };
    let overall = least(&|_| true);
    let inside = least(&|length| (low..=high).contains(&length));
    let errors = listed(runs, |length, outcome| format!("{length} → {}", error(outcome)));
    (format!("error by L: {errors}"), [inside <= overall, inside <= NEARLY_BEST * overall])
}
