//! Pumping tests, from the problem file to the report. The physics is tested in `pde-darcy`.

use crate::{Desk, distance, largest_difference, median};

/// Checks the median of one column of a run's `parameters.csv`, to the share `allowed`.
#[track_caller]
pub fn assert_finds(desk: &Desk, run: &str, name: &str, truth: f64, allowed: f64) {
    let found = median(desk.column(&format!("{run}/parameters.csv"), name).into_iter());
    assert!((found / truth - 1.0).abs() < allowed, "{name} is {found}, not {truth}");
}

/// Of those rows of a folder's `predictions.csv` whose line starts with `start`.
pub fn rmse(desk: &Desk, folder: &str, start: &str) -> f64 {
    let file = format!("{folder}/predictions.csv");
    let lines = desk.lines(&file);
    let [observed, predicted] = ["observed", "predicted"].map(|name| {
        let rows = desk.column(&file, name).into_iter().zip(&lines[1..]);
        rows.filter(|(_, line)| line.starts_with(start)).map(|(value, _)| value).collect::<Vec<_>>()
    });
    distance(&observed, &predicted) / (observed.len() as f64).sqrt()
}

#[test]
fn the_uniform_example_finds_its_aquifer_and_its_noise() {
    let desk = Desk::with("pumping");
    desk.says(0, "check p", &["closed form", "suggest kind = \"unscented\"", "setup.png"]);
    desk.ok("run p --strict");
    assert_finds(&desk, "p/run", "transmissivity", 4e-3, 0.005);
    assert_finds(&desk, "p/run", "storage", 3e-4, 0.02);
    assert!((0.004..0.006).contains(&desk.summary("p/run")["noise_scale"].as_f64().unwrap()));
    assert_eq!(desk.lines("p/run/predictions.csv")[0], "test,well,time,observed,predicted,sd");
    assert_eq!(desk.column("p/run/predictions.csv", "time"), desk.column("p/drawdown.csv", "time"));
    let report = desk.text("p/run/report.html");
    for part in ["Estimates", "P3 in test T1, recovery", "derivative", "90% of members", ">PW<"] {
        assert!(report.contains(part), "{part}");
    }
    assert!(!report.contains("too narrow"));
}

#[test]
fn every_method_that_learns_the_noise_fits_a_uniform_aquifer() {
    let desk = Desk::with("pumping");
    for kind in ["tempered", "iterated", "gauss-newton"] {
        desk.ok(&format!("run p --force --set method.kind={kind}"));
        assert_finds(&desk, "p/run", "transmissivity", 4e-3, 0.01);
    }
    desk.refuses("check p --set method.kind=es-mda", &["has no sd", "noise = {"]);
    desk.ok("run p --force --set data.noise.absolute=0.005 --strict");
    assert!(desk.summary("p/run")["noise_scale"].is_null());
}

#[test]
fn the_tomography_example_finds_its_channel_and_predicts_its_last_test() {
    let desk = Desk::with("pumping-tomography");
    desk.ok("run p --set method.members=200");
    assert_eq!(desk.summary("p/run")["data"], 320);
    let mean = desk.array("p/run/mean.npy");
    let &[2, rows, columns] = mean.shape() else { panic!("{:?}", mean.shape()) };
    let header = desk.lines("p/run/estimated-transmissivity.asc");
    let [west, south, side] = [2, 3, 4]
        .map(|line: usize| header[line].split_whitespace().nth(1).unwrap().parse::<f64>().unwrap());
    let at = |x: f64, y: f64| {
        let row = rows - 1 - ((y - south) / side) as usize;
        mean.values()[row * columns + ((x - west) / side) as usize].exp()
    };
    // The truth is 0.03 in the channel, 0.0012 in the silt and 0.006 elsewhere.
    assert!(at(10.0, 10.0).min(at(30.0, 30.0)) > 0.015);
    assert!(at(5.0, 35.0) < 0.003);
    let held_out = rmse(&desk, "p/run", "E,");
    assert!(desk.text("p/run/report.html").contains("Not used in the fit"));

    desk.ok("forward p --field p/run/mean.npy --out f");
    assert_eq!(desk.array("f/drawdowns.npy").shape(), [5, 1, rows, columns]);
    let prior = "{median=0.01,log_sd=1.5}";
    desk.ok(&format!(
        "run p --out uniform --set model.layer=[{{transmissivity={prior},storage={prior}}}]"
    ));
    assert!(held_out < 0.004 && held_out < 0.3 * rmse(&desk, "uniform", "E,"), "{held_out}");
}

#[test]
fn a_test_that_is_held_out_moves_nothing_and_is_judged_by_its_band() {
    let desk = Desk::with("pumping");
    desk.write("p/pumping.csv", desk.text("p/pumping.csv") + "T2,PW,0,0.02\n");
    desk.ok("run p --out alone");
    desk.write(
        "p/drawdown.csv",
        desk.text("p/drawdown.csv") + "T2,P1,60,0.1\nT2,P1,600,0.2\nT2,P2,600,\n",
    );
    desk.says(
        0,
        "run p --set data.holdout=['T2']",
        &["Only 0% of the readings that were held out"],
    );
    assert_eq!(desk.text("p/run/parameters.csv"), desk.text("alone/parameters.csv"));
    let predicted = desk.column("p/run/predictions.csv", "predicted");
    // The second row of the data is of the same well and time, at another rate.
    assert!((predicted[102] / predicted[1] - 0.02 / 0.012).abs() < 1e-3);
    assert!(predicted[104] > 0.0);
    desk.refuses("check p --set data.holdout=['T3']", &["no test `T3`", "T1", "T2"]);
    desk.refuses("check p --set data.holdout=['T1','T2']", &["holds out every reading"]);
}

#[test]
fn a_leaky_two_layer_site_is_found_again_with_its_skin_and_casing() {
    let desk = Desk::new();
    let problem = |bore: &str, layers: [&str; 2], data: &str| {
        let [top, bottom] = layers.map(|keys| format!("[[model.layer]]\n{keys}\n"));
        let model = "[model]\nkind = 'pumping'\nwells = 'wells.csv'\npumping = 'pumping.csv'\n";
        desk.write("problem.toml", format!("data.file = '{data}'\n{model}{bore}\n{top}{bottom}"));
    };
    desk.write("wells.csv", "name,x,y,radius,layer\nPW,0,0,0.1,2\nA,20,0,,2\nB,20,0,,1");
    desk.write("pumping.csv", "well,start,rate\nPW,0,0.002\nPW,40000,0");
    let row = |step: i32| ["PW", "A", "B"].map(|well| format!("{well},{}\n", 1.5f64.powi(step)));
    desk.write(
        "times.csv",
        (4..29).flat_map(row).fold("well,time\n".to_owned(), |all, row| all + &row),
    );
    let top = "transmissivity = 0\nstorage = 0.05";
    let bottom = "transmissivity = 1e-3\nstorage = 1e-4\nresistance = 1e6";
    problem("skin = 2\ncasing_radius = 0.2", [top, bottom], "times.csv");
    desk.ok("forward . --out f");
    desk.write(
        "made.csv",
        desk.text("f/predictions.csv").replace("observed,predicted", "x,drawdown"),
    );
    desk.refuses("run . --set data.file=made.csv", &["every property", "enkf forward"]);

    let top = "transmissivity = 0\nstorage = { median = 0.1, log_sd = 1 }";
    let bottom = "transmissivity = { median = 1e-2, log_sd = 2.3 }\n\
                  storage = { median = 1e-3, log_sd = 2.3 }\n\
                  resistance = { median = 1e5, log_sd = 2.3 }";
    problem("", [top, bottom], "made.csv");
    desk.says(0, "check .", &["pumped wells (PW)", "model.skin = { sd = 3 }"]);
    problem("skin.sd = 3\ncasing_radius = { median = 0.1, log_sd = 1 }", [top, bottom], "made.csv");
    desk.ok("run . --set data.noise.absolute=0.001");
    for (name, truth) in [
        ("storage of layer 1", 0.05),
        ("transmissivity of layer 2", 1e-3),
        ("storage of layer 2", 1e-4),
        ("resistance of layer 2", 1e6),
        ("casing radius of pw", 0.2),
        ("skin of pw", 2.0),
    ] {
        assert_finds(&desk, "run", name, truth, 0.02);
    }
}

/// One cell that only stores, joined by a conductance C to one that is held: s = Q (1 - e^(-C t /
/// S A)) / C.
#[test]
fn a_given_grid_has_its_arrays_and_its_fixed_cells_with_the_north_first() {
    let desk = Desk::new();
    desk.write(
        "problem.toml",
        "data.file = 'times.csv'\n\
         [model]\n\
         kind = 'pumping'\n\
         wells = 'wells.csv'\n\
         pumping = 'pumping.csv'\n\
         grid = { columns = [2], rows = [6, 4], origin = [10, 20] }\n\
         layer = [{ transmissivity = 't.npy', storage = 0.1, fixed = 'fixed.npy' }]",
    );
    desk.write_array("t.npy", &[2, 1], &[0.03, 0.01]);
    desk.write_array("fixed.npy", &[2, 1], &[1.0, 0.0]);
    desk.write("wells.csv", "name,x,y\nW,11,22");
    desk.write("pumping.csv", "test,well,start,rate\n1,W,0,0.001");
    desk.write("times.csv", "test,well,time\n1,W,0\n1,W,10\n1,W,100\n1,W,1000");
    desk.ok("forward . --out f");
    let conductance: f64 = 2.0 / (3.0 / 0.03 + 2.0 / 0.01);
    let exact = [0.0, 10.0, 100.0, 1000.0]
        .map(|time| 0.001 * (1.0 - (-conductance * time / (0.1 * 8.0)).exp()) / conductance);
    assert!(largest_difference(&desk.column("f/predictions.csv", "predicted"), &exact) < 1e-5);
    desk.write("wells.csv", "name,x,y\nW,11,27");
    desk.refuses("forward . --out g", &["wells.csv, line 2", "fixed cell"]);
}

#[test]
fn a_run_with_fields_resumes_to_the_same_files_on_any_threads() {
    let desk = Desk::with("pumping-tomography");
    let small = "--set method.members=24 --set data.noise.absolute=0.05";
    desk.ok(&format!("run p --out whole {small} --threads 2"));
    desk.exits(3, &format!("run p --out parts {small} --threads 1 --set method.max_iterations=1"));
    desk.ok("resume parts --set method.max_iterations=100");
    for name in ["mean.npy", "predictions.csv", "parameters.csv", "estimated-storage.asc"] {
        assert!(
            desk.bytes(&format!("whole/{name}")) == desk.bytes(&format!("parts/{name}")),
            "{name}"
        );
    }
    let report = desk.text("whole/report.html");
    assert!(report.contains("noise alone") && !report.contains("90% of members"));
    assert!(report.contains("96 `members`") && !report.contains("`localisation`"));
    desk.ok("report whole --figures");
    assert!(report == desk.text("whole/report.html"));
    assert!(desk.path("whole/figures/curve-40.png").exists());
}

#[test]
fn names_stay_text_in_the_report_and_the_tables() {
    let desk = Desk::with("pumping");
    for file in ["p/wells.csv", "p/drawdown.csv"] {
        desk.write(file, desk.text(file).replace("P1", "<b>&P").replace("P2", "=1+1"));
    }
    desk.ok("run p");
    assert!(!desk.text("p/run/report.html").contains("<b>&P"));
    assert!(
        ["predictions", "bands"]
            .iter()
            .all(|name| { desk.text(&format!("p/run/{name}.csv")).contains(",'=1+1,") })
    );
}
