//! A function of one member as a forward model.

use enkf_traits::{Failure, FnModel, ForwardModel};

fn main() -> Result<(), Failure> {
    let model = FnModel::new(2, 1, |member, output| {
        output[0] = member[0] * member[1];
        Ok(())
    });
    let prediction = model.predict(&[2.0, 3.0])?;
    println!("2 x 3 = {}", prediction[0]);
    assert_eq!(prediction, [6.0]);
    Ok(())
}
