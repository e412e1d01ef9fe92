//! Steady flow in a confined two-dimensional aquifer, -div(K grad h) = f, as a forward model from
//! ln K in each cell to heads at any points.
//!
//! The scheme is cell-centred finite volumes with harmonic means on the faces. An ensemble is
//! solved in SIMD lanes, and all pumping tests share one factorisation. Units are the caller's;
//! for wells and recharge in volume per time, K is the transmissivity.
//!
//! ```
//! use enkf_traits::{ForwardModel, Grid};
//! use pde_darcy::{Aquifer, Boundary, Darcy, Options, Reading, Side};
//!
//! let mut aquifer = Aquifer::new(Grid::new([0.0, 0.0], [100.0, 50.0], [20, 10]).unwrap());
//! aquifer.set_side(Side::West, Boundary::Head(10.0));
//! aquifer.set_side(Side::East, Boundary::Head(8.0));
//! let model = Darcy::new(&aquifer, &[Reading::new([25.0, 20.0], None)], &Options::default())?;
//! let heads = model.predict(&[0.0; 200])?;
//! assert!((heads[0] - 9.5).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod aquifer;
mod cells;
mod equations;
mod error;
mod model;
mod reading;

pub use aquifer::{Aquifer, Boundary, Side};
pub use batch_cholesky::{Backend, Options, Statistics};
pub use error::{Error, Item};
pub use model::Darcy;
pub use reading::Reading;
