//! `kind = "command"`, and the ways in which simulators go wrong.

use crate::{Desk, largest_difference, mean_and_sd, wait_until};

const PROBLEM: &str = r#"
model = { kind = "command", command = ["sh", "model.sh"], files = ["model.sh"] }
parameter = [
  { name = "a", prior = "normal", mean = 0.0, sd = 1.0 },
  { name = "b", prior = "normal", mean = 1.0, sd = 2.0 },
]
data.file = "data.csv"
method = { kind = "es-mda", steps = 2, update = "square-root", members = 12 }
"#;

/// Logs the run in `$DESK/runs`, and gives a + b, a - b, 1e12 a and a itself.
const MODEL: &str = concat!(
    "\n",
    r#"echo "$ENKF_ITERATION $ENKF_MEMBER" >> "$DESK/runs""#,
    "\n",
    r#"awk -F '[:,}]' '{ printf "name,value\ndifference,%.17g\nsum,%.17g\nhuge,%.17g\na,%s\n", "#,
    "$2 - $4, $2 + $4, 1e12 * $2, $2 }' parameters.json > outputs.csv\n",
);

/// The runs that `forward_runs` does not count.
pub const AT_THE_ESTIMATE: usize = 1;

impl Desk {
    /// A linear model in the folder `p`, whose script begins with `first`.
    pub fn black_box(first: &str) -> Self {
        let desk = Self::new();
        desk.write("p/problem.toml", PROBLEM);
        desk.write("p/model.sh", format!("{first}{MODEL}"));
        desk.write("p/data.csv", "name,value,sd\nsum,2.0,0.5\ndifference,-1.0,0.25\n");
        desk
    }

    /// Checks a's final mean and sd against the Kalman update of the first members, done one datum
    /// at a time. Each datum is its weights on a and b, its value and its sd.
    fn assert_kalman(&self, run: &str, data: &[[f64; 4]]) {
        let first =
            ["a", "b"].map(|name| self.column(&format!("{run}/prior_parameters.csv"), name));
        let mut mean = first.each_ref().map(|values| mean_and_sd(values)[0]);
        let entry = |i: usize, j: usize| {
            let pairs = first[i].iter().zip(&first[j]);
            let sum: f64 = pairs.map(|(x, y)| (x - mean[i]) * (y - mean[j])).sum();
            sum / (first[i].len() - 1) as f64
        };
        let mut covariance = [0, 1].map(|i| [0, 1].map(|j| entry(i, j)));
        for [a, b, value, sd] in data {
            let cross = covariance.map(|row| row[0] * a + row[1] * b);
            let variance = a * cross[0] + b * cross[1] + sd * sd;
            let residual = value - a * mean[0] - b * mean[1];
            mean = [0, 1].map(|i| mean[i] + cross[i] * residual / variance);
            covariance =
                [0, 1].map(|i| [0, 1].map(|j| covariance[i][j] - cross[i] * cross[j] / variance));
        }
        let found = mean_and_sd(&self.column(&format!("{run}/parameters.csv"), "a"));
        let expected = [mean[0], covariance[0][0].sqrt()];
        assert!(largest_difference(&found, &expected) < 1e-9, "{found:?}, {mean:?}");
    }
}

pub fn is_running(pid: &str) -> bool {
    // A process that has ended but is not yet reaped has no command line.
    std::fs::read(format!("/proc/{pid}/cmdline")).is_ok_and(|line| !line.is_empty())
}

#[test]
fn a_linear_model_gets_the_kalman_update_and_leaves_no_litter() {
    let desk = Desk::black_box("test ! -e outputs.csv || exit 1");
    desk.ok("run p --out r");
    desk.assert_kalman("r", &[[1.0, 1.0, 2.0, 0.5], [1.0, -1.0, -1.0, 0.25]]);
    assert!(desk.lines("runs").len() == 36 + AT_THE_ESTIMATE);
    assert!(desk.summary("r")["forward_runs"] == 36);
    assert!(!desk.path("r/enkf-work").exists());
    assert!(!desk.path("r/failed-members").exists());
    assert!(desk.text("r/report.html").contains("Prior against final distribution"));
    desk.ok("run p --out serial --set runner.concurrent=1");
    assert_eq!(desk.bytes("r/parameters.csv"), desk.bytes("serial/parameters.csv"));
}

#[test]
fn outputs_of_any_scale_and_duplicate_data() {
    let desk = Desk::black_box("");
    desk.write("p/data.csv", "name,value,sd\nsum,2,0.5\nhuge,4e11,2e11\nsum,2,0.5\nsum,2.2,1\n");
    desk.ok("run p --out r");
    let sum = [1.0, 1.0, 2.0, 0.5];
    desk.assert_kalman("r", &[sum, [1.0, 0.0, 0.4, 0.2], sum, [1.0, 1.0, 2.2, 1.0]]);
}

#[test]
fn one_datum_and_one_parameter() {
    let desk = Desk::black_box("");
    desk.write("p/data.csv", "name,value,sd\na,0.7,0.01\n");
    desk.edit("p/problem.toml", "{ name = \"b\", prior = \"normal\", mean = 1.0, sd = 2.0 },", "");
    for localisation in ["none", "adaptive"] {
        desk.ok(&format!("run p --force --set method.localisation={localisation}"));
        let [mean, sd] = mean_and_sd(&desk.column("p/run/parameters.csv", "a"));
        assert!((mean - 0.7).abs() < 1e-3 && (sd - 0.01).abs() < 1e-4, "{mean}, {sd}");
    }
}

#[test]
fn a_bad_sd_is_refused_before_any_run() {
    let desk = Desk::black_box("");
    for sd in ["0", "-1", ""] {
        desk.write("p/data.csv", format!("name,value,sd\nsum,2,0.5\ndifference,1,{sd}\n"));
        desk.refuses("run p", &["data.csv, line 3", "sd"]);
    }
    assert!(!desk.path("runs").exists());
}

#[test]
fn a_model_that_ignores_its_parameters() {
    let desk = Desk::black_box(
        "test -e \"$DESK/mended\" || { printf 'sum,1\\ndifference,2\\n' > outputs.csv; exit; }",
    );
    desk.says(1, "check p --run-model", &["ignores its parameters"]);
    desk.says(1, "run p", &["ignores its parameters"]);
    assert!(!desk.path("p/run/parameters.csv").exists());
    desk.write("mended", "");
    desk.ok("resume p/run");
}

#[test]
fn when_all_or_all_but_one_fail_the_first_log_is_shown() {
    for survivor in [99, 0] {
        let desk = Desk::black_box(&format!(
            "test $ENKF_MEMBER = {survivor} -o -e \"$DESK/mended\" || {{ echo no licence; echo \
             giving up >&2; exit 7; }}"
        ));
        desk.says(
            1,
            "run p --out r --set method.max_failed_share=1",
            &["| no licence", "status 7: giving up", "enkf resume"],
        );
        assert!(desk.summary("r")["status"] == "failed");
        assert!(desk.path("r/failed-members/iteration-0-member-1/parameters.json").exists());
        desk.write("mended", "");
        desk.ok("resume r");
        assert!(desk.lines("runs").len() == 36 + AT_THE_ESTIMATE);
        assert!(desk.summary("r")["failed_runs"] == 0);
    }
}

#[test]
fn members_that_crash_hang_or_give_nonsense_are_replaced_and_listed() {
    let desk = Desk::black_box(
        r#"case "$ENKF_ITERATION $ENKF_MEMBER" in
        "0 1") kill -SEGV $$;;
        "0 2") sleep 600 & echo $! > "$DESK/grandchild"; wait;;
        "0 3") printf 'sum,NaN\ndifference,1\n' > outputs.csv; exit;;
        "1 4") printf 'sum,1\ndifference,1e30\n' > outputs.csv; exit;;
        "2 5") exit;;
        esac"#,
    );
    desk.says(0, "run p --out r --set model.timeout=3", &["5 of 36 forward runs failed"]);
    assert_eq!(desk.column("r/failures.csv", "member"), [1.0, 2.0, 3.0, 4.0, 5.0]);
    for reason in [
        "SIGSEGV",
        "timed out after 3 s",
        "no number for `sum`",
        "1e30 for `difference`",
        "wrote no outputs.csv",
    ] {
        assert!(desk.text("r/report.html").contains(reason), "{reason}");
    }
    assert!(desk.column("r/parameters.csv", "a").iter().all(|a| (a - 0.5).abs() < 1.5));
    wait_until(|| !is_running(&desk.lines("grandchild")[0]));
}

#[test]
fn retries_and_the_limit_on_concurrent_runs() {
    let desk = Desk::black_box(
        r#"mkdir "$DESK/busy" || exit 1; sleep 0.01; rmdir "$DESK/busy"
        mkdir "$DESK/tried-$ENKF_ITERATION-$ENKF_MEMBER" && exit 1"#,
    );
    desk.ok("run p --out r --set model.retries=1 --set runner.concurrent=1");
    assert!(desk.summary("r")["failed_runs"] == 0);
    // No member can end until all twelve have begun.
    let desk = Desk::black_box(
        r#"echo >> "$DESK/begun"; until [ $(wc -l < "$DESK/begun") -ge 12 ]; do sleep 0.02; done"#,
    );
    desk.ok("run p --out r --set runner.concurrent=12 --set model.timeout=30");
    assert!(desk.summary("r")["failed_runs"] == 0);
}

#[test]
fn added_members_and_parameters_leave_the_draws_and_values_pass_exactly() {
    let desk = Desk::black_box(r#"cp parameters.json "$DESK/seen-$ENKF_MEMBER""#);
    desk.exits(3, "run p --out few --set method.max_iterations=0");
    let few = desk.column("few/parameters.csv", "b");
    for (member, b) in few.iter().enumerate() {
        let seen: serde_json::Value =
            serde_json::from_str(&desk.text(&format!("seen-{member}"))).unwrap();
        assert_eq!(seen["b"].as_f64(), Some(*b));
    }
    desk.edit(
        "p/problem.toml",
        "parameter = [",
        "parameter = [{ name = \"prior\", prior = \"uniform\", min = 0, max = 1 },",
    );
    desk.exits(3, "run p --out more --set method.max_iterations=0 --set method.members=20");
    assert_eq!(desk.column("more/parameters.csv", "b")[..12], few);
}

#[test]
fn parameters_keep_within_their_bounds() {
    for prior in [
        "\"uniform\", min = 0.1, max = 0.3",
        "\"loguniform\", min = 0.1, max = 0.3",
        "\"truncated-normal\", mean = 0.2, sd = 0.1, min = 0.1, max = 0.3",
        "\"lognormal\", median = 0.2, log_sd = 0.5, max = 0.3",
    ] {
        let desk = Desk::black_box("");
        desk.write("p/data.csv", "name,value,sd\na,0.7,0.02\n");
        desk.edit("p/problem.toml", "\"normal\", mean = 0.0, sd = 1.0", prior);
        desk.says(0, "run p --out r", &["The prior cannot reach 1 of the 1 data"]);
        assert!(
            desk.column("r/parameters.csv", "a").iter().all(|a| (0.28..=0.3).contains(a)),
            "{prior}"
        );
    }
}

#[test]
fn a_starting_ensemble() {
    let desk = Desk::black_box("");
    desk.edit(
        "p/problem.toml",
        "\"normal\", mean = 1.0, sd = 2.0",
        "\"uniform\", min = 0, max = 3",
    );
    desk.edit("p/problem.toml", ", members = 12", ", start = \"start.csv\"");
    desk.write("p/start.csv", "real_name;B;a\nx;0,5;1\ny;2;-1\nbase;3,5;0\n");
    desk.refuses("run p", &["start.csv, line 4", "member 2", "`b` = 3.5"]);
    desk.edit("p/start.csv", "3,5", "1");
    desk.ok("run p --out r");
    let first = desk.column("r/prior_parameters.csv", "b");
    assert!(largest_difference(&first, &[0.5, 2.0, 1.0]) < 1e-12);
}

#[test]
fn a_field_on_a_grid_or_at_points_beside_parameters() {
    let desk = Desk::black_box(r#"cp field.npy "$DESK/seen-$ENKF_MEMBER.npy""#);
    desk.write("p/points.csv", "x,y\n0,0\n1,0\n0,2\n");
    for (places, shape, vtk) in [
        ("size=[3,2],cells=[3,2]", &[2, 3][..], "field.vti"),
        ("points='p/points.csv'", &[3], "field.vtu"),
    ] {
        desk.ok(&format!("run p --force --set field={{{places},prior='exponential',length=1}}"));
        let seen = desk.array("seen-11.npy");
        let all = desk.array("p/run/ensemble.npy");
        assert!(seen.shape() == shape);
        assert!(all.values().ends_with(seen.values()));
        assert!(desk.path("p/run").join(vtk).exists());
    }
}

#[test]
fn words_and_names_arrive_unchanged() {
    let desk = Desk::new();
    let odd = r#"a b 'c' "d" $HOME `x`; *"#;
    let quoted = toml::Value::from(odd);
    let problem = PROBLEM
        .replace("\"model.sh\"]", &format!("\"model.sh\", {quoted}]"))
        .replace("name = \"b\"", &format!("name = {quoted}"));
    desk.write(&format!("{odd}/problem.toml"), problem);
    desk.write(&format!("{odd}/{odd}"), "content");
    let record = concat!(
        r#"printf '%s\n' "$1" "$(cat "$1")" "$(cat parameters.json)" "#,
        r#"> "$DESK/seen-$ENKF_MEMBER""#,
    );
    desk.write(&format!("{odd}/model.sh"), format!("{record}{MODEL}"));
    desk.write(&format!("{odd}/data.csv"), "name,value,sd\nsum,2,1\n");
    assert!(desk.command("run --quiet").arg(odd).status().unwrap().success());
    let seen = desk.lines("seen-0");
    assert_eq!(seen[..2], [odd, "content"]);
    assert!(serde_json::from_str::<serde_json::Value>(&seen[2]).unwrap()[odd].is_f64());
}

#[test]
fn many_data_need_no_matrix_of_their_own() {
    // Such a matrix would take 2 TB.
    let desk = Desk::black_box(concat!(
        r#"awk -F '[:,}]' '{ for (i = 0; i < 500000; i++) print i "," $(2 + i % 2 * 2) }' "#,
        "parameters.json > outputs.csv; exit",
    ));
    let rows: String = (0..500_000).map(|row| format!("{row},{},1\n", row % 2)).collect();
    desk.write("p/data.csv", format!("name,value,sd\n{rows}"));
    desk.ok("run p --out r --set method.members=4 --set method.steps=1");
    let [mean, sd] = mean_and_sd(&desk.column("r/parameters.csv", "b"));
    assert!((mean - 1.0).abs() < 1e-3 && (sd / 0.002 - 1.0).abs() < 0.01, "{mean}, {sd}");
}

#[test]
fn mistakes_in_the_set_up() {
    let desk = Desk::black_box("");
    desk.refuses("run p --set model.command=model", &["a list of words", "no shell"]);
    desk.refuses(
        "run p --set model.command=['no-such-program']",
        &["`no-such-program` is not found"],
    );
    desk.refuses("run p --set model.files=['absent.sh']", &["absent.sh: there is no such file"]);
    desk.refuses("run p --set parameter=[]", &["nothing to estimate"]);
    desk.refuses("run p --set method.localisation=5", &["no positions", "adaptive"]);
    desk.refuses("run p --set method.alphas=[2,3]", &["the sum of 1 / alpha"]);
    desk.refuses(
        "run p --set model.templates=[['p/model.sh','../x']]",
        &["inside the member's folder"],
    );
    desk.says(
        1,
        "check p --run-model --set model.files=[]",
        &["not in `model.files`", "member 0 failed"],
    );
    assert!(!desk.path("p/run").exists());
}

#[test]
fn a_datum_does_not_take_the_value_of_one_in_another_case() {
    let desk = Desk::black_box("");
    desk.write("p/data.csv", "name,value,sd\nsum,2.0,0.5\nSUM,-1.0,0.25\n");
    desk.says(1, "run p", &["SUM"]);
}

#[test]
fn a_listed_log_file_is_watched_and_an_editors_backup_that_goes_stops_no_run() {
    let desk = Desk::black_box("rm -f \"$DESK/p/well.log~\"");
    desk.write("p/well.log~", "0");
    desk.write("p/well.log", "1");
    desk.edit("p/problem.toml", "files = [", "files = [\"well.log\", \"well.log~\", ");
    desk.exits(3, "run p --threads 1 --set method.max_iterations=1");
    desk.write("p/well.log~", "0");
    desk.write("p/well.log", "2");
    desk.refuses("resume p/run", &["the file well.log"]);
    desk.edit("p/model.sh", "well.log~", "well.log");
    desk.says(1, "run p --threads 1 --force", &["well.log changed during the run"]);
}
