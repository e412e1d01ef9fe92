//! The methods against a plain dense implementation and closed forms.

mod algorithm;
mod bounds;
mod data;
mod failures;
mod localisation;
mod resuming;
mod safeguard;
mod search;
mod smoothers;
mod stopping;
mod tempering;
mod verdicts;
mod wild;

use enkf_core::{Ensemble, Inversion, Judgement, Observations, Settings};
use enkf_traits::{Draws, FnModel, ForwardModel};
use faer::{Mat, MatRef};

fn columns(values: &[f64], members: usize) -> Mat<f64> {
    MatRef::from_column_major_slice(values, values.len() / members, members).to_owned()
}

fn centred(matrix: &Mat<f64>) -> Mat<f64> {
    let means: Vec<f64> = matrix.row_iter().map(|row| row.sum() / matrix.ncols() as f64).collect();
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)] - means[i])
}

fn predict(model: &dyn ForwardModel, ensemble: &Ensemble) -> Vec<f64> {
    ensemble.iter().flat_map(|member| model.predict(member).unwrap()).collect()
}

fn normal_ensemble(members: usize, unknowns: usize, seed: u64) -> Ensemble {
    Ensemble::new(members, Draws::new(seed, "members").normals(members * unknowns)).unwrap()
}

/// A random linear map followed by a mild nonlinearity.
fn bent_model(unknowns: usize, data: usize, seed: u64) -> impl ForwardModel {
    let matrix = Draws::new(seed, "model").normals(unknowns * data);
    FnModel::new(unknowns, data, move |member, output| {
        for (value, row) in output.iter_mut().zip(matrix.chunks(unknowns)) {
            let linear =
                row.iter().zip(member).map(|(a, u)| a * u).sum::<f64>() / (unknowns as f64).sqrt();
            *value = linear + 0.2 * linear.sin();
        }
        Ok(())
    })
}

fn noisy_data(model: &dyn ForwardModel, sd: f64, seed: u64) -> Observations {
    let clean = model.predict(&Draws::new(seed, "truth").normals(model.input_len())).unwrap();
    let noise = Draws::new(seed, "noise").normals(clean.len());
    let level = noise.iter().map(|e| e * e).sum::<f64>().sqrt();
    let values = clean.iter().zip(noise).map(|(y, e)| y + sd * e).collect();
    Observations::independent(values, vec![sd; clean.len()])
        .unwrap()
        .with_noise_level(level)
        .unwrap()
}

fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    assert!(a.iter().chain(b).all(|value| value.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// The same data, with their sds stated `factor` times too large.
fn restated(data: &Observations, factor: f64) -> Observations {
    let sd = data.sd().iter().map(|sd| factor * sd).collect();
    Observations::independent(data.values().to_vec(), sd).unwrap()
}

fn judged(
    model: &dyn ForwardModel,
    first: Ensemble,
    data: Observations,
    settings: Settings,
) -> Judgement {
    let mut inversion = Inversion::new(first, data, settings).unwrap();
    inversion.run(model, |_| {}).unwrap();
    inversion.judge(model).unwrap()
}

fn kinds(judgement: &Judgement) -> Vec<&str> {
    judgement.findings.iter().map(|finding| finding.kind).collect()
}
