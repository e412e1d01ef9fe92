//! PEST's matrix file: a line with the rows, the columns and a code; the values; then the names.

use enkf_formats::{Error, parse_number};

use super::binary::Names;
use crate::error::printable;

/// The codes: rows and columns share their names; each have their own; only a diagonal is given.
const SHARED_NAMES: i64 = 1;
const OWN_NAMES: i64 = 2;
const DIAGONAL: i64 = -1;

pub(super) struct Text {
    values: Vec<f64>,
    is_diagonal: bool,
}

/// The three numbers of the first line, if the text is such a file.
pub(super) fn header(text: &str) -> Option<[i64; 3]> {
    let words = text.trim_start().lines().next()?.split_whitespace();
    let numbers: Vec<i64> = words.map(|word| word.parse().ok()).collect::<Option<_>>()?;
    numbers.try_into().ok()
}

impl Text {
    pub fn parse(text: &str, [rows, columns, code]: [i64; 3]) -> Result<(Self, Names), Error> {
        let is_known = [SHARED_NAMES, OWN_NAMES, DIAGONAL].contains(&code);
        if !is_known || rows < 1 || columns < 1 || (code != OWN_NAMES && rows != columns) {
            let expected = "expected the rows, the columns and a code: 2, or 1 or -1 if square";
            return Err(Error::at(1, expected));
        }
        let mut values = Vec::new();
        let mut lists: Vec<Vec<String>> = Vec::new();
        let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        let mut last = 1;
        for (number, line) in lines.skip(1) {
            last = number;
            if line.starts_with('*') {
                lists.push(Vec::new());
            } else if let Some(list) = lists.last_mut() {
                list.push(line.trim_matches(['"', '\'']).to_lowercase());
            } else {
                for word in line.split([' ', '\t', ',']).filter(|word| !word.is_empty()) {
                    let wrong = || format!("expected a number, but found `{}`", printable(word));
                    values.push(parse_number(word).ok_or_else(|| Error::at(number, wrong()))?);
                }
            }
        }
        let is_diagonal = code == DIAGONAL;
        let count = if is_diagonal { rows } else { rows.saturating_mul(columns) };
        let names = [lists.first(), lists.last()].map(|list| list.cloned().unwrap_or_default());
        for (what, expected, found) in [
            ("values", count, values.len()),
            ("names of rows", rows, names[0].len()),
            ("names of columns", columns, names[1].len()),
        ] {
            if expected != found as i64 {
                let message = format!("expected {expected} {what} by here, but found {found}");
                return Err(Error::at(last, message));
            }
        }
        Ok((Self { values, is_diagonal }, names))
    }

    pub fn each(&self, columns: usize, take: &mut dyn FnMut(usize, usize, f64)) {
        for (place, &value) in self.values.iter().enumerate() {
            if self.is_diagonal {
                take(place, place, value);
            } else {
                take(place / columns, place % columns, value);
            }
        }
    }
}
