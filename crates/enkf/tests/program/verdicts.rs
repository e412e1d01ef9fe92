//! The verdict, as the terminal, the run folder and the exit status give it.

use crate::{Desk, distance};

impl Desk {
    /// The kinds of the findings in a run's summary.
    pub fn findings(&self, run: &str) -> Vec<String> {
        let summary = self.summary(run);
        let findings = summary["findings"].as_array().unwrap().iter();
        findings.map(|finding| finding["kind"].as_str().unwrap().to_owned()).collect()
    }
}

const SMALL: &str = "--set model.cells=[24,24]";

#[test]
fn a_sound_run_says_so_first_and_passes_strict() {
    let desk = Desk::with("darcy");
    desk.says(0, &format!("run p --strict {SMALL}"), &["Verdict: sound"]);
    assert!(desk.summary("p/run")["verdict"] == "sound" && desk.findings("p/run").is_empty());
    let report = desk.text("p/run/report.html");
    assert!(report.find("Verdict: sound").unwrap() < report.find("<figure").unwrap());
}

#[test]
#[cfg(unix)]
fn a_bad_fit_is_poor_and_only_strict_changes_the_exit_status() {
    let desk = Desk::black_box("");
    desk.write("p/data.csv", "name,value,sd\nsum,2,0.1\nsum,4,0.1\ndifference,-1,0.25\n");
    desk.says(0, "run p --out r", &["Verdict: poor", "worse than the noise"]);
    assert!(desk.summary("r")["status"] == "converged" && desk.findings("r")[0] == "bad-fit");
    desk.exits(4, "run p --out r --force --strict");
    desk.exits(4, "resume r --strict");
    desk.exits(3, "run p --out r --force --strict --set method.max_iterations=1");
}

#[test]
fn the_saved_estimate_has_the_misfit_that_is_stated() {
    let desk = Desk::with("darcy");
    let rough = "--set field.sd=2.5 --set field.prior=exponential --set data.noise.relative=0.002";
    let mut replaced = 0;
    for seed in 1..=4 {
        desk.enkf(&format!("run p --force {SMALL} {rough} --set seed={seed}"));
        desk.ok(&format!("forward p {SMALL} --field p/run/mean.npy --out f{seed}"));
        let [observed, sd] = ["observed", "sd"].map(|c| desk.column("p/run/predictions.csv", c));
        let predicted = desk.column(&format!("f{seed}/predictions.csv"), "predicted");
        let [observed, predicted] = [observed, predicted]
            .map(|values| values.iter().zip(&sd).map(|(y, sd)| y / sd).collect::<Vec<_>>());
        let stated = desk.summary("p/run")["estimate_misfit"].as_f64().unwrap();
        assert!((distance(&observed, &predicted) / stated - 1.0).abs() < 1e-6);
        if desk.path("p/run/average.npy").exists() {
            assert!(desk.findings("p/run").contains(&"mean-does-not-fit".to_owned()));
            replaced += 1;
        }
    }
    assert!(replaced > 0);
}

#[test]
#[cfg(unix)]
fn the_run_at_the_estimate_may_fail_or_be_left_out() {
    let desk = Desk::black_box(r#"test "$ENKF_MEMBER" != 12 || exit 1"#);
    desk.ok("run p --out failed");
    assert_eq!(desk.findings("failed"), ["unchecked"]);
    desk.ok("run p --out without --set method.check_estimate=false");
    assert!(desk.summary("without")["estimate_misfit"].is_null());
    assert!(!desk.path("without/failed-members").exists());
    assert_eq!(desk.bytes("failed/parameters.csv"), desk.bytes("without/parameters.csv"));
}

#[test]
#[cfg(unix)]
fn a_band_is_shown_only_if_it_is_an_uncertainty() {
    let desk = Desk::black_box("");
    assert!(desk.ok("run p").contains("5% to 95%"));
    for kind in ["levenberg-marquardt", "regularizing"] {
        let text = desk.ok(&format!("run p --force --set method={{kind='{kind}',members=12}}"));
        assert!(text.contains("no uncertainty") && !text.contains("5% to 95%"), "{text}");
        assert!(!desk.text("p/run/report.html").contains("final 0."));
    }
}

#[test]
fn features_far_from_the_data_are_named_and_the_advice_removes_them() {
    let desk = Desk::with("darcy");
    let row =
        |at: i32| format!("{},{},0\n", 1.0 + 0.2 * (at % 5) as f64, 3.0 + 0.2 * (at / 5) as f64);
    let rows: String = (0..25).map(row).collect();
    desk.write("p/heads.csv", format!("x,y,value\n{rows}"));
    desk.edit("p/problem.toml", "lattice = [10, 10]", "file = \"heads.csv\"");
    let setting = "--set field.length=0.6 --set method.members=20 --set method.kind=tempered \
                   --set data.noise={absolute=0.05} --set model.cells=[30,30]";
    let error = |more: &str| {
        let text = desk.ok(&format!("run p --force {setting} {more}"));
        (text, desk.summary("p/run")["error"].as_f64().unwrap())
    };
    let (text, plain) = error("");
    assert!(text.contains("Set `localisation` to"), "{text}");
    assert!(error("--set method.localisation=auto").1 < 0.9 * plain);
}

#[test]
fn one_small_object_has_not_collapsed() {
    let desk = Desk::with("eit-shapes");
    let truth = "--set truth={shapes=[{centre=[0.1,0.3],radius=0.15,conductivity=10}]}";
    let text = desk.ok(&format!(
        "run p {truth} --set model.mesh.elements=800 --set field.modes=60 --set \
         method={{kind='tempered',members=200}}"
    ));
    assert!(!text.contains("collapsed") && !text.contains("`members`"), "{text}");
}

#[test]
fn the_noise_is_learnt_and_stated_in_the_datas_units() {
    let desk = Desk::with("tomography");
    desk.edit("p/problem.toml", "\nnoise = ", "\n# noise = ");
    desk.says(0, "run p --set method={learn_noise=true}", &["The noise was learnt"]);
    let found = desk.column("p/run/predictions.csv", "sd")[0];
    assert_eq!(desk.summary("p/run")["noise_scale"], found);
    assert!((found / TOMOGRAPHY_NOISE - 1.0).abs() < 0.25, "{found}");
    let other = "run p --force --set method={learn_noise=true,kind='es-mda'}";
    desk.refuses(other, &["learn_noise", "tempered"]);
}

/// The sd with which the example's heads were made.
const TOMOGRAPHY_NOISE: f64 = 0.02;

#[test]
fn a_mark_or_a_slip_is_named_with_its_line_and_does_no_harm() {
    let desk = Desk::with("tomography");
    desk.ok("run p --out clean");
    let heads = desk.text("p/heads.csv");
    let line = format!("line {}", heads.lines().count() + 1);
    for value in ["-9999", "60000"] {
        desk.write("p/heads.csv", format!("{heads}305,205,{value},,slip\n"));
        desk.says(0, "check p", &["heads.csv", &line]);
        desk.says(0, "run p --force", &["heads.csv", &line, "Verdict: doubtful"]);
        assert_eq!(desk.findings("p/run"), ["left-out"]);
        assert!(desk.text("p/run/outliers.csv").contains("left out"));
        let [found, clean] = ["p/run", "clean"].map(|run| desk.array(&format!("{run}/mean.npy")));
        assert!(crate::largest_difference(found.values(), clean.values()) < 1e-6);
    }
}
