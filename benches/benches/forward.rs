//! Forward solves per second, on one thread, against each of faer's modes.

use std::time::Duration;

use batch_cholesky::{Backend, Options};
use criterion::{Criterion, Throughput};
use enkf_benches::faer_direct::Mode;
use enkf_benches::{darcy, eit};
use enkf_traits::ForwardModel;

const MEMBERS: usize = 8;

fn compare<M: ForwardModel, B: FnMut(&[f64]) -> Vec<f64>>(
    criterion: &mut Criterion,
    name: &str,
    members: &[f64],
    model: impl Fn(&Options) -> M,
    baseline: impl Fn(Mode) -> B,
) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(MEMBERS as u64));
    for backend in Backend::available().filter(|&backend| backend != Backend::Faer) {
        let model = model(&Options::on(backend));
        let mut evaluator = model.evaluator();
        let mut outputs = vec![0.0; model.output_len() * MEMBERS];
        let mut outcomes = vec![Ok(()); MEMBERS];
        group.bench_function(backend.name(), |bencher| {
            bencher.iter(|| evaluator.evaluate(members, &mut outputs, &mut outcomes))
        });
    }
    for mode in Mode::all() {
        let mut predict = baseline(mode);
        group.bench_function(format!("faer {}", mode.name()), |bencher| {
            bencher.iter(|| {
                members.chunks(members.len() / MEMBERS).map(&mut predict).collect::<Vec<_>>()
            });
        });
    }
}

fn main() {
    let quick = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    let mut criterion = quick.configure_from_args();
    for n in [40, 80, 160, 320] {
        let baseline = |mode: Mode| {
            let mut baseline = darcy::Baseline::new(n, &mode.factory());
            move |member: &[f64]| baseline.predict(member)
        };
        compare(
            &mut criterion,
            &format!("darcy {n} x {n}"),
            &darcy::members(n, MEMBERS),
            |options| darcy::model(n, options),
            baseline,
        );
    }
    for elements in [1600, 6400, 25_600] {
        let body = eit::body(elements);
        let baseline = |mode: Mode| {
            let mut baseline = eit::Baseline::new(&body, &mode.factory());
            move |member: &[f64]| baseline.predict(member)
        };
        compare(
            &mut criterion,
            &format!("eit {elements} elements"),
            &eit::members(&body, MEMBERS),
            |options| eit::model(&body, options),
            baseline,
        );
    }
    criterion.final_summary();
}
