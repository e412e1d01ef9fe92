/// A field that cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is outside its range.
    #[error("{what} must be {expected}, but is {found}")]
    Value {
        /// The parameter.
        what: &'static str,
        /// Its range.
        expected: &'static str,
        /// Its value.
        found: f64,
    },
    /// A point is not finite, or lies outside the region for which the field was made.
    #[error("point {index} at ({}, {}) is outside the field's region", position[0], position[1])]
    Outside {
        /// Its number, from 0.
        index: usize,
        /// Its x and y.
        position: [f64; 2],
    },
    /// The eigenvalue iteration broke down.
    #[error("the covariance's modes could not be found: check that its lengths suit the region")]
    Modes,
    /// The length of a [`FieldPrior`](crate::FieldPrior) is missing, or not of its kind's form.
    #[error(
        "laplacian takes no length, whittle-matern one number, and the others a number or a pair"
    )]
    Length,
    /// A [`FieldPrior`](crate::FieldPrior) has no length to learn.
    #[error("to learn a length, the prior needs a range for it, and a kind other than laplacian")]
    NotLearnt,
}

pub(crate) fn require(
    holds: bool,
    what: &'static str,
    expected: &'static str,
    found: f64,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Value { what, expected, found }) }
}

pub(crate) fn positive(what: &'static str, value: f64) -> Result<(), Error> {
    require(value > 0.0 && value.is_finite(), what, "positive", value)
}

pub(crate) fn check_inside(region: &enkf_traits::Grid, points: &[[f64; 2]]) -> Result<(), Error> {
    match points.iter().position(|&point| region.cell_at(point).is_none()) {
        Some(index) => Err(Error::Outside { index, position: points[index] }),
        None => Ok(()),
    }
}
