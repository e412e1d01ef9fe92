//! Ensemble Kalman inversion from a problem file: the library behind the `enkf` program.
//!
//! The methods, priors, level sets and PDE models are crates of their own; this one wires them
//! together. The README links to the reference for problem files.
//!
//! ```
//! let text = r#"
//!     data = { lattice = [4, 4], noise.relative = 0.02 }
//!     field = { prior = "exponential", length = 2.0 }
//!     truth.draw = true
//!     synthetic.refine = 2
//!
//!     [model]
//!     kind = "darcy"
//!     size = [6, 6]
//!     cells = [20, 20]
//!     recharge = 1.0
//!     boundary.south.head = 0
//! "#;
//! let problem = enkf::Problem::parse(text, ".".as_ref(), &["method.members=60".into()])?;
//! let run = problem.invert(|_, _| {})?;
//! assert_eq!(run.status()?, enkf::Status::Converged);
//! # Ok::<(), enkf::Error>(())
//! ```

// `docs/architecture.md` gives the order in which these may use each other.
mod commands;
mod document;
mod domain;
mod error;
mod folder;
mod job;
mod memory;
mod models;
mod names;
mod problem;
mod report;
mod run;
mod words;

#[doc(hidden)]
pub use commands::main;
pub use enkf_core::{Finding, Judgement, Status, Verdict};
pub use error::Error;
pub use job::{Event, Job};
pub use problem::Problem;
pub use run::{Image, Iteration, Run};
