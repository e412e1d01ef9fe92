//! The model as linear about a point, and the least-squares problems that follow from that.

use faer::{Col, ColRef, Mat, MatRef};

use super::span::around;
use crate::dense::{self, product, times};
use crate::robust::{surprises_of, widened_sd};
use crate::svd::graded_svd;
use crate::{Error, Observations, Predictions, Settings};

/// A direction in which the points vary by less than this share of the most has lost its points.
const UNSPANNED: f64 = 1e-10;
/// Data with no noise at all are fitted down to this share of the first misfit.
const EXACT: f64 = 1e-12;
/// A noise is learnt from at least this many data, however well the unknowns can fit them all.
const LEAST_FREE: f64 = 0.5;

/// prediction + slopes x, in the data's own units.
#[derive(Clone, Debug)]
pub(super) struct Linear {
    pub prediction: Col<f64>,
    pub slopes: Mat<f64>,
}

impl Linear {
    /// The regression of the `survivors`' predictions on their `points`, and a root of the
    /// covariance of what it leaves unexplained.
    pub fn fit(
        points: MatRef<'_, f64>,
        predictions: &Predictions,
        survivors: &[usize],
    ) -> Result<(Self, Mat<f64>), Error> {
        let count = survivors.len();
        let inputs = Mat::from_fn(points.nrows(), count, |i, j| points[(i, survivors[j])]);
        let outputs =
            Mat::from_fn(predictions.data_len, count, |i, j| predictions.member(survivors[j])[i]);
        let (centre, inputs) = centred(inputs);
        let (mean, outputs) = centred(outputs);
        let gram = dense::gram(inputs.transpose());
        let least = UNSPANNED * gram.norm_max();
        let invert = |variance: f64| if variance > least { variance.recip() } else { 0.0 };
        let inverse = dense::function_of(gram.as_ref(), invert).ok_or(Error::Overflow)?;
        let slopes =
            product(product(outputs.as_ref(), inputs.transpose()).as_ref(), inverse.as_ref());
        let scatter = outputs - product(slopes.as_ref(), inputs.as_ref());
        let prediction = mean - times(slopes.as_ref(), centre.as_ref());
        Ok((Self { prediction, slopes }, scatter))
    }

    /// What it predicts at each of `points`.
    pub fn at(&self, points: MatRef<'_, f64>) -> Result<Predictions, Error> {
        let all = around(self.prediction.as_ref(), product(self.slopes.as_ref(), points));
        let values = all.col_iter().flat_map(|column| column.iter().copied()).collect();
        Predictions::new(points.ncols(), values)
    }

    pub fn values(&self) -> Vec<f64> {
        self.prediction.iter().copied().collect()
    }
}

/// The columns' mean, and their departures from it as a root of their covariance.
fn centred(mut columns: Mat<f64>) -> (Col<f64>, Mat<f64>) {
    // Measuring from one column leaves no departure at all where they all agree.
    let first = columns.col(0).to_owned();
    columns.col_iter_mut().for_each(|mut column| column -= &first);
    let count = columns.ncols() as f64;
    let offset = Col::from_fn(columns.nrows(), |i| columns.row(i).sum() / count);
    columns.col_iter_mut().for_each(|mut column| column -= &offset);
    (first + offset, columns / (count - 1.0).max(1.0).sqrt())
}

/// The observations, with less weight on those that are wild if the settings ask for that. The
/// predictions have this `mean`, and the sum of these `roots` squared as their covariance.
pub(super) fn weighted(
    kept: &Observations,
    mean: &[f64],
    roots: &[MatRef<'_, f64>],
    settings: &Settings,
) -> Result<Observations, Error> {
    if !settings.robust {
        return Ok(kept.clone());
    }
    let variance = |datum: usize| roots.iter().map(|root| root.row(datum).squared_norm_l2()).sum();
    let spread: Vec<f64> = (0..mean.len()).map(variance).map(f64::sqrt).collect();
    kept.widened(widened_sd(&surprises_of(mean, &spread, kept, settings.learn_noise), kept))
}

/// The weight on the data at which their evidence is greatest (MacKay, 1992): the number that are
/// left to spare, over the squared `misfit`. `root` is that of the posterior's covariance.
pub(super) fn likeliest_weight(
    observations: &Observations,
    misfit: f64,
    first_misfit: f64,
    root: MatRef<'_, f64>,
) -> f64 {
    let settled = root.nrows() as f64 - root.squared_norm_l2();
    let free = (observations.counted() as f64 - settled).max(LEAST_FREE);
    let weight = free / misfit.max(EXACT * first_misfit).powi(2);
    if weight.is_finite() { weight } else { 1.0 }
}

/// The matrix P S V' of a problem: minimise |matrix x - target|.
pub(super) struct LeastSquares {
    left: Mat<f64>,
    pub sizes: Vec<f64>,
    axes: Mat<f64>,
}

impl LeastSquares {
    /// For the matrix whose rows are those of `blocks`. It must have full rank.
    pub fn new(blocks: &[MatRef<'_, f64>]) -> Result<Self, Error> {
        let rows = blocks.iter().map(MatRef::nrows).sum();
        let mut stacked = Mat::zeros(rows, blocks[0].ncols());
        let mut first = 0;
        for block in blocks {
            stacked.subrows_mut(first, block.nrows()).copy_from(block);
            first += block.nrows();
        }
        if !stacked.squared_norm_l2().is_finite() {
            return Err(Error::Overflow);
        }
        let (left, mut axes) = graded_svd(stacked.as_ref()).ok_or(Error::Overflow)?;
        let sizes: Vec<f64> = axes.col_iter().map(|column| column.norm_l2()).collect();
        axes.col_iter_mut().zip(&sizes).for_each(|(mut column, &size)| column /= size);
        Ok(Self { left, sizes, axes })
    }

    /// P' target, for the target that begins with these `blocks` and is 0 after them. Its norm is
    /// the solution's distance from 0, in the posterior's sds.
    pub fn pull(&self, blocks: &[ColRef<'_, f64>]) -> Col<f64> {
        let mut values = blocks.iter().flat_map(|block| block.iter().copied());
        let target = Col::from_fn(self.left.nrows(), |_| values.next().unwrap_or(0.0));
        times(self.left.transpose(), target.as_ref())
    }

    /// The solution for this [pull](Self::pull), with the penalty `damping` |x|^2.
    pub fn solve(&self, pull: ColRef<'_, f64>, damping: f64) -> Col<f64> {
        let along = Col::from_fn(pull.nrows(), |k| {
            pull[k] * self.sizes[k] / (self.sizes[k].powi(2) + damping)
        });
        times(self.axes.as_ref(), along.as_ref())
    }

    /// V (S^2 + `damping`)^-1/2, along whose columns the damped cost rises alike.
    pub fn damped_axes(&self, damping: f64) -> Mat<f64> {
        let order = self.sizes.len();
        Mat::from_fn(order, order, |i, k| self.axes[(i, k)] / self.sizes[k].hypot(damping.sqrt()))
    }

    /// The symmetric root of the solution's covariance, V S^-1 V'.
    pub fn root(&self) -> Mat<f64> {
        product(self.damped_axes(0.0).as_ref(), self.axes.transpose())
    }
}
