//! From an analysis and an alpha to what moves the members: weights on the members themselves, or
//! a gain to be tapered.

use std::borrow::Cow;

use faer::Mat;
use rayon::prelude::*;

use crate::analysis::{Analysis, shrinkage};
use crate::dense::product;
use crate::folds::Fold;
use crate::local::Local;
use crate::localisation::Taper;
use crate::outset::sampled_places;
use crate::perturbations::Perturbations;
use crate::safeguard::Way;
use crate::spectrum::Spectrum;
use crate::tapered::{Tapered, Term, row_lengths};
use crate::update::Weights;
use crate::{
    Ensemble, Error, Localisation, Observations, Outset, Predictions, Record, Settings, Step,
    Update, step,
};

pub(crate) struct Gain<'a> {
    pub analysis: &'a Analysis<'a>,
    pub spectrum: Spectrum<'a>,
    pub alpha: f64,
    /// The size of the ensemble, failed members included.
    members: usize,
    perturbations: &'a Perturbations<'a>,
    /// For a cross-validated update: the members of each fold, and the gain of the others.
    folds: Vec<(&'a [usize], Gain<'a>)>,
}

/// A gain, and what it multiplies.
pub(crate) struct Team<'a> {
    pub gain: &'a Gain<'a>,
    pub pulls: Vec<Pull>,
}

/// Residuals, as data x members, and the part of the update that answers them.
pub(crate) struct Pull {
    pub part: Part,
    pub residuals: Mat<f64>,
}

#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// By the Kalman gain.
    Whole,
    /// By the smaller gain with which a square-root update shrinks the spread.
    Spread,
}

/// Directions in which the predictions vary.
#[derive(Clone, Copy, PartialEq)]
enum Modes {
    All,
    /// The one with the most variance.
    Leading,
    Others,
}

impl Modes {
    /// Keeps these modes' columns of `left`.
    fn of(self, mut left: Mat<f64>, spectrum: &Spectrum<'_>) -> Mat<f64> {
        let most = spectrum.eigenvalues.iter().copied().fold(0.0, f64::max);
        for (mut column, &eigenvalue) in left.col_iter_mut().zip(&spectrum.eigenvalues) {
            if self == if eigenvalue == most { Self::Others } else { Self::Leading } {
                column.fill(0.0);
            }
        }
        left
    }
}

impl<'a> Gain<'a> {
    pub fn new(
        analysis: &'a Analysis<'a>,
        spectrum: Spectrum<'a>,
        alpha: f64,
        members: usize,
        perturbations: &'a Perturbations<'a>,
    ) -> Self {
        Self { analysis, spectrum, alpha, members, perturbations, folds: Vec::new() }
    }

    /// Moves the members, and the probes as if they were among their unknowns.
    pub fn apply(
        self,
        members: &mut Ensemble,
        predictions: &Predictions,
        observations: &Observations,
        settings: &Settings,
        earlier: &[Record],
        outset: Option<&mut Outset>,
    ) -> Result<(), Error> {
        let folds = Fold::deal(self.analysis.survivors, settings);
        let analyses = folds.iter().map(|fold| fold.analysis(predictions, observations));
        let analyses = analyses.collect::<Result<Vec<_>, _>>()?;
        let mut gain = self;
        for (fold, analysis) in folds.iter().zip(&analyses) {
            let (alpha, spectrum) = analysis.decompose(|_| gain.alpha)?;
            let of_others = Gain::new(analysis, spectrum, alpha, gain.members, gain.perturbations);
            gain.folds.push((&fold.held_out, of_others));
        }
        gain.move_all(members, observations, settings, earlier, outset)
    }

    fn move_all(
        &self,
        members: &mut Ensemble,
        observations: &Observations,
        settings: &Settings,
        earlier: &[Record],
        outset: Option<&mut Outset>,
    ) -> Result<(), Error> {
        let probes =
            outset.and_then(|outset| Some((outset.probe_places(), outset.probes.as_mut()?)));
        let taper = settings.localisation.as_ref().map(|Localisation(taper)| taper);
        let zeros = taper.filter(|_| !step::is_early(earlier, self.alpha)).and_then(Taper::zeros);
        let taper = zeros.as_ref().or(taper);
        let choose =
            |taper| Ok((taper, self.way(members, taper, observations, settings, earlier)?));
        let Some((taper, way)) =
            taper.map(choose).transpose()?.filter(|(_, way)| *way != Way::Whole)
        else {
            let weights = self.weights(Modes::All)?;
            weights.apply(members.matrix_mut());
            probes.into_iter().for_each(|(_, probes)| weights.apply(probes.matrix_mut()));
            return Ok(());
        };
        let probes = probes.map(|(places, probes)| (taper.of_unknowns(&places), probes));
        let probes = probes.map(|(taper, probes)| (Cow::Owned(taper), probes));
        let mut all = [(Cow::Borrowed(taper), members)].into_iter().chain(probes);
        if way == Way::Local {
            let local = self.local(taper);
            return all.try_for_each(|(taper, each)| local.apply(&taper, each.matrix_mut()));
        }
        let frees_the_leading = self.has_stuck(earlier) || self.climbs(earlier) > 0;
        let leading = frees_the_leading.then(|| self.weights(Modes::Leading)).transpose()?;
        let modes = if leading.is_some() { Modes::Others } else { Modes::All };
        let tapered = self.tapered(taper, observations, modes)?;
        for (taper, each) in all {
            leading.iter().for_each(|weights| weights.apply(each.matrix_mut()));
            tapered.apply(&taper, each.matrix_mut());
        }
        Ok(())
    }

    /// If the tapered gain is at risk, tries every way on a sample of the unknowns.
    fn way(
        &self,
        members: &Ensemble,
        taper: &Taper,
        observations: &Observations,
        settings: &Settings,
        earlier: &[Record],
    ) -> Result<Way, Error> {
        if taper.is_stated() {
            return Ok(Way::Local);
        }
        // Tempering shortens its own steps after a climb, and so is forgiven one.
        let forgiven = usize::from(matches!(settings.step, Step::Tempered { .. }));
        let waits = settings.step.uses_noise_level();
        if self.climbs(earlier) > forgiven || self.fit_lags(earlier, waits) {
            return Ok(Way::Whole);
        } else if !self.has_long_step(earlier) {
            return Ok(Way::Tapered);
        }
        let places = sampled_places(members.member_len());
        let taper = taper.of_unknowns(&places);
        let before = members.select(&places).matrix_mut().to_owned();
        let [mut tapered, mut local, mut whole] = [(); 3].map(|()| before.clone());
        self.tapered(&taper, observations, Modes::All)?.apply(&taper, tapered.as_mut());
        self.local(&taper).apply(&taper, local.as_mut())?;
        self.weights(Modes::All)?.apply(whole.as_mut());
        Ok(self.safe_way(before.as_ref(), [&tapered, &local, &whole].map(Mat::as_ref)))
    }

    fn weights(&self, modes: Modes) -> Result<Weights, Error> {
        let (left, right) =
            if self.folds.is_empty() { self.factors(modes) } else { self.factors_of_folds(modes) };
        if !(left.is_all_finite() && right.is_all_finite()) {
            return Err(Error::Overflow);
        }
        Ok(Weights::new(left, right))
    }

    /// The folds' factors side by side, so that their product is the sum of the folds' weights.
    fn factors_of_folds(&self, modes: Modes) -> (Mat<f64>, Mat<f64>) {
        let width = self.folds.iter().map(|(_, gain)| gain.spectrum.eigenvalues.len()).sum();
        let [mut left, mut right] = [(); 2].map(|()| Mat::zeros(self.members, width));
        let mut start = 0;
        for Team { gain, pulls } in self.teams() {
            let own = modes.of(gain.left(&gain.spectrum, Part::Whole), &gain.spectrum);
            let coordinates = gain.spectrum.coordinates(pulls[0].residuals.as_ref());
            left.subcols_mut(start, own.ncols()).copy_from(&own);
            right.subcols_mut(start, own.ncols()).copy_from(coordinates.transpose());
            start += own.ncols();
        }
        (left, right)
    }

    /// The A and B of the weights A B'.
    fn factors(&self, modes: Modes) -> (Mat<f64>, Mat<f64>) {
        let Self { analysis, spectrum, alpha, .. } = self;
        let shared = spectrum.coordinates(analysis.residual.as_ref());
        let noise = self.white_noise().map(|noise| spectrum.coordinates(noise.as_ref()));
        // The right factor is filled as its transpose, so that both are written in order.
        let mut right = Mat::zeros(self.members, spectrum.eigenvalues.len());
        for k in 0..right.ncols() {
            let share = self.own_share(spectrum.eigenvalues[k]);
            let own = share * self.scale() * spectrum.split_eigenvalue(k).1;
            for (j, &member) in analysis.survivors.iter().enumerate() {
                right[(member, k)] = shared[(k, 0)] - own * spectrum.members[(j, k)]
                    + noise.as_ref().map_or(0.0, |noise| alpha.sqrt() * noise[(k, j)]);
            }
        }
        (modes.of(self.left(spectrum, Part::Whole), spectrum), right)
    }

    /// The taper goes between unknowns and the data as measured, so whitening that mixes the data
    /// is moved from the residuals into the gain.
    fn tapered(
        &self,
        taper: &Taper,
        observations: &Observations,
        modes: Modes,
    ) -> Result<Tapered<'a>, Error> {
        let mut terms = Vec::new();
        for Team { gain, pulls } in self.teams() {
            let data = gain.spectrum.data_directions();
            for Pull { part, residuals } in pulls {
                let left = modes.of(gain.left(&gain.spectrum, part), &gain.spectrum);
                let coefficients = product(data.as_ref(), left.transpose());
                terms.push(Term {
                    coefficients: observations.decorrelate_gain(coefficients),
                    residuals: observations.correlate(residuals),
                });
            }
        }
        if !terms.iter().all(|term| term.coefficients.is_all_finite()) {
            return Err(Error::Overflow);
        }
        let directions = self.directions(taper, |whitened| observations.correlate(whitened));
        Ok(Tapered { survivors: self.analysis.survivors, terms, directions })
    }

    fn local(&self, taper: &Taper) -> Local<'_> {
        let directions = self.directions(taper, |whitened| whitened);
        Local { analysis: self.analysis, teams: self.teams(), directions }
    }

    /// This gain with all the residuals, or else each fold's residuals with the gain of the others.
    fn teams(&self) -> Vec<Team<'_>> {
        let pulls = self.pulls();
        if self.folds.is_empty() {
            return vec![Team { gain: self, pulls }];
        }
        let of_fold = |held_out: &[usize], Pull { part, residuals: all }: &Pull| {
            let mut residuals = Mat::zeros(all.nrows(), all.ncols());
            held_out
                .iter()
                .for_each(|&member| residuals.col_mut(member).copy_from(all.col(member)));
            Pull { part: *part, residuals }
        };
        let teams = self.folds.iter().map(|(held_out, gain)| Team {
            gain,
            pulls: pulls.iter().map(|pull| of_fold(held_out, pull)).collect(),
        });
        teams.collect()
    }

    fn pulls(&self) -> Vec<Pull> {
        let Analysis { anomalies, residual, update, .. } = self.analysis;
        let own = |i, j| -self.scale() * anomalies[(i, j)];
        if *update == Update::SquareRoot {
            return vec![
                Pull { part: Part::Whole, residuals: self.by_member(|i, _| residual[(i, 0)]) },
                Pull { part: Part::Spread, residuals: self.by_member(own) },
            ];
        }
        let noise = self.white_noise();
        let noise = |i, j| noise.as_ref().map_or(0.0, |noise| noise[(i, j)]);
        let share = self.own_share(0.0);
        let size = self.alpha.sqrt();
        let whole = |i, j| residual[(i, 0)] + share * own(i, j) + size * noise(i, j);
        vec![Pull { part: Part::Whole, residuals: self.by_member(whole) }]
    }

    /// For a taper by correlation: the anomalies of the data that `mix` makes, in rows of length 1.
    fn directions(&self, taper: &Taper, mix: impl Fn(Mat<f64>) -> Mat<f64>) -> Mat<f64> {
        if !taper.uses_correlations() {
            return Mat::new();
        }
        let mut directions = mix(self.by_member(|i, j| self.analysis.anomalies[(i, j)]));
        let lengths = row_lengths(directions.as_ref());
        for column in directions.col_iter_mut() {
            for (entry, length) in column.iter_mut().zip(&lengths) {
                *entry /= length.max(f64::MIN_POSITIVE);
            }
        }
        directions
    }

    /// Data x members, from the `value` for each datum and survivor. Failed members have zeros.
    fn by_member(&self, value: impl Fn(usize, usize) -> f64) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.analysis.anomalies.nrows(), self.members);
        for (j, &member) in self.analysis.survivors.iter().enumerate() {
            let column = matrix.col_as_slice_mut(member).iter_mut();
            column.enumerate().for_each(|(i, entry)| *entry = value(i, j));
        }
        matrix
    }

    pub fn scale(&self) -> f64 {
        (self.analysis.survivors.len() as f64 - 1.0).sqrt()
    }

    /// Each mode's direction among the members, damped by alpha.
    pub fn left(&self, spectrum: &Spectrum<'_>, part: Part) -> Mat<f64> {
        let Self { analysis, alpha, .. } = self;
        let mut left = Mat::zeros(self.members, spectrum.eigenvalues.len());
        for (k, &eigenvalue) in spectrum.eigenvalues.iter().enumerate() {
            let share = match part {
                Part::Whole => 1.0,
                Part::Spread => self.own_share(eigenvalue),
            };
            let direction = spectrum.members.col(k);
            // Centring the weights stands in for subtracting the mean from the ensemble.
            let centre = direction.iter().sum::<f64>() / direction.nrows() as f64;
            let damping =
                share / (self.scale() * shrinkage(analysis.update) * (eigenvalue + alpha));
            for (j, &member) in analysis.survivors.iter().enumerate() {
                left[(member, k)] = (direction[j] - centre) * damping;
            }
        }
        left
    }

    /// How much of its own departure from the mean prediction a member answers, in one mode.
    fn own_share(&self, eigenvalue: f64) -> f64 {
        match self.analysis.update {
            Update::Plain | Update::Perturbed => 1.0,
            Update::Linearised { .. } => 0.0,
            // Leaves sqrt(alpha / (lambda + alpha)) of the anomaly, the root of Kalman's variance.
            Update::SquareRoot => 1.0 / (1.0 + (self.alpha / (eigenvalue + self.alpha)).sqrt()),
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
                self.perturbations.fill(member, column.as_slice_mut());
            });
            noise
        })
    }
}
