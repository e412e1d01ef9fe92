//! Limits on memory: the machine's, and `solver.memory_gb`.

use crate::Desk;

impl Desk {
    /// Checks that `line` is refused for want of memory, in a process that may take so many MB.
    #[track_caller]
    fn refuses_within(&self, megabytes: usize, line: &str) {
        let capped = format!("ulimit -v {megabytes}000; exec \"$0\" {line} --threads 1");
        let output = std::process::Command::new("sh")
            .args(["-fc", &capped, env!("CARGO_BIN_EXE_enkf")])
            .current_dir(self.path(""))
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && text.contains("B of memory"), "{line}: {text}");
    }
}

#[test]
fn work_beyond_a_cap_on_memory_is_refused_with_the_estimate() {
    let desk = Desk::with("darcy");
    for settings in [
        "model.cells=[9000,9000]",
        "method.members=1000000",
        "field.modes=2000",
        "model.cells=[600,600] --set field.length='{min=0.001,max=9}'",
    ] {
        desk.refuses_within(1400, &format!("run p --set {settings}"));
    }
}

#[test]
fn text_beyond_a_cap_on_memory_is_refused_whatever_its_line_ends() {
    let desk = Desk::with("tomography");
    for end in ["\n", "\r", "\r\n"] {
        desk.write("array.txt", format!("1{end}").repeat(10_000_000));
        desk.refuses_within(300, "run p --set field.mean=array.txt");
        desk.write(
            "table.csv",
            format!("x,y,value{end}") + &format!("5,5,1{end}").repeat(2_000_000),
        );
        desk.refuses_within(300, "run p --set data.file=table.csv");
    }
}

#[test]
fn a_limit_on_the_solver_gives_the_same_bits_on_any_threads() {
    let desk = Desk::with("darcy");
    let small = "--set model.cells=[40,40] --set method.members=40 --set method.tau=3";
    for gigabytes in [0.0002, 0.001, 0.002, 0.004] {
        let run = format!("run p --force {small} --set solver.memory_gb={gigabytes}");
        desk.ok(&format!("{run} --out one --threads 1"));
        desk.ok(&format!("{run} --out three --threads 3"));
        assert!(desk.bytes("one/ensemble.npy") == desk.bytes("three/ensemble.npy"), "{gigabytes}");
    }
}

#[test]
fn synthetic_data_are_made_by_the_chosen_solver() {
    let desk = Desk::with("darcy");
    let small = "--set model.cells=[20,20] --set method.members=20 --set method.tau=100";
    let [by_lanes, by_faer] = ["portable", "faer"].map(|simd| {
        desk.ok(&format!("run p --force {small} --set solver.simd={simd}"));
        desk.column("p/run/predictions.csv", "observed")
    });
    let difference = crate::largest_difference(&by_lanes, &by_faer);
    assert!(difference > 0.0 && difference < 1e-8, "{difference}");
}
