//! One member at a time through faer: the reference, and the way when lanes need too much memory.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{Pair, SparseColMatRef, SparseRowMat, SymbolicSparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};

use crate::system::Term;
use crate::{Error, NotPositiveDefinite};

/// A system in elimination order, split as [A B; B' D] with the border last.
pub(crate) struct Fallback {
    pub interior: usize,
    /// The upper triangle of A.
    pattern: SymbolicSparseColMat<usize>,
    /// The fixed map from coefficients to A's stored entries.
    assembly: SparseRowMat<usize, f64>,
    /// The terms of B and D, with row <= column.
    pub border_terms: Vec<Term>,
    symbolic: SymbolicCholesky<usize>,
}

impl Fallback {
    pub fn new(
        terms: &[Term],
        coefficients: usize,
        ranks: &[u32],
        interior: usize,
    ) -> Result<Self, Error> {
        let (inner, border_terms): (Vec<_>, Vec<_>) = (terms.iter())
            .map(|term| {
                let a = ranks[term.row as usize];
                let b = ranks[term.column as usize];
                Term { row: a.min(b), column: a.max(b), ..*term }
            })
            .partition(|term| (term.column as usize) < interior);

        let pattern = pattern_of(&inner, interior)?;
        let assembly = assembly_of(&inner, &pattern, coefficients)?;
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Upper,
            SymmetricOrdering::Identity,
            Default::default(),
        )
        .map_err(|_| Error::TooLarge)?;
        Ok(Self { interior, assembly, pattern, border_terms, symbolic })
    }

    pub fn factor_len(&self) -> usize {
        self.symbolic.len_val()
    }

    pub fn factorize(
        &self,
        coefficients: &[f64],
        factor: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        let value_of = |entry| {
            let indices = self.assembly.symbolic().col_idx_of_row_raw(entry);
            let weights = self.assembly.val_of_row(entry);
            indices.iter().zip(weights).map(|(&index, weight)| weight * coefficients[index]).sum()
        };
        let values: Vec<f64> = (0..self.assembly.nrows()).map(value_of).collect();
        if !values.iter().all(|value| value.is_finite()) {
            return Err(NotPositiveDefinite);
        }
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &values);
        let needs =
            self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(needs);
        let stack = MemStack::new(&mut scratch);
        self.symbolic
            .factorize_numeric_llt(
                factor,
                matrix,
                Side::Upper,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map(|_| ())
            .map_err(|_| NotPositiveDefinite)
    }

    /// Solves in place for `columns` right-hand sides, one after another.
    pub fn solve(&self, factor: &[f64], solution: &mut [f64], columns: usize) {
        let needs = self.symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq);
        let mut scratch = MemBuffer::new(needs);
        let solution = MatMut::from_column_major_slice_mut(solution, self.interior, columns);
        let stack = MemStack::new(&mut scratch);
        let cholesky = LltRef::new(&self.symbolic, factor);
        cholesky.solve_in_place_with_conj(Conj::No, solution, Par::Seq, stack);
    }

    /// Sets `solution` to the inverse of A times B, column by column.
    pub fn solve_border(
        &self,
        coefficients: &[f64],
        factor: &[f64],
        solution: &mut [f64],
        border: usize,
    ) {
        solution.fill(0.0);
        for term in self.border_terms.iter().filter(|term| (term.row as usize) < self.interior) {
            let [row, column, coefficient] = term.indices();
            let start = (column - self.interior) * self.interior;
            solution[start + row] += term.weight * coefficients[coefficient];
        }
        self.solve(factor, solution, border);
    }

    /// Sets `schur` to D - B' X, given X from [`Self::solve_border`].
    pub fn schur_complement(
        &self,
        coefficients: &[f64],
        solution: &[f64],
        schur: &mut [f64],
        border: usize,
    ) {
        schur.fill(0.0);
        for term in &self.border_terms {
            let [row, column, coefficient] = term.indices();
            let value = term.weight * coefficients[coefficient];
            let i = column - self.interior;
            match row.checked_sub(self.interior) {
                Some(j) => schur[i * border + j] += value,
                None => (0..=i).for_each(|j| {
                    schur[i * border + j] -= value * solution[j * self.interior + row]
                }),
            }
        }
        for i in 0..border {
            (0..i).for_each(|j| schur[j * border + i] = schur[i * border + j]);
        }
    }
}

/// The entries that `terms` touch, and the whole diagonal.
fn pattern_of(terms: &[Term], order: usize) -> Result<SymbolicSparseColMat<usize>, Error> {
    let diagonal = (0..order).map(|rank| Pair::new(rank, rank));
    let touched = terms.iter().map(|term| Pair::new(term.row as usize, term.column as usize));
    let entries: Vec<_> = diagonal.chain(touched).collect();
    let (pattern, _) = SymbolicSparseColMat::try_new_from_indices(order, order, &entries)
        .map_err(|_| Error::TooLarge)?;
    Ok(pattern)
}

/// The weights of `terms`: a row for each entry of `pattern`, a column for each coefficient.
fn assembly_of(
    terms: &[Term],
    pattern: &SymbolicSparseColMat<usize>,
    coefficients: usize,
) -> Result<SparseRowMat<usize, f64>, Error> {
    let weight_of = |term: &Term| {
        let [row, column, coefficient] = term.indices();
        let rows = pattern.row_idx_of_col_raw(column);
        let place = rows.binary_search(&row).expect("the pattern was made from these terms");
        Triplet::new(pattern.col_ptr()[column] + place, coefficient, term.weight)
    };
    let weights: Vec<_> = terms.iter().map(weight_of).collect();
    SparseRowMat::try_new_from_triplets(pattern.row_idx().len(), coefficients, &weights)
        .map_err(|_| Error::TooLarge)
}
