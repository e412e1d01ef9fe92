//! Benchmark problems and the baselines that we compare with.

pub mod darcy;
pub mod faer_solver;
pub mod timing;
