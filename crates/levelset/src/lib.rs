//! Level sets: a smooth latent field is cut at thresholds into phases, each with one value. An
//! ensemble method then moves sharp interfaces by updating the smooth field. Nothing here knows
//! what the values mean or where the cells are.
//!
//! ```
#![doc = include_str!("../examples/two_phases.rs")]
//! ```

mod map;
mod phases;

pub use enkf_traits::Parameterisation;
pub use map::{Error, LevelSet, Value};
pub use phases::Probabilities;
