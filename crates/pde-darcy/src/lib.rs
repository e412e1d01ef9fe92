//! Steady flow in a confined two-dimensional aquifer, -div(K grad h) = f, as a forward model from
//! ln K in each cell to heads at any points.
//!
//! The scheme is cell-centred finite volumes with harmonic means on the faces. An ensemble is
//! solved in SIMD lanes, and all pumping tests share one factorisation. Units are the caller's;
//! for wells and recharge in volume per time, K is the transmissivity. Flow that changes with
//! time is in [`transient`].
//!
//! ```
#![doc = include_str!("../examples/strip.rs")]
//! ```

mod aquifer;
mod cells;
mod coarse;
mod equations;
mod error;
mod lattice;
mod model;
mod reading;
pub mod transient;

pub use aquifer::{Aquifer, Boundary, Side};
pub use batch_cholesky::{Backend, Options, Statistics};
pub use enkf_traits::{ForwardModel, Grid};
pub use error::{Error, Item};
pub use model::Darcy;
pub use reading::Reading;
