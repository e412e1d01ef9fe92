//! The rules by which the paper's claims are judged.

use super::curves::{ERROR, Outcome, WRONG};
use super::estimate::{Answer, Estimate, all, any, not};

/// The number of updates that the paper reports for the aquifer.
const PAPER_UPDATES: f64 = 12.0;

// Two counts of updates, or two errors, agree if they are within these factors.
const SIMILAR_UPDATES: f64 = 1.25;
const SIMILAR_ERROR: f64 = 1.1;

/// A run overfits if its mean error ends this many times its least.
const OVERFITTING_RISE: f64 = 1.02;

/// A length is nearly the best if its error is within this factor of the least.
const NEARLY_BEST: f64 = 1.05;

/// The facies are found if no more than this share of the area is wrong.
const MOST_WRONG: f64 = 0.2;

/// Each case's value and outcome.
pub type Runs<'a> = &'a [(f64, Outcome)];

/// What was measured, and two conditions: the claim holds if both do, and partly if one does.
pub type Judgement = (String, [Answer; 2]);

fn listed(runs: Runs<'_>, show: impl Fn(f64, &Outcome) -> String) -> String {
    runs.iter().map(|(value, outcome)| show(*value, outcome)).collect::<Vec<_>>().join(", ")
}

/// Marks a figure for which most repeats never met the rule, and count with their last.
fn dagger(outcome: &Outcome) -> &'static str {
    if outcome.share_stopped() < 0.5 { "\u{2020}" } else { "" }
}

fn error(outcome: &Outcome) -> String {
    format!("{}{}", outcome.at_stop(ERROR), dagger(outcome))
}

fn is_more_accurate(one: &Outcome, other: &Outcome) -> Answer {
    one.at_stop(ERROR).is_below(other.at_stop(ERROR))
}

/// Holds within a factor of 1.25, and partly within 2.
pub fn cost(runs: Runs<'_>) -> Judgement {
    let outcome = &runs[0].1;
    let updates = outcome.updates_to_stop();
    let solves = outcome.stops().map(|(_, stop)| ((stop + 1) * outcome.members) as f64);
    let measured = format!("{updates:.1} updates and {:.0} solves", Estimate::of(solves));
    let paper = Estimate::exactly(PAPER_UPDATES);
    (measured, [SIMILAR_UPDATES, 2.0].map(|factor| updates.is_near(paper, factor)))
}

/// Holds if the last update's alpha is 2 or less on average, and partly up to 8.
pub fn last_alpha(runs: Runs<'_>) -> Judgement {
    let log_alpha = |pick: fn(usize) -> usize| {
        let alphas = runs[0].1.stops().map(|(curve, stop)| curve.alpha.get(pick(stop)));
        Estimate::of(alphas.map(|alpha| alpha.map_or(0.0, |alpha| alpha.log2())))
    };
    let first = log_alpha(|_| 0);
    let last = log_alpha(|stop| stop.saturating_sub(1));
    let measured = format!("log2 alpha is {first:.1} in the first update, {last:.1} in the last");
    (measured, [1.0, 3.0].map(|most| last.is_below(Estimate::exactly(most))))
}

/// Its error at the stop is the larger; and its mean error ends 2% above its least.
pub fn overfitting(runs: Runs<'_>) -> Judgement {
    let plain = &runs[0].1;
    let regularized = &runs[1].1;
    let least = plain.at(ERROR, plain.turning_point());
    let last = plain.at(ERROR, usize::MAX);
    let measured = format!(
        "error at the stop {} against {}; its error goes from a least of {least} to {last}",
        error(plain),
        error(regularized)
    );
    (measured, [is_more_accurate(regularized, plain), least.times(OVERFITTING_RISE).is_below(last)])
}

/// The sizes tried that may be the smallest from which all are stable. Infinity is beyond them all.
fn critical_sizes(runs: Runs<'_>) -> Vec<f64> {
    let after = |is_last: &dyn Fn(Answer) -> bool| {
        runs.iter().rposition(|(_, outcome)| is_last(outcome.is_stable())).map_or(0, |at| at + 1)
    };
    let places = after(&|stable| stable == Some(false))..=after(&|stable| stable != Some(true));
    places.map(|at| runs.get(at).map_or(f64::INFINITY, |(members, _)| *members)).collect()
}

fn describe_sizes(runs: Runs<'_>) -> String {
    let show = |&size: &f64| match size {
        f64::INFINITY => format!("over {}", runs[runs.len() - 1].0),
        size if size == runs[0].0 => format!("{size} or fewer"),
        size => size.to_string(),
    };
    critical_sizes(runs).iter().map(show).collect::<Vec<_>>().join(" or ")
}

/// Whether every size that may be the critical one `fits`, or none does.
fn critical_size_fits(runs: Runs<'_>, fits: impl Fn(f64) -> bool) -> Answer {
    let sizes = critical_sizes(runs);
    let first = fits(sizes[0]);
    sizes.into_iter().all(|size| fits(size) == first).then_some(first)
}

/// Small ensembles are unstable and large ones stable; and the change lies within `expected`.
pub fn critical_size(runs: Runs<'_>, [low, high]: [f64; 2]) -> Judgement {
    let errors = listed(runs, |members, outcome| format!("{members} → {}", error(outcome)));
    let measured = format!("stable from {}; error by N: {errors}", describe_sizes(runs));
    let exists = critical_size_fits(runs, |size| size > runs[0].0 && size.is_finite());
    (measured, [exists, critical_size_fits(runs, |size| (low..=high).contains(&size))])
}

/// Every M up to 100 needs N > M; and every M from 225 is stable with some N < M.
pub fn members_and_data(runs: Runs<'_>) -> Judgement {
    let lattices = || runs.chunks(4).map(|runs| (runs[0].1.data as f64, runs));
    let few = lattices().filter(|(data, _)| *data <= 100.0);
    let few = all(few.map(|(data, runs)| critical_size_fits(runs, |size| size > data)));
    let many = lattices().filter(|(data, _)| *data >= 225.0);
    let many = all(many.map(|(data, runs)| critical_size_fits(runs, |size| size < data)));
    let shown = lattices().map(|(data, runs)| format!("{data} → {}", describe_sizes(runs)));
    (format!("stable from N, by M: {}", shown.collect::<Vec<_>>().join(", ")), [few, many])
}

/// The largest rho has a smaller error than the smallest; and the updates rise with rho.
pub fn rho_trade_off(runs: Runs<'_>) -> Judgement {
    let measured = listed(runs, |rho, outcome| {
        format!("{rho} → {} in {:.1}", error(outcome), outcome.updates_to_stop())
    });
    let rises = |pair: Runs<'_>| pair[0].1.updates_to_stop().is_below(pair[1].1.updates_to_stop());
    let gains = is_more_accurate(&runs[runs.len() - 1].1, &runs[0].1);
    (format!("error and updates, by rho: {measured}"), [gains, all(runs.windows(2).map(rises))])
}

/// The least noise has a smaller error than the most; and so has each level than the next.
pub fn falls_with_noise(runs: Runs<'_>) -> Judgement {
    let is_monotone = all(runs.windows(2).map(|pair| is_more_accurate(&pair[0].1, &pair[1].1)));
    let falls_overall = is_more_accurate(&runs[0].1, &runs[runs.len() - 1].1);
    let measured = listed(runs, |percent, outcome| format!("{percent}% → {}", error(outcome)));
    (measured, [falls_overall, is_monotone])
}

/// The errors at the stop are within a factor of 1.1; and the numbers of updates within 1.25.
pub fn agreement(runs: Runs<'_>) -> Judgement {
    let ours = &runs[0].1;
    let theirs = &runs[1].1;
    let measured = format!(
        "error {} in {:.1} updates, against its {} in {:.1}",
        error(ours),
        ours.updates_to_stop(),
        error(theirs),
        theirs.updates_to_stop()
    );
    let errors_agree = ours.at_stop(ERROR).is_near(theirs.at_stop(ERROR), SIMILAR_ERROR);
    let costs_agree = ours.updates_to_stop().is_near(theirs.updates_to_stop(), SIMILAR_UPDATES);
    (measured, [errors_agree, costs_agree])
}

/// The best length lies within `expected`; and some length in that range is within 5% of the best.
pub fn best_length(runs: Runs<'_>, [low, high]: [f64; 2]) -> Judgement {
    let least = |is_inside: bool| {
        let side = runs.iter().filter(|(length, _)| (low..=high).contains(length) == is_inside);
        let errors = side.map(|(_, outcome)| outcome.at_stop(ERROR));
        errors.min_by(|a, b| a.mean.total_cmp(&b.mean)).expect("lengths lie on both sides")
    };
    let errors = listed(runs, |length, outcome| format!("{length} → {}", error(outcome)));
    let answers = [1.0, NEARLY_BEST].map(|factor| least(true).is_below(least(false).times(factor)));
    (format!("error by L: {errors}"), answers)
}

/// Under a fifth of the area is wrong at some level of noise; and at every level.
pub fn finds_facies(runs: Runs<'_>) -> Judgement {
    let shares = listed(runs, |percent, outcome| {
        format!("{percent}% → {:.1}{}", outcome.at_stop(WRONG).times(100.0), dagger(outcome))
    });
    let most = Estimate::exactly(MOST_WRONG);
    let found = || runs.iter().map(|(_, outcome)| not(most.is_below(outcome.at_stop(WRONG))));
    (format!("percent of the area wrong, by noise: {shares}"), [any(found()), all(found())])
}
