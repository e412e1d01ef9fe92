//! Frames as instruments give them, and series of those.

use std::fmt::Write;

use enkf_traits::Draws;
use pde_cem::{Body, Cem, Direction, ForwardModel, Options, Outline, Patterns, Protocol};

use crate::{Desk, largest_difference};

const PLACE: [f64; 2] = [0.45, 0.3];
const QUICK: &str = "--force --set model.mesh.elements=800 --set field.modes=60 \
                     --set method.members=96";
const FILES: &str = "--set data.file=frame.npy --set data.reference=empty.npy";

/// The voltages of the example's disc on another mesh, with a poor conductor at `place`.
fn voltages(place: Option<[f64; 2]>, currents: &str, channels: &str) -> Vec<f64> {
    let disc = Outline::disc([0.0; 2], 1.0).unwrap();
    let places = disc.evenly_spaced(16, 0.1, 90.0, Direction::Clockwise);
    let body = Body::from_outline(&disc, &places, 2000, 2.0).unwrap();
    let [currents, channels] = [currents, channels].map(|name| Patterns::named(name, 16));
    let protocol = Protocol::new(currents.unwrap().unwrap(), channels.unwrap().unwrap()).unwrap();
    let model = Cem::new(&body, &protocol, Some(&[0.01; 16]), &Options::default()).unwrap();
    let is_inside = |[x, y]: [f64; 2]| place.is_some_and(|at| (at[0] - x).hypot(at[1] - y) < 0.2);
    let field: Vec<f64> =
        body.centroids().into_iter().map(|at| -f64::from(is_inside(at))).collect();
    let noise = Draws::new(place.map_or(0, |at| at[0].to_bits()), "noise").normals(256);
    let voltages = model.predict(&field).unwrap().into_iter().zip(noise);
    voltages.map(|(voltage, noise)| voltage * (1.0 + 0.002 * noise)).collect()
}

/// With the object, and without.
fn pair(currents: &str, channels: &str) -> [Vec<f64>; 2] {
    [Some(PLACE), None].map(|place| voltages(place, currents, channels))
}

fn is_driven(row: usize) -> bool {
    matches!((16 + row % 16 - row / 16) % 16, 0 | 1 | 15)
}

fn fixed() -> impl Iterator<Item = usize> {
    0..256
}

fn rotating() -> impl Iterator<Item = usize> {
    (0..256).map(|at| at / 16 * 16 + (at / 16 + at) % 16)
}

fn undriven(rows: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    rows.filter(|&row| !is_driven(row))
}

/// Saves the pair in this order, with each value changed by `alter`, which gets its row too.
fn save(desk: &Desk, pair: &[Vec<f64>; 2], rows: &[usize], alter: impl Fn(usize, f64) -> f64) {
    for (name, voltages) in ["frame.npy", "empty.npy"].into_iter().zip(pair) {
        let values: Vec<f64> = rows.iter().map(|&row| alter(row, voltages[row])).collect();
        desk.write_array(name, &[values.len()], &values);
    }
}

/// Where a 256 x 256 image of the unit disc is least.
pub fn minimum(image: &[f64]) -> [f64; 2] {
    let pixels = image.iter().enumerate().filter(|(_, value)| value.is_finite());
    let (pixel, _) = pixels.min_by(|a, b| a.1.total_cmp(b.1)).unwrap();
    [(pixel % 256) as f64 / 128.0 - 1.0, 1.0 - (pixel / 256) as f64 / 128.0]
}

#[track_caller]
fn finds_it(desk: &Desk, settings: &str, words: &str) {
    let text = desk.ok(&format!("run p --out r {QUICK} {settings}"));
    assert!(text.contains(words) && !text.contains("do not show the order"), "{text}");
    let found = minimum(desk.array("r/image.npy").values());
    assert!(crate::distance(&found, &PLACE) < 0.12, "{found:?}\n{text}");
}

#[test]
fn the_example_shows_both_its_objects() {
    let desk = Desk::with("frames");
    desk.ok("run p --strict");
    let images = desk.array("p/run/images.npy");
    assert_eq!(images.shape(), [1, 256, 256]);
    let turned: Vec<f64> = images.values().iter().map(|value| -value).collect();
    assert!(crate::distance(&minimum(images.values()), &PLACE) < 0.1);
    assert!(crate::distance(&minimum(&turned), &[-0.3, -0.45]) < 0.1);
    assert!(desk.text("p/run/report.html").contains("change in ln conductivity"));
}

#[test]
fn every_order_and_sign_gives_the_same_image() {
    let desk = Desk::with("frames");
    let pair = pair("adjacent", "adjacent");
    let all: Vec<usize> = fixed().collect();
    save(&desk, &pair, &all, |_, voltage| voltage);
    finds_it(&desk, FILES, "");
    let plain = desk.array("r/mean.npy").into_values();

    let gains = Draws::new(1, "gains").normals(256);
    let zeroed = |row, voltage: f64| if is_driven(row) { 0.0 } else { -1e4 * voltage };
    let clipped = |row, voltage: f64| if is_driven(row) { 5.0 } else { voltage.abs() };
    let gained = |row: usize, voltage| voltage * (0.3 * gains[row]).exp();
    // Such gains leave no trace of a uniform body's shape.
    let levelled = |row: usize, voltage| voltage / pair[1][row] * (0.1 * gains[row]).exp();
    type Case<'a> = (Vec<usize>, &'a dyn Fn(usize, f64) -> f64, &'a str);
    let cases: [Case<'_>; 8] = [
        (undriven(fixed()).collect(), &|_, voltage| -voltage, "without the driven"),
        (undriven(rotating()).collect(), &|_, voltage| voltage, "rotating"),
        (all.clone(), &zeroed, "zeros on the driven"),
        (rotating().collect(), &zeroed, "rotating"),
        (all.clone(), &clipped, "magnitudes"),
        (rotating().collect(), &gained, "rotating"),
        (undriven(fixed()).collect(), &levelled, "without the driven"),
        (undriven(rotating()).collect(), &levelled, "rotating"),
    ];
    for (rows, alter, words) in cases {
        save(&desk, &pair, &rows, alter);
        finds_it(&desk, FILES, words);
        assert!(largest_difference(desk.array("r/mean.npy").values(), &plain) < 1e-6, "{words}");
    }
    let halved: Vec<usize> = undriven(fixed()).filter(|row| row % 16 > row / 16).collect();
    save(&desk, &pair, &halved, |_, voltage| voltage);
    finds_it(&desk, FILES, "reciprocal");
}

#[test]
fn an_order_that_nothing_shows_names_its_key() {
    let desk = Desk::with("frames");
    let noise =
        |seed| Draws::new(seed, "noise").normals(256).iter().map(|z| 1.0 + 0.01 * z).collect();
    save(&desk, &[noise(1), noise(2)], &Vec::from_iter(undriven(fixed())), |_, value| value);
    desk.says(0, &format!("check p {FILES}"), &["data.order"]);
    assert!(!desk.ok(&format!("check p {FILES} --set data.order=rotating")).contains("data.order"));
}

#[test]
fn complex_voltages_from_a_ground_and_a_list_of_readings() {
    let desk = Desk::with("frames");
    for (name, voltages) in
        ["frame.txt", "empty.txt"].into_iter().zip(pair("adjacent", "electrodes"))
    {
        let mut text = String::new();
        for (row, voltage) in voltages.into_iter().enumerate() {
            let grounded = voltage + 0.3 * (row / 16) as f64;
            writeln!(text, "({:e}{:+e}j)", 0.6 * grounded, -0.8 * grounded).unwrap();
        }
        desk.write(name, text);
    }
    let files = "--set data.file=frame.txt --set data.reference=empty.txt";
    finds_it(&desk, files, "complex, of which the part in phase is used; from a common ground");

    for (name, voltages) in ["frame.txt", "empty.txt"].into_iter().zip(pair("skip-2", "adjacent")) {
        let mut text = "A,B,M,N,current,voltage\n".to_owned();
        for row in fixed().collect::<Vec<_>>().into_iter().rev().filter(|row| row % 7 != 0) {
            let [a, b, m, n] = [row / 16, row / 16 + 3, row, row + 1].map(|at| at % 16 + 1);
            writeln!(text, "{a},{b},{m},{n},{a},{}", a as f64 * voltages[row]).unwrap();
        }
        desk.write(name, text);
    }
    finds_it(&desk, files, "`model.currents` has no effect");
    desk.write("frame.txt", desk.text("frame.txt") + "16,3,16,1,1,1\n");
    desk.refuses(&format!("check p {files}"), &["frame.txt", "line 2 already"]);
    desk.edit("frame.txt", "\n16,3", "\n17,3");
    desk.refuses(&format!("check p {files}"), &["frame.txt", "1 to 16, but found 17"]);
    let row = |row: usize| format!("{} 0.{}\n", row / 16 + 1, row + 1);
    desk.write("frame.txt", undriven(fixed()).map(row).collect::<String>());
    desk.refuses(&format!("check p {files}"), &["frame.txt", "column 1", "header"]);
}

#[test]
fn plain_differences_are_read_as_they_come_and_centre_the_prior() {
    let desk = Desk::with("frames");
    let plain = format!(
        "--set data={{noise={{relative=0.005,absolute=1e-3}}}} {FILES} --set field.sd=0.3 \
         --set model.mesh.grading=3 --set method.learn_noise=false --set method.robust=false"
    );
    let all: Vec<usize> = fixed().collect();
    let counts = |row, voltage: f64| if is_driven(row) { 0.0 } else { -1e4 * voltage };
    save(&desk, &pair("adjacent", "adjacent"), &all, counts);
    finds_it(&desk, &plain, "centred on the reference's conductivity");
    let clipped = |row, voltage| if is_driven(row) { 50.0 } else { 100.0 * voltage };
    save(&desk, &pair("adjacent", "adjacent"), &all, clipped);
    finds_it(&desk, &plain, "driven channels that are not used");
    save(&desk, &pair("opposite", "adjacent"), &all, |_, voltage| 100.0 * voltage.abs());
    finds_it(&desk, &format!("{plain} --set model.currents=opposite"), "magnitudes");

    let [mut frame, mut empty] = pair("adjacent", "electrodes");
    (0..256).for_each(|row| frame[row] += 0.01 * (row / 16) as f64);
    (0..256).for_each(|row| empty[row] -= 0.05);
    save(&desk, &[frame, empty], &all, |_, voltage| voltage);
    finds_it(&desk, &format!("{plain} --set model.measurements=electrodes"), "common ground");

    save(&desk, &pair("adjacent", "adjacent"), &all, |row, voltage| counts(row, voltage) * 1e12);
    desk.refuses(&format!("check p {plain}"), &["data.normalise"]);
    let gains = Draws::new(1, "gains").normals(256);
    save(&desk, &pair("adjacent", "adjacent"), &all, |row, value| value * (0.4 * gains[row]).exp());
    desk.says(0, &format!("check p {plain}"), &["data.normalise"]);
}

#[test]
fn a_series_follows_an_object_in_both_modes() {
    let desk = Desk::with("frames");
    let places = [[0.5, 0.0], [0.1, -0.5], [-0.5, 0.1], [0.0, 0.5]];
    let mut frames: Vec<Vec<f64>> =
        places.iter().map(|&at| voltages(Some(at), "adjacent", "adjacent")).collect();
    let empty = voltages(None, "adjacent", "adjacent");
    frames[1][5] = f64::NAN;
    frames[2][40] = -9999.0;
    frames.extend([empty.clone(), vec![f64::NAN; 256]]);
    desk.write_array("empty.npy", &[256], &empty);
    desk.write_array("frame.npy", &[6, 256], &frames.concat());

    for mode in ["--set method.linear=true", ""] {
        let text = desk.ok(&format!("run p --out r {QUICK} {FILES} {mode}"));
        assert!(text.contains("pattern 3, channel 9, frame 3"), "{text}");
        let images = desk.array("r/images.npy");
        let images: Vec<&[f64]> = images.values().chunks(256 * 256).collect();
        for (image, place) in images.iter().zip(places) {
            assert!(crate::distance(&minimum(image), &place) < 0.12, "{mode}: {place:?}");
        }
        assert!(images[4].iter().all(|value| value.is_nan() || value.abs() < 1e-6));
        assert!(desk.lines("r/frames.csv")[6].starts_with("6,poor"));
        assert_eq!(desk.summary("r")["verdict"], "doubtful");
    }
    let page = desk.text("r/report.html");
    desk.ok("report r");
    assert!(page.contains("<canvas") && page == desk.text("r/report.html"));

    let across: Vec<f64> = (0..256 * 6).map(|at| frames[at % 6][at / 6]).collect();
    desk.write_array("frame.npy", &[256, 6], &across);
    desk.ok(&format!("run p --out columns {QUICK} {FILES} --threads 1"));
    assert!(desk.bytes("r/images.npy") == desk.bytes("columns/images.npy"));
    desk.ok(&format!("run p --out r {QUICK} {FILES} --set data.frames=[4,1]"));
    assert_eq!(desk.column("r/frames.csv", "frame"), [4.0, 1.0]);
    desk.refuses(&format!("check p {FILES} --set data.frames=[7]"), &["data.frames", "6"]);
    desk.refuses(&format!("check p --set data={{}} {FILES}"), &["6 frames", "data.frames"]);
}

#[test]
#[ignore = "needs ENKF_DATA"]
fn golf_balls_and_a_rod_are_found_in_measured_frames() {
    let desk = Desk::with("frames");
    let run = |file: &str, [frame, reference]: [&str; 2], more: &str| {
        let file = format!("$DATA/frames/{file}.mat");
        desk.ok(&format!(
            "run p --force --set data.file={file}:{frame} --set data.reference={file}:{reference} \
             {more}"
        ));
        desk.array("p/run/images.npy").into_values()
    };
    let mut balls = run("phantom_16elec_1planeA", ["vvAvg3", "vvRef"], "");
    let (upper, lower) = balls.split_at_mut(160 * 256);
    assert!(crate::distance(&minimum(upper), &[0.47, 0.0]) < 0.12);
    upper.fill(f64::NAN);
    assert!(crate::distance(&minimum(&[upper, lower].concat()), &[0.0, -0.47]) < 0.12);

    let rod = run("montreal_data_1995", ["zc_demo3", "zc_h_demo3"], "--set method.linear=true");
    let angle = |image: &[f64]| minimum(image)[1].atan2(minimum(image)[0]);
    let angles: Vec<f64> = rod.chunks(256 * 256).map(angle).collect();
    let turns =
        angles.windows(2).map(|pair| (pair[1] - pair[0]).sin().atan2((pair[1] - pair[0]).cos()));
    assert!(turns.clone().all(|turn| turn.abs() < 0.5));
    assert!(turns.sum::<f64>() < -5.0);
}
