//! Ensemble Kalman inversion: finds the unknowns of a forward model from noisy data, without
//! derivatives. The default method is Algorithm 1 of Iglesias, *A regularizing iterative ensemble
//! Kalman method for PDE-constrained inverse problems* (Inverse Problems, 2016).
//!
//! An [`Inversion`] hands out members with [`ask`](Inversion::ask) and takes their predictions
//! back with [`tell`](Inversion::tell), so the caller decides where the model runs.
//! [`Inversion::run`] is that loop on rayon's threads. Results are the same, bit for bit, at any
//! number of threads. [`Inversion::judge`] then says whether the answer deserves trust.
//!
//! ```
#![doc = include_str!("../examples/two_unknowns.rs")]
//! ```

mod algorithm;
mod analysis;
mod bounds;
mod covariance;
mod dense;
mod driver;
mod ensemble;
mod error;
mod folds;
mod gain;
mod inequality;
mod inversion;
mod judge;
mod linear;
mod local;
mod localisation;
mod marks;
mod matched;
mod memory;
mod method;
mod noise;
mod normal;
mod observations;
mod outset;
mod perturbations;
mod predictions;
mod radius;
mod reach;
mod recommend;
mod record;
mod retreat;
mod robust;
mod safeguard;
mod screen;
mod search;
mod searching;
mod settings;
mod spectrum;
mod statistics;
mod step;
mod svd;
mod tapered;
mod truncated;
mod update;

pub use bounds::Bounds;
pub use driver::Workers;
pub use enkf_traits::{
    Draws, Evaluator, Failure, FnModel, ForwardModel, Outcome, Parameterisation, Prior,
};
pub use ensemble::Ensemble;
pub use error::Error;
pub use inversion::Inversion;
pub use judge::{Background, Finding, Judgement, RunAt, Verdict};
pub use linear::Linear;
pub use localisation::Localisation;
pub use marks::is_no_data_mark;
pub use method::{Method, MethodKind};
pub use normal::Normal;
pub use observations::Observations;
pub use outset::Outset;
pub use predictions::Predictions;
pub use reach::Unreached;
pub use recommend::Recommendation;
pub use record::{Record, Status};
pub use settings::{Settings, Step, Update};
