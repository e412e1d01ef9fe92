//! The update with many unknowns, many data and many members.

use std::time::Duration;

use enkf_benches::timing::race;
use enkf_benches::update::{SD, Update};
use enkf_core::Settings;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::{ROUNDING, check_same, python::Python};
use crate::Result;

const BUDGET: Duration = Duration::from_secs(4);

pub fn all(python: &Python) -> Result<()> {
    many_unknowns();
    many_data(python)?;
    println!("\nUpdate, 5 unknowns, 9 data");
    let sizes = [5000, 20_000, 80_000];
    let [mut few, mut some, mut many] =
        sizes.map(|members| Update::new(5, members, 9, Settings::regularizing(0.7)));
    let seconds = race(&mut [&mut || few.step(), &mut || some.step(), &mut || many.step()], BUDGET);
    for (members, seconds) in sizes.into_iter().zip(seconds) {
        println!(
            "  {members} members: {:.1} ms, {:.2} us each",
            1e3 * seconds,
            1e6 * seconds / members as f64
        );
    }
    Ok(())
}

fn many_unknowns() {
    const UNKNOWNS: usize = 1_000_000;
    println!("\nUpdate, 1,000,000 unknowns x 200 members, 1,000 data");
    // Linux lets a process reset the record of its peak memory.
    let was_reset = std::fs::write("/proc/self/clear_refs", "5").is_ok();
    let mut update = Update::new(UNKNOWNS, 200, 1000, Settings::regularizing(0.7));
    update.step();
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .split_once("VmHWM:")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<f64>().ok());
    match peak.filter(|_| was_reset) {
        Some(kibibytes) => println!(
            "  the process's peak memory: {:.2} x the ensemble",
            kibibytes * 1024.0 / (8 * 200 * UNKNOWNS) as f64
        ),
        None => println!("  peak memory is measured on Linux only"),
    }
    let left = Mat::full(UNKNOWNS, 200, 1.5);
    let right = Mat::full(200, 200, 0.5);
    let mut product = Mat::<f64>::zeros(UNKNOWNS, 200);
    let mut multiply = || matmul(&mut product, Accum::Replace, &left, &right, 1.0, Par::Seq);
    let seconds = race(&mut [&mut || update.step(), &mut multiply], BUDGET);
    println!(
        "  {:.2} s, {:.2} x the time of faer's product of that size",
        seconds[0],
        seconds[0] / seconds[1]
    );
}

fn many_data(python: &Python) -> Result<()> {
    const DATA: usize = 100_000;
    println!("\nUpdate, 100,000 data x 200 members, 1,000 unknowns");
    let [mut fewer, mut update] =
        [DATA / 4, DATA].map(|data| Update::new(1000, 200, data, Settings::unregularized()));
    let before = update.inversion.ask().as_slice().to_vec();
    update.step();
    let after = update.inversion.ask().as_slice().to_vec();
    let seconds = race(&mut [&mut || update.step(), &mut || fewer.step()], BUDGET);
    println!(
        "  ours: {:.3} s, {:.1} x the time for a quarter of the data",
        seconds[0],
        seconds[0] / seconds[1]
    );
    if python.has("iterative_ensemble_smoother", "iterative_ensemble_smoother") {
        python.put("members", &[200, 1000], &before)?;
        let predictions: Vec<_> = update.predictions.iter().flatten().flatten().copied().collect();
        python.put("predictions", &[200, DATA], &predictions)?;
        python.put("data", &[DATA], update.inversion.observations().values())?;
        let theirs: f64 = python.run("smoother_update.py", &[&SD.to_string()])?.parse()?;
        check_same("iterative_ensemble_smoother", &after, &python.get("updated")?, ROUNDING)?;
        println!(
            "  iterative_ensemble_smoother: {theirs:.3} s; ours is {:.1} x",
            theirs / seconds[0]
        );
    }
    Ok(())
}
