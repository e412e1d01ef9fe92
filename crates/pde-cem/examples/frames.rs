//! Finds the form in which an instrument gives its frames, and reads one.

use pde_cem::{Body, Cem, Decoder, Direction, ForwardModel, Frame, Options, Outline};
use pde_cem::{Patterns, Protocol, Sign, Stated};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let disc = Outline::disc([0.0, 0.0], 1.0)?;
    let places = disc.evenly_spaced(16, 0.1, 90.0, Direction::Clockwise);
    let body = Body::from_outline(&disc, &places, 1000, Body::DEFAULT_GRADING)?;
    let protocol = Protocol::new(Patterns::skip(16, 0), Patterns::skip(16, 0))?;
    let model = Cem::new(&body, &protocol, Some(&[0.01; 16]), &Options::default())?;
    let uniform = model.predict(&vec![0.0; model.input_len()])?;

    // An instrument that leaves out the driven channels, and gives positive counts.
    let channels = uniform.iter().zip(protocol.carries_current());
    let counts: Vec<f64> = channels.filter(|(_, is)| !is).map(|(each, _)| -1e4 * each).collect();
    let frame = Frame::new(&counts, None)?;

    let decoder = Decoder::new(&protocol, &uniform, frame, None, Stated::default())?;
    assert_eq!(decoder.form().sign, Sign::Reversed);
    println!("{} values stand for {} voltages", counts.len(), decoder.voltages(frame)?.len());
    Ok(())
}
