use crate::Desk;

#[test]
fn a_mistake_in_the_problem_file_points_at_its_line() {
    for (from, to, expected) in [
        ("members = 150", "membres = 150", "did you mean `members`?"),
        ("[field] ", "[feild] ", "did you mean `field`?"),
        ("kind = \"darcy\"", "knid = \"darcy\"", "did you mean `kind`?"),
        ("rho = 0.7", "rho = 7", "between 0 and 1, but is 7"),
        ("sd = 1.0", "sd = nan", "a positive number"),
        ("cells = [80, 80]", "cells = [80.5, 80]", "a whole number"),
        ("cells = [80, 80]", "cells = [90000, 90000]", "at most"),
        ("size = [6.0, 6.0]", "size = 6.0", "a pair"),
        ("\"spherical\"", "\"spherica\"", "did you mean `spherical`?"),
        ("length = 3.0", "length = 3,0", "not valid TOML"),
        ("mean = 4.0", "mean = \"C:\\data\\mean.npy\"", "Windows path"),
        ("mean = 4.0", "mean = \"absent.npy\"", "no such file"),
        ("{ head = 100.0 }", "{ head = 100.0, inflow = 1.0 }", "exactly one of"),
        ("{ relative = 0.01 }", "{ relative = 0.0 }", "an sd of 0"),
        ("format = 1", "format = 2", "newer enkf"),
    ] {
        let desk = Desk::with("darcy");
        let text = desk.text("p/problem.toml");
        let line = 1 + text.lines().position(|line| line.contains(from)).unwrap();
        desk.edit("p/problem.toml", from, to);
        desk.refuses(
            "run p/problem.toml",
            &[&format!("problem.toml:{line}:"), to.trim(), expected],
        );
        assert!(!desk.path("p/run").exists());
    }
}

#[test]
fn a_mistake_in_a_flag_names_the_flag() {
    let desk = Desk::with("darcy");
    desk.refuses("check p --set method.membrs=3", &["--set", "did you mean `members`?"]);
    desk.refuses("check p --set method.members=many", &["`method.members` must be a whole number"]);
    desk.refuses("check p --set members", &["key=value"]);
    desk.refuses(
        "check p --set model.boundary={}",
        &["nothing fixes the head in the region of 6400 cells"],
    );
    desk.refuses("new darcey d", &["did you mean `darcy`?"]);
    desk.refuses("new darcy p", &["already exists"]);
    desk.refuses("report p", &["summary.json"]);
}

#[test]
fn a_mistake_in_a_table_names_the_file_and_line() {
    for (file, row, expected) in [
        ("wells.csv", "700,20,-1,PW1", "the well at (700, 20) is outside the model"),
        ("wells.csv", "70,20,,PW1", "`rate` needs a number"),
        ("heads.csv", "70,20,5O.1,PW1,a", "found \"5O.1\""),
        ("heads.csv", "70,20,50.1,PW99,a", "no well runs in test `PW99`"),
        ("heads.csv", "70,20,50,1,PW1,a", "this row has 6"),
        ("river.csv", "70,20,50,-3", "conductance of 0 or more"),
    ] {
        let desk = Desk::with("tomography");
        let path = format!("p/{file}");
        let text = desk.text(&path) + "\n" + row;
        desk.write(&path, &text);
        desk.refuses("check p", &[&format!("{file}, line {}:", text.lines().count()), expected]);
    }
    let desk = Desk::with("tomography");
    desk.write("p/heads.csv", "x,y,value,sd\n5,5,52,0.1\n15,5,52,0\n");
    desk.refuses("check p", &["heads.csv, line 3:", "sd must be positive"]);
}

#[test]
fn a_mistake_in_an_array_is_described() {
    let desk = Desk::with("tomography");
    desk.write_array("turned.npy", &[60, 40], &[0.0; 2400]);
    desk.refuses("forward p --field turned.npy --out f", &["turned.npy", "transposed"]);
    desk.write_array("holed.npy", &[40, 60], &[&[0.0; 61][..], &[f64::NAN; 2339]].concat());
    desk.refuses("check p --set truth.file=holed.npy", &["holed.npy", "row 2, column 2"]);
    desk.write_array("linear.npy", &[40, 60], &[5000.0; 2400]);
    desk.refuses("forward p --field linear.npy --out f", &["linear.npy", "natural logarithm"]);
    desk.write(
        "moved.asc",
        enkf_formats::write_esri_ascii([500.0, 0.0], [10.0; 2], 60, &[1.0; 2400]),
    );
    desk.refuses("check p --set model.active=moved.asc", &["moved.asc", "corner at [500.0, 0.0]"]);
}

#[test]
fn doubtful_input_is_warned_of() {
    let desk = Desk::with("tomography");
    desk.write("p/heads.csv", desk.text("p/heads.csv") + "5,5,NA,,\n5,15,,,\n");
    let text = desk.ok("check p --set method.rho=0.7 --set field.mean=12");
    for warning in [
        "2 of the 250 data were not measured",
        "`method.rho` has no effect",
        "the prior cannot reach",
    ] {
        assert!(text.contains(warning), "{text}");
    }
    assert!(desk.bytes("p/check/setup.png").starts_with(b"\x89PNG"));
}

#[test]
fn what_has_no_effect_draws_a_warning() {
    let desk = Desk::with("darcy");
    let small = "--set model.cells=[4,3]";
    assert!(!desk.ok(&format!("check p {small}")).contains("has no effect"));
    desk.write("own.csv", "x,y,value\n1,1,120\n");
    desk.write("clipped.txt", "0 1 1 1\n0 1 1 1\n0 1 1 1\n");
    desk.write("places.csv", "x,y\n4,4\n");
    for (settings, warning) in [
        ("data.file=own.csv", "are replaced by synthetic ones"),
        ("model.recharge=[{rate=1},{x=[6,9],rate=1}]", "rectangle 2 of `model.recharge`"),
        (
            "model.active=clipped.txt --set data.file=places.csv",
            "`model.boundary.west` has no effect",
        ),
    ] {
        desk.says(0, &format!("check p {small} --set {settings}"), &[warning]);
    }
}

#[test]
fn results_never_replace_an_input() {
    let desk = Desk::with("tomography");
    desk.ok("run p");
    let before = desk.bytes("p/run/mean.asc");
    desk.refuses("run p --force --set field.mean=p/run/mean.asc", &["mean.asc", "is an input"]);
    assert_eq!(desk.bytes("p/run/mean.asc"), before);

    desk.write("f/predictions.csv", desk.bytes("p/heads.csv"));
    desk.refuses(
        "forward p --field p/run/mean.npy --set data.file=f/predictions.csv --out f",
        &["is an input"],
    );
    desk.refuses("run p --out f", &["no earlier run: predictions.csv"]);
}

#[test]
fn a_no_data_mark_in_an_array_is_no_value() {
    let desk = Desk::with("tomography");
    desk.write("k.txt", "1 ".repeat(2400));
    for mark in ["-9999", "1e30"] {
        desk.write("marked.txt", "1 ".repeat(61) + mark + &" 1".repeat(2338));
        desk.refuses("forward p --field marked.txt --out f", &["marked.txt", "row 2, column 2"]);
        desk.refuses(
            "forward p --field k.txt --set model.recharge=marked.txt --out f",
            &["recharge"],
        );
    }
}

#[test]
fn a_no_data_mark_in_a_table_is_named() {
    let desk = Desk::with("tomography");
    let text = desk.text("p/wells.csv") + "70,20,-9999,PW1\n";
    desk.write("p/wells.csv", &text);
    let place = format!("`rate` on line {} is -9999", text.lines().count());
    desk.says(0, "check p", &[&place, "no-data mark"]);
}

#[test]
fn sizes_at_the_ends_of_the_number_range_are_refused() {
    let desk = Desk::with("darcy");
    let walled = "--set model.cells=[6,4] --set field.wall={share=0.3,width=1}";
    for size in ["[1e-200,1e-200]", "[1e300,1e300]", "[1e-320,1]"] {
        desk.refuses(&format!("check p {walled} --set model.size={size}"), &["size"]);
    }
}
