use std::f64::consts::TAU;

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

/// A square of `cells` by `cells` that is held at 0 on every side, with a transmissivity of 0.01.
fn square(cells: usize, wells: &str, points: &str) -> Desk {
    let desk = Desk::new();
    let sides =
        ["west", "east", "south", "north"].map(|side| format!("boundary.{side}.head = 0\n"));
    let grid = format!("origin = [-60, -60]\nsize = [120, 120]\ncells = [{cells}, {cells}]\n");
    let head = "data.file = 'points.csv'\n[model]\nkind = 'darcy'\nwells = 'wells.csv'\n";
    desk.write("problem.toml", format!("{head}{grid}{}", sides.concat()));
    desk.write("wells.csv", wells);
    desk.write("points.csv", points);
    desk.write_array("field.npy", &[cells, cells], &vec![0.01f64.ln(); cells * cells]);
    desk
}

const SOLVE: &str = "forward . --field field.npy --out f";

#[test]
fn a_well_with_a_radius_gives_thiems_heads_on_any_grid() {
    // At the middle of a square, the head is Thiem's for a circle of this radius.
    let reach = 0.539_35 * 120.0;
    let exact = [0.1, 1.5, 6.0, 6.0].map(|r: f64| -0.005 * (reach / r).ln() / (TAU * 0.01));
    for cells in [15, 24, 41, 120] {
        let desk = square(cells, "x,y,rate,radius\n1,0,-0.005,0.1", "x,y\n1,0\n1,1.5\n1,6\n1,-6");
        assert!(!desk.ok(SOLVE).contains("warning"));
        let heads = desk.column("f/predictions.csv", "predicted");
        assert!(largest_difference(&heads, &exact) < 1e-3, "{cells} {heads:?} {exact:?}");
    }
}

#[test]
fn wells_with_radii_are_reciprocal_in_a_rough_field() {
    let wells = "x,y,rate,radius,test\n1,2,-1,0.1,a\n5.3,-0.7,-1,0.1,b";
    let desk = square(30, wells, "x,y,test\n5.3,-0.7,a\n1,2,b");
    desk.write_array("field.npy", &[30, 30], &enkf_traits::Draws::new(1, "field").normals(900));
    desk.ok(SOLVE);
    let heads = desk.column("f/predictions.csv", "predicted");
    assert!(heads[0] < 0.0 && (heads[0] - heads[1]).abs() < 1e-12, "{heads:?}");
}

#[test]
fn wells_that_act_at_a_centre_too_near_to_data_are_named() {
    let wells = "x,y,rate\n1,2,-0.005";
    square(30, wells, "x,y\n7,2").says(0, SOLVE, &["well at (1, 2)", "1 away", "only 6", "radius"]);
    square(30, wells, "x,y\n3,3").says(0, SOLVE, &["in the cell of the well at (1, 2)"]);
    assert!(!square(30, wells, "x,y\n27,2").ok(SOLVE).contains("warning"));
}

#[test]
fn data_that_vary_in_time_are_sent_to_the_pumping_model() {
    let wells = "x,y,rate\n2,2,-0.005";
    let curve = "x,y,time,head\n30,0,60,-0.1\n30,0,600,-0.2";
    square(30, wells, curve).refuses(SOLVE, &["points.csv, line 3", "vary in time", "pumping"]);
    square(30, wells, "well,time,drawdown\nP,60,0.1").refuses(SOLVE, &["enkf new pumping"]);
    let steps = "x,y,start,rate\n2,2,0,-0.005\n2,2,600,0";
    square(30, steps, "x,y\n30,0").refuses(SOLVE, &["wells.csv, line 3", "vary in time"]);
    let survey = "x,y,date,head\n30,0,2024-03-01,-0.1\n40,0,2024-03-02,-0.2";
    square(30, wells, survey).says(0, SOLVE, &["the times are not used"]);
}

#[test]
fn modes_are_advised_only_where_they_help() {
    let desk = square(48, "x,y,rate\n", "x,y,value,sd\n30,0,0,1");
    let check = |field: &str| desk.ok(&format!("check . --set field={{{field}}}"));
    assert!(!check("prior='exponential',length=120").contains("too long"));
    // Modes would lose over a tenth of these fields' variance.
    for lengths in ["[500,1]", "[900,2]"] {
        let streaks = check(&format!("prior='exponential',length={lengths},angle=20"));
        assert!(streaks.contains("too long") && !streaks.contains("modes"), "{streaks}");
    }
    let smooth = "prior='matern',smoothness=2.5,length=900";
    assert!(check(smooth).contains("`field.modes = 200`"));
    let advised = check(&format!("{smooth},modes=200"));
    assert!(advised.contains("100.0% of the variance") && !advised.contains("too long"));
}

#[test]
fn the_first_edition_passes_over_a_radius() {
    let head = |wells: &str, flags: &str| {
        let desk = square(15, wells, "x,y,value,sd\n1,0,-0.5,0.1");
        desk.ok(&format!("{SOLVE} {flags}"));
        desk.ok(&format!("run . --set field={{prior='gaussian',length=50,mean=-4.6}} {flags}"));
        (desk.column("f/predictions.csv", "predicted"), desk.text("run/resolved.toml"))
    };
    let with_radius = "x,y,rate,radius\n1,0,-0.005,0.1";
    assert_eq!(head(with_radius, "--set edition=1").0, head("x,y,rate\n1,0,-0.005", "").0);
    assert!(head(with_radius, "").1.contains("edition = 2"));
}

#[test]
fn an_inequality_that_is_met_changes_nothing_and_one_that_is_not_pulls() {
    let desk = Desk::with("tomography");
    let run =
        "run p --force --set data.file=heads.csv --set method={kind='es-mda',update='square-root'}";
    let predicted = |row: &str| {
        desk.write("heads.csv", format!("x,y,value,sd,relation\n305,205,52,5,=\n{row}"));
        desk.ok(run);
        desk.column("p/run/predictions.csv", "predicted")
    };
    let alone = predicted("")[0];
    let met = predicted("315,205,1000,0.01,<\n");
    assert!((met[0] - alone).abs() < 1e-9);
    let limit = met[1] - 0.1;
    assert!(predicted(&format!("315,205,{limit},0.01,<\n"))[1] < limit + 0.02);
}
