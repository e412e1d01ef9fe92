//! Changes the ensemble in place, by blocks of unknowns.

use enkf_traits::Draws;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use rayon::prelude::*;

use crate::dense::{COLUMNS_PER_TASK, product};

/// Unknowns per task: enough for a product to reach full speed, few enough to stay in cache.
const BLOCK: usize = 480;

/// The members x members matrix W of the update U <- U + U W.
pub(crate) enum Weights {
    Full(Mat<f64>),
    /// W = A B' as the thin A and B, which keeps the cost linear in the members when data are few.
    Factored(Mat<f64>, Mat<f64>),
}

impl Weights {
    pub fn new(left: Mat<f64>, right: Mat<f64>) -> Self {
        if 2 * left.ncols() < left.nrows() {
            Self::Factored(left, right)
        } else {
            Self::Full(product(left.as_ref(), right.transpose()))
        }
    }

    pub fn apply(&self, ensemble: MatMut<'_, f64>) {
        let last = match self {
            Self::Full(weights) => weights.as_ref(),
            Self::Factored(_, right) => right.transpose(),
        };
        let height = BLOCK.min(ensemble.nrows());
        let new_scratch = || Mat::zeros(height, last.nrows());
        ensemble.par_row_chunks_mut(BLOCK).for_each_init(new_scratch, |scratch, block| {
            let mut source = scratch.subrows_mut(0, block.nrows());
            match self {
                Self::Full(_) => source.copy_from(&block),
                Self::Factored(first, _) => {
                    matmul(source.as_mut(), Accum::Replace, &block, first, 1.0, Par::Seq)
                }
            }
            matmul(block, Accum::Add, &source, last, 1.0, Par::Seq);
        });
    }
}

/// Replaces each failed member with a draw from the Gaussian that has the survivors' mean and
/// covariance, which lies in their span; or, with no `draws`, with their mean.
pub(crate) fn replace_failed(
    mut ensemble: MatMut<'_, f64>,
    survivors: &[usize],
    failed: &[usize],
    draws: Option<Draws>,
) {
    let count = survivors.len() as f64;
    for failed in failed.chunks(COLUMNS_PER_TASK) {
        let mut mixes = Mat::zeros(ensemble.ncols(), failed.len());
        for (column, &member) in failed.iter().enumerate() {
            let noise = draws.map_or(vec![0.0; survivors.len()], |draws| {
                draws.member(member).normals(survivors.len())
            });
            let centre = noise.iter().sum::<f64>() / count;
            for (&survivor, noise) in survivors.iter().zip(noise) {
                mixes[(survivor, column)] = 1.0 / count + (noise - centre) / (count - 1.0).sqrt();
            }
        }
        ensemble.as_mut().par_row_chunks_mut(BLOCK).for_each(|mut block| {
            let replacements = product(block.as_ref(), mixes.as_ref());
            for (&member, replacement) in failed.iter().zip(replacements.col_iter()) {
                block.as_mut().col_mut(member).copy_from(replacement);
            }
        });
    }
}
