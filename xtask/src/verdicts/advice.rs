//! Follows the advice of each answer that was not right, and sees whether it helps.

use std::collections::BTreeMap;

use enkf_core::MethodKind;

use super::{Grade, Outcome, Prior, Setup, Trial};

/// An error counts as changed if it changes by more than this factor.
const NOTICEABLE: f64 = 1.1;

type Change = fn(Setup) -> Setup;

/// The words by which each piece of advice is known, and what a user would then do.
const ADVICE: &[(&str, Change)] = &[
    ("the method `tempered`", |old| Setup { method: MethodKind::Tempered, ..old }),
    ("`learn_noise`", |old| Setup { learns_noise: true, ..old }),
    ("the method `iterated`", |old| Setup { method: MethodKind::Iterated, ..old }),
    ("as `initial`", |old| Setup { method: MethodKind::GaussNewton, is_polished: true, ..old }),
    ("`pace` of", |old| Setup { pace: 0.3 * old.pace, ..old }),
    ("`members`", |old| Setup { members: 4 * old.members, ..old }),
    ("`localisation` to", |old| Setup { is_localised: true, ..old }),
    ("move the prior", |old| Setup { prior: Prior::Right, ..old }),
];

pub fn print(trials: &[Trial<'_>]) {
    let amiss = trials.iter().filter(|each| each.outcome.grade != Grade::Right);
    let mut counts = BTreeMap::<&str, [usize; 3]>::new();
    for (kind, change) in amiss.filter_map(follow) {
        counts.entry(kind).or_default()[change] += 1;
    }
    println!("\n| first finding | better for its advice | the same | worse |\n|---|---|---|---|");
    for (kind, [better, same, worse]) in counts {
        println!("| `{kind}` | {better} | {same} | {worse} |");
    }
}

/// The first finding's kind, and the column for what came of doing all that it says.
fn follow(trial: &Trial<'_>) -> Option<(&'static str, usize)> {
    let finding = trial.outcome.judgement.findings.first()?;
    let given: Vec<_> =
        ADVICE.iter().filter(|(words, _)| finding.message.contains(words)).collect();
    given.first()?;
    let setup = given.iter().fold(trial.setup, |setup, (_, change)| change(setup));
    let before = &trial.outcome;
    let column = match trial.problem.invert(setup) {
        Some(after) if is_better(&after, before) => 0,
        Some(after) if !is_better(before, &after) => 1,
        _ => 2,
    };
    Some((finding.kind, column))
}

fn is_better(this: &Outcome, other: &Outcome) -> bool {
    this.grade < other.grade || (this.grade == other.grade && NOTICEABLE * this.error < other.error)
}
