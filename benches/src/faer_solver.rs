//! faer's sparse Cholesky with every advantage: the matrix is stored in elimination order, and the
//! analysis, the factor's storage and the scratch space are reused.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};

/// One of faer's ways to factor.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    supernodal: bool,
    ldlt: bool,
}

impl Mode {
    /// Simplicial and supernodal, each as LLT and as LDLT.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..4).map(|bits| Self { supernodal: bits & 2 > 0, ldlt: bits & 1 > 0 })
    }

    /// Its name in reports.
    pub fn name(self) -> String {
        format!(
            "{} {}",
            if self.supernodal { "supernodal" } else { "simplicial" },
            if self.ldlt { "LDLT" } else { "LLT" }
        )
    }
}

/// An analysed matrix whose values can be set again.
pub struct FaerSolver {
    mode: Mode,
    side: Side,
    matrix: SparseColMat<u32, f64>,
    symbolic: SymbolicCholesky<u32>,
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl FaerSolver {
    /// Analyses the matrix of this order that has `entries`, in either triangle, and a diagonal.
    pub fn new(order: usize, entries: &[(usize, usize)], mode: Mode, columns: usize) -> Self {
        // Each mode gets the triangle that it works on.
        let side = if mode.supernodal { Side::Lower } else { Side::Upper };
        let triplets: Vec<_> = (entries.iter().copied().chain((0..order).map(|i| (i, i))))
            .map(|entry| oriented(side, entry))
            .map(|(row, column)| Triplet::new(row as u32, column as u32, 0.0))
            .collect();
        let matrix =
            SparseColMat::try_new_from_triplets(order, order, &triplets).expect("valid entries");
        let threshold = if mode.supernodal {
            SupernodalThreshold::FORCE_SUPERNODAL
        } else {
            SupernodalThreshold::FORCE_SIMPLICIAL
        };
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: threshold,
            ..Default::default()
        };
        // With no permutation, faer's analysis reads the upper triangle whatever side it is told.
        let transposed = matrix.transpose().to_col_major().expect("memory");
        let upper = if mode.supernodal { &transposed } else { &matrix };
        let symbolic = factorize_symbolic_cholesky(
            upper.symbolic(),
            Side::Upper,
            SymmetricOrdering::Identity,
            params,
        )
        .expect("memory");
        let scratch = MemBuffer::new(
            (symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()))
                .or(symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()))
                .or(symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq)),
        );
        Self { mode, side, matrix, factor: vec![0.0; symbolic.len_val()], symbolic, scratch }
    }

    /// Where an entry lies in [`Self::values`].
    pub fn place(&self, entry: (usize, usize)) -> u32 {
        let (row, column) = oriented(self.side, entry);
        let rows = self.matrix.symbolic().row_idx_of_col_raw(column);
        self.matrix.col_ptr()[column]
            + rows.binary_search(&(row as u32)).expect("an analysed entry") as u32
    }

    /// The stored entries.
    pub fn values(&mut self) -> &mut [f64] {
        self.matrix.val_mut()
    }

    /// Factors the matrix and solves in place.
    pub fn solve(&mut self, right: MatMut<'_, f64>) {
        let Self { mode, side, matrix, symbolic, factor, scratch } = self;
        let (matrix, stack) = (matrix.as_ref(), MemStack::new(scratch));
        if mode.ldlt {
            (symbolic.factorize_numeric_ldlt(
                factor,
                matrix,
                *side,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            ))
            .expect("a positive definite matrix")
            .solve_in_place_with_conj(Conj::No, right, Par::Seq, stack);
        } else {
            (symbolic.factorize_numeric_llt(
                factor,
                matrix,
                *side,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            ))
            .expect("a positive definite matrix")
            .solve_in_place_with_conj(Conj::No, right, Par::Seq, stack);
        }
    }
}

fn oriented(side: Side, (a, b): (usize, usize)) -> (usize, usize) {
    if side == Side::Lower { (a.max(b), a.min(b)) } else { (a.min(b), a.max(b)) }
}
