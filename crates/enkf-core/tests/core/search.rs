//! The methods that hold the prior: iterated, unscented and Gauss-Newton.

use std::sync::atomic::{AtomicUsize, Ordering};

use enkf_core::{Ensemble, Inversion, Normal, Observations, Settings, Status, Verdict, Workers};
use enkf_traits::{Draws, Failure, FnModel, ForwardModel};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::{bent_model, centred, columns, judged, kinds, noisy_data, restated};

fn methods() -> [Settings; 3] {
    [Settings::iterated(), Settings::unscented(), Settings::gauss_newton(None)]
}

fn standard(unknowns: usize, seed: u64) -> Ensemble {
    let prior = Normal::independent(vec![0.0; unknowns], vec![1.0; unknowns]).unwrap();
    Ensemble::matched(&prior, 50, seed).unwrap()
}

fn ended(
    model: &dyn ForwardModel,
    first: Ensemble,
    data: &Observations,
    settings: Settings,
) -> Inversion {
    let mut inversion = Inversion::new(first, data.clone(), settings).unwrap();
    inversion.run(model, |_| {}).unwrap();
    inversion
}

/// Checks the mean to this many sds, and the sds to this share.
#[track_caller]
fn assert_close(found: &Inversion, [mean, sd]: [&[f64]; 2], limits: [f64; 2]) {
    assert_eq!(found.status(), Some(Status::Converged));
    let (found_mean, found_sd) = found.ask().mean_and_sd();
    for i in 0..mean.len() {
        assert!((found_mean[i] - mean[i]).abs() < limits[0] * sd[i], "{found_mean:?}, {mean:?}");
        assert!((found_sd[i] / sd[i] - 1.0).abs() < limits[1], "{found_sd:?}, {sd:?}");
    }
}

#[test]
fn matched_members_have_the_priors_mean_and_covariance() {
    let covariance = [4.0, 1.0, 0.0, 1.0, 1.0, -0.3, 0.0, -0.3, 0.25];
    let prior = Normal::correlated(vec![1.0, -2.0, 1e6], &covariance).unwrap();
    for members in [4, 30] {
        let drawn = Ensemble::matched(&prior, members, 1).unwrap();
        let anomalies = centred(&columns(drawn.as_slice(), members));
        let found = &anomalies * anomalies.transpose() / (members as f64 - 1.0);
        assert!((found - columns(&covariance, 3)).norm_max() < 1e-8);
        assert!(crate::largest_difference(&drawn.mean(), &[1.0, -2.0, 1e6]) < 1e-8);
    }
    let wide = Normal::independent(vec![3.0; 40], vec![2.0; 40]).unwrap();
    let (mean, sd) = Ensemble::matched(&wide, 5, 1).unwrap().mean_and_sd();
    assert!(crate::largest_difference(&mean, &[3.0; 40]) < 1e-12);
    assert!(crate::largest_difference(&sd, &[2.0; 40]) < 1e-12);
    assert!(Normal::correlated(vec![0.0; 2], &[1.0, 2.0, 2.0, 1.0]).is_err());
}

#[test]
fn a_linear_model_gets_its_posterior() {
    for (seed, sd) in [(1, 2.0), (2, 0.3), (3, 1e-4)] {
        let matrix = columns(&Draws::new(seed, "model").normals(7 * 4), 4);
        let model = FnModel::new(4, 7, |u, y| {
            y.copy_from_slice((&matrix * columns(u, 1)).col_as_slice(0));
            Ok(())
        });
        let data = noisy_data(&model, sd, seed);
        let precision = matrix.transpose() * &matrix / (sd * sd) + Mat::<f64>::identity(4, 4);
        let covariance = precision.partial_piv_lu().inverse();
        let mean = &covariance * matrix.transpose() * columns(data.values(), 1) / (sd * sd);
        let sds: Vec<f64> = (0..4).map(|i| covariance[(i, i)].sqrt()).collect();
        for settings in methods() {
            let found = ended(&model, standard(4, seed), &data, settings);
            assert_close(&found, [mean.col_as_slice(0), &sds], [0.1, 0.05]);
            assert_eq!(found.judge(&model).unwrap().verdict, Verdict::Sound);
        }
    }
}

/// The example of Ernst, Sprungk and Starkloff (2015), whose posterior is known by quadrature.
#[test]
fn a_curved_posterior_is_found_from_afar() {
    let model = FnModel::new(2, 2, |u, heads| {
        for (head, x) in heads.iter_mut().zip([0.25, 0.75]) {
            *head = u[1] * x + (-u[0]).exp() * (x - x * x) / 2.0;
        }
        Ok(())
    });
    let data = Observations::independent(vec![27.5, 79.7], vec![0.1; 2]).unwrap();
    let prior = Normal::independent(vec![0.0, 100.0], vec![1.0, 20.0 / 12f64.sqrt()]).unwrap();
    for seed in 1..=3 {
        for settings in methods() {
            let first = Ensemble::matched(&prior, 50, seed).unwrap();
            let found = ended(&model, first, &data, settings);
            assert_close(&found, [&[-2.650, 104.500], &[0.123, 0.287]], [0.25, 0.15]);
        }
    }
}

#[test]
fn resuming_after_every_evaluation_changes_nothing() {
    let model = bent_model(4, 9, 1);
    let data = noisy_data(&model, 0.01, 1);
    let first = standard(4, 1);
    for mut settings in methods() {
        settings.learn_noise = true;
        settings.robust = true;
        let whole = ended(&model, first.clone(), &data, settings.clone());
        let mut pieces = Inversion::new(first.clone(), data.clone(), settings.clone()).unwrap();
        while pieces.status().is_none() {
            let history = pieces.history().to_vec();
            let begun = Inversion::resume(first.clone(), data.clone(), settings.clone(), history);
            pieces = begun.unwrap().with_memory(&pieces.memory()).unwrap();
            pieces.tell(&Workers::new(&model).evaluate(pieces.ask()).unwrap()).unwrap();
        }
        assert!(whole.history().len() > 3);
        assert!(pieces.ask() == whole.ask());
        assert!(pieces.history() == whole.history());
    }
}

#[test]
fn runs_that_fail_now_and_then_do_not_move_the_answer() {
    let sound = bent_model(4, 12, 2);
    let data = noisy_data(&sound, 0.05, 2);
    let (mean, sd) =
        ended(&sound, standard(4, 1), &data, Settings::gauss_newton(None)).ask().mean_and_sd();
    for settings in methods() {
        let failures = AtomicUsize::new(0);
        let flaky = FnModel::new(4, 12, |u, y| {
            let address = u.iter().fold(0, |hash: u64, u| hash.rotate_left(17) ^ u.to_bits());
            // About one run in seven.
            if Draws::new(address, "failure").normals(1)[0] > 1.07 {
                failures.fetch_add(1, Ordering::Relaxed);
                return Err(Failure::new("it crashed"));
            }
            y.copy_from_slice(&sound.predict(u)?);
            Ok(())
        });
        let found = ended(&flaky, standard(4, 1), &data, settings);
        assert_close(&found, [&mean, &sd], [0.25, 0.15]);
        assert!(failures.load(Ordering::Relaxed) > 0);
    }
}

#[test]
fn the_noise_is_learnt_from_any_stated_size() {
    let model = bent_model(4, 200, 3);
    let data = noisy_data(&model, 0.05, 3);
    for mut settings in methods() {
        let (mean, sd) = ended(&model, standard(4, 1), &data, settings.clone()).ask().mean_and_sd();
        settings.learn_noise = true;
        for factor in [1e-3, 1e3] {
            let found = ended(&model, standard(4, 1), &restated(&data, factor), settings.clone());
            assert_close(&found, [&mean, &sd], [0.25, 0.15]);
            let scale = found.judge(&model).unwrap().noise_scale.unwrap();
            assert!((scale * factor - 1.0).abs() < 0.15, "{scale}");
        }
    }
}

#[test]
fn wild_data_lose_their_weight() {
    let model = bent_model(4, 60, 4);
    let clean = noisy_data(&model, 0.05, 4);
    let mut values = clean.values().to_vec();
    values[7] += 2.0;
    values[40] -= 3.0;
    let wild = Observations::independent(values, clean.sd().to_vec()).unwrap();
    for mut settings in methods() {
        let (mean, sd) =
            ended(&model, standard(4, 1), &clean, settings.clone()).ask().mean_and_sd();
        settings.robust = true;
        let found = ended(&model, standard(4, 1), &wild, settings);
        assert_close(&found, [&mean, &sd], [1.0, 0.25]);
        assert_eq!(found.judge(&model).unwrap().outliers, [40, 7]);
    }
}

#[test]
fn gauss_newton_names_a_noisy_model_and_its_advice_helps() {
    let smooth = bent_model(3, 8, 5);
    let data = noisy_data(&smooth, 0.1, 5);
    let noisy = FnModel::new(3, 8, |u, y| {
        let address = u.iter().fold(0, |hash: u64, u| hash.rotate_left(17) ^ u.to_bits());
        let noise = Draws::new(address, "model's noise").normals(8);
        let values = smooth.predict(u)?.into_iter().zip(noise);
        y.iter_mut().zip(values).for_each(|(y, (value, noise))| *y = value + 0.03 * noise);
        Ok(())
    });
    let newton = Settings::gauss_newton(None);
    let (mean, sd) = ended(&smooth, standard(3, 1), &data, newton.clone()).ask().mean_and_sd();
    let judgement = judged(&noisy, standard(3, 1), data.clone(), newton);
    assert!(kinds(&judgement).contains(&"noisy-model"), "{judgement:?}");
    let averaged = ended(&noisy, standard(3, 1), &data, Settings::iterated());
    assert_close(&averaged, [&mean, &sd], [0.25, 0.25]);
}

#[test]
fn gauss_newton_ends_in_the_minimum_that_it_starts_in() {
    let model = FnModel::new(1, 1, |u, y| {
        y[0] = u[0] * u[0];
        Ok(())
    });
    let data = Observations::independent(vec![1.0], vec![0.01]).unwrap();
    for side in [-1.0, 1.0] {
        let settings = Settings::gauss_newton(Some(vec![0.2 * side]));
        let found = ended(&model, standard(1, 1), &data, settings);
        assert_close(&found, [&[side], &[0.005]], [0.1, 0.02]);
    }
}

/// A full step on an exponential overshoots by far.
#[test]
fn a_step_that_climbs_is_refused() {
    let model = FnModel::new(2, 16, |u, y| {
        let growth = |step: usize| (1.0 + 0.5 * u[0]) * ((0.3 + u[1]) * step as f64).exp();
        y.iter_mut().enumerate().for_each(|(step, y)| *y = growth(step) + (9.0 * u[0]).sin());
        Ok(())
    });
    let values = model.predict(&[1.0, 0.2]).unwrap();
    let data = Observations::independent(values, vec![0.1; 16]).unwrap();
    for settings in [Settings::levenberg_marquardt(0.1), Settings::gauss_newton(None)] {
        let found = ended(&model, standard(2, 1), &data, settings);
        let misfits: Vec<f64> = found.history().iter().map(|record| record.misfit).collect();
        let least = misfits.iter().copied().fold(f64::INFINITY, f64::min);
        let returned = found.judge(&model).unwrap().estimate_misfit.unwrap();
        assert!(misfits.windows(2).any(|pair| pair[0] == pair[1]), "none was refused: {misfits:?}");
        assert!(returned < 1.01 * least + 0.1, "{returned}: {misfits:?}");
    }
}

/// From this start, Gauss-Newton fits a slow wave to a quick one, and the rest passes for noise.
#[test]
fn a_false_minimum_does_not_hide_in_a_learnt_noise() {
    let model = FnModel::new(2, 100, |u, y| {
        let wave = |step: usize| (1.0 + 0.3 * u[0]) * ((0.2 + 0.1 * u[1]) * step as f64).sin();
        y.iter_mut().enumerate().for_each(|(step, y)| *y = wave(step));
        Ok(())
    });
    let clean = model.predict(&[0.0, 1.5]).unwrap();
    let noise = Draws::new(1, "noise").normals(100);
    let values = clean.iter().zip(noise).map(|(y, noise)| y + 0.6 * noise).collect();
    let data = Observations::independent(values, vec![1.0; 100]).unwrap();
    for (start, expected) in [(0.0, &["patterned-noise"][..]), (1.45, &[])] {
        let mut settings = Settings::gauss_newton(Some(vec![0.0, start]));
        settings.learn_noise = true;
        assert_eq!(kinds(&judged(&model, standard(2, 1), data.clone(), settings)), expected);
    }
}
