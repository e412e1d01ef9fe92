//! The scheme against closed forms and conservation.

use std::f64::consts::PI;

use enkf_traits::{Draws, ForwardModel, Grid};
use pde_darcy::{Aquifer, Backend, Boundary, Darcy, Error, Item, Options, Reading, Side};

fn grid(cells: [usize; 2]) -> Grid {
    Grid::new([0.0, 0.0], [2.0, 1.0], cells).unwrap()
}

fn predict(aquifer: &Aquifer, points: &[[f64; 2]], field: &[f64]) -> Vec<f64> {
    let readings: Vec<_> = points.iter().map(|&point| Reading::new(point, None)).collect();
    Darcy::new(aquifer, &readings, &Options::default()).unwrap().predict(field).unwrap()
}

/// Every kind of source and boundary, around a hole.
fn busy_aquifer() -> Aquifer {
    let grid = grid([16, 10]);
    let mut aquifer = Aquifer::new(grid);
    let is_outside_hole = |[x, y]: &[f64; 2]| (x - 1.0).hypot(y - 0.5) > 0.2;
    aquifer.set_active(grid.centres().iter().map(is_outside_hole).collect());
    aquifer.set_recharge(vec![0.5; 160]);
    aquifer.set_side(Side::South, Boundary::Head(1.0));
    aquifer.set_side(Side::West, Boundary::Inflow(3.0));
    aquifer.add_fixed_head(grid.centre(15), 2.0);
    aquifer.add_leakage(grid.centre(20), 4.0, 0.7);
    aquifer.add_well([0.3, 0.42], -1.5, None);
    aquifer.add_well([1.6, 0.55], 2.5, Some(7));
    aquifer.add_well([0.6, 0.15], -4.0, Some(3));
    aquifer
}

#[test]
fn heads_converge_at_second_order_everywhere() {
    // h = 3 + cos(pi x) sin(pi y) and K = exp(x / 2 + y), on cells that are not square.
    let head = |[x, y]: [f64; 2]| 3.0 + (PI * x).cos() * (PI * y).sin();
    let source = |[x, y]: [f64; 2]| {
        let hx = -PI * (PI * x).sin() * (PI * y).sin();
        let hy = PI * (PI * x).cos() * (PI * y).cos();
        (x / 2.0 + y).exp() * (2.0 * PI * PI * (head([x, y]) - 3.0) - hx / 2.0 - hy)
    };
    let points = Grid::new([-0.01, -0.01], [2.02, 1.02], [101, 51]).unwrap().centres();
    let errors = [8, 16, 32].map(|n| {
        let grid = grid([3 * n, n]);
        let mut aquifer = Aquifer::new(grid);
        aquifer.set_side(Side::South, Boundary::Head(3.0));
        aquifer.set_side(Side::North, Boundary::Head(3.0));
        aquifer.set_recharge(grid.centres().into_iter().map(source).collect());
        let field: Vec<f64> = grid.centres().iter().map(|[x, y]| x / 2.0 + y).collect();
        predict(&aquifer, &points, &field)
            .iter()
            .zip(&points)
            .map(|(h, &point)| (h - head(point)).abs())
            .fold(0.0, f64::max)
    });
    assert!(
        errors[2] < 5e-3 && errors.windows(2).all(|pair| (3.5..4.6).contains(&(pair[0] / pair[1]))),
        "{errors:?}"
    );
}

#[test]
fn layers_in_series_are_exact_up_to_the_faces() {
    let grid = grid([8, 3]);
    let mut aquifer = Aquifer::new(grid);
    aquifer.set_side(Side::West, Boundary::Inflow(6.0));
    aquifer.set_side(Side::East, Boundary::Head(10.0));
    let field: Vec<f64> = grid
        .centres()
        .iter()
        .map(|[x, _]| if *x < 1.0 { 2f64.ln() } else { 300f64.ln() })
        .collect();
    let heads = predict(&aquifer, &[[0.0, 0.0], [0.4, 0.9], [1.5, 0.5], [2.0, 1.0]], &field);
    let exact = [13.02, 11.82, 10.01, 10.0];
    assert!(
        heads.iter().zip(exact).all(|(found, expected)| (found - expected).abs() < 1e-10),
        "{heads:?}"
    );
}

#[test]
fn what_flows_in_flows_out_in_every_test() {
    let aquifer = busy_aquifer();
    let field = Draws::new(1, "field").normals(160);
    let dx = 0.125;
    let dy = 0.1;
    let k = |cell: usize| field[cell].exp();
    let heads = Darcy::heads(&aquifer, &field, &[None, Some(3), Some(7)]).unwrap();
    for (h, pumped) in heads.iter().zip([-1.5, -5.5, 1.0]) {
        let free_cells = h.iter().filter(|head| head.is_finite()).count() - 1;
        let sources = 0.5 * dx * dy * free_cells as f64 + 3.0 + pumped + 0.7 * (4.0 - h[20]);
        let to_south: f64 =
            (144..160).map(|cell| k(cell) * (h[cell] - 1.0) * dx / (dy / 2.0)).sum();
        let to_fixed =
            |cell: usize, shape: f64| shape * 2.0 / (1.0 / k(cell) + 1.0 / k(15)) * (h[cell] - 2.0);
        let imbalance = sources - to_south - to_fixed(14, dy / dx) - to_fixed(31, dx / dy);
        assert!(imbalance.abs() < 1e-11);
        assert!(free_cells < 159);
        assert!(h[15] == 2.0);
    }
}

#[test]
fn backends_agree_and_a_bad_member_fails_alone() {
    let aquifer = busy_aquifer();
    let readings = [([0.1, 0.9], None), ([1.7, 0.3], Some(7)), ([0.01, 0.02], Some(3))]
        .map(|(at, test)| Reading::new(at, test));
    let mut fields = Draws::new(1, "field").normals(160 * 11);
    let inactive = aquifer.active().iter().position(|active| !active).unwrap();
    fields[160 * 2 + inactive] = f64::NAN;
    fields[160 * 5 + 3] = 1e4;
    let reference = Darcy::new(&aquifer, &readings, &Options::on(Backend::Faer)).unwrap();
    for backend in Backend::available() {
        let model = Darcy::new(&aquifer, &readings, &Options::on(backend)).unwrap();
        let mut heads = [0.0; 33];
        let mut outcomes = vec![Ok(()); 11];
        model.evaluator().evaluate(&fields, &mut heads, &mut outcomes);
        for (member, outcome) in outcomes.iter().enumerate() {
            assert_eq!(outcome.is_err(), member == 5);
            if member != 5 {
                let expected = reference.predict(&fields[member * 160..][..160]).unwrap();
                assert!(
                    expected.iter().zip(&heads[member * 3..]).all(|(a, b)| (a - b).abs() < 1e-11)
                );
            }
        }
    }
}

#[test]
fn refining_keeps_the_sources_in_place() {
    let mut aquifer = Aquifer::new(grid([20, 10]));
    aquifer.set_side(Side::South, Boundary::Head(0.0));
    aquifer.add_well([0.42, 0.73], 1.0, None);
    let points = [[0.1, 0.3], [1.0, 0.9], [1.9, 0.8]];
    let coarse = predict(&aquifer, &points, &[0.0; 200]);
    let fine = predict(&aquifer.refined(3).unwrap(), &points, &[0.0; 1800]);
    assert!(
        coarse.iter().zip(&fine).all(|(a, b)| (a / b - 1.0).abs() < 0.01),
        "{coarse:?} {fine:?}"
    );

    // With a very high conductivity the head is level, and the river takes all of the well's water.
    aquifer.set_side(Side::South, Boundary::NoFlow);
    aquifer.add_leakage([1.51, 0.58], 1.0, 0.25);
    let level = predict(&aquifer.refined(3).unwrap(), &points, &[12.0; 1800]);
    assert!((level[0] - 5.0).abs() < 1e-4);
}

#[test]
fn errors_say_where() {
    let error = |aquifer: &Aquifer, readings: &[Reading]| {
        Darcy::new(aquifer, readings, &Options::default()).err().unwrap()
    };
    let mut split = Aquifer::new(grid([4, 1]));
    split.set_side(Side::West, Boundary::Head(0.0));
    split.set_active(vec![true, false, true, true]);
    assert_eq!(error(&split, &[]), Error::Floating { cells: 2, position: [1.25, 0.5] });

    let mut aquifer = busy_aquifer();
    let in_hole = error(&aquifer, &[Reading::new([1.01, 0.51], None)]).to_string();
    assert!(
        in_hole.contains("(1.01, 0.51) is in an inactive cell (row 5 from the north, column 9"),
        "{in_hole}"
    );
    let unknown_test = error(&aquifer, &[Reading::new([0.1, 0.1], Some(4))]);
    assert!(unknown_test.to_string().contains("has no well"));
    aquifer.add_well([2.5, 0.5], 1.0, None);
    assert!(matches!(
        error(&aquifer, &[]),
        Error::Item { item: Item::Well(3), position: [2.5, 0.5], .. }
    ));
}

#[test]
fn the_quicker_order_gives_the_same_heads_in_less_memory() {
    let aquifer = busy_aquifer().refined(4).unwrap();
    let places = grid([6, 2]).centres();
    let readings: Vec<_> = [None, Some(3), Some(7)]
        .into_iter()
        .flat_map(|test| places.iter().map(move |&place| Reading::new(place, test)))
        .collect();
    for level in [-30.0, 0.0, 12.0] {
        let field: Vec<f64> = (0..64 * 40).map(|cell| level + f64::from(cell).sin()).collect();
        let [(first, first_bytes), (quick, bytes)] = [true, false].map(|keeps_order| {
            let mut options = Options::default();
            options.keeps_order = keeps_order;
            let model = Darcy::new(&aquifer, &readings, &options).unwrap();
            (model.predict(&field).unwrap(), model.statistics().bytes)
        });
        assert!(first.iter().zip(quick).all(|(a, b)| (b / a - 1.0).abs() < 1e-10), "{level}");
        assert!(bytes < first_bytes);
    }
}
