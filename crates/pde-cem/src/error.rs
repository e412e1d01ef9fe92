/// A body, protocol or noise that cannot be used. Messages number electrodes, patterns and
/// triangles from 1, as instruments and mesh files do; the fields count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A triangle is broken, or does not fit with the others.
    #[error("triangle {} of the mesh {problem}", triangle + 1)]
    Triangle {
        /// Which.
        triangle: usize,
        /// What is wrong, as the end of a sentence.
        problem: String,
    },
    /// An electrode is misplaced.
    #[error("electrode {} {problem}", electrode + 1)]
    Electrode {
        /// Which.
        electrode: usize,
        /// What is wrong, as the end of a sentence.
        problem: String,
    },
    /// Charge is not conserved.
    #[error(
        "the currents of pattern {} sum to {sum}, not to zero: what goes in must come out",
        pattern + 1
    )]
    Unbalanced {
        /// Which.
        pattern: usize,
        /// The sum of its currents.
        sum: f64,
    },
    /// Named patterns do not suit the number of electrodes.
    #[error("{problem}")]
    #[non_exhaustive]
    NamedPatterns {
        /// What is wrong, as a sentence.
        problem: String,
    },
    /// The data cannot show how far they break superposition.
    #[error(
        "`repeatability` needs fully measured current patterns that are sums of others, and there \
         are none"
    )]
    NoSparePatterns,
    /// The covariance of the noise is not positive definite, to within rounding.
    #[error("the terms of the noise differ too much in size to combine")]
    SingularNoise,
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
    /// A value is outside its range.
    #[error("{what} must be {expected}, but is {found}")]
    Value {
        /// The quantity.
        what: &'static str,
        /// Its range.
        expected: String,
        /// Its value.
        found: f64,
    },
    /// The outline is not a simple polygon.
    #[error("the outline needs three or more distinct, finite corners, and must not cross itself")]
    Outline,
    /// The solver refused the system.
    #[error(transparent)]
    Solver(#[from] batch_cholesky::Error),
    /// The equations could not be solved for the given field.
    #[error(transparent)]
    Field(#[from] enkf_traits::Failure),
}

pub(crate) fn require(
    holds: bool,
    what: &'static str,
    expected: &str,
    found: f64,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Value { what, expected: expected.to_owned(), found }) }
}

pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}
