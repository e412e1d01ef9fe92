use enkf_traits::Failure;

/// Why an inversion cannot start or go on. Members and data are numbered from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("expected {expected} {what}, but found {found}")]
    Size {
        /// What was counted.
        what: &'static str,
        /// The number needed.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// A setting or an input is outside its range.
    #[error("{what} must be {expected}, but is {found}")]
    Value {
        /// The setting or input.
        what: String,
        /// Its range.
        expected: &'static str,
        /// Its value.
        found: f64,
    },
    /// The noise covariance cannot be factored.
    #[error("the noise covariance must be symmetric and positive definite")]
    Covariance,
    /// Too few members are left to go on.
    #[error(
        "{failed} of {members} members failed at iteration {iteration}; the first was member \
         {member}: {failure}"
    )]
    TooManyFailures {
        /// The number of updates made so far.
        iteration: usize,
        /// How many failed.
        failed: usize,
        /// How many there are.
        members: usize,
        /// The first that failed.
        member: usize,
        /// Why it did.
        failure: Failure,
    },
    /// The data cannot tell the members apart.
    #[error(
        "every member gave the same predictions: the model ignores its parameters, or the members \
         are all alike"
    )]
    NoSensitivity,
    /// The numbers are beyond double precision.
    #[error(
        "the misfit is too large to compute with: check the units of the data and of their \
         standard deviations"
    )]
    Overflow,
    /// Predictions came after the inversion had stopped.
    #[error("the inversion has stopped and takes no more predictions")]
    Stopped,
    /// The noise covariance claims that some combinations of the data have no noise at all.
    #[error(
        "the noise covariance must be positive definite, but is singular: its rank is {rank} of \
         {size}. Add a variance to its diagonal, for the noise that each datum has by itself"
    )]
    #[non_exhaustive]
    SingularCovariance {
        /// The number of its eigenvalues that are more than rounding.
        rank: usize,
        /// The number of data.
        size: usize,
    },
    /// A verdict was asked for while the inversion goes on.
    #[error("the inversion has not stopped yet")]
    NotStopped,
}

pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}

pub(crate) fn require(
    holds: bool,
    what: impl ToString,
    expected: &'static str,
    found: f64,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Value { what: what.to_string(), expected, found }) }
}

/// The length of each of `members` equal, non-empty parts of `values`.
pub(crate) fn member_len(members: usize, values: usize) -> Result<usize, Error> {
    require(members >= 2, "the number of members", "at least 2", members as f64)?;
    let divides = values > 0 && values.is_multiple_of(members);
    require(
        divides,
        "the number of values",
        "a positive multiple of the number of members",
        values as f64,
    )?;
    Ok(values / members)
}
