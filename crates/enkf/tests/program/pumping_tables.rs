//! The tables of a pumping test, as loggers and people write them.

use crate::pumping::assert_finds;
use crate::{Desk, largest_difference};

const KNOWN: &str = "--set model.layer=[{transmissivity=0.004,storage=0.0003}]";

/// Changes each number in one column of a table.
fn rewrite(desk: &Desk, file: &str, column: usize, change: impl Fn(f64) -> String) {
    let mut lines = desk.lines(file);
    for line in &mut lines[1..] {
        let mut cells: Vec<String> = line.split(',').map(str::to_owned).collect();
        cells[column] = change(cells[column].parse().unwrap());
        *line = cells.join(",");
    }
    desk.write(file, lines.join("\n"));
}

/// The day of the month and the clock, for a test that begins at 20:00 on the 3rd.
fn moment(seconds: f64) -> (u64, String) {
    let since = seconds as u64 + 20 * 3600;
    (
        3 + since / 86_400,
        format!("{:02}:{:02}:{:02}", since / 3600 % 24, since / 60 % 60, since % 60),
    )
}

fn with_times(write: impl Fn(u64, String) -> String) -> Desk {
    let desk = Desk::with("pumping");
    for file in ["p/pumping.csv", "p/drawdown.csv"] {
        rewrite(&desk, file, 2, |seconds| {
            let (day, clock) = moment(seconds);
            write(day, clock)
        });
    }
    desk
}

#[test]
fn dates_and_clock_times_give_what_seconds_give() {
    let predicted = |desk: &Desk, flags: &str| {
        desk.ok(&format!("forward p --out f {KNOWN} {flags}"));
        desk.column("f/predictions.csv", "predicted")
    };
    let expected = predicted(&Desk::with("pumping"), "");
    let american = with_times(|day, clock| format!("6/{day}/2024 {clock}"));
    american.refuses("check p", &["pumping.csv, line 3", "day or its month first", "date_order"]);
    let apart = with_times(|day, clock| format!("{day}.6.2024,{clock}"));
    apart.edit("p/pumping.csv", "start", "date,start");
    apart.edit("p/drawdown.csv", "time", "date,time");
    for (desk, flags) in [
        (with_times(|day, clock| format!("2024-06-0{day}T{clock}+02:00")), ""),
        (with_times(|day, clock| format!("{day}-Jun-24 {clock}")), ""),
        (with_times(|_, clock| clock), ""),
        (american, "--set model.date_order=month-first"),
        (apart, ""),
    ] {
        assert_eq!(predicted(&desk, flags), expected);
    }

    let daily = with_times(|day, clock| format!("2024-06-0{day} {clock}"));
    rewrite(&daily, "p/pumping.csv", 3, |rate| (rate * 86_400.0).to_string());
    let in_days =
        "--set model.time_unit=days --set model.layer=[{transmissivity=345.6,storage=0.0003}]";
    assert!(largest_difference(&predicted(&daily, in_days), &expected) < 1e-5);
}

#[test]
fn times_that_may_be_misread_are_named() {
    let desk = Desk::with("pumping");
    desk.edit("p/pumping.csv", "PW,0,", "PW,2024-06-03 20:00,");
    desk.refuses("check p", &["pumping.csv, line 3", "is a number", "in the same way"]);

    let desk = Desk::with("pumping");
    for file in ["p/pumping.csv", "p/drawdown.csv"] {
        rewrite(&desk, file, 2, |seconds| (45_446.8 + seconds / 86_400.0).to_string());
    }
    desk.says(0, "check p", &["spreadsheet's number for a date", "per day"]);
    assert!(!desk.ok("check p --set model.time_unit=days").contains("spreadsheet"));

    with_times(|_, clock| clock[..5].to_owned()).says(
        0,
        "check p",
        &["hours and minutes", "next day"],
    );
    let desk = Desk::with("pumping");
    desk.edit("p/pumping.csv", "rate", "rate (m3/d)");
    desk.edit("p/drawdown.csv", "time", "time [min]");
    desk.says(0, "check p", &["`time` is in minutes", "`rate` is in days"]);
}

#[test]
fn a_loggers_rows_are_thinned_and_its_spikes_passed_over() {
    let desk = Desk::with("pumping");
    // Theis's well function by its series, which suits these small arguments.
    let theis = |time: f64| {
        let u = (12.0 * 12.0 + 5.0 * 5.0) * 3e-4 / (4.0 * 4e-3 * time);
        let terms = (1..30).scan(-1.0, |power: &mut f64, k| {
            *power *= -u / f64::from(k);
            Some(*power / f64::from(k))
        });
        let well_function = -0.577_215_665 - u.ln() + terms.sum::<f64>();
        if time > 0.0 { 0.012 * well_function / (4.0 * std::f64::consts::PI * 4e-3) } else { 0.0 }
    };
    let mut table = "well,time,drawdown\n".to_owned();
    for (second, noise) in (1..).zip(enkf_traits::Draws::new(1, "logger").normals(100_000)) {
        let time = f64::from(second);
        let spike = if second % 997 == 0 { 5.0 } else { 0.0 };
        let drawdown = theis(time) - theis(time - 21_600.0) + 0.003 * noise + spike;
        table += &format!("P1,{second},{drawdown:.3}\n");
    }
    desk.write("p/drawdown.csv", table);
    desk.says(0, "run p", &["the 100000 rows of 1 long curve were thinned to"]);
    assert!((100..250).contains(&desk.summary("p/run")["data"].as_u64().unwrap()));
    assert_finds(&desk, "p/run", "transmissivity", 4e-3, 0.003);
    assert_finds(&desk, "p/run", "storage", 3e-4, 0.01);
}

#[test]
fn heads_depths_and_wrong_signs_are_named() {
    let with = |change: fn(f64) -> f64| {
        let desk = Desk::with("pumping");
        rewrite(&desk, "p/drawdown.csv", 3, |drawdown| change(drawdown).to_string());
        desk
    };
    with(|drawdown| -drawdown).refuses("run p", &["drawdown.csv", "P1 in test T1", "wrong sign"]);
    with(|drawdown| 52.0 - drawdown).refuses("run p", &["look like heads"]);
    with(|drawdown| 14.0 + drawdown).says(0, "check p", &["depths to water"]);

    let injection = with(|drawdown| -drawdown);
    injection.edit("p/pumping.csv", "0.012", "-0.012");
    assert!(!injection.ok("run p").contains("warning"));
    assert_finds(&injection, "p/run", "transmissivity", 4e-3, 0.005);
    injection.edit("p/drawdown.csv", "drawdown", "water level");
    injection.refuses("run p", &["heads or water levels"]);
}

#[test]
fn mistakes_name_their_file_and_line() {
    for (file, from, to, parts) in [
        ("drawdown.csv", "T1,P2", "T1,p2", ["drawdown.csv, line 36", "did you mean `P2`"]),
        ("drawdown.csv", "T1,P2", "T2,P2", ["drawdown.csv, line 36", "no test `T2`"]),
        ("drawdown.csv", "P1,30,", "P1,soon,", ["drawdown.csv, line 2", "`soon`"]),
        ("wells.csv", "P2,", "P1,", ["wells.csv, line 4", "two wells are named"]),
        ("wells.csv", "0.15\nP1,12,5", "\nP1,0,0", ["wells.csv, line 2", "needs a radius"]),
        ("wells.csv", "radius", "layer", ["wells.csv, line 2", "layers count from 1"]),
        ("pumping.csv", "21600", "0", ["pumping.csv, line 3", "already has a rate"]),
        ("pumping.csv", "0.012", "0", ["pumping.csv", "no well is pumped"]),
        ("problem.toml", "[[model.layer]]", "[model.layer]", ["problem.toml", "double brackets"]),
        ("problem.toml", "log_sd = 2.3 }", "log_sd = 100 }", ["problem.toml", "one decade"]),
        ("problem.toml", "[data]", "[field]\n[data]", ["takes no [field]", "its own `field`"]),
    ] {
        let desk = Desk::with("pumping");
        desk.edit(&format!("p/{file}"), from, to);
        desk.refuses("check p", &parts);
    }
}
