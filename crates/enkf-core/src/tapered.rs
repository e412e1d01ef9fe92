//! The localised update U += (taper o K) R. The gain K = U B is formed one tile at a time.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::localisation::{self, Taper};

/// The unknowns and the data in one tile.
const TILE: usize = 192;

/// One gain and what it multiplies, both as data x members: B transposed, and R.
pub(crate) struct Term {
    pub coefficients: Mat<f64>,
    pub residuals: Mat<f64>,
}

pub(crate) struct Tapered<'a> {
    pub survivors: &'a [usize],
    pub terms: Vec<Term>,
    /// See [`Shares::directions`].
    pub directions: Mat<f64>,
}

impl Tapered<'_> {
    pub fn apply(&self, taper: &Taper, ensemble: MatMut<'_, f64>) {
        let data = self.terms[0].residuals.nrows();
        let shares = Shares { taper, members: self.survivors.len(), directions: &self.directions };
        ensemble.par_row_chunks_mut(TILE).enumerate().for_each(|(index, mut block)| {
            let (anomalies, lengths) = centred(block.as_ref(), self.survivors);
            let [mut taper, mut gain] = [(); 2].map(|()| Mat::zeros(block.nrows(), TILE.min(data)));
            for first in (0..data).step_by(TILE) {
                let width = TILE.min(data - first);
                let mut taper = taper.subcols_mut(0, width);
                shares.fill(taper.as_mut(), [index * TILE, first], anomalies.as_ref(), &lengths);
                if taper.as_ref().norm_max() == 0.0 {
                    continue;
                }
                for Term { coefficients, residuals } in &self.terms {
                    let mut gain = gain.subcols_mut(0, width);
                    let coefficients = coefficients.subrows(first, width).transpose();
                    matmul(&mut gain, Accum::Replace, &anomalies, coefficients, 1.0, Par::Seq);
                    faer::zip!(&mut gain, &taper).for_each(|faer::unzip!(k, share)| *k *= *share);
                    matmul(
                        &mut block,
                        Accum::Add,
                        gain,
                        residuals.subrows(first, width),
                        1.0,
                        Par::Seq,
                    );
                }
            }
        });
    }
}

/// The survivors' departures from their mean, and the length of each row of those.
pub(crate) fn centred(block: MatRef<'_, f64>, survivors: &[usize]) -> (Mat<f64>, Vec<f64>) {
    let mut mean = faer::Col::<f64>::zeros(block.nrows());
    survivors.iter().for_each(|&member| mean += block.col(member));
    mean /= survivors.len() as f64;
    let mut anomalies = Mat::zeros(block.nrows(), block.ncols());
    for &member in survivors {
        faer::zip!(anomalies.col_mut(member), block.col(member), &mean)
            .for_each(|faer::unzip!(anomaly, value, mean)| *anomaly = value - mean);
    }
    let lengths = row_lengths(anomalies.as_ref());
    (anomalies, lengths)
}

/// The values of a taper in one update.
pub(crate) struct Shares<'a> {
    pub taper: &'a Taper,
    /// The number of survivors.
    pub members: usize,
    /// For correlations: the prediction anomalies as data x members, each row of length 1 or 0.
    pub directions: &'a Mat<f64>,
}

impl Shares<'_> {
    /// The tile that starts at `corner`, an unknown and a datum.
    pub fn fill(
        &self,
        mut tile: MatMut<'_, f64>,
        corner: [usize; 2],
        anomalies: MatRef<'_, f64>,
        lengths: &[f64],
    ) {
        match self.taper {
            Taper::Distance { unknowns, data } => {
                for (column, &datum) in tile.col_iter_mut().zip(&data[corner[1]..]) {
                    for (share, &unknown) in column.iter_mut().zip(&unknowns[corner[0]..]) {
                        *share = localisation::by_distance(unknown, datum);
                    }
                }
            }
            Taper::Stated { unknowns, data, shares, is_adaptive } => {
                if *is_adaptive {
                    let correlation = Shares { taper: &Taper::Correlation, ..*self };
                    correlation.fill(tile.as_mut(), corner, anomalies, lengths);
                } else {
                    tile.fill(1.0);
                }
                for (row, &group) in tile.row_iter_mut().zip(&unknowns[corner[0]..]) {
                    let listed = shares.get(group).map_or(&[][..], Vec::as_slice);
                    for (share, datum) in row.iter_mut().zip(&data[corner[1]..]) {
                        let place = listed.binary_search_by_key(datum, |&(group, _)| group);
                        *share *= place.map_or(0.0, |place| listed[place].1);
                    }
                }
            }
            Taper::Correlation => {
                let directions = self.directions.subrows(corner[1], tile.ncols()).transpose();
                matmul(&mut tile, Accum::Replace, anomalies, directions, 1.0, Par::Seq);
                let members = self.members as f64;
                for column in tile.col_iter_mut() {
                    for (share, length) in column.iter_mut().zip(lengths) {
                        let r = *share / length.max(f64::MIN_POSITIVE);
                        *share = localisation::by_correlation(r, members);
                    }
                }
            }
        }
    }
}

pub(crate) fn row_lengths(matrix: MatRef<'_, f64>) -> Vec<f64> {
    let mut squares = vec![0.0; matrix.nrows()];
    for column in matrix.col_iter() {
        squares.iter_mut().zip(column.iter()).for_each(|(square, value)| *square += value * value);
    }
    squares.into_iter().map(f64::sqrt).collect()
}
