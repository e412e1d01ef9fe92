//! PEST set-ups, run as they stand.

use crate::{Desk, largest_difference, median};

const CONTROL: &str = r"pcf
* control data
restart estimation
4 4 1 0 1
1 1 single point 1 0 0
10 -3 0.3 0.03 10
10 10 0.001
0.1
5 0.01 3 3 0.01 3
0 0 0
* parameter groups
g relative 0.01 0 switch 2 parabolic
* parameter data
K1 log factor 2.0 0.2 20 g 1 0 1
k2 tied factor 6.0 0.1 100 g 1 0 1
Shift none relative 0.0 -4 4 g 10 1 1
gain fixed factor 1.5 1 2 g 1 0 1
k2 k1
* observation groups
heads
* observation data
h1 7.5 20 heads
h2 26.0 2 heads
h3 11.0 10 heads
forecast 0 0 heads
* model command line
sh run.sh > screen.txt
* model input/output
pest\IN.tpl data\in.txt
pest\out.ins OUT.TXT
++ies_num_reals(30)
++ies_subset_size(4)
";

/// The truth is k1 = 5 and shift = 1, which the model sees as 11.
fn case() -> Desk {
    let desk = Desk::new();
    desk.write("p/case.pst", CONTROL.replace('\n', "\r\n"));
    desk.write(
        "p/pest/in.tpl",
        "ptf ~\n~k1                  ~ ~ K2                 ~ ~shift               ~ ~gain~\n",
    );
    desk.write("p/pest/out.ins", "pif @\n@heads@ !h1! !h2!\nl1 !dum! !h3! !forecast!\n");
    let script = concat!(
        r#"awk '{ printf "heads %.17g %.17g\n0 %.17g %.17g\n", $1 * $4, $2 + $3, $3, $1 * $1 }' "#,
        "data/in.txt > out.txt",
    );
    desk.write("p/run.sh", script);
    desk.write("p/out.txt", "heads 1 1\n0 1 1\n");
    desk
}

#[test]
fn a_classic_case_is_calibrated_and_leaves_ensemble_files() {
    let desk = case();
    desk.says(
        0,
        "run p/case.pst",
        &["ignored: ies_subset_size", "1 / weight", "30 members, 5 steps"],
    );
    let column = |file: &str, name: &str| desk.column(&format!("p/run/case.5.{file}.csv"), name);
    assert!((median(column("par", "k1").into_iter()) - 5.0).abs() < 0.05);
    assert!((median(column("par", "shift").into_iter()) - 1.0).abs() < 0.01);
    let from_k1 =
        |map: fn(f64) -> f64| column("par", "k1").into_iter().map(map).collect::<Vec<_>>();
    assert!(largest_difference(&column("par", "k2"), &from_k1(|k1| 3.0 * k1)) < 1e-12);
    assert!(largest_difference(&column("obs", "forecast"), &from_k1(|k1| k1 * k1)) < 1e-12);
    assert_eq!(desk.lines("p/run/case.0.par.csv")[0], "real_name,k1,k2,shift,gain");
    assert!(desk.summary("p/run")["data"] == 3);
    assert!(!desk.path("p/screen.txt").exists());

    desk.exits(3, "run p/case.pst --force --set method.max_iterations=1");
    assert!(desk.path("p/run/case.1.obs.csv").exists());
    assert!(!desk.path("p/run/case.2.obs.csv").exists());
    desk.ok("resume p/run --set method.max_iterations=5");
}

#[test]
fn a_stale_output_is_never_read() {
    let desk = case();
    desk.refuses("run p/case.pst --out p/pest", &["the model's files"]);
    desk.write("p/run.sh", "true");
    desk.says(1, "run p/case.pst", &["it wrote no out.txt"]);
}

#[test]
fn check_reads_all_before_it_lists_missing_files() {
    let desk = case();
    std::fs::remove_dir_all(desk.path("p/pest")).unwrap();
    desk.refuses("check p/case.pst", &["2 parameters", "ies_subset_size", "IN.tpl", "out.ins"]);
    desk.edit("p/case.pst", "h2 26.0 2", "h2 26.0 two");
    desk.refuses("check p/case.pst", &["case.pst, line 23", "WEIGHT"]);
}

#[test]
fn templates_serve_a_problem_file_too() {
    let desk = case();
    desk.write("p/pest/in.tpl", "ptf ~\n~k1    ~ 0 0 1.5\n");
    desk.write("p/data.csv", "name,value,sd\nH1,7.5,0.01\n");
    desk.write(
        "p/problem.toml",
        r#"
        parameter = [{ name = "K1", prior = "lognormal", median = 3, log_sd = 0.5 }]
        data.file = "data.csv"
        method.members = 10
        [model]
        kind = "command"
        command = ["sh", "run.sh"]
        files = ["run.sh"]
        templates = [["pest/in.tpl", "data/in.txt"]]
        instructions = [["pest/out.ins", "out.txt"]]"#,
    );
    desk.says(0, "run p", &["under 10 wide rounds these parameters: K1"]);
    assert!((median(desk.column("p/run/parameters.csv", "k1").into_iter()) - 5.0).abs() < 0.02);
}

#[test]
fn members_get_the_folders_that_the_case_has() {
    let desk = case();
    desk.edit("p/case.pst", "OUT.TXT", r"results\out.txt");
    desk.edit("p/run.sh", "> out.txt", "> results/out.txt && cp check/own.dat run/");
    desk.write("p/results/out.txt", "heads 1 1\n0 1 1\n");
    desk.write("p/check/own.dat", "");
    std::fs::create_dir(desk.path("p/run")).unwrap();
    desk.ok("check p/case.pst");
    desk.exits(3, "run p/case.pst --set method.max_iterations=1");
    desk.ok("resume p/run --set method.max_iterations=100");
    assert_eq!(desk.summary("p/run")["failed_runs"], 0);
}

#[test]
fn each_command_line_starts_in_the_folder_and_must_succeed() {
    let desk = case();
    desk.edit("p/case.pst", "4 4 1 0 1\r\n1 1 single point 1", "4 4 1 0 1\r\n1 1 single point 2");
    desk.edit("p/case.pst", "sh run.sh", "test $ENKF_MEMBER != 3 && cd pest\r\nsh run.sh");
    desk.exits(3, "run p/case.pst --set method.max_iterations=0");
    assert_eq!(desk.column("p/run/failures.csv", "member"), [3.0]);
}

#[test]
fn changes_to_a_fixed_parameter_draw_warnings() {
    let desk = case();
    desk.edit("p/case.pst", "k2 k1", "k2 k1 as in the field report");
    let plain = desk.ok("check p/case.pst");
    assert!(!plain.contains("rounds these"));
    assert!(!plain.contains("keep the control file's"));
    desk.edit("p/case.pst", "factor 1.5 ", "factor 1.523456 ");
    desk.write("first.csv", "real_name,k1,shift,gain\n0,2,0,1.9\n1,3,1,1.9\n");
    desk.says(
        0,
        "check p/case.pst --set edition=1 --set method.start=first.csv --set method.members=2",
        &["rounds these parameters: gain", "such as `gain` keep the control file's values"],
    );
}

#[test]
fn steps_that_are_changed_on_the_way_are_not_called_a_full_weight() {
    let desk = case();
    desk.exits(3, "run p/case.pst --set method.max_iterations=3");
    let resume = "resume p/run --force --set method.max_iterations=100 --set method.steps=4";
    desk.says(0, resume, &["times their due weight"]);
}
