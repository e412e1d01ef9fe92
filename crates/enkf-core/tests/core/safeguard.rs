//! A taper must not leave the fit far worse than none would.

use enkf_core::{Ensemble, Inversion, Localisation, Observations, Predictions, Settings, Update};
use enkf_traits::{Draws, FnModel, ForwardModel};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::{centred, columns, noisy_data, predict};

const CELLS: usize = 120;
const DATA: usize = 12;
const MEMBERS: usize = 40;

fn place(datum: usize) -> f64 {
    ((datum * CELLS + CELLS / 2) / DATA) as f64
}

/// Like heads in an aquifer, each datum feels every cell, so that all vary together.
fn smoothing_model() -> impl ForwardModel {
    FnModel::new(CELLS, DATA, |cells, data| {
        for (datum, value) in data.iter_mut().enumerate() {
            let felt = |(cell, u): (usize, &f64)| {
                u * (-(cell as f64 - place(datum)).abs() / CELLS as f64).exp()
            };
            *value = cells.iter().enumerate().map(felt).sum();
        }
        Ok(())
    })
}

fn first_members(seed: u64) -> Ensemble {
    Ensemble::new(MEMBERS, Draws::new(seed, "members").normals(MEMBERS * CELLS)).unwrap()
}

fn by_distance(radius: f64) -> Localisation {
    let cells: Vec<_> = (0..CELLS).map(|cell| Some([cell as f64])).collect();
    let data: Vec<_> = (0..DATA).map(|datum| Some([place(datum)])).collect();
    Localisation::by_distance(radius, &cells, &data).unwrap()
}

#[test]
fn no_taper_spoils_the_fit_of_precise_data() {
    let model = smoothing_model();
    let square_root = {
        let mut settings = Settings::es_mda(4);
        settings.update = Update::SquareRoot;
        settings
    };
    let methods =
        [Settings::es_mda(4), square_root, Settings::tempered(), Settings::regularizing(0.7)];
    for seed in 1..=8 {
        let data = noisy_data(&model, 0.02, seed);
        for settings in &methods {
            let misfit = |localisation| {
                let mut settings = settings.clone();
                settings.localisation = localisation;
                let mut run = Inversion::new(first_members(seed), data.clone(), settings).unwrap();
                run.run(&model, |_| {}).unwrap();
                run.history().last().unwrap().misfit
            };
            let allowed = 3.0 * misfit(None).max(data.noise_level());
            let radii = [0.5, 10.0, 40.0, 150.0].map(by_distance);
            for (case, taper) in radii.into_iter().chain([Localisation::adaptive()]).enumerate() {
                let found = misfit(Some(taper));
                assert!(found < allowed, "{seed}, {:?}, {case}: {found}", settings.step);
            }
        }
    }
}

#[test]
fn a_long_step_equals_a_dense_kalman_update_on_weakened_data() {
    let model = smoothing_model();
    let first = first_members(1);
    let sd = 0.2;
    let y = noisy_data(&model, sd, 1).values().to_vec();
    let values = predict(&model, &first);
    let u = columns(first.as_slice(), MEMBERS);
    let w = columns(&values, MEMBERS);
    let a = centred(&u);
    let d = centred(&w);
    let cross = &a * d.transpose();
    let residuals = Mat::from_fn(DATA, MEMBERS, |i, j| y[i] - w[(i, j)]);

    let mut settings = Settings::unregularized();
    settings.localisation = Some(Localisation::adaptive());
    let data = Observations::independent(y, vec![sd; DATA]).unwrap();
    let mut inversion = Inversion::new(first, data, settings).unwrap();
    inversion.tell(&Predictions::new(MEMBERS, values).unwrap()).unwrap();
    let found = columns(inversion.ask().as_slice(), MEMBERS);
    let n = MEMBERS as f64;
    for cell in 0..CELLS {
        let mut covariance = &d * d.transpose();
        for j in 0..DATA {
            let square = (cross[(cell, j)] / a.row(cell).norm_l2() / d.row(j).norm_l2()).powi(2);
            let taper = square / (square + 3.0 * (1.0 - square).powi(2) / n);
            covariance[(j, j)] += (n - 1.0) * sd * sd / taper;
        }
        let gain = cross.row(cell) * covariance.partial_piv_lu().inverse();
        assert!((u.row(cell) + gain * &residuals - found.row(cell)).norm_max() < 1e-7);
    }
}
