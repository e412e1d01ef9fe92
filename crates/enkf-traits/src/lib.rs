//! The traits through which the parts of an ensemble inversion compose:
//!
//! ```text
//! Prior -> members -> Parameterisation -> ForwardModel -> predictions
//! ```
//!
//! Everything passes as slices of `f64`. Several members lie one after another in one slice.
//!
//! ```
//! use enkf_traits::{FnModel, ForwardModel};
//!
//! let model = FnModel::new(2, 1, |member, output| {
//!     output[0] = member[0] * member[1];
//!     Ok(())
//! });
//! assert_eq!(model.predict(&[2.0, 3.0])?, [6.0]);
//! # Ok::<(), enkf_traits::Failure>(())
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
