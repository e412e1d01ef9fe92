//! Bounds, against the truncated posterior of a linear model.

use enkf_core::{Bounds, Ensemble, Inversion, Observations, Settings};
use enkf_traits::FnModel;

use crate::normal_ensemble;

const SD: f64 = 0.01;
const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

fn methods() -> [Settings; 4] {
    [Settings::es_mda(3), Settings::iterated(), Settings::unscented(), Settings::gauss_newton(None)]
}

/// The data are a, b and their sum, where b is 0. The model must never be run out of bounds.
fn calibrated(settings: &Settings, a: f64, bounds: Option<[f64; 2]>) -> Ensemble {
    let [low, high] = bounds.unwrap_or(FREE);
    let model = FnModel::new(2, 3, |u, y| {
        assert!((low..=high).contains(&u[0]), "{u:?}");
        y.copy_from_slice(&[u[0], u[1], u[0] + u[1]]);
        Ok(())
    });
    let data = Observations::independent(vec![a, 0.0, a], vec![SD; 3]).unwrap();
    let mut settings = settings.clone();
    settings.bounds = bounds.map(|bounds| Bounds::new(vec![bounds, FREE]).unwrap());
    let first = normal_ensemble(200, 2, 1);
    let first = first.iter().flat_map(|member| [member[0].clamp(low, high), member[1]]);
    let first = Ensemble::new(200, first.collect()).unwrap();
    let mut inversion = Inversion::new(first, data, settings).unwrap();
    inversion.run(&model, |_| {}).unwrap();
    assert!(inversion.history().iter().all(|record| record.failures.is_empty()));
    inversion.into_ensemble()
}

#[test]
fn bounds_that_are_not_reached_change_nothing() {
    for settings in &methods() {
        assert_eq!(calibrated(settings, 0.5, Some([-1e30, 7.0])), calibrated(settings, 0.5, None));
    }
}

#[test]
fn a_posterior_near_or_against_a_bound_is_the_truncated_one() {
    let sd_of_a = SD * (2.0_f64 / 3.0).sqrt();
    for (settings, side) in methods().iter().flat_map(|each| [(each, 1.0), (each, -1.0)]) {
        for beyond in [-2.0, -1.0, 0.0, 2.0] {
            let gaps = (0..20_000).map(|step| -5e-4 * sd_of_a * (f64::from(step) + 0.5));
            let density = |gap: f64| (-0.5 * (gap / sd_of_a - beyond).powi(2)).exp();
            let sum = |power| gaps.clone().map(|gap| gap.powi(power) * density(gap)).sum::<f64>();
            let gap = sum(1) / sum(0);
            let sd = (sum(2) / sum(0) - gap * gap).sqrt();

            let bounds = if side > 0.0 { [FREE[0], 1.0] } else { [-1.0, FREE[1]] };
            let members = calibrated(settings, side * (1.0 + beyond * sd_of_a), Some(bounds));
            let (means, sds) = members.mean_and_sd();
            assert!(members.iter().all(|member| side * member[0] <= 1.0));
            let error = (side * means[0] - 1.0 - gap) / sd_of_a;
            assert!(error.abs() < 0.5, "{settings:?}, {beyond}: {error}");
            assert!((0.7..1.6).contains(&(sds[0] / sd)), "{settings:?}, {beyond}: {}", sds[0] / sd);
        }
    }
}

#[test]
fn the_other_unknowns_make_up_for_one_that_is_held_back() {
    for settings in &methods() {
        let (means, _) = calibrated(settings, 1.5, Some([-1.0, 1.0])).mean_and_sd();
        assert!((means[0] - 1.0).abs() < 0.1 * SD, "{settings:?}: {means:?}");
        assert!((means[1] - 0.25).abs() < SD, "{settings:?}: {means:?}");
    }
}

#[test]
fn levenberg_marquardt_finds_an_optimum_just_inside_a_bound() {
    let settings = Settings::levenberg_marquardt(0.7);
    let (means, _) = calibrated(&settings, 0.99, Some([-1.0, 1.0])).mean_and_sd();
    assert!((means[0] - 0.99).abs() < 3.0 * SD, "{means:?}");
}
