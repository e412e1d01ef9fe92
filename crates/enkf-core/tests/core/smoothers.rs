use enkf_core::{Inversion, Observations, Predictions, Settings, Step, Update};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::{
    bent_model, centred, columns, largest_difference, noisy_data, normal_ensemble, predict,
};

#[test]
fn the_square_root_update_is_the_kalman_update_of_the_sample_moments() {
    for (members, data) in [(30, 6), (8, 20), (2, 1)] {
        let model = bent_model(5, data, 1);
        let ensemble = normal_ensemble(members, 5, 2);
        let observations = noisy_data(&model, 0.1, 3);
        let values = predict(&model, &ensemble);
        let u = columns(ensemble.as_slice(), members);
        let w = columns(&values, members);
        let covariance = |a: &Mat<f64>, b: &Mat<f64>| {
            centred(a) * centred(b).transpose() / (members as f64 - 1.0)
        };
        let mean = |a: &Mat<f64>| a * Mat::<f64>::ones(members, 1) / members as f64;
        let noise = Mat::<f64>::identity(data, data) * (3.0 * 0.01);
        let gain = covariance(&u, &w) * (covariance(&w, &w) + noise).partial_piv_lu().inverse();
        let expected_mean = mean(&u) + &gain * (columns(observations.values(), 1) - mean(&w));
        let expected_covariance = covariance(&u, &u) - &gain * covariance(&w, &u);

        let mut settings = Settings::es_mda(3);
        settings.update = Update::SquareRoot;
        let mut inversion = Inversion::new(ensemble, observations, settings).unwrap();
        inversion.tell(&Predictions::new(members, values).unwrap()).unwrap();
        let next = columns(inversion.ask().as_slice(), members);
        assert!((mean(&next) - expected_mean).norm_max() < 1e-12);
        assert!((covariance(&next, &next) - expected_covariance).norm_max() < 1e-12);
    }
}

#[test]
fn inflation_widens_the_spread_and_keeps_the_mean() {
    let model = bent_model(4, 3, 1);
    let [plain, inflated] = [1.0, 1.25].map(|inflation| {
        let mut settings = Settings::es_mda(1);
        settings.inflation = inflation;
        let data = noisy_data(&model, 0.1, 1);
        let mut inversion = Inversion::new(normal_ensemble(20, 4, 1), data, settings).unwrap();
        inversion.run(&model, |_| {}).unwrap();
        inversion.ask().mean_and_sd()
    });
    let widened: Vec<f64> = plain.1.iter().map(|sd| 1.25 * sd).collect();
    assert!(largest_difference(&plain.0, &inflated.0) < 1e-12);
    assert!(largest_difference(&widened, &inflated.1) < 1e-12);
}

#[test]
fn a_schedule_must_take_in_the_data_once() {
    for (alphas, is_valid) in [
        (vec![9.333, 7.0, 4.0, 2.0], true),
        (vec![4.0, 4.0], false),
        (vec![0.5, -1.0], false),
        (vec![1.0, f64::NAN], false),
        (vec![], false),
    ] {
        let mut settings = Settings::es_mda(1);
        settings.step = Step::Scheduled { alphas };
        let data = Observations::independent(vec![1.0], vec![1.0]).unwrap();
        assert_eq!(Inversion::new(normal_ensemble(3, 1, 1), data, settings).is_ok(), is_valid);
    }
}
