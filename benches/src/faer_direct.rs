//! faer's sparse Cholesky with every advantage: the matrix is stored in elimination order, and the
//! analysis, the factor's storage and the scratch space are reused.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::cholesky::{LdltRef, LltRef, SymbolicCholeskyRaw};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, Mat, MatMut, Par, Side};

use crate::sparse::Direct;

/// Scratch space is kept for this many right-hand sides, which covers the electrode model's.
const MOST_RIGHT_SIDES: usize = 16;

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

    /// Makes solvers in this mode.
    pub fn factory(self) -> impl Fn(usize, &[(usize, usize)]) -> Box<dyn Direct> {
        move |order, entries| Box::new(FaerDirect::new(order, entries, self))
    }

    /// Whether it works on dense blocks. The other modes are hopeless on a very large grid.
    pub fn is_supernodal(self) -> bool {
        self.supernodal
    }

    /// Its name in reports.
    pub fn name(self) -> String {
        let structure = if self.supernodal { "supernodal" } else { "simplicial" };
        let form = if self.ldlt { "LDLT" } else { "LLT" };
        format!("{structure} {form}")
    }
}

struct FaerDirect {
    mode: Mode,
    side: Side,
    matrix: SparseColMat<u32, f64>,
    symbolic: SymbolicCholesky<u32>,
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl FaerDirect {
    fn new(order: usize, entries: &[(usize, usize)], mode: Mode) -> Self {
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
        let for_llt = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let for_ldlt = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let for_solve = symbolic.solve_in_place_scratch::<f64>(MOST_RIGHT_SIDES, Par::Seq);
        let scratch = MemBuffer::new(for_llt.or(for_ldlt).or(for_solve));
        Self { mode, side, matrix, factor: vec![0.0; symbolic.len_val()], symbolic, scratch }
    }

    /// The entry of the factor at `row` and `column`.
    fn factor_entry(&self, row: usize, column: usize) -> f64 {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                let range = symbolic.factor().col_range(column);
                let found = symbolic.row_idx()[range.clone()].binary_search(&(row as u32));
                found.map_or(0.0, |place| self.factor[range.start + place])
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                let index = symbolic.supernode_end().partition_point(|&end| end as usize <= column);
                let supernode = SupernodalLltRef::new(symbolic, &self.factor).supernode(index);
                let start = supernode.start();
                let values = supernode.val();
                let below = || {
                    supernode
                        .pattern()
                        .binary_search(&(row as u32))
                        .ok()
                        .map(|place| values.ncols() + place)
                };
                Some(row - start)
                    .filter(|&place| place < values.ncols())
                    .or_else(below)
                    .map_or(0.0, |place| values[(place, column - start)])
            }
        }
    }
}

impl Direct for FaerDirect {
    fn place(&self, entry: (usize, usize)) -> u32 {
        let (row, column) = oriented(self.side, entry);
        let rows = self.matrix.symbolic().row_idx_of_col_raw(column);
        let within = rows.binary_search(&(row as u32)).expect("an analysed entry");
        self.matrix.col_ptr()[column] + within as u32
    }

    fn values(&mut self) -> &mut [f64] {
        self.matrix.val_mut()
    }

    fn factorize(&mut self) {
        let Self { mode, side, matrix, symbolic, factor, scratch } = self;
        let matrix = matrix.as_ref();
        let stack = MemStack::new(scratch);
        let succeeded = if mode.ldlt {
            symbolic
                .factorize_numeric_ldlt(
                    factor,
                    matrix,
                    *side,
                    Default::default(),
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .is_ok()
        } else {
            symbolic
                .factorize_numeric_llt(
                    factor,
                    matrix,
                    *side,
                    Default::default(),
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .is_ok()
        };
        assert!(succeeded, "the matrix is positive definite");
    }

    fn solve(&mut self, right: MatMut<'_, f64>) {
        let stack = MemStack::new(&mut self.scratch);
        if self.mode.ldlt {
            LdltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
                Conj::No,
                right,
                Par::Seq,
                stack,
            );
        } else {
            LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
                Conj::No,
                right,
                Par::Seq,
                stack,
            );
        }
    }

    /// The factor's last block is that of the Schur complement.
    fn solve_last(&mut self, skipped: usize, mut right: MatMut<'_, f64>) {
        let entry = |i: usize, j: usize| self.factor_entry(skipped + i, skipped + j);
        let lower =
            Mat::from_fn(right.nrows(), right.nrows(), |i, j| match (self.mode.ldlt, i.cmp(&j)) {
                (_, std::cmp::Ordering::Less) => 0.0,
                (false, _) => entry(i, j),
                (true, std::cmp::Ordering::Equal) => entry(j, j).sqrt(),
                (true, _) => entry(i, j) * entry(j, j).sqrt(),
            });
        solve_lower_triangular_in_place(lower.as_ref(), right.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(lower.transpose(), right, Par::Seq);
    }
}

fn oriented(side: Side, (a, b): (usize, usize)) -> (usize, usize) {
    if side == Side::Lower { (a.max(b), a.min(b)) } else { (a.min(b), a.max(b)) }
}
