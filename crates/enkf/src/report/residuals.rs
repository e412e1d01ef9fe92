//! What the model leaves unexplained along its curves.

use enkf_plot::format_number;

use crate::folder::{Prediction, Stored};
use crate::models::curves::Curve;

/// Residuals whose neighbours correlate by more than this are no independent noise.
const CORRELATED: f64 = 0.5;
/// A correlation of 0.5 arises by chance among fewer pairs than this.
const FEWEST_PAIRS: usize = 20;
/// A normal's 95% point, in sds.
const NINETY_FIVE: f64 = 1.645;
/// A 90% band that holds under this share of the readings is too narrow. Those along one curve
/// stray together, so chance alone may take the share well below 90%.
const LEAST_COVERED: f64 = 0.6;

/// The members' band, or else their mean, widened by the noise.
pub(super) fn band_of_readings(row: &Prediction) -> [f64; 2] {
    let [low, high] = row.band.unwrap_or([row.predicted; 2]);
    let noise = if row.sd.is_finite() { NINETY_FIVE * row.sd } else { 0.0 };
    let half_width = ((high - low) / 2.0).hypot(noise);
    [-half_width, half_width].map(|offset| low.midpoint(high) + offset)
}

pub(super) fn root_mean_square(values: impl Iterator<Item = f64>) -> Option<f64> {
    let squares: Vec<f64> = values.map(|value| value * value).collect();
    (!squares.is_empty()).then(|| (squares.iter().sum::<f64>() / squares.len() as f64).sqrt())
}

/// Predicted less observed, in order of time.
pub(super) fn of_curve(run: &Stored, curve: &Curve) -> Vec<f64> {
    let rows = curve.readings.iter().map(|&(_, row)| &run.predictions[row]);
    rows.map(|row| row.predicted - row.observed).filter(|value| value.is_finite()).collect()
}

fn of_tests(run: &Stored, are_held_out: bool) -> Vec<Vec<f64>> {
    let Some(curves) = run.curves() else { return Vec::new() };
    let is_meant = |curve: &&Curve| curves.tests[curve.test].is_held_out == are_held_out;
    curves.each.iter().filter(is_meant).map(|curve| of_curve(run, curve)).collect()
}

/// The errors in the data's own units.
pub(super) fn in_words(run: &Stored) -> Option<String> {
    let error = |are_held_out| {
        let error = root_mean_square(of_tests(run, are_held_out).into_iter().flatten())?;
        Some(format_number(error, 4))
    };
    let held_out =
        error(true).map(|error| format!(", and those held out are predicted to {error}"));
    let fitted = error(false)?;
    Some(format!("The readings are fitted to an RMSE of {fitted}{}.", held_out.unwrap_or_default()))
}

/// What the residuals say against the model and its ranges.
pub(super) fn cautions(run: &Stored) -> impl Iterator<Item = String> {
    of_shape(run).into_iter().chain(of_bands(run))
}

fn of_bands(run: &Stored) -> Option<String> {
    let held_out = run.curves()?.held_out(run.predictions.len());
    let rows = run.predictions.iter().zip(held_out);
    let tried = rows.filter(|(row, is_held_out)| *is_held_out && row.observed.is_finite());
    let holds = |row: &Prediction| {
        let [low, high] = band_of_readings(row);
        (low..=high).contains(&row.observed)
    };
    let hits: Vec<bool> = tried.map(|(row, _)| holds(row)).collect();
    let share = hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64;
    (share < LEAST_COVERED).then(|| {
        format!(
            "Only {:.0}% of the readings that were held out lie within their 90% bands, so \
             forecasts are less sure than the bands say.",
            100.0 * share
        )
    })
}

/// Errors with the correlation r from each to the next leave a mean sqrt((1 + r) / (1 - r)) times
/// as uncertain as independent ones do.
fn of_shape(run: &Stored) -> Option<String> {
    let curves = of_tests(run, false);
    let pairs: Vec<&[f64]> = curves.iter().flat_map(|curve| curve.windows(2)).collect();
    let sum = |term: fn(&[f64]) -> f64| pairs.iter().map(|pair| term(pair)).sum::<f64>();
    let squares: f64 = curves.iter().flatten().map(|residual| residual * residual).sum();
    let correlation = sum(|pair| pair[0] * pair[1]) / squares;
    if pairs.len() < FEWEST_PAIRS || correlation.is_nan() || correlation <= CORRELATED {
        return None;
    }
    let mut caution = format!(
        "The model misses part of the curves' shape: each residual follows the one before it \
         (correlation {correlation:.2}). The derivatives show where."
    );
    if run.summary.spread_is_uncertainty {
        let factor = ((1.0 + correlation) / (1.0 - correlation)).sqrt();
        caution += &format!(
            " The ranges take the errors to be independent, and may be some {factor:.0} times too \
             narrow."
        );
    }
    Some(caution)
}
