//! The iterated and the unscented method: one scheme on two kinds of points, after Huang, Huang,
//! Reich and Stuart (2022).
//!
//! The points sample a Gaussian belief, and a regression over them makes the model linear. Each
//! update forgets the share h of the belief, and puts data and prior in its place:
//!
//! ```text
//! precision <- (1 - h) precision + h (prior precision + J' Gamma^-1 J)
//! ```
//!
//! The fixed point is the posterior, so early mistakes do not last. What the regression leaves
//! unexplained counts as noise, which keeps steps short while the model is far from linear.
//! The belief itself knows no bounds. The points and the members sample its part inside them.

use faer::{Col, ColRef, Mat, MatRef};

use super::linear::{LeastSquares, Linear, likeliest_weight, weighted};
use super::span::{Span, around};
use super::{Evaluation, Outcome, Posterior};
use crate::dense::{product, times};
use crate::memory::Tape;
use crate::svd::graded_svd;
use crate::{Error, Observations, Status};

/// Sigma points at this many sds give a Gaussian's fourth moment too.
const SIGMA: f64 = 1.732_050_807_568_877_2;
/// A belief whose sds change by more than this in their logarithm is still closing in. Its points
/// are then spread wider, and their scatter counts more, so that it passes over false minima.
const CLOSING_IN: f64 = 0.15;
const WIDER: f64 = std::f64::consts::SQRT_2;
const WARY: f64 = 4.0;
/// The data's first weights make the points miss them by this, in the mean square.
const FIRST_MISS: f64 = 3.0;
/// It has settled when the fixed point is this near: the mean in sds, and the sds in logarithms.
const NEAR_MEAN: f64 = 0.08;
const NEAR_SPREAD: f64 = 0.035;
/// Each time a move turns back, the next is shorter: 1/2, 1/3, 1/4 and so on down to this share,
/// which averages out a noisy model.
const LEAST_SHARE: f64 = 0.1;
/// After this many turns, moves this small in each direction count as settled.
const ENOUGH_TURNS: usize = 12;
const SMALL_MOVE: f64 = 0.03;
const MOST_TURNS: usize = 30;
/// A move counts as a turn only if it has this share of the last one's length.
const LASTING: f64 = 0.5;
/// Moves at an angle with this cosine are a drift, and undo a turn.
const DRIFT: f64 = 0.9;
/// Scatter below this share of the noise is left out.
const FAINT: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(super) struct Settling {
    has_sigma_points: bool,
    /// The belief, in the prior's coordinates.
    mean: Col<f64>,
    root: Mat<f64>,
    is_closing_in: bool,
    has_closed_in: bool,
    /// The weight that the data have had while it builds up, and 0 from when it is whole.
    built_up: f64,
    /// The weight that they are due: 1, unless the noise is learnt.
    due: f64,
    turns: usize,
    /// The last [`Move`], as the change of the root beside the shift.
    last_move: Mat<f64>,
}

/// One update, in the belief's own coordinates.
struct Move {
    shift: Col<f64>,
    /// Multiplies the root.
    narrowing: Mat<f64>,
    /// The largest change in the logarithm of an sd.
    largest: f64,
}

impl Settling {
    pub fn new(rank: usize, has_sigma_points: bool) -> Self {
        Self {
            has_sigma_points,
            mean: Col::zeros(rank),
            root: Mat::identity(rank, rank),
            is_closing_in: false,
            has_closed_in: false,
            built_up: 0.0,
            due: 1.0,
            turns: 0,
            last_move: Mat::zeros(rank, rank + 1),
        }
    }

    pub fn store(&mut self, tape: &mut Tape<'_>) {
        tape.matrix(self.mean.as_mat_mut());
        tape.matrix(self.root.as_mut());
        tape.flag(&mut self.is_closing_in);
        tape.flag(&mut self.has_closed_in);
        tape.number(&mut self.built_up);
        tape.number(&mut self.due);
        tape.count(&mut self.turns);
        tape.matrix(self.last_move.as_mut());
    }

    /// The points to evaluate, in the prior's coordinates.
    pub fn points(&self, span: &Span) -> Mat<f64> {
        self.placed(self.inside(self.offsets(span), span).as_ref())
    }

    /// Members that sample the belief, in the prior's coordinates.
    pub fn members(&self, span: &Span) -> Mat<f64> {
        self.placed(self.inside(span.pattern.clone(), span).as_ref())
    }

    fn inside(&self, offsets: Mat<f64>, span: &Span) -> Mat<f64> {
        span.walls.seen_from(self.mean.as_ref(), self.root.as_ref()).cut(offsets)
    }

    fn placed(&self, offsets: MatRef<'_, f64>) -> Mat<f64> {
        around(self.mean.as_ref(), product(self.root.as_ref(), offsets))
    }

    /// The points in the belief's own coordinates. The first sigma point is the mean.
    fn offsets(&self, span: &Span) -> Mat<f64> {
        let width = if self.is_closing_in { WIDER } else { 1.0 };
        if !self.has_sigma_points {
            return &span.pattern * width;
        }
        let rank = span.rank();
        Mat::from_fn(rank, 2 * rank + 1, |axis, point| {
            width * SIGMA * (f64::from(point == 1 + axis) - f64::from(point == 1 + rank + axis))
        })
    }

    /// The regression over the points, which the bounds have moved from `offsets` to `inside`, and
    /// its scatter.
    fn regress(
        &self,
        seen: &Evaluation<'_>,
        [offsets, inside]: [&Mat<f64>; 2],
    ) -> Result<(Linear, Mat<f64>), Error> {
        let (mut linear, scatter) = Linear::fit(inside.as_ref(), seen.predictions, seen.survivors)?;
        if !self.has_sigma_points || seen.survivors[0] != 0 {
            return Ok((linear, scatter));
        }
        // With equal weights, sigma points would have to lie sqrt(rank + 1/2) sds out. Theirs are
        // nearer, and feel less of the model's curvature by this factor.
        let curvature = (seen.span.rank() as f64 + 0.5) / offsets[(0, 1)].powi(2);
        let centre = ColRef::from_slice(seen.predictions.member(0))
            - times(linear.slopes.as_ref(), inside.col(0));
        for (mean, centre) in linear.prediction.iter_mut().zip(centre.iter()) {
            *mean = centre + curvature * (*mean - centre);
        }
        Ok((linear, scatter * curvature.sqrt()))
    }

    pub fn advance(&mut self, seen: &Evaluation<'_>) -> Result<Outcome, Error> {
        let offsets = self.offsets(seen.span);
        let inside = self.inside(offsets.clone(), seen.span);
        let (linear, scatter) = self.regress(seen, [&offsets, &inside])?;
        if seen.earlier.is_empty() && linear.slopes.norm_max() + scatter.norm_max() == 0.0 {
            return Err(Error::NoSensitivity);
        }
        let moves = &inside - &offsets;
        let moved = Col::from_fn(moves.nrows(), |i| moves.row(i).sum() / moves.ncols() as f64);
        let mean_prediction = &linear.prediction + times(linear.slopes.as_ref(), moved.as_ref());
        let mean_prediction: Vec<f64> = mean_prediction.iter().copied().collect();
        let roots = [linear.slopes.as_ref(), scatter.as_ref()];
        let observations = weighted(seen.kept, &mean_prediction, &roots, seen.settings)?;
        let white = White::of(&linear, scatter, &observations);
        let misfit = (&white.residual - times(white.slopes.as_ref(), moved.as_ref())).norm_l2();

        let due_before = self.due;
        if seen.settings.learn_noise {
            let first = seen.earlier.first().map_or(misfit, |record| record.misfit);
            self.due = likeliest_weight(&observations, misfit, first, self.root.as_ref());
        }
        let share = self.share();
        let building = self.building_weight(&white, &observations, seen.earlier.is_empty());
        let weight = building.unwrap_or(share * self.due);
        let step = self.solve(&white, weight, if building.is_some() { 0.0 } else { share })?;

        let is_noise_settled = (self.due / due_before).ln().abs() < NEAR_SPREAD;
        let can_stop = building.is_none() && !self.is_closing_in && !seen.earlier.is_empty();
        let status = self.ending(&step, is_noise_settled).filter(|_| can_stop).or(seen.limit());
        let mut outcome = Outcome::new(mean_prediction, misfit, observations, self.due);
        match status {
            Some(status) => {
                let members = self.has_sigma_points.then(|| self.members(seen.span));
                let offsets = || self.inside(seen.span.pattern.clone(), seen.span);
                let predictions = members.as_ref().map(|_| linear.at(offsets().as_ref()));
                let made = members.zip(predictions.transpose()?);
                outcome.stop(status, made.map_or(Posterior::Points, Posterior::made));
            }
            None => {
                self.built_up = building.map_or(0.0, |weight| self.built_up + weight);
                self.take(step);
                outcome.alpha = Some(weight.recip());
            }
        }
        Ok(outcome)
    }

    /// h, the share of the belief that an update replaces.
    fn share(&self) -> f64 {
        (2.0 + self.turns as f64).recip().max(LEAST_SHARE)
    }

    /// While the points miss the data by far, those get only a little weight, and nothing is
    /// forgotten. It at least doubles each time, since they may never be fitted well.
    fn building_weight(&self, white: &White, data: &Observations, is_first: bool) -> Option<f64> {
        let weight = (FIRST_MISS * data.counted() as f64 / white.squares()).max(self.built_up);
        let is_building = is_first || self.built_up > 0.0;
        (is_building && weight < self.share() * self.due).then_some(weight)
    }

    /// The update that gives the data this `weight`, and puts the prior in the place of the share
    /// `forgotten` of the belief.
    fn solve(&self, white: &White, weight: f64, forgotten: f64) -> Result<Move, Error> {
        let is_wary = self.is_closing_in || forgotten == 0.0;
        let (slopes, residual) = white.beside_scatter(weight, if is_wary { WARY } else { 1.0 })?;
        let rank = self.mean.nrows();
        let prior = &self.root * forgotten.sqrt();
        let belief = Mat::<f64>::identity(rank, rank) * (1.0 - forgotten).sqrt();
        let problem = LeastSquares::new(&[slopes.as_ref(), prior.as_ref(), belief.as_ref()])?;
        let to_prior = &self.mean * -forgotten.sqrt();
        let pull = problem.pull(&[residual.as_ref(), to_prior.as_ref()]);
        Ok(Move {
            shift: problem.solve(pull.as_ref(), 0.0),
            narrowing: problem.root(),
            largest: problem.sizes.iter().map(|size| size.ln().abs()).fold(0.0, f64::max),
        })
    }

    /// Each move goes the share h of the way, so the fixed point is 1 / h moves away.
    fn ending(&self, step: &Move, is_noise_settled: bool) -> Option<Status> {
        let share = self.share();
        let is_near =
            step.shift.norm_l2() < share * NEAR_MEAN && step.largest < share * NEAR_SPREAD;
        // Sigma points are too few to tell noise from slope, so their spread would be wrong.
        let is_averaged = !self.has_sigma_points
            && self.turns >= ENOUGH_TURNS
            && step.as_matrix().norm_l2() < SMALL_MOVE * (self.mean.nrows() as f64).sqrt();
        if (is_near && is_noise_settled) || is_averaged {
            return Some(Status::Converged);
        }
        (self.turns >= MOST_TURNS).then_some(Status::Stalled)
    }

    fn take(&mut self, step: Move) {
        let this = step.as_matrix();
        let last = std::mem::replace(&mut self.last_move, this.clone());
        // Wider points settle somewhere else, so to go back to them could repeat for ever.
        let is_closing_in = step.largest > CLOSING_IN && self.turns == 0 && !self.has_closed_in;
        self.has_closed_in |= self.is_closing_in && !is_closing_in;
        self.is_closing_in = is_closing_in;
        let along: f64 = this.col_iter().zip(last.col_iter()).map(|(a, b)| a.transpose() * b).sum();
        let cosine = along / (this.norm_l2() * last.norm_l2());
        let is_lasting = this.norm_l2() > LASTING * last.norm_l2();
        if cosine < 0.0 && is_lasting && self.built_up == 0.0 && step.largest < 2.0 * CLOSING_IN {
            self.turns += 1;
        } else if cosine > DRIFT {
            self.turns = self.turns.saturating_sub(1);
        }
        self.mean += times(self.root.as_ref(), step.shift.as_ref());
        self.root = product(self.root.as_ref(), step.narrowing.as_ref());
    }
}

impl Move {
    fn as_matrix(&self) -> Mat<f64> {
        let rank = self.shift.nrows();
        Mat::from_fn(rank, rank + 1, |i, j| {
            if j == rank { self.shift[i] } else { self.narrowing[(i, j)] - f64::from(i == j) }
        })
    }
}

/// A regression in units of the noise.
struct White {
    residual: Col<f64>,
    slopes: Mat<f64>,
    scatter: Mat<f64>,
}

impl White {
    fn of(linear: &Linear, mut scatter: Mat<f64>, observations: &Observations) -> Self {
        let mut slopes = linear.slopes.clone();
        observations.whiten(slopes.as_mut());
        observations.whiten(scatter.as_mut());
        let residual = observations.residual(&linear.values()).col(0).to_owned();
        Self { residual, slopes, scatter }
    }

    /// The squared misfit of a point, on average.
    fn squares(&self) -> f64 {
        let varied = self.slopes.squared_norm_l2() + self.scatter.squared_norm_l2();
        self.residual.squared_norm_l2() + varied
    }

    /// The slopes and the residual, whitened for the covariance I / `weight` + `wariness` E E',
    /// where E is the scatter.
    fn beside_scatter(&self, weight: f64, wariness: f64) -> Result<(Mat<f64>, Col<f64>), Error> {
        if !(weight * self.squares()).is_finite() || weight == 0.0 {
            return Err(Error::Overflow);
        }
        let mut slopes = &self.slopes * weight.sqrt();
        let mut residual = &self.residual * weight.sqrt();
        let scatter = &self.scatter * (wariness * weight).sqrt();
        if scatter.norm_l2() > FAINT {
            let (directions, sized) = graded_svd(scatter.as_ref()).ok_or(Error::Overflow)?;
            let lost = |k: usize| 1.0 - sized.col(k).norm_l2().hypot(1.0).recip();
            let lost: Vec<f64> = (0..sized.ncols()).map(lost).collect();
            let (rows, rank) = directions.shape();
            let losses = Mat::from_fn(rows, rank, |i, k| directions[(i, k)] * lost[k]);
            for mut columns in [slopes.as_mut(), residual.as_mat_mut()] {
                let along = product(directions.transpose(), columns.as_ref());
                columns -= product(losses.as_ref(), along.as_ref());
            }
        }
        Ok((slopes, residual))
    }
}
