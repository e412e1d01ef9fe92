//! The challenge's score: the mean SSIM of the two classes' masks.

/// Images are this many pixels a side.
pub const SIDE: usize = 256;

/// The sd of the score's Gaussian window, and the distance at which it is cut, in pixels.
const WINDOW_SD: f64 = 80.0;
const WINDOW_REACH: usize = 160;

/// Labels are 0 for water, 1 for resistive and 2 for conductive.
pub fn score(truth: &[f64], estimate: &[f64]) -> f64 {
    let mask = |labels: &[f64], class: f64| {
        labels.iter().map(|&label| f64::from(label == class)).collect::<Vec<_>>()
    };
    let similarity = |&class: &f64| ssim(&mask(truth, class), &mask(estimate, class));
    [1.0, 2.0].iter().map(similarity).sum::<f64>() / 2.0
}

/// For masks of 0 and 1, which are their own squares.
fn ssim(a: &[f64], b: &[f64]) -> f64 {
    const C1: f64 = 1e-4;
    const C2: f64 = 9e-4;
    let both: Vec<f64> = a.iter().zip(b).map(|(a, b)| a * b).collect();
    let [a, b, both] = [a, b, &both].map(local_mean);
    let at = |pixel: usize| {
        let place = (pixel / SIDE, pixel % SIDE);
        let a = a[place];
        let b = b[place];
        let covariance = both[place] - a * b;
        let variances = a - a * a + b - b * b;
        let numerator = (2.0 * a * b + C1) * (2.0 * covariance + C2);
        let denominator = (a * a + b * b + C1) * (variances + C2);
        numerator / denominator
    };
    (0..SIDE * SIDE).map(at).sum::<f64>() / (SIDE * SIDE) as f64
}

/// The mean in the Gaussian window, which is renormalised at the edge.
fn local_mean(image: &[f64]) -> faer::Mat<f64> {
    let weight = |i: usize, j: usize| {
        let apart = i.abs_diff(j);
        if apart <= WINDOW_REACH { (-0.5 * (apart as f64 / WINDOW_SD).powi(2)).exp() } else { 0.0 }
    };
    let totals: Vec<f64> = (0..SIDE).map(|i| (0..SIDE).map(|j| weight(i, j)).sum()).collect();
    let window = faer::Mat::from_fn(SIDE, SIDE, |i, j| weight(i, j) / totals[i]);
    &window * faer::MatRef::from_row_major_slice(image, SIDE, SIDE) * window.transpose()
}
