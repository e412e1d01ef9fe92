//! An anisotropic field, drawn in characters.

use random_fields::{Circulant, Covariance, Draws, Grid, Kernel, Prior};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = Grid::new([0.0, 0.0], [1000.0, 750.0], [64, 24]).ok_or("an empty grid")?;
    let covariance = Covariance::anisotropic(Kernel::Matern(1.5), 1.0, [300.0, 60.0], 30.0)?;
    let field = Circulant::on_grid(&covariance, &grid).sample(Draws::new(1, "prior"));
    assert_eq!(field.len(), 64 * 24);
    for row in field.chunks(64) {
        println!("{}", row.iter().map(|&u| if u > 0.0 { '#' } else { '.' }).collect::<String>());
    }
    Ok(())
}
