//! One member at a time through faer: the reference, and the way when lanes need too much memory.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use sprs::{CsMat, TriMat};

use crate::system::Term;
use crate::{Error, NotPositiveDefinite};

/// A system in elimination order, split as [A B; B' D] with the border last.
pub(crate) struct Fallback {
    pub interior: usize,
    /// The upper triangle of A.
    pattern: CsMat<f64>,
    /// The fixed map from coefficients to A's stored entries.
    assembly: CsMat<f64>,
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

        let mut pattern = TriMat::new((interior, interior));
        (0..interior).for_each(|rank| pattern.add_triplet(rank, rank, 1.0));
        for term in &inner {
            pattern.add_triplet(term.row as usize, term.column as usize, 1.0);
        }
        let pattern: CsMat<f64> = pattern.to_csc();
        let mut assembly = TriMat::new((pattern.nnz(), coefficients));
        for term in &inner {
            let entry = pattern
                .nnz_index(term.row as usize, term.column as usize)
                .expect("the pattern was made from these terms");
            assembly.add_triplet(entry.0, term.coefficient as usize, term.weight);
        }
        let symbolic = factorize_symbolic_cholesky(
            view(&pattern),
            Side::Upper,
            SymmetricOrdering::Identity,
            Default::default(),
        )
        .map_err(|_| Error::TooLarge)?;
        Ok(Self { interior, assembly: assembly.to_csr(), pattern, border_terms, symbolic })
    }

    pub fn factor_len(&self) -> usize {
        self.symbolic.len_val()
    }

    pub fn factorize(
        &self,
        coefficients: &[f64],
        factor: &mut [f64],
    ) -> Result<(), NotPositiveDefinite> {
        let values: Vec<f64> = (self.assembly.outer_iterator())
            .map(|row| row.iter().map(|(index, weight)| weight * coefficients[index]).sum())
            .collect();
        if !values.iter().all(|value| value.is_finite()) {
            return Err(NotPositiveDefinite);
        }
        let matrix = SparseColMatRef::new(view(&self.pattern), &values);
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

fn view(pattern: &CsMat<f64>) -> SymbolicSparseColMatRef<'_, usize> {
    let starts = pattern.indptr().into_raw_storage();
    SymbolicSparseColMatRef::new_checked(
        pattern.rows(),
        pattern.cols(),
        starts,
        None,
        pattern.indices(),
    )
}
