//! Flow along a uniform strip, whose head falls linearly.

use pde_darcy::{Aquifer, Boundary, Darcy, ForwardModel, Grid, Options, Reading, Side};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = Grid::new([0.0, 0.0], [100.0, 50.0], [20, 10]).ok_or("an empty grid")?;
    let mut aquifer = Aquifer::new(grid);
    aquifer.set_side(Side::West, Boundary::Head(10.0));
    aquifer.set_side(Side::East, Boundary::Head(8.0));
    let model = Darcy::new(&aquifer, &[Reading::new([25.0, 20.0], None)], &Options::default())?;
    let heads = model.predict(&[0.0; 200])?;
    println!("the head at x = 25 is {:.3}", heads[0]);
    assert!((heads[0] - 9.5).abs() < 1e-12);
    Ok(())
}
