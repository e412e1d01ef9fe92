//! Problems whose data are made here.

use enkf_core::{Draws, Prior};
use faer::Mat;
use faer::linalg::solvers::SolveLstsq;

use super::sampler::posterior;
use super::{Model, Regression, runge_kutta};
use crate::Result;

fn regression(name: &str, model: Model, noise: f64, prior: Vec<[f64; 2]>) -> Regression {
    Regression {
        name: name.to_owned(),
        model,
        data: Vec::new(),
        noise,
        wrong_prior: prior.iter().map(|&[mean, sd]| [mean, sd / 5.0]).collect(),
        prior,
        answer: Vec::new(),
        correlation: 0.0,
    }
}

/// The example of Ernst, Sprungk and Starkloff (2015). The answer is by quadrature.
pub fn elliptic() -> Regression {
    let model = |u: &[f64], heads: &mut [f64]| {
        for (head, x) in heads.iter_mut().zip([0.25, 0.75]) {
            *head = u[1] * x + (-u[0]).exp() * (x - x * x) / 2.0;
        }
    };
    let prior = vec![[0.0, 1.0], [100.0, 20.0 / 12f64.sqrt()]];
    Regression {
        data: vec![27.5, 79.7],
        answer: vec![[-2.650, 0.123], [104.500, 0.287]],
        ..regression("elliptic", Box::new(model), 0.1, prior)
    }
}

/// Steady flow through 100 cells of unknown log-conductivity, with recharge and a head of 0 at
/// either end. Every third head is measured, to about 2% of the highest.
pub fn line() -> Result<Regression> {
    const CELLS: usize = 100;
    const RECHARGE: f64 = 8.0;
    const LENGTH_IN_CELLS: f64 = 20.0;
    let model = |field: &[f64], heads: &mut [f64]| {
        let gained = |cell: usize| RECHARGE * (cell as f64 + 0.5) / CELLS as f64;
        let resistances: Vec<f64> = field.iter().map(|u| (-u).exp() / CELLS as f64).collect();
        let moment: f64 = resistances.iter().enumerate().map(|(cell, r)| r * gained(cell)).sum();
        let outflow = moment / resistances.iter().sum::<f64>();
        let mut head = 0.0;
        for (cell, resistance) in resistances.iter().enumerate() {
            head += resistance * (outflow - gained(cell));
            if cell % 3 == 2 {
                heads[cell / 3] = head;
            }
        }
    };
    let mut line = regression("100 unknowns", Box::new(model), 0.02, vec![[0.0, 0.7]; CELLS]);
    line.correlation = (-LENGTH_IN_CELLS.recip()).exp();
    line.data = vec![0.0; CELLS / 3];
    let truth = line.normal(&line.prior)?.sample(Draws::new(1, "truth"));
    (line.model)(&truth, &mut line.data);
    let noise = Draws::new(1, "noise").normals(line.data.len());
    line.data.iter_mut().zip(noise).for_each(|(head, noise)| *head += line.noise * noise);
    line.answer = posterior(&line)?;
    Ok(line)
}

/// The three parameters of Lorenz's system, from six time averages in units of their own scatter.
/// Each run starts somewhere else, so the model is as noisy as the data. The answer is that for the
/// averages' expected values, which a quadratic is fitted to.
pub fn lorenz() -> Result<Regression> {
    const TRUTH: [f64; 3] = [10.0, 28.0, 8.0 / 3.0];
    /// The runs for the scatter and for the quadratic, and the sds of the latter about the truth.
    const RUNS: [usize; 2] = [2000, 20_000];
    const NEAR: [f64; 3] = [0.8, 0.3, 0.08];

    let repeats: Vec<[f64; 6]> = (0..RUNS[0]).map(|run| averages(&TRUTH, run as u64)).collect();
    let scatter: [f64; 6] = std::array::from_fn(|i| {
        let mean = repeats.iter().map(|run| run[i]).sum::<f64>() / RUNS[0] as f64;
        (repeats.iter().map(|run| (run[i] - mean).powi(2)).sum::<f64>() / RUNS[0] as f64).sqrt()
    });
    let noisy = move |unknowns: &[f64], outputs: &mut [f64]| {
        let start = unknowns.iter().fold(0, |hash: u64, u| hash.rotate_left(21) ^ u.to_bits());
        let found = averages(unknowns, start);
        outputs.iter_mut().enumerate().for_each(|(i, output)| *output = found[i] / scatter[i]);
    };

    let offsets = Draws::new(1, "emulator").normals(3 * RUNS[1]);
    let offsets: &[[f64; 3]] = offsets.as_chunks().0;
    let terms = |[a, b, c]: [f64; 3]| [1.0, a, b, c, a * a, b * b, c * c, a * b, a * c, b * c];
    let mut outputs = Mat::zeros(6, RUNS[1]);
    for (run, offset) in offsets.iter().enumerate() {
        noisy(&[0, 1, 2].map(|i| TRUTH[i] + NEAR[i] * offset[i]), outputs.col_as_slice_mut(run));
    }
    let design = Mat::from_fn(RUNS[1], 10, |run, term| terms(offsets[run])[term]);
    let weights = design.qr().solve_lstsq(outputs.transpose());
    let smooth = move |unknowns: &[f64], outputs: &mut [f64]| {
        let terms = terms([0, 1, 2].map(|i| (unknowns[i] - TRUTH[i]) / NEAR[i]));
        for (output, weights) in outputs.iter_mut().zip(weights.col_iter()) {
            *output = weights.iter().zip(terms).map(|(weight, term)| weight * term).sum();
        }
    };

    let prior = vec![[11.0, 1.0], [30.0, 2.0], [2.4, 0.3]];
    let mut lorenz = regression("Lorenz-63", Box::new(smooth), 1.0, prior);
    lorenz.data = vec![0.0; 6];
    noisy(&TRUTH, &mut lorenz.data);
    Ok(Regression { answer: posterior(&lorenz)?, model: Box::new(noisy), ..lorenz })
}

/// The means of x, y, z and their squares over 20 units of time, after 10 to settle.
fn averages(unknowns: &[f64], start: u64) -> [f64; 6] {
    const STEP: f64 = 0.01;
    const STEPS: [usize; 2] = [1000, 2000];
    let [sigma, rho, beta] = [unknowns[0], unknowns[1], unknowns[2]];
    let rates = |[x, y, z]: [f64; 3]| [sigma * (y - x), x * (rho - z) - y, x * y - beta * z];
    let drawn = Draws::new(start, "start").normals(3);
    let first = [5.0 * drawn[0], 5.0 * drawn[1], 25.0 + 5.0 * drawn[2]];
    let states = std::iter::successors(Some(first), |&state| Some(runge_kutta(rates, state, STEP)));
    let mut means = [0.0; 6];
    for [x, y, z] in states.skip(STEPS[0]).take(STEPS[1]) {
        let values = [x, y, z, x * x, y * y, z * z];
        means.iter_mut().zip(values).for_each(|(mean, value)| *mean += value / STEPS[1] as f64);
    }
    means
}
