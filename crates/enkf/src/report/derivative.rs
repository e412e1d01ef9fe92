//! The derivative of a curve with respect to log time (Bourdet, Ayoub and Pirard, 1989).
//!
//! After a change of rate, ln t gives way to the sum of `change * ln(t - its time)` over the
//! changes so far, divided by the last of them. Radial flow then gives the same level derivative,
//! the size of that change over 4 pi T, in every step and in recovery.

use crate::models::curves::Test;

/// A slope is taken to the nearest readings that are this far off in ln(time), to bear noise.
const WINDOW: f64 = 0.3;

/// The derivative at those of the (time, value) `points` that have neighbours on both sides, with a
/// list for each period of constant rate. The points are in order of time.
pub(super) fn derivative(test: &Test, points: &[[f64; 2]]) -> Vec<Vec<[f64; 2]>> {
    let periods = points.chunk_by(|a, b| test.period(a[0]) == test.period(b[0]));
    periods.map(|points| in_period(&test.changes[..test.period(points[0][0])], points)).collect()
}

fn in_period(changes: &[[f64; 2]], points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let (Some(&[_, first]), Some(&[start, last])) = (changes.first(), changes.last()) else {
        return Vec::new();
    };
    let superposed = |time: f64| {
        changes.iter().map(|[start, change]| change / last * (time - start).ln()).sum::<f64>()
    };
    let sign = (first * last).signum();
    let at = |(place, &[time, value]): (usize, &[f64; 2])| {
        let is_apart =
            |other: &&[f64; 2]| ((other[0] - start) / (time - start)).ln().abs() >= WINDOW;
        let before = points[..place].iter().rfind(is_apart)?;
        let after = points[place..].iter().find(is_apart)?;
        let [back, on] = [before, after].map(|other| superposed(other[0]) - superposed(time));
        let slopes = [(before[1] - value) / back, (after[1] - value) / on];
        let slope = (slopes[0] * on - slopes[1] * back) / (on - back);
        (back < 0.0 && on > 0.0).then_some([time, sign * slope])
    };
    points.iter().enumerate().filter_map(at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn radial_flow_is_level_in_each_step_and_in_recovery() {
        let changes = vec![[0.0, 2.0], [100.0, 1.0], [1000.0, -3.0]];
        let test = Test { name: String::new(), is_held_out: false, changes, stop: Some(1000.0) };
        let jacob = |time: f64| {
            let felt = test.changes.iter().filter(|[start, _]| *start < time);
            [time, felt.map(|[start, change]| change * (7.0 * (time - start)).ln()).sum()]
        };
        let points: Vec<_> = (0..200).map(|step| jacob(1.05_f64.powi(step))).collect();
        let periods = derivative(&test, &points);
        assert_eq!(periods.len(), 3);
        for (period, level) in periods.iter().zip([2.0, 1.0, 3.0]) {
            assert!(period.len() > 10);
            assert!(period.iter().all(|[_, slope]| (slope - level).abs() < 1e-9));
        }
    }
}
