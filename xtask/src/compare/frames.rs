//! A long series in the linear mode, against pyEIT's JAC. An insulator goes round a disc.

use std::f64::consts::TAU;
use std::process::Command;
use std::time::Instant;

use enkf_benches::timing::median;
use enkf_formats::{Column, Table};
use enkf_traits::Draws;
use pde_cem::{Body, Cem, Direction, ForwardModel, Options, Outline, Patterns, Protocol};

use super::{AS_ENKF, python::Python};
use crate::Result;

const FRAMES: usize = 1000;
/// The insulator's distance from the centre and its radius, and the noise as a share of a voltage.
const ORBIT: f64 = 0.5;
const RADIUS: f64 = 0.15;
const NOISE: f64 = 0.002;
const RUN: &str = "run frames --force --threads 1 --set method.linear=true \
                   --set data.file=frames.npy --set data.reference=reference.npy";

pub fn linear_series(python: &Python) -> Result<()> {
    println!("\n{FRAMES} frames in the linear mode, from reading them to their images");
    write_frames(python)?;
    let enkf = |arguments: &str| -> Result<f64> {
        let start = Instant::now();
        let mut command = Command::new(std::env::current_exe()?);
        command.env(AS_ENKF, "1").current_dir(python.folder()).args(arguments.split_whitespace());
        let output = command.output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        Ok(start.elapsed().as_secs_f64())
    };
    enkf("new frames frames")?;
    let ours = median(vec![enkf(RUN)?, enkf(RUN)?, enkf(RUN)?]);
    check_places("ours", &our_minima(python)?)?;
    println!("  ours, the whole process with images.npy and the report: {ours:.2} s");
    if !python.has("pyeit", "pyEIT") {
        return Ok(());
    }
    let mut runs = Vec::new();
    for _ in 0..3 {
        let printed = python.run("pyeit_frames.py", &[])?;
        runs.push(
            printed.split(' ').map(str::parse).collect::<std::result::Result<Vec<f64>, _>>()?,
        );
    }
    check_places("pyEIT", python.get("minima")?.as_chunks().0)?;
    let [triangles, meshing, whole] =
        [0, 1, 2].map(|at| median(runs.iter().map(|run| run[at]).collect()));
    println!(
        "  pyEIT's JAC on {triangles} triangles, with no imports, rasters or files: {whole:.2} s, \
         {:.1} x ours; {:.1} x without its meshing",
        whole / ours,
        (whole - meshing) / ours
    );
    Ok(())
}

fn place(frame: usize) -> [f64; 2] {
    let (sine, cosine) = (TAU * frame as f64 / FRAMES as f64).sin_cos();
    [ORBIT * cosine, ORBIT * sine]
}

/// Each has 208 positive values, as pyEIT's own have.
fn write_frames(python: &Python) -> Result<()> {
    let disc = Outline::disc([0.0; 2], 1.0)?;
    let places = disc.evenly_spaced(16, 0.1, 90.0, Direction::Clockwise);
    let body = Body::from_outline(&disc, &places, 5000, Body::DEFAULT_GRADING)?;
    let protocol = Protocol::new(Patterns::skip(16, 0), Patterns::skip(16, 0))?;
    let model = Cem::new(&body, &protocol, Some(&[0.01; 16]), &Options::default())?;
    let is_driven = protocol.carries_current();
    let measure = |field: &[f64], number: usize| -> Result<Vec<f64>> {
        let noise = Draws::new(1, "noise").member(number).normals(is_driven.len());
        let noisy = model.predict(field)?.into_iter().zip(noise).zip(&is_driven);
        let kept = noisy.filter(|(_, is_driven)| !**is_driven);
        Ok(kept.map(|((voltage, noise), _)| -voltage * (1.0 + NOISE * noise)).collect())
    };
    let centres = body.centroids();
    let mut frames = Vec::new();
    for frame in 0..FRAMES {
        let [x, y] = place(frame);
        let value = |at: &[f64; 2]| -f64::from((at[0] - x).hypot(at[1] - y) < RADIUS);
        frames.extend(measure(&centres.iter().map(value).collect::<Vec<_>>(), frame)?);
    }
    let reference = measure(&vec![0.0; centres.len()], FRAMES)?;
    python.put("frames", &[FRAMES, reference.len()], &frames)?;
    python.put("reference", &[reference.len()], &reference)
}

fn our_minima(python: &Python) -> Result<Vec<[f64; 2]>> {
    const SIDE: usize = 256;
    let table = std::fs::read(python.folder().join("frames/run/frames.csv"))?;
    if Table::parse(&table, &[Column::number(&["least"])])?.rows().len() != FRAMES {
        return Err("not every frame has an image".into());
    }
    let minimum = |image: &[f64]| {
        let pixels = image.iter().enumerate().filter(|(_, value)| value.is_finite());
        let pixel = pixels.min_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |(pixel, _)| pixel);
        let centre = |index: usize| (2 * index + 1) as f64 / SIDE as f64 - 1.0;
        [centre(pixel % SIDE), -centre(pixel / SIDE)]
    };
    Ok(python.get("frames/run/images")?.chunks(SIDE * SIDE).map(minimum).collect())
}

/// Each image must have its least value within the insulator.
fn check_places(whose: &str, minima: &[[f64; 2]]) -> Result<()> {
    let is_found = |(frame, [x, y]): (usize, &[f64; 2])| {
        (place(frame)[0] - x).hypot(place(frame)[1] - y) < RADIUS
    };
    let is_followed = minima.len() == FRAMES && minima.iter().enumerate().all(is_found);
    if is_followed { Ok(()) } else { Err(format!("{whose} loses the insulator").into()) }
}
