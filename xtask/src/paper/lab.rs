//! Runs experiments, and keeps each finished one on disk so that an interrupted run can go on.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use enkf::Problem;
use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;

use super::adjoint;
use super::curves::{Curve, Outcome};
use super::experiments::{Experiment, Origin};
use crate::Result;

/// The examples' own seed, 1, fixes each truth and its noise. Repeat r draws its members from
/// this plus r.
pub const FIRST_SEED: u64 = 1001;

/// An experiment of up to this many repeats keeps each one's mean, for figures that show them all.
const FEW_REPEATS: usize = 5;

/// What a quick run makes of more repeats than that.
const QUICK_REPEATS: usize = 2;

/// A guess at the updates of a run that stops by itself. It only orders the work and sizes the bar.
const TYPICAL_UPDATES: usize = 9;

pub struct Lab {
    folder: PathBuf,
    is_quick: bool,
}

impl Lab {
    pub fn new(folder: &Path, is_quick: bool) -> Result<Self> {
        std::fs::create_dir_all(folder)
            .map_err(|error| format!("{}: {error}", folder.display()))?;
        Ok(Self { folder: folder.to_owned(), is_quick })
    }

    pub fn problem(&self, experiment: &Experiment) -> Result<Problem> {
        let mut problem =
            Problem::parse(text(experiment)?, Path::new(""), &self.overrides(experiment))?;
        problem.set_seed(FIRST_SEED);
        Ok(problem)
    }

    pub fn outcome(&self, experiment: &Experiment) -> Result<Outcome> {
        self.stored(experiment).ok_or_else(|| {
            format!("{}: this experiment has not been run", self.path(experiment).display()).into()
        })
    }

    pub fn run_all<'a>(&self, experiments: impl Iterator<Item = &'a Experiment>) -> Result<()> {
        let distinct: BTreeMap<PathBuf, &Experiment> =
            experiments.map(|experiment| (self.path(experiment), experiment)).collect();
        let mut pending: Vec<&Experiment> = distinct
            .values()
            .copied()
            .filter(|experiment| self.stored(experiment).is_none())
            .collect();
        let work = |experiment: &Experiment| {
            (experiment.members * (1 + experiment.updates.unwrap_or(TYPICAL_UPDATES))) as u64
        };
        let total_work =
            |experiment: &Experiment| work(experiment) * self.repeats(experiment) as u64;
        pending.sort_by_key(|experiment| std::cmp::Reverse(total_work(experiment)));
        eprintln!("{} of {} experiments are still to run.", pending.len(), distinct.len());

        let bar = ProgressBar::new(pending.iter().copied().map(total_work).sum());
        bar.set_style(ProgressStyle::with_template(
            "{bar:40} {percent}%  {elapsed} so far, about {eta} left",
        )?);
        // With a pool of one thread for each experiment, no core ever waits for another.
        let solves = pending.into_iter().par_bridge().map(|experiment| -> Result<usize> {
            let run = || {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
                pool.install(|| self.run(experiment, || bar.inc(work(experiment))))
            };
            let outcome = std::thread::scope(|scope| scope.spawn(run).join())
                .map_err(|_| "an experiment panicked")??;
            let path = self.path(experiment);
            let partial = self.path(experiment).with_extension("partial");
            std::fs::write(&partial, serde_json::to_vec(&outcome)?)?;
            std::fs::rename(partial, path)?;
            if !std::io::stderr().is_terminal() {
                eprintln!(
                    "{:3}% after {} s",
                    100 * bar.position() / bar.length().unwrap_or(1),
                    bar.elapsed().as_secs()
                );
            }
            let each = if experiment.is_adjoint { 1 } else { outcome.members };
            Ok(outcome.curves.iter().map(|curve| curve.misfit.len() * each).sum())
        });
        let solves = solves.sum::<Result<usize>>()?;
        bar.finish_and_clear();
        eprintln!("{solves} forward solves in {} s.", bar.elapsed().as_secs());
        Ok(())
    }

    fn run(&self, experiment: &Experiment, report_repeat: impl Fn()) -> Result<Outcome> {
        let data = self.problem(experiment)?.data_len();
        let noise_level = experiment.noise_scale * (data as f64).sqrt();
        let stopping = match experiment.updates {
            Some(updates) => vec![
                "data.noise_level=0".to_owned(),
                "method.stall_window=0".to_owned(),
                format!("method.max_iterations={updates}"),
            ],
            None => vec![
                format!("data.noise_level={noise_level}"),
                "method.max_iterations=40".to_owned(),
            ],
        };
        let overrides = [self.overrides(experiment), stopping].concat();
        let mut problem = Problem::parse(text(experiment)?, Path::new(""), &overrides)?;
        let truth = problem.truth().ok_or("the example has no truth")?.to_vec();
        let weights = problem.cell_weights();

        let recipe = self.recipe(experiment);
        let members = experiment.members;
        let stopping_misfit = noise_level / experiment.rho;
        let mut outcome =
            Outcome { recipe, data, members, noise_level, stopping_misfit, ..Outcome::default() };
        for repeat in 0..self.repeats(experiment) {
            problem.set_seed(FIRST_SEED + repeat as u64);
            let mut curve = Curve::default();
            let mut observe = |misfit: f64, alpha: Option<f64>, mean: &[f64]| {
                curve.misfit.push(misfit);
                curve.alpha.extend(alpha);
                curve.error.push(relative_error(experiment.origin, mean, &truth, &weights));
                if experiment.origin == Origin::Conductivity {
                    curve.wrong.push(share_wrong(mean, &truth, &weights));
                }
                if experiment.repeats == 1 {
                    outcome.iterates.push(mean.to_vec());
                }
            };
            if let Some(updates) = experiment.updates.filter(|_| experiment.is_adjoint) {
                adjoint::invert(&problem, experiment.rho, updates, observe)?;
            } else {
                let run = problem
                    .invert(|each, mean| observe(each.record.misfit, each.record.alpha, mean))?;
                // A run that breaks down later keeps the curve that it has: that is a result too.
                if curve.misfit.is_empty() {
                    run.status()?;
                }
                if experiment.repeats <= FEW_REPEATS {
                    outcome.means.push(run.members().mean());
                }
            }
            outcome.curves.push(curve);
            report_repeat();
        }
        Ok(outcome)
    }

    fn repeats(&self, experiment: &Experiment) -> usize {
        if self.is_quick && experiment.repeats > FEW_REPEATS {
            QUICK_REPEATS
        } else {
            experiment.repeats
        }
    }

    fn overrides(&self, experiment: &Experiment) -> Vec<String> {
        let coarser: &[&str] = match (self.is_quick, experiment.example.starts_with("eit")) {
            (false, _) => &[],
            (true, false) => &["model.cells=[24,24]"],
            (true, true) => &["model.mesh.elements=1600", "synthetic.elements=1936"],
        };
        experiment
            .overrides()
            .into_iter()
            .chain(coarser.iter().map(|&key| key.to_owned()))
            .collect()
    }

    /// All that decides an outcome, apart from the code itself.
    fn recipe(&self, experiment: &Experiment) -> String {
        let example = text(experiment).unwrap_or_default();
        format!(
            "{} {:?} {experiment:?}\n{example}",
            env!("CARGO_PKG_VERSION"),
            self.overrides(experiment)
        )
    }

    fn path(&self, experiment: &Experiment) -> PathBuf {
        // FNV-1a, which unlike the standard hasher is the same in every build.
        const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
        const PRIME: u64 = 0x100_0000_01b3;
        let absorb = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(PRIME);
        let hash = self.recipe(experiment).bytes().fold(OFFSET_BASIS, absorb);
        self.folder.join(format!("{}-{hash:016x}.json", experiment.example))
    }

    fn stored(&self, experiment: &Experiment) -> Option<Outcome> {
        let json = std::fs::read(self.path(experiment)).ok()?;
        let outcome: Outcome = serde_json::from_slice(&json).ok()?;
        (outcome.recipe == self.recipe(experiment)).then_some(outcome)
    }
}

fn text(experiment: &Experiment) -> Result<&'static str> {
    let example = enkf_examples::EXAMPLES.iter().find(|example| example.name == experiment.example);
    let (_, text) = example.ok_or("there is no such example")?.files[0];
    Ok(text)
}

fn relative_error(origin: Origin, estimate: &[f64], truth: &[f64], weights: &[f64]) -> f64 {
    let measured =
        |value: f64| if let Origin::PriorMean(mean) = origin { value - mean } else { value.exp() };
    let mut error = 0.0;
    let mut size = 0.0;
    for ((&estimate, &truth), weight) in estimate.iter().zip(truth).zip(weights) {
        error += weight * (measured(estimate) - measured(truth)).powi(2);
        size += weight * measured(truth).powi(2);
    }
    (error / size).sqrt()
}

/// Of two phases, a cell takes the one that most members give it.
fn share_wrong(mean: &[f64], truth: &[f64], weights: &[f64]) -> f64 {
    let extreme = |pick: fn(f64, f64) -> f64| truth.iter().copied().fold(f64::NAN, pick);
    let middle = (extreme(f64::min) + extreme(f64::max)) / 2.0;
    let cells = mean.iter().zip(truth).zip(weights);
    let wrong = cells.filter(|&((&mean, &truth), _)| (mean > middle) != (truth > middle));
    wrong.map(|(_, weight)| weight).sum()
}
