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
#![doc = include_str!("../examples/two_unknowns.rs")]
//! ```

mod algorithm;
mod analysis;
mod dense;
mod driver;
mod ensemble;
mod error;
mod gain;
mod inversion;
mod localisation;
mod method;
mod observations;
mod predictions;
mod settings;
mod spectrum;
mod step;
mod svd;
mod tapered;
mod update;

pub use driver::Workers;
pub use enkf_traits::{
    Draws, Evaluator, Failure, FnModel, ForwardModel, Outcome, Parameterisation, Prior,
};
pub use ensemble::Ensemble;
pub use error::Error;
pub use inversion::{Inversion, Record, Status};
pub use localisation::Localisation;
pub use method::{Method, MethodKind};
pub use observations::Observations;
pub use predictions::Predictions;
pub use settings::{Settings, Step, Update};
