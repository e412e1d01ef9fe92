//! Pumping tests against closed forms, which are evaluated here by quadrature in time.

use std::f64::consts::{PI, TAU};

use pde_darcy::transient::{
    Error, GradedGrid, Item, Layer, Property, Pumping, Rate, Reading, Site, Unknown, Value, Well,
};
use pde_darcy::{Backend, ForwardModel, Options};

const RATE: f64 = 0.01;
/// As shares of a curve's peak.
const CLOSED_FORM_ERROR: f64 = 2e-4;
const GRID_ERROR: f64 = 0.01;

/// Simpson's rule in ln x.
fn integral(low: f64, high: f64, f: impl Fn(f64) -> f64) -> f64 {
    let steps = 4000;
    let step = (high / low).ln() / f64::from(steps);
    let term = |index: i32| {
        let x = low * (step * f64::from(index)).exp();
        let weight = if index % steps == 0 { 1 } else { 2 + 2 * (index % 2) };
        f64::from(weight) * x * f(x)
    };
    (0..=steps).map(term).sum::<f64>() * step / 3.0
}

#[derive(Clone, Copy)]
struct Aquifer {
    t: f64,
    s: f64,
    c: f64,
}

impl Aquifer {
    /// Hantush and Jacob (1955), which is Theis (1935) if nothing leaks.
    fn drawdown(self, r: f64, time: f64) -> f64 {
        if time <= 0.0 {
            return 0.0;
        }
        let u = r * r * self.s / (4.0 * self.t * time);
        let leakage = r * r / (4.0 * self.t * self.c);
        RATE / (2.0 * TAU * self.t) * integral(u, u + 50.0, |y| (-y - leakage / y).exp() / y)
    }

    /// With `as_field`, the transmissivity is a field, so that the automatic grid is used.
    fn layer(self, as_field: Option<f64>) -> Layer {
        let field = |length| Property::Field { median: self.t, log_sd: 0.0, lengths: [length; 2] };
        let transmissivity = as_field.map_or(Property::Known(self.t), field);
        let mut layer = Layer::new(transmissivity, Property::Known(self.s));
        layer.resistance = self.c.is_finite().then_some(Property::Known(self.c));
        layer
    }
}

fn well(position: [f64; 2], radius: f64) -> Well {
    let mut well = Well::new("w", position);
    well.radius = Some(radius);
    well
}

fn times(first: f64, last: f64) -> Vec<f64> {
    (0..=24).map(|step| first * (last / first).powf(f64::from(step) / 24.0)).collect()
}

/// The first well pumps, and every well is read at each time.
fn site(layers: Vec<Layer>, wells: Vec<Well>, times: &[f64]) -> Site {
    let mut site = Site::default();
    let curve = |well| times.iter().map(move |&time| Reading::new(0, well, time));
    site.readings = (0..wells.len()).flat_map(curve).collect();
    site.rates = vec![Rate::new(0, 0, 0.0, RATE)];
    site.layers = layers;
    site.wells = wells;
    site
}

/// With any field uniform, at the first layer's transmissivity.
fn solve(site: &Site) -> Vec<f64> {
    let model = Pumping::new(site.clone(), &Options::default()).unwrap();
    let level = match site.layers[0].transmissivity {
        Property::Field { median, .. } => median.ln(),
        _ => 0.0,
    };
    model.predict(&vec![level; model.input_len()]).unwrap()
}

fn worst_error(site: &Site, exact: impl Fn(&Reading) -> f64) -> f64 {
    error_of(site, &solve(site), exact)
}

/// The greatest error in any well, as a share of its curve's peak.
fn error_of(site: &Site, found: &[f64], exact: impl Fn(&Reading) -> f64) -> f64 {
    let in_well = |well: usize| {
        let rows = site.readings.iter().zip(found).filter(|(reading, _)| reading.well == well);
        let pairs: Vec<_> = rows.map(|(reading, &found)| (exact(reading), found)).collect();
        let peak = pairs.iter().map(|(exact, _)| exact.abs()).fold(f64::MIN_POSITIVE, f64::max);
        pairs.iter().map(|(exact, found)| (exact - found).abs() / peak).fold(0.0, f64::max)
    };
    let worst = (0..site.wells.len()).map(in_well).fold(0.0, f64::max);
    println!("{worst:.5}");
    worst
}

fn distance(site: &Site, a: usize, b: usize) -> f64 {
    let [a, b] = [&site.wells[a], &site.wells[b]];
    let apart = (a.position[0] - b.position[0]).hypot(a.position[1] - b.position[1]);
    apart.max(a.radius.unwrap())
}

#[test]
fn theis_and_hantush_are_matched_at_every_scale() {
    let none = f64::INFINITY;
    let cases = [
        (Aquifer { t: 5e-3, s: 2e-4, c: none }, 90.0, [6.0, 5e4]),
        (Aquifer { t: 2e-2, s: 5e-2, c: none }, 25.0, [30.0, 6e3]),
        (Aquifer { t: 1e-2, s: 0.2, c: none }, 200.0, [300.0, 3e5]),
        (Aquifer { t: 1e-6, s: 1e-6, c: none }, 8.0, [1.0, 1e6]),
        (Aquifer { t: 2e-2, s: 2e-3, c: 3e7 }, 120.0, [100.0, 3e5]),
        (Aquifer { t: 1e-3, s: 1e-4, c: 2e6 }, 60.0, [5.0, 1e5]),
    ];
    for (aquifer, size, [first, last]) in cases {
        let places = [[0.0, 0.0], [0.02, 0.01], [0.0, -0.3], [-0.45, 0.4], [1.0, 0.0], [0.6, 0.7]];
        let wells = places.map(|[x, y]| well([5e5 + size * x, 6e6 + size * y], 0.02));
        let lengths = [None, Some(0.1 * size), Some(0.5 * size), Some(5.0 * size)];
        for length in lengths {
            let site = site(vec![aquifer.layer(length)], wells.to_vec(), &times(first, last));
            let exact = |at: &Reading| aquifer.drawdown(distance(&site, 0, at.well), at.time);
            let allowed = if length.is_some() { GRID_ERROR } else { CLOSED_FORM_ERROR };
            assert!(worst_error(&site, exact) < allowed, "{size} {length:?}");
        }
    }
}

#[test]
fn the_grid_serves_aquifers_far_from_the_priors_medians() {
    let field = |median| Property::Field { median, log_sd: 1.5, lengths: [10.0; 2] };
    let wells = [[0.0, 0.0], [4.0, -3.0], [11.0, 6.0], [-9.0, 14.0]].map(|at| well(at, 0.03));
    let layers = vec![Layer::new(field(1e-2), field(1e-3))];
    let site = site(layers, wells.into(), &times(30.0, 6e3));
    let model = Pumping::new(site.clone(), &Options::default()).unwrap();
    let cells = model.map().unwrap().cell_count();
    for sds in [-2.0, -1.0, 0.0, 1.0, 2.5] {
        let factor = f64::exp(1.5 * sds);
        let aquifer = Aquifer { t: 1e-2 * factor, s: 1e-3 / factor, c: f64::INFINITY };
        let logs = [aquifer.t.ln(), aquifer.s.ln()];
        let member = [vec![logs[0]; cells], vec![logs[1]; cells], logs.to_vec()].concat();
        let exact = |at: &Reading| aquifer.drawdown(distance(&site, 0, at.well), at.time);
        assert!(error_of(&site, &model.predict(&member).unwrap(), exact) < GRID_ERROR, "{sds}");
    }
}

#[test]
fn steps_recovery_and_several_wells_superpose() {
    let aquifer = Aquifer { t: 3e-3, s: 1e-3, c: f64::INFINITY };
    let wells = [[0.0, 0.0], [31.7, 0.4], [12.2, 17.9], [33.0, 2.0]].map(|at| well(at, 0.05));
    let steps = [(0, 100.0, 1.0), (0, 2000.0, 2.5), (0, 9000.0, 0.0), (1, 4000.0, -0.7)];
    let mut moments = times(110.0, 3e4);
    moments.extend([0.0, 100.0, 2000.0, 2010.0, 9000.0, 9020.0]);
    for (length, allowed) in [(None, CLOSED_FORM_ERROR), (Some(15.0), GRID_ERROR)] {
        let mut site = site(vec![aquifer.layer(length)], wells.to_vec(), &moments);
        site.rates =
            steps.map(|(well, start, share)| Rate::new(0, well, start, share * RATE)).into();
        site.rates.reverse();
        let changes = [(0, 100.0, 1.0), (0, 2000.0, 1.5), (0, 9000.0, -2.5), (1, 4000.0, -0.7)];
        let exact = |at: &Reading| {
            let part = |(well, start, share): (usize, f64, f64)| {
                share * aquifer.drawdown(distance(&site, well, at.well), at.time - start)
            };
            changes.map(part).iter().sum()
        };
        assert!(worst_error(&site, exact) < allowed);
    }
}

/// Papadopulos and Cooper (1967), in the pumped well: their integral of Bessel functions.
fn large_well(aquifer: Aquifer, radius: f64, casing_radius: f64, time: f64) -> f64 {
    use puruspe::{Jn, Yn};
    let alpha = aquifer.s * (radius / casing_radius).powi(2);
    let u = radius * radius * aquifer.s / (4.0 * aquifer.t * time);
    let integrand = |b: f64| {
        let first = b * Jn(0, b) - 2.0 * alpha * Jn(1, b);
        let second = b * Yn(0, b) - 2.0 * alpha * Yn(1, b);
        -(-b * b / (4.0 * u)).exp_m1() / (b.powi(3) * (first * first + second * second))
    };
    let sum = integral(1e-4 * u.min(alpha).sqrt(), 100.0, integrand);
    RATE / (2.0 * TAU * aquifer.t) * 32.0 * alpha * alpha / (PI * PI) * sum
}

#[test]
fn casing_storage_matches_papadopulos_and_cooper() {
    for (s, radius, casing_radius) in [(1e-4, 0.15, 0.4), (1e-2, 1.0, 1.0), (0.1, 0.5, 0.5)] {
        let aquifer = Aquifer { t: 2e-3, s, c: f64::INFINITY };
        for (length, allowed) in [(None, CLOSED_FORM_ERROR), (Some(30.0), GRID_ERROR)] {
            let mut pumped = well([3.0, 4.0], radius);
            pumped.casing_radius = Value::Known(casing_radius);
            let site = site(vec![aquifer.layer(length)], vec![pumped], &times(1.0, 1e5));
            let exact = |at: &Reading| large_well(aquifer, radius, casing_radius, at.time);
            assert!(worst_error(&site, exact) < allowed);
        }
    }
}

/// A negative skin acts as a wider well, which may be wider than its cell.
#[test]
fn a_well_may_outgrow_its_cell() {
    let aquifer = Aquifer { t: 2e-3, s: 0.05, c: f64::INFINITY };
    for skin in [-1.0, -2.5, -4.0] {
        let mut pumped = well([3.0, 4.0], 0.08);
        pumped.casing_radius = Value::Known(0.3);
        pumped.skin = Value::Known(skin);
        let site = site(vec![aquifer.layer(Some(10.0))], vec![pumped], &times(5.0, 1e4));
        let exact = |at: &Reading| large_well(aquifer, 0.08 * f64::exp(-skin), 0.3, at.time);
        assert!(worst_error(&site, exact) < GRID_ERROR, "{skin}");
    }
}

#[test]
fn a_skin_of_either_sign_adds_its_loss_in_the_pumped_well_alone() {
    let aquifer = Aquifer { t: 2e-3, s: 1e-5, c: f64::INFINITY };
    for (length, allowed) in [(None, CLOSED_FORM_ERROR), (Some(30.0), GRID_ERROR)] {
        for skin in [-2.5, 4.0] {
            let mut wells = vec![well([0.0; 2], 0.1), well([40.0, 9.0], 0.1)];
            wells[0].skin = Value::Known(skin);
            let site = site(vec![aquifer.layer(length)], wells, &times(100.0, 1e5));
            let exact = |at: &Reading| {
                let loss = if at.well == 0 { skin * RATE / (TAU * aquifer.t) } else { 0.0 };
                loss + aquifer.drawdown(distance(&site, 0, at.well), at.time)
            };
            assert!(worst_error(&site, exact) < allowed);
        }
    }
}

#[test]
fn a_layer_that_only_stores_is_first_a_constant_level_and_then_adds_its_storage() {
    let early = Aquifer { t: 1e-2, s: 1e-5, c: 1e5 };
    let late = Aquifer { s: 0.2 + early.s, c: f64::INFINITY, ..early };
    for length in [None, Some(20.0)] {
        let mut store = Layer::new(Property::Known(0.0), Property::Known(0.2));
        store.resistance = Some(Property::Known(early.c));
        let layers = vec![Aquifer { c: f64::INFINITY, ..early }.layer(length), store];
        let wells = vec![well([0.0; 2], 0.05), well([15.0, 5.0], 0.05)];
        // The delay is the resistance times the storage: 2e4.
        for (aquifer, moments) in [(early, times(0.1, 50.0)), (late, times(1e7, 1e8))] {
            let site = site(layers.clone(), wells.clone(), &moments);
            let exact = |at: &Reading| aquifer.drawdown(distance(&site, 0, at.well), at.time);
            assert!(worst_error(&site, exact) < GRID_ERROR);
        }
    }
}

#[test]
fn the_grid_and_the_closed_form_agree_on_three_layers() {
    let aquifers = [(4e-3, 1e-3, 5e7), (1e-5, 5e-3, 2e6), (9e-3, 2e-4, 2e6)];
    let mut wells = [[0.0, 0.0], [0.0, 0.0], [20.0, 7.0], [20.0, 7.0]].map(|at| well(at, 0.1));
    wells.iter_mut().zip([0, 2, 1, 2]).for_each(|(well, layer)| well.layer = layer);
    wells[0].casing_radius = Value::Known(0.2);
    let [closed, gridded] = [None, Some(20.0)].map(|length| {
        let mut layers = aquifers.map(|(t, s, c)| Aquifer { t, s, c }.layer(None));
        layers[0] = Aquifer { t: 4e-3, s: 1e-3, c: 5e7 }.layer(length);
        site(layers.into(), wells.to_vec(), &times(20.0, 2e5))
    });
    let exact = solve(&closed);
    let place = |at: &Reading| closed.readings.iter().position(|other| other == at).unwrap();
    assert!(worst_error(&gridded, |at| exact[place(at)]) < GRID_ERROR);
}

#[test]
fn a_well_with_a_radius_is_placed_and_read_exactly_on_a_given_grid() {
    let aquifer = Aquifer { t: 1e-2, s: 1e-3, c: f64::INFINITY };
    let wells = [[2.0, 0.7], [3.1, 1.2], [-4.0, 0.7], [8.0, 0.7]].map(|at| well(at, 0.1));
    let mut site = site(vec![aquifer.layer(None)], wells.into(), &times(30.0, 600.0));
    site.grid = Some(GradedGrid::new([-302.5, -242.0], &[5.0; 121], &[4.0; 121]).unwrap());
    let exact = |at: &Reading| aquifer.drawdown(distance(&site, 0, at.well), at.time);
    assert!(worst_error(&site, exact) < GRID_ERROR);
}

/// Three wells that each pump in a test of their own, in rough fields.
fn tomography() -> Site {
    let field = |median| Property::Field { median, log_sd: 1.0, lengths: [8.0; 2] };
    let mut site = Site::default();
    site.layers = vec![Layer::new(field(1e-2), field(1e-2))];
    site.wells = [[0.0, 0.0], [1.3, 0.9], [17.0, -6.2]].map(|at| well(at, 0.08)).into();
    site.wells[0].casing_radius = Value::Unknown;
    site.wells[2].skin = Value::Unknown;
    for test in 0..3 {
        site.rates.push(Rate::new(test, test, 0.0, RATE));
        for well in 0..3 {
            site.readings.extend([20.0, 3000.0].map(|time| Reading::new(test, well, time)));
        }
    }
    site
}

fn rough_member(model: &Pumping, index: usize) -> Vec<f64> {
    let draws = enkf_traits::Draws::new(3, "rough").member(index).normals(model.input_len());
    let mut member: Vec<f64> = draws.iter().map(|draw| draw - 4.0).collect();
    *member.last_mut().unwrap() += 4.0;
    member
}

#[test]
fn reciprocity_holds_in_rough_fields() {
    let model = Pumping::new(tomography(), &Options::default()).unwrap();
    assert_eq!(model.numbers()[2..], [Unknown::CasingRadius(0), Unknown::Skin(2)]);
    let drawdowns = model.predict(&rough_member(&model, 0)).unwrap();
    for (a, b, time) in [(0, 1, 0), (0, 1, 1), (0, 2, 1), (1, 2, 0), (1, 2, 1)] {
        let [there, back] = [6 * a + 2 * b + time, 6 * b + 2 * a + time].map(|row| drawdowns[row]);
        assert!(there > 0.0 && (there - back).abs() < 1e-8, "{there} {back}");
    }
}

#[test]
fn members_keep_to_their_own_lanes_on_every_backend() {
    let reference = Pumping::new(tomography(), &Options::on(Backend::Faer)).unwrap();
    let mut members: Vec<_> = (0..10).map(|index| rough_member(&reference, index)).collect();
    members[4][0] = f64::NAN;
    let expected: Vec<_> = members.iter().map(|member| reference.predict(member)).collect();
    for backend in Backend::available() {
        let model = Pumping::new(tomography(), &Options::on(backend)).unwrap();
        let mut outputs = vec![0.0; members.len() * model.output_len()];
        let mut outcomes = vec![Ok(()); members.len()];
        model.evaluator().evaluate(&members.concat(), &mut outputs, &mut outcomes);
        for (index, found) in outputs.chunks(model.output_len()).enumerate() {
            assert_eq!(outcomes[index].is_err(), index == 4);
            let mut pairs = expected[index].iter().flatten().zip(found);
            assert!(pairs.all(|(a, b)| (a - b).abs() < 1e-7), "{backend}");
        }
    }
}

#[test]
fn a_field_lies_on_its_map_with_the_north_first() {
    let aquifer = Aquifer { t: 1e-2, s: 1e-3, c: f64::INFINITY };
    let wells = [[0.0, 0.0], [0.0, 20.0], [0.0, -20.0], [20.0, 0.0], [-20.0, 0.0]];
    let site = site(vec![aquifer.layer(Some(10.0))], wells.map(|at| well(at, 0.1)).into(), &[30.0]);
    let model = Pumping::new(site, &Options::default()).unwrap();
    let is_walled = |[x, y]: [f64; 2]| (8.0..14.0).contains(&y) || (8.0..14.0).contains(&-x);
    let log = |centre| if is_walled(centre) { -12.0 } else { aquifer.t.ln() };
    let field: Vec<f64> = model.map().unwrap().centres().into_iter().map(log).collect();
    let [_, north, south, east, west] = model.predict(&field).unwrap()[..] else { panic!() };
    assert!(north < 0.1 * south && west < 0.1 * east);
}

#[test]
fn snapshots_show_the_cone() {
    let aquifer = Aquifer { t: 1e-2, s: 1e-3, c: f64::INFINITY };
    let wells = vec![well([0.0; 2], 0.1), well([30.0, 10.0], 0.1)];
    let site = site(vec![aquifer.layer(None)], wells, &[500.0]);
    let model = Pumping::new(site, &Options::default()).unwrap();
    let (map, drawdowns) = model.snapshots(&[], &[(0, 500.0)]).unwrap();
    for ([x, y], found) in map.centres().into_iter().zip(drawdowns).step_by(37) {
        assert!((found - aquifer.drawdown(x.hypot(y), 500.0)).abs() < 1e-4);
    }
}

#[test]
fn mistakes_name_their_item() {
    let blames = |item: Item, words: &str, spoil: &dyn Fn(&mut Site)| {
        let mut site = tomography();
        spoil(&mut site);
        let Err(Error::Item { item: found, problem }) = Pumping::new(site, &Options::default())
        else {
            panic!("{words}")
        };
        assert!(found == item && problem.contains(words), "{found:?} {problem}");
    };
    blames(Item::Well(1), "read where it pumps", &|site| site.wells[1].radius = None);
    blames(Item::Well(2), "since it has a skin", &|site| site.wells[2].radius = None);
    blames(Item::Well(1), "the last layer is 1", &|site| site.wells[1].layer = 1);
    blames(Item::Rate(3), "already has a rate", &|site| site.rates.push(site.rates[0]));
    blames(Item::Reading(2), "no well has a rate", &|site| site.readings[2].test = 7);
    blames(Item::Layer(1), "needs a `resistance`", &|site| {
        site.layers.push(site.layers[0].clone())
    });
    blames(Item::Layer(0), "needs a grid", &|site| site.layers[0].fixed = vec![true]);
    blames(Item::Layer(0), "positive", &|site| site.layers[0].storage = Property::Known(0.0));
    blames(Item::Well(2), "outside the grid", &|site| {
        site.grid = GradedGrid::new([-5.0; 2], &[10.0], &[10.0]).ok();
    });
}
