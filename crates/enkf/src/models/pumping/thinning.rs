//! A logger's many readings, as a few for each step of log time.
//!
//! A curve changes with the logarithm of the time since the rate changed. Readings at even steps
//! would give its last hours nearly all the weight, and say little more.

use enkf_core::is_no_data_mark;

use super::readings::{Datum, Readings};
use crate::document::Item;
use crate::models::curves::Test;
use crate::words::counted;

/// A curve with no more readings than this is left as it is.
const MOST_KEPT_WHOLE: usize = 300;
/// A step is then 12% of the time, over which a curve is straight to 0.1% of its slope.
const STEPS_PER_DECADE: f64 = 20.0;
/// If many changes of rate leave a curve more readings than this, its steps are widened.
const MOST_LEFT: usize = 600;

pub(super) fn thin(readings: &mut Readings, tests: &[Test], data: &Item<'_>) {
    let mut kept = Vec::new();
    let mut curves = 0;
    let mut before = 0;
    let mut after = 0;
    for ([test, _], rows) in readings.by_curve() {
        let all = rows.iter().map(|&row| readings.each[row]);
        let is_measured = |datum: &Datum| datum.value.is_finite() && !is_no_data_mark(datum.value);
        let measured: Vec<Datum> = all.clone().filter(is_measured).collect();
        if measured.len() <= MOST_KEPT_WHOLE {
            kept.extend(all);
            continue;
        }
        let thinned = thin_curve(measured, &tests[test]);
        curves += 1;
        before += rows.len();
        after += thinned.len();
        kept.extend(thinned);
    }
    if curves > 0 {
        kept.sort_by_key(|datum| datum.line);
        readings.each = kept;
        data.note(format!(
            "{}: the {before} rows of {} were thinned to {after}, by averaging over even steps of \
             log time since each change of rate",
            readings.file.path.display(),
            counted(curves, "long curve")
        ));
    }
}

fn thin_curve(mut curve: Vec<Datum>, test: &Test) -> Vec<Datum> {
    curve.sort_by(|a, b| a.reading.time.total_cmp(&b.reading.time));
    let mut density = STEPS_PER_DECADE;
    loop {
        // All that comes before the pumping is one step.
        let step = |datum: &Datum| {
            let period = test.period(datum.reading.time).checked_sub(1)?;
            let since = datum.reading.time - test.changes[period][0];
            Some((period, (density * since.log10()).floor()))
        };
        let steps = curve.chunk_by(|a, b| step(a) == step(b));
        if steps.clone().count() <= MOST_LEFT || density < 1.0 {
            return steps.map(average).collect();
        }
        density /= 2.0;
    }
}

/// The sd is not reduced: most of a datum's error is the model's, which its neighbours share.
fn average(step: &[Datum]) -> Datum {
    let mut datum = step[step.len() / 2];
    datum.reading.time = middle_mean(step.iter().map(|each| each.reading.time));
    datum.value = middle_mean(step.iter().map(|each| each.value));
    datum
}

/// The mean of the middle half, which passes over a logger's spikes.
fn middle_mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let dropped = (values.len() + 1) / 4;
    let middle = &values[dropped..values.len() - dropped];
    middle.iter().sum::<f64>() / middle.len() as f64
}
