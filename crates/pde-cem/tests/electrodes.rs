//! The model against a closed form, a Fourier series and reciprocity; the mesher; and mistakes.

use std::f64::consts::{PI, TAU};

use enkf_traits::{Draws, ForwardModel};
use faer::{Mat, linalg::solvers::Solve};
use pde_cem::{Backend, Body, Cem, Direction, Error, Mesh, Options, Outline, Patterns, Protocol};

fn disc(electrodes: usize, elements: usize, grading: f64) -> Body {
    let outline = Outline::disc([0.0; 2], 1.0).unwrap();
    let places =
        outline.evenly_spaced(electrodes, PI / electrodes as f64, 0.0, Direction::Counterclockwise);
    Body::from_outline(&outline, &places, elements, grading).unwrap()
}

fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    assert!(a.len() == b.len());
    assert!(a.iter().chain(b).all(|value| value.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// The voltages on `disc` by a Fourier series for the boundary potential. The mode of order n has
/// the energy pi n sigma, and the contacts add the integral of (v - V)^2 / z.
fn series_voltages(currents: &[f64], sigma: f64, impedances: &[f64]) -> Vec<f64> {
    const ORDERS: usize = 400;
    let count = currents.len();
    let modes = 2 * ORDERS + 1;
    let half = PI / count as f64 / 2.0;
    // Mode k is cos(n theta - phase); the integral of such a wave over an electrode is in closed
    // form.
    let wave = |k: usize| {
        let phase = if k > 0 && k.is_multiple_of(2) { PI / 2.0 } else { 0.0 };
        (k.div_ceil(2) as f64, phase)
    };
    let integral = |electrode: usize, n: f64, phase: f64| {
        let at_centre = (n * TAU * electrode as f64 / count as f64 - phase).cos();
        let effective_width = if n == 0.0 { 2.0 * half } else { 2.0 * (n * half).sin() / n };
        at_centre * effective_width
    };
    let matrix = Mat::from_fn(modes + count, modes + count, |i, j| {
        let (i, j) = (i.max(j), i.min(j));
        let (n, p) = wave(i);
        let (m, q) = wave(j);
        match (i.checked_sub(modes), j.checked_sub(modes)) {
            (None, _) => {
                let contact = |e: usize| {
                    (integral(e, n - m, p - q) + integral(e, n + m, p + q)) / (2.0 * impedances[e])
                };
                (0..count).map(contact).sum::<f64>() + if i == j { PI * n * sigma } else { 0.0 }
            }
            (Some(e), None) => -integral(e, m, q) / impedances[e],
            (Some(e), Some(other)) => {
                1.0 + if e == other { 2.0 * half / impedances[e] } else { 0.0 }
            }
        }
    });
    let right =
        Mat::from_fn(modes + count, 1, |i, _| i.checked_sub(modes).map_or(0.0, |e| currents[e]));
    matrix.llt(faer::Side::Lower).unwrap().solve(right).col_as_slice(0)[modes..].to_vec()
}

#[test]
fn voltages_converge_at_second_order_to_the_series_solution() {
    let currents = [1.0, 0.0, -0.3, 0.0, -0.7, 0.0];
    let impedances = [0.1, 0.2, 0.1, 0.3, 0.15, 0.1];
    let exact = series_voltages(&currents, 2.0, &impedances);
    let protocol =
        Protocol::new(Patterns::new(6, currents.to_vec()).unwrap(), Patterns::each_electrode(6))
            .unwrap();
    let errors = [2000, 8000, 32000].map(|elements| {
        let body = disc(6, elements, 4.0);
        let model = Cem::new(&body, &protocol, Some(&impedances), &Options::default()).unwrap();
        let field = vec![2f64.ln(); body.triangles().len()];
        largest_difference(&model.predict(&field).unwrap(), &exact)
    });
    assert!(
        errors[2] < 5e-4 && errors.windows(2).all(|pair| (3.0..5.0).contains(&(pair[0] / pair[1]))),
        "{errors:?}"
    );
}

/// A 2 x 1 bar with an electrode over each end obeys Ohm's law exactly.
#[test]
fn a_bar_has_its_series_resistance_and_a_linear_potential() {
    let outline = Outline::polygon(&[[0.0, 0.0], [0.0, 1.0], [2.0, 1.0], [2.0, 0.0]]).unwrap();
    let places = [outline.at_angle(180.0, 1.0), outline.near([2.2, 0.5], 1.0)];
    let body = Body::from_outline(&outline, &places, 300, 2.0).unwrap();
    let protocol =
        Protocol::new(Patterns::new(2, vec![3.0, -3.0]).unwrap(), Patterns::each_electrode(2))
            .unwrap();
    let field = vec![4f64.ln(); body.triangles().len()];
    let model = Cem::new(&body, &protocol, Some(&[0.1, 0.4]), &Options::default()).unwrap();
    let voltages = model.predict(&field).unwrap();
    assert!(largest_difference(&voltages, &[1.5, -1.5]) < 1e-11);
    let expected: Vec<f64> = body.nodes().iter().map(|[x, _]| 1.5 - 0.3 - 0.75 * x).collect();
    let potentials = Cem::potentials(&body, &protocol, &[0.1, 0.4], &field).unwrap();
    assert!(largest_difference(&potentials[0], &expected) < 1e-11);
}

#[test]
fn every_backend_obeys_reciprocity_and_takes_impedances_from_members() {
    let body = disc(8, 600, 4.0);
    let protocol = Protocol::new(Patterns::trigonometric(8), Patterns::trigonometric(8)).unwrap();
    let len = body.triangles().len() + 8;
    let mut members = Draws::new(1, "members").normals(len * 9);
    members[len * 3] = f64::NAN;
    for backend in Backend::available() {
        let model = Cem::new(&body, &protocol, None, &Options::on(backend)).unwrap();
        let mut voltages = vec![0.0; 49 * 9];
        let mut outcomes = vec![Ok(()); 9];
        model.evaluator().evaluate(&members, &mut voltages, &mut outcomes);
        assert!(
            outcomes.iter().enumerate().all(|(member, outcome)| outcome.is_err() == (member == 3))
        );
        for (member, voltages) in
            members.chunks(len).zip(voltages.chunks(49)).filter(|(member, _)| !member[0].is_nan())
        {
            let transposed: Vec<f64> = (0..49).map(|k| voltages[k % 7 * 7 + k / 7]).collect();
            let field = &member[..len - 8];
            let impedances = member[len - 8..].iter().map(|z| z.exp()).collect::<Vec<_>>();
            let known =
                Cem::new(&body, &protocol, Some(&impedances), &Options::on(Backend::Faer)).unwrap();
            assert!(largest_difference(voltages, &transposed) < 1e-10);
            assert!(largest_difference(voltages, &known.predict(field).unwrap()) < 1e-10);
        }
    }
}

#[test]
fn discs_are_meshed_with_the_asked_size_grading_and_electrodes() {
    for (electrodes, elements) in [(16, 6400), (16, 7744), (32, 3000), (4, 200)] {
        let body = disc(electrodes, elements, 4.0);
        assert!((0..=1).contains(&(body.triangles().len() - elements)));
        for (index, edges) in body.electrodes().iter().enumerate() {
            for side in [-0.25, 0.25] {
                let (y, x) = (TAU * (index as f64 + side) / electrodes as f64).sin_cos();
                let is_at_end =
                    |&node: &usize| largest_difference(&body.nodes()[node], &[x, y]) < 1e-12;
                assert!(edges.as_flattened().iter().any(is_at_end));
            }
        }
        let areas = body.areas();
        let centroids = body.centroids();
        for (triangle, area) in body.triangles().iter().zip(&areas) {
            let [a, b, c] = triangle.map(|node| body.nodes()[node]);
            let squares: f64 = [(a, b), (b, c), (c, a)]
                .iter()
                .map(|(p, q)| (p[0] - q[0]).powi(2) + (p[1] - q[1]).powi(2))
                .sum();
            assert!(4.0 * 3f64.sqrt() * area / squares > 0.5, "a poor triangle among {elements}");
        }
        let within =
            |radius: f64| centroids.iter().filter(|[x, y]| x.hypot(*y) < radius).count() as f64;
        assert!(within(0.5f64.sqrt()) < 0.4 * elements as f64);
    }
}

#[test]
fn a_concave_polygon_is_filled_exactly_and_takes_electrodes_again() {
    let outline = Outline::polygon(&[
        [0.0, 0.0],
        [3.0, 0.0],
        [3.0, 2.0],
        [2.0, 2.0],
        [2.0, 0.7],
        [1.0, 0.7],
        [1.0, 2.0],
        [0.0, 2.0],
    ])
    .unwrap();
    let places = outline.evenly_spaced(7, 0.5, 270.0, Direction::Clockwise);
    let body = Body::from_outline(&outline, &places, 1500, 3.0).unwrap();
    assert!((body.areas().iter().sum::<f64>() - 4.7).abs() < 1e-12);
    assert!(largest_difference(&body.refined().electrode_widths(), &[0.5; 7]) < 1e-12);
    let places = body.outline().evenly_spaced(7, 0.5, 270.0, Direction::Clockwise);
    assert_eq!(
        Body::with_places(Mesh::clone(&body), &places).unwrap().electrodes(),
        body.electrodes()
    );
    // Clockwise from the bottom, the second electrode is on the western side.
    assert!(body.nodes()[body.electrodes()[1][0][0]][0].abs() < 1e-12);

    let grid = body.bounding_grid([30, 20]).unwrap();
    for (owner, centre) in body.rasterize(&grid).into_iter().zip(grid.centres()) {
        assert_eq!(owner.is_some(), outline.contains(centre));
    }
}

#[test]
fn mistakes_are_named() {
    let unbalanced = Protocol::new(
        Patterns::new(3, vec![1.0, -1.0, 0.0, 1.0, 0.0, -0.5]).unwrap(),
        Patterns::skip(3, 0),
    );
    assert_eq!(unbalanced, Err(Error::Unbalanced { pattern: 1, sum: 0.5 }));
    let outline = Outline::disc([0.0; 2], 1.0).unwrap();
    let places = outline.evenly_spaced(8, 0.8, 0.0, Direction::Clockwise);
    let crowded = Body::from_outline(&outline, &places, 500, 4.0);
    assert!(
        crowded.unwrap_err().to_string().starts_with("electrode 2 overlaps or touches electrode 1")
    );
    assert_eq!(
        Outline::polygon(&[[0.0, 0.0], [2.0, 1.0], [2.0, 0.0], [0.0, 2.0]]).err(),
        Some(Error::Outline)
    );

    let nodes = vec![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [2.0, 0.0], [2.0, 1.0]];
    let mesh = |second: [usize; 3]| Mesh::new(nodes.clone(), vec![[0, 1, 2], second]);
    for (second, problem) in [
        ([1, 2, 9], "uses node 10"),
        ([0, 1, 4], "has no area"),
        ([0, 1, 3], "overlaps triangle 1"),
        ([3, 4, 5], "not joined"),
    ] {
        let message = mesh(second).unwrap_err().to_string();
        assert!(message.starts_with("triangle 2") && message.contains(problem), "{message}");
    }
    let inner = Body::new(mesh([1, 2, 3]).unwrap(), vec![vec![[0, 1]], vec![[1, 2]]]);
    assert!(inner.unwrap_err().to_string().contains("not on the boundary"));

    let body = disc(4, 100, 2.0);
    let protocol = Protocol::new(Patterns::skip(4, 0), Patterns::skip(4, 0)).unwrap();
    let shorted = Cem::new(&body, &protocol, Some(&[1e-17; 4]), &Options::default()).unwrap();
    assert!(shorted.predict(&vec![0.0; body.triangles().len()]).is_err());
}
