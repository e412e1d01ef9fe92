//! The analysis step in ensemble space. With D the whitened prediction anomalies over
//! sqrt(N - 1), member j moves by (U - mean) D' (D D' + alpha)^-1 r_j / sqrt(N - 1), where r_j is
//! its whitened residual. That is C^uw (C^ww + alpha Gamma)^-1 (y - w_j), with neither formed.

use faer::{Mat, MatRef};
use rayon::prelude::*;

use crate::dense::product;
use crate::spectrum::Spectrum;
use crate::{Error, Observations, Predictions, Update};

/// Data per task in the mean; their sums stay in cache while the members stream past.
const BLOCK: usize = 2048;
/// The search for alpha takes fourth powers of whitened sizes, which must stay finite.
const LARGEST: f64 = 1e70;
/// A mode with less than this share of the noise's variance is no longer known to three digits.
const FAINT: f64 = 1e-6;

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
    /// The number of data that have any weight.
    pub counted: f64,
}

/// The residual, split along the directions in which the members' predictions vary.
pub(crate) struct Modes {
    pub each: Vec<Mode>,
    /// The squared residual in all other directions.
    pub rest: f64,
    /// The number of data that have any weight.
    pub counted: f64,
}

pub(crate) struct Mode {
    /// The variance of the whitened predictions.
    pub eigenvalue: f64,
    /// The square of the residual's part.
    pub square: f64,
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
        observations.whiten(anomalies.as_mut());
        let residual = observations.residual(&mean);

        let misfit = residual.norm_l2();
        if !(misfit < LARGEST && anomalies.squared_norm_l2() < LARGEST * LARGEST) {
            return Err(Error::Overflow);
        }
        let counted = observations.counted() as f64;
        Ok(Self { survivors, update, mean_prediction: mean, anomalies, residual, misfit, counted })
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

    /// The square of the whitened residual, on average over members and data.
    pub fn mean_square(&self) -> f64 {
        (self.misfit * self.misfit + self.anomalies.squared_norm_l2()) / self.counted
    }

    /// The modes that count beside a noise of this `variance`.
    pub fn modes(&self, variance: f64) -> Result<Modes, Error> {
        let (_, spectrum) = self.decompose(|_| variance)?;
        let coordinates = spectrum.coordinates(self.residual.as_ref());
        let mode = |(k, &eigenvalue): (usize, &f64)| {
            let square = coordinates[(k, 0)].powi(2) * spectrum.split_eigenvalue(k).0 / eigenvalue;
            (eigenvalue > FAINT * variance).then_some(Mode { eigenvalue, square })
        };
        let each: Vec<Mode> = spectrum.eigenvalues.iter().enumerate().filter_map(mode).collect();
        let within: f64 = each.iter().map(|mode| mode.square).sum();
        let rest = (self.misfit * self.misfit - within).max(0.0);
        Ok(Modes { each, rest, counted: self.counted })
    }

    /// The weights on the survivors that make the Kalman update for a whitened `residual`.
    pub fn weights_for(
        &self,
        residual: &Mat<f64>,
        spectrum: &Spectrum<'_>,
        alpha: f64,
    ) -> Vec<f64> {
        let mut damped = spectrum.coordinates(residual.as_ref());
        let scale = (self.survivors.len() as f64 - 1.0).sqrt() * shrinkage(self.update);
        for (value, eigenvalue) in damped.col_as_slice_mut(0).iter_mut().zip(&spectrum.eigenvalues)
        {
            *value /= scale * (eigenvalue + alpha);
        }
        let weights = product(spectrum.members.as_ref(), damped.as_ref());
        let centre = weights.sum() / weights.nrows() as f64;
        weights.col_as_slice(0).iter().map(|weight| weight - centre).collect()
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
pub(crate) fn mean_of(predictions: &Predictions, survivors: &[usize]) -> Vec<f64> {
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
