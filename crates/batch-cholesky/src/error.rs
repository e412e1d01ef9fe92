use crate::Backend;

/// A mistake in how a batch was described.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An index is too large.
    #[error("{what} {index} is out of range: there are {count}, numbered from 0")]
    OutOfRange {
        /// What the index counts.
        what: &'static str,
        /// The index given.
        index: usize,
        /// How many there are.
        count: usize,
    },
    /// An unknown was chosen twice for a Schur complement.
    #[error("unknown {unknown} is chosen twice")]
    Repeated {
        /// The unknown.
        unknown: usize,
    },
    /// A slice does not hold a whole number of items.
    #[error("expected {what} in groups of {group}, but found {found} values")]
    Length {
        /// What the slice holds.
        what: &'static str,
        /// The length of one item.
        group: usize,
        /// The slice's length.
        found: usize,
    },
    /// The positions do not match the unknowns.
    #[error("expected a finite position for each of the {unknowns} unknowns")]
    Positions {
        /// The number of unknowns.
        unknowns: usize,
    },
    /// This processor lacks the instructions that were asked for.
    #[error("this processor cannot run the {0} solver")]
    Unavailable(Backend),
    /// The system cannot be indexed with 32 bits, or its analysis does not fit in memory.
    #[error("the system is too large to analyse")]
    TooLarge,
}

/// One member's matrix is not positive definite, or holds a value that is not finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the matrix is not positive definite, or not finite")]
#[non_exhaustive]
pub struct NotPositiveDefinite;

pub(crate) fn check_index(what: &'static str, index: usize, count: usize) -> Result<(), Error> {
    if index < count { Ok(()) } else { Err(Error::OutOfRange { what, index, count }) }
}

/// The number of whole groups in `values`.
pub(crate) fn count_groups(
    what: &'static str,
    values: &[f64],
    group: usize,
) -> Result<usize, Error> {
    if !values.len().is_multiple_of(group) {
        return Err(Error::Length { what, group, found: values.len() });
    }
    Ok(values.len().checked_div(group).unwrap_or(0))
}
