//! Inequalities, members with data of their own, and the spread that data leave.

use enkf_core::{Ensemble, Inversion, Localisation, Observations, Settings};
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

/// The members' spread over the error of their mean, where the data say nothing.
fn spread_over_error(settings: &Settings) -> f64 {
    const UNKNOWNS: usize = 400;
    const DATA: usize = 20;
    let model = FnModel::new(UNKNOWNS, DATA, |u, y| {
        y.copy_from_slice(&u[..DATA]);
        Ok(())
    });
    let [mut variance, mut square_error] = [0.0; 2];
    for seed in 0..10 {
        let truth = Draws::new(seed, "truth").normals(UNKNOWNS);
        let data = Observations::independent(truth[..DATA].to_vec(), vec![0.1; DATA]).unwrap();
        let first = normal_ensemble(50, UNKNOWNS, seed);
        let mut inversion = Inversion::new(first, data, settings.clone()).unwrap();
        inversion.run(&model, |_| {}).unwrap();
        let fits = inversion.history().last().unwrap().misfit < (DATA as f64).sqrt();
        assert!(fits || !settings.cross_validate, "the spread must not be bought with the fit");
        let (mean, sd) = inversion.ask().mean_and_sd();
        for unseen in DATA..UNKNOWNS {
            variance += sd[unseen].powi(2);
            square_error += (mean[unseen] - truth[unseen]).powi(2);
        }
    }
    (variance / square_error).sqrt()
}

#[test]
fn cross_validation_keeps_the_spread_from_falling_below_the_error() {
    let everywhere =
        Localisation::by_groups(vec![0; 400], vec![0; 20], vec![vec![(0, 1.0)]], false);
    let mut ratios = Vec::new();
    for localisation in [None, Some(everywhere.unwrap()), Some(Localisation::adaptive())] {
        let mut settings = Settings::es_mda(4);
        settings.localisation = localisation;
        settings.cross_validate = true;
        ratios.push(spread_over_error(&settings));
    }
    // The mean averages five gains and so errs less than a member does: the spread errs wide.
    assert!(ratios.iter().all(|ratio| (0.85..1.5).contains(ratio)), "{ratios:?}");
    assert!((ratios[0] - ratios[1]).abs() < 1e-6, "a localiser of ones changes nothing");
    assert!(spread_over_error(&Settings::es_mda(4)) < 0.65);
}
