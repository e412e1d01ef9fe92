use enkf_core::{Ensemble, Inversion, Observations, Predictions, Settings, Workers};
use enkf_traits::Draws;
use faer::linalg::solvers::{DenseSolveCore, SolveLstsq};
use faer::{Mat, Scale};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{bent_model, centred, columns, largest_difference, noisy_data, normal_ensemble};

/// The analysis step as the paper prints it. Returns alpha, the misfit and the new members.
fn dense_step(
    u: &Mat<f64>,
    w: &Mat<f64>,
    y: &[f64],
    gamma: &Mat<f64>,
    rho: Option<f64>,
) -> (f64, f64, Vec<f64>) {
    let n = u.ncols() as f64;
    let c_uw = centred(u) * centred(w).transpose() / (n - 1.0);
    let c_ww = centred(w) * centred(w).transpose() / (n - 1.0);
    let residual = Mat::from_fn(y.len(), 1, |i, _| y[i] - w.row(i).sum() / n);
    let norm = |v: &Mat<f64>, weight: &Mat<f64>| (v.transpose() * weight * v)[(0, 0)].sqrt();
    let misfit = norm(&residual, &gamma.partial_piv_lu().inverse());
    let inverse = |alpha: f64| (&c_ww + Scale(alpha) * gamma).partial_piv_lu().inverse();
    let mut alpha = 1.0;
    while rho.is_some_and(|rho| alpha * norm(&(inverse(alpha) * &residual), gamma) < rho * misfit) {
        alpha *= 2.0;
    }
    let innovations = Mat::from_fn(y.len(), u.ncols(), |i, j| y[i] - w[(i, j)]);
    let next = u + c_uw * inverse(alpha) * innovations;
    (alpha, misfit, next.col_iter().flat_map(|column| column.iter().copied()).collect())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 120,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn updates_equal_the_dense_algorithm(
        members in 2..40usize,
        data in 1..40usize,
        unknowns in prop_oneof![1..30usize, 450..1000usize],
        rho in prop::option::weighted(0.8, 0.3..0.95f64),
        correlation in prop_oneof![Just(0.0), 0.1..0.8f64],
        // The smallest noise takes the SVD in place of the Gram matrix when alpha is 1.
        noise in prop_oneof![Just(0.1), Just(3e-4)],
        seed in any::<u64>(),
    ) {
        let model = bent_model(unknowns, data, seed);
        let y = noisy_data(&model, noise, seed).values().to_vec();
        let sd: Vec<f64> = (0..data).map(|i| noise * (1.0 + (i % 3) as f64)).collect();
        let covariance = |i: usize, j: usize| {
            sd[i] * sd[j] * correlation.powi(i.abs_diff(j) as i32)
        };
        let gamma = Mat::from_fn(data, data, covariance);
        let observations = if correlation == 0.0 {
            Observations::independent(y.clone(), sd)
        } else {
            let by_rows: Vec<_> = (0..data * data).map(|k| gamma[(k / data, k % data)]).collect();
            Observations::correlated(y.clone(), &by_rows)
        };
        let observations = observations.unwrap().with_noise_level(0.0).unwrap();
        let settings = rho.map_or(Settings::unregularized(), Settings::regularizing);
        let first = normal_ensemble(members, unknowns, seed);
        let mut inversion = Inversion::new(first, observations, settings).unwrap();
        for iteration in 0..3 {
            let predictions = Workers::new(&model).evaluate(inversion.ask()).unwrap();
            let outputs = predictions.iter().flat_map(|member| member.unwrap().to_vec());
            let w = columns(&outputs.collect::<Vec<f64>>(), members);
            let u = columns(inversion.ask().as_slice(), members);
            let (alpha, misfit, expected) = dense_step(&u, &w, &y, &gamma, rho);
            inversion.tell(&predictions).unwrap();
            let record = &inversion.history()[iteration];
            prop_assert_eq!(record.alpha, Some(alpha));
            prop_assert!((record.misfit - misfit).abs() < 1e-9 * (1.0 + misfit));
            // The dense inverse loses digits as 1 / noise^2.
            let error = largest_difference(inversion.ask().as_slice(), &expected);
            prop_assert!(error < 1e-12 / (noise * noise));
        }
    }
}

/// Unknowns whose anomalies are orthogonal, each measured directly, update one by one.
#[test]
fn data_that_differ_in_scale_by_1e12_give_the_right_update() {
    for (members, unknowns, copies) in [(16, 6, 1), (16, 6, 5), (200, 150, 1), (200, 150, 2)] {
        let basis = centred(&columns(&Draws::new(1, "basis").normals(members * unknowns), members));
        let basis = basis.transpose().qr().compute_thin_Q();
        let u = |i: usize, j: usize| basis[(j, i)] * (members as f64 - 1.0).sqrt();
        let gain = |i: usize| [1.0, 1e12, 3.0, 1e6, 0.2, 1e9][i % 6];
        let truth = |i: usize| (i as f64).cos();
        let table = |len: usize, value: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            (0..members * len).map(|k| value(k % len % unknowns, k / len)).collect()
        };
        let data =
            (0..unknowns * copies).map(|i| gain(i % unknowns) * truth(i % unknowns)).collect();
        let observations = Observations::independent(data, vec![1.0; unknowns * copies]).unwrap();
        let ensemble = Ensemble::new(members, table(unknowns, &u)).unwrap();
        let mut inversion =
            Inversion::new(ensemble, observations, Settings::unregularized()).unwrap();
        let predictions = table(unknowns * copies, &|i, j| gain(i) * u(i, j));
        inversion.tell(&Predictions::new(members, predictions).unwrap()).unwrap();
        let expected = table(unknowns, &|i, j| {
            let precision = copies as f64 * gain(i) * gain(i);
            u(i, j) + precision / (precision + 1.0) * (truth(i) - u(i, j))
        });
        let error = largest_difference(inversion.ask().as_slice(), &expected);
        // Rounding a prediction of 1e12 costs 1e-4 sd. Between copies of a datum that looks like
        // information.
        let tolerance = if copies == 1 { 1e-8 } else { 1e-4 };
        assert!(error < tolerance, "{members} members, {unknowns} x {copies} data: {error:e}");
    }
}

#[test]
fn the_estimate_stays_in_the_span_of_the_first_ensemble() {
    let model = bent_model(60, 8, 2);
    for settings in [Settings::regularizing(0.7), Settings::tempered()] {
        let first = normal_ensemble(15, 60, 2);
        let mut inversion =
            Inversion::new(first.clone(), noisy_data(&model, 0.02, 2), settings).unwrap();
        inversion.run(&model, |_| {}).unwrap();
        let span = columns(first.as_slice(), 15);
        let estimate = columns(&inversion.ask().mean(), 1);
        assert!(largest_difference(&first.mean(), &inversion.ask().mean()) > 0.5);
        let projection = &span * span.qr().solve_lstsq(&estimate);
        assert!((projection - &estimate).norm_l2() < 1e-11);
    }
}

#[test]
fn results_are_identical_at_any_number_of_threads() {
    for (members, data) in [(150, 1100), (700, 20)] {
        let model = bent_model(1000, data, 3);
        for mut settings in [Settings::regularizing(0.7), Settings::tempered()] {
            settings.max_iterations = 2;
            let [one, two, five] = [1, 2, 5].map(|threads| {
                let ensemble = normal_ensemble(members, 1000, 3);
                let observations = noisy_data(&model, 0.05, 3);
                let mut inversion =
                    Inversion::new(ensemble, observations, settings.clone()).unwrap();
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| inversion.run(&model, |_| {})).unwrap();
                (inversion.history().to_vec(), inversion.into_ensemble())
            });
            assert!(one.0.len() == 3);
            assert!(one == two);
            assert!(one == five);
        }
    }
}

#[test]
fn mean_and_sd_survive_a_large_offset() {
    let ensemble = Ensemble::new(3, vec![1e9 + 1.0, 0.0, 1e9 + 2.0, 0.0, 1e9 + 3.0, 0.0]).unwrap();
    assert_eq!(ensemble.mean_and_sd(), (vec![1e9 + 2.0, 0.0], vec![1.0, 0.0]));
}

/// Against the scheme with an exact Jacobian J: u += C J' (J C J' + alpha Gamma)^-1 (y - G(u)).
#[test]
fn levenberg_marquardt_follows_the_scheme_with_exact_derivatives() {
    let a = columns(&Draws::new(1, "model").normals(7 * 12), 12);
    let y = [0.9, -0.5, 0.1, 0.7, -0.8, 0.3, 0.6];
    let inner = |u: &Mat<f64>| &a * u * 0.3;
    let model = enkf_traits::FnModel::new(12, 7, |u, output| {
        let z = inner(&columns(u, 1));
        for (value, z) in output.iter_mut().zip(z.col(0).iter()) {
            *value = z.tanh();
        }
        Ok(())
    });
    let first = normal_ensemble(9, 12, 1);
    let mut u = columns(&first.mean(), 1);
    let spread = centred(&columns(first.as_slice(), 9));
    let covariance = &spread * spread.transpose() / 8.0;
    let observations = Observations::independent(y.to_vec(), vec![0.05; 7]).unwrap();
    let mut inversion =
        Inversion::new(first, observations, Settings::levenberg_marquardt(0.7)).unwrap();
    inversion.run(&model, |_| {}).unwrap();

    let alphas: Vec<f64> = inversion.history().iter().filter_map(|record| record.alpha).collect();
    assert!(alphas.len() > 4);
    for found in alphas {
        let z = inner(&u);
        let jacobian = Mat::from_fn(7, 12, |i, j| 0.3 * a[(i, j)] / z[(i, 0)].cosh().powi(2));
        let residual = Mat::from_fn(7, 1, |i, _| y[i] - z[(i, 0)].tanh());
        let solve = |alpha: f64| {
            let matrix = &jacobian * &covariance * jacobian.transpose()
                + Mat::<f64>::identity(7, 7) * (alpha * 0.0025);
            matrix.partial_piv_lu().inverse() * &residual
        };
        let holds =
            |&alpha: &f64| alpha * 0.0025 * solve(alpha).norm_l2() >= 0.7 * residual.norm_l2();
        assert_eq!((0..60).map(|doublings| 2f64.powi(doublings)).find(holds), Some(found));
        u += &covariance * jacobian.transpose() * solve(found);
    }
    assert!(largest_difference(&inversion.ask().mean(), u.col_as_slice(0)) < 5e-3);
}
