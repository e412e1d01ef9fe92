//! Small problems whose answer is known: certified, found by quadrature, or sampled here.

mod made;
mod published;
mod sampler;

use enkf_core::{Error, FnModel, ForwardModel, Normal, Observations};

pub use made::{elliptic, line, lorenz};
pub use published::{lynx, nist};

/// Predicts every datum from the unknowns.
pub type Model = Box<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

pub struct Regression {
    pub name: String,
    pub model: Model,
    pub data: Vec<f64>,
    pub noise: f64,
    /// The mean and the sd of each unknown: in a fair prior, in a bad one, and in the answer.
    pub prior: Vec<[f64; 2]>,
    pub wrong_prior: Vec<[f64; 2]>,
    pub answer: Vec<[f64; 2]>,
    /// In the prior, unknowns k places apart have this correlation to the power k.
    pub correlation: f64,
}

impl Regression {
    pub fn forward(&self) -> impl ForwardModel {
        FnModel::new(self.prior.len(), self.data.len(), |unknowns, outputs| {
            (self.model)(unknowns, outputs);
            Ok(())
        })
    }

    /// With the sd stated `factor` times too large.
    pub fn observations(&self, factor: f64) -> Result<Observations, Error> {
        Observations::independent(self.data.clone(), vec![factor * self.noise; self.data.len()])
    }

    /// Row by row, for unknowns with these means and sds.
    pub fn covariance(&self, prior: &[[f64; 2]]) -> Vec<f64> {
        let entry = |i: usize, j: usize| {
            prior[i][1] * prior[j][1] * self.correlation.powi(i.abs_diff(j) as i32)
        };
        (0..prior.len().pow(2)).map(|at| entry(at / prior.len(), at % prior.len())).collect()
    }

    pub fn normal(&self, prior: &[[f64; 2]]) -> Result<Normal, Error> {
        let [mean, sd] = [0, 1].map(|part| prior.iter().map(|each| each[part]).collect());
        if self.correlation == 0.0 {
            Normal::independent(mean, sd)
        } else {
            Normal::correlated(mean, &self.covariance(prior))
        }
    }

    /// The worst unknown's error, in the answer's sds.
    pub fn error(&self, estimate: &[f64]) -> f64 {
        let errors = estimate.iter().zip(&self.answer).map(|(x, [mean, sd])| (x - mean).abs() / sd);
        errors.max_by(f64::total_cmp).unwrap_or(f64::NAN)
    }

    /// The ratio of an sd to the answer's that is furthest from 1.
    pub fn spread(&self, sds: &[f64]) -> f64 {
        let ratios = sds.iter().zip(&self.answer).map(|(found, [_, sd])| found / sd);
        ratios.max_by(|a, b| a.ln().abs().total_cmp(&b.ln().abs())).unwrap_or(f64::NAN)
    }
}

/// One step of the classical Runge-Kutta method.
fn runge_kutta<const N: usize>(
    rates: impl Fn([f64; N]) -> [f64; N],
    state: [f64; N],
    step: f64,
) -> [f64; N] {
    let moved = |rate: [f64; N], time: f64| std::array::from_fn(|i| state[i] + time * rate[i]);
    let k1 = rates(state);
    let k2 = rates(moved(k1, step / 2.0));
    let k3 = rates(moved(k2, step / 2.0));
    let k4 = rates(moved(k3, step));
    moved(std::array::from_fn(|i| (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]) / 6.0), step)
}
