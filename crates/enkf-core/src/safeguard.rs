//! Keeps a taper from spoiling the fit. It can do so in two ways.
//!
//! Data that vary together have large gains of opposite signs, which nearly cancel. Tapering each
//! entry by itself undoes that, and a long step then throws the members far off. The local analysis
//! has no such fault. And a taper that cuts off real effects leaves the misfit where it was.

use faer::{Mat, MatRef};

use crate::dense::product;
use crate::gain::Gain;
use crate::spectrum::Spectrum;
use crate::statistics::median;
use crate::tapered::centred;
use crate::{Record, step};

/// A step is long if the residuals are over five times the noise that it assumes; this is the
/// square. The rules that choose alpha from the misfit take no such step.
const LONG_STEP: f64 = 25.0;
/// A local analysis gives way if it would leave this many times the untapered squared misfit.
const TOO_LOCAL: f64 = 25.0;
/// A tapered gain gives way if it would leave this many times the local analysis's squared misfit,
/// or only the second many times if it would also raise the misfit, or move the members the
/// third many times as far.
const FAR_WORSE: f64 = 100.0;
const WORSE: f64 = 1.25;
const LONGER: f64 = 1.5;
/// A taper has done harm if the misfit has risen by this factor in one update. A bent model alone
/// can raise it by half.
const CLIMB: f64 = 2.0;
/// The fit crawls if this many updates leave this share of the misfit.
const CRAWL_UPDATES: usize = 3;
const CRAWL: f64 = 0.8;
/// It is stuck if they leave this share, of a misfit that is far above the noise.
const STUCK: f64 = 0.95;
/// The fit lags if the members miss by twice what the data's weight so far should leave...
const ABOVE_THE_NOISE: f64 = 4.0;
/// ...and by three times what that weight would leave with no taper. Both are squares.
const ABOVE_THE_UNTAPERED: f64 = 9.0;
/// Directions with less than this share of the average variance say nothing of the model's slope.
const RIDGE: f64 = 1e-3;

/// How an update uses the taper.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    /// On each entry of the gain.
    Tapered,
    /// In a local analysis.
    Local,
    /// Not at all.
    Whole,
}

impl Gain<'_> {
    /// Whether this step, or an earlier one, is long.
    pub fn has_long_step(&self, earlier: &[Record]) -> bool {
        let counted = self.analysis.counted;
        let was_long = |record: &Record| {
            record.alpha.is_some_and(|alpha| record.misfit.powi(2) > LONG_STEP * alpha * counted)
        };
        self.analysis.mean_square() > LONG_STEP * self.alpha || earlier.iter().any(was_long)
    }

    /// How many updates have thrown the members well off the data.
    pub fn climbs(&self, earlier: &[Record]) -> usize {
        let misfits = self.misfits(earlier);
        let climbed = (1..misfits.len()).filter(|&n| {
            let weight = step::weight(&earlier[..n]).min(1.0);
            misfits[n] > CLIMB * misfits[n - 1]
                && misfits[n].powi(2) * weight > ABOVE_THE_NOISE * self.analysis.counted
        });
        climbed.count()
    }

    /// Whether the taper has ever hidden the main cause of the misfit. That is then something wide,
    /// such as a field's level, and few members are enough to find it.
    pub fn has_stuck(&self, earlier: &[Record]) -> bool {
        self.misfits(earlier).windows(CRAWL_UPDATES + 1).any(|run| {
            let last = run[CRAWL_UPDATES];
            last > STUCK * run[0] && last * last > LONG_STEP * self.analysis.counted
        })
    }

    fn misfits(&self, earlier: &[Record]) -> Vec<f64> {
        earlier.iter().map(|record| record.misfit).chain([self.analysis.misfit]).collect()
    }

    /// Whether the earlier updates have left a misfit that they should have removed, and that one
    /// with no taper can.
    pub fn fit_lags(&self, earlier: &[Record], waits_for_the_fit: bool) -> bool {
        let Self { analysis, spectrum, .. } = self;
        // A rule that takes alpha from the spread gives no more weight while that stays wide.
        let crawls = |run: &[f64]| run[CRAWL_UPDATES] > CRAWL * run[0];
        let has_crawled =
            waits_for_the_fit && self.misfits(earlier).windows(CRAWL_UPDATES + 1).any(crawls);
        let weight = if has_crawled { 1.0 } else { step::weight(earlier) };
        let squares: Vec<f64> = analysis.potentials().iter().map(|phi| 2.0 * phi).collect();
        let typical = median(squares.clone());
        if typical * weight.min(1.0) <= ABOVE_THE_NOISE * analysis.counted {
            return false;
        }
        let alpha = weight.recip();
        let coordinates = spectrum.coordinates(self.own_residuals().as_ref());
        let left = |(member, square): (usize, &f64)| {
            let modes = spectrum.eigenvalues.iter().enumerate().map(|(k, eigenvalue)| {
                let damped = coordinates[(k, member)] / (eigenvalue + alpha);
                damped * damped * spectrum.split_eigenvalue(k).0 * (eigenvalue + 2.0 * alpha)
            });
            square - modes.sum::<f64>()
        };
        typical > ABOVE_THE_UNTAPERED * median(squares.iter().enumerate().map(left).collect())
    }

    /// The first way that does not fit clearly worse than the next. Each matrix holds the same
    /// sample of the unknowns, on which the predictions are regressed.
    pub fn safe_way(&self, before: MatRef<'_, f64>, after: [MatRef<'_, f64>; 3]) -> Way {
        let survivors = self.analysis.survivors;
        let (anomalies, lengths) = centred(before, survivors);
        let standardised = |values: MatRef<'_, f64>| {
            let entry = |i: usize, j: usize| values[(i, survivors[j])] / lengths[i];
            let or_still = |i, j| if lengths[i] > 0.0 { entry(i, j) } else { 0.0 };
            Mat::from_fn(values.nrows(), survivors.len(), or_still)
        };
        let anomalies = standardised(anomalies.as_ref());
        let Some(spectrum) = Spectrum::by_gram(anomalies.as_ref()) else { return Way::Tapered };
        let eigenvalues = &spectrum.eigenvalues;
        let ridge = RIDGE * eigenvalues.iter().sum::<f64>() / eigenvalues.len() as f64;
        let residuals = self.own_residuals();
        let left_by = |after: MatRef<'_, f64>| {
            let mut damped = spectrum.coordinates(standardised((after - before).as_ref()).as_ref());
            for (row, eigenvalue) in damped.row_iter_mut().zip(eigenvalues) {
                row.iter_mut().for_each(|value| *value *= self.scale() / (eigenvalue + ridge));
            }
            let in_members = product(spectrum.members.as_ref(), damped.as_ref());
            let changes = product(self.analysis.anomalies.as_ref(), in_members.as_ref());
            (&residuals - changes).squared_norm_l2()
        };
        // What is within this step's noise does no harm.
        let noise = self.alpha * self.analysis.counted * survivors.len() as f64;
        let [tapered, local, whole] = after.map(|after| left_by(after).max(noise));
        // A taper that lengthens the moves has undone a cancellation. The regression sees only
        // the part of that harm that lies in the members' span.
        let length = |after: MatRef<'_, f64>| standardised((after - before).as_ref()).norm_l2();
        let is_risky =
            tapered > residuals.squared_norm_l2() || length(after[0]) > LONGER * length(after[1]);
        let allowed = if is_risky { WORSE } else { FAR_WORSE };
        if tapered <= allowed * local {
            Way::Tapered
        } else if local <= TOO_LOCAL * whole {
            Way::Local
        } else {
            Way::Whole
        }
    }

    /// The whitened residual of each survivor, as data x survivors.
    fn own_residuals(&self) -> Mat<f64> {
        let anomalies = &self.analysis.anomalies;
        let entry = |i, j| self.analysis.residual[(i, 0)] - self.scale() * anomalies[(i, j)];
        Mat::from_fn(anomalies.nrows(), anomalies.ncols(), entry)
    }
}
