//! `cargo xtask accuracy`: how near each method comes to the posterior of small standard problems.

mod rivals;

use std::path::PathBuf;

use enkf_core::{Ensemble, Inversion, Method, MethodKind, Update};

use crate::Result;
use crate::known::{self, Regression};
use crate::verdicts::median;
use rivals::Rival;

/// An answer is close if its mean is within this many posterior sds, and its sds within this share.
const CLOSE_MEAN: f64 = 0.25;
const CLOSE_SPREAD: f64 = 0.15;
const CLOSE_SPREAD_IF_NOISY: f64 = 0.25;

#[derive(clap::Args)]
pub struct Args {
    /// The folder of public data, which holds `nist` and `lynx` [default: $ENKF_DATA]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The number of seeds for each problem
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// Only the methods whose name holds this
    #[arg(long, default_value = "")]
    only: String,
    /// The Python that has SciPy and iterative_ensemble_smoother
    #[arg(long, default_value = "python3")]
    python: PathBuf,
    /// Prints each inversion too
    #[arg(long)]
    list: bool,
}

struct Answer {
    estimate: Vec<f64>,
    sd: Vec<f64>,
    runs: usize,
}

struct Score {
    error: f64,
    spread: f64,
    runs: f64,
}

type Solver<'a> = dyn FnMut(&Regression, u64) -> Option<Answer> + 'a;

pub fn run(args: &Args) -> Result<()> {
    let data = args.data.clone().or_else(|| std::env::var_os("ENKF_DATA").map(Into::into));
    let data = data.ok_or("name the folder of public data with --data or ENKF_DATA")?;
    let nist = known::nist(&data.join("nist"))?;
    let sampled =
        [known::elliptic(), known::lynx(&data.join("lynx"))?, known::line()?, known::lorenz()?];
    let names = sampled.each_ref().map(|problem| &*problem.name);
    println!("| method | NIST | {} |\n|---|---|---|---|---|---|", names.join(" | "));
    let print = |name: &str, solve: &mut Solver<'_>| {
        if name.contains(&args.only) {
            let mut cells = vec![name.to_owned(), certified(&nist, solve, args)];
            cells.extend(sampled.iter().map(|problem| posterior(problem, solve, args)));
            println!("| {} |", cells.join(" | "));
        }
    };

    for &kind in MethodKind::ALL {
        let method = Method::new(kind);
        let is_matched = kind.holds_prior();
        print(&format!("`{}`", kind.name()), &mut |problem, seed| {
            invert(problem, &method, is_matched, seed)
        });
    }
    let mut rooted = Method::new(MethodKind::Tempered);
    rooted.update = Some(Update::SquareRoot);
    print("`tempered`, square root, matched", &mut |problem, seed| {
        invert(problem, &rooted, true, seed)
    });
    print("`iterated`, then `gauss-newton`", &mut |problem, seed| {
        let first = invert(problem, &Method::new(MethodKind::Iterated), true, seed)?;
        let mut method = Method::new(MethodKind::GaussNewton);
        method.initial = Some(first.estimate);
        let second = invert(problem, &method, true, seed)?;
        Some(Answer { runs: first.runs + second.runs, ..second })
    });
    for (name, module) in rivals::ALL.into_iter().filter(|(name, _)| name.contains(&args.only)) {
        match Rival::start(&args.python, module) {
            Some(mut rival) => print(name, &mut |problem, seed| rival.solve(problem, seed)),
            None => eprintln!("{name}: skipped, since {} lacks {module}", args.python.display()),
        }
    }
    Ok(())
}

/// Every ensemble has as many members as `iterated` takes by default.
fn members(problem: &Regression) -> usize {
    MethodKind::Iterated.usual_members(problem.prior.len())
}

fn invert(problem: &Regression, method: &Method, is_matched: bool, seed: u64) -> Option<Answer> {
    let draw = if is_matched { Ensemble::matched } else { Ensemble::draw };
    let first = draw(&problem.normal(&problem.prior).ok()?, members(problem), seed).ok()?;
    let mut settings = method.settings().ok()?;
    settings.seed = seed;
    let mut inversion = Inversion::new(first, problem.observations(1.0).ok()?, settings).ok()?;
    inversion.run(&problem.forward(), |_| {}).ok()?;
    Some(Answer {
        estimate: inversion.ask().mean(),
        sd: inversion.spread().ok()?.mean_and_sd().1,
        runs: inversion.history().iter().map(|record| record.runs).sum(),
    })
}

/// A run that fails is infinitely wrong.
fn scores(problem: &Regression, solve: &mut Solver<'_>, args: &Args) -> Vec<Score> {
    let failed = || Score { error: f64::INFINITY, spread: f64::INFINITY, runs: f64::INFINITY };
    let score = |seed: u64| {
        let score = solve(problem, seed).map_or_else(failed, |answer| Score {
            error: problem.error(&answer.estimate),
            spread: problem.spread(&answer.sd),
            runs: answer.runs as f64,
        });
        if args.list {
            let Score { error, spread, runs } = score;
            println!("{} {seed}: {error:.2} / {spread:.2} ({runs})", problem.name);
        }
        score
    };
    (1..=args.seeds).map(score).collect()
}

fn median_of(scores: &[Score], part: impl Fn(&Score) -> f64) -> f64 {
    median(scores.iter().map(part).collect())
}

/// "92% (26)": the runs that end within one certified sd, and their median cost.
fn certified(problems: &[Regression], solve: &mut Solver<'_>, args: &Args) -> String {
    let all: Vec<Score> = problems.iter().flat_map(|each| scores(each, solve, args)).collect();
    let within = all.iter().filter(|score| score.error <= 1.0).count();
    let runs = median_of(&all, |score| score.runs);
    format!("{:.0}% ({runs:.0})", 100.0 * within as f64 / all.len() as f64)
}

/// "0.07 / 1.06 (450), 10": the medians of error, spread and cost, and the seeds that are close.
fn posterior(problem: &Regression, solve: &mut Solver<'_>, args: &Args) -> String {
    let all = scores(problem, solve, args);
    let share = if problem.name == "Lorenz-63" { CLOSE_SPREAD_IF_NOISY } else { CLOSE_SPREAD };
    let is_close =
        |score: &&Score| score.error <= CLOSE_MEAN && (score.spread - 1.0).abs() <= share;
    let mut spreads: Vec<f64> = all.iter().map(|score| score.spread).collect();
    spreads.sort_by(|a, b| a.ln().abs().total_cmp(&b.ln().abs()));
    format!(
        "{:.2} / {:.2} ({:.0}), {}",
        median_of(&all, |score| score.error),
        spreads[spreads.len() / 2],
        median_of(&all, |score| score.runs),
        all.iter().filter(is_close).count()
    )
}
