//! Two unknowns from two noisy data.

use enkf_core::{Draws, Ensemble, Error, FnModel, Inversion, Observations, Settings, Status};

fn main() -> Result<(), Error> {
    let model = FnModel::new(2, 2, |u, y| {
        y.copy_from_slice(&[u[0] + u[1], (0.3 * u[1]).exp()]);
        Ok(())
    });
    let data = Observations::independent(vec![1.5, 1.35], vec![0.01, 0.01])?;
    let members = Ensemble::new(40, Draws::new(1, "prior").normals(40 * 2))?;

    let mut inversion = Inversion::new(members, data, Settings::regularizing(0.7))?;
    assert_eq!(inversion.run(&model, |_| {})?, Status::Converged);
    let estimate = inversion.ask().mean();
    println!("{estimate:.2?}");
    assert!((estimate[0] - 0.5).abs() < 0.1 && (estimate[1] - 1.0).abs() < 0.1);
    Ok(())
}
