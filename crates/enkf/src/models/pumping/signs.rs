//! Readings that cannot be drawdowns: heads, depths to water, or values of the wrong sign.
//!
//! While no rate falls, drawdown starts from 0 and can only grow.

use enkf_core::is_no_data_mark;

use super::rates::Rates;
use super::readings::Readings;
use crate::document::Item;
use crate::error::{Error, Result};
use crate::models::Curves;
use crate::models::curves::Curve;
use crate::words::listed;

/// Fewer readings than this show no trend.
const FEWEST_READINGS: usize = 3;
/// A trend must exceed this many times the readings' scatter about a smooth curve...
const SCATTERS: f64 = 6.0;
/// ...and this share of the greatest trend of any curve.
const LEAST_SHARE: f64 = 0.01;
/// Drawdown over its slope against ln t is about ln(2.25 T t / (r^2 S)). Only in a pumped well, or
/// once leakage has levelled the curve, can that reach this.
const MOST_SLOPES: f64 = 40.0;
/// A reading from before the pumping is not 0 if it exceeds this share of its curve's range.
const OFFSET_SHARE: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    WrongSign,
    Heads,
    Offset,
}

/// A curve over the first part of its test, with the sign that extraction would give it.
struct Trend {
    early: f64,
    late: f64,
    /// The natural logarithm of the ratio of their times.
    span: f64,
    scatter: f64,
    /// The last reading before the pumping.
    at_rest: Option<f64>,
}

/// It is an error if most curves run the wrong way, unless the readings are only compared with.
pub(super) fn check(
    readings: &Readings,
    curves: &Curves,
    rates: &Rates,
    data: &Item<'_>,
    only_warns: bool,
) -> Result<()> {
    let trend = |curve| Some((curve, Trend::of(curve, readings, curves, rates)?));
    let mut trends: Vec<(&Curve, Trend)> = curves.each.iter().filter_map(trend).collect();
    let greatest = trends.iter().map(|(_, trend)| trend.rise().abs()).fold(0.0, f64::max);
    let least = |trend: &Trend| (SCATTERS * trend.scatter).max(LEAST_SHARE * greatest);
    trends.retain(|(_, trend)| trend.rise().abs() > least(trend));
    let falling = trends.iter().filter(|(_, trend)| trend.rise() < 0.0).count();

    for fault in [Fault::Heads, Fault::WrongSign, Fault::Offset] {
        let faulty = trends.iter().filter(|(curve, trend)| trend.fault(curve) == Some(fault));
        let name = |(curve, _): &(&Curve, Trend)| {
            format!("{} in test {}", curve.well, curves.tests[curve.test].name)
        };
        let names: Vec<String> = faulty.map(name).collect();
        if names.is_empty() {
            continue;
        }
        let (what, remedy) = fault.in_words();
        let problem = format!("the readings of {} {what}", listed(&names));
        let error = Error::in_file(&readings.file.path, None, problem);
        if fault != Fault::Offset && 2 * falling > trends.len() && !only_warns {
            return Err(error.help(remedy));
        }
        data.note(format!("{}; {remedy}", error.message()));
    }
    Ok(())
}

impl Fault {
    fn in_words(self) -> (&'static str, &'static str) {
        match self {
            Self::WrongSign => (
                "have the wrong sign, or are heads: they move against the pumping",
                "drawdown is positive downward, and a rate is positive for extraction",
            ),
            Self::Heads => (
                "look like heads, not drawdowns: they start far from 0 and move against the \
                 pumping",
                "a drawdown is the head before pumping, less the head at that time",
            ),
            Self::Offset => (
                "do not seem to start from 0, and may be depths to water",
                "if so, subtract the depth before pumping",
            ),
        }
    }
}

impl Trend {
    /// `None` if the test both extracts and injects, or too little was read.
    fn of(curve: &Curve, readings: &Readings, curves: &Curves, rates: &Rates) -> Option<Self> {
        let changes = &curves.tests[curve.test].changes;
        let &[start, first] = changes.first()?;
        let sign = first.signum();
        if rates.each.iter().any(|rate| rate.test == curve.test && rate.rate * sign < 0.0) {
            return None;
        }
        let pumped = rates.each.iter().filter(|rate| rate.test == curve.test);
        let stops = pumped.filter(|rate| rate.rate == 0.0 && rate.start > start);
        let falls = changes.iter().filter(|[_, change]| change * sign <= 0.0);
        let ends = falls.map(|&[time, _]| time).chain(stops.map(|rate| rate.start));
        let end = ends.fold(f64::INFINITY, f64::min);

        let values = curve.readings.iter().map(|&(time, row)| (time, readings.each[row].value));
        let values = values.filter(|&(_, value)| value.is_finite() && !is_no_data_mark(value));
        let (before, during): (Vec<_>, Vec<_>) =
            values.filter(|&(time, _)| time <= end).partition(|&(time, _)| time <= start);
        if during.len() < FEWEST_READINGS {
            return None;
        }
        let third = during.len() / 3;
        let ends = [&during[..third], &during[during.len() - third..]];
        let [early, late] = ends.map(|part| median(part.iter().map(|(_, value)| sign * value)));
        let [first, last] = ends.map(|part| median(part.iter().map(|(time, _)| time - start)));
        let bends = during.windows(3).map(|three| (three[0].1 + three[2].1) / 2.0 - three[1].1);
        Some(Self {
            early,
            late,
            span: (last / first).ln(),
            scatter: median(bends.map(f64::abs)),
            at_rest: before.last().map(|(_, value)| sign * value),
        })
    }

    fn rise(&self) -> f64 {
        self.late - self.early
    }

    fn fault(&self, curve: &Curve) -> Option<Fault> {
        let is_offset = match self.at_rest {
            Some(at_rest) => at_rest.abs() > OFFSET_SHARE * (self.late - at_rest).abs(),
            None => {
                !curve.is_pumped && self.early.abs() > MOST_SLOPES * self.rise().abs() / self.span
            }
        };
        if self.rise() > 0.0 {
            is_offset.then_some(Fault::Offset)
        } else if is_offset || self.early > self.rise().abs() {
            Some(Fault::Heads)
        } else {
            Some(Fault::WrongSign)
        }
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
}
