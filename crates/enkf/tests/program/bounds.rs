//! The user's own first members, and the bounds of their parameters.

use enkf_traits::Draws;

use crate::{Desk, mean_and_sd};

/// One step on a model that hands back `a`, as it was spelt, for a `datum` of this `sd`.
fn echo(prior: &str, members: &[f64], [datum, sd]: [f64; 2]) -> Desk {
    let desk = Desk::new();
    let problem = format!(
        r#"parameter = [{{ name = "a", {prior} }}]
        model = {{ kind = "command", command = ["sh", "model.sh"], files = ["model.sh"] }}
        data.file = "data.csv"
        method = {{ kind = "es-mda", steps = 1, update = "square-root", start = "start.csv" }}"#
    );
    desk.write("p/problem.toml", problem);
    desk.write(
        "p/model.sh",
        r#"IFS=' }' read -r name a < parameters.json
        echo "$a" >> "$DESK/seen-$ENKF_ITERATION"; echo "y,$a" > outputs.csv"#,
    );
    desk.write("p/data.csv", format!("name,value,sd\ny,{datum},{sd}\n"));
    let rows: String = members.iter().map(|value| format!("{value:e}\n")).collect();
    desk.write("p/start.csv", format!("a\n{rows}"));
    desk
}

fn normal(mean: f64, sd: f64) -> Vec<f64> {
    Draws::new(1, "test").normals(30).into_iter().map(|z| mean + sd * z).collect()
}

#[test]
fn given_members_are_run_exactly() {
    for (prior, members) in [
        (r#"prior = "uniform", min = -1e30, max = 1e30"#, [1e-7, 3e-7, -2e-7, 0.1]),
        (r#"prior = "uniform", min = 0, max = 100"#, [100.0, 0.0, 99.0, 1e-12]),
        (r#"prior = "loguniform", min = 1e-9, max = 0.3"#, [0.3, 1e-9, 0.1, 0.007]),
        (r#"prior = "normal", mean = 17, sd = 3"#, [0.1, 0.7, 1e-9, 0.3]),
    ] {
        let desk = echo(prior, &members, [0.1, 1.0]);
        desk.exits(3, "run p --threads 1 --set method.max_iterations=0");
        let seen: Vec<f64> = desk.lines("seen-0").iter().map(|a| a.parse().unwrap()).collect();
        assert_eq!(seen, members);
        assert_eq!(desk.column("p/run/prior_parameters.csv", "a"), members);
        assert_eq!(desk.column("p/run/parameters.csv", "a"), members);
    }
}

#[test]
fn bounds_that_no_member_reaches_leave_the_kalman_update() {
    let members = normal(10.0, 2.0);
    let [mean, sd] = mean_and_sd(&members);
    let gain = sd * sd / (sd * sd + 0.01);
    for prior in [
        r#"prior = "uniform", min = 0, max = 1e10"#,
        r#"prior = "uniform", min = -1e30, max = 30"#,
        r#"prior = "truncated-normal", mean = 10, sd = 1e9, min = 0"#,
    ] {
        let desk = echo(prior, &members, [14.0, 0.1]);
        desk.ok("run p");
        let found = mean_and_sd(&desk.column("p/run/parameters.csv", "a"));
        assert!((found[0] - mean - gain * (14.0 - mean)).abs() < 1e-9, "{prior}: {found:?}");
        assert!((found[1] - sd * (1.0 - gain).sqrt()).abs() < 1e-9, "{prior}: {found:?}");
    }
}

#[test]
fn a_posterior_close_to_a_bound_is_found() {
    let desk = echo(r#"prior = "uniform", min = 0, max = 4"#, &normal(2.0, 0.6), [3.99, 0.01]);
    desk.ok("run p --set method.steps=3");
    // The moments of N(3.99, 0.01^2) below 4.
    let [mean, sd] = mean_and_sd(&desk.column("p/run/parameters.csv", "a"));
    assert!((mean - 3.9871).abs() < 0.003, "{mean}");
    assert!((sd / 0.0079 - 1.0).abs() < 0.25, "{sd}");
}

#[test]
fn a_stored_run_without_an_edition_goes_on_in_the_first() {
    let prior = r#"prior = "uniform", min = 0, max = 1e3"#;
    let desk = echo(prior, &normal(10.0, 2.0)[..6], [14.0, 0.1]);
    desk.ok("run p --set edition=1 --out whole");
    desk.exits(3, "run p --set edition=1 --set method.max_iterations=0");
    desk.edit("p/run/resolved.toml", "edition = 1\n", "");
    desk.refuses("resume p/run --set edition=2", &["`edition`"]);
    desk.ok("resume p/run --set method.max_iterations=1");
    assert_eq!(desk.text("p/run/parameters.csv"), desk.text("whole/parameters.csv"));
    desk.ok("run p --out new");
    assert_ne!(desk.text("new/parameters.csv"), desk.text("whole/parameters.csv"));
}
