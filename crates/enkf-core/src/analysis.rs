//! The analysis step in ensemble space. With D the whitened prediction anomalies over
//! sqrt(N - 1), member j moves by (U - mean) D' (D D' + alpha)^-1 r_j / sqrt(N - 1), where r_j is
//! its whitened residual. That is C^uw (C^ww + alpha Gamma)^-1 (y - w_j), with neither formed.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::spectrum::Spectrum;
use crate::{Error, Observations, Predictions, Update};

/// Data per task in the mean; their sums stay in cache while the members stream past.
const BLOCK: usize = 2048;
/// The search for alpha takes fourth powers of whitened sizes, which must stay finite.
const LARGEST: f64 = 1e70;

/// The statistics of the members that did not fail.
pub(crate) struct Analysis<'a> {
    pub survivors: &'a [usize],
    pub update: Update,
    pub mean_prediction: Vec<f64>,
    /// D, as data x survivors.
    pub anomalies: Mat<f64>,
    /// The whitened residual of the mean prediction, as one column.
    pub residual: Mat<f64>,
    pub misfit: f64,
}

/// How to choose alpha.
#[derive(Clone, Copy)]
pub(crate) enum Alpha {
    Fixed(f64),
    /// Double from 1 until the linearised misfit keeps this share of its size.
    Keeping(f64),
}

impl<'a> Analysis<'a> {
    pub fn new(
        predictions: &Predictions,
        survivors: &'a [usize],
        observations: &Observations,
        update: Update,
    ) -> Result<Self, Error> {
        let data = observations.values();
        let count = survivors.len() as f64;
        let mean = mean_of(predictions, survivors);
        let scale = ((count - 1.0).sqrt() * shrinkage(update)).recip();
        let mut anomalies = Mat::zeros(data.len(), survivors.len());
        anomalies.par_col_iter_mut().zip(survivors).for_each(|(column, &member)| {
            let values = predictions.member(member).iter().zip(&mean);
            column
                .iter_mut()
                .zip(values)
                .for_each(|(anomaly, (value, mean))| *anomaly = (value - mean) * scale);
        });
        let mut residual = Mat::from_fn(data.len(), 1, |i, _| data[i] - mean[i]);
        observations.whiten(anomalies.as_mut());
        observations.whiten(residual.as_mut());

        let misfit = residual.norm_l2();
        if !(misfit < LARGEST && anomalies.squared_norm_l2() < LARGEST * LARGEST) {
            return Err(Error::Overflow);
        }
        Ok(Self { survivors, update, mean_prediction: mean, anomalies, residual, misfit })
    }

    pub fn has_spread(&self) -> bool {
        self.anomalies.col_iter().any(|column| column.iter().any(|&anomaly| anomaly != 0.0))
    }

    /// Half the squared whitened misfit of each survivor.
    pub fn potentials(&self) -> Vec<f64> {
        let scale = (self.survivors.len() as f64 - 1.0).sqrt();
        (self.anomalies.par_col_iter())
            .map(|anomaly| {
                let residuals =
                    self.residual.col(0).iter().zip(anomaly.iter()).map(|(r, d)| r - scale * d);
                0.5 * residuals.map(|residual| residual * residual).sum::<f64>()
            })
            .collect()
    }

    /// The alpha that `choose` takes, and a decomposition of D that is accurate enough for it.
    pub fn decompose(
        &self,
        choose: impl Fn(&Spectrum<'_>) -> f64,
    ) -> Result<(f64, Spectrum<'_>), Error> {
        let with_alpha = |spectrum| (choose(&spectrum), spectrum);
        let anomalies: MatRef<'_, f64> = self.anomalies.as_ref();
        Spectrum::by_gram(anomalies)
            .map(with_alpha)
            .filter(|(alpha, spectrum)| spectrum.resolves(*alpha))
            .or_else(|| Spectrum::by_svd(anomalies).map(with_alpha))
            .ok_or(Error::Overflow)
    }

    /// |r|^2 - |alpha (D D' + alpha)^-1 r|^2 as a function of alpha, summed over the modes of D.
    /// The part of r outside their span is never explained.
    pub fn explained(&self, spectrum: &Spectrum<'_>) -> impl Fn(f64) -> f64 {
        let coordinates = spectrum.coordinates(self.residual.as_ref());
        move |alpha| {
            let modes = spectrum.eigenvalues.iter().enumerate().map(|(k, eigenvalue)| {
                let damped = coordinates[(k, 0)] / (eigenvalue + alpha);
                damped * damped * spectrum.split_eigenvalue(k).0 * (eigenvalue + 2.0 * alpha)
            });
            modes.sum()
        }
    }
}

/// Summing offsets from one member gives a datum on which all agree no anomaly at all.
fn mean_of(predictions: &Predictions, survivors: &[usize]) -> Vec<f64> {
    let count = survivors.len() as f64;
    let first = predictions.member(survivors[0]);
    let mut mean = vec![0.0; first.len()];
    let blocks = mean.par_chunks_mut(BLOCK).zip(first.par_chunks(BLOCK));
    blocks.enumerate().for_each(|(block, (sums, first))| {
        for &member in survivors {
            let values = predictions.member(member)[block * BLOCK..].iter().zip(first);
            sums.iter_mut().zip(values).for_each(|(sum, (value, first))| *sum += value - first);
        }
        sums.iter_mut().zip(first).for_each(|(sum, first)| *sum = first + *sum / count);
    });
    mean
}

/// How much smaller the members' spread is than the covariance that it stands for.
pub(crate) fn shrinkage(update: Update) -> f64 {
    if let Update::Linearised { step } = update { step } else { 1.0 }
}
