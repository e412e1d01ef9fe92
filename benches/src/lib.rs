//! Benchmark problems and the baselines that we compare with.

pub mod darcy;
pub mod eit;
pub mod faer_direct;
pub mod peak;
pub mod sparse;
pub mod timing;
pub mod update;
