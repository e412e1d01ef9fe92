//! The voltages on a uniform disc with eight electrodes.

use pde_cem::{Body, Cem, Direction, ForwardModel, Options, Outline, Patterns, Protocol};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let outline = Outline::disc([0.0, 0.0], 1.0)?;
    let places = outline.evenly_spaced(8, 0.3, 90.0, Direction::Counterclockwise);
    let body = Body::from_outline(&outline, &places, 1000, 4.0)?;
    let protocol = Protocol::new(Patterns::skip(8, 0), Patterns::skip(8, 0))?;
    let model = Cem::new(&body, &protocol, Some(&[0.01; 8]), &Options::default())?;
    let voltages = model.predict(&vec![0.0; body.triangles().len()])?;
    println!("the first pattern gives {:.3?}", &voltages[..8]);
    assert!((voltages[2] - voltages[2 * 8]).abs() < 1e-12); // reciprocity
    Ok(())
}
