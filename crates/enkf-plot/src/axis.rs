//! Ranges, ticks and the numbers on them.

/// The sizes that are written without an exponent.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-4..1e8;
/// What round numbers start with.
const ROUND_DIGITS: [f64; 3] = [1.0, 2.0, 5.0];
/// The range of an axis that has nothing to show.
pub(crate) const UNIT_RANGE: [f64; 2] = [0.0, 1.0];

/// `value` to `digits` significant digits, without trailing zeros, and with an exponent only if
/// it is very large or small.
pub fn format_number(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.max(1) - 1);
    match scientific.parse::<f64>() {
        Ok(0.0) => "0".to_owned(),
        Ok(rounded) if PLAIN_SIZES.contains(&rounded.abs()) => rounded.to_string(),
        Ok(rounded) => format!("{rounded:e}"),
        Err(_) => scientific,
    }
}

/// The least and greatest finite value.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite.fold(None, |range, value| {
        let [low, high] = range.unwrap_or([value; 2]);
        Some([low.min(value), high.max(value)])
    })
}

/// A range that has some width.
pub(crate) fn widened([low, high]: [f64; 2]) -> [f64; 2] {
    /// As a share of the values. Ticks in a narrower range would all have the same label.
    const LEAST_WIDTH: f64 = 1e-11;
    /// Keeps the least width clear of underflow.
    const LEAST_SIZE: f64 = 1e-290;
    /// Smaller values count as zero.
    const TINY: f64 = 1e-300;
    /// What is added at each end, as a share of the values.
    const PADDING: f64 = 0.05;
    const PADDING_OF_ZERO: f64 = 0.5;
    let size = low.abs().max(high.abs());
    if high - low > LEAST_WIDTH * size.max(LEAST_SIZE) {
        return [low, high];
    }
    let padding = if size > TINY { PADDING * size } else { PADDING_OF_ZERO };
    [low - padding, high + padding]
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Axis {
    pub label: String,
    /// Fixed limits, or none to fit the data.
    pub range: Option<[f64; 2]>,
    pub is_log: bool,
    pub is_whole: bool,
}

/// An axis whose range is settled, after any logarithm.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    pub range: [f64; 2],
    pub is_log: bool,
    pub is_whole: bool,
}

pub(crate) struct Tick {
    pub value: f64,
    pub label: String,
}

impl Axis {
    pub fn fit(&self, values: impl Iterator<Item = f64>) -> Scale {
        /// As a share of the data's range. It keeps markers off the frame.
        const MARGIN: f64 = 0.04;
        let transform = |value: f64| if self.is_log { value.log10() } else { value };
        let range = match self.range {
            Some(range) => widened(extent(range.map(transform)).unwrap_or(UNIT_RANGE)),
            None => {
                let [low, high] = widened(extent(values.map(transform)).unwrap_or(UNIT_RANGE));
                let margin = MARGIN * (high - low);
                [low - margin, high + margin]
            }
        };
        Scale { range, is_log: self.is_log, is_whole: self.is_whole }
    }
}

impl Scale {
    /// Where `value` lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let [low, high] = self.range;
        let place = if self.is_log { value.log10() } else { value };
        (place - low) / (high - low)
    }

    /// Up to about `most` round values.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        /// Few enough to hide the rounding errors of the steps.
        const DIGITS: usize = 13;
        const MINUS_SIGN: &str = "\u{2212}";
        let values = if self.is_log {
            round_powers(self.range, most)
        } else {
            round_values(self.range, most, self.is_whole)
        };
        let label = |value| format_number(value, DIGITS).replace('-', MINUS_SIGN);
        values.into_iter().map(|value| Tick { value, label: label(value) }).collect()
    }
}

/// Round values whose logarithms lie in `range`.
fn round_powers(range: [f64; 2], most: usize) -> Vec<f64> {
    /// In decades. A shorter axis could miss all but one of 1, 2 and 5.
    const NEARLY_LINEAR: f64 = 0.9;
    /// Marking 1, 2 and 5 is worth this many ticks over the limit.
    const SPARE_TICKS: f64 = 2.0;
    let [low, high] = range;
    let decades = high - low;
    let power = |exponent| 10f64.powf(exponent);
    if decades < NEARLY_LINEAR {
        round_values(range.map(power), most, false)
    } else if decades * ROUND_DIGITS.len() as f64 <= most as f64 + SPARE_TICKS {
        (low.floor() as i32..=high.ceil() as i32)
            .flat_map(|decade| ROUND_DIGITS.map(|digit| digit * 10f64.powi(decade)))
            .filter(|value| (low..=high).contains(&value.log10()))
            .collect()
    } else {
        round_values(range, most, true).into_iter().map(power).collect()
    }
}

/// The multiples of a round step that lie in the range.
fn round_values([low, high]: [f64; 2], most: usize, is_whole: bool) -> Vec<f64> {
    /// A step may fall this far short, so that rounding does not force the next larger one.
    const NEARLY: f64 = 0.999;
    /// In steps. It keeps a tick that rounding puts just outside the range.
    const SLACK: f64 = 1e-9;
    let finest = if is_whole { 1.0 } else { 0.0 };
    let least_step = ((high - low) / most.max(1) as f64).max(finest);
    let power = 10f64.powf(least_step.log10().floor());
    let step = ROUND_DIGITS
        .into_iter()
        .map(|digit| digit * power)
        .find(|&step| step >= least_step * NEARLY)
        .unwrap_or(10.0 * power);
    let first = (low / step - SLACK).ceil();
    (0..=most + 1)
        .map(|index| (first + index as f64) * step)
        .filter(|&value| value <= high + SLACK * step)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_distinct() {
        let labels = |range, is_log| {
            let ticks = Axis { range: Some(range), is_log, ..Axis::default() }
                .fit(std::iter::empty())
                .ticks(5);
            ticks.into_iter().map(|tick| tick.label).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(labels([-0.115, 0.115], false), "\u{2212}0.1 \u{2212}0.05 0 0.05 0.1");
        assert_eq!(labels([5_432_100.0, 5_432_400.0], false), "5432100 5432200 5432300 5432400");
        assert_eq!(labels([8.0, 300.0], true), "10 20 50 100 200");
        assert_eq!(labels([0.5, 2e9], true), "1 100 10000 1000000 1e8");
        assert_eq!(labels([2.0, 2.0], false), "1.9 1.95 2 2.05 2.1");
    }
}
