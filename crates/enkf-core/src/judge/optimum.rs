//! With few unknowns, a regression over the last members gives the model's derivatives at no cost.
//! They show how far the estimate lies from the best that data and prior allow, and how wide the
//! posterior is there.

use faer::Mat;

use super::Case;
use super::estimate::Estimate;
use super::finding::{Finding, percent, rounded};
use crate::analysis::shrinkage;
use crate::dense::product;
use crate::statistics::{ONE_IN_A_THOUSAND, norm_at};
use crate::svd::graded_svd;
use crate::{Ensemble, Status, Step};

/// With more unknowns, a nonlinear model's scatter swamps the regression.
const MOST_UNKNOWNS: usize = 50;
/// A direction in which the members differ by less than this share of the most is rounding.
const FLAT: f64 = 1e-10;
/// The distances from the optimum, in posterior sds, at which an estimate is doubtful and poor.
const OFF: f64 = 2.0;
const FAR_OFF: f64 = 10.0;
/// The discrepancy rule stops short on purpose, and claims no posterior.
const OFF_ON_PURPOSE: f64 = 3.0;
/// A spread below this share of the posterior's leaves over 40% of truths outside its 90% band.
const NARROW: f64 = 0.5;
/// A pace that is too quick is cut to this share.
const SLOWER: f64 = 0.3;

/// The Gaussian posterior of the model as linearised at the estimate. Each list is by unknown.
struct Laplace {
    /// From the estimate to the posterior's mean.
    offset: Vec<f64>,
    sd: Vec<f64>,
    /// How far the prior draws that mean away from the data's best fit.
    pull: Vec<f64>,
    /// The estimate's distance from the prior's mean in prior sds, and its degrees of freedom.
    departure: f64,
    rank: usize,
}

pub(super) fn findings(case: &Case<'_>, estimate: &Estimate) -> Vec<Finding> {
    // A bad fit has been named, and leaves the noise that these sds rest on in doubt.
    let Some(laplace) = estimate.fits(case).then(|| Laplace::at(case, estimate)).flatten() else {
        return Vec::new();
    };
    let mut findings = Vec::new();
    let advice = closer_method(case);
    let (unknown, distance) = laplace.largest(&laplace.offset);
    let limit = if case.samples_posterior() { OFF } else { OFF_ON_PURPOSE };
    if distance > limit {
        let message = format!(
            "The run stopped short: the data and the prior put {} {} posterior sds from its \
             estimate. {advice}.",
            case.name(unknown),
            rounded(distance, 2)
        );
        findings.push(Finding::doubtful("stopped-short", message).poor_if(distance > FAR_OFF));
    }

    let (_, spread) = case.inversion.ask().mean_and_sd();
    let shortfall: Vec<f64> = laplace.sd.iter().zip(&spread).map(|(sd, s)| sd * sd / s).collect();
    let (unknown, too_narrow) = laplace.largest(&shortfall);
    if case.samples_posterior() && too_narrow.recip() < NARROW {
        let message = format!(
            "The spread is too narrow to be an uncertainty: for {} it is {} of what the data \
             leave open. Use {} `members`.",
            case.name(unknown),
            percent(too_narrow.recip()),
            4 * case.members()
        );
        findings.push(Finding::doubtful("narrow-spread", message));
    }

    let (unknown, pull) = laplace.largest(&laplace.pull);
    let is_unlikely = laplace.departure > norm_at(ONE_IN_A_THOUSAND, laplace.rank as f64);
    if is_unlikely && pull > 1.0 {
        let message = format!(
            "The data and the prior disagree: the estimate is {} prior sds from the prior's mean, \
             which holds {} back by {} posterior sds. Widen or move the prior.",
            rounded(laplace.departure, 2),
            case.name(unknown),
            rounded(pull, 2)
        );
        findings.push(Finding::doubtful("prior-conflict", message));
    }
    findings
}

/// What brings this run closer to the optimum.
pub(super) fn closer_method(case: &Case<'_>) -> String {
    let is_in_false_minimum = case.status == Status::Converged
        && (case.analysis.misfit > case.allowed_misfit() || case.learnt.is_some());
    let polish = "Use the method `gauss-newton`, with this result as `initial`";
    let advice = match case.inversion.settings.step {
        Step::Unscented if !is_in_false_minimum => polish,
        Step::GaussNewton { .. } | Step::Unscented => {
            "Use the method `iterated`, which passes over false minima"
        }
        Step::Iterated => polish,
        _ if case.has_few_unknowns() => "Use the method `iterated`, which forgets early mistakes",
        Step::Tempered { pace } => {
            return format!("Take smaller steps, with a `pace` of {}", rounded(SLOWER * pace, 2));
        }
        _ => "Use the method `tempered`",
    };
    advice.to_owned()
}

impl Case<'_> {
    /// Whether the methods that hold the prior are a cheap way out.
    pub(super) fn has_few_unknowns(&self) -> bool {
        self.dimension() <= MOST_UNKNOWNS && !self.background.has_phases
    }
}

impl Laplace {
    fn at(case: &Case<'_>, estimate: &Estimate) -> Option<Self> {
        let first = &case.inversion.outset.as_ref()?.first;
        let members = case.inversion.ask();
        let survivors = &case.last.survivors;
        let unknowns = members.member_len();
        if unknowns > MOST_UNKNOWNS || survivors.len() < unknowns + 2 {
            return None;
        }
        // In the coordinates z = to_prior (u - prior mean), the prior is standard normal.
        let (from_prior, to_prior) = prior_coordinates(first)?;
        let all = anomalies(members, survivors, shrinkage(case.inversion.settings.update));
        let (directions, among_members) =
            graded_svd(product(to_prior.as_ref(), all.as_ref()).as_ref())?;
        let inverse = product(inverse_columns(&among_members).as_ref(), directions.transpose());
        let jacobian = product(case.analysis.anomalies.as_ref(), inverse.as_ref());

        let point = members.combined(estimate.weights.as_deref());
        let prior_mean = first.mean();
        let departure = Mat::from_fn(unknowns, 1, |i, _| point[i] - prior_mean[i]);
        let z = product(to_prior.as_ref(), departure.as_ref());
        let prediction = estimate.prediction.as_ref().unwrap_or(&case.analysis.mean_prediction);
        let residual = case.observations.residual(prediction);

        // The least-squares problem [J; I] step = [r; -z] has the covariance root root'.
        let data = jacobian.nrows();
        let rank = z.nrows();
        let stacked = Mat::from_fn(data + rank, rank, |i, j| match i.checked_sub(data) {
            None => jacobian[(i, j)],
            Some(i) => f64::from(i == j),
        });
        let (left, right) = graded_svd(stacked.as_ref())?;
        let root = product(from_prior.as_ref(), scaled_to_inverse(&right).as_ref());
        let by_data = product(left.subrows(0, data).transpose(), residual.as_ref());
        let by_prior = product(left.subrows(data, rank).transpose(), z.as_ref());
        let column = |matrix: Mat<f64>| matrix.col_as_slice(0).to_vec();
        Some(Self {
            offset: column(product(root.as_ref(), (by_data - &by_prior).as_ref())),
            pull: column(product(root.as_ref(), by_prior.as_ref())),
            sd: root.row_iter().map(|row| row.norm_l2()).collect(),
            departure: z.norm_l2(),
            rank,
        })
    }

    /// The unknown for which `values` is largest in posterior sds, and that size.
    fn largest(&self, values: &[f64]) -> (usize, f64) {
        let sizes = values.iter().zip(&self.sd).map(|(value, sd)| (value / sd).abs()).enumerate();
        let known = sizes.filter(|(_, size)| !size.is_nan());
        known.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    }
}

/// The `chosen` members' departures from their mean, as a root of their covariance.
fn anomalies(ensemble: &Ensemble, chosen: &[usize], shrinkage: f64) -> Mat<f64> {
    let mean = ensemble.mean();
    let len = mean.len();
    let scale = (chosen.len() as f64 - 1.0).sqrt() * shrinkage;
    Mat::from_fn(len, chosen.len(), |i, j| {
        (ensemble.as_slice()[chosen[j] * len + i] - mean[i]) / scale
    })
}

/// The maps from and to coordinates in which the first members are uncorrelated, with an sd of 1.
fn prior_coordinates(first: &Ensemble) -> Option<(Mat<f64>, Mat<f64>)> {
    let (_, sd) = first.mean_and_sd();
    let over_sd = |i: usize| if sd[i] > 0.0 { sd[i].recip() } else { 0.0 };
    let all: Vec<usize> = (0..first.members()).collect();
    let anomalies = anomalies(first, &all, 1.0);
    let standard = Mat::from_fn(sd.len(), all.len(), |i, j| anomalies[(i, j)] * over_sd(i));
    let (directions, among_members) = graded_svd(standard.as_ref())?;
    let sizes: Vec<f64> = among_members.col_iter().map(|column| column.norm_l2()).collect();
    let kept: Vec<usize> = (0..sizes.len()).filter(|&k| sizes[k] > FLAT.sqrt()).collect();
    let from = |i: usize, k: usize| sd[i] * directions[(i, kept[k])] * sizes[kept[k]];
    let to = |k: usize, i: usize| over_sd(i) * directions[(i, kept[k])] / sizes[kept[k]];
    (!kept.is_empty())
        .then(|| (Mat::from_fn(sd.len(), kept.len(), from), Mat::from_fn(kept.len(), sd.len(), to)))
}

/// Q S^-1 from Q S, with nothing in the directions that are flat.
fn inverse_columns(columns: &Mat<f64>) -> Mat<f64> {
    let flat = FLAT * columns.norm_l2();
    let mut inverse = scaled_to_inverse(columns);
    for k in (0..columns.ncols()).filter(|&k| columns.col(k).norm_l2() <= flat) {
        inverse.col_as_slice_mut(k).fill(0.0);
    }
    inverse
}

/// Q S^-1 from Q S.
fn scaled_to_inverse(columns: &Mat<f64>) -> Mat<f64> {
    let squares: Vec<f64> = columns.col_iter().map(|column| column.squared_norm_l2()).collect();
    Mat::from_fn(columns.nrows(), columns.ncols(), |i, k| columns[(i, k)] / squares[k])
}
