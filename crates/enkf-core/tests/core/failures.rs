use enkf_core::{Ensemble, Error, Inversion, Observations, Predictions, Settings, Status};
use enkf_traits::{Failure, FnModel, ForwardModel};

use crate::{bent_model, largest_difference, noisy_data, normal_ensemble, predict};

#[test]
fn survivors_update_as_if_the_failed_had_never_been_there() {
    let model = bent_model(5, 4, 1);
    let ensemble = normal_ensemble(12, 5, 1);
    let start = |ensemble: &Ensemble| {
        Inversion::new(ensemble.clone(), noisy_data(&model, 0.01, 1), Settings::regularizing(0.7))
            .unwrap()
    };
    let failed = [0, 4, 11];
    let survivors = |ensemble: &Ensemble| -> Vec<f64> {
        ensemble
            .iter()
            .enumerate()
            .filter(|(j, _)| !failed.contains(j))
            .flat_map(|(_, member)| member.to_vec())
            .collect()
    };

    let mut values = predict(&model, &ensemble);
    let mut outcomes = vec![Ok(()); 12];
    values[1] = f64::NAN;
    values[4 * 4 + 2] = -1e30;
    outcomes[11] = Err(Failure::new("crashed"));
    let mut damaged = start(&ensemble);
    damaged.tell(&Predictions::with_outcomes(values, outcomes).unwrap()).unwrap();

    let smaller = Ensemble::new(9, survivors(&ensemble)).unwrap();
    let mut clean = start(&smaller);
    clean.tell(&Predictions::new(9, predict(&model, &smaller)).unwrap()).unwrap();

    assert!(largest_difference(&survivors(damaged.ask()), clean.ask().as_slice()) < 1e-12);
    let listed: Vec<_> =
        damaged.history()[0].failures.iter().map(|(j, why)| format!("{j}: {why}")).collect();
    assert_eq!(
        listed,
        ["0: it predicted NaN for datum 1", "4: it predicted -1e30 for datum 2", "11: crashed"]
    );
}

#[test]
fn replacements_have_the_survivors_mean_and_spread() {
    let ensemble = normal_ensemble(4000, 1, 1);
    let observations = Observations::independent(vec![3.0], vec![1.0]).unwrap();
    let mut inversion =
        Inversion::new(ensemble.clone(), observations, Settings::unregularized()).unwrap();
    let mut values = ensemble.into_vec();
    values[2000..].fill(f64::NAN);
    inversion.tell(&Predictions::new(4000, values).unwrap()).unwrap();
    let moments = |start: usize| {
        let values = inversion.ask().as_slice()[start..][..2000].to_vec();
        Ensemble::new(2000, values).unwrap().mean_and_sd()
    };
    let (kept_mean, kept_sd) = moments(0);
    let (new_mean, new_sd) = moments(2000);
    assert!(kept_mean[0] > 1.3);
    assert!((new_mean[0] - kept_mean[0]).abs() < 0.04);
    assert!((new_sd[0] / kept_sd[0] - 1.0).abs() < 0.06);
}

#[test]
fn a_member_that_fails_at_the_stop_does_not_count_in_the_estimate() {
    let ensemble = Ensemble::new(3, vec![1.0, 50.0, 3.0]).unwrap();
    let observations = Observations::independent(vec![2.0], vec![1.0]).unwrap();
    let mut inversion =
        Inversion::new(ensemble, observations, Settings::regularizing(0.7)).unwrap();
    let predictions = Predictions::new(3, vec![1.0, f64::NAN, 3.0]).unwrap();
    assert_eq!(inversion.tell(&predictions), Ok(Some(Status::Converged)));
    assert_eq!(inversion.ask().mean(), [2.0]);
    assert_eq!(inversion.tell(&predictions), Err(Error::Stopped));
}

#[test]
fn hopeless_models_end_the_run_and_leave_the_ensemble_alone() {
    let run = |model: &dyn ForwardModel| {
        let observations = Observations::independent(vec![5.0], vec![0.1]).unwrap();
        let mut inversion =
            Inversion::new(normal_ensemble(20, 1, 1), observations, Settings::regularizing(0.7))
                .unwrap();
        let error = inversion.run(model, |_| {}).unwrap_err();
        assert_eq!(inversion.ask(), &normal_ensemble(20, 1, 1));
        error
    };
    let crashing = run(&FnModel::new(1, 1, |_, _| Err(Failure::new("no licence"))));
    assert_eq!(
        crashing.to_string(),
        "20 of 20 members failed at iteration 0; the first was member 0: no licence"
    );
    let deaf = FnModel::new(1, 1, |_, output| {
        output[0] = 0.1;
        Ok(())
    });
    assert_eq!(run(&deaf), Error::NoSensitivity);
    assert!(matches!(run(&bent_model(1, 2, 1)), Error::Size { expected: 1, found: 2, .. }));
}

#[test]
fn bad_inputs_are_refused_by_name() {
    let message = |result: Result<Observations, Error>| result.unwrap_err().to_string();
    let zero_sd = Observations::independent(vec![1.0, 2.0], vec![1.0, 0.0]);
    assert!(message(zero_sd).contains("deviation of datum 1"));
    let nan_datum = Observations::independent(vec![f64::NAN], vec![1.0]);
    assert!(message(nan_datum).contains("datum 0 must be finite"));
    let indefinite = Observations::correlated(vec![1.0, 2.0], &[1.0, 2.0, 2.0, 1.0]);
    assert!(message(indefinite).contains("positive definite"));
    let lopsided = Observations::correlated(vec![1.0, 2.0], &[1.0, 0.1, 0.2, 1.0]);
    assert!(message(lopsided).contains("symmetric"));
    let nan_member = Ensemble::new(2, vec![0.0, 0.0, 0.0, f64::NAN]);
    assert!(nan_member.unwrap_err().to_string().contains("value 1 of member 1"));
    assert!(Ensemble::new(1, vec![0.0]).is_err());
    let data = Observations::independent(vec![1.0], vec![1.0]).unwrap();
    assert!(Inversion::new(normal_ensemble(2, 1, 1), data, Settings::regularizing(1.0)).is_err());
}
