use crate::{Desk, distance, largest_difference};

const SMALL: &str = "--set model.cells=[24,16] --set data.lattice=[5,4] --set method.members=50";

#[test]
fn the_files_agree_with_each_other() {
    let desk = Desk::with("darcy");
    desk.ok(&format!("run p --out r {SMALL}"));
    let summary = desk.summary("r");
    let ensemble = desk.array("r/ensemble.npy");
    let mean = desk.array("r/mean.npy");
    assert_eq!(ensemble.shape(), [50, 16, 24]);
    assert_eq!(mean.shape(), [16, 24]);
    let averaged: Vec<f64> = (0..384)
        .map(|cell| ensemble.values()[cell..].iter().step_by(384).sum::<f64>() / 50.0)
        .collect();
    assert!(largest_difference(&averaged, mean.values()) < 1e-12);
    assert!(largest_difference(desk.array("r/mean.asc").values(), mean.values()) < 1e-6);

    let misfits = desk.column("r/history.csv", "misfit");
    let alphas = desk.column("r/history.csv", "alpha");
    assert!(summary["iterations"] == misfits.len() - 1);
    assert!(summary["forward_runs"] == 50 * misfits.len());
    assert!(alphas.iter().position(|alpha| alpha.is_nan()) == Some(alphas.len() - 1));
    let [observed, predicted, sd] =
        ["observed", "predicted", "sd"].map(|column| desk.column("r/predictions.csv", column));
    let whitened =
        |values: &[f64]| values.iter().zip(&sd).map(|(value, sd)| value / sd).collect::<Vec<_>>();
    let misfit = distance(&whitened(&observed), &whitened(&predicted));
    assert!((misfit - summary["misfit"].as_f64().unwrap()).abs() < 1e-9);
    assert!(summary["format"] == 1);
    assert!(summary["status"] == "converged");
    assert!(summary["simd"] == batch_cholesky::Backend::best().name());
    for part in ["total", "setup", "forward", "update"] {
        assert!(summary["seconds"][part].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn results_are_identical_on_one_and_two_threads() {
    for (example, settings) in [
        ("darcy", ""),
        (
            "eit-shapes",
            "--set model.mesh.elements=1200 --set method.kind=tempered --set \
             data.noise.electrode=0.002",
        ),
    ] {
        let desk = Desk::with(example);
        for threads in [1, 2] {
            desk.ok(&format!("run p --out r{threads} --threads {threads} {settings}"));
        }
        for file in ["ensemble.npy", "mean.npy", "sd.npy", "history.csv", "predictions.csv"] {
            assert!(
                desk.bytes(&format!("r1/{file}")) == desk.bytes(&format!("r2/{file}")),
                "{example}: {file}"
            );
        }
    }
}

#[test]
fn a_run_is_replaced_only_with_force_and_other_files_stay() {
    let desk = Desk::with("darcy");
    assert_eq!(desk.ok(&format!("run p --out p --quiet {SMALL}")), "");
    let first = desk.bytes("p/mean.npy");
    let problem = desk.text("p/problem.toml");
    desk.refuses(&format!("run p --out p --set seed=2 {SMALL}"), &["--force"]);
    desk.refuses("run p --out p --force --set seed=-2", &["seed"]);
    assert_eq!(desk.bytes("p/mean.npy"), first);
    desk.ok(&format!("run p --out p --force --set seed=2 {SMALL}"));
    assert!(desk.bytes("p/mean.npy") != first);
    assert!(desk.text("p/problem.toml") == problem);
}

#[test]
fn the_folder_stands_alone_and_keeps_text_as_text() {
    let desk = Desk::with("tomography");
    desk.write("p/heads.csv", desk.text("p/heads.csv") + "305,205,60,,=1+1<script>\n");
    desk.edit("p/problem.toml", "Hydraulic tomography\"", "<script>title\"");
    desk.exits(3, "run p --out r --set method.kind=regularizing --set method.max_iterations=2");
    desk.exits(3, "run r/resolved.toml --out again");
    assert_eq!(desk.bytes("again/mean.npy"), desk.bytes("r/mean.npy"));

    let report = desk.text("r/report.html");
    assert!(report.contains("=1+1&lt;script&gt;"));
    assert!(!report.contains("<script"));
    assert!(report.contains("stopping line"));
    assert!(desk.text("r/predictions.csv").contains(",'=1+1<script>,"));
    std::fs::remove_dir_all(desk.path("p")).unwrap();
    std::fs::remove_file(desk.path("r/report.html")).unwrap();
    desk.ok("report r --figures");
    assert!(desk.text("r/report.html") == report);
    assert!(desk.path("r/figures/estimate.png").exists());
}

#[test]
fn runs_that_fall_short_say_why() {
    let desk = Desk::with("darcy");
    let text =
        desk.exits(3, "run p --out stalled --set model.cells=[20,20] --set method.members=6");
    assert!(
        desk.summary("stalled")["status"] == "stalled" && text.contains("24 `members`"),
        "{text}"
    );

    let desk = Desk::with("tomography");
    let text = desk.exits(1, "run p --out failed --set field.sd=900");
    assert!(
        desk.summary("failed")["status"] == "failed"
            && text.contains("members failed at iteration 0"),
        "{text}"
    );
    assert!(!desk.path("failed/mean.npy").exists());
    assert!(desk.text("failed/report.html").contains("The run failed"));
}

#[test]
fn failed_members_are_counted_and_listed() {
    let desk = Desk::with("tomography");
    desk.exits(3, "run p --out prior --set method.max_iterations=0");
    let mut members = desk.array("prior/ensemble.npy").into_values();
    members[7 * 2400 + 100] = 5000.0;
    desk.write_array("members.npy", &[300, 40, 60], &members);
    desk.ok("run p --out r --set field.prior=ensemble --set field.file=members.npy");
    assert!(desk.summary("r")["failed_runs"] == 1);
    assert!(desk.column("r/failures.csv", "member") == [7.0]);
    assert!(desk.array("r/ensemble.npy").values().iter().all(|value| value.abs() < 20.0));
}
