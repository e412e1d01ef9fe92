//! The local analysis (Hunt, Kostelich and Szunyogh, 2007). Each unknown takes a Kalman update of
//! its own, in which the noise variance of each datum is divided by its taper. That is a proper
//! update on weaker data, so no taper can make it overshoot.

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;

use crate::Error;
use crate::analysis::Analysis;
use crate::dense::product;
use crate::gain::Team;
use crate::localisation::Taper;
use crate::spectrum::Spectrum;
use crate::tapered::{Shares, centred};

/// The unknowns in one task. Neighbours with equal tapers share a decomposition.
const BLOCK: usize = 128;

pub(crate) struct Local<'a> {
    pub analysis: &'a Analysis<'a>,
    /// In whitened data.
    pub teams: Vec<Team<'a>>,
    /// See [`Shares::directions`].
    pub directions: Mat<f64>,
}

impl Local<'_> {
    pub fn apply(&self, taper: &Taper, ensemble: MatMut<'_, f64>) -> Result<(), Error> {
        let survivors = self.analysis.survivors;
        let data = self.analysis.anomalies.nrows();
        let shares = Shares { taper, members: survivors.len(), directions: &self.directions };
        ensemble.par_row_chunks_mut(BLOCK).enumerate().try_for_each(|(index, mut block)| {
            let (anomalies, lengths) = centred(block.as_ref(), survivors);
            let mut tapers = Mat::zeros(block.nrows(), data);
            shares.fill(tapers.as_mut(), [index * BLOCK, 0], anomalies.as_ref(), &lengths);
            let unknowns: Vec<usize> = (0..block.nrows()).collect();
            for alike in unknowns.chunk_by(|&a, &b| tapers.row(a) == tapers.row(b)) {
                let taper: Vec<f64> = tapers.row(alike[0]).iter().copied().collect();
                let moves = self.moves(&taper, anomalies.subrows(alike[0], alike.len()))?;
                let mut rows = block.as_mut().subrows_mut(alike[0], alike.len());
                rows += moves;
            }
            Ok(())
        })
    }

    /// For unknowns that have these `anomalies` and one `taper`.
    fn moves(&self, taper: &[f64], anomalies: MatRef<'_, f64>) -> Result<Mat<f64>, Error> {
        let mut moves = Mat::zeros(anomalies.nrows(), anomalies.ncols());
        let seen = taper.iter().enumerate().filter(|(_, share)| **share > 0.0);
        let (data, roots): (Vec<usize>, Vec<f64>) =
            seen.map(|(datum, share)| (datum, share.sqrt())).unzip();
        if data.is_empty() {
            return Ok(moves);
        }
        let weakened = |all: &Mat<f64>| {
            Mat::from_fn(data.len(), all.ncols(), |i, j| roots[i] * all[(data[i], j)])
        };
        for Team { gain, pulls } in &self.teams {
            let predictions = weakened(&gain.analysis.anomalies);
            let spectrum = Spectrum::by_gram(predictions.as_ref())
                .filter(|spectrum| spectrum.resolves(gain.alpha))
                .or_else(|| Spectrum::by_svd(predictions.as_ref()))
                .ok_or(Error::Overflow)?;
            for pull in pulls {
                let in_modes = product(anomalies, gain.left(&spectrum, pull.part).as_ref());
                let in_data = spectrum.in_data(in_modes.transpose());
                moves += product(in_data.transpose(), weakened(&pull.residuals).as_ref());
            }
        }
        if moves.is_all_finite() { Ok(moves) } else { Err(Error::Overflow) }
    }
}
