//! Each finding, on a problem that is built to have that one fault.

use enkf_core::{
    Background, Draws, Ensemble, Failure, FnModel, ForwardModel, Inversion, Judgement,
    Observations, Settings, Verdict,
};

use crate::{bent_model, judged, kinds, noisy_data, normal_ensemble, restated};

#[test]
fn right_answers_are_sound() {
    let mut sound = 0;
    for seed in 0..20 {
        let model = bent_model(4, 30, seed);
        let data = noisy_data(&model, 0.1, seed);
        let judgement = judged(&model, normal_ensemble(60, 4, seed), data, Settings::tempered());
        sound += usize::from(judgement.verdict == Verdict::Sound);
        assert_eq!(judgement.findings.is_empty(), judgement.spread_is_uncertainty);
    }
    assert!(sound >= 19, "{sound}");
}

#[test]
fn the_fit_is_held_against_the_noise_from_both_sides() {
    let model = bent_model(4, 200, 1);
    let judge = |factor: f64| {
        let data = restated(&noisy_data(&model, 0.1, 1), factor);
        judged(&model, normal_ensemble(60, 4, 1), data, Settings::tempered())
    };
    let [poor, doubtful, too_good] = [0.3, 0.67, 5.0].map(judge);
    assert_eq!((poor.verdict, kinds(&poor)), (Verdict::Poor, vec!["bad-fit"]));
    assert_eq!((doubtful.verdict, kinds(&doubtful)), (Verdict::Doubtful, vec!["bad-fit"]));
    assert!(doubtful.findings[0].message.contains("learn_noise"));
    assert!(!doubtful.findings[0].message.contains("members"), "more of them cannot help");
    assert_eq!(kinds(&too_good), ["too-good"]);
    assert!(!poor.spread_is_uncertainty);
}

fn of_one(function: fn(f64) -> f64) -> impl ForwardModel {
    FnModel::new(1, 1, move |unknown, output| {
        output[0] = function(unknown[0]);
        Ok(())
    })
}

/// Members near -1 and near 1 both fit, and their mean fits nothing.
fn two_valleys() -> (impl ForwardModel, Inversion) {
    let model = of_one(|u| u * u);
    let members = Ensemble::new(4, vec![-1.001, -0.99, 1.0, 1.02]).unwrap();
    let data = Observations::independent(vec![1.0], vec![0.05]).unwrap();
    let mut inversion = Inversion::new(members, data, Settings::es_mda(1)).unwrap();
    inversion.run(&model, |_| {}).unwrap();
    (model, inversion)
}

#[test]
fn a_mean_that_does_not_fit_is_replaced() {
    let (model, inversion) = two_valleys();
    let judgement = inversion.judge(&model).unwrap();
    assert!(kinds(&judgement).contains(&"mean-does-not-fit"));
    let own = (model.predict(&judgement.estimate).unwrap()[0] - 1.0).abs() / 0.05;
    assert!(own < 3.0 && (judgement.estimate_misfit.unwrap() - own).abs() < 1e-9);
}

#[test]
fn a_failure_at_the_estimate_loses_nothing() {
    let (_, inversion) = two_valleys();
    let mut background = Background::default();
    background.runs = 1;
    let judgement = inversion.judge_with(background, &mut |_| Err(Failure::new("dry"))).unwrap();
    assert!(kinds(&judgement).contains(&"unchecked"));
    assert_eq!((judgement.estimate, judgement.estimate_misfit), (inversion.ask().mean(), None));
}

#[test]
fn a_misfit_that_rose_is_named() {
    // The slope at the start is so slight that one whole step overshoots.
    let model = of_one(f64::exp);
    let members = Ensemble::new(20, Draws::new(1, "prior").normals(20)).unwrap();
    let data = Observations::independent(vec![15.0], vec![0.1]).unwrap();
    let judgement = judged(&model, members, data, Settings::es_mda(1));
    assert!(kinds(&judgement).contains(&"misfit-rose"), "{judgement:?}");
    assert_eq!(judgement.verdict, Verdict::Poor);
}

#[test]
fn too_few_members_give_no_uncertainty_and_enough_do() {
    let model = bent_model(100, 30, 2);
    let judge = |members: usize| {
        let data = noisy_data(&model, 0.1, 2);
        judged(&model, normal_ensemble(members, 100, 2), data, Settings::tempered())
    };
    let few = judge(40);
    assert!(kinds(&few).contains(&"narrow-spread") && !few.spread_is_uncertainty, "{few:?}");
    assert_eq!(kinds(&judge(500)), [""; 0]);
}

#[test]
fn a_prior_that_is_far_from_the_truth_is_named() {
    let model = bent_model(3, 30, 3);
    let far = model.predict(&[9.0, -8.0, 7.0]).unwrap();
    let noise = Draws::new(3, "noise").normals(30);
    let values = far.iter().zip(noise).map(|(value, noise)| value + 0.1 * noise).collect();
    let data = Observations::independent(values, vec![0.1; 30]).unwrap();
    let judgement: Judgement =
        judged(&model, normal_ensemble(50, 3, 3), data, Settings::tempered());
    for kind in ["wild-mean", "out-of-reach"] {
        assert!(kinds(&judgement).contains(&kind), "{judgement:?}");
    }
}

#[test]
fn methods_that_claim_no_posterior_give_no_uncertainty() {
    let model = bent_model(3, 30, 4);
    for settings in [Settings::regularizing(0.7), Settings::levenberg_marquardt(0.7)] {
        let data = noisy_data(&model, 0.1, 4);
        assert!(!judged(&model, normal_ensemble(30, 3, 4), data, settings).spread_is_uncertainty);
    }
}
