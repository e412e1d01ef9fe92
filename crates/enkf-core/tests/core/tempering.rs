use enkf_core::{Ensemble, Inversion, Observations, Predictions, Settings, Status, Step, Update};
use enkf_traits::FnModel;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, mat};

use crate::normal_ensemble;

#[test]
fn a_linear_gaussian_problem_gives_its_posterior() {
    for mut settings in [Settings::tempered(), Settings::es_mda(1), Settings::es_mda(4)] {
        for update in [Update::Perturbed, Update::SquareRoot] {
            settings.update = update;
            gives_the_posterior(&settings);
        }
    }
}

fn gives_the_posterior(settings: &Settings) {
    let a = mat![[1.0, 0.5], [0.0, 0.3], [1.0, 1.0]];
    let y = mat![[1.0], [-0.2], [0.4]];
    let sd = 0.1;
    let precision = Mat::<f64>::identity(2, 2) + a.transpose() * &a / (sd * sd);
    let covariance = precision.partial_piv_lu().inverse();
    let mean = &covariance * a.transpose() * &y / (sd * sd);

    let model = FnModel::new(2, 3, |u, output| {
        (0..3).for_each(|i| output[i] = a[(i, 0)] * u[0] + a[(i, 1)] * u[1]);
        Ok(())
    });
    let observations =
        Observations::independent(y.col(0).iter().copied().collect(), vec![sd; 3]).unwrap();
    let members = 20_000;
    let mut inversion =
        Inversion::new(normal_ensemble(members, 2, 1), observations, settings.clone()).unwrap();
    assert_eq!(inversion.run(&model, |_| {}), Ok(Status::Converged));

    let steps: Vec<f64> =
        inversion.history().iter().filter_map(|record| record.alpha).map(f64::recip).collect();
    match &settings.step {
        Step::Scheduled { alphas } => assert_eq!(steps.len(), alphas.len()),
        _ => assert!(steps.len() > 2),
    }
    assert!((steps.iter().sum::<f64>() - 1.0).abs() < 1e-12);
    let found = inversion.ask().mean();
    for (i, j) in [(0, 0), (0, 1), (1, 1)] {
        let products = inversion.ask().iter().map(|u| (u[i] - found[i]) * (u[j] - found[j]));
        let sampled = products.sum::<f64>() / members as f64;
        assert!((sampled / covariance[(i, j)] - 1.0).abs() < 0.05);
        assert!((found[i] - mean[(i, 0)]).abs() < 0.08 * covariance[(i, i)].sqrt());
    }
}

#[test]
fn the_step_is_the_larger_of_the_two_bounds() {
    // Phi is 2, 8, 18, whose variance 196 / 3 decides; then 0, 0, 50, whose mean 50 / 3 does.
    for (predictions, step) in
        [([2.0, 4.0, 6.0], (3.0_f64 / 392.0).sqrt()), ([0.0, 0.0, 10.0], 0.03)]
    {
        let observations = Observations::independent(vec![0.0], vec![1.0]).unwrap();
        let ensemble = Ensemble::new(3, predictions.to_vec()).unwrap();
        let mut inversion = Inversion::new(ensemble, observations, Settings::tempered()).unwrap();
        inversion.tell(&Predictions::new(3, predictions.to_vec()).unwrap()).unwrap();
        assert!((inversion.history()[0].alpha.unwrap() * step - 1.0).abs() < 1e-12);
    }
}
