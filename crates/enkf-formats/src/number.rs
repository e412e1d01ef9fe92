//! Numbers as they are typed, with either decimal mark, and as Fortran prints them.

use crate::error::{Error, excerpt};

/// The decimal mark of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// Finds the mark from the `(line, text)` of a file's numbers. In `1,234` the comma may group
    /// thousands, so that needs another number, or `commas_are_usual`, to settle it.
    pub fn detect<'a>(
        numbers: impl Iterator<Item = (usize, &'a str)>,
        commas_are_usual: bool,
    ) -> Result<Self, Error> {
        let mut point = None;
        let mut comma = None;
        let mut doubtful = None;
        for entry @ (_, text) in numbers {
            if text.contains('.') && Self::Point.parse(text).is_some() {
                point = point.or(Some(entry));
            } else if text.contains(',') && Self::Comma.parse(text).is_some() {
                let is_doubtful = could_group(text, ',') && !commas_are_usual;
                let slot = if is_doubtful { &mut doubtful } else { &mut comma };
                *slot = slot.or(Some(entry));
            }
        }
        match (point, comma.or(doubtful)) {
            (_, None) => Ok(Self::Point),
            (None, Some(_)) if comma.is_some() => Ok(Self::Comma),
            (None, Some((line, text))) => Err(Error::at(
                line,
                format!(
                    "the comma in {} may be a decimal mark or group thousands: save numbers with \
                     a decimal point and no grouping, or separate the columns by semicolons",
                    excerpt(text)
                ),
            )),
            (Some((other_line, other)), Some((line, text))) => Err(Error::at(
                line,
                format!(
                    "{} has a comma, but {} on line {other_line} has a point: use one decimal \
                     mark and no grouping",
                    excerpt(text),
                    excerpt(other)
                ),
            )),
        }
    }

    /// A finite number.
    pub fn parse(self, text: &str) -> Option<f64> {
        if self == Self::Point
            && let Ok(value) = text.parse::<f64>()
        {
            return value.is_finite().then_some(value);
        }
        let mut plain = String::with_capacity(text.len() + 1);
        for (index, c) in text.char_indices() {
            match c {
                ',' if self == Self::Comma => plain.push('.'),
                '.' if self == Self::Comma => return None,
                'd' | 'D' => plain.push('e'),
                '\u{2212}' => plain.push('-'),
                // Fortran drops the letter before an exponent of three digits.
                '+' | '-'
                    if plain.contains('.')
                        && !plain.ends_with(['e', 'E'])
                        && text.len() == index + 4 =>
                {
                    plain.extend(['e', c])
                }
                _ => plain.push(c),
            }
        }
        plain.parse().ok().filter(|value: &f64| value.is_finite())
    }
}

/// Whether `mark` stands in `text` where it would if it grouped thousands.
pub(crate) fn could_group(text: &str, mark: char) -> bool {
    text.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(whole, fraction)| {
        fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
    })
}

/// A finite number with a decimal point, as typed or as Fortran prints it.
pub fn parse_number(text: &str) -> Option<f64> {
    Mark::Point.parse(text)
}

/// Whether `text` is one of the ways to write "not measured".
pub(crate) fn is_missing(text: &str) -> bool {
    ["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-"]
        .iter()
        .any(|mark| text.eq_ignore_ascii_case(mark))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings() {
        for (text, value) in [
            ("1.5D+02", 150.0),
            ("1.0-100", 1e-100),
            ("\u{2212}2", -2.0),
            ("+.5", 0.5),
            ("3.", 3.0),
        ] {
            assert_eq!(Mark::Point.parse(text), Some(value));
        }
        for text in ["inf", "1e999", "10-20", "2024-100", "1.5-2", "1,5", "5%", "1 000"] {
            assert_eq!(Mark::Point.parse(text), None, "{text}");
        }
    }
}
