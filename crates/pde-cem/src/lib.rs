//! The complete electrode model of electrical impedance tomography in two dimensions, as a forward
//! model from the log-conductivity of each triangle to measured voltages.
//!
//! The potential is piecewise linear. Each member's interior is eliminated once, in SIMD lanes;
//! the small Schur complement on the electrodes then answers every current pattern. Voltages are
//! measured from their mean over the electrodes.
//!
//! ```
#![doc = include_str!("../examples/disc.rs")]
//! ```

mod body;
mod equations;
mod error;
mod mesh;
mod mesher;
mod model;
mod outline;
mod patterns;

pub use batch_cholesky::{Backend, Options, Statistics};
pub use body::Body;
pub use enkf_traits::{ForwardModel, Grid};
pub use error::Error;
pub use mesh::Mesh;
pub use model::Cem;
pub use outline::{Direction, Outline, Place};
pub use patterns::{Patterns, Protocol};
