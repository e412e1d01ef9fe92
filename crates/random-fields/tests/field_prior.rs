//! A described prior against the fields that it stands for.

use random_fields::{Circulant, Covariance, Draws, Error, FieldKind, FieldPrior, Grid};
use random_fields::{KarhunenLoeve, Kernel, Laplacian, Length, Parameterisation, Places, Prior};

const LENGTH: f64 = 0.3;
const RANGE: Length = Length::Learnt([0.1, 0.3]);

type Change = fn(&mut FieldPrior);

fn grid() -> Grid {
    Grid::new([1.0, 2.0], [2.0, 1.0], [12, 8]).unwrap()
}

fn prior(kind: FieldKind, length: Length) -> FieldPrior {
    let mut prior = FieldPrior::new(kind);
    prior.length = prior.uses("length").then_some(length);
    prior
}

fn isotropic(kind: FieldKind) -> FieldPrior {
    prior(kind, Length::Isotropic(LENGTH))
}

fn draw(field: &dyn Prior) -> Vec<f64> {
    field.sample(Draws::new(1, "prior"))
}

/// A field on the grid, whether the length is known or learnt.
fn sample(prior: &FieldPrior) -> Result<Vec<f64>, Error> {
    let grid = grid();
    if prior.length != Some(RANGE) {
        return Ok(draw(&prior.build(&grid, Places::Grid(&grid))?));
    }
    let map = prior.build_learnt(&grid, Places::Grid(&grid))?;
    let mut member = Draws::new(1, "prior").normals(map.input_len() - 1);
    member.push(0.2);
    let mut field = vec![0.0; map.output_len()];
    map.apply(&member, &mut field);
    Ok(field)
}

#[test]
fn each_name_builds_its_field_with_the_documented_defaults() {
    let grid = grid();
    let full = |kernel| {
        let covariance = Covariance::isotropic(kernel, 1.0, LENGTH).unwrap();
        draw(&Circulant::on_grid(&covariance, &grid))
    };
    let cosines = |modes: Result<Laplacian, _>| draw(&modes.unwrap().on_grid(&grid).unwrap());
    let fields = [
        ("matern", full(Kernel::Matern(1.5))),
        ("exponential", full(Kernel::Exponential)),
        ("spherical", full(Kernel::Spherical)),
        ("gaussian", full(Kernel::Gaussian)),
        ("whittle-matern", cosines(Laplacian::whittle_matern(&grid, 0.25, 1.0, LENGTH, 5.0, None))),
        ("laplacian", cosines(Laplacian::inverse_power(&grid, 0.0, 1.0, 2.0, None))),
    ];
    assert_eq!(fields.len(), FieldKind::ALL.len());
    for (name, field) in fields {
        assert_eq!(sample(&isotropic(FieldKind::named(name).unwrap())), Ok(field), "{name}");
    }
    assert_eq!(FieldKind::named("ensemble"), None);
}

#[test]
fn a_key_changes_the_field_exactly_when_it_is_used() {
    let changes: [(&str, Change); 6] = [
        ("sd", |prior| prior.sd = Some(2.0)),
        ("angle", |prior| prior.angle = Some(30.0)),
        ("smoothness", |prior| prior.smoothness = Some(2.5)),
        ("theta", |prior| prior.theta = Some(3.0)),
        ("margin", |prior| prior.margin = Some(1.0)),
        ("modes", |prior| prior.modes = Some(3)),
    ];
    let priors = [
        isotropic(FieldKind::Matern),
        isotropic(FieldKind::WhittleMatern),
        isotropic(FieldKind::Laplacian),
        prior(FieldKind::Exponential, Length::AlongAcross([0.4, 0.2])),
        prior(FieldKind::Matern, RANGE),
        prior(FieldKind::WhittleMatern, RANGE),
    ];
    for plain in priors {
        let before = sample(&plain).unwrap();
        for (key, change) in changes {
            let mut changed = plain.clone();
            change(&mut changed);
            let after = sample(&changed).unwrap();
            let differs = before.iter().zip(after).any(|(a, b)| (a - b).abs() > 1e-9);
            assert_eq!(differs, plain.uses(key), "{changed:?}");
            assert_eq!(changed.unused_keys(), Vec::from_iter((!differs).then_some(key)));
        }
    }
}

#[test]
fn modes_truncate_a_stationary_kind_alike_at_any_places() {
    let grid = grid();
    let mut prior = isotropic(FieldKind::Gaussian);
    prior.modes = Some(5);
    let field = prior.build(&grid, Places::Grid(&grid)).unwrap();
    let covariance = Covariance::isotropic(Kernel::Gaussian, 1.0, LENGTH).unwrap();
    let modes = KarhunenLoeve::new(&covariance, &grid, 5).unwrap();
    assert_eq!(field.coefficient_len(), 5);
    assert_eq!(field.variance_kept(), Some(modes.variance_kept()));
    assert_eq!(draw(&field), draw(&modes.on_grid(&grid).unwrap()));

    let few = field.at(Places::Points(&grid.centres()[..7])).unwrap();
    assert_eq!(draw(&few), draw(&field)[..7]);
    assert!(matches!(field.at(Places::Points(&[[9.0, 9.0]])), Err(Error::Outside { .. })));
}

#[test]
fn a_value_out_of_range_is_refused_by_its_key() {
    let too_many: Change = |prior| prior.modes = Some(prior.most_modes() + 1);
    let mistakes: [(FieldKind, &str, Change); 8] = [
        (FieldKind::Gaussian, "sd", |prior| prior.sd = Some(0.0)),
        (FieldKind::Gaussian, "length", |prior| prior.length = Some(Length::Isotropic(-1.0))),
        (FieldKind::Gaussian, "angle", |prior| prior.angle = Some(f64::NAN)),
        (FieldKind::Matern, "smoothness", |prior| prior.smoothness = Some(f64::NAN)),
        (FieldKind::Laplacian, "theta", |prior| prior.theta = Some(f64::NAN)),
        (FieldKind::WhittleMatern, "margin", |prior| prior.margin = Some(f64::NAN)),
        (FieldKind::Matern, "modes", too_many),
        (FieldKind::Laplacian, "modes", too_many),
    ];
    for (kind, key, mistake) in mistakes {
        let mut prior = isotropic(kind);
        mistake(&mut prior);
        let Err(Error::Value { what, expected, .. }) = sample(&prior) else { panic!("{prior:?}") };
        assert_eq!(what, key);
        if key == "modes" {
            assert_eq!(expected, format!("from 1 to {}", prior.most_modes()));
        }
    }
}

#[test]
fn a_length_of_the_wrong_form_is_refused() {
    let grid = grid();
    let places = Places::Grid(&grid);
    let wrong = [
        FieldPrior::new(FieldKind::Matern),
        prior(FieldKind::Matern, RANGE),
        prior(FieldKind::WhittleMatern, Length::AlongAcross([0.4, 0.2])),
    ];
    for prior in wrong {
        assert_eq!(prior.build(&grid, places).err(), Some(Error::Length));
    }
    let mut laplacian = FieldPrior::new(FieldKind::Laplacian);
    laplacian.length = Some(RANGE);
    assert_eq!(laplacian.unused_keys(), ["length"]);
    for prior in [laplacian, isotropic(FieldKind::Matern)] {
        assert_eq!(prior.build_learnt(&grid, places).err(), Some(Error::NotLearnt));
    }
}

#[test]
fn the_estimate_of_memory_covers_modes_and_ranges() {
    let grid = grid();
    let places = Places::Grid(&grid);
    let mut truncated = isotropic(FieldKind::Matern);
    assert_eq!(truncated.bytes(places), 0.0);
    truncated.modes = Some(2000);
    assert_eq!(truncated.bytes(places), 3.84e9);
    truncated.modes = Some(usize::MAX);
    assert_eq!(truncated.bytes(places), 0.0);

    // From 0.1 to 0.3 in steps of 8%, there are 16 sets of amplitudes.
    let learnt = prior(FieldKind::Matern, RANGE);
    let table = 16.0 * 8.0 * learnt.build_learnt(&grid, places).unwrap().input_len() as f64;
    assert!((table..4.0 * table).contains(&learnt.bytes(places)));
}

#[test]
fn modes_beyond_those_that_hold_the_variance_have_no_effect() {
    let mut smooth = isotropic(FieldKind::Gaussian);
    smooth.modes = Some(2000);
    let field = smooth.build(&grid(), Places::Grid(&grid())).unwrap();
    assert_eq!(field.coefficient_len(), 2000);
    let shape = |mode: usize| {
        let mut coefficients = vec![0.0; 2000];
        coefficients[mode] = 1.0;
        let mut values = vec![0.0; field.member_len()];
        field.realise(&coefficients, &mut values);
        values
    };
    let shapes: Vec<_> = (0..2000).map(shape).collect();
    assert!(shapes[400..].iter().flatten().all(|&value| value == 0.0));
    let [x, y] = grid().centre(40);
    for (cell, other) in grid().centres().into_iter().enumerate() {
        let covariance: f64 = shapes.iter().map(|shape| shape[40] * shape[cell]).sum();
        let lag = (x - other[0]).hypot(y - other[1]) / LENGTH;
        assert!((covariance - (-lag * lag / 2.0).exp()).abs() < 0.01);
    }
}
