//! From an analysis and an alpha to what moves the members: weights on the members themselves, or
//! a gain to be tapered.

use enkf_traits::Draws;
use faer::Mat;
use rayon::prelude::*;

use crate::analysis::{Analysis, shrinkage};
use crate::dense::product;
use crate::localisation::Taper;
use crate::spectrum::Spectrum;
use crate::tapered::{Tapered, Term, row_lengths};
use crate::update::Weights;
use crate::{Ensemble, Error, Localisation, Observations, Outset, Update};

pub(crate) struct Gain<'a> {
    pub analysis: &'a Analysis<'a>,
    pub spectrum: Spectrum<'a>,
    pub alpha: f64,
    /// The size of the ensemble, failed members included.
    pub members: usize,
    pub perturbations: Draws,
}

impl<'a> Gain<'a> {
    /// Moves the members, and the probes as if they were among their unknowns.
    pub fn apply(
        &self,
        members: &mut Ensemble,
        observations: &Observations,
        localisation: Option<&'a Localisation>,
        outset: Option<&mut Outset>,
    ) -> Result<(), Error> {
        let probes =
            outset.and_then(|outset| Some((outset.probe_places(), outset.probes.as_mut()?)));
        let Some(Localisation(taper)) = localisation else {
            let weights = self.weights()?;
            weights.apply(members.matrix_mut());
            probes.into_iter().for_each(|(_, probes)| weights.apply(probes.matrix_mut()));
            return Ok(());
        };
        let tapered = self.tapered(taper, observations)?;
        tapered.apply(members.matrix_mut());
        if let Some((places, probes)) = probes {
            Tapered { taper: &taper.of_unknowns(&places), ..tapered }.apply(probes.matrix_mut());
        }
        Ok(())
    }

    fn weights(&self) -> Result<Weights, Error> {
        let Self { analysis, spectrum, alpha, .. } = self;
        let shared = spectrum.coordinates(analysis.residual.as_ref());
        let noise = self.white_noise().map(|noise| spectrum.coordinates(noise.as_ref()));
        // The right factor is filled as its transpose, so that both are written in order.
        let mut right = Mat::zeros(self.members, spectrum.eigenvalues.len());
        for k in 0..right.ncols() {
            let own = self.own_share(k) * self.scale() * spectrum.split_eigenvalue(k).1;
            for (j, &member) in analysis.survivors.iter().enumerate() {
                right[(member, k)] = shared[(k, 0)] - own * spectrum.members[(j, k)]
                    + noise.as_ref().map_or(0.0, |noise| alpha.sqrt() * noise[(k, j)]);
            }
        }
        let left = self.left(|_| 1.0);
        if !(left.is_all_finite() && right.is_all_finite()) {
            return Err(Error::Overflow);
        }
        Ok(Weights::new(left, right))
    }

    /// The taper goes between unknowns and the data as measured, so whitening that mixes the data
    /// is moved from the residuals into the gain.
    fn tapered(&self, taper: &'a Taper, observations: &Observations) -> Result<Tapered<'a>, Error> {
        let Analysis { anomalies, residual, survivors, update, .. } = self.analysis;
        let by_member = |value: &dyn Fn(usize, usize) -> f64| {
            let mut matrix = Mat::zeros(anomalies.nrows(), self.members);
            for (j, &member) in survivors.iter().enumerate() {
                let column = matrix.col_as_slice_mut(member).iter_mut();
                column.enumerate().for_each(|(i, entry)| *entry = value(i, j));
            }
            observations.correlate(matrix)
        };
        let data = self.spectrum.data_directions();
        let term = |share: &dyn Fn(usize) -> f64, residuals| {
            let coefficients = product(data.as_ref(), self.left(share).transpose());
            Term { coefficients: observations.decorrelate_gain(coefficients), residuals }
        };
        let own = |i, j| -self.scale() * anomalies[(i, j)];
        let terms = match (update, self.white_noise()) {
            (Update::SquareRoot, _) => vec![
                term(&|_| 1.0, by_member(&|i, _| residual[(i, 0)])),
                term(&|k| self.own_share(k), by_member(&own)),
            ],
            (_, noise) => {
                let noise = |i, j| noise.as_ref().map_or(0.0, |noise| noise[(i, j)]);
                let share = self.own_share(0);
                let size = self.alpha.sqrt();
                let whole = |i, j| residual[(i, 0)] + share * own(i, j) + size * noise(i, j);
                vec![term(&|_| 1.0, by_member(&whole))]
            }
        };
        if !terms.iter().all(|term| term.coefficients.is_all_finite()) {
            return Err(Error::Overflow);
        }
        let mut directions = Mat::new();
        if *taper == Taper::Correlation {
            directions = by_member(&|i, j| anomalies[(i, j)]);
            let lengths = row_lengths(directions.as_ref());
            for column in directions.col_iter_mut() {
                for (entry, length) in column.iter_mut().zip(&lengths) {
                    *entry /= length.max(f64::MIN_POSITIVE);
                }
            }
        }
        Ok(Tapered { taper, survivors, terms, directions })
    }

    fn scale(&self) -> f64 {
        (self.analysis.survivors.len() as f64 - 1.0).sqrt()
    }

    /// Each mode's direction among the members, damped by alpha and multiplied by `share`.
    fn left(&self, share: impl Fn(usize) -> f64) -> Mat<f64> {
        let Self { analysis, spectrum, alpha, .. } = self;
        let mut left = Mat::zeros(self.members, spectrum.eigenvalues.len());
        for (k, eigenvalue) in spectrum.eigenvalues.iter().enumerate() {
            let direction = spectrum.members.col(k);
            // Centring the weights stands in for subtracting the mean from the ensemble.
            let centre = direction.iter().sum::<f64>() / direction.nrows() as f64;
            let damping =
                share(k) / (self.scale() * shrinkage(analysis.update) * (eigenvalue + alpha));
            for (j, &member) in analysis.survivors.iter().enumerate() {
                left[(member, k)] = (direction[j] - centre) * damping;
            }
        }
        left
    }

    /// How much of its own departure from the mean prediction a member answers, in mode `k`.
    fn own_share(&self, k: usize) -> f64 {
        match self.analysis.update {
            Update::Plain | Update::Perturbed => 1.0,
            Update::Linearised { .. } => 0.0,
            // Leaves sqrt(alpha / (lambda + alpha)) of the anomaly, the root of Kalman's variance.
            Update::SquareRoot => {
                1.0 / (1.0 + (self.alpha / (self.spectrum.eigenvalues[k] + self.alpha)).sqrt())
            }
        }
    }

    /// For a perturbed update, a column of standard normal numbers for each survivor.
    fn white_noise(&self) -> Option<Mat<f64>> {
        let Analysis { anomalies, survivors, update, .. } = self.analysis;
        (*update == Update::Perturbed).then(|| {
            let mut noise = Mat::zeros(anomalies.nrows(), survivors.len());
            noise.par_col_iter_mut().zip(*survivors).for_each(|(column, &member)| {
                let column =
                    column.try_as_col_major_mut().expect("an owned matrix has contiguous columns");
                self.perturbations.member(member).fill_normal(column.as_slice_mut());
            });
            noise
        })
    }
}
