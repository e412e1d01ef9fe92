//! Each field's covariance against its formula. A field is linear in its coefficients, so the
//! covariance can be had exactly, as well as by sampling.

use enkf_traits::{Draws, Grid, Parameterisation, Prior};
use faer::Mat;
use random_fields::{
    Circulant, Covariance, KarhunenLoeve, Kernel, Laplacian, Places, VariableLength,
};

fn grid(cells: [usize; 2]) -> Grid {
    Grid::new([-1.0, 2.0], [3.0, 2.0], cells).unwrap()
}

fn exact_covariance(prior: &dyn Prior) -> Mat<f64> {
    let mut basis = Mat::zeros(prior.member_len(), prior.coefficient_len());
    let mut unit = vec![0.0; prior.coefficient_len()];
    for k in 0..unit.len() {
        unit[k] = 1.0;
        prior.realise(&unit, basis.col_as_slice_mut(k));
        unit[k] = 0.0;
    }
    &basis * basis.transpose()
}

fn sampled_covariance(prior: &dyn Prior, count: usize) -> Mat<f64> {
    let samples: Vec<_> =
        (0..count).map(|member| prior.sample(Draws::new(1, "test").member(member))).collect();
    let samples = Mat::from_fn(prior.member_len(), count, |i, j| samples[j][i]);
    &samples * samples.transpose() / count as f64
}

fn formula(points: &[[f64; 2]], at: impl Fn([f64; 2]) -> f64) -> Mat<f64> {
    Mat::from_fn(points.len(), points.len(), |i, j| {
        at([points[i][0] - points[j][0], points[i][1] - points[j][1]])
    })
}

fn scattered() -> Vec<[f64; 2]> {
    (0..25)
        .map(|k| [-1.0 + 3.0 * (f64::from(k) * 0.618).fract(), 2.0 + 2.0 * f64::from(k) / 24.0])
        .collect()
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}

#[test]
fn circulant_fields_have_their_formulas_covariance() {
    type Formula = fn(f64) -> f64;
    let kernels: [(Kernel, Formula); 5] = [
        (Kernel::Spherical, |r| if r < 1.0 { 1.0 - 1.5 * r + 0.5 * r.powi(3) } else { 0.0 }),
        (Kernel::Exponential, |r| (-r).exp()),
        (Kernel::Gaussian, |r| (-r * r / 2.0).exp()),
        (Kernel::Matern(1.5), |r| (1.0 + 3f64.sqrt() * r) * (-3f64.sqrt() * r).exp()),
        (Kernel::Matern(2.5), |r| {
            (1.0 + 5f64.sqrt() * r + 5.0 * r * r / 3.0) * (-5f64.sqrt() * r).exp()
        }),
    ];
    for (kernel, expected) in kernels {
        for cells in [[9, 7], [6, 1]] {
            let covariance = Covariance::anisotropic(kernel, 2.0, [1.5, 0.6], 30.0).unwrap();
            let field = Circulant::on_grid(&covariance, &grid(cells));
            let sin = 0.5;
            let cos = 0.75f64.sqrt();
            let expected = formula(&grid(cells).centres(), |[x, y]| {
                4.0 * expected(((x * cos + y * sin) / 1.5).hypot((y * cos - x * sin) / 0.6))
            });
            assert_eq!(field.covariance_error(), None);
            assert!((exact_covariance(&field) - &expected).norm_max() < 1e-5, "{kernel:?}");
            assert!((sampled_covariance(&field, 4000) - &expected).norm_max() < 0.4, "{kernel:?}");
        }
    }
}

#[test]
fn a_length_too_long_to_embed_is_reported() {
    let covariance = Covariance::isotropic(Kernel::Matern(1.5), 1.0, 300.0).unwrap();
    let field = Circulant::on_grid(&covariance, &grid([30, 20]));
    assert!(field.covariance_error().is_some_and(|error| error > 1e-6));
    let expansion = KarhunenLoeve::new(&covariance, &grid([30, 20]), 10).unwrap();
    assert!(expansion.variance_kept() > 0.999_999);
}

#[test]
fn circulant_fields_at_points_keep_a_rough_fields_variance() {
    let covariance = Covariance::anisotropic(Kernel::Spherical, 1.0, [2.5, 1.5], -20.0).unwrap();
    let found = exact_covariance(&Circulant::at_points(&covariance, &scattered()).unwrap());
    assert!((0..25).all(|i| (found[(i, i)] - 1.0).abs() < 1e-5));
    assert!((found - formula(&scattered(), |lag| covariance.at(lag))).norm_max() < 0.04);
}

#[test]
fn kl_expansions_keep_what_a_dense_eigensolver_keeps() {
    let covariance = Covariance::anisotropic(Kernel::Matern(1.5), 2.0, [1.2, 0.7], 40.0).unwrap();
    let grid = grid([36, 24]);
    let full = formula(&grid.centres(), |lag| covariance.at(lag));
    let eigenvalues = full.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
    for modes in [5, 60] {
        let expansion = KarhunenLoeve::new(&covariance, &grid, modes).unwrap();
        let best = eigenvalues.iter().rev().take(modes).sum::<f64>() / (4.0 * 864.0);
        let found = exact_covariance(&expansion.on_grid(&grid).unwrap());
        assert!((expansion.variance_kept() - best).abs() < 1e-3);
        assert!((found.diagonal().column_vector().sum() / (4.0 * 864.0) - best).abs() < 1e-3);
    }
    let smooth = Covariance::isotropic(Kernel::Gaussian, 1.0, 0.8).unwrap();
    let at_points =
        KarhunenLoeve::new(&smooth, &grid, 80).unwrap().at_points(&scattered()).unwrap();
    let expected = formula(&scattered(), |lag| smooth.at(lag));
    assert!((exact_covariance(&at_points) - expected).norm_max() < 1e-4);
}

/// Far from the sides, (1 - L^2 Laplacian)^-2.5 is the Matérn covariance (1 + r / L) exp(-r / L).
#[test]
fn whittle_matern_is_a_matern_covariance() {
    let expansion =
        Laplacian::whittle_matern(&grid([1, 1]), 0.5, 2.0, 0.25, 2.5, Some(4000)).unwrap();
    let expected = formula(&scattered(), |[x, y]| {
        4.0 * (1.0 + x.hypot(y) / 0.25) * (-x.hypot(y) / 0.25).exp()
    });
    let found = exact_covariance(&expansion.at_points(&scattered()).unwrap());
    assert!((found - expected).norm_max() < 0.02);
}

/// The covariance is proportional to the squared pseudo-inverse of the five-point Neumann
/// Laplacian.
#[test]
fn the_inverse_power_matches_a_finite_difference_laplacian() {
    use faer::linalg::solvers::DenseSolveCore;
    let grid = grid([30, 20]);
    let count = 600;
    let adjacent =
        |i: usize, j: usize| f64::from((i % 30).abs_diff(j % 30) + (i / 30).abs_diff(j / 30) == 1);
    let laplacian = Mat::from_fn(count, count, |i, j| {
        if i == j { (0..count).map(|k| adjacent(i, k)).sum() } else { -adjacent(i, j) }
    });
    let constant = Mat::full(count, count, 1.0 / count as f64);
    let inverse = (laplacian + &constant).partial_piv_lu().inverse() - &constant;
    let squared = &inverse * &inverse;
    let expected = &squared * (count as f64 / squared.diagonal().column_vector().sum());
    let expansion = Laplacian::inverse_power(&grid, 0.0, 1.0, 2.0, None).unwrap();
    assert!((exact_covariance(&expansion.on_grid(&grid).unwrap()) - expected).norm_max() < 0.02);
}

#[test]
fn cosine_expansions_report_the_variance_that_they_keep() {
    let grid = grid([60, 40]);
    let expansion = Laplacian::whittle_matern(&grid, 0.2, 3.0, 0.15, 2.0, Some(50)).unwrap();
    let covariance = exact_covariance(&expansion.on_grid(&grid).unwrap());
    let found = covariance.diagonal().column_vector().sum() / (9.0 * 2400.0);
    assert!(found < 0.7);
    assert!((found - expansion.variance_kept()).abs() < 1e-3);
}

#[test]
fn coefficients_carry_over_between_grids_and_lengths() {
    let coarse = grid([12, 8]);
    let fine = grid([36, 24]);
    let draws = Draws::new(1, "test");
    let cosines = |length: f64, grid: &Grid| {
        Laplacian::whittle_matern(grid, 0.25, 1.0, length / 4.0, 5.0, None)
            .unwrap()
            .on_grid(grid)
            .unwrap()
            .sample(draws)
    };
    let eigenfunctions = |length: f64, grid: &Grid| {
        let covariance = Covariance::isotropic(Kernel::Matern(1.5), 1.0, length).unwrap();
        KarhunenLoeve::new(&covariance, grid, 40).unwrap().on_grid(grid).unwrap().sample(draws)
    };
    for sample in [&cosines as &dyn Fn(f64, &Grid) -> Vec<f64>, &eigenfunctions] {
        let on_coarse = sample(0.6, &coarse);
        let on_fine = sample(0.6, &fine);
        for (value, centre) in on_coarse.iter().zip(coarse.centres()) {
            assert!((value - on_fine[fine.cell_at(centre).unwrap()]).abs() < 1e-10);
        }
        assert!((0.95..0.9999).contains(&correlation(&on_fine, &sample(0.75, &fine))));
    }
}

#[test]
fn bad_parameters_are_named() {
    let message = Covariance::isotropic(Kernel::Gaussian, 1.0, -2.0).unwrap_err().to_string();
    assert_eq!(message, "length must be positive, but is -2");
    assert!(Laplacian::inverse_power(&grid([1, 1]), 0.0, 1.0, 1.0, None).is_err());
    let expansion = Laplacian::inverse_power(&grid([1, 1]), 0.0, 1.0, 2.0, None).unwrap();
    assert!(expansion.at_points(&[[9.0, 9.0]]).is_err());
}

/// A [`VariableLength`] held at one length.
struct AtLength(VariableLength, f64);

impl Prior for AtLength {
    fn coefficient_len(&self) -> usize {
        self.0.input_len() - 1
    }
    fn member_len(&self) -> usize {
        self.0.output_len()
    }
    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        self.0.apply(&[coefficients, &[self.1]].concat(), member);
    }
}

#[test]
fn a_variable_length_gives_the_field_of_each_length() {
    let grid = grid([9, 7]);
    let points = scattered();
    for length in [0.2, 0.37, 0.6] {
        let map =
            VariableLength::stationary(Kernel::Exponential, 2.0, [0.2, 0.6], Places::Grid(&grid));
        let expected = formula(&grid.centres(), |[x, y]| 4.0 * (-x.hypot(y) / length).exp());
        assert!((exact_covariance(&AtLength(map.unwrap(), length)) - expected).norm_max() < 4e-3);

        let map =
            VariableLength::stationary(Kernel::Gaussian, 1.0, [0.2, 0.6], Places::Points(&points));
        let expected = formula(&points, |[x, y]| (-0.5 * (x.hypot(y) / length).powi(2)).exp());
        assert!((exact_covariance(&AtLength(map.unwrap(), length)) - expected).norm_max() < 0.01);

        let places = Places::Points(&points);
        let map =
            VariableLength::whittle_matern(&grid, 0.25, 1.0, [0.2, 0.6], 3.0, Some(90), places);
        let fixed = Laplacian::whittle_matern(&grid, 0.25, 1.0, length, 3.0, Some(90)).unwrap();
        let fields =
            [&AtLength(map.unwrap(), length) as &dyn Prior, &fixed.at_points(&points).unwrap()]
                .map(|prior| prior.sample(Draws::new(1, "test")));
        assert!(fields[0].iter().zip(&fields[1]).all(|(a, b)| (a - b).abs() < 5e-3));
    }
}
