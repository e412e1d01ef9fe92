//! The Slurm runner against stand-ins for Slurm's commands, which can show states at will.
//! `tests/outside` runs it against the real thing.

use std::os::unix::fs::PermissionsExt;

use crate::{Desk, signal, wait_until};

const SLURM: &str = "--set runner.kind=slurm --set runner.poll=0.1";

/// Runs the array's tasks in turn once `$DESK/hold` is gone, but never those listed in
/// `$DESK/skip`.
const SBATCH: &str = r#"
printf '%s\n' "$*" >> "$DESK/submitted"
for word; do case $word in --array=*) last=${word#*-*-*-};; esac; done
skip=$(cat "$DESK/skip"; : > "$DESK/skip")
rm -f "$DESK/ended"
(while [ -e "$DESK/hold" ]; do sleep 0.02; done
for task in $(seq 0 "$last"); do
    case " $skip " in *" $task "*) ;; *) SLURM_ARRAY_TASK_ID=$task bash "$word";; esac
done; touch "$DESK/ended") > /dev/null 2>&1 &
"#;
const SQUEUE: &str = r#"
echo >> "$DESK/polled"
if [ -e "$DESK/ended" ]; then cat "$DESK/states"; else seq 0 99 | sed 's/$/|PENDING|Priority/'; fi
"#;

fn with_scheduler(desk: Desk) -> Desk {
    for (name, script) in
        [("sbatch", SBATCH), ("squeue", SQUEUE), ("scancel", r#"echo "$@" >> "$DESK/cancelled""#)]
    {
        desk.write(&format!("bin/{name}"), format!("#!/bin/sh\n{script}"));
        std::fs::set_permissions(desk.path("bin").join(name), PermissionsExt::from_mode(0o755))
            .unwrap();
    }
    desk.write("skip", "");
    desk.write("states", "");
    desk
}

#[test]
fn tasks_that_time_out_vanish_or_are_in_an_unknown_state_are_failed_members() {
    let desk = with_scheduler(Desk::black_box(""));
    desk.write("skip", "1 2 3");
    desk.write("states", "1|TIMEOUT|None\n2|SOMETHING_NEW|None\n");
    desk.ok(&format!("run p --out r {SLURM} --set runner.options=['--partition=short']"));
    let failures = desk.lines("r/failures.csv");
    assert!(failures.len() == 4);
    assert!(failures[1].contains("TIMEOUT"));
    assert!(failures[2].contains("SOMETHING_NEW"));
    assert!(failures[3].contains("left the queue"));
    let submitted = desk.lines("submitted");
    assert!(submitted.len() == 3 + crate::black_box::AT_THE_ESTIMATE);
    assert!(submitted.iter().all(|line| line.contains("--partition=short")));
    assert!(submitted[..3].iter().all(|line| line.contains("--array=0-11")));
}

#[test]
fn waiting_is_no_timeout_and_a_job_is_picked_up_again() {
    let desk = with_scheduler(Desk::black_box(""));
    desk.write("hold", "");
    let mut driver = desk.spawn(&format!("run p --out r {SLURM} --set model.timeout=2"));
    wait_until(|| desk.lines("polled").len() > 22);
    driver.kill().unwrap();
    driver.wait().unwrap();
    let mut driver = desk.spawn("resume r");
    let polled = desk.lines("polled").len();
    wait_until(|| desk.lines("polled").len() > polled + 2);
    std::fs::remove_file(desk.path("hold")).unwrap();
    assert!(driver.wait().unwrap().success());
    assert!(desk.lines("submitted").len() == 3 + crate::black_box::AT_THE_ESTIMATE);
    assert!(desk.lines("runs").len() == 36 + crate::black_box::AT_THE_ESTIMATE);
    assert!(desk.summary("r")["failed_runs"] == 0);
}

#[test]
fn ctrl_c_cancels_the_job() {
    let desk = with_scheduler(Desk::black_box(""));
    desk.write("hold", "");
    desk.write("skip", "0");
    let mut driver = desk.spawn(&format!("run p --out r {SLURM} --set runner.batch=12"));
    wait_until(|| desk.path("polled").exists());
    signal(&driver, "INT");
    assert_eq!(driver.wait().unwrap().code(), Some(130));
    let job_name = desk.lines("cancelled")[0].replace("--name", "--job-name");
    assert!(desk.lines("submitted")[0].contains(&job_name));
}

#[test]
fn a_built_in_model_in_batches_gives_the_local_result() {
    let desk = with_scheduler(Desk::with("darcy"));
    let small = "--set model.cells=[12,12] --set data.lattice=[3,3] --set method.members=21";
    desk.ok(&format!("run p --out local {small}"));
    desk.ok(&format!(
        "run p --out r {small} {SLURM} --set runner.batch=2 --set runner.max_array=3"
    ));
    assert!(desk.bytes("r/ensemble.npy") == desk.bytes("local/ensemble.npy"));
    assert!(desk.lines("submitted")[0].contains("--array=0-2"));
}

#[test]
fn methods_that_choose_their_own_points_give_the_local_result() {
    let desk = with_scheduler(Desk::black_box(""));
    for kind in ["unscented", "gauss-newton"] {
        let method = format!("--set method={{kind='{kind}'}} --force");
        desk.ok(&format!("run p --out local {method}"));
        desk.ok(&format!("run p --out r {method} {SLURM}"));
        assert!(desk.bytes("r/parameters.csv") == desk.bytes("local/parameters.csv"));
    }
}

#[test]
fn a_task_that_the_cluster_loses_is_submitted_again() {
    let desk = with_scheduler(Desk::black_box(""));
    desk.write("skip", "1 2");
    desk.write("states", "1|NODE_FAIL|None\n2|PREEMPTED|None\n");
    desk.ok(&format!("run p --out r {SLURM}"));
    assert!(!desk.path("r/failures.csv").exists());
    assert!(desk.lines("submitted")[1].contains("--array=0-1 "));
}

#[test]
fn a_held_job_on_another_cluster_is_waited_for_and_cancelled_there() {
    let desk = with_scheduler(Desk::black_box(""));
    let held = "case $* in *--clusters=far*) seq 0 99 | sed 's/$/|REQUEUE_HOLD|None/';; esac";
    desk.write("bin/squeue", format!("#!/bin/sh\necho >> \"$DESK/polled\"\n{held}"));
    desk.write("hold", "");
    let mut child = desk.spawn(&format!("run p --out r {SLURM} --set runner.options=['-M','far']"));
    wait_until(|| desk.lines("polled").len() > 4);
    signal(&child, "INT");
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(desk.text("cancelled").contains("--clusters=far"));
    desk.write("skip", "");
    std::fs::remove_file(desk.path("hold")).unwrap();
}

#[test]
fn a_passing_error_of_sbatch_neither_ends_the_run_nor_submits_twice() {
    let once =
        r#"[ -e "$DESK/failed" ] || { touch "$DESK/failed"; echo Socket timed out >&2; exit 1; }"#;
    for script in [format!("{once}\n{SBATCH}"), format!("{SBATCH}\n{once}")] {
        let desk = with_scheduler(Desk::black_box(""));
        desk.write("ended", "");
        desk.write("bin/sbatch", format!("#!/bin/sh\n{script}"));
        desk.ok(&format!("run p --out r {SLURM}"));
        assert!(desk.path("failed").exists());
        assert!(desk.lines("submitted").len() == 3 + crate::black_box::AT_THE_ESTIMATE);
    }
}

#[test]
fn a_file_that_changes_while_a_job_waits_reaches_no_member() {
    let desk = with_scheduler(Desk::black_box(""));
    desk.write("hold", "");
    let mut driver = desk.spawn(&format!("run p --out r {SLURM}"));
    wait_until(|| desk.path("polled").exists());
    let original = desk.text("p/model.sh");
    desk.write("p/model.sh", original.replace("$2 + $4", "$2 * $4"));
    std::fs::remove_file(desk.path("hold")).unwrap();
    assert_eq!(driver.wait().unwrap().code(), Some(1));
    assert!(desk.lines("runs").is_empty());

    desk.write("p/model.sh", original);
    desk.ok("resume r");
    assert!(desk.summary("r")["failed_runs"] == 0);
}
