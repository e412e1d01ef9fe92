//! Arrays that may hold complex numbers.

use crate::file::check_room;
use crate::text::decode;
use crate::{Array, Error, mat, npy, text_array};

/// Each cell of a row of text ends at one of these, or at white space.
const SEPARATORS: [char; 2] = [',', ';'];

impl Array {
    /// As [`Self::parse`], with the imaginary parts beside the real ones if there are any. They may
    /// come from `.npy`, from MAT, or from text such as `1.5-2e-3j` and `1.5 - 0.002i`.
    ///
    /// # Errors
    /// As [`Self::parse`].
    pub fn parse_complex(
        bytes: &[u8],
        variable: Option<&str>,
    ) -> Result<(Self, Option<Self>), Error> {
        if mat::is_mat(bytes) {
            return mat::parse_complex(bytes, variable);
        } else if variable.is_none()
            && may_be_complex(bytes)?
            && let Some([real, imaginary]) = npy::parse_complex(bytes)?.or_else(|| in_text(bytes))
        {
            return Ok((real, Some(imaginary)));
        }
        Ok((Self::parse(bytes, variable)?, None))
    }
}

/// Spares real text the reading, and refuses complex text for which there is no memory.
fn may_be_complex(bytes: &[u8]) -> Result<bool, Error> {
    let is_npy = bytes.starts_with(b"\x93NUMPY");
    let has_unit = !is_npy && bytes.iter().any(|byte| b"ij".contains(byte));
    if has_unit {
        check_room(text_array::room_for(bytes), 2)?;
    }
    Ok(is_npy || has_unit)
}

/// `None` unless the text is rows of equally many numbers, some of them complex.
fn in_text(bytes: &[u8]) -> Option<[Array; 2]> {
    let text = decode(bytes).ok()?;
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let mut rows = Vec::new();
    let mut is_complex = false;
    for line in lines.filter(|line| !line.starts_with(['#', '%'])) {
        let line = line.replace(" + ", "+").replace(" - ", "-").replace("+-", "-");
        let cells = line.split(|c: char| c.is_whitespace() || SEPARATORS.contains(&c));
        let cells = cells.map(|cell| cell.trim_matches(['(', ')'])).filter(|cell| !cell.is_empty());
        is_complex |= cells.clone().any(|cell| cell.ends_with(['i', 'j']));
        rows.push(cells.map(number).collect::<Option<Vec<[f64; 2]>>>()?);
    }
    let columns = rows.first()?.len();
    let part = |part: usize| {
        let values = rows.iter().flatten().map(|number| number[part]);
        Array::new(vec![rows.len(), columns], values.collect())
    };
    (is_complex && rows.iter().all(|row| row.len() == columns)).then(|| [0, 1].map(part))
}

fn number(cell: &str) -> Option<[f64; 2]> {
    let Some(both) = cell.strip_suffix(['i', 'j']) else { return Some([cell.parse().ok()?, 0.0]) };
    let begins_a_part = |&(at, _): &(usize, &str)| at > 0 && !both[..at].ends_with(['e', 'E']);
    match both.rmatch_indices(['+', '-']).find(begins_a_part) {
        Some((at, _)) => Some([both[..at].parse().ok()?, both[at..].parse().ok()?]),
        None => Some([0.0, both.parse().ok()?]),
    }
}
