//! The challenge's score: the mean SSIM of the two classes' masks.

/// Images are this many pixels a side.
pub const SIDE: usize = 256;

/// Labels are 0 for water, 1 for resistive and 2 for conductive.
pub fn score(truth: &[f64], estimate: &[f64]) -> f64 {
    let mask = |labels: &[f64], class: f64| {
        labels.iter().map(|&label| f64::from(label == class)).collect::<Vec<_>>()
    };
    [1.0, 2.0].iter().map(|&class| ssim(&mask(truth, class), &mask(estimate, class))).sum::<f64>()
        / 2.0
}

/// For masks of 0 and 1, which are their own squares.
fn ssim(a: &[f64], b: &[f64]) -> f64 {
    const C1: f64 = 1e-4;
    const C2: f64 = 9e-4;
    let both: Vec<f64> = a.iter().zip(b).map(|(a, b)| a * b).collect();
    let [a, b, both] = [a, b, &both].map(local_mean);
    let at = |(row, column)| {
        let (a, b, both): (f64, f64, f64) =
            (a[(row, column)], b[(row, column)], both[(row, column)]);
        let variances = a - a * a + b - b * b;
        (2.0 * a * b + C1) * (2.0 * (both - a * b) + C2) / ((a * a + b * b + C1) * (variances + C2))
    };
    (0..SIDE * SIDE).map(|pixel| at((pixel / SIDE, pixel % SIDE))).sum::<f64>()
        / (SIDE * SIDE) as f64
}

/// A Gaussian window of sd 80 pixels, cut at 160 and renormalised at the edge.
fn local_mean(image: &[f64]) -> faer::Mat<f64> {
    let weight = |i: usize, j: usize| {
        if i.abs_diff(j) <= 160 {
            (-0.5 * (i.abs_diff(j) as f64 / 80.0).powi(2)).exp()
        } else {
            0.0
        }
    };
    let totals: Vec<f64> = (0..SIDE).map(|i| (0..SIDE).map(|j| weight(i, j)).sum()).collect();
    let window = faer::Mat::from_fn(SIDE, SIDE, |i, j| weight(i, j) / totals[i]);
    &window * faer::MatRef::from_row_major_slice(image, SIDE, SIDE) * window.transpose()
}
