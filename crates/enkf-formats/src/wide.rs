use std::collections::HashMap;

use crate::error::{Error, excerpt};
use crate::number::Mark;
use crate::table::{DELIMITERS, HEADER_LINES, records, table_text};

/// Columns of numbers under names of the user's own, such as a parameter in each.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NamedColumns {
    /// The numbers under each name that was asked for.
    pub columns: Vec<Vec<f64>>,
    /// The line of each row, from 1.
    pub lines: Vec<usize>,
}

impl NamedColumns {
    /// Reads the columns headed by `names`, which match exactly or else in any case. The header is
    /// the first line that has them all. Other columns are passed over.
    ///
    /// # Errors
    /// If a name is missing or repeated, or a row lacks a number.
    pub fn parse(bytes: &[u8], names: &[&str]) -> Result<Self, Error> {
        let text = table_text(bytes, |text| find_header(text, names).is_some())?;
        let missing = |name: &str| format!("no column is headed {}", excerpt(name));
        let (header_line, delimiter, places) = find_header(&text, names)
            .ok_or_else(|| Error::new(missing(names.first().unwrap_or(&""))))?;
        let place = |(place, name): (&Place, &&str)| match place {
            Place::Once(column) => Ok(*column),
            Place::Twice => {
                Err(Error::at(header_line, format!("two columns are headed {}", excerpt(name))))
            }
            Place::Absent => Err(Error::at(header_line, missing(name))),
        };
        let places: Vec<usize> = places.iter().zip(names).map(place).collect::<Result<_, _>>()?;
        let mut rows = records(&text, delimiter).filter(|(line, record)| {
            let has_content = record.iter().any(|field| !field.is_empty());
            let is_data = *line > header_line && has_content && !record[0].starts_with("# ");
            *line == header_line || is_data
        });
        let width = rows.next().map_or(0, |(_, header)| header.len());
        let rows: Vec<_> = rows.collect();
        for (line, row) in &rows {
            let overflows = row.iter().skip(width).any(|field| !field.is_empty());
            if row.len() < width || overflows {
                let message =
                    format!("the header has {width} columns, but this row has {}", row.len());
                return Err(Error::at(*line, message));
            }
        }
        let field = |row: usize, place: usize| {
            let (line, record) = &rows[row];
            (*line, record.get(place).unwrap_or_default())
        };
        let all =
            places.iter().flat_map(|&place| (0..rows.len()).map(move |row| field(row, place)));
        let mark = Mark::detect(all, delimiter == b';')?;
        let column = |(&place, name): (&usize, &&str)| {
            let number = |(line, text)| {
                mark.parse(text).ok_or_else(|| {
                    let name = excerpt(name);
                    let found = excerpt(text);
                    Error::at(line, format!("expected a number under {name}, but found {found}"))
                })
            };
            (0..rows.len()).map(|row| number(field(row, place))).collect()
        };
        let columns = places.iter().zip(names).map(column).collect::<Result<_, _>>()?;
        Ok(Self { columns, lines: rows.iter().map(|(line, _)| *line).collect() })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Absent,
    Once(usize),
    Twice,
}

/// The header's line and delimiter, and where each name stands in it.
fn find_header(text: &str, names: &[&str]) -> Option<(usize, u8, Vec<Place>)> {
    let places = |line: &str, delimiter: u8| {
        let mut exact = HashMap::new();
        let mut any_case = HashMap::new();
        let (_, headings) = records(line, delimiter).next().unwrap_or_default();
        for (column, heading) in headings.iter().enumerate() {
            // We put an apostrophe before a name that a spreadsheet would take for a formula.
            let heading = heading
                .strip_prefix('\'')
                .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
                .unwrap_or(heading);
            let note = |places: &mut HashMap<String, Place>, key| {
                places
                    .entry(key)
                    .and_modify(|place| *place = Place::Twice)
                    .or_insert(Place::Once(column));
            };
            note(&mut exact, heading.to_owned());
            note(&mut any_case, heading.to_lowercase());
        }
        let place = |name: &&str| {
            let found = exact.get(*name).or(any_case.get(&name.to_lowercase()));
            found.copied().unwrap_or(Place::Absent)
        };
        names.iter().map(place).collect::<Vec<_>>()
    };
    let absent = |places: &[Place]| places.iter().filter(|&&place| place == Place::Absent).count();
    let mut nearest: Option<(usize, u8, Vec<Place>)> = None;
    for (number, line) in (1..).zip(text.lines()).take(HEADER_LINES) {
        for delimiter in DELIMITERS {
            let found = places(line, delimiter);
            if absent(&found) == 0 {
                return Some((number, delimiter, found));
            }
            let fewest = nearest.as_ref().map_or(names.len(), |(_, _, places)| absent(places));
            if absent(&found) < fewest {
                nearest = Some((number, delimiter, found));
            }
        }
    }
    nearest
}
