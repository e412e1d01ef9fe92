//! Three cells, whose value is 5 where the field is at or below 0, and 3 above.

use levelset::{Error, LevelSet, Parameterisation};

fn main() -> Result<(), Error> {
    let mut values = [0.0; 3];
    LevelSet::two_phase(3, 5.0, 3.0)?.apply(&[-0.4, 0.0, 1.2], &mut values);
    println!("{values:?}");
    assert_eq!(values, [5.0, 5.0, 3.0]);
    Ok(())
}
