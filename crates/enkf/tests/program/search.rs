//! The methods that hold the prior, from a problem file.

use crate::black_box::AT_THE_ESTIMATE;
use crate::{Desk, largest_difference, mean_and_sd};

/// The mean and the sd of `a` in the black box's posterior, whose precision is
/// [[21, -12], [-12, 20.25]], and whose precision times mean is [-8, 24.25].
fn posterior_of_a() -> [f64; 2] {
    let determinant: f64 = 21.0 * 20.25 - 144.0;
    [(20.25 * -8.0 + 12.0 * 24.25) / determinant, (20.25 / determinant).sqrt()]
}

#[test]
fn each_finds_the_posterior_and_counts_its_runs() {
    let [mean, sd] = posterior_of_a();
    for kind in ["iterated", "unscented", "gauss-newton"] {
        let desk = Desk::black_box("");
        desk.ok(&format!("run p --out r --strict --set method={{kind='{kind}'}}"));
        let found = mean_and_sd(&desk.column("r/parameters.csv", "a"));
        assert!(largest_difference(&found, &[mean, sd]) < 0.08 * sd, "{kind}: {found:?}");
        let counted = desk.summary("r")["forward_runs"].as_u64().unwrap() as usize;
        assert_eq!(desk.lines("runs").len(), counted + AT_THE_ESTIMATE, "{kind}");
    }
}

#[test]
fn matched_draws_make_a_linear_update_exact() {
    let desk = Desk::black_box("");
    desk.ok("run p --out r --set method.draws=matched");
    let found = mean_and_sd(&desk.column("r/parameters.csv", "a"));
    assert!(largest_difference(&found, &posterior_of_a()) < 1e-9, "{found:?}");
}

#[test]
fn gauss_newton_starts_from_another_runs_result() {
    let desk = Desk::black_box("");
    desk.ok("run p --out first --set method.draws=matched");
    let newton = "--set method={kind='gauss-newton'}";
    desk.ok(&format!("run p --out r {newton} --set method.initial=first"));
    assert_eq!(desk.summary("r")["iterations"], 0);
    desk.write("start.csv", "a\n1\n");
    desk.refuses(&format!("check p {newton} --set method.initial=start.csv"), &["start.csv", "b"]);
}

#[test]
fn check_suggests_a_method_that_suits_the_size() {
    Desk::black_box("").says(0, "check p", &["suggest", "gauss-newton"]);
    Desk::with("darcy").says(0, "check p", &["suggest", "tempered", "auto"]);
}
