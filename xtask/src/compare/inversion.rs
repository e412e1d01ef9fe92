//! The paper's Darcy example as a whole process, against NumPy and CHOLMOD.

use std::process::Command;
use std::time::Instant;

use enkf_benches::{darcy, timing::median};
use enkf_formats::{Column, Table};

use super::{AS_ENKF, check_same, python::Python};
use crate::Result;

/// How far the two final means may differ, relative to the largest value. Rounding adds up over the
/// updates, so this is looser than for one solve.
const FINAL_TOLERANCE: f64 = 1e-7;

pub fn whole_process(python: &Python) -> Result<()> {
    println!("\nThe paper's Darcy inversion, whole process with its report");
    let enkf = |arguments: &str| -> Result<f64> {
        let start = Instant::now();
        let mut command = Command::new(std::env::current_exe()?);
        let output = command
            .env(AS_ENKF, "1")
            .current_dir(python.folder())
            .args(arguments.split(' '))
            .output()?;
        if output.status.success() {
            Ok(start.elapsed().as_secs_f64())
        } else {
            Err(String::from_utf8_lossy(&output.stderr).into())
        }
    };
    let ours = |threads: usize| {
        (0..3)
            .map(|_| enkf(&format!("run darcy --force --threads {threads}")))
            .collect::<Result<Vec<f64>>>()
    };
    enkf("new darcy darcy")?;
    println!("  ours, two threads: {:.2} s", median(ours(2)?));
    let mut seconds = ours(1)?;
    if !python.has("sksparse.cholmod, matplotlib", "NumPy + CHOLMOD") {
        println!("  ours: {:.2} s", median(seconds));
        return Ok(());
    }

    // To reach the same answer it is given our members, data and ordering, and spared making them.
    let problem = enkf::Problem::read(&python.folder().join("darcy/problem.toml"), &[])?;
    python.put("members", &[150, 80, 80], problem.first_ensemble()?.as_slice())?;
    python.put("truth", &[80, 80], problem.truth().ok_or("the example has no truth")?)?;
    let ranks: Vec<f64> = darcy::ranks(80).into_iter().map(|rank| rank as f64).collect();
    python.put("ranks", &[6400], &ranks)?;
    let names = [["x"], ["y"], ["observed"], ["sd"]];
    let bytes = std::fs::read(python.folder().join("darcy/run/predictions.csv"))?;
    let columns = names.each_ref().map(|name| Column::number(name));
    let table = Table::parse(&bytes, &columns)?;
    let data = table
        .rows()
        .flat_map(|row| names.map(|[name]| row.number(name)))
        .collect::<std::result::Result<Vec<f64>, _>>()?;
    python.put("data", &[100, 4], &data)?;

    let mut theirs = |mode: &'static str| -> Result<(f64, &str)> {
        let elapsed = python.run("numpy_inversion.py", &[mode])?.trim().parse()?;
        let our_mean = python.get("darcy/run/mean")?;
        let their_mean = python.get("mean")?;
        check_same("NumPy + CHOLMOD", &our_mean, &their_mean, FINAL_TOLERANCE)?;
        seconds.extend(ours(1)?);
        Ok((elapsed, mode))
    };
    let simplicial = theirs("simplicial")?;
    let supernodal = theirs("supernodal")?;
    let (first, mode) = std::cmp::min_by(simplicial, supernodal, |a, b| a.0.total_cmp(&b.0));
    let best = median(vec![first, theirs(mode)?.0, theirs(mode)?.0]);
    let ours = median(seconds);
    println!("  NumPy + CHOLMOD, {mode}, without start-up, imports or set-up: {best:.2} s");
    println!("  ours, with all of those: {ours:.2} s, {:.1} x", best / ours);
    Ok(())
}
