//! What the baselines need from a sparse Cholesky solver.

use batch_cholesky::{Options, Reduction, System};
use faer::{Mat, MatMut};

/// An analysed matrix, already in elimination order, whose values can be set again.
pub trait Direct {
    /// Where an entry, of either triangle, lies in [`Self::values`].
    fn place(&self, entry: (usize, usize)) -> u32;

    /// The stored entries.
    fn values(&mut self) -> &mut [f64];

    /// Factors the matrix.
    fn factorize(&mut self);

    /// Solves in place.
    fn solve(&mut self, right: MatMut<'_, f64>);

    /// Solves for loads that are zero in the first `skipped` rows, and returns the other rows.
    fn solve_last(&mut self, skipped: usize, mut right: MatMut<'_, f64>) {
        let mut whole = Mat::zeros(skipped + right.nrows(), right.ncols());
        whole.subrows_mut(skipped, right.nrows()).copy_from(&right);
        self.solve(whole.as_mut());
        right.copy_from(whole.subrows(skipped, right.nrows()));
    }
}

/// Analyses the matrix of a given order that has the given entries and a diagonal.
pub type Factory<'a> = &'a dyn Fn(usize, &[(usize, usize)]) -> Box<dyn Direct>;

/// Each unknown's place in our ordering. Those from `interior` on stay last.
pub fn nested_dissection_ranks(
    entries: &[(usize, usize)],
    positions: Vec<[f64; 2]>,
    interior: usize,
) -> Vec<usize> {
    let mut ranks = Vec::from_iter(0..positions.len());
    let mut options = Options::default();
    options.positions = Some(positions);
    let system = System::from_entries(ranks.len(), entries.iter().copied());
    let analysed =
        Reduction::schur_complement(&system, &ranks[interior..], &options).expect("a valid system");
    analysed.order().iter().enumerate().for_each(|(rank, &unknown)| ranks[unknown] = rank);
    ranks
}
