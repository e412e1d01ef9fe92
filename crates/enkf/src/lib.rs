//! Ensemble Kalman inversion from a problem file: the library behind the `enkf` program.
//!
//! The methods, priors, level sets and PDE models are crates of their own; this one wires them
//! together. The README links to the reference for problem files.
//!
//! ```
//! let text = r#"
//!     model = { kind = "darcy", size = [6, 6], cells = [20, 20], recharge = 1.0, boundary.south.head = 0 }
//!     data = { lattice = [4, 4], noise.relative = 0.02 }
//!     field = { prior = "exponential", length = 2.0 }
//!     truth.draw = true
//!     synthetic.refine = 2
//! "#;
//! let problem = enkf::Problem::parse(text, ".".as_ref(), &["method.members=60".into()])?;
//! let run = problem.invert(|_, _| {})?;
//! assert_eq!(run.status()?, enkf::Status::Converged);
//! # Ok::<(), enkf::Error>(())
//! ```

mod commands;
mod describe;
mod document;
mod domain;
mod error;
mod evaluation;
mod folder;
mod inspect;
mod inversion;
mod job;
mod memory;
mod problem;
mod report;
mod statistics;

#[doc(hidden)]
pub use commands::main;
pub use enkf_core::Status;
pub use error::Error;
pub use inversion::{Iteration, Run};
pub use job::{Event, Job};
pub use problem::Problem;
