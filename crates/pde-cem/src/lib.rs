//! The complete electrode model of electrical impedance tomography in two dimensions, as a forward
//! model from the log-conductivity of each triangle to measured voltages.
//!
//! The potential is piecewise linear. Each member's interior is eliminated once, in SIMD lanes;
//! the small Schur complement on the electrodes then answers every current pattern. Voltages are
//! measured from their mean over the electrodes.
//!
//! ```
//! use enkf_traits::ForwardModel;
//! use pde_cem::{Body, Cem, Direction, Options, Outline, Patterns, Protocol};
//!
//! let outline = Outline::disc([0.0, 0.0], 1.0)?;
//! let places = outline.evenly_spaced(8, 0.3, 90.0, Direction::Counterclockwise);
//! let body = Body::mesh(&outline, &places, 1000, 4.0)?;
//! let protocol = Protocol::new(Patterns::skip(8, 0), Patterns::skip(8, 0))?;
//! let model = Cem::new(&body, &protocol, Some(&[0.01; 8]), &Options::default())?;
//! let voltages = model.predict(&vec![0.0; body.triangles().len()])?;
//! assert!((voltages[2] - voltages[2 * 8]).abs() < 1e-12); // reciprocity
//! # Ok::<(), Box<dyn std::error::Error>>(())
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
pub use error::Error;
pub use mesh::Mesh;
pub use model::Cem;
pub use outline::{Direction, Outline, Place};
pub use patterns::{Patterns, Protocol};
