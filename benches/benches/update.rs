//! The update, on all threads, with many unknowns, many data or many members.

use criterion::Criterion;
use enkf_benches::update::Update;
use enkf_core::Settings;

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    for (unknowns, members, data) in
        [(6400, 150, 100), (100_000, 200, 1000), (1000, 200, 100_000), (5, 20_000, 9)]
    {
        let name = format!("update {unknowns} unknowns, {members} members, {data} data");
        criterion.bench_function(&name, |bencher| {
            let mut update = Update::new(unknowns, members, data, Settings::regularizing(0.7));
            bencher.iter(|| update.step());
        });
    }
    criterion.final_summary();
}
