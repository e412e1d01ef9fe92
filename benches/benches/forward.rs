//! Forward solves per second, on one thread, against each of faer's modes.

use std::time::Duration;

use batch_cholesky::{Backend, Options};
use criterion::{Criterion, Throughput};
use enkf_benches::darcy;
use enkf_benches::faer_solver::Mode;
use enkf_traits::ForwardModel;

const MEMBERS: usize = 8;

fn darcy(criterion: &mut Criterion) {
    for n in [80, 160, 320] {
        let mut group = criterion.benchmark_group(format!("darcy {n} x {n}"));
        group.throughput(Throughput::Elements(MEMBERS as u64));
        let members = darcy::members(n, MEMBERS);
        let (mut heads, mut outcomes) = (vec![0.0; 100 * MEMBERS], vec![Ok(()); MEMBERS]);
        for backend in Backend::available().filter(|&backend| backend != Backend::Faer) {
            let model = darcy::model(n, &Options::on(backend));
            let mut evaluator = model.evaluator();
            group.bench_function(backend.name(), |bencher| {
                bencher.iter(|| evaluator.evaluate(&members, &mut heads, &mut outcomes))
            });
        }
        for mode in Mode::all() {
            let mut baseline = darcy::Baseline::new(n, mode);
            group.bench_function(format!("faer {}", mode.name()), |bencher| {
                bencher.iter(|| {
                    members.chunks(n * n).map(|member| baseline.predict(member)).collect::<Vec<_>>()
                });
            });
        }
        group.finish();
    }
}

fn main() {
    let quick = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    let mut criterion = quick.configure_from_args();
    darcy(&mut criterion);
    criterion.final_summary();
}
