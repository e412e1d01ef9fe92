//! Bounds, against the truncated posterior of a linear model.

use enkf_core::{Bounds, Ensemble, Inversion, Observations, Settings};
use enkf_traits::FnModel;

use crate::normal_ensemble;

const SD: f64 = 0.01;
const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// The data are a, b and their sum, where b is 0.
fn calibrated(a: f64, bounds: Option<[f64; 2]>) -> Ensemble {
    let model = FnModel::new(2, 3, |u, y| Ok(y.copy_from_slice(&[u[0], u[1], u[0] + u[1]])));
    let data = Observations::independent(vec![a, 0.0, a], vec![SD; 3]).unwrap();
    let mut settings = Settings::es_mda(3);
    settings.bounds = bounds.map(|bounds| Bounds::new(vec![bounds, FREE]).unwrap());
    let mut inversion = Inversion::new(normal_ensemble(200, 2, 1), data, settings).unwrap();
    inversion.run(&model, |_| {}).unwrap();
    inversion.into_ensemble()
}

#[test]
fn bounds_that_are_not_reached_change_nothing() {
    assert_eq!(calibrated(0.5, Some([-1e30, 7.0])), calibrated(0.5, None));
}

#[test]
fn a_posterior_near_or_against_a_bound_is_the_truncated_one() {
    let sd_of_a = SD * (2.0_f64 / 3.0).sqrt();
    for side in [1.0, -1.0] {
        for beyond in [-2.0, -1.0, 0.0, 2.0] {
            let gaps = (0..20_000).map(|step| -5e-4 * sd_of_a * (f64::from(step) + 0.5));
            let density = |gap: f64| (-0.5 * (gap / sd_of_a - beyond).powi(2)).exp();
            let sum = |power| gaps.clone().map(|gap| gap.powi(power) * density(gap)).sum::<f64>();
            let gap = sum(1) / sum(0);
            let sd = (sum(2) / sum(0) - gap * gap).sqrt();

            let bounds = if side > 0.0 { [FREE[0], 1.0] } else { [-1.0, FREE[1]] };
            let members = calibrated(side * (1.0 + beyond * sd_of_a), Some(bounds));
            let (means, sds) = members.mean_and_sd();
            assert!(members.iter().all(|member| side * member[0] <= 1.0));
            let error = (side * means[0] - 1.0 - gap) / sd_of_a;
            assert!(error.abs() < 0.5, "{beyond}: {error}");
            assert!((0.7..1.6).contains(&(sds[0] / sd)), "{beyond}: {}", sds[0] / sd);
        }
    }
}

#[test]
fn the_other_unknowns_make_up_for_one_that_is_held_back() {
    let (means, _) = calibrated(1.5, Some([-1.0, 1.0])).mean_and_sd();
    assert!((means[0] - 1.0).abs() < 0.1 * SD, "{means:?}");
    assert!((means[1] - 0.25).abs() < SD, "{means:?}");
}
