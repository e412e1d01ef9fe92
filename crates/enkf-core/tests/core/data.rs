//! Inequalities, members with data of their own, and the spread that data leave.

use enkf_core::{Ensemble, Inversion, Observations, Settings};
use enkf_traits::{Draws, FnModel};

use crate::normal_ensemble;

const MEMBERS: usize = 40_000;

fn calibrated(data: Observations, settings: Settings) -> Inversion {
    let model = FnModel::new(1, data.values().len(), |u, y| {
        y.fill(u[0]);
        Ok(())
    });
    let mut inversion = Inversion::new(normal_ensemble(MEMBERS, 1, 1), data, settings).unwrap();
    inversion.run(&model, |_| {}).unwrap();
    inversion
}

#[test]
fn each_member_ends_at_the_optimum_for_its_own_data() {
    let own: Vec<f64> = Draws::new(2, "own").normals(MEMBERS).iter().map(|z| 2.0 + z).collect();
    for settings in [Settings::es_mda(5), Settings::tempered()] {
        let data = Observations::independent(vec![2.0], vec![1.0]).unwrap();
        let data = data.with_realisations(Ensemble::new(MEMBERS, own.clone()).unwrap()).unwrap();
        let last = calibrated(data, settings).into_ensemble();
        // With equal variances, it lies halfway between a member's start and its datum.
        let first = normal_ensemble(MEMBERS, 1, 1);
        let errors =
            (0..MEMBERS).map(|j| last.as_slice()[j] - 0.5 * (first.as_slice()[j] + own[j]));
        let error = (errors.map(|error| error * error).sum::<f64>() / MEMBERS as f64).sqrt();
        assert!(error < 0.03, "{error}");
    }
}

#[test]
fn an_inequality_that_is_met_changes_nothing_and_one_that_is_not_is_a_datum() {
    for settings in [Settings::es_mda(4), Settings::iterated(), Settings::gauss_newton(None)] {
        // The prior and the first datum give N(0.5, 1 / 2). A datum of 9 would make it N(10 / 3, 1 / 3).
        for (limits, mean, variance) in
            [([f64::NEG_INFINITY, 9.0], 0.5, 0.5), ([9.0, f64::INFINITY], 10.0 / 3.0, 1.0 / 3.0)]
        {
            let data = Observations::independent(vec![1.0, 9.0], vec![1.0; 2]).unwrap();
            let ended =
                calibrated(data.with_inequalities([(1, limits)]).unwrap(), settings.clone());
            let (means, sds) = ended.ask().mean_and_sd();
            assert!((means[0] - mean).abs() < 0.15, "{limits:?}: {means:?}");
            assert!((sds[0] * sds[0] / variance - 1.0).abs() < 0.1, "{limits:?}: {sds:?}");
            assert!((ended.mean_prediction()[1] - mean).abs() < 0.15);
        }
    }
}

#[test]
fn spread_is_restored_where_the_data_say_nothing() {
    let model = FnModel::new(200, 8, |u, y| {
        y.copy_from_slice(&u[..8]);
        Ok(())
    });
    let unseen_sd = |restores_spread| {
        let mut settings = Settings::es_mda(8);
        settings.restores_spread = restores_spread;
        let data = Observations::independent(vec![0.5; 8], vec![0.1; 8]).unwrap();
        let mut inversion = Inversion::new(normal_ensemble(30, 200, 1), data, settings).unwrap();
        inversion.run(&model, |_| {}).unwrap();
        inversion.ask().mean_and_sd().1[8..].iter().sum::<f64>() / 192.0
    };
    // The first update takes 8 of the members' 29 directions. Later losses are not all made good.
    let first_loss = (1.0 - 8.0 / 29.0_f64).sqrt();
    let [plain, restored] = [false, true].map(unseen_sd);
    assert!(restored > plain / first_loss && restored < 1.0, "{plain}, {restored}");
}
