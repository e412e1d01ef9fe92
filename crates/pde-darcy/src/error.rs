use std::fmt;

/// One of the things placed in an aquifer, numbered from 0 in the order in which they were given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Item {
    /// A well.
    Well(usize),
    /// A fixed-head cell.
    FixedHead(usize),
    /// A leaky cell.
    Leakage(usize),
    /// A point where the head is read.
    Reading(usize),
}

impl fmt::Display for Item {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Well(_) => "the well",
            Self::FixedHead(_) => "the fixed head",
            Self::Leakage(_) => "the leakage",
            Self::Reading(_) => "the head reading",
        })
    }
}

/// An aquifer that cannot be solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something is wrong with one well, fixed head, leakage or reading.
    #[error("{item} at ({}, {}) {problem}", position[0], position[1])]
    Item {
        /// Which.
        item: Item,
        /// Its x and y.
        position: [f64; 2],
        /// What is wrong, as the end of a sentence.
        problem: String,
    },
    /// A connected region has no fixed head, fixed-head side or leakage.
    #[error(
        "nothing fixes the head in the region of {cells} cells that includes ({}, {}): give it a \
         side with a head, a fixed-head cell or leakage, or make it inactive",
        position[0],
        position[1]
    )]
    Floating {
        /// The size of the region.
        cells: usize,
        /// The centre of one of its cells.
        position: [f64; 2],
    },
    /// An array does not have one value for each cell.
    #[error("expected {what} for each of the {expected} cells, but found {found}")]
    Size {
        /// The array.
        what: &'static str,
        /// The number of cells.
        expected: usize,
        /// The array's length.
        found: usize,
    },
    /// A value in an active cell, or on a side, is not finite.
    #[error("the {what} at ({}, {}) is not a finite number", position[0], position[1])]
    NotFinite {
        /// The quantity.
        what: &'static str,
        /// The centre of the cell.
        position: [f64; 2],
    },
    /// There is nothing to solve for.
    #[error("every cell is inactive or has a fixed head")]
    Empty,
    /// The solver refused the system.
    #[error(transparent)]
    Solver(#[from] batch_cholesky::Error),
    /// The equations could not be solved for the given field.
    #[error(transparent)]
    Field(#[from] enkf_traits::Failure),
}
