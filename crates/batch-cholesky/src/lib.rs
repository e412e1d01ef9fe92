//! Solves many sparse symmetric positive definite systems that share one pattern.
//!
//! The pattern is ordered and analysed once. The *members* of a batch are then factored together
//! by the multifrontal method, one member in each SIMD lane, so all index work is shared and even
//! the smallest front runs at full vector width. The instruction set is chosen at run time. A
//! member that is not positive definite gets an error of its own and does not disturb the others.
//!
//! A [`System`] says how a member's matrix follows from its coefficients. From it:
//!
//! - [`Cholesky`] keeps the factors, to solve for any right-hand sides later.
//! - [`Reduction`] keeps only what a small result needs: a Schur complement, or a few entries of
//!   the solutions for known loads. This is the faster way.
//!
//! ```
#![doc = include_str!("../examples/two_members.rs")]
//! ```

mod analysis;
mod backend;
mod cholesky;
mod elementwise;
mod error;
mod fallback;
#[allow(unsafe_code)]
mod kernel;
mod options;
mod plan;
mod reduction;
mod system;

pub use backend::Backend;
pub use cholesky::{Cholesky, Factors};
pub use error::{Error, NotPositiveDefinite};
pub use options::Options;
pub use plan::Statistics;
pub use reduction::{Reduction, Worker};
pub use system::{Loads, System};
