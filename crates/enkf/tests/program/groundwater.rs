use crate::{Desk, largest_difference, median};

#[test]
fn the_papers_example_stops_by_the_discrepancy_rule() {
    let desk = Desk::with("darcy");
    for seed in 1..=3 {
        desk.ok(&format!("run p/problem.toml --force --set seed={seed}"));
        let summary = desk.summary("p/run");
        assert!((6..=14).contains(&summary["iterations"].as_u64().unwrap()), "{summary}");
        assert!(summary["misfit"].as_f64().unwrap() <= 10.0 / 0.7);
        let errors = desk.column("p/run/history.csv", "error");
        assert!(errors[errors.len() - 1] < 0.75 * errors[0], "{errors:?}");
    }
}

#[test]
fn the_tomography_example_finds_its_channel_and_its_lens() {
    let desk = Desk::with("tomography");
    desk.ok("run p");
    let mean = desk.array("p/run/mean.npy");
    let at = |x: usize, y: usize| mean.values()[(39 - y / 10) * 60 + x / 10];
    assert!(at(160, 310) < 3.3);
    assert!(at(300, 180) > 5.4);
    assert!((3.5..5.0).contains(&at(450, 80)));
}

#[test]
fn the_facies_example_gets_most_cells_right() {
    let desk = Desk::with("facies");
    let wrong = median((1..=3).map(|seed| {
        desk.ok(&format!("run p --force --set seed={seed}"));
        let labels = desk.array("p/run/segmentation.npy");
        let truth = desk.array("p/run/truth.npy");
        let is_wrong =
            |(label, truth): &(&f64, &f64)| (**label == 0.0) != (**truth > 3000f64.sqrt().ln());
        labels.values().iter().zip(truth.values()).filter(is_wrong).count() as f64 / 6400.0
    }));
    assert!(wrong <= 0.15, "{wrong}");
}

/// Uniform recharge over a strip that drains at one end gives a parabola.
#[test]
fn forward_needs_only_a_model_and_reads_heads_anywhere() {
    let desk = Desk::new();
    desk.write(
        "problem.toml",
        "data.file = 'points.csv'\n\
         [model]\n\
         kind = 'darcy'\n\
         origin = [100, 50]\n\
         size = [10, 2]\n\
         cells = [200, 2]\n\
         recharge = [{ rate = 1 }, { x = [0, 200], rate = 2 }]\n\
         boundary.west.head = 5",
    );
    desk.write("points.csv", "x,y\n100,50\n103.3,51\n110,52\n");
    desk.write_array("field.npy", &[2, 200], &[4f64.ln(); 400]);
    desk.ok("forward problem.toml --field field.npy --out out");
    let exact = [0.0, 3.3, 10.0].map(|x| 5.0 + 0.75 * (10.0 * x - x * x / 2.0));
    assert!(largest_difference(&desk.column("out/predictions.csv", "predicted"), &exact) < 3e-4);
    assert_eq!(desk.array("out/heads.npy").shape(), [2, 200]);
}

#[test]
fn a_users_own_realisations_start_the_run_and_may_be_nan_where_inactive() {
    let desk = Desk::with("tomography");
    desk.write("active.txt", "0 ".to_owned() + &"1 ".repeat(2399));
    desk.exits(3, "run p --out prior --set model.active=active.txt --set method.max_iterations=0");
    assert!(desk.array("prior/ensemble.npy").values()[2400].is_nan());
    desk.ok("run p --out drawn --set model.active=active.txt");
    desk.edit("p/problem.toml", "members = 300", "");
    desk.ok("run p --out given --set model.active=active.txt --set field.prior=ensemble --set \
             field.file=prior/ensemble.npy");
    let given = desk.array("given/mean.npy");
    let drawn = desk.array("drawn/mean.npy");
    assert!(largest_difference(&given.values()[1..], &drawn.values()[1..]) < 1e-9);
}

#[test]
fn every_prior_and_solver_can_be_chosen() {
    let desk = Desk::with("darcy");
    let small =
        "run p --force --set model.cells=[20,20] --set data.lattice=[3,3] --set method.members=60";
    for prior in [
        "matern --set field.smoothness=0.8",
        "exponential --set field.modes=50",
        "gaussian --set field.length=[2,1] --set field.angle=30",
        "whittle-matern --set field.length=0.5",
        "laplacian",
    ] {
        desk.ok(&format!("{small} --set field.prior={prior}"));
    }
    let means = batch_cholesky::Backend::available().map(|backend| {
        desk.ok(&format!("{small} --set solver.simd={backend}"));
        assert_eq!(desk.summary("p/run")["simd"], backend.name());
        desk.array("p/run/mean.npy").into_values()
    });
    let means: Vec<_> = means.collect();
    assert!(means.windows(2).all(|pair| largest_difference(&pair[0], &pair[1]) < 1e-8));
    desk.ok(&format!("{small} --set solver.memory_gb=1e-6"));
    assert_eq!(desk.summary("p/run")["simd"], "faer");
}

#[test]
fn na_names_no_pumping_test() {
    let heads = |none: &str| {
        let desk = Desk::with("tomography");
        desk.write("p/wells.csv", format!("x,y,rate,test\n105,95,-400,T\n255,75,-300,{none}\n"));
        desk.write("p/heads.csv", format!("x,y,test\n200,90,T\n200,90,{none}\n"));
        desk.write_array("field.npy", &[40, 60], &[4.0; 2400]);
        desk.ok("forward p --field field.npy --out f");
        desk.column("f/predictions.csv", "predicted")
    };
    assert_eq!(heads("NA"), heads(""));
}

#[test]
fn derivatives_are_not_taken_for_the_reach_of_the_prior() {
    let desk = Desk::with("tomography");
    desk.ok("run p --set method.kind=levenberg-marquardt");
    assert!(!desk.path("p/run/out_of_reach.csv").exists());
    assert!(!desk.text("p/run/report.html").contains("within reach"));
}
