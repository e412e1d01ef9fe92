//! Checks measured voltages, and reduces them under a model of their noise.

use pde_cem::{Body, Cem, Direction, ForwardModel, Noise, Options, Outline};
use pde_cem::{Patterns, Protocol, Setup};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let outline = Outline::disc([0.0, 0.0], 1.0)?;
    let places = outline.evenly_spaced(8, 0.3, 90.0, Direction::Counterclockwise);
    let body = Body::from_outline(&outline, &places, 500, Body::DEFAULT_GRADING)?;
    let adjacent = Patterns::skip(8, 0);
    let protocol = Protocol::new(adjacent.clone(), adjacent)?;
    let model = Cem::new(&body, &protocol, Some(&[0.01; 8]), &Options::default())?;
    let voltages = model.predict(&vec![f64::ln(2.0); body.triangles().len()])?;

    let setup = Setup::new(&body, &protocol, vec![f64::ln(0.01); 8])?;
    let fit = setup.fit_uniform(&model, &voltages)?.ok_or("no uniform body fits")?;
    assert!((fit.conductivity - 2.0).abs() < 1e-4);
    assert_eq!(setup.check_wiring(&model, &voltages, None)?, None);

    let mut noise = Noise::default();
    noise.relative = 0.01;
    noise.electrode = 1e-3;
    let sd = noise.independent_sd(&protocol, &voltages, &voltages)?;
    let reduced = noise.reduce(&setup, fit.conductivity, &voltages, &voltages, &sd)?;
    println!("{} values stand for {} voltages", reduced.values().len(), voltages.len());
    assert_eq!(reduced.rows().len(), 8 * 7 / 2);
    Ok(())
}
