//! Runs that are killed, interrupted or starved of disk, and then resumed.

use crate::black_box::is_running;
use crate::{Desk, signal, wait_until};

/// Holds one member of the second iteration until `$DESK/go` exists.
const HOLD: &str = concat!(
    r#"if [ "$ENKF_ITERATION $ENKF_MEMBER" = "1 7" -a ! -e "$DESK/go" ]; then "#,
    r#"sleep 600 & echo $! > "$DESK/pid"; mv "$DESK/pid" "$DESK/held"; wait; fi"#,
);
const ONE_BY_ONE: &str = "--set runner.concurrent=1";

fn held_run(desk: &Desk) -> std::process::Child {
    let child = desk.spawn(&format!("run p --out r {ONE_BY_ONE}"));
    wait_until(|| desk.path("held").exists());
    child
}

#[test]
fn a_killed_driver_leaves_no_process_and_repeats_no_finished_member() {
    let desk = Desk::black_box(HOLD);
    let mut child = held_run(&desk);
    desk.refuses("resume r", &["another enkf"]);
    desk.refuses("run p --out r --force", &["another enkf"]);
    child.kill().unwrap();
    child.wait().unwrap();
    wait_until(|| !is_running(&desk.lines("held")[0]));
    desk.refuses("run p --out r", &["enkf resume"]);
    desk.refuses("report r", &["has not ended"]);

    desk.write("go", "");
    desk.ok("resume r");
    let members = (0..36).map(|run| format!("{} {}", run / 12, run % 12));
    let expected: Vec<_> = members.chain(["2 12".to_owned()]).collect();
    assert_eq!(desk.lines("runs"), expected);
    desk.says(0, "resume r", &["already finished"]);
}

#[test]
fn ctrl_c_leaves_a_run_that_notices_changed_inputs() {
    let desk = Desk::black_box(HOLD);
    let mut child = held_run(&desk);
    signal(&child, "INT");
    assert_eq!(child.wait().unwrap().code(), Some(130));
    wait_until(|| !is_running(&desk.lines("held")[0]));
    assert!(desk.summary("r")["status"] == "interrupted");
    assert!(desk.summary("r")["iterations"] == 1);

    desk.write("go", "");
    desk.refuses("resume r --set seed=2", &["have changed", "`seed`"]);
    desk.refuses("resume r --force --set method.members=13", &["12 members"]);
    for (file, name) in [("p/model.sh", "the file model.sh"), ("p/data.csv", "`data.file`")] {
        let text = desk.text(file);
        desk.write(file, text.clone() + "\n");
        desk.refuses("resume r", &[name, "--force"]);
        desk.write(file, text);
    }
    desk.ok(&format!("run p --out whole {ONE_BY_ONE}"));
    desk.write("p/problem.toml", "seed = 5");
    desk.says(0, "resume r", &["problem.toml has been edited"]);
    desk.assert_same_run("whole", "r");
}

#[test]
fn a_built_in_run_goes_on_from_its_limit_even_after_a_move() {
    let desk = Desk::with("tomography");
    desk.ok("run p --out whole");
    desk.exits(3, "run p --set method.max_iterations=3");
    std::fs::rename(desk.path("p"), desk.path("moved")).unwrap();
    desk.ok("resume moved/run --threads 1 --set method.max_iterations=100");
    for file in ["ensemble.npy", "history.csv", "predictions.csv"] {
        assert!(
            desk.bytes(&format!("whole/{file}")) == desk.bytes(&format!("moved/run/{file}")),
            "{file}"
        );
    }
}

#[test]
fn a_damaged_or_later_checkpoint_is_refused() {
    let desk = Desk::black_box("");
    desk.exits(3, "run p --out r --set method.max_iterations=1");
    let good = desk.bytes("r/checkpoint.bin");
    let flipped = |place: usize| {
        let mut bytes = good.clone();
        bytes[place] ^= 1;
        bytes
    };
    for bad in [flipped(30), flipped(good.len() - 9), good[..good.len() - 8].to_vec(), Vec::new()] {
        desk.write("r/checkpoint.bin", bad);
        desk.refuses("resume r", &["checkpoint.bin", "damaged"]);
        assert!(desk.path("r/parameters.csv").exists());
    }
    desk.write("r/checkpoint.bin", "enkf checkpoint 3\n");
    desk.refuses("resume r", &["newer enkf"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_named_and_the_checkpoint_stays() {
    let fill = concat!(
        r#"test "$ENKF_ITERATION $ENKF_MEMBER" != "1 0" -o -e "$DESK/go" || "#,
        r#"ln -s /dev/full "$DESK/r/.checkpoint.bin.partial""#,
    );
    let desk = Desk::black_box(fill);
    desk.says(1, "run p --out r", &["checkpoint.bin", "the disk is full"]);
    desk.write("go", "");
    desk.ok("resume r");
    assert_eq!(desk.lines("runs").len(), 36 + crate::black_box::AT_THE_ESTIMATE);
    desk.ok("run p --out whole");
    desk.assert_same_run("whole", "r");
}

#[test]
fn a_file_that_changes_during_a_run_reaches_no_member() {
    let edit = r#"test "$ENKF_ITERATION $ENKF_MEMBER" != "1 3" -o -e "$DESK/go" || echo exit >> "$DESK/p/model.sh""#;
    let desk = Desk::black_box(edit);
    let original = desk.text("p/model.sh");
    desk.says(1, &format!("run p --out r {ONE_BY_ONE}"), &["model.sh changed during the run"]);
    assert_eq!(desk.lines("runs").last().unwrap(), "1 3");

    desk.write("p/model.sh", original);
    desk.write("go", "");
    desk.ok("resume r");
    desk.ok(&format!("run p --out whole {ONE_BY_ONE}"));
    desk.assert_same_run("whole", "r");
}
