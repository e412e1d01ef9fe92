//! Level sets: a smooth latent field is cut at thresholds into phases, each with one value. An
//! ensemble method then moves sharp interfaces by updating the smooth field. Nothing here knows
//! what the values mean or where the cells are.
//!
//! ```
//! use enkf_traits::Parameterisation;
//! use levelset::LevelSet;
//!
//! // Three cells: the value is 5 where the field is at or below 0, and 3 above.
//! let map = LevelSet::two_phase(3, 5.0, 3.0)?;
//! let mut values = [0.0; 3];
//! map.apply(&[-0.4, 0.0, 1.2], &mut values);
//! assert_eq!(values, [5.0, 5.0, 3.0]);
//! # Ok::<(), levelset::Error>(())
//! ```

mod map;
mod phases;

pub use map::{Error, LevelSet, Value};
pub use phases::Probabilities;
