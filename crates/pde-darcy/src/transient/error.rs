/// A part of a [`Site`](super::Site), numbered from 0 in its list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Item {
    Well(usize),
    Rate(usize),
    Reading(usize),
    Layer(usize),
}

/// A site that cannot be solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something is wrong with one well, rate, reading or layer.
    #[error("{problem}")]
    Item {
        /// Which.
        item: Item,
        /// What is wrong, as a whole clause.
        problem: String,
    },
    /// Something is wrong with the site as a whole.
    #[error("{0}")]
    Site(&'static str),
    /// The solver refused the system.
    #[error(transparent)]
    Solver(#[from] batch_cholesky::Error),
    /// The equations could not be solved for the given input.
    #[error(transparent)]
    Input(#[from] enkf_traits::Failure),
}
