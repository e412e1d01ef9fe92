//! Ranges, ticks and the numbers on them.

/// `value` to `digits` significant digits, without trailing zeros, and with an exponent only if
/// it is very large or small.
pub fn format_number(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.max(1) - 1);
    match scientific.parse::<f64>() {
        Ok(0.0) => "0".to_owned(),
        Ok(rounded) if (1e-4..1e8).contains(&rounded.abs()) => rounded.to_string(),
        Ok(rounded) => format!("{rounded:e}"),
        Err(_) => scientific,
    }
}

/// The least and greatest finite value.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    values.into_iter().filter(|value| value.is_finite()).fold(None, |range, value| {
        Some(range.map_or([value; 2], |[low, high]: [f64; 2]| [low.min(value), high.max(value)]))
    })
}

/// A range that has some width.
pub(crate) fn widened([low, high]: [f64; 2]) -> [f64; 2] {
    let size = low.abs().max(high.abs());
    let half = if size > 1e-300 { 0.05 * size } else { 0.5 };
    if high - low > 1e-11 * size.max(1e-290) { [low, high] } else { [low - half, high + half] }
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

impl Axis {
    pub fn fit(&self, values: impl Iterator<Item = f64>) -> Scale {
        let transform = |value: f64| if self.is_log { value.log10() } else { value };
        let range = match self.range {
            Some(range) => widened(extent(range.map(transform)).unwrap_or([0.0, 1.0])),
            None => {
                let [low, high] = widened(extent(values.map(transform)).unwrap_or([0.0, 1.0]));
                [low - 0.04 * (high - low), high + 0.04 * (high - low)]
            }
        };
        Scale { range, is_log: self.is_log, is_whole: self.is_whole }
    }
}

impl Scale {
    /// Where `value` lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        (if self.is_log { value.log10() } else { value } - self.range[0])
            / (self.range[1] - self.range[0])
    }

    /// Up to about `most` round values, each with its label.
    pub fn ticks(&self, most: usize) -> Vec<(f64, String)> {
        let [low, high] = self.range;
        let values: Vec<f64> = if !self.is_log {
            round_values(low, high, most, self.is_whole)
        } else if high - low < 0.9 {
            round_values(10f64.powf(low), 10f64.powf(high), most, false)
        } else if (high - low) * 3.0 <= most as f64 + 2.0 {
            let decades = low.floor() as i32..=high.ceil() as i32;
            let values =
                decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(decade)));
            values.filter(|value| (low..=high).contains(&value.log10())).collect()
        } else {
            round_values(low, high, most, true)
                .into_iter()
                .map(|decade| 10f64.powf(decade))
                .collect()
        };
        values
            .into_iter()
            .map(|value| (value, format_number(value, 13).replace('-', "\u{2212}")))
            .collect()
    }
}

fn round_values(low: f64, high: f64, most: usize, is_whole: bool) -> Vec<f64> {
    let least_step = ((high - low) / most.max(1) as f64).max(if is_whole { 1.0 } else { 0.0 });
    let power = 10f64.powf(least_step.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|digit| digit * power)
        .find(|&step| step >= least_step * 0.999)
        .unwrap_or(10.0 * power);
    let first = (low / step - 1e-9).ceil();
    (0..=most + 1)
        .map(|index| (first + index as f64) * step)
        .filter(|&value| value <= high + 1e-9 * step)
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
            ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(labels([-0.115, 0.115], false), "\u{2212}0.1 \u{2212}0.05 0 0.05 0.1");
        assert_eq!(labels([5_432_100.0, 5_432_400.0], false), "5432100 5432200 5432300 5432400");
        assert_eq!(labels([8.0, 300.0], true), "10 20 50 100 200");
        assert_eq!(labels([0.5, 2e9], true), "1 100 10000 1000000 1e8");
        assert_eq!(labels([2.0, 2.0], false), "1.9 1.95 2 2.05 2.1");
    }
}
