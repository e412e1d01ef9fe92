//! Against other people's solvers and measurements. See `docs/validation.md` for their sources.

use enkf_formats::Array;

use crate::{Desk, data_folder, distance, largest_difference, median};

const TOMOGRAPHY: &str = "--set model.fixed_heads=$DATA/tomography/fixed_heads.csv --set \
                          model.wells=$DATA/tomography/wells.csv";

fn tomography() -> Desk {
    let desk = Desk::new();
    desk.write(
        "problem.toml",
        "model = { kind = 'darcy', size = [1000, 750], cells = [100, 75], recharge = 0.001 }\n\
         data.noise.absolute = 0.5\n\
         field = { prior = 'matern', smoothness = 1.5, length = 200, mean = 2.5, sd = 1 }\n\
         method = { members = 200, tau = 1.03 }",
    );
    desk
}

fn public_array(name: &str, variable: Option<&str>) -> Array {
    let bytes = std::fs::read(format!("{}/{name}", data_folder())).unwrap();
    Array::parse(&bytes, variable).unwrap()
}

fn gap(desk: &Desk) -> f64 {
    largest_difference(
        &desk.column("f/predictions.csv", "observed"),
        &desk.column("f/predictions.csv", "predicted"),
    )
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn freyberg_heads_match_modflow() {
    let desk = Desk::new();
    desk.write(
        "problem.toml",
        "model = { kind = 'darcy', size = [5000, 10000], cells = [20, 40] }",
    );
    let files = [
        "active=active.npy",
        "recharge=recharge.npy",
        "fixed_heads=fixed_heads.csv",
        "leakage=river.csv",
        "wells=wells.csv",
    ];
    let settings = files
        .map(|file| format!("--set model.{}", file.replace('=', "=$DATA/freyberg/")))
        .join(" ");
    desk.ok(&format!(
        "forward . {settings} --set data.file=$DATA/freyberg/modflow_heads.csv --field \
         $DATA/freyberg/log_transmissivity.npy --out f"
    ));
    println!("Freyberg: {:e}", gap(&desk));
    assert!(gap(&desk) < 2e-4);
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn tomography_heads_match_modflow() {
    let desk = tomography();
    desk.ok(&format!(
        "forward . {TOMOGRAPHY} --set data.file=$DATA/tomography/modflow_heads.csv --field \
         $DATA/tomography/true_log_conductivity.npy --out f"
    ));
    println!("tomography: {:e}", gap(&desk));
    assert!(gap(&desk) < 1e-5);
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn the_published_tomography_data_are_inverted() {
    let desk = tomography();
    let truth = public_array("tomography/true_log_conductivity.npy", None).into_values();
    let average = vec![truth.iter().sum::<f64>() / 7500.0; 7500];
    let error = median((1..=5).map(|seed| {
        desk.ok(&format!(
            "run . {TOMOGRAPHY} --set data.file=$DATA/tomography/heads.csv --set seed={seed} \
             --force"
        ));
        assert_ne!(desk.summary("run")["simd"], "faer");
        distance(desk.array("run/mean.npy").values(), &truth) / distance(&truth, &average)
    }));
    println!("tomography error: {error}");
    assert!(error <= 0.30);
}

const KTC: &str = "--set data.reference=$DATA/ktc2023/ref.mat:Uelref --set \
                   model.currents=$DATA/ktc2023/ref.mat:Injref --set \
                   model.measurements=$DATA/ktc2023/ref.mat:Mpat";

#[test]
#[ignore = "needs ENKF_DATA"]
fn voltages_match_the_organisers_solver() {
    let desk = Desk::with("ktc2023");
    let pixels = enkf_traits::Grid::new([-0.115; 2], [0.23; 2], [512; 2]).unwrap().centres();
    let bump: Vec<f64> = pixels
        .iter()
        .map(|[x, y]| (-((x - 0.04).powi(2) + (y - 0.02).powi(2)) / 9e-4).exp().ln_1p())
        .collect();
    desk.write_array("bump.npy", &[512, 512], &bump);
    desk.ok(&format!(
        "forward p {KTC} --set data.file=$DATA/ktc2023/reference_voltages_bump.npy --set \
         model.mesh.elements=30000 --set model.electrodes.contact_impedance=1e-3 --field bump.npy \
         --out f"
    ));
    let [observed, predicted] =
        ["observed", "predicted"].map(|column| desk.column("f/predictions.csv", column));
    let difference = distance(&observed, &predicted) / distance(&observed, &[0.0; 2356]);
    println!("bump: {difference}");
    assert!(difference < 0.01);
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn the_ktc_example_segments_a_training_target() {
    let desk = Desk::with("ktc2023");
    let first = format!("check p {KTC} --set data.file=$DATA/ktc2023/data1.mat:Uel");
    assert!(!desk.ok(&first).contains("cannot reach"));
    desk.ok(&format!("run p {KTC} --set data.file=$DATA/ktc2023/data2.mat:Uel"));
    let labels = desk.array("p/run/segmentation.npy");
    let truth = public_array("ktc2023/true2.mat", Some("truth"));
    for class in [1.0, 2.0] {
        let count = |keep: fn(bool, bool) -> bool| {
            labels
                .values()
                .iter()
                .zip(truth.values())
                .filter(|(a, b)| keep(**a == class, **b == class))
                .count() as f64
        };
        assert!(count(|a, b| a && b) / count(|a, b| a || b) > 0.8);
    }
}

const KIT4: &str = "--set model.currents=$DATA/kit4/datamat_1_0.mat:CurrentPattern --set \
                    model.measurements=$DATA/kit4/datamat_1_0.mat:MeasPattern";

#[test]
#[ignore = "needs ENKF_DATA"]
fn the_empty_kit4_tank_is_fitted_on_a_gmsh_mesh() {
    let desk = Desk::new();
    desk.write(
        "problem.toml",
        "model = { kind = 'eit', mesh.scale = 0.14, electrodes.contact_impedance = 7.6e-5 }",
    );
    desk.write_array("water.npy", &[2, 2], &[1.317f64.ln(); 4]);
    desk.ok(&format!(
        "forward . {KIT4} --set model.mesh.file=$DATA/meshes/kit4.msh --set \
         data.file=$DATA/kit4/datamat_1_0.mat:Uel --field water.npy --out f"
    ));
    let [observed, predicted] =
        ["observed", "predicted"].map(|column| desk.column("f/predictions.csv", column));
    let difference = distance(&observed, &predicted) / distance(&observed, &[0.0; 1264]);
    println!("KIT4: {difference}");
    assert!(difference < 0.02);
}
