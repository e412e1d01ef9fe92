//! Small statistics that several checks share.

/// The standard normal values that 1 in 1000 and 1 in 100 exceed.
pub(crate) const ONE_IN_A_THOUSAND: f64 = 3.09;
pub(crate) const ONE_IN_A_HUNDRED: f64 = 2.33;
/// The median of |z| for a standard normal z.
const MEDIAN_SIZE: f64 = 0.6745;

/// The upper of the two middle values, if there are two. NaN if there are no values.
pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The sd of normal values about 0, from their median size, so that a few wild ones do not count.
pub(crate) fn robust_sd(values: impl Iterator<Item = f64>) -> f64 {
    median(values.map(f64::abs).collect()) / MEDIAN_SIZE
}

pub(crate) fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

/// The norm of `count` standard normal values, at the quantile where one such value is `z`. This is
/// the approximation of Wilson and Hilferty (1931).
pub(crate) fn norm_at(z: f64, count: f64) -> f64 {
    let variance = 2.0 / (9.0 * count);
    let cube_root = 1.0 - variance + z * variance.sqrt();
    (count * cube_root.max(0.0).powi(3)).sqrt()
}

/// A size that the largest of `count` standard normal values exceeds less than once in 1000 times.
pub(crate) fn largest_of(count: usize) -> f64 {
    (2.0 * (1000.0 * count as f64).ln()).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn norms_match_the_tables_of_chi_square() {
        for (count, upper) in [(1.0, 10.83), (10.0, 29.59), (200.0, 267.54)] {
            assert!((norm_at(ONE_IN_A_THOUSAND, count).powi(2) / upper - 1.0).abs() < 0.035);
        }
        assert!((norm_at(-ONE_IN_A_THOUSAND, 100.0).powi(2) - 61.92).abs() < 0.1);
    }
}
