//! Arrays as text: plain rows, ESRI ASCII grids and GSLIB lists.

use std::fmt::Write;

use crate::array::{Array, Georeference, Layout};
use crate::error::{Error, excerpt};
use crate::file::check_room;
use crate::number::{Mark, is_missing};
use crate::text::decode;

type Line<'a> = (usize, &'a str);

/// The mark of a missing value in an ESRI grid that names none, and in those that are written here.
const NO_DATA: f64 = -9999.0;

/// How near to that mark, relative to its size, a cell counts as missing. Programs print the mark
/// in the header and in the cells to different precisions.
const NO_DATA_TOLERANCE: f64 = 1e-7;

/// Cells whose sides differ by no more than this share are square but for rounding.
const SQUARE_TOLERANCE: f64 = 1e-12;

pub(crate) fn parse(bytes: &[u8]) -> Result<Array, Error> {
    check_room(room_for(bytes), 1)?;
    let text = decode(bytes).map_err(|error| {
        Error::new(format!("{error}; arrays can be .npy, .mat, GeoTIFF, ESRI ASCII, GSLIB or text"))
    })?;
    let is_content = |(_, line): &Line<'_>| {
        !line.starts_with(['#', '%'])
            && line.contains(|c: char| !c.is_whitespace() && !",;".contains(c))
    };
    let all: Vec<Line<'_>> = (1..).zip(text.lines().map(|line| line.trim_matches(' '))).collect();
    if let Some(variables) = gslib_variables(&all) {
        if variables != 1 {
            return Err(Error::at(
                2,
                format!(
                    "this GSLIB file has {variables} variables; save the one that is meant by \
                     itself"
                ),
            ));
        }
        let body: Vec<_> = all[3..].iter().copied().filter(is_content).collect();
        let (values, _) = numbers(&body)?;
        return Ok(gslib_grid(all[1].1, values));
    }
    let lines: Vec<Line<'_>> = all.into_iter().filter(is_content).collect();
    let header_len = lines.iter().take_while(|(_, line)| is_words(line)).count();
    let (header, body) = lines.split_at(header_len);
    if header.iter().any(|(_, line)| line.to_lowercase().starts_with("ncols")) {
        return esri(header, body);
    }
    if body.is_empty() {
        multiplier(header)?;
        return Err(Error::new("the file holds no numbers"));
    }
    let factor = multiplier(header)?;
    let (mut values, lengths) = numbers(body)?;
    values.iter_mut().for_each(|value| *value *= factor);
    let is_rectangular = lengths.iter().all(|&len| len == lengths[0]);
    let shape = if is_rectangular { vec![lengths.len(), lengths[0]] } else { vec![values.len()] };
    Ok(Array { layout: Layout::Lines(lengths), ..Array::new(shape, values) })
}

/// The memory that parsing takes, in doubles: the text, three lists of its lines, and its values
/// with room to grow.
pub(crate) fn room_for(bytes: &[u8]) -> usize {
    const PER_LINE: usize = 12;
    const PER_VALUE: usize = 3;
    let count = |marks: &[u8]| bytes.iter().filter(|byte| marks.contains(byte)).count();
    let lines = count(b"\n").max(count(b"\r"));
    let is_end = |pair: &&[u8]| pair[0].is_ascii_digit() && b" ,;\t\r\n".contains(&pair[1]);
    bytes.len() / 4 + PER_LINE * lines + PER_VALUE * bytes.windows(2).filter(is_end).count()
}

/// The factor in MODFLOW's control line, if that is among the `titles`.
fn multiplier(titles: &[Line<'_>]) -> Result<f64, Error> {
    let mut factor = 1.0;
    for &(number, line) in titles {
        let lower = line.to_lowercase();
        let words: Vec<&str> =
            lower.split([' ', '\t', ',', '=', ':']).filter(|word| !word.is_empty()).collect();
        let value = |word: &&str| Mark::Point.parse(word.split('(').next().unwrap_or_default());
        let is_scale = |word: &&str| ["factor", "multiplier", "cnstnt"].contains(word);
        let named =
            words.iter().position(is_scale).and_then(|at| words.get(at + 1)).and_then(value);
        let refuse = |problem: &str| Err(Error::at(number, format!("{} {problem}", excerpt(line))));
        match words[..] {
            // MODFLOW takes a factor of 0 for none.
            ["internal", ..] => {
                let stated = named.or_else(|| words.get(1).and_then(value));
                factor = stated.filter(|&stated| stated != 0.0).unwrap_or(1.0);
            }
            ["constant", each, ..] if value(&each).is_some() => {
                return refuse("is one value for all cells: give that number in the problem file");
            }
            ["open/close", ..] => return refuse("points to another file: give that one"),
            _ if named.is_some_and(|named| named != 1.0) => {
                return refuse(
                    "looks like a multiplier: apply it to the values, and remove the line",
                );
            }
            _ => {}
        }
    }
    Ok(factor)
}

/// Whether a line starts with a word, as a title or a heading does.
fn is_words(line: &str) -> bool {
    let first =
        line.trim_start_matches('"').split([' ', '\t', ',', ';', '"']).next().unwrap_or_default();
    first.starts_with(char::is_alphabetic)
        && !is_missing(first)
        && !first.to_lowercase().starts_with("inf")
}

/// A GSLIB file has a title, the number of variables, and a line naming each.
fn gslib_variables(lines: &[Line<'_>]) -> Option<usize> {
    let variables: usize = lines.get(1)?.1.split_whitespace().next()?.parse().ok()?;
    let names = lines[2..].get(..variables)?;
    let are_named = names.iter().all(|(_, line)| is_words(line));
    (variables > 0 && are_named).then_some(variables)
}

/// The line that counts the variables may go on with the cells along x, y and z.
fn gslib_grid(counts: &str, values: Vec<f64>) -> Array {
    let cells = counts.split_whitespace().skip(1).take(3).map_while(|count| count.parse().ok());
    match cells.filter(|&count: &usize| count > 1).collect::<Vec<_>>()[..] {
        [columns, rows] if columns.checked_mul(rows) == Some(values.len()) => {
            let from_north = values.rchunks(columns).flatten().copied().collect();
            Array::new(vec![rows, columns], from_north)
        }
        _ => Array { layout: Layout::FromSouth, ..Array::new(vec![values.len()], values) },
    }
}

/// Whether `delimiter` cuts the lines into a rectangle of cells, so that blanks are missing values.
/// A column that is blank throughout shows that it pads or ends the lines instead.
fn makes_cells(lines: &[Line<'_>], delimiter: char) -> bool {
    let width = lines.first().map_or(0, |(_, line)| line.split(delimiter).count());
    let mut is_used = vec![false; width];
    let is_rectangle = lines.iter().all(|(_, line)| {
        let cells = line.split(delimiter).map(str::trim);
        for (used, cell) in is_used.iter_mut().zip(cells.clone()) {
            *used |= !cell.is_empty();
        }
        cells.clone().count() == width && !cells.into_iter().any(|cell| cell.contains(' '))
    });
    is_rectangle && !is_used.contains(&false)
}

/// All the values, and how many stand on each line.
fn numbers(lines: &[Line<'_>]) -> Result<(Vec<f64>, Vec<usize>), Error> {
    let any = |wanted: char| lines.iter().any(|(_, line)| line.contains(wanted));
    // In "1,5 2,5" the commas are decimal marks; in "1,5" and "1, 5" they separate.
    let spaced =
        |(_, line): &Line<'_>| line.split(',').any(|field| field.trim().contains([' ', '\t']));
    let delimiter = if any(';') {
        Some(';')
    } else if any(',') && !lines.iter().any(spaced) {
        Some(',')
    } else {
        (any('\t') && makes_cells(lines, '\t')).then_some('\t')
    };
    let has_cells = delimiter.is_some_and(|delimiter| makes_cells(lines, delimiter));
    let fields = |line| -> Vec<&str> {
        let fields: Vec<&str> = match delimiter {
            Some(delimiter) if has_cells => str::split(line, delimiter).collect(),
            Some(delimiter) => {
                str::strip_suffix(line, delimiter).unwrap_or(line).split(delimiter).collect()
            }
            None => str::split_whitespace(line).collect(),
        };
        fields.into_iter().map(|field| field.trim().trim_matches('"')).collect()
    };
    let all_fields = lines
        .iter()
        .flat_map(|&(number, line)| fields(line).into_iter().map(move |field| (number, field)));
    let mark = if delimiter == Some(',') || !any(',') {
        Mark::Point
    } else {
        Mark::detect(all_fields, delimiter == Some(';'))?
    };

    let mut values = Vec::new();
    let mut lengths = Vec::new();
    for &(number, line) in lines {
        let fields = fields(line);
        lengths.push(fields.len());
        for (place, field) in (1..).zip(fields) {
            let value = mark.parse(field).or(is_missing(field).then_some(f64::NAN));
            let Some(value) = value else {
                let found = excerpt(field);
                let message = format!("expected a number as value {place}, but found {found}");
                return Err(Error::at(number, message));
            };
            values.push(value);
        }
    }
    Ok((values, lengths))
}

fn esri(header: &[Line<'_>], body: &[Line<'_>]) -> Result<Array, Error> {
    let entry = |key: &str| {
        header.iter().find_map(|&(number, line)| {
            let (name, text) =
                line.split_once([' ', '\t']).filter(|(name, _)| name.eq_ignore_ascii_case(key))?;
            let text = text.trim();
            let value = Mark::Point.parse(&text.replace(',', "."));
            let value = value.or(is_missing(text).then_some(f64::NAN));
            Some(value.ok_or_else(|| {
                let message =
                    format!("expected a number after {name}, but found {}", excerpt(text));
                Error::at(number, message)
            }))
        })
    };
    let required = |keys: &[&str]| {
        keys.iter().find_map(|key| entry(key)).unwrap_or_else(|| {
            Err(Error::new(format!("this ESRI ASCII grid has no {} line", keys[0])))
        })
    };
    let columns = required(&["ncols"])?;
    let rows = required(&["nrows"])?;
    let spacing = [required(&["cellsize", "dx"])?, required(&["cellsize", "dy"])?];
    let corner = |axis: usize, corner: &str, centre: &str| match entry(centre) {
        Some(centre) => centre.map(|centre| centre - spacing[axis] / 2.0),
        None => required(&[corner]),
    };
    let origin = [corner(0, "xllcorner", "xllcenter")?, corner(1, "yllcorner", "yllcenter")?];
    let no_data = entry("nodata_value").transpose()?.unwrap_or(NO_DATA);

    let (mut values, _) = numbers(body)?;
    let are_whole = columns.fract() == 0.0 && rows.fract() == 0.0;
    if !are_whole || rows < 1.0 || columns * rows != values.len() as f64 {
        return Err(Error::new(format!(
            "the header promises {rows} rows of {columns} values, but {} values follow",
            values.len()
        )));
    }
    for value in &mut values {
        if (*value - no_data).abs() <= NO_DATA_TOLERANCE * no_data.abs() {
            *value = f64::NAN;
        }
    }
    Ok(Array {
        georeference: Some(Georeference { origin, spacing }),
        ..Array::new(vec![rows as usize, columns as usize], values)
    })
}

/// An ESRI ASCII grid of `values`, row by row from the north, to seven digits. NaN becomes NODATA.
/// Cells that are not square are written with `dx` and `dy`, which GDAL and QGIS read.
pub fn write_esri_ascii(
    origin: [f64; 2],
    spacing: [f64; 2],
    columns: usize,
    values: &[f64],
) -> String {
    let [x, y] = origin;
    let [dx, dy] = spacing;
    let size = if (dx - dy).abs() <= SQUARE_TOLERANCE * dx {
        format!("cellsize {dx}")
    } else {
        format!("dx {dx}\ndy {dy}")
    };
    let rows = values.chunks(columns.max(1));
    let mut text = format!(
        "ncols {columns}\n\
         nrows {}\n\
         xllcorner {x}\n\
         yllcorner {y}\n\
         {size}\n\
         NODATA_value {NO_DATA}\n",
        rows.len()
    );
    for row in rows {
        for value in row {
            let _ = if value.is_finite() {
                write!(text, "{:?} ", *value as f32)
            } else {
                write!(text, "{NO_DATA} ")
            };
        }
        text.pop();
        text.push('\n');
    }
    text
}
