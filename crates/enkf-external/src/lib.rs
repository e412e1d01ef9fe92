//! Other people's simulators as forward models, for the `enkf` program.
//!
//! A [`Simulator`] runs one member: a [`Program`] in its own folder, or a request to a
//! [`Umbridge`] server. [`run_members`] runs many on this machine, and [`Slurm`] hands them to a
//! cluster. Either way each result goes into a [`Journal`] as it comes, so none is computed twice.
//!
//! This crate is a part of that program, and not an interface of its own: it may change in any
//! release.

mod error;
mod exchange;
mod journal;
mod line;
mod originals;
pub mod pest;
mod process;
mod program;
mod simulator;
mod slurm;
mod umbridge;
mod workshop;

pub use error::Error;
pub use exchange::{Exchange, Input};
pub use journal::Journal;
pub use originals::{Originals, checksum};
pub use pest::listed;
pub use program::Program;
pub use simulator::{Answer, Member, Simulator, Supervision, run_members};
pub use slurm::{Array, Slurm};
pub use umbridge::Umbridge;
pub use workshop::{Site, Workshop};
