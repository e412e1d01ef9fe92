//! The part of a standard normal distribution that lies between two bounds.

use std::f64::consts::{PI, SQRT_2};

/// This many sds past a bound, a normal tail is exponential to within 1%.
const FAR_TAIL: f64 = 25.0;

/// The mean and sd of a standard normal value that lies between two bounds.
pub(crate) fn moments([low, high]: [f64; 2]) -> [f64; 2] {
    if low + high < 0.0 {
        let [mean, sd] = moments([-high, -low]);
        return [-mean, sd];
    }
    // No more than a uniform value's, which also holds where rounding spoils the rest.
    let widest = (high - low) / 12f64.sqrt();
    if low > FAR_TAIL {
        return [low + low.recip().min(0.5 * (high - low)), low.recip().min(widest)];
    }
    let density = |z: f64| (-0.5 * z * z).exp() / (2.0 * PI).sqrt();
    let moment = |z: f64| if z.is_finite() { z * density(z) } else { 0.0 };
    let mass = above(low) - above(high);
    let mean = ((density(low) - density(high)) / mass).max(low).min(high);
    let variance = 1.0 + (moment(low) - moment(high)) / mass - mean * mean;
    [mean, variance.sqrt().min(widest)]
}

/// The value between two bounds that has the share of that part below it which `score` has of
/// the whole.
pub(crate) fn matching(score: f64, [low, high]: [f64; 2]) -> f64 {
    if low + high < 0.0 {
        return -matching(-score, [-high, -low]);
    }
    if low > FAR_TAIL {
        let beyond = (-low * (high - low)).exp();
        return (low - (above(score) + above(-score) * beyond).ln() / low).min(high);
    }
    let wanted = above(score) * above(low) + above(-score) * above(high);
    let mut ends = [low.max(-2.0 * FAR_TAIL), high.min(2.0 * FAR_TAIL)];
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = f64::midpoint(ends[0], ends[1]);
        ends[usize::from(above(middle) < wanted)] = middle;
    }
    ends[0]
}

/// The chance that a standard normal value is above `z`.
fn above(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_moments_are_those_of_a_sum_over_the_density() {
        for [low, high] in [[0.0, 9.0], [-9.0, -3.0], [-0.5, 1.0], [30.0, 31.0], [2.0, 2.001]] {
            let points = (0..100_000).map(|i| low + (high - low) * (f64::from(i) + 0.5) / 1e5);
            let sum = |f: &dyn Fn(f64) -> f64| {
                points.clone().map(|z| f(z) * (-0.5 * z * z).exp()).sum::<f64>()
            };
            let mean = sum(&|z| z) / sum(&|_| 1.0);
            let sd = (sum(&|z| (z - mean).powi(2)) / sum(&|_| 1.0)).sqrt();
            let found = moments([low, high]);
            assert!((found[0] - mean).abs() < 0.01 * sd, "{low}: {found:?}");
            assert!((found[1] / sd - 1.0).abs() < 0.01, "{low}: {found:?}");
        }
    }
}
