//! The traits through which the parts of an ensemble inversion compose:
//!
//! ```text
//! Prior -> members -> Parameterisation -> ForwardModel -> predictions
//! ```
//!
//! Everything passes as slices of `f64`. Several members lie one after another in one slice.
//!
//! ```
#![doc = include_str!("../examples/product.rs")]
//! ```

mod draws;
mod grid;
mod model;
mod parameterisation;
mod prior;

pub use draws::Draws;
pub use grid::Grid;
pub use model::{Evaluator, Failure, FnModel, ForwardModel, Outcome};
pub use parameterisation::{Parameterisation, Parameterised};
pub use prior::Prior;
