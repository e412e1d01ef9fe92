use enkf_core::{Ensemble, Inversion, Localisation, Observations, Predictions, Settings, Update};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::{
    bent_model, centred, columns, largest_difference, noisy_data, normal_ensemble, predict,
};

fn step(ensemble: &Ensemble, values: &[f64], data: &Observations, settings: Settings) -> Vec<f64> {
    let mut inversion = Inversion::new(ensemble.clone(), data.clone(), settings).unwrap();
    inversion.tell(&Predictions::new(ensemble.members(), values.to_vec()).unwrap()).unwrap();
    inversion.into_ensemble().into_vec()
}

/// The taper as Gaspari and Cohn print it.
fn fifth_order(r: f64) -> f64 {
    let powers = |factors: [f64; 6]| (0..6).map(|k| factors[k] * r.powi(k as i32)).sum::<f64>();
    match r {
        ..=1.0 => powers([1.0, 0.0, -5.0 / 3.0, 5.0 / 8.0, 0.5, -0.25]),
        ..=2.0 => powers([4.0, -5.0, 5.0 / 3.0, 5.0 / 8.0, -0.5, 1.0 / 12.0]) - 2.0 / (3.0 * r),
        _ => 0.0,
    }
}

#[test]
fn the_update_equals_a_dense_tapered_gain() {
    for (unknowns, members, data, correlation) in [
        (450, 12, 210, 0.0_f64),
        (200, 40, 7, 0.6),
        (1, 9, 1, 0.0),
        (1, 9, 30, 0.4),
        (30, 9, 1, 0.0),
    ] {
        let model = bent_model(unknowns, data, 1);
        let ensemble = normal_ensemble(members, unknowns, 2);
        let y = noisy_data(&model, 0.3, 3).values().to_vec();
        let values = predict(&model, &ensemble);
        let sd = |i: usize| 0.3 + 0.1 * (i % 3) as f64;
        let gamma =
            Mat::from_fn(data, data, |i, j| sd(i) * sd(j) * correlation.powi(i.abs_diff(j) as i32));
        let entries: Vec<f64> = (0..data * data).map(|k| gamma[(k / data, k % data)]).collect();
        let observations = Observations::correlated(y.clone(), &entries).unwrap();
        let observations = observations.with_noise_level(0.0).unwrap();

        let u = columns(ensemble.as_slice(), members);
        let w = columns(&values, members);
        let a = centred(&u);
        let d = centred(&w);
        let n = members as f64;
        let cross = &a * d.transpose();
        let gain = &cross * (&d * d.transpose() + &gamma * (n - 1.0)).partial_piv_lu().inverse();
        // The third unknown has no position.
        let at: Vec<_> = (0..unknowns).map(|i| (i != 2).then_some([0.1 * i as f64, 1.0])).collect();
        let from: Vec<_> = (0..data).map(|j| Some([0.2 * j as f64, 0.0])).collect();
        let by_distance = |i: usize, j: usize| {
            at[i].map_or(1.0, |[x, y]| fifth_order((x - 0.2 * j as f64).hypot(y) / 1.5))
        };
        let by_correlation = |i: usize, j: usize| {
            let square = (cross[(i, j)] / a.row(i).norm_l2() / d.row(j).norm_l2()).powi(2);
            square / (square + 3.0 * (1.0 - square).powi(2) / n)
        };
        for (localisation, taper) in [
            (
                Localisation::by_distance(3.0, &at, &from).unwrap(),
                Mat::from_fn(unknowns, data, by_distance),
            ),
            (Localisation::adaptive(), Mat::from_fn(unknowns, data, by_correlation)),
        ] {
            let tapered = Mat::from_fn(unknowns, data, |i, j| taper[(i, j)] * gain[(i, j)]);
            let expected = &u + tapered * Mat::from_fn(data, members, |i, j| y[i] - w[(i, j)]);
            let mut settings = Settings::unregularized();
            settings.localisation = Some(localisation);
            let found = columns(&step(&ensemble, &values, &observations, settings), members);
            assert!((&expected - &u).norm_max() > 1e-3);
            assert!((found - expected).norm_max() < 1e-10);
        }
    }
}

#[test]
fn a_taper_of_one_changes_no_update_even_with_a_failed_member() {
    for (members, data) in [(25, 4), (7, 30)] {
        let model = bent_model(5, data, 1);
        let ensemble = normal_ensemble(members, 5, 2);
        let observations = noisy_data(&model, 0.1, 3);
        let mut values = predict(&model, &ensemble);
        values[2 * data] = f64::NAN;
        let linearised = Update::Linearised { step: 0.5 };
        for update in [Update::Plain, Update::Perturbed, Update::SquareRoot, linearised] {
            let mut settings = Settings::es_mda(2);
            settings.update = update;
            let plain = step(&ensemble, &values, &observations, settings.clone());
            settings.localisation =
                Localisation::by_distance::<2>(1.0, &[None; 5], &vec![None; data]).ok();
            let localised = step(&ensemble, &values, &observations, settings);
            assert!(largest_difference(&plain, &localised) < 1e-11, "{update:?}");
        }
    }
}

#[test]
fn constant_unknowns_and_data_do_no_harm_and_positions_are_counted() {
    let ensemble = Ensemble::new(3, vec![1.0, 7.0, 2.0, 7.0, 4.0, 7.0]).unwrap();
    let data = Observations::independent(vec![9.0, 7.0], vec![0.1; 2]).unwrap();
    let mut settings = Settings::unregularized();
    settings.localisation = Some(Localisation::adaptive());
    let next = step(&ensemble, ensemble.as_slice(), &data, settings.clone());
    assert!(next.chunks(2).all(|member| (member[0] - 9.0).abs() < 0.1 && member[1] == 7.0));

    settings.localisation = Localisation::by_distance(1.0, &[Some([0.0])], &[None; 2]).ok();
    let error = Inversion::new(ensemble, data, settings).unwrap_err();
    assert_eq!(error.to_string(), "expected 2 positions, one for each unknown, but found 1");
}
