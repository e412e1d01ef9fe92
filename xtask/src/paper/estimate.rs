//! Means over the repeats with their standard errors, and what can be concluded from them.

use std::fmt;

/// A difference is resolved if it is more than this many of its standard errors.
const RESOLVED: f64 = 2.0;

/// Yes, no, or `None` where the repeats do not resolve it.
pub type Answer = Option<bool>;

/// No if any is no, and else unresolved if any is.
pub fn all(answers: impl IntoIterator<Item = Answer>) -> Answer {
    let answers: Vec<Answer> = answers.into_iter().collect();
    if answers.contains(&Some(false)) {
        return Some(false);
    }
    (!answers.contains(&None)).then_some(true)
}

pub fn not(answer: Answer) -> Answer {
    answer.map(|answer| !answer)
}

pub fn any(answers: impl IntoIterator<Item = Answer>) -> Answer {
    not(all(answers.into_iter().map(not)))
}

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    standard_error: f64,
}

impl Estimate {
    pub fn of(values: impl Iterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Self { mean, standard_error: (squares / (count - 1.0).max(1.0) / count).sqrt() }
    }

    pub fn exactly(mean: f64) -> Self {
        Self { mean, standard_error: 0.0 }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { mean: factor * self.mean, standard_error: factor * self.standard_error }
    }

    pub fn is_below(self, other: Self) -> Answer {
        let difference = other.mean - self.mean;
        let doubt = RESOLVED * self.standard_error.hypot(other.standard_error);
        (difference.abs() > doubt).then_some(difference > 0.0)
    }

    /// Whether the two differ by less than this `factor`.
    pub fn is_near(self, other: Self, factor: f64) -> Answer {
        all([self.is_below(other.times(factor)), other.is_below(self.times(factor))])
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = formatter.precision().unwrap_or(3);
        write!(formatter, "{:.digits$} ± {:.digits$}", self.mean, self.standard_error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_within_its_errors_is_not_resolved() {
        let estimate = Estimate::of([1.0, 2.0, 3.0, 6.0].into_iter());
        assert_eq!(format!("{estimate:.2}"), "3.00 ± 1.08");
        let answers = [0.5, 1.0, 5.0, 5.5].map(|other| estimate.is_below(Estimate::exactly(other)));
        assert_eq!(answers, [Some(false), None, None, Some(true)]);
        assert_eq!([all(answers), all(answers[1..].to_vec())], [Some(false), None]);
        assert_eq!([any(answers), any(answers[..3].to_vec())], [Some(true), None]);
    }
}
