//! Localisation, inflation and a learnt length, from the problem file.

use crate::{Desk, median};

const SMALL: &str = "--set model.cells=[20,20] --set method.kind=es-mda --set method.steps=6";

#[test]
fn localisation_helps_a_small_ensemble_and_collapse_is_named() {
    let desk = Desk::with("darcy");
    let error = |localisation: &str| {
        median((1..=5).map(|seed| {
            desk.ok(&format!(
                "run p --force {SMALL} --set method.members=20 --set seed={seed} --set \
                 method.localisation={localisation}"
            ));
            desk.summary("p/run")["error"].as_f64().unwrap()
        }))
    };
    let [plain, by_distance, adaptive] = ["none", "4.0", "adaptive"].map(error);
    assert!(by_distance < 0.9 * plain && adaptive < plain, "{plain}, {by_distance}, {adaptive}");
    desk.says(
        0,
        &format!("run p --force {SMALL} --set method.members=8"),
        &["has collapsed", "`localisation`"],
    );
}

#[test]
fn inflation_keeps_more_spread() {
    let desk = Desk::with("darcy");
    let [plain, inflated] = [1.0, 1.1].map(|inflation| {
        desk.ok(&format!(
            "run p --force {SMALL} --set method.update=square-root --set \
             method.inflation={inflation}"
        ));
        desk.column("p/run/history.csv", "spread")
    });
    assert!((inflated[1] / plain[1] - 1.1).abs() < 1e-9);
}

#[test]
fn the_length_moves_toward_the_truths() {
    let desk = Desk::with("darcy");
    let setting = "--set model.cells=[24,24] --set field.prior=matern --set \
                   data.noise.relative=0.003 --set method.kind=tempered";
    let [short, long] = [0.4, 2.0].map(|length| {
        desk.exits(
            3,
            &format!(
                "run p --force {setting} --set field.length={length} --set method.max_iterations=0"
            ),
        );
        desk.write("truth.npy", desk.bytes("p/run/truth.npy"));
        let learn = "--set truth={file='truth.npy'} --set synthetic.refine=1 --set \
                     field.length={min=0.2,max=3} --set method.members=400";
        desk.says(
            0,
            &format!("run p --force {setting} {learn}"),
            &["The correlation length came to"],
        );
        median(desk.column("p/run/parameters.csv", "correlation length").into_iter())
    });
    // The noise can make up for a wrong length, so the estimate goes only part of the way.
    let prior_median = f64::sqrt(0.2 * 3.0);
    assert!(short < prior_median && long > prior_median && long > 1.5 * short, "{short}, {long}");
}
