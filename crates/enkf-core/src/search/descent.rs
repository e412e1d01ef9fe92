//! Gauss-Newton: minimises |Gamma^-1/2 (y - G(z))|^2 + |z|^2 in the prior's coordinates z, with
//! slopes by finite differences and steps within a trust region.
//!
//! A step and the slopes at its end are evaluated together, since most steps are taken. One that
//! climbs is refused, but shows how the model bends along it. Shorter ones then follow that bend
//! (Transtrum and Sethna, 2012). Steps stop one difference short of a bound, so that slopes can be
//! measured there.

use faer::{Col, ColRef, Mat};

use super::differences::Differences;
use super::linear::{LeastSquares, Linear, likeliest_weight, weighted};
use super::span::{Span, around};
use super::walls::Walls;
use super::{Evaluation, Outcome, Posterior};
use crate::dense::{product, times};
use crate::memory::Tape;
use crate::{Error, Observations, Status};

/// It has converged when the optimum is this near, in posterior sds...
const NEAR: f64 = 0.05;
/// ...or this near, if no step goes downhill, as with a model that rounds its outputs.
const NEAR_ENOUGH: f64 = 0.5;
/// A learnt weight has settled when its logarithm changes by less than this.
const NEAR_WEIGHT: f64 = 0.02;
/// The trust region grows if a step gains this share of what was foreseen, and shrinks below this.
const GOOD_GAIN: f64 = 0.6;
const POOR_GAIN: f64 = 0.2;
/// The shares of a refused step that are tried, each round going on from the last.
const SHARES: [f64; 3] = [1.0, 0.5, 0.2];
const NEXT_ROUND: f64 = 0.08;
const MOST_ROUNDS: usize = 4;
/// A slope whose run fails is tried this many times, on either side in turn.
const MOST_ATTEMPTS: usize = 6;
/// If every run fails in this many evaluations in a row, the step is not the cause.
const MOST_BLANKS: usize = 3;
/// Halvings of the interval in which the logarithm of the damping lies, from e^-10 to e^150.
const BISECTIONS: usize = 40;
/// A model's noise counts if it is this share of the data's, or if it adds this to the slopes in
/// units of the posterior's widest sd.
const NOTABLE_NOISE: f64 = 0.05;
const NOTABLE_SLOPE: f64 = 0.3;

#[derive(Clone, Debug)]
pub(super) struct Descent {
    /// The best point so far, and the model there. Only the first evaluation has none.
    point: Col<f64>,
    linear: Linear,
    has_prediction: bool,
    /// The axes whose slopes are not yet known at that point, and the tries that they have had.
    is_missing: Vec<bool>,
    attempts: usize,
    /// A root of the Laplace covariance, as last found.
    root: Mat<f64>,
    /// From the best point to the centre of that Gaussian, if bounds keep them apart.
    beyond: Col<f64>,
    /// The weight on the data: 1, unless the noise is learnt.
    weight: f64,
    radius: f64,
    /// The step on trial, or 0. After its refusal the path is `t step + t^2 bend`.
    step: Col<f64>,
    bend: Col<f64>,
    /// The greatest t to try next, or 0 if nothing has been refused.
    share: f64,
    rounds: usize,
    blanks: usize,
    differences: Differences,
}

/// The problem as linearised at the best point.
struct Local {
    observations: Observations,
    slopes: Mat<f64>,
    residual: Col<f64>,
    problem: LeastSquares,
    pull: Col<f64>,
    walls: Walls,
}

impl Descent {
    pub fn new(start: Col<f64>, span: &Span, data: usize, difference_step: Option<f64>) -> Self {
        let rank = start.nrows();
        let differences = Differences::new(difference_step);
        Self {
            point: span.walls.narrowed(differences.step).nearest(start),
            linear: Linear { prediction: Col::zeros(data), slopes: Mat::zeros(data, rank) },
            has_prediction: false,
            is_missing: vec![true; rank],
            attempts: 0,
            root: Mat::identity(rank, rank),
            beyond: Col::zeros(rank),
            weight: 1.0,
            radius: 1.0,
            step: Col::zeros(rank),
            bend: Col::zeros(rank),
            share: 0.0,
            rounds: 0,
            blanks: 0,
            differences,
        }
    }

    pub fn store(&mut self, tape: &mut Tape<'_>) {
        for column in [&mut self.point, &mut self.linear.prediction, &mut self.step, &mut self.bend]
        {
            tape.matrix(column.as_mat_mut());
        }
        tape.matrix(self.linear.slopes.as_mut());
        tape.matrix(self.root.as_mut());
        tape.matrix(self.beyond.as_mat_mut());
        tape.flag(&mut self.has_prediction);
        self.is_missing.iter_mut().for_each(|flag| tape.flag(flag));
        for number in [&mut self.weight, &mut self.radius, &mut self.share] {
            tape.number(number);
        }
        for count in [&mut self.attempts, &mut self.rounds, &mut self.blanks] {
            tape.count(count);
        }
        self.differences.store(tape);
    }

    /// The points to evaluate. They are shorter steps after a refusal. Otherwise they are the
    /// step's end, a difference along each axis that needs one, and any trial of the precision.
    pub fn points(&self) -> Mat<f64> {
        let rank = self.point.nrows();
        if self.share > 0.0 {
            let steps = SHARES.map(|share| self.along_path(share * self.share));
            return around(
                self.point.as_ref(),
                Mat::from_fn(rank, steps.len(), |i, j| steps[j][i]),
            );
        }
        let axes = self.axes_to_measure();
        let trials = if self.differences.is_untried { Differences::TRIALS } else { 0 };
        let mut offsets = Mat::zeros(rank, 1 + axes.len() + trials);
        for (place, &axis) in axes.iter().enumerate() {
            offsets[(axis, 1 + place)] = self.signed_difference();
        }
        if trials > 0 {
            offsets.subcols_mut(1 + axes.len(), trials).copy_from(self.differences.trial(rank));
        }
        around((&self.point + &self.step).as_ref(), offsets)
    }

    /// Members that sample the Laplace approximation.
    pub fn members(&self, span: &Span) -> Mat<f64> {
        around(self.point.as_ref(), self.offsets(span))
    }

    /// From the best point to each of those members.
    fn offsets(&self, span: &Span) -> Mat<f64> {
        let walls = span.walls.seen_from((&self.point + &self.beyond).as_ref(), self.root.as_ref());
        let inside = walls.cut(span.pattern.clone());
        around(self.beyond.as_ref(), product(self.root.as_ref(), inside.as_ref()))
    }

    fn is_stepping(&self) -> bool {
        self.step.norm_max() > 0.0
    }

    fn axes_to_measure(&self) -> Vec<usize> {
        let is_stepping = self.is_stepping();
        (0..self.point.nrows()).filter(|&axis| is_stepping || self.is_missing[axis]).collect()
    }

    fn signed_difference(&self) -> f64 {
        self.differences.step * if self.attempts.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// A bend that is longer than the step says only that the step was far too long.
    fn along_path(&self, share: f64) -> Col<f64> {
        let is_slight = share * self.bend.norm_l2() < self.step.norm_l2();
        &self.step * share + &self.bend * if is_slight { share * share } else { 0.0 }
    }

    pub fn advance(&mut self, seen: &Evaluation<'_>) -> Result<Outcome, Error> {
        self.blanks = if seen.survivors.is_empty() { self.blanks + 1 } else { 0 };
        if self.blanks >= MOST_BLANKS {
            return Err(seen.too_many_failures());
        }
        if self.share > 0.0 {
            self.try_shorter_steps(seen)?;
        } else if self.is_stepping() {
            self.try_step(seen)?;
        } else {
            self.measure(seen)?;
        }

        let weight_before = self.weight;
        let is_measured = self.attempts >= MOST_ATTEMPTS
            || !(self.is_missing.contains(&true) || self.differences.is_untried);
        let is_due_a_step = is_measured && self.share == 0.0;
        if is_due_a_step && seen.settings.learn_noise {
            let data = self.weighted(seen)?;
            let misfit = data.misfit(&self.linear.values());
            let first = seen.earlier.first().map_or(misfit, |record| record.misfit);
            self.weight = likeliest_weight(&data, misfit, first, self.root.as_ref());
        }
        let local = self.local(seen)?;
        let pull = self.pull_inside(&local, 0.0);
        let distance = pull.norm_l2();
        let mut status = None;
        if is_due_a_step {
            let root = local.problem.root();
            let change = (root.squared_norm_l2() / self.root.squared_norm_l2()).ln().abs();
            self.root = root;
            self.beyond = local.problem.solve((&local.pull - &pull).as_ref(), 0.0);
            let has_settled = !seen.settings.learn_noise && !seen.settings.robust
                || change.max((self.weight / weight_before).ln().abs()) < NEAR_WEIGHT;
            if self.linear.slopes.norm_max() == 0.0 && self.point.norm_max() == 0.0 {
                return Err(Error::NoSensitivity);
            } else if distance < NEAR && has_settled {
                status = Some(self.ending(true));
            }
        } else if self.rounds >= MOST_ROUNDS || (self.rounds > 0 && distance < NEAR_ENOUGH) {
            status = Some(self.ending(distance < NEAR_ENOUGH));
        }

        let misfit = local.residual.norm_l2() / self.weight.sqrt();
        let observations = local.observations.clone();
        let mut outcome = Outcome::new(self.linear.values(), misfit, observations, self.weight);
        match status.or(seen.limit()) {
            Some(status) => {
                let offsets = self.offsets(seen.span);
                let made = (self.members(seen.span), self.linear.at(offsets.as_ref())?);
                outcome.model_noise = self.notable_noise(&local, status);
                outcome.stop(status, Posterior::made(made));
            }
            None => outcome.alpha = Some(self.weight.recip()),
        }
        if is_due_a_step {
            self.propose(&local);
        }
        Ok(outcome)
    }

    /// Where a slope could not be measured, nothing shows that this is the optimum.
    fn ending(&self, is_near: bool) -> Status {
        let is_blind = self.is_missing.contains(&true);
        if is_near && !is_blind { Status::Converged } else { Status::Stalled }
    }

    /// Takes in the slopes at the best point, and the prediction there if it is the first.
    fn measure(&mut self, seen: &Evaluation<'_>) -> Result<(), Error> {
        let first_trial = 1 + self.axes_to_measure().len();
        if !self.has_prediction {
            // The tiny step can stand in for the point itself.
            let centre = seen.prediction(0).or(seen.prediction(first_trial));
            let centre = centre.ok_or_else(|| seen.too_many_failures())?;
            self.linear.prediction = ColRef::from_slice(centre).to_owned();
            self.has_prediction = true;
        }
        // A new run replaces the old, lest a noisy model's lucky run refuse every step.
        if let Some(centre) = seen.prediction(0) {
            self.linear.prediction = ColRef::from_slice(centre).to_owned();
        }
        self.take_slopes(seen, &self.axes_to_measure());
        if self.differences.is_untried
            && let [Some(tiny), Some(forward), Some(back)] =
                [0, 1, 2].map(|trial| seen.prediction(first_trial + trial))
            && !self.differences.learn(&self.linear.values(), [tiny, forward, back], seen.kept)
        {
            self.is_missing.fill(true);
            self.attempts = 0;
        }
        let walls = seen.span.walls.narrowed(self.differences.step);
        if self.attempts == 0 {
            self.point = walls.nearest(self.point.clone());
        }
        // On the edge of where the model runs, a trial fails on one side each time.
        self.differences.is_untried &= self.attempts < MOST_ATTEMPTS / 2;
        Ok(())
    }

    fn take_slopes(&mut self, seen: &Evaluation<'_>, axes: &[usize]) {
        let difference = self.signed_difference();
        for (place, &axis) in axes.iter().enumerate() {
            let found = seen.prediction(1 + place);
            self.is_missing[axis] = found.is_none();
            if let Some(values) = found {
                let slope = (ColRef::from_slice(values) - &self.linear.prediction) / difference;
                self.linear.slopes.col_mut(axis).copy_from(slope);
            }
        }
        self.attempts += 1;
    }

    fn try_step(&mut self, seen: &Evaluation<'_>) -> Result<(), Error> {
        let local = self.local(seen)?;
        let length = self.step.norm_l2();
        let Some(values) = seen.prediction(0) else {
            self.bend.fill(0.0);
            self.share = SHARES[1];
            return Ok(());
        };
        let foreseen = &local.residual - times(local.slopes.as_ref(), self.step.as_ref());
        let found = self.residual(&local, values);
        let now = local.residual.squared_norm_l2() + self.point.squared_norm_l2();
        let prior = (&self.point + &self.step).squared_norm_l2();
        let gain = now - found.squared_norm_l2() - prior;
        if gain > 0.0 {
            let share = gain / (now - foreseen.squared_norm_l2() - prior);
            if share > GOOD_GAIN {
                self.radius = self.radius.max(2.0 * length);
            } else if share < POOR_GAIN {
                self.radius = length / 2.0;
            }
            let axes = self.axes_to_measure();
            self.move_by(self.step.clone(), values);
            self.take_slopes(seen, &axes);
            return Ok(());
        }
        let pull = local.problem.pull(&[(found - foreseen).as_ref()]);
        let bend = local.problem.solve(pull.as_ref(), self.damping(&local));
        self.share = if bend.norm_l2() < length { SHARES[0] } else { SHARES[1] };
        let stays_inside = local.walls.hold((&self.point + &self.step + &bend).as_ref());
        self.bend =
            if bend.is_all_finite() && stays_inside { bend } else { Col::zeros(bend.nrows()) };
        Ok(())
    }

    fn try_shorter_steps(&mut self, seen: &Evaluation<'_>) -> Result<(), Error> {
        let local = self.local(seen)?;
        let now = local.residual.squared_norm_l2() + self.point.squared_norm_l2();
        let share = |place: usize| SHARES[place] * self.share;
        let cost = |place: usize| {
            let residual = self.residual(&local, seen.predictions.member(place));
            let point = &self.point + self.along_path(share(place));
            residual.squared_norm_l2() + point.squared_norm_l2()
        };
        let costs = seen.survivors.iter().map(|&place| (place, cost(place)));
        let best = costs.filter(|&(_, cost)| cost < now).min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((place, _)) = best else {
            self.share *= NEXT_ROUND;
            self.rounds += 1;
            return Ok(());
        };
        let step = self.along_path(share(place));
        self.radius = share(place) * self.step.norm_l2();
        self.move_by(step, seen.predictions.member(place));
        Ok(())
    }

    fn move_by(&mut self, step: Col<f64>, prediction: &[f64]) {
        self.point += step;
        self.linear.prediction = ColRef::from_slice(prediction).to_owned();
        self.is_missing.fill(true);
        self.step.fill(0.0);
        self.share = 0.0;
        self.rounds = 0;
        self.attempts = 0;
    }

    /// Sets the next step. If there is none to take, the slopes are measured again.
    fn propose(&mut self, local: &Local) {
        let damping = self.damping(local);
        self.step = local.problem.solve(self.pull_inside(local, damping).as_ref(), damping);
        self.attempts = 0;
        if !self.is_stepping() {
            self.is_missing.fill(true);
        }
    }

    /// The pull whose solution is the best step that stays within the bounds.
    fn pull_inside(&self, local: &Local, damping: f64) -> Col<f64> {
        let Local { problem, pull, walls, .. } = local;
        if walls.hold((&self.point + problem.solve(pull.as_ref(), damping)).as_ref()) {
            return pull.clone();
        }
        // In these coordinates the cost is the squared distance from the free step.
        let share = |k: usize| problem.sizes[k] / problem.sizes[k].hypot(damping.sqrt());
        let walls = walls.seen_from(self.point.as_ref(), problem.damped_axes(damping).as_ref());
        let inside = walls.nearest(Col::from_fn(pull.nrows(), |k| pull[k] * share(k)));
        Col::from_fn(pull.nrows(), |k| inside[k] / share(k))
    }

    /// The least that keeps the step within the trust region.
    fn damping(&self, local: &Local) -> f64 {
        let is_within = |damping: f64| {
            let pull = self.pull_inside(local, damping);
            local.problem.solve(pull.as_ref(), damping).norm_l2() <= self.radius
        };
        if is_within(0.0) {
            return 0.0;
        }
        let mut logarithms = [-10.0, 150.0];
        for _ in 0..BISECTIONS {
            let middle: f64 = (logarithms[0] + logarithms[1]) / 2.0;
            logarithms[usize::from(is_within(middle.exp()))] = middle;
        }
        logarithms[1].exp()
    }

    fn weighted(&self, seen: &Evaluation<'_>) -> Result<Observations, Error> {
        let spread = product(self.linear.slopes.as_ref(), self.root.as_ref());
        weighted(seen.kept, &self.linear.values(), &[spread.as_ref()], seen.settings)
    }

    fn local(&self, seen: &Evaluation<'_>) -> Result<Local, Error> {
        let observations = self.weighted(seen)?;
        let mut slopes = &self.linear.slopes * self.weight.sqrt();
        observations.whiten(slopes.as_mut());
        let residual = observations.residual(&self.linear.values()).col(0) * self.weight.sqrt();
        if !residual.squared_norm_l2().is_finite() {
            return Err(Error::Overflow);
        }
        let prior = Mat::<f64>::identity(self.point.nrows(), self.point.nrows());
        let problem = LeastSquares::new(&[slopes.as_ref(), prior.as_ref()])?;
        let pull = problem.pull(&[residual.as_ref(), (-&self.point).as_ref()]);
        let walls = seen.span.walls.narrowed(self.differences.step).opened_to(self.point.as_ref());
        Ok(Local { observations, slopes, residual, problem, pull, walls })
    }

    fn residual(&self, local: &Local, prediction: &[f64]) -> Col<f64> {
        local.observations.residual(prediction).col(0) * self.weight.sqrt()
    }

    /// The model's own noise over the data's, if it is enough to spoil the answer or its sds.
    fn notable_noise(&self, local: &Local, status: Status) -> Option<f64> {
        let Differences { step, noise, roughness, .. } = self.differences;
        let scale = (self.weight / local.observations.counted() as f64 / 2.0).sqrt();
        let least_size = local.problem.sizes.iter().copied().fold(f64::INFINITY, f64::min);
        let false_slope = |error: f64| error * self.weight.sqrt() / step / least_size;
        if noise * scale > NOTABLE_NOISE || false_slope(noise) > NOTABLE_SLOPE {
            return Some(noise * scale);
        }
        let is_to_blame = status != Status::Converged && false_slope(roughness) > NOTABLE_SLOPE;
        is_to_blame.then_some(roughness * scale)
    }
}
