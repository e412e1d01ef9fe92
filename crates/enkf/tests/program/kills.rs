//! 200 runs, of every kind of model and method, that are killed at random and then resumed.
//! `tests/outside` does the same to a UM-Bridge run.

use std::time::Instant;

use enkf_traits::Draws;

use crate::{Desk, wait_until};

/// Kills a run at `count` random moments after it has claimed its folder, and resumes each.
#[track_caller]
fn survives_kills(desk: &Desk, problem: &str, count: usize) {
    let start = Instant::now();
    desk.ok(&format!("run {problem} --out whole --force"));
    let mut length = start.elapsed();
    let mut killed = 0;
    for (attempt, draw) in Draws::new(1, "kills").normals(20 * count).into_iter().enumerate() {
        let out = format!("r{attempt}");
        let mut child = desk.spawn(&format!("run {problem} --out {out}"));
        wait_until(|| desk.path(&out).join("resolved.toml").exists());
        // A normal draw's later digits are uniform.
        let share = (1000.0 * draw).rem_euclid(1.0);
        std::thread::sleep(length.mul_f64(share));
        child.kill().unwrap();
        // A run that ended first does not count.
        if child.wait().unwrap().success() {
            length = length.mul_f64(0.95)
        } else {
            killed += 1
        }
        desk.ok(&format!("resume {out}"));
        desk.assert_same_run("whole", &out);
        std::fs::remove_dir_all(desk.path(&out)).ok();
        if killed == count {
            return;
        }
    }
    panic!("only {killed} runs were killed");
}

#[test]
fn kills_of_a_costly_run_with_a_failing_member() {
    let desk = Desk::black_box("test $ENKF_MEMBER != 3 || exit 1");
    survives_kills(&desk, "p --set method.update=perturbed --set method.steps=3", 50);
}

#[test]
fn kills_of_every_method() {
    for method in [
        "kind='regularizing'",
        "kind='unregularized'",
        "kind='tempered',robust=true",
        "kind='es-mda',cross_validate=true",
        "kind='iterated'",
        "kind='unscented'",
        "kind='gauss-newton'",
        "kind='levenberg-marquardt'",
    ] {
        survives_kills(
            &Desk::black_box(""),
            &format!("p --set method={{{method},members=10}}"),
            10,
        );
    }
}

#[test]
fn kills_of_a_pest_run() {
    survives_kills(&crate::pestpp::case(3, "ies_num_reals 12"), "p/case.pst", 20);
}

#[test]
fn kills_of_every_built_in_model() {
    for (example, settings) in [
        ("darcy", "model.cells=[24,24] --set method.kind=tempered --set method.members=60"),
        ("pumping", "seed=2"),
        (
            "pumping-tomography",
            "method.members=24 --set method.kind=es-mda --set data.noise.absolute=0.05",
        ),
        ("eit", "model.mesh.elements=500 --set method.members=60 --set method.kind=es-mda"),
        ("frames", "model.mesh.elements=500 --set field.modes=40 --set method.members=48"),
    ] {
        survives_kills(&Desk::with(example), &format!("p --set {settings}"), 10);
    }
}
