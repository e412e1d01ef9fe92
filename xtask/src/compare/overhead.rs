//! What enkf adds to each run of an external program.

use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use enkf::{Job, Problem};

use crate::Result;

const MEMBERS: usize = 1000;
/// Gives its one parameter back.
const PROBLEM: &str = r#"
    parameter = [{ name = "a", prior = "normal", mean = 0, sd = 1 }]
    data.file = "data.csv"
    method = { kind = "es-mda", steps = 1 }

    [model]
    kind = "command"
    command = ["ln", "in", "outputs.csv"]
    templates = [["in.tpl", "in"]]
"#;

pub fn per_member() -> Result<()> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("in.tpl"), "ptf ~\ny,~a                      ~\n")?;
    std::fs::write(folder.path().join("data.csv"), "name,value,sd\ny,1,1\n")?;
    let start = Instant::now();
    let problem = Problem::parse(PROBLEM, folder.path(), &[format!("method.members={MEMBERS}")])?;
    let job = Job::start(problem, &folder.path().join("run"), false)?;
    job.run(&AtomicBool::new(false), &|_| {})?;
    let ours = start.elapsed().as_secs_f64() / (2 * MEMBERS) as f64;

    let start = Instant::now();
    for member in 0..MEMBERS {
        Command::new("ln")
            .args(["in.tpl", &member.to_string()])
            .current_dir(folder.path())
            .status()?;
    }
    let bare = start.elapsed().as_secs_f64() / MEMBERS as f64;
    println!(
        "\nA program that only links a file: {:.2} ms a member through enkf, {:.2} ms by itself \
         ({:.1} x).",
        1e3 * ours,
        1e3 * bare,
        ours / bare
    );
    Ok(())
}
