//! Made-up targets for the challenge's tank, with more objects and rougher shapes than the training
//! set, so that a recipe is not fitted to four images.
//!
//! They are measured on a tank that is wrong in the ways that the real one is: a finer mesh,
//! electrodes out of place, uneven water, contact impedances and a background that drift between
//! the two measurements, a gain error on each electrode, and one electrode much noisier than the
//! rest.

use std::f64::consts::TAU;

use enkf_traits::{Draws, ForwardModel, Grid, Prior};
use pde_cem::{Body, Cem, Options, Outline, Patterns, Protocol};
use random_fields::Laplacian;

use super::score::SIDE;

const RADIUS: f64 = 0.115;
const ELECTRODES: usize = 32;
const ELECTRODE_WIDTH: f64 = 0.01129;
const DEGREES_APART: f64 = 360.0 / ELECTRODES as f64;
const WATER_CONDUCTIVITY: f64 = 0.8;
const CONTACT_IMPEDANCE: f64 = 2e-4;

/// How many objects are drawn in search of those that fit.
const PLACEMENT_TRIES: usize = 400;
/// The least distance between two objects.
const LEAST_GAP: f64 = 0.008;
/// Objects stay within this distance of the centre.
const FARTHEST_CORNER: f64 = 0.9 * RADIUS;
/// The chance that objects are conductive and resistive by turns, and not at random.
const ALTERNATING_CHANCE: f64 = 0.8;
/// More normal numbers than one phantom uses.
const DRAWS: usize = 40_000;

// The sd of each way in which the tank is wrong. Those of factors are relative, or of logarithms.
const ANGLE_SD_DEGREES: f64 = 0.2;
const WIDTH_SD: f64 = 0.03;
const UNEVEN_WATER_SD: f64 = 0.02;
const CONTACT_SD: f64 = 0.5;
const UNIFORM_DRIFT_SD: f64 = 0.03;
const LOCAL_DRIFT_SD: f64 = 0.01;
const SHARED_CONTACT_DRIFT_SD: f64 = 0.2;
const OWN_CONTACT_DRIFT_SD: f64 = 0.1;
const GAIN_SD: f64 = 0.015;
const CURRENT_SD: f64 = 0.001;
const VOLTAGE_SD: f64 = 0.0007;
const NOISY_VOLTAGE_SD: f64 = 0.005;
/// The mean change in the water's log-conductivity between the two measurements.
const MEAN_DRIFT: f64 = 0.02;

/// A target with its measurements.
pub struct Phantom {
    pub truth: Vec<f64>,
    pub voltages: Vec<f64>,
    pub reference: Vec<f64>,
}

struct Dice(std::vec::IntoIter<f64>);

impl Dice {
    fn normal(&mut self) -> f64 {
        self.0.next().expect("enough draws")
    }

    /// The direction of a pair of normal draws is uniform.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.normal().atan2(self.normal()) / TAU + 0.5)
    }
}

struct Object {
    outline: Outline,
    corners: Vec<[f64; 2]>,
    label: f64,
    log_contrast: f64,
}

/// A shape of about unit radius.
fn shape(dice: &mut Dice) -> Vec<[f64; 2]> {
    let polar = |radius: f64, turn: f64| [radius * (TAU * turn).cos(), radius * (TAU * turn).sin()];
    let ring = |count: u32, radius: &dyn Fn(f64) -> f64| -> Vec<_> {
        (0..count)
            .map(|k| f64::from(k) / f64::from(count))
            .map(|turn| polar(radius(turn), turn))
            .collect()
    };
    let a = dice.between(0.0, 1.0);
    let b = dice.between(0.0, 1.0);
    match dice.between(0.0, 8.0) as u32 {
        0 => ring(40, &|_| 0.85),
        1 => ring(40, &|_| 1.1).into_iter().map(|[x, y]| [x, y * (0.4 + 0.4 * a)]).collect(),
        2 => ring(3 + (3.0 * a) as u32, &|turn| 0.95 + 0.2 * (7.0 * turn + TAU * b).sin()),
        3 => [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
            .map(|[x, y]| [x * (0.7 + 0.5 * a), y * (0.7 - 0.4 * a)])
            .to_vec(),
        4 => vec![
            [-0.8, -0.8],
            [1.0, -0.8],
            [1.0, 0.3 * a - 0.2],
            [0.3 * b - 0.2, 0.3 * a - 0.2],
            [0.3 * b - 0.2, 1.0],
            [-0.8, 1.0],
        ],
        5 => ring(60, &|turn| 0.8 + 0.35 * (TAU * (3.0 + (2.0 * a).floor()) * turn).cos()),
        6 => {
            let arc = |radius: f64| {
                (0..=20).map(move |k| polar(radius, (0.45 + 0.25 * a) * f64::from(k) / 20.0))
            };
            arc(1.15).chain(arc(0.5).rev()).collect()
        }
        _ => ring(60, &|turn| {
            0.85 + 0.2 * (TAU * (2.0 * turn + a)).cos() + 0.15 * (TAU * (3.0 * turn + b)).cos()
        }),
    }
}

fn objects(dice: &mut Dice) -> Vec<Object> {
    let wanted = dice.between(1.8, 4.6) as usize;
    let mut objects = Vec::<Object>::new();
    let first_label = dice.between(0.0, 2.0) as usize;
    for _ in 0..PLACEMENT_TRIES {
        let size = dice.between(0.018, 0.045);
        let (sin, cos) = dice.between(0.0, TAU).sin_cos();
        let centre = [dice.between(-0.08, 0.08), dice.between(-0.08, 0.08)];
        let place = |[x, y]: [f64; 2]| {
            [centre[0] + size * (cos * x - sin * y), centre[1] + size * (sin * x + cos * y)]
        };
        let corners: Vec<_> = shape(dice).into_iter().map(place).collect();
        let outline = Outline::polygon(&corners).expect("a simple shape");
        let avoids = |outline: &Outline, corners: &[[f64; 2]]| {
            let middles = corners
                .windows(2)
                .map(|pair| [0, 1].map(|axis| (pair[0][axis] + pair[1][axis]) / 2.0));
            corners
                .iter()
                .copied()
                .chain(middles)
                .all(|point| !outline.contains(point) && outline.distance_to(point) > LEAST_GAP)
        };
        let is_inside = corners.iter().all(|[x, y]| x.hypot(*y) < FARTHEST_CORNER);
        let is_apart =
            |other: &Object| avoids(&other.outline, &corners) && avoids(&outline, &other.corners);
        if objects.len() < wanted && is_inside && objects.iter().all(is_apart) {
            let is_conductive = if dice.between(0.0, 1.0) < ALTERNATING_CHANCE {
                (first_label + objects.len()) % 2 == 1
            } else {
                dice.normal() > 0.0
            };
            let log_contrast = if is_conductive { dice.between(2.5, 6.0) } else { -7.0 };
            objects.push(Object {
                outline,
                corners,
                label: 1.0 + f64::from(is_conductive),
                log_contrast,
            });
        }
    }
    objects
}

/// Phantom number `index`, measured with the challenge's `protocol`.
pub fn phantom(index: usize, protocol: &Protocol) -> Phantom {
    let dice = &mut Dice(Draws::new(index as u64, "phantom").normals(DRAWS).into_iter());
    let objects = objects(dice);
    let object_at = |point: [f64; 2]| objects.iter().find(|object| object.outline.contains(point));
    let image = Grid::new([-RADIUS; 2], [2.0 * RADIUS; 2], [SIDE; 2]).expect("a valid grid");

    let outline = Outline::disc([0.0; 2], RADIUS).expect("a valid disc");
    let place = |k: usize| {
        let degrees = 90.0 + DEGREES_APART * k as f64 + ANGLE_SD_DEGREES * dice.normal();
        let width = ELECTRODE_WIDTH * (1.0 + WIDTH_SD * dice.normal());
        outline.at_angle(degrees, width)
    };
    let places: Vec<_> = (0..ELECTRODES).map(place).collect();
    let body = Body::from_outline(&outline, &places, 24_000, 2.5).expect("a valid tank");
    let centroids = body.centroids();
    let water = Laplacian::whittle_matern(&image, 0.2, 1.0, 0.02, 3.0, Some(100))
        .and_then(|water| water.at_points(&centroids));
    let water = water.expect("a valid field");
    let each_electrode =
        Protocol::new(protocol.currents().clone(), Patterns::each_electrode(ELECTRODES))
            .expect("valid patterns");
    let model = Cem::new(&body, &each_electrode, None, &Options::default()).expect("a valid model");

    let uneven = water.sample(Draws::new(index as u64, "water"));
    let mut empty: Vec<f64> =
        uneven.iter().map(|value| WATER_CONDUCTIVITY.ln() + UNEVEN_WATER_SD * value).collect();
    empty.extend((0..ELECTRODES).map(|_| CONTACT_IMPEDANCE.ln() + CONTACT_SD * dice.normal()));
    let drift = water.sample(Draws::new(index as u64, "drift"));
    let change = MEAN_DRIFT + UNIFORM_DRIFT_SD * dice.normal();
    let mut full = empty.clone();
    for ((value, &centroid), drift) in full.iter_mut().zip(&centroids).zip(drift) {
        let contrast = object_at(centroid).map_or(0.0, |object| object.log_contrast);
        *value += change + LOCAL_DRIFT_SD * drift + contrast;
    }
    let shared = SHARED_CONTACT_DRIFT_SD * dice.normal();
    for impedance in &mut full[centroids.len()..] {
        *impedance += shared + OWN_CONTACT_DRIFT_SD * dice.normal();
    }

    let noisy = dice.between(0.0, ELECTRODES as f64) as usize;
    let gains: Vec<f64> = (0..ELECTRODES).map(|_| 1.0 + GAIN_SD * dice.normal()).collect();
    let mut measure = |member: &[f64]| {
        let mut voltages = model.predict(member).expect("a solvable tank");
        let mut readings = Vec::new();
        for pattern in voltages.chunks_mut(ELECTRODES) {
            let current_error = 1.0 + CURRENT_SD * dice.normal();
            for (electrode, voltage) in pattern.iter_mut().enumerate() {
                let sd = if electrode == noisy { NOISY_VOLTAGE_SD } else { VOLTAGE_SD };
                *voltage = *voltage * gains[electrode] * current_error + dice.normal() * sd;
            }
            for weights in protocol.channels().iter() {
                readings.push(weights.iter().zip(&*pattern).map(|(w, v)| w * v).sum::<f64>());
            }
        }
        readings
    };
    let truth = image
        .centres()
        .into_iter()
        .map(|pixel| object_at(pixel).map_or(0.0, |object| object.label))
        .collect();
    Phantom { truth, voltages: measure(&full), reference: measure(&empty) }
}
