use faer::sparse::{SparseColMat, Triplet};

use crate::error::{Error, check_index};

/// The most unknowns, coefficients or terms. The partitioner indexes with `i32`, and its graph
/// lists each term from both ends.
const MOST_ITEMS: usize = i32::MAX as usize / 2;

/// `weight * coefficients[coefficient]`, added at (`row`, `column`).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub row: u32,
    pub column: u32,
    pub coefficient: u32,
    pub weight: f64,
}

impl Term {
    /// An index too large for 32 bits stays out of range, for the check to find.
    pub fn new(row: usize, column: usize, coefficient: usize, weight: f64) -> Self {
        let [row, column, coefficient] =
            [row, column, coefficient].map(|index| u32::try_from(index).unwrap_or(u32::MAX));
        Self { row, column, coefficient, weight }
    }

    pub fn indices(&self) -> [usize; 3] {
        [self.row, self.column, self.coefficient].map(|index| index as usize)
    }
}

/// A family of symmetric matrices, each entry a weighted sum of a member's coefficients.
///
/// A coefficient may be a matrix entry itself, or an element's conductivity that feeds several
/// entries; assembly then happens in lanes too. For a constant term, use a coefficient that every
/// member sets to 1. Indices are checked when the system is analysed.
#[derive(Clone, Debug)]
pub struct System {
    pub(crate) unknowns: usize,
    pub(crate) coefficients: usize,
    pub(crate) terms: Vec<Term>,
}

impl System {
    /// A zero matrix of order `unknowns`, for members of `coefficients` values each.
    pub fn new(unknowns: usize, coefficients: usize) -> Self {
        Self { unknowns, coefficients, terms: Vec::new() }
    }

    /// The system whose k-th coefficient is the k-th of `entries`, each a (row, column).
    /// Name an off-diagonal entry once, in either triangle; repeated entries are summed.
    pub fn from_entries(
        unknowns: usize,
        entries: impl IntoIterator<Item = (usize, usize)>,
    ) -> Self {
        let mut system = Self::new(unknowns, 0);
        for (row, column) in entries {
            system.add(row, column, system.coefficients, 1.0);
            system.coefficients += 1;
        }
        system
    }

    /// Adds `weight` times a coefficient to the entry at (`row`, `column`) and to its mirror image.
    pub fn add(&mut self, row: usize, column: usize, coefficient: usize, weight: f64) {
        self.terms.push(Term::new(row, column, coefficient, weight));
    }

    /// One member's matrix, as the (row, column, value) of its lower triangle, column by column.
    ///
    /// # Errors
    /// If an index is out of range, or `coefficients` is not one member's.
    pub fn assemble(&self, coefficients: &[f64]) -> Result<Vec<(usize, usize, f64)>, Error> {
        self.check()?;
        if coefficients.len() != self.coefficients {
            return Err(Error::Length {
                what: "coefficients",
                group: self.coefficients,
                found: coefficients.len(),
            });
        }
        let lower_entry = |term: &Term| {
            let [row, column, coefficient] = term.indices();
            Triplet::new(row.max(column), row.min(column), term.weight * coefficients[coefficient])
        };
        let entries: Vec<_> = self.terms.iter().map(lower_entry).collect();
        let lower = SparseColMat::try_new_from_triplets(self.unknowns, self.unknowns, &entries)
            .map_err(|_| Error::TooLarge)?;
        Ok(lower.triplet_iter().map(|entry| (entry.row, entry.col, *entry.val)).collect())
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        self.check_terms(&self.terms, "column", self.unknowns)
    }

    pub(crate) fn check_terms(
        &self,
        terms: &[Term],
        column: &'static str,
        columns: usize,
    ) -> Result<(), Error> {
        let largest = self.unknowns.saturating_add(columns).max(self.coefficients).max(terms.len());
        if largest > MOST_ITEMS {
            return Err(Error::TooLarge);
        }
        terms.iter().try_for_each(|term| {
            let [row, in_column, coefficient] = term.indices();
            check_index("row", row, self.unknowns)?;
            check_index(column, in_column, columns)?;
            check_index("coefficient", coefficient, self.coefficients)
        })
    }
}

/// Right-hand sides that are weighted sums of the same coefficients as a [`System`].
/// The fewer rows a load touches, the less it costs.
#[derive(Clone, Debug, Default)]
pub struct Loads {
    pub(crate) count: usize,
    pub(crate) terms: Vec<Term>,
}

impl Loads {
    /// `count` right-hand sides, all zero.
    pub fn new(count: usize) -> Self {
        Self { count, terms: Vec::new() }
    }

    /// Adds `weight` times a coefficient to `row` of right-hand side number `load`.
    pub fn add(&mut self, row: usize, load: usize, coefficient: usize, weight: f64) {
        self.terms.push(Term::new(row, load, coefficient, weight));
    }
}
