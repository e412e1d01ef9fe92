//! Measured pumping tests and MODFLOW's results. See `docs/pumping.md` for their sources.

use crate::pumping::{assert_finds, rmse};
use crate::{Desk, data_folder, largest_difference};

const AQUIFER: &str = "[[model.layer]]\n\
                       transmissivity = { median = 1e-3, log_sd = 2.3 }\n\
                       storage = { median = 1e-3, log_sd = 2.3 }\n";
const RESISTANCE: &str = "resistance = { median = 1e6, log_sd = 2.3 }\n";
/// Gives up water, but passes none along.
const STORE: &str = "[[model.layer]]\ntransmissivity = 0\nstorage = { median = 0.1, log_sd = 1 }\n";
const CASING: &str = "casing_radius = { median = 0.2, log_sd = 1 }\n";

fn public_lines(name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(format!("{}/{name}", data_folder())).unwrap();
    text.lines().map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

fn problem(desk: &Desk, model: &str) {
    let files = "kind = 'pumping'\nwells = 'wells.csv'\npumping = 'pumping.csv'";
    desk.write("problem.toml", format!("data.file = 'drawdown.csv'\n[model]\n{files}\n{model}"));
}

/// No noise is stated. The curves of wells in their own tests are kept if `reads_pumped`.
fn site(name: &str, reads_pumped: bool, model: &str) -> Desk {
    let desk = Desk::new();
    let lines = |file: &str| public_lines(&format!("pumping/{name}/{file}"));
    let rates = lines("pumping.csv");
    let is_pumped = |row: &[String]| rates[1..].iter().any(|rate| rate[..2] == row[..2]);
    for file in ["wells.csv", "pumping.csv", "drawdown.csv"] {
        let mut rows = lines(file);
        rows.retain(|row| file != "drawdown.csv" || reads_pumped || !is_pumped(row));
        desk.write(file, rows.iter().map(|row| row.join(",") + "\n").collect::<String>());
    }
    problem(&desk, model);
    desk
}

fn fit(name: &str, reads_pumped: bool, model: &str) -> (Desk, f64) {
    let desk = site(name, reads_pumped, model);
    let said = desk.ok("run .");
    println!("{name}:\n{said}");
    let error = rmse(&desk, "run", "");
    (desk, error)
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn oude_korendijk_and_dalem_give_the_published_estimates() {
    for (name, leakage, transmissivity, published) in
        [("oude-korendijk", "", 5.354e-3, 0.050_06), ("dalem", RESISTANCE, 1.941e-2, 0.005_917)]
    {
        let (desk, error) = fit(name, true, &format!("{AQUIFER}{leakage}"));
        assert_finds(&desk, "run", "transmissivity", transmissivity, 0.03);
        assert!((error / published - 1.0).abs() < 0.03, "{name} {error}");
    }
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn gridley_shows_casing_storage_and_a_skin() {
    assert!(fit("gridley", true, &format!("{CASING}{AQUIFER}")).1 <= 0.20);
    assert!(fit("gridley", true, &format!("skin.sd = 3\n{AQUIFER}")).1 < 0.10);
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn a_second_layer_gives_delayed_yield_and_double_porosity() {
    // Theis leaves 0.109 and 0.722.
    assert!(fit("grand-island", false, &format!("{AQUIFER}{STORE}{RESISTANCE}")).1 < 0.08);
    assert!(
        fit("nevada", true, &format!("skin.sd = 3\n{CASING}{AQUIFER}{STORE}{RESISTANCE}")).1 < 0.10
    );
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn lauswiesens_tests_are_predicted_from_each_other() {
    let field = |sd: f64| format!("field = {{ prior = 'exponential', sd = {sd}, length = 10 }}");
    let layer = format!(
        "[[model.layer]]\ntransmissivity = {{ median = 0.02, log_sd = 1.5, {} }}\n\
         storage = {{ median = 0.01, log_sd = 2, {} }}",
        field(1.0),
        field(0.7)
    );
    let desk = site("lauswiesen", false, &layer);
    let mut squares = 0.0;
    let mut readings = 0.0;
    for test in ["B2", "B3", "B4", "B5"] {
        desk.ok(&format!("run . --force --set data.holdout=['{test}']"));
        let rows = desk.lines("drawdown.csv").iter().filter(|row| row.starts_with(test)).count();
        squares += rows as f64 * rmse(&desk, "run", test).powi(2);
        readings += rows as f64;
    }
    let pooled = (squares / readings).sqrt();
    println!("Lauswiesen: {pooled}");
    assert!(pooled <= 0.0098);
}

/// The case's own grid and cells, with its layers counted from 1.
fn modflow_case(name: &str) -> Desk {
    let desk = Desk::new();
    let path = |file: &str| format!("{}/modflow/{name}/{file}", data_folder());
    let lines = |file: &str| public_lines(&format!("modflow/{name}/{file}")).split_off(1);
    let [columns, rows] = [("columns.csv", "width"), ("rows.csv", "height")]
        .map(|(file, column)| desk.column(&path(file), column));
    let of_cells = |column: &str| desk.column(&path("cells.csv"), column);
    let thickness = of_cells("thickness");
    let by_thickness = |column: &str, combine: fn(f64, f64) -> f64| -> Vec<f64> {
        thickness.iter().zip(of_cells(column)).map(|(&b, value)| combine(b, value)).collect()
    };
    let cells = rows.len() * columns.len();
    let mut model = format!("grid = {{ columns = {columns:?}, rows = {rows:?} }}\n");
    for layer in 0..thickness.len() / cells {
        let own = |values: Vec<f64>| values[layer * cells..][..cells].to_vec();
        let mut arrays = vec![
            ("transmissivity", own(by_thickness("k", |b, k| b * k))),
            ("storage", own(by_thickness("ss", |b, ss| b * ss))),
            ("fixed", own(of_cells("fixed"))),
        ];
        if layer > 0 {
            let halves = by_thickness("kz", |b, kz| b / (2.0 * kz));
            let above = &halves[(layer - 1) * cells..];
            let sums = above.iter().zip(own(halves.clone())).map(|(a, b)| a + b);
            arrays.push(("resistance", sums.collect()));
        }
        model += "[[model.layer]]\n";
        for (key, values) in arrays {
            desk.write_array(&format!("{key}{layer}.npy"), &[rows.len(), columns.len()], &values);
            model += &format!("{key} = '{key}{layer}.npy'\n");
        }
    }
    problem(&desk, &model);
    let well = |row: &Vec<String>| {
        format!("{},{},{},{}\n", row[0], row[4], row[5], row[1].parse::<usize>().unwrap() + 1)
    };
    let wells: String = lines("points.csv").iter().map(well).collect();
    desk.write("wells.csv", format!("name,x,y,layer\n{wells}"));
    for file in ["pumping.csv", "drawdown.csv"] {
        desk.write(file, std::fs::read(path(file)).unwrap());
    }
    desk
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn modflows_curves_are_matched_on_its_own_grids() {
    for (name, times) in [("transient-confined", 50), ("leaky-layers", 30)] {
        let desk = modflow_case(name);
        desk.ok("forward . --out f");
        let [theirs, ours] =
            ["observed", "predicted"].map(|column| desk.column("f/predictions.csv", column));
        let error = |(theirs, ours): (&[f64], &[f64])| {
            largest_difference(theirs, ours) / theirs.iter().copied().fold(0.0, f64::max)
        };
        let worst = theirs.chunks(times).zip(ours.chunks(times)).map(error).fold(0.0, f64::max);
        println!("{name}: {worst:e} of a curve's peak");
        assert!(worst < 1e-3);
    }
}
