//! The complete electrode model of electrical impedance tomography in two dimensions, as a forward
//! model from the log-conductivity of each triangle to measured voltages.
//!
//! The potential is piecewise linear. Each member's interior is eliminated once, in SIMD lanes;
//! the small Schur complement on the electrodes then answers every current pattern. Voltages are
//! measured from their mean over the electrodes.
//!
//! For measured voltages, a [`Decoder`] reads an instrument's frames, a [`Setup`] fits a uniform body and checks the wiring, and [`Noise`]
//! gives their sd and reduces them to the few combinations that are independent.
//!
//! ```
#![doc = include_str!("../examples/disc.rs")]
//! ```

mod body;
mod dense;
mod equations;
mod error;
mod fit;
mod frames;
mod mesh;
mod mesher;
mod model;
mod noise;
mod outline;
mod patterns;
mod reduced;
mod setup;
mod wiring;

pub use batch_cholesky::{Backend, Options, Statistics};
pub use body::Body;
pub use enkf_traits::{ForwardModel, Grid};
pub use error::Error;
pub use fit::Fit;
pub use frames::{Decoder, Form, Frame, Omitted, Order, Sign, Stated};
pub use mesh::Mesh;
pub use model::Cem;
pub use noise::Noise;
pub use outline::{Direction, Outline, Place};
pub use patterns::{Patterns, Protocol};
pub use reduced::Reduced;
pub use setup::Setup;
pub use wiring::{Miswiring, Numbering};
