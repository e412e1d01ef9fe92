//! Every backend against faer's dense factorisation, which shares no code with the analysis.

use batch_cholesky::{Backend, Cholesky, Error, Loads, Options, Reduction, System};
use faer::Mat;
use faer::linalg::solvers::Solve;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The error allowed on a random network, as a share of the largest entry expected.
const TOLERANCE: f64 = 1e-12;

/// Members of a resistor network: one coefficient per edge. An edge from a node to itself grounds
/// it.
#[derive(Clone, Debug)]
struct Network {
    nodes: usize,
    edges: Vec<(usize, usize)>,
    members: Vec<Vec<f64>>,
    positions: Option<Vec<[f64; 2]>>,
}

impl Network {
    fn random(nodes: usize, degree: usize, members: usize, placed: bool, seed: u64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut edges: Vec<_> = (0..nodes).map(|node| (node, node)).collect();
        let random_edge = |_| (rng.random_range(0..nodes), rng.random_range(0..nodes));
        edges.extend((0..nodes * degree / 2).map(random_edge));
        let members = (0..members)
            .map(|_| edges.iter().map(|_| rng.random_range(0.1..2.0)).collect())
            .collect();
        let positions = placed.then(|| (0..nodes).map(|_| [rng.random(), rng.random()]).collect());
        Self { nodes, edges, members, positions }
    }

    fn system(&self) -> System {
        let mut system = System::new(self.nodes, self.edges.len());
        for (edge, &(a, b)) in self.edges.iter().enumerate() {
            system.add(a, a, edge, 1.0);
            if a != b {
                system.add(b, b, edge, 1.0);
                system.add(a, b, edge, -1.0);
            }
        }
        system
    }

    fn dense(&self, member: usize) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.nodes, self.nodes);
        for (&(a, b), conductance) in self.edges.iter().zip(&self.members[member]) {
            matrix[(a, a)] += conductance;
            if a != b {
                matrix[(b, b)] += conductance;
                matrix[(a, b)] -= conductance;
                matrix[(b, a)] -= conductance;
            }
        }
        matrix
    }

    fn options(&self) -> impl Iterator<Item = Options> {
        Backend::available().map(|backend| {
            let mut options = Options::on(backend);
            options.positions = self.positions.clone();
            options
        })
    }
}

fn solve(matrix: &Mat<f64>, right: &Mat<f64>) -> Mat<f64> {
    matrix.llt(faer::Side::Lower).unwrap().solve(right)
}

fn assert_rows(found: &[f64], expected: &Mat<f64>, tolerance: f64) {
    assert_eq!(found.len(), expected.nrows() * expected.ncols());
    let scale = expected.norm_max().max(1e-300);
    for (index, value) in found.iter().enumerate() {
        let wanted = expected[(index / expected.ncols(), index % expected.ncols())];
        assert!(
            (value - wanted).abs() <= tolerance * scale,
            "entry {index}: {value} against {wanted}"
        );
    }
}

fn networks() -> impl Strategy<Value = Network> {
    let nodes = 1..160usize;
    let degree = prop_oneof![0..6usize, 6..40usize];
    let members = 1..20usize;
    (nodes, degree, members, any::<bool>(), any::<u64>()).prop_map(
        |(nodes, degree, members, placed, seed)| {
            Network::random(nodes, degree, members, placed, seed)
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn many_right_hand_sides(network in networks(), columns in 1..8usize) {
        let per_member = network.nodes * columns;
        let len = network.members.len() * per_member;
        let right: Vec<f64> = (0..len).map(|i| (i as f64).sin()).collect();
        for options in network.options() {
            let cholesky = Cholesky::analyse(&network.system(), &options).unwrap();
            let factors = cholesky.factorize(&network.members.concat()).unwrap();
            let solutions = factors.solve(&right).unwrap();
            prop_assert_eq!(solutions.len(), network.members.len());
            for (member, solution) in solutions.into_iter().enumerate() {
                let own = &right[member * per_member..];
                let right = Mat::from_fn(network.nodes, columns, |i, j| own[j * network.nodes + i]);
                let expected = solve(&network.dense(member), &right).transpose().to_owned();
                assert_rows(&solution.unwrap(), &expected, TOLERANCE);
            }
        }
    }

    #[test]
    fn sums_of_the_solution(mut network in networks(), count in 0..40usize) {
        network.members.iter_mut().for_each(|member| member[0] = 1.0);
        let nodes = network.nodes;
        let read = |sum: usize, term: usize| ((7 * sum + 3 * term) % nodes, term as f64 - 0.5);
        let sums: Vec<Vec<_>> =
            (0..count).map(|sum| (0..sum % 5).map(|term| read(sum, term)).collect()).collect();
        let mut loads = Loads::new(2);
        let mut right = Mat::zeros(nodes, 2);
        for node in 0..nodes {
            loads.add(node, node % 2, 0, 1.0);
            right[(node, node % 2)] = 1.0;
        }
        for options in network.options() {
            let reduction = Reduction::sums(&network.system(), &loads, &sums, 0, &options).unwrap();
            prop_assert_eq!(reduction.order().len(), nodes);
            let results = reduction.evaluate(&network.members.concat()).unwrap();
            for (member, found) in results.into_iter().enumerate() {
                let solution = solve(&network.dense(member), &right);
                let expected = Mat::from_fn(count, 2, |sum, load| {
                    sums[sum].iter().map(|&(node, weight)| weight * solution[(node, load)]).sum()
                });
                assert_rows(&found.unwrap(), &expected, TOLERANCE);
            }
        }
    }

    #[test]
    fn schur_complements(network in networks(), step in 1..12usize) {
        let chosen: Vec<usize> = (0..network.nodes).rev().step_by(step).collect();
        let others: Vec<usize> = (0..network.nodes).filter(|node| !chosen.contains(node)).collect();
        for options in network.options() {
            let system = network.system();
            let reduction = Reduction::schur_complement(&system, &chosen, &options).unwrap();
            let results = reduction.evaluate(&network.members.concat()).unwrap();
            prop_assert_eq!(results.len(), network.members.len());
            for (member, schur) in results.into_iter().enumerate() {
                let dense = network.dense(member);
                let block = |rows: &[usize], columns: &[usize]| {
                    Mat::from_fn(rows.len(), columns.len(), |i, j| dense[(rows[i], columns[j])])
                };
                let response = solve(&block(&others, &others), &block(&others, &chosen));
                let eliminated = block(&chosen, &others) * response;
                let expected = block(&chosen, &chosen) - eliminated;
                assert_rows(&schur.unwrap(), &expected, TOLERANCE);
            }
        }
    }

    #[test]
    fn chosen_solutions_for_sparse_and_dense_loads(
        network in networks(),
        count in 1..9usize,
        step in 1..50usize,
    ) {
        let nodes = network.nodes;
        let dense_load = (0..nodes).map(|row| (row, 0));
        let point_loads = (2..count).map(|load| (load * 37 % nodes, load));
        let terms: Vec<(usize, usize)> = dense_load.chain(point_loads).collect();
        let mut loads = Loads::new(count);
        terms.iter().for_each(|&(row, load)| loads.add(row, load, row, 0.5));
        let wanted: Vec<usize> = (0..nodes).rev().step_by(step).chain([nodes - 1]).collect();
        for options in network.options() {
            let system = network.system();
            let reduction = Reduction::solutions(&system, &loads, &wanted, &options).unwrap();
            let results = reduction.evaluate(&network.members.concat()).unwrap();
            prop_assert_eq!(results.len(), network.members.len());
            for (member, found) in results.into_iter().enumerate() {
                let mut right = Mat::zeros(nodes, count);
                for &(row, load) in &terms {
                    right[(row, load)] += 0.5 * network.members[member][row];
                }
                let all = solve(&network.dense(member), &right);
                let expected = Mat::from_fn(wanted.len(), count, |i, j| all[(wanted[i], j)]);
                assert_rows(&found.unwrap(), &expected, TOLERANCE);
            }
        }
    }
}

#[test]
fn a_bad_member_does_not_disturb_its_neighbours() {
    let network = Network::random(90, 5, 11, true, 3);
    for options in network.options() {
        let cholesky = Cholesky::analyse(&network.system(), &options).unwrap();
        let reduction = Reduction::schur_complement(&network.system(), &[0, 1], &options).unwrap();
        let run = |members: &[Vec<f64>]| {
            let factors = cholesky.factorize(&members.concat()).unwrap();
            let solutions = factors.solve(&[1.0; 11 * 90]).unwrap();
            [solutions, reduction.evaluate(&members.concat()).unwrap()]
        };
        let clean = run(&network.members);
        for (bad, value) in [(0, -1e3), (2, f64::NAN), (5, f64::INFINITY), (10, f64::NEG_INFINITY)]
        {
            let mut members = network.members.clone();
            members[bad][40] = value;
            for (found, clean) in run(&members).iter().zip(&clean) {
                assert!(found[bad].is_err(), "{value} on {:?}", options.backend);
                for member in (0..11).filter(|&member| member != bad) {
                    assert!(found[member].is_ok());
                    assert!(found[member] == clean[member]);
                }
            }
        }
    }
}

#[test]
fn a_memory_limit_takes_fewer_lanes_and_then_faer() {
    let system = Network::random(100, 4, 1, false, 1).system();
    let mut options = Options::default();
    let mut chosen = Cholesky::analyse(&system, &options).unwrap().statistics();
    assert_eq!(chosen.backend, Backend::best());
    while chosen.backend != Backend::Faer {
        options.memory_limit = Some(chosen.bytes - 1);
        let smaller = Cholesky::analyse(&system, &options).unwrap().statistics();
        assert!(smaller.backend.lanes() < chosen.backend.lanes());
        assert!(smaller.bytes < chosen.bytes);
        chosen = smaller;
    }
}

#[test]
fn mistakes_are_errors() {
    let options = Options::default();
    let system = System::from_entries(2, [(0, 0), (1, 1)]);
    let outside = System::from_entries(2, [(0, 0), (2, 1)]);
    assert!(matches!(
        Cholesky::analyse(&outside, &options),
        Err(Error::OutOfRange { index: 2, .. })
    ));
    assert!(matches!(
        Reduction::schur_complement(&system, &[1, 1], &options),
        Err(Error::Repeated { unknown: 1 })
    ));
    let cholesky = Cholesky::analyse(&system, &options).unwrap();
    assert!(matches!(cholesky.factorize(&[1.0; 3]), Err(Error::Length { .. })));
    assert!(matches!(
        cholesky.factorize(&[1.0; 2]).unwrap().solve(&[1.0; 3]),
        Err(Error::Length { .. })
    ));
    let missing = *Backend::ALL.iter().find(|backend| !backend.is_available()).unwrap();
    assert!(matches!(
        Cholesky::analyse(&system, &Options::on(missing)),
        Err(Error::Unavailable(_))
    ));
}

/// Six decades of contrast, on cells ten times as wide as they are high.
#[test]
#[ignore = "needs ENKF_DATA"]
fn the_spe10_field() {
    let folder = std::env::var("ENKF_DATA").expect("ENKF_DATA names the data folder");
    let bytes =
        std::fs::read(format!("{folder}/fields/spe10_model1_log_permeability.npy")).unwrap();
    let field = enkf_formats::Array::parse(&bytes, None).unwrap().values().to_vec();
    let rows = 20;
    let columns = 100;
    let cells = 0..rows * columns;
    let mut edges: Vec<_> =
        cells.clone().filter(|cell| cell % columns > 0).map(|cell| (cell - 1, cell)).collect();
    edges.extend((columns..rows * columns).map(|cell| (cell - columns, cell)));
    edges.extend((0..rows).map(|row| (row * columns, row * columns)));
    let conductance = |&(a, b): &(usize, usize)| {
        let aspect = if b - a == columns { 10.0 } else { 0.1 };
        aspect * 2.0 / ((-field[a]).exp() + (-field[b]).exp())
    };
    let members = vec![edges.iter().map(conductance).collect()];
    let positions =
        Some(cells.map(|cell| [(cell % columns) as f64, (cell / columns) as f64]).collect());
    let network = Network { nodes: rows * columns, edges, members, positions };
    let expected = solve(&network.dense(0), &Mat::ones(network.nodes, 1));
    for options in network.options() {
        let cholesky = Cholesky::analyse(&network.system(), &options).unwrap();
        let factors = cholesky.factorize(&network.members[0]).unwrap();
        let solutions = factors.solve(&vec![1.0; network.nodes]).unwrap();
        assert_rows(solutions[0].as_ref().unwrap(), &expected, 1e-9);
    }
}
