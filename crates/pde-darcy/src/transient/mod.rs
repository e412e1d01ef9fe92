//! Pumping tests: linear transient flow in layers with leakage between them.
//!
//! In layer l the drawdown s obeys
//!
//! ```text
//! S ds/dt = div(T grad s) + (s_above - s) / c + (s_below - s) / c_below + wells.
//! ```
//!
//! There are no time steps. The drawdown at any time is a weighted sum of the solutions of some
//! 25 steady problems, which serve every test, time and change of rate. Where every property is
//! uniform and the aquifer has no bounds, those solutions are Bessel functions. Otherwise they are
//! finite volumes on a graded grid, solved in SIMD lanes.
//!
//! ```
#![doc = include_str!("../../examples/theis.rs")]
//! ```

mod bore;
mod cells;
mod check;
mod error;
mod evaluator;
mod graded;
mod grading;
mod gridded;
mod inputs;
mod layout;
mod model;
mod modes;
mod near;
mod schedule;
mod shifts;
mod site;
mod volumes;

pub use error::{Error, Item};
pub use graded::GradedGrid;
pub use inputs::Unknown;
pub use model::Pumping;
pub use site::{Layer, Property, Quantity, Rate, Reading, Site, Value, Well};
