//! Each experiment is one of the examples with some keys set. Figures and claims that name the same
//! experiment share its runs.

use std::collections::BTreeMap;

/// The size of an error is relative to that of the truth's departure from this log-conductivity,
/// or, for a level set, to the true conductivity itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    PriorMean(f64),
    Conductivity,
}

#[derive(Clone, Debug)]
pub struct Experiment {
    pub example: &'static str,
    keys: BTreeMap<&'static str, String>,
    pub members: usize,
    pub rho: f64,
    pub repeats: usize,
    /// How many updates to make whatever the misfit; `None` stops by the discrepancy rule.
    pub updates: Option<usize>,
    /// The noise as a multiple of what the covariance states.
    pub noise_scale: f64,
    pub origin: Origin,
    /// Whether Levenberg-Marquardt with exact derivatives takes the place of the ensemble method.
    pub is_adjoint: bool,
}

/// An experiment with its name in a figure, and the value that it varies.
#[derive(Clone)]
pub struct Case {
    pub label: String,
    pub value: f64,
    pub experiment: Experiment,
}

impl Experiment {
    fn new(
        example: &'static str,
        members: usize,
        rho: f64,
        updates: usize,
        origin: Origin,
    ) -> Self {
        Self {
            example,
            keys: BTreeMap::new(),
            members,
            rho,
            repeats: 40,
            updates: Some(updates),
            noise_scale: 1.0,
            origin,
            is_adjoint: false,
        }
    }

    pub fn set(&self, key: &'static str, value: impl ToString) -> Self {
        let mut changed = self.clone();
        changed.keys.insert(key, value.to_string());
        changed
    }

    pub fn repeats(&self, repeats: usize) -> Self {
        Self { repeats, ..self.clone() }
    }

    pub fn stopped(&self) -> Self {
        Self { updates: None, ..self.clone() }
    }

    pub fn named(&self, label: &str) -> Case {
        Case { label: label.to_owned(), value: 0.0, experiment: self.clone() }
    }

    /// The keys to set. Those that need the number of data are left to the lab.
    pub fn overrides(&self) -> Vec<String> {
        let fixed = [
            format!("method.members={}", self.members),
            format!("method.rho={}", self.rho),
            format!("method.tau={}", 1.0 / self.rho),
            format!("synthetic.noise_scale={}", self.noise_scale),
        ];
        fixed
            .into_iter()
            .chain(self.keys.iter().map(|(key, value)| format!("{key}={value}")))
            .collect()
    }

    pub fn by_members(&self, sizes: &[usize]) -> Vec<Case> {
        sizes
            .iter()
            .map(|&members| Case {
                label: format!("N = {members}"),
                value: members as f64,
                experiment: Self { members, ..self.clone() },
            })
            .collect()
    }

    /// Smaller steps get more updates, so that every run goes about as far past its stop.
    pub fn by_rho(&self, values: &[f64]) -> Vec<Case> {
        let updates = |rho: f64| {
            let stretch = 0.3 + 0.7 * self.rho.ln() / rho.ln();
            self.updates.map(|updates| (updates as f64 * stretch).round() as usize)
        };
        let case = |&rho: &f64| Case {
            label: format!("\u{3c1} = {rho}"),
            value: rho,
            experiment: Self { rho, updates: updates(rho), ..self.clone() },
        };
        values.iter().map(case).collect()
    }

    /// The covariance stays that of `stated` percent, as in the paper; only the noise changes.
    pub fn by_noise(&self, stated: f64, percents: &[f64]) -> Vec<Case> {
        let case = |&percent: &f64| Case {
            label: format!("{percent}% noise"),
            value: percent,
            experiment: Self { noise_scale: percent / stated, ..self.stopped() },
        };
        percents.iter().map(case).collect()
    }

    /// The noise and its covariance change together.
    pub fn by_stated_noise(&self, percents: &[f64]) -> Vec<Case> {
        let case = |&percent: &f64| Case {
            label: format!("{percent}% noise"),
            value: percent,
            experiment: self.set("data.noise.relative", percent / 100.0),
        };
        percents.iter().map(case).collect()
    }

    pub fn by_length(&self, lengths: &[f64]) -> Vec<Case> {
        lengths
            .iter()
            .map(|&length| Case {
                label: format!("L = {length}"),
                value: length,
                experiment: self.set("field.length", length),
            })
            .collect()
    }

    /// Four ensemble sizes for each lattice of wells with one of these `sides`.
    pub fn by_wells(&self, sides: &[usize]) -> Vec<Case> {
        let sizes = |side: usize| match side {
            5 => [25, 50, 75, 100],
            6 => [36, 50, 75, 100],
            7 => [49, 64, 81, 125],
            8 => [64, 81, 100, 125],
            10 => [75, 100, 125, 200],
            11 => [81, 100, 121, 144],
            12 => [100, 121, 144, 169],
            15 => [121, 169, 225, 256],
            20 => [144, 196, 225, 400],
            _ => [169, 225, 289, 484],
        };
        sides
            .iter()
            .flat_map(|&side| {
                self.set("data.lattice", format!("[{side},{side}]")).by_members(&sizes(side))
            })
            .collect()
    }
}

pub const DARCY_SIZES: &[usize] = &[75, 100, 125, 200, 400];
pub const DARCY_RHOS: &[f64] = &[0.5, 0.6, 0.7, 0.8, 0.85];
pub const DARCY_NOISES: &[f64] = &[0.5, 1.0, 2.5, 5.0, 10.0];
pub const FEW_WELLS: &[usize] = &[5, 6, 7, 8, 10];
pub const MANY_WELLS: &[usize] = &[11, 12, 15, 20, 22];
pub const EIT_SIZES: &[usize] = &[50, 60, 75, 150, 250];
pub const EIT_RHOS: &[f64] = &[0.3, 0.5, 0.7, 0.8];
pub const EIT_NOISES: &[f64] = &[1.0, 5.0, 7.5, 10.0, 15.0];
pub const LENGTHS: &[f64] = &[0.2, 0.1, 0.06, 0.04, 0.03];
pub const FACIES_SIZES: &[usize] = &[75, 100, 150, 250, 350];

/// The figures' aquifer, with prior mean 4.
pub fn darcy() -> Experiment {
    Experiment::new("darcy", 150, 0.7, 14, Origin::PriorMean(4.0)).set("data.lattice", "[10,10]")
}

/// The paper's literal prior mean of 0, which only the claims use.
pub fn darcy_about_zero() -> Experiment {
    Experiment {
        origin: Origin::PriorMean(0.0),
        updates: Some(18),
        ..darcy().set("field.mean", 0).repeats(10)
    }
}

pub fn unregularized(base: &Experiment) -> Experiment {
    base.set("method.kind", "unregularized")
}

/// The ensemble method and Levenberg-Marquardt, with a quarter more repeats.
pub fn rivals(base: &Experiment) -> Vec<Case> {
    let base = base.repeats(base.repeats * 5 / 4);
    let exact = Experiment { is_adjoint: true, ..base.clone() };
    vec![base.named("ensemble Kalman"), exact.named("Levenberg-Marquardt")]
}

pub fn eit() -> Experiment {
    Experiment::new("eit", 100, 0.5, 14, Origin::PriorMean(0.0)).set("field.length", 0.2)
}

/// The figures' facies: conductivities of about e^5 and e^4, and noise of 0.3%.
pub fn facies() -> Experiment {
    facies_in(55).set("data.noise.relative", 0.003)
}

/// The paper's sharp map and Laplacian prior, for layers of conductivity 150 in this `silt`.
pub fn facies_in(silt: u32) -> Experiment {
    Experiment::new("facies", 150, 0.7, 26, Origin::Conductivity)
        .set("field", "{prior='laplacian',theta=2}")
        .set("level_set", format!("{{phases=[{{conductivity=150}},{{conductivity={silt}}}]}}"))
        .set("truth.background", silt)
}

/// The paper's sharp map and a prior with mean zero and no taper.
pub fn shapes() -> Experiment {
    Experiment::new("eit-shapes", 200, 0.7, 22, Origin::Conductivity)
        .set("field", "{prior='whittle-matern',length=0.1}")
        .set("level_set.smoothing", 0)
}
