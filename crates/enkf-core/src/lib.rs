//! Ensemble Kalman inversion: finds the unknowns of a forward model from noisy data, without
//! derivatives. The default method is Algorithm 1 of Iglesias, *A regularizing iterative ensemble
//! Kalman method for PDE-constrained inverse problems* (Inverse Problems, 2016).
//!
//! An [`Inversion`] hands out members with [`ask`](Inversion::ask) and takes their predictions
//! back with [`tell`](Inversion::tell), so the caller decides where the model runs.
//! [`Inversion::run`] is that loop on rayon's threads. Results are the same, bit for bit, at any
//! number of threads.
//!
//! ```
//! use enkf_core::{Ensemble, Inversion, Observations, Settings, Status};
//! use enkf_traits::{Draws, FnModel};
//!
//! let model = FnModel::new(2, 2, |u, y| {
//!     y.copy_from_slice(&[u[0] + u[1], (0.3 * u[1]).exp()]);
//!     Ok(())
//! });
//! let data = Observations::independent(vec![1.5, 1.35], vec![0.01, 0.01])?;
//! let members = Ensemble::new(40, Draws::new(1, "prior").normals(40 * 2))?;
//!
//! let mut inversion = Inversion::new(members, data, Settings::regularizing(0.7))?;
//! assert_eq!(inversion.run(&model, |_| {})?, Status::Converged);
//! let estimate = inversion.ask().mean();
//! assert!((estimate[0] - 0.5).abs() < 0.1 && (estimate[1] - 1.0).abs() < 0.1);
//! # Ok::<(), enkf_core::Error>(())
//! ```

mod analysis;
mod dense;
mod driver;
mod ensemble;
mod error;
mod gain;
mod inversion;
mod localisation;
mod observations;
mod predictions;
mod settings;
mod spectrum;
mod step;
mod svd;
mod tapered;
mod update;

pub use driver::Workers;
pub use ensemble::Ensemble;
pub use error::Error;
pub use inversion::{Inversion, Record, Status};
pub use localisation::Localisation;
pub use observations::Observations;
pub use predictions::Predictions;
pub use settings::{Settings, Step, Update};
