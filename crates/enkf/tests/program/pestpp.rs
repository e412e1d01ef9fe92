//! What PESTPP-IES's options mean, on a model whose outputs are a, b and their sum.

use crate::{Desk, largest_difference, mean_and_sd, median};

const MODEL: &str = r#"awk '{ printf "%.17g %.17g %.17g\n", $1, $2, $1 + $2 }' in.txt > out.txt"#;
const PARAMETERS: &str = "a none relative 2 -10 14 first 1 0\nb none relative 3 -9 15 second 1 0";
const DATA: &str = "obsnme,obsval,weight,obgnme\ny1,4,10,near\ny2,1,10,near\ny3,5,10,sum\n";
const PRIOR: &str = "real_name,a,b\n3,1,2\n7,3,5\nx,-2,0.5\n12,6,-1\n20,0,7\nBASE,4,4\n";

/// `options` are separated by semicolons.
pub fn case(noptmax: i32, options: &str) -> Desk {
    let desk = Desk::new();
    let options = options.replace("; ", "\n");
    desk.write(
        "p/case.pst",
        format!(
            "pcf version=2\n* control data keyword\nnoptmax {noptmax}\n{options}\n\
             * parameter data\n{PARAMETERS}\n* observation data external\ncase.obs_data.csv\n\
             * model command line\nsh model.sh\n\
             * model input\nin.tpl in.txt\n* model output\nout.ins out.txt\n"
        ),
    );
    desk.write("p/case.obs_data.csv", DATA);
    desk.write("p/in.tpl", format!("ptf ~\n~{:24}~ ~{:24}~\n", "a", "b"));
    desk.write("p/out.ins", "pif ~\nl1 !y1! !y2! !y3!\n");
    desk.write("p/model.sh", MODEL);
    desk.write("p/prior.csv", PRIOR);
    desk
}

impl Desk {
    fn result(&self, file: &str, name: &str) -> Vec<f64> {
        self.column(&format!("p/run/case.{file}.csv"), name)
    }

    fn members(&self, file: &str) -> Vec<String> {
        let lines = self.lines(&format!("p/run/case.{file}.csv"));
        lines[1..].iter().map(|line| line.split(',').next().unwrap().to_owned()).collect()
    }

    fn last_median(&self, name: &str) -> f64 {
        median(self.column("p/run/parameters.csv", name).into_iter())
    }
}

/// By coordinates, with names 200 wide.
fn binary(rows: &[&str], columns: &[&str], entries: &[(i32, i32, f64)]) -> Vec<u8> {
    let header = [columns.len(), rows.len(), entries.len()];
    let mut bytes: Vec<u8> = header.iter().flat_map(|&n| (n as i32).to_le_bytes()).collect();
    for (row, column, value) in entries {
        bytes.extend(row.to_le_bytes().into_iter().chain(column.to_le_bytes()));
        bytes.extend(value.to_le_bytes());
    }
    bytes.extend(columns.iter().chain(rows).flat_map(|name| format!("{name:200}").into_bytes()));
    bytes
}

#[test]
fn members_keep_their_names_and_values_in_any_form() {
    let entries = [(0, 1, 1.0), (0, 0, 2.0), (1, 0, 5.0), (2, 1, 14.5), (2, 0, -9.0)];
    for (option, bytes) in [
        ("ies_include_base true", b"real_name,B,a\n7,2,1\nbase,5,0\nz,-9,14.5\n".to_vec()),
        ("ies_include_base true", b"B,real_name,a\n2,7,1\n5,base,0\n-9,z,14.5\n".to_vec()),
        ("ies_csv_by_reals false", b"name,7,base,z\nb,2,5,-9\na,1,0,14.5\n".to_vec()),
        ("ies_csv_by_reals false", binary(&["7", "BASE", "z"], &["b", "A"], &entries)),
    ] {
        let desk = case(-1, &format!("ies_parameter_ensemble first; {option}"));
        desk.write("p/first", bytes);
        desk.write("p/model.sh", format!("grep info_txt run.info >> $DESK/told\n{MODEL}"));
        desk.says(0, "run p/case.pst --threads 1", &["1 value past a bound"]);
        assert_eq!(desk.members("0.obs"), ["7", "base", "z"]);
        assert_eq!(desk.result("0.obs", "y1"), [1.0, 0.0, 14.0]);
        assert_eq!(desk.result("0.obs", "y2"), [2.0, 5.0, -9.0]);
        assert_eq!(desk.lines("told")[1], "info_txt, realization:BASE iteration:0");
    }
}

#[test]
fn a_faulty_ensemble_is_refused_by_name() {
    let cut_short = binary(&["0", "1"], &["a", "b"], &[(0, 0, 1.0)])[..500].to_vec();
    for (bytes, words) in [
        (b"real_name,a\n0,1\n1,2\n".to_vec(), "no values of b"),
        (b"real_name,a,b\n0,1,1\n0,2,2\n".to_vec(), "a name of its own"),
        (b"real_name,a,b\n0,1,1\n1,,2\n".to_vec(), "`1` has no number for `a`"),
        (cut_short, "not a whole binary matrix"),
    ] {
        let desk = case(1, "ies_par_en first");
        desk.write("p/first", bytes);
        desk.refuses("run p/case.pst", &["first", words]);
    }
}

#[test]
fn base_takes_the_last_place_and_members_keep_their_fixed_values() {
    let desk = case(-1, "ies_par_en prior.csv; ies_num_reals 4");
    desk.edit("p/case.pst", "b none", "b fixed");
    desk.ok("run p/case.pst");
    assert_eq!(desk.members("0.par"), ["3", "7", "x", "base"]);
    assert_eq!(desk.result("0.obs", "y1"), [1.0, 3.0, -2.0, 2.0]);
    assert_eq!(desk.result("0.obs", "y2"), [2.0, 5.0, 0.5, 3.0]);
    desk.refuses("run p/case.pst --force --set method.kind=unscented", &["fixed parameter"]);
}

#[test]
fn draws_have_the_stated_covariance() {
    let matrix = "2 2 1\n0.04 -0.08\n-0.08 0.25\n* row and column names\na\nb\n";
    let blocks =
        "START COVARIANCE_MATRIX\nfile p.cov\nvariance_multiplier 4\nEND COVARIANCE_MATRIX\n";
    for (file, factor) in [("p.cov", 1.0), ("p.unc", 2.0)] {
        let desk = case(-1, &format!("parcov {file}; ies_num_reals 300"));
        desk.edit("p/case.pst", "a none relative 2 -10 14", "a log factor 2 1e-3 1e3");
        desk.write("p/p.cov", matrix);
        desk.write("p/p.unc", blocks);
        desk.ok("run p/case.pst");
        let a: Vec<f64> = desk.result("0.par", "a").into_iter().map(f64::log10).collect();
        let b = desk.result("0.par", "b");
        let [[mean_a, sd_a], [mean_b, sd_b]] = [&a, &b].map(|values| mean_and_sd(values));
        let shared: f64 = a.iter().zip(&b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum();
        assert!((mean_a - 2f64.log10()).abs() < 0.04 * factor, "{mean_a}");
        assert!(largest_difference(&[sd_a / 0.2, sd_b / 0.5], &[factor; 2]) < 0.15 * factor);
        assert!((shared / 299.0 / sd_a / sd_b + 0.8).abs() < 0.07);
    }
}

#[test]
fn the_weight_rules_the_fit_and_the_sd_draws_the_noise() {
    let desk = case(2, "ies_num_reals 60");
    let table = "obsnme,obsval,weight,obgnme,standard_deviation\n\
                 y1,4,10,g,0.5\ny2,1,10,g,0\ny3,20,0.001,g,0.1\n";
    desk.write("p/case.obs_data.csv", table);
    desk.says(0, "run p/case.pst", &["disagree for y1, y3"]);
    for (datum, parameter, value, sd) in [("y1", "a", 4.0, 0.5), ("y2", "b", 1.0, 0.1)] {
        let noisy = desk.result("obs+noise", datum);
        assert!((mean_and_sd(&noisy)[1] / sd - 1.0).abs() < 0.3);
        assert!((desk.last_median(parameter) - value).abs() < 0.5 * sd);
    }
}

#[test]
fn each_member_is_fitted_to_its_own_row_of_the_noise_ensemble() {
    let desk = case(1, "ies_par_en prior.csv; ies_obs_en noise.csv");
    desk.edit("p/case.obs_data.csv", "y3,5,10", "y3,5,0");
    desk.write("p/noise.csv", ",y2,y1\n20,1,5\n12,1,4.5\nx,1,3\n7,1,2\n3,1,1\n");
    desk.ok("run p/case.pst");
    let wanted = [1.0, 2.0, 3.0, 4.5, 5.0, 4.0];
    assert_eq!(desk.result("obs+noise", "y1"), wanted);
    assert!(largest_difference(&desk.result("1.par", "a"), &wanted) < 0.02);
    assert_eq!(desk.result("phi.actual", "3")[0], 100.0 * (9.0 + 1.0));
    assert_eq!(desk.result("phi.meas", "3")[0], 100.0);
    assert_eq!(desk.result("phi.actual", "total_runs"), [6.0, 12.0]);

    desk.edit("p/case.pst", "noptmax 1", "noptmax 1\nies_no_noise true");
    desk.says(0, "run p/case.pst --force", &["too narrow to be an uncertainty"]);
    assert!(largest_difference(&desk.result("1.par", "a"), &[4.0; 6]) < 0.02);
}

#[test]
fn an_inequality_counts_only_where_it_is_broken() {
    // With y1 = 4 and y2 = 1 as sure as the limit, a takes a third of what the sum must move.
    for (row, a) in [
        ("20,10,lessthan,,", 4.0),
        ("2,10,l_sum,,", 3.0),
        ("2,10,>@sum,,", 3.0),
        ("2,10,greater,,", 4.0),
        ("8,10,g_sum,,", 5.0),
        ("0,10,sum,9,8", 5.0),
        ("0,10,sum,9,-3", 4.0),
    ] {
        let desk = case(6, "ies_num_reals 20");
        let header = "obsnme,obsval,weight,obgnme,less_than,greater_than";
        desk.write(
            "p/case.obs_data.csv",
            format!("{header}\ny1,4,10,g,,\ny2,1,10,g,,\ny3,{row}\n"),
        );
        desk.ok("run p/case.pst");
        assert!((desk.last_median("a") - a).abs() < 0.2, "{row}: {}", desk.last_median("a"));
    }
}

#[test]
fn a_problem_file_takes_inequalities_too() {
    let desk = case(0, "");
    desk.write("p/data.csv", "name,value,sd,relation\ny1,4,0.1,\ny2,1,0.1,=\ny3,20,0.1,<\n");
    desk.write(
        "p/problem.toml",
        r#"parameter = [
            { name = "a", prior = "normal", mean = 0, sd = 5 },
            { name = "b", prior = "normal", mean = 0, sd = 5 },
        ]
        data.file = "data.csv"
        method.kind = "gauss-newton"
        [model]
        kind = "command"
        command = ["sh", "model.sh"]
        files = ["model.sh"]
        templates = [["in.tpl", "in.txt"]]
        instructions = [["out.ins", "out.txt"]]"#,
    );
    desk.says(0, "run p", &["Verdict: sound"]);
    let predicted = desk.column("p/run/predictions.csv", "predicted");
    assert!(largest_difference(&predicted, &[4.0, 1.0, 5.0]) < 0.02, "{predicted:?}");
    desk.edit("p/data.csv", "20,0.1,<", "8,0.1,>");
    desk.ok("run p --force");
    assert!((desk.last_median("a") - 5.0).abs() < 0.03);
    desk.edit("p/data.csv", ",>", ",over");
    desk.refuses("check p", &["data.csv, line 4", "relation"]);
}

#[test]
fn a_localizers_zeros_hold_by_name_or_by_group() {
    for matrix in [
        b",a,second\nnear,1,0\ny3,0,0\n".to_vec(),
        b"1 1 2\n1.0\n* row names\nnear\n* column names\nfirst\n".to_vec(),
        binary(&["y1", "y2", "sum"], &["a", "b"], &[(0, 0, 0.9)]),
    ] {
        let desk = case(3, "ies_num_reals 20; ies_localizer loc");
        desk.write("p/loc", matrix);
        desk.ok("run p/case.pst");
        assert_eq!(desk.result("3.par", "b"), desk.result("0.par", "b"));
        assert!((desk.last_median("a") - 4.0).abs() < 0.15);
    }
    let desk = case(3, "ies_localizer loc");
    desk.write("p/loc", ",a,c\ny1,1,1\n");
    desk.refuses("run p/case.pst", &["columns name no parameter or group: c"]);
    desk.write("p/loc", ",a\ny1,1\nnear,1\n");
    desk.refuses("run p/case.pst", &["`y1` twice"]);
}

#[test]
fn a_noptmax_below_one_only_runs_the_model() {
    let desk = case(0, "ies_par_en prior.csv");
    desk.ok("run p/case.pst");
    assert_eq!(desk.lines("p/run/case.base.obs.csv")[1], "base,2,3,5");
    assert_eq!(desk.result("phi.actual", "base"), [800.0]);
    assert_eq!(desk.summary("p/run")["forward_runs"], 1);

    desk.edit("p/case.pst", "noptmax 0", "noptmax -2");
    desk.ok("run p/case.pst --force");
    assert!(largest_difference(&desk.result("mean.obs", "y3"), &[29.5 / 6.0]) < 1e-12);
    assert!(!desk.path("p/run/case.base.obs.csv").exists());

    desk.edit("p/case.pst", "noptmax -2", "noptmax -1");
    desk.write("p/case.obs_data.csv", DATA.replace(",10,", ",0,"));
    desk.ok("run p/case.pst --force");
    assert_eq!(desk.result("0.obs", "y3"), [3.0, 8.0, -1.5, 5.0, 7.0, 8.0]);
    desk.ok("report p/run");
    desk.write("p/model.sh", "false");
    desk.says(1, "run p/case.pst --force", &["every run of the model failed"]);
}

#[test]
fn a_restart_gives_the_same_result_without_running_the_prior() {
    let desk = case(2, "ies_par_en prior.csv");
    desk.ok("run p/case.pst --out whole");
    let restart = |at: usize| {
        let file = |kind| format!("ies_restart_{kind}_en ../whole/case.{at}.{kind}.csv");
        format!("{}\n{}\n", file("obs"), file("par"))
    };
    desk.edit("p/case.pst", "* parameter data", &(restart(0) + "* parameter data"));
    desk.says(0, "run p/case.pst", &["Verdict: sound", "12 forward runs"]);
    assert!(
        largest_difference(&desk.result("2.par", "a"), &desk.column("whole/case.2.par.csv", "a"))
            < 1e-9
    );
    desk.refuses("run p/case.pst --out whole --force", &["case.0."]);
    desk.edit("p/case.pst", &restart(0), &restart(2));
    desk.says(0, "run p/case.pst --force", &["count twice"]);
}

#[test]
fn data_in_conflict_with_the_prior_can_be_dropped() {
    let desk = case(2, "ies_par_en prior.csv; ies_drop_conflicts true");
    desk.edit("p/case.obs_data.csv", "y3,5", "y3,10");
    desk.says(
        0,
        "run p/case.pst",
        &["is 10, but the members predict -1.5 to 8, so it is left out"],
    );
    assert!((desk.last_median("a") - 4.0).abs() < 0.2);
}

#[test]
fn a_worker_keeps_its_folder_but_nothing_that_a_member_left() {
    let desk = case(1, "ies_num_reals 4");
    desk.write("p/edited", "as given");
    desk.write("p/sub/removed", "");
    desk.write("p/alone", "");
    let script = r#"echo "$(pwd) $(ls -i alone) $(cat edited) $(ls . sub | xargs)" >> "$DESK/seen"
        echo AS GIVEN | tr -d '\n' > edited; rm -r sub; mkdir made; touch made/x left
        test $ENKF_MEMBER = 1 && exit 0"#;
    desk.write("p/model.sh", format!("{script}\n{MODEL}"));
    desk.ok("run p/case.pst --threads 1");
    let seen = desk.lines("seen");
    assert!(seen.len() == 9 && seen.iter().all(|line| *line == seen[0]), "{seen:?}");
    assert_eq!(desk.column("p/run/failures.csv", "member"), [1.0, 1.0]);
    assert_eq!(desk.text("p/run/failed-members/iteration-0-member-1/edited"), "AS GIVEN");
}

#[test]
fn a_model_may_lie_outside_the_control_files_folder() {
    let desk = case(2, "ies_num_reals 12");
    desk.ok("run p/case.pst --out inside");
    let expected = desk.text("inside/parameters.csv");
    desk.write("bin/model.sh", MODEL);
    desk.write("work/old.txt", "");
    desk.write("p/model.sh", "cd ../work && sh ../bin/model.sh");
    desk.edit("p/case.pst", " in.txt", r" ..\work\in.txt");
    desk.edit("p/case.pst", " out.txt", " ../work/out.txt");
    desk.ok("run p/case.pst --threads 3");
    assert_eq!(desk.text("p/run/parameters.csv"), expected);
    assert!(!desk.path("work/in.txt").exists());

    desk.edit("p/case.pst", "../work/out.txt", desk.path("work/out.txt").to_str().unwrap());
    desk.says(0, "run p/case.pst --threads 3 --force", &["one at a time"]);
    assert_eq!(desk.text("p/run/parameters.csv"), expected);
}

#[test]
fn templates_and_instructions_follow_pestpp() {
    let desk = case(0, "tpl_force_decimal true; fill_tpl_zeros true");
    desk.edit("p/case.pst", "relative 2 ", "relative -1e-7 ");
    desk.write("p/model.sh", r#"cp in.txt "$DESK"; printf 'a\nb\nAT 7,12 1 2 3\n' > out.txt"#);
    desk.write("p/out.ins", "pif ~\nl1 ~AT~ w w !y1! !y2! !y3!\n");
    desk.ok("run p/case.pst");
    assert_eq!(desk.text("in.txt"), format!("-{:0>25} {:0>26}\n", "0.0000001", "3.0"));
    assert_eq!(desk.lines("p/run/case.base.obs.csv")[1], "base,1,2,3");
}

#[test]
fn what_defines_the_problem_and_is_not_supported_is_refused_by_name() {
    for option in ["ies_phi_factor_file f.csv", "ies_weight_ensemble w.csv", "ies_lokalizer x"] {
        let name = option.split(' ').next().unwrap();
        case(1, option).refuses("run p/case.pst", &["case.pst, line 4", name]);
    }
    let steering = "ies_lambda_mults 1; ies_bad_phi 9; ies_subset_size 4; ies_num_reals 3";
    case(-1, steering).says(0, "run p/case.pst", &["ignored: ies_lambda_mults"]);
}

#[test]
fn the_report_has_groups_and_forecasts_even_after_resuming() {
    let desk = case(3, "ies_num_reals 10; forecasts Y3");
    desk.ok("run p/case.pst --out whole");
    desk.exits(3, "run p/case.pst --set method.max_iterations=1");
    desk.says(0, "resume p/run --set method.max_iterations=9", &["Forecasts, as median"]);
    for file in ["case.phi.group.csv", "case.3.pcs.csv", "forecast_bands.csv", "case.base.par"] {
        assert_eq!(desk.text(&format!("p/run/{file}")), desk.text(&format!("whole/{file}")));
    }
    let medians = desk.column("p/run/forecast_bands.csv", "median");
    let mut last = desk.result("3.obs", "y3");
    last.sort_by(f64::total_cmp);
    assert!((medians[3] - f64::midpoint(last[4], last[5])).abs() < 1e-12);
    let report = desk.text("p/run/report.html");
    assert!(report.contains("<h2>Forecasts</h2>") && report.contains("<td>near</td>"));
}

#[test]
fn a_method_that_holds_the_prior_is_suggested_only_for_members_that_span_it() {
    case(2, "ies_num_reals 2").says(0, "check p/case.pst", &["suggest kind = \"es-mda\""]);
    case(2, "ies_num_reals 6").says(0, "check p/case.pst", &["suggest kind = \"gauss-newton\""]);
}
