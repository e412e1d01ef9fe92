//! The drawdown 30 m from a well that has pumped 10 litres a second for an hour.

use pde_darcy::transient::{Error, Layer, Property, Pumping, Rate, Reading, Site, Well};
use pde_darcy::{ForwardModel, Options};

fn main() -> Result<(), Error> {
    let mut site = Site::default();
    site.layers = vec![Layer::new(Property::Known(0.005), Property::Known(2e-4))];
    site.wells = vec![Well::new("pump", [0.0, 0.0]), Well::new("piezometer", [30.0, 0.0])];
    site.rates = vec![Rate::new(0, 0, 0.0, 0.01)];
    site.readings = vec![Reading::new(0, 1, 3600.0)];
    let drawdowns = Pumping::new(site, &Options::default())?.predict(&[])?;
    assert!((drawdowns[0] - 0.8621).abs() < 1e-4); // Theis: Q W(u) / (4 pi T)
    Ok(())
}
