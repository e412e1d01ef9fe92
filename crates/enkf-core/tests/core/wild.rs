//! Noise of unknown size, and data or predictions that are wild.

use enkf_core::{
    Draws, Error, ForwardModel, Inversion, Judgement, Observations, Predictions, Settings, Verdict,
};

use crate::{
    bent_model, judged, kinds, largest_difference, noisy_data, normal_ensemble, predict, restated,
};

fn tempered(change: impl Fn(&mut Settings)) -> Settings {
    let mut settings = Settings::tempered();
    change(&mut settings);
    settings
}

fn with_value(data: &Observations, datum: usize, value: f64) -> Observations {
    let mut values = data.values().to_vec();
    values[datum] = value;
    Observations::independent(values, data.sd().to_vec()).unwrap()
}

fn invert(model: &dyn ForwardModel, data: Observations, settings: Settings) -> Judgement {
    judged(model, normal_ensemble(100, model.input_len(), 1), data, settings)
}

#[test]
fn the_noise_is_learnt_however_it_was_stated() {
    let model = bent_model(10, 100, 1);
    for sd in [1.0, 0.1, 0.001] {
        let data = noisy_data(&model, sd, 1);
        let told = invert(&model, data.clone(), Settings::tempered());
        for factor in [1e-3, 1.0, 1e3] {
            let settings = tempered(|settings| settings.learn_noise = true);
            let learnt = invert(&model, restated(&data, factor), settings);
            let found = factor * learnt.noise_scale.unwrap() / (data.noise_level() / 10.0);
            assert!((found - 1.0).abs() < 0.1, "{sd}, {factor}: {found}");
            assert!(largest_difference(&learnt.estimate, &told.estimate) < 0.3 * sd);
            assert_eq!(learnt.verdict, Verdict::Sound, "{learnt:?}");
        }
    }
}

#[test]
fn a_noise_cannot_be_learnt_from_data_that_anything_fits() {
    let model = bent_model(10, 3, 1);
    let settings = tempered(|settings| settings.learn_noise = true);
    let judgement = invert(&model, noisy_data(&model, 0.1, 1), settings);
    assert!(kinds(&judgement).contains(&"noise-unknown"));
}

#[test]
fn a_wild_datum_stands_out_and_robust_discounts_it() {
    let model = bent_model(5, 50, 2);
    let clean = noisy_data(&model, 0.05, 2);
    let right = invert(&model, clean.clone(), Settings::tempered()).estimate;
    let spoilt = with_value(&clean, 7, clean.values()[7] + 4.0);
    let plain = invert(&model, spoilt.clone(), Settings::tempered());
    let robust = invert(&model, spoilt, tempered(|settings| settings.robust = true));
    assert!(kinds(&plain).contains(&"stands-out") && plain.outliers == [7]);
    assert!(kinds(&robust) == ["discounted"] && robust.outliers == [7]);
    let [plain, robust] = [plain, robust].map(|run| largest_difference(&run.estimate, &right));
    assert!(robust < 0.02 && plain > 5.0 * robust, "{plain}, {robust}");
}

#[test]
fn marks_and_absurd_data_are_left_out() {
    let model = bent_model(5, 50, 3);
    let clean = noisy_data(&model, 0.05, 3);
    let right = invert(&model, clean.clone(), Settings::tempered()).estimate;
    for value in [-9999.0, 1e30, 4321.0] {
        let judgement = invert(&model, with_value(&clean, 11, value), Settings::tempered());
        assert_eq!(kinds(&judgement), ["left-out"]);
        assert!(judgement.findings[0].message.contains("datum 11"));
        assert!(largest_difference(&judgement.estimate, &right) < 0.02, "{value}");
    }
}

/// The inversion of a model whose predictions `spoil` changes, given the iteration.
fn spoilt_run(data_len: usize, spoil: impl Fn(usize, &mut [f64])) -> Inversion {
    let model = bent_model(3, data_len, 4);
    let data = noisy_data(&model, 0.1, 4);
    let mut inversion =
        Inversion::new(normal_ensemble(40, 3, 4), data, Settings::tempered()).unwrap();
    while inversion.status().is_none() {
        let mut values = predict(&model, inversion.ask());
        spoil(inversion.history().len(), &mut values);
        inversion.tell(&Predictions::new(40, values).unwrap()).unwrap();
    }
    inversion
}

#[test]
fn a_member_with_marks_or_a_huge_misfit_fails() {
    let clean = spoilt_run(12, |_, _| {});
    for value in [-9999.0, 5e6] {
        let run = spoilt_run(12, |_, values| values[24..36].fill(value));
        assert!(run.history().iter().all(|record| record.failures[0].0 == 2));
        assert!(largest_difference(&run.ask().mean(), &clean.ask().mean()) < 0.05);
    }
}

#[test]
fn scattered_gaps_do_not_fail_every_member() {
    let clean = spoilt_run(500, |_, _| {});
    let run = spoilt_run(500, |iteration, values| {
        let draws = Draws::new(4, "gaps").iteration(iteration).normals(values.len());
        values.iter_mut().zip(draws).filter(|(_, z)| *z > 2.6).for_each(|(y, _)| *y = f64::NAN);
    });
    assert!(run.history().iter().all(|record| record.filled > 0 && record.failures.is_empty()));
    assert!(largest_difference(&run.ask().mean(), &clean.ask().mean()) < 0.005);
}

#[test]
fn every_singular_covariance_is_refused_with_its_rank() {
    for seed in 0..40 {
        let rank = 11 - seed as usize % 3;
        let root = Draws::new(seed, "root").normals(12 * rank);
        let rows: Vec<&[f64]> = root.chunks(rank).collect();
        let entry =
            |place: usize| rows[place / 12].iter().zip(rows[place % 12]).map(|(a, b)| a * b);
        let covariance: Vec<f64> = (0..144).map(|place| entry(place).sum()).collect();
        let error = Observations::correlated(vec![0.0; 12], &covariance).unwrap_err();
        assert!(matches!(error, Error::SingularCovariance { rank: found, .. } if found == rank));
    }
}
