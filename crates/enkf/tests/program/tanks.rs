use crate::{Desk, largest_difference};

/// The value of a 256 x 256 image of the unit disc at a point.
fn at(image: &enkf_formats::Array, [x, y]: [f64; 2]) -> f64 {
    assert_eq!(image.shape(), [256, 256]);
    let row = ((1.0 - y) * 128.0) as usize;
    let column = ((1.0 + x) * 128.0) as usize;
    image.values()[row * 256 + column]
}

#[test]
fn the_eit_example_shows_its_three_inclusions() {
    let desk = Desk::with("eit");
    desk.ok("run p");
    desk.ok("forward p --field p/run/image.npy --set model.mesh.elements=30000 --out f");
    let image = desk.array("p/run/image.npy");
    for centre in [[-0.45, 0.35], [0.5, 0.25], [0.0, -0.52]] {
        assert!(at(&image, centre) > 1.0);
    }
    for between in [[0.0, 0.7], [-0.6, -0.4], [0.6, -0.4]] {
        assert!(at(&image, between).abs() < 0.6);
    }
    assert!(at(&image, [0.95, 0.95]).is_nan());
    assert!(desk.array("p/run/mean.npy").shape() == [6400]);
}

#[test]
fn the_shapes_example_segments_its_inclusions() {
    let desk = Desk::with("eit-shapes");
    desk.ok("run p");
    let labels = desk.array("p/run/segmentation.npy");
    assert_eq!(
        [[-0.4, 0.35], [0.38, -0.4], [0.5, 0.4], [-0.4, -0.5], [0.95, 0.95]]
            .map(|point| at(&labels, point)),
        [1.0, 1.0, 0.0, 0.0, 0.0]
    );
    assert!(desk.summary("p/run")["misclassified"].as_f64().unwrap() < 0.06);
}

const TANK: &str = "\
    [model]\n\
    kind = 'eit'\n\
    currents = 'adjacent'\n\
    measurements = 'adjacent'\n\
    mesh = { polygon = [[0, 0], [3, 0], [2.5, 1], [0, 1.6]], elements = 900 }\n\
    electrodes = { count = 10, width = 0.3, first = 10, contact_impedance = 0.05 }\n\
    [data]\n\
    noise = { absolute = 1e-3 }\n\
    [field]\n\
    prior = 'matern'\n\
    length = 1.0\n\
    sd = 0.01\n";

/// A desk with `tank.toml`, and the voltages of a uniform body in `voltages.npy`.
fn uniform_tank(conductivity: f64, settings: &str) -> Desk {
    let desk = Desk::new();
    desk.write("tank.toml", TANK);
    desk.write_array("field.npy", &[2, 2], &[conductivity.ln(); 4]);
    desk.ok(&format!("forward tank.toml --field field.npy --out f {settings}"));
    desk.write_array("voltages.npy", &[100], &desk.column("f/predictions.csv", "predicted"));
    desk
}

#[test]
fn check_notices_a_reversed_sign_or_direction() {
    let check = |settings| {
        uniform_tank(2.0, settings)
            .ok("check tank.toml --set data.file=voltages.npy --set field.background=2")
    };
    let right = check("");
    assert!(
        right.contains("a uniform conductivity of 2 fits") && !right.contains("warning"),
        "{right}"
    );
    assert!(
        check("--set model.currents={pattern='adjacent',amplitude=-1}")
            .contains("better with their sign reversed (see `amplitude = -1`): to")
    );
    assert!(
        check("--set model.electrodes.direction=clockwise")
            .contains("better with the electrodes numbered the other way round")
    );
}

#[test]
fn background_and_contact_impedances_are_recovered_with_values_missing() {
    let desk = uniform_tank(
        2.0,
        "--set model.electrodes.contact_impedance=\
         [0.05,0.05,0.15,0.05,0.05,0.05,0.05,0.05,0.05,0.02]",
    );
    let mut voltages = desk.array("voltages.npy").into_values();
    voltages[40..50].fill(f64::NAN);
    desk.write_array("voltages.npy", &[100], &voltages);
    let text = desk.ok("run tank.toml --set data.file=voltages.npy --set method.kind=tempered \
                        --set field.background={median=1.5,log_sd=0.5} --set \
                        model.electrodes.contact_impedance={median=0.05,log_sd=0.7}");
    assert!(text.contains("10 of the 100 data were not measured"));
    for (name, truth) in
        [("background", 2.0), ("contact impedance 3", 0.15), ("contact impedance 10", 0.02)]
    {
        let found = crate::median(desk.column("run/parameters.csv", name).into_iter());
        assert!((found / truth - 1.0).abs() < 0.05, "{name}: {found}");
    }
}

#[test]
fn difference_data_cancel_an_offset_that_both_measurements_share() {
    let [before, after] = [2.0, 2.2]
        .map(|conductivity| uniform_tank(conductivity, "").array("voltages.npy").into_values());
    let desk = uniform_tank(1.0, "");
    for (name, voltages) in [("before.npy", &before), ("after.npy", &after)] {
        let shifted: Vec<_> = (0..100).map(|k| voltages[k] + 0.05 * (k as f64).sin()).collect();
        desk.write_array(name, &[100], &shifted);
    }
    desk.ok("run tank.toml --set data.file=after.npy --set data.reference=before.npy --set \
             data.reference_conductivity=2 --set field.background={median=2,log_sd=0.2} --set \
             method.kind=tempered");
    let mean = desk.array("run/mean.npy");
    assert!(largest_difference(&mean.values()[..900], &[2.2f64.ln(); 900]) < 0.01);
    let observed = desk.column("run/predictions.csv", "observed");
    assert!((observed[0] - (after[0] - before[0])).abs() < 1e-12);
}

#[test]
fn mistakes_in_a_tank_are_explained() {
    let desk = uniform_tank(1.0, "");
    let check = |settings: &str, parts: &[&str]| {
        desk.refuses(
            &format!("check tank.toml --set data.file=voltages.npy --set {settings}"),
            parts,
        )
    };
    check("model.electrodes.width=0.9", &["electrode 2 overlaps or touches electrode 1"]);
    check("model.currents=electrodes", &["pattern 1 sum to 1"]);
    check("model.currents=adjacant", &["did you mean `adjacent`?"]);
    check("model.currents=trigonometric", &["voltages.npy", "10 channels x 9 patterns"]);
    check("model.mesh.elements=20", &["at least"]);
    check("data.reference=absent.mat:U", &["absent.mat", "no such file"]);
    desk.write("new.mat", [&b"MATLAB 7.3 MAT-file"[..], &[0; 500]].concat());
    check("data.file=new.mat:Uel", &["new.mat", "'-v7'"]);
}

#[test]
fn a_run_warns_of_voltages_that_no_uniform_body_comes_near() {
    let line = "run tank.toml --force --set data.file=voltages.npy --set field.background=2 \
                --set method.max_iterations=1";
    assert!(!uniform_tank(2.0, "").enkf(line).text.contains("misses the voltages"));
    let turned = uniform_tank(2.0, "--set model.currents={pattern='adjacent',amplitude=-1}");
    assert!(turned.enkf(line).text.contains("They are read so"));
    let as_given = turned.enkf(&format!("{line} --set data.sign=as-given"));
    assert!(as_given.text.contains("misses the voltages by 200%"));
}

#[test]
fn an_electrode_far_from_the_edge_draws_a_warning() {
    let desk = Desk::with("eit");
    let electrodes =
        "model.electrodes={positions=[[1,0],[0,0.6],[-1,0]],width=0.2,contact_impedance=0.01}";
    desk.says(
        0,
        &format!("check p --set model.currents=adjacent --set {electrodes}"),
        &["electrode 2 is given far from"],
    );
}

#[test]
fn a_mesh_without_electrode_curves_lists_those_it_has() {
    let desk = uniform_tank(2.0, "");
    let mesh = |group: u8| {
        format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 \
             0\n$EndNodes\n$Elements\n2\n1 1 1 {group} 1 2\n2 2 1 0 1 2 3\n$EndElements\n"
        )
    };
    let line = "check tank.toml --set model.mesh=m.msh --set data.file=voltages.npy \
                --set model.electrodes={contact_impedance=1}";
    desk.write("m.msh", mesh(101));
    desk.refuses(line, &["m.msh", "no electrode curves", "101", "names"]);
    desk.write("m.msh", mesh(0));
    desk.refuses(line, &["m.msh", "no physical curves"]);
}
