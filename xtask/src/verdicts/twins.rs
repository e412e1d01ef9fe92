//! Twins of the built-in models: data are made from a truth that is drawn from the prior. An answer
//! is graded against that of a large ensemble, which is told the true noise and prior.

use std::sync::OnceLock;

use enkf::{Problem, Run};
use enkf_core::MethodKind;
use tempfile::TempDir;

use super::{Grade, Known, Outcome, Prior, Setup};
use crate::Result;

const REFERENCE_MEMBERS: usize = 800;
/// The limits of a right answer and a wrong one: its error over the reference's...
const ERRORS: [f64; 2] = [1.2, 1.5];
/// ...and, for a method that claims a posterior, the factor between its spread and its error.
const SD_FACTORS: [f64; 2] = [1.4, 2.0];

pub struct Family {
    pub name: &'static str,
    text: &'static str,
    /// The true sd.
    noise: f64,
}

pub const DARCY: Family = Family {
    name: "Darcy",
    text: r#"
        data.lattice = [10, 10]
        field = { prior = "spherical", mean = 4.0, sd = 1.0, length = 3.0 }
        [model]
        kind = "darcy"
        size = [6.0, 6.0]
        cells = [40, 40]
        recharge = [{ y = [4.0, 5.0], rate = 137.0 }, { y = [5.0, 6.0], rate = 274.0 }]
        boundary = { south.head = 100.0, west.inflow = 500.0 }
    "#,
    noise: 1.0,
};

pub const ELECTRODES: Family = Family {
    name: "electrodes",
    text: r#"
        field = { prior = "matern", sd = 0.5, length = 0.4 }
        [model]
        kind = "eit"
        mesh = { radius = 1.0, elements = 1000 }
        electrodes = { count = 16, width = 0.2, contact_impedance = 0.01 }
        currents = "adjacent"
        measurements = "adjacent"
    "#,
    noise: 0.003,
};

const FACIES: Family = Family {
    name: "Darcy, level set",
    text: r#"
        data.lattice = [10, 10]
        field = { prior = "matern", sd = 1.0, length = 1.5 }
        level_set = { smoothing = 0.3, phases = [{ conductivity = 150 }, { conductivity = 40 }] }
        [model]
        kind = "darcy"
        size = [6.0, 6.0]
        cells = [40, 40]
        recharge = [{ y = [4.0, 5.0], rate = 137.0 }, { y = [5.0, 6.0], rate = 274.0 }]
        boundary = { south.head = 100.0, west.inflow = 500.0 }
    "#,
    noise: 1.0,
};

pub struct Twin {
    family: &'static Family,
    seed: u64,
    /// Holds the truth, which must stay the same when the prior is wrong.
    pub folder: TempDir,
    reference_error: OnceLock<f64>,
}

pub fn all(seed: u64) -> Result<Vec<Twin>> {
    [&DARCY, &ELECTRODES, &FACIES].into_iter().map(|family| Twin::new(family, seed)).collect()
}

impl Twin {
    pub fn new(family: &'static Family, seed: u64) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let twin = Self { family, seed, folder, reference_error: OnceLock::new() };
        let drawn = twin.problem(Setup::new(MethodKind::Tempered, 2), &["truth={draw=true}"])?;
        let truth = drawn.truth().ok_or("the twin has no truth")?;
        let file = std::fs::File::create(twin.folder.path().join("truth.npy"))?;
        enkf_formats::write_npy(file, &[truth.len()], truth)?;
        Ok(twin)
    }

    /// With synthetic data, which are the same whatever noise is stated.
    pub fn problem(&self, setup: Setup, more: &[&str]) -> Result<Problem> {
        let scale = setup.noise.recip();
        let synthetic = format!("synthetic = {{ refine = 1, noise_scale = {scale:e} }}");
        self.with_data(&synthetic, setup, more)
    }

    /// With the data in this `file` of the twin's folder.
    pub fn measured(&self, setup: Setup, file: &str, more: &[&str]) -> Result<Problem> {
        self.with_data(&format!("data.file = '{file}'"), setup, more)
    }

    fn with_data(&self, source: &str, setup: Setup, more: &[&str]) -> Result<Problem> {
        let Family { text, noise: sd, .. } = self.family;
        let mut keys = vec![
            format!("seed={}", self.seed),
            format!("data.noise.absolute={:e}", setup.noise * sd),
            format!("method.kind={}", setup.method.name()),
            format!("method.members={}", setup.members),
            format!("method.learn_noise={}", setup.learns_noise),
            format!("method.pace={:e}", setup.pace),
        ];
        if setup.is_localised {
            keys.push("method.localisation=auto".to_owned());
        }
        if setup.prior == Prior::Wrong {
            keys.push("field.sd=0.1".to_owned());
        }
        keys.extend(more.iter().map(|&key| key.to_owned()));
        let text = format!("truth.file = 'truth.npy'\n{source}\n{text}");
        Ok(Problem::parse(&text, self.folder.path(), &keys)?)
    }

    /// The run, and the root mean square error of its estimate.
    pub fn run(&self, setup: Setup) -> Option<(Run, f64)> {
        let problem = self.problem(setup, &[]).ok()?;
        let run = problem.invert(|_, _| {}).ok()?;
        let error = error(&problem, &run)?;
        Some((run, error))
    }
}

pub fn error(problem: &Problem, run: &Run) -> Option<f64> {
    run.status().ok()?;
    let cells = run.mean().iter().zip(problem.truth()?).zip(problem.cell_weights());
    Some(cells.map(|((found, truth), weight)| weight * (found - truth).powi(2)).sum::<f64>().sqrt())
}

impl Known for Twin {
    fn family(&self) -> &'static str {
        self.family.name
    }

    fn name(&self) -> String {
        format!("{} {}", self.family.name, self.seed)
    }

    fn setups(&self) -> Vec<Setup> {
        let tempered = Setup::new(MethodKind::Tempered, 400);
        let regularizing = Setup::new(MethodKind::Regularizing, 200);
        vec![
            regularizing,
            tempered,
            Setup::new(MethodKind::EsMda, 400),
            Setup::new(MethodKind::LevenbergMarquardt, 200),
            Setup { members: 100, is_localised: true, ..tempered },
            Setup { members: 100, ..tempered },
            Setup { members: 25, ..tempered },
            Setup { members: 25, ..regularizing },
            Setup { noise: 0.1, ..tempered },
            Setup { noise: 10.0, ..tempered },
            Setup { noise: 0.3, ..regularizing },
            Setup { noise: 10.0, ..regularizing },
            Setup { noise: 0.1, learns_noise: true, ..tempered },
            Setup { prior: Prior::Wrong, ..tempered },
            Setup { prior: Prior::Wrong, ..regularizing },
        ]
    }

    fn invert(&self, setup: Setup) -> Option<Outcome> {
        let reference = self.reference_error.get_or_init(|| {
            let large = Setup::new(MethodKind::Tempered, REFERENCE_MEMBERS);
            self.run(large).expect("the reference runs").1
        });
        let (run, absolute_error) = self.run(setup)?;
        let error = absolute_error / reference;
        let ratio = absolute_error / run.history().last()?.spread;
        let spread = setup.claims_posterior().then(|| ratio.max(ratio.recip()));
        let grade = Grade::by(error, ERRORS).worse(Grade::by(spread.unwrap_or(1.0), SD_FACTORS));
        Some(Outcome { judgement: run.judgement()?.clone(), grade, error, spread })
    }
}
