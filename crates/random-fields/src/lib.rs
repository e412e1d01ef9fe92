//! Gaussian random fields in the plane, with mean zero, on grids and at arbitrary points.
//!
//! Each field is a [`Prior`]: a linear map from standard normal coefficients
//! to values.
//!
//! | type | covariance | coefficients |
//! |---|---|---|
//! | [`Circulant`] | any [`Covariance`], in full | tied to one grid |
//! | [`KarhunenLoeve`] | the leading modes of any [`Covariance`] | for any length and grid |
//! | [`Laplacian`] | a power of the Laplacian, whose modes are cosines | for any length and grid |
//!
//! [`VariableLength`] makes the correlation length an unknown too, and [`Distribution`] is the
//! prior of a single number. A [`FieldPrior`] describes any of these fields by the keys of a
//! problem file, and builds it.
//!
//! ```
#![doc = include_str!("../examples/streaks.rs")]
//! ```

mod circulant;
mod covariance;
mod distribution;
mod embedding;
mod error;
mod field_kind;
mod field_prior;
mod gaussian_field;
mod karhunen_loeve;
mod laplacian;
mod resample;
mod subspace;
mod variable_length;

pub use circulant::Circulant;
pub use covariance::{Covariance, Kernel};
pub use distribution::Distribution;
pub use enkf_traits::{Draws, Grid, Parameterisation, Prior};
pub use error::Error;
pub use field_kind::FieldKind;
pub use field_prior::{FieldPrior, Length};
pub use gaussian_field::GaussianField;
pub use karhunen_loeve::{KarhunenLoeve, KarhunenLoeveField};
pub use laplacian::{Laplacian, LaplacianField};
pub use variable_length::{Places, VariableLength};
