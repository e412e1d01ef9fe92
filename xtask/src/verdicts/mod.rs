//! `cargo xtask verdicts`: inversions whose right answer is known, and how they were judged.

mod advice;
mod noise;
mod small;
mod twins;

use std::path::PathBuf;

use enkf_core::{Judgement, MethodKind, Verdict};

use crate::Result;

/// At most this share of the wrong answers may be sound, and at least this share of the right ones.
const MOST_WRONG_SOUND: f64 = 0.05;
const LEAST_RIGHT_SOUND: f64 = 0.9;

#[derive(clap::Args)]
pub struct Args {
    /// The folder of public data, which holds `nist` and `lynx` [default: $ENKF_DATA]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The number of seeds for each problem and set-up
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// The first seed
    #[arg(long, default_value_t = 1)]
    first_seed: u64,
    /// Only the problems whose family or name holds this
    #[arg(long, default_value = "")]
    only: String,
    /// Prints each inversion too
    #[arg(long)]
    list: bool,
    /// Leaves out the tables on advice, `learn_noise` and `robust`
    #[arg(long)]
    brief: bool,
}

/// The choices that a user may get right or wrong.
#[derive(Clone, Copy, Debug)]
struct Setup {
    method: MethodKind,
    members: usize,
    /// The stated sd over the true one.
    noise: f64,
    prior: Prior,
    learns_noise: bool,
    is_localised: bool,
    pace: f64,
    /// Whether it starts from the result of `iterated`.
    is_polished: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Prior {
    Right,
    /// Narrower than the truth calls for, or centred far from it.
    Wrong,
}

/// How an answer compares with the known one.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Grade {
    Right,
    Between,
    Wrong,
}

struct Outcome {
    judgement: Judgement,
    grade: Grade,
    /// The estimate's distance from the known answer, on the problem's own scale.
    error: f64,
    /// For a method that claims a posterior, how its spread compares with the right one.
    spread: Option<f64>,
}

/// A problem whose answer is known.
trait Known {
    fn family(&self) -> &'static str;
    fn name(&self) -> String;
    fn setups(&self) -> Vec<Setup>;
    /// `None` if the inversion fails, and so gives no answer to judge.
    fn invert(&self, setup: Setup) -> Option<Outcome>;
}

struct Trial<'a> {
    problem: &'a dyn Known,
    setup: Setup,
    outcome: Outcome,
}

impl Setup {
    fn new(method: MethodKind, members: usize) -> Self {
        Self {
            method,
            members,
            noise: 1.0,
            prior: Prior::Right,
            learns_noise: false,
            is_localised: false,
            pace: 1.0,
            is_polished: false,
        }
    }

    fn claims_posterior(&self) -> bool {
        self.method.uses("update") || self.method.holds_prior()
    }
}

impl Grade {
    /// Right up to the first limit, and wrong past the second.
    fn by(size: f64, [right, wrong]: [f64; 2]) -> Self {
        match size {
            _ if size <= right => Self::Right,
            _ if size <= wrong => Self::Between,
            _ => Self::Wrong,
        }
    }

    fn worse(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

pub fn run(args: &Args) -> Result<()> {
    let data = args.data.clone().or_else(|| std::env::var_os("ENKF_DATA").map(Into::into));
    let data = data.ok_or("name the folder of public data with --data or ENKF_DATA")?;
    let seeds = args.first_seed..args.first_seed + args.seeds;
    let mut problems: Vec<Box<dyn Known>> = Vec::new();
    for seed in seeds.clone() {
        problems.extend(small::all(&data, seed)?.into_iter().map(|each| Box::new(each) as _));
        problems.extend(twins::all(seed)?.into_iter().map(|each| Box::new(each) as _));
    }
    problems.retain(|each| format!("{} {}", each.family(), each.name()).contains(&args.only));

    let mut plans: Vec<(&dyn Known, Setup)> = Vec::new();
    for problem in &problems {
        plans.extend(problem.setups().into_iter().map(|setup| (&**problem, setup)));
    }
    let invert = |&(problem, setup): &(_, Setup)| {
        Some(Trial { problem, setup, outcome: Known::invert(problem, setup)? })
    };
    let trials: Vec<Trial<'_>> = plans.iter().filter_map(invert).collect();
    if args.list {
        trials.iter().for_each(list);
    }
    println!(
        "{} inversions, of which {} gave no answer.\n",
        plans.len(),
        plans.len() - trials.len()
    );
    let is_met = print_verdicts(&trials);
    if !args.brief {
        advice::print(&trials);
        noise::print(seeds)?;
    }
    if is_met { Ok(()) } else { Err("the verdicts miss their targets".into()) }
}

fn list(Trial { problem, setup, outcome }: &Trial<'_>) {
    let kinds: Vec<&str> = outcome.judgement.findings.iter().map(|each| each.kind).collect();
    println!(
        "{:?} {} | {} | {} {} noise x{} {:?} prior{}{} | error {:.2} spread {:.2} | {}",
        outcome.grade,
        outcome.judgement.verdict.name(),
        problem.name(),
        setup.method.name(),
        setup.members,
        setup.noise,
        setup.prior,
        if setup.learns_noise { " learnt" } else { "" },
        if setup.is_localised { " localised" } else { "" },
        outcome.error,
        outcome.spread.unwrap_or(f64::NAN),
        kinds.join(" "),
    );
}

/// Returns whether the targets are met.
fn print_verdicts(trials: &[Trial<'_>]) -> bool {
    let mut families: Vec<&str> = Vec::new();
    for trial in trials {
        if !families.contains(&trial.problem.family()) {
            families.push(trial.problem.family());
        }
    }
    println!("| problems | right: sound, doubtful, poor | between | wrong |\n|---|---|---|---|");
    let counts = |family: Option<&str>, grade: Grade| {
        let is_chosen = |trial: &&Trial<'_>| {
            trial.outcome.grade == grade && family.is_none_or(|name| name == trial.problem.family())
        };
        let verdicts =
            || trials.iter().filter(is_chosen).map(|each| each.outcome.judgement.verdict);
        [Verdict::Sound, Verdict::Doubtful, Verdict::Poor]
            .map(|verdict| verdicts().filter(|&found| found == verdict).count())
    };
    for family in families.into_iter().map(Some).chain([None]) {
        let cells = [Grade::Right, Grade::Between, Grade::Wrong]
            .map(|grade| counts(family, grade).map(|count| count.to_string()).join(", "));
        println!("| {} | {} |", family.unwrap_or("all"), cells.join(" | "));
    }
    let [right, wrong] = [Grade::Right, Grade::Wrong].map(|grade| {
        let counts = counts(None, grade);
        counts[0] as f64 / counts.iter().sum::<usize>().max(1) as f64
    });
    println!(
        "\nSound: {:.1}% of the right answers, {:.1}% of the wrong.",
        100.0 * right,
        100.0 * wrong
    );
    right >= LEAST_RIGHT_SOUND && wrong <= MOST_WRONG_SOUND
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0
}
