//! Excel workbooks. A sheet becomes text, so that it passes through the same readers as a CSV file.

use std::fmt::Write;
use std::io::{Cursor, Read};

use calamine::{Data, Dimensions, ExcelDateTime, Reader, SheetVisible, Xlsx};

use crate::array::MOST_CELLS;
use crate::error::{Error, excerpt};
use crate::file::check_room;

/// The day numbers that are written as dates. Excel's calendar ends with the year 9999, just below
/// the upper one.
const DATE_DAYS: std::ops::Range<f64> = 0.0..3e6;

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The sheet of this name in an `.xlsx` workbook, as CSV text with a line for each row.
///
/// # Errors
/// If the bytes are not such a workbook, or it has no such sheet.
pub fn sheet(bytes: &[u8], name: &str) -> Result<String, Error> {
    let mut workbook = open(bytes)?;
    let names = workbook.sheet_names();
    match names.iter().find(|sheet| sheet.to_lowercase() == name.to_lowercase()) {
        Some(name) => as_csv(&mut workbook, name),
        None => Err(Error::new(format!(
            "there is no sheet {}; there are {}",
            excerpt(name),
            quoted(&names)
        ))),
    }
}

/// The one visible sheet that holds anything, or else the one that `is_meant`.
pub(crate) fn only_sheet(bytes: &[u8], is_meant: impl Fn(&str) -> bool) -> Result<String, Error> {
    let mut workbook = open(bytes)?;
    let is_shown = |sheet: &&calamine::Sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == calamine::SheetType::WorkSheet
    };
    let names: Vec<_> = workbook
        .sheets_metadata()
        .iter()
        .filter(is_shown)
        .map(|sheet| sheet.name.clone())
        .collect();
    let mut sheets = Vec::new();
    for name in names {
        let text = as_csv(&mut workbook, &name)?;
        if !text.is_empty() {
            sheets.push((name, text));
        }
    }
    if sheets.len() > 1 && sheets.iter().any(|(_, text)| is_meant(text)) {
        sheets.retain(|(_, text)| is_meant(text));
    }
    if sheets.len() > 1 {
        let names: Vec<_> = sheets.into_iter().map(|(name, _)| name).collect();
        return Err(Error::new(format!(
            "which of the sheets {} is meant? Name it, as in file.xlsx:{}",
            quoted(&names),
            names[0]
        )));
    }
    Ok(sheets.pop().map(|(_, text)| text).unwrap_or_default())
}

fn quoted(names: &[String]) -> String {
    names.iter().map(|name| excerpt(name)).collect::<Vec<_>>().join(", ")
}

fn open(bytes: &[u8]) -> Result<Xlsx<Cursor<&[u8]>>, Error> {
    check_unpacked(bytes)?;
    Xlsx::new(Cursor::new(bytes)).map_err(|error| {
        Error::new(format!(
            "this archive is not a readable .xlsx workbook ({error}); unpack an .npz file first"
        ))
    })
}

/// Shared text and single cells are held whole as they are read, and a small archive can unpack
/// to any size. A damaged one is left for the reader to name.
fn check_unpacked(bytes: &[u8]) -> Result<(), Error> {
    /// As for any other file.
    const MOST_UNPACKED: u64 = 16_000_000_000;
    /// The memory that reading takes for each byte of XML, at the most.
    const GROWTH: u64 = 4;
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else { return Ok(()) };
    let stated = archive.decompressed_size().and_then(|size| u64::try_from(size).ok());
    let stated = stated.unwrap_or(0);
    if stated > MOST_UNPACKED {
        return Err(Error::new("it unpacks to more than the limit of 16 GB"));
    }
    let doubles = |bytes: u64| (bytes * GROWTH) as usize / size_of::<f64>();
    check_room(doubles(stated), 1)?;
    for index in 0..archive.len() {
        let Ok(part) = archive.by_index(index) else { continue };
        let size = part.size().min(MOST_UNPACKED);
        check_room(doubles(size), 1)?;
        let unpacked = std::io::copy(&mut part.take(size + 1), &mut std::io::sink());
        if unpacked.is_ok_and(|unpacked| unpacked > size) {
            return Err(Error::new("this archive unpacks to more than it states"));
        }
    }
    Ok(())
}

/// A date with its time, or else a clock time or a duration, to the millisecond.
fn moment(time: &ExcelDateTime) -> String {
    const MILLISECONDS_PER_DAY: f64 = 86_400_000.0;
    let clock = |milliseconds: u64| {
        let minutes = milliseconds / 60_000;
        let short = format!("{:02}:{:02}", minutes / 60, minutes % 60);
        match milliseconds % 60_000 {
            0 => short,
            rest => format!("{short}:{:02}.{:03}", rest / 1000, rest % 1000),
        }
    };
    if time.is_duration() || time.as_f64() < 1.0 {
        return clock((time.as_f64() * MILLISECONDS_PER_DAY).round() as u64);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let seconds = (u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second);
    format!("{year}-{month:02}-{day:02}T{}", clock(seconds * 1000 + u64::from(milli)))
}

/// A cell's row and column, and its text.
type Placed = ((u32, u32), String);

fn too_large(sheet: &str) -> Error {
    Error::new(format!(
        "the sheet {} spans more than the limit of {MOST_CELLS} cells",
        excerpt(sheet)
    ))
}

/// A small archive can hold any number of cells, so the limits are checked as they come.
fn push(cells: &mut Vec<Placed>, cell: Placed, sheet: &str) -> Result<(), Error> {
    /// The doubles' worth that a cell takes, with its copy as the list grows.
    const ROOM: usize = 20;
    if cells.len() as u64 >= MOST_CELLS {
        return Err(too_large(sheet));
    } else if cells.len() == cells.capacity() {
        check_room(cells.len(), ROOM)?;
    }
    cells.push(cell);
    Ok(())
}

/// Only the first of some merged cells holds what the user sees in all. A number is given to all of
/// them, and text to those below, since text across a row is a title.
fn fill_merged(cells: &mut Vec<Placed>, merged: &[Dimensions], sheet: &str) -> Result<(), Error> {
    let sorted = cells.len();
    for &Dimensions { start, end } in merged {
        let Ok(first) = cells[..sorted].binary_search_by_key(&start, |(position, _)| *position)
        else {
            continue;
        };
        let text = cells[first].1.clone();
        let last_column = if text.starts_with('"') { start.1 } else { end.1 };
        for row in start.0..=end.0 {
            for column in start.1..=last_column {
                push(cells, ((row, column), text.clone()), sheet)?;
            }
        }
    }
    Ok(())
}

/// Cells are read one by one, since a stray one far away would make the whole range huge.
fn as_csv(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str) -> Result<String, Error> {
    let damaged = |error| Error::new(format!("the sheet {} is damaged: {error}", excerpt(name)));
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut cells = Vec::new();
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let text = match Data::from(cell.get_value().clone()) {
            Data::Empty => continue,
            Data::Float(value) => format!("{value}"),
            // A date must not pass for the number that stands behind it.
            Data::DateTime(time) if DATE_DAYS.contains(&time.as_f64()) => moment(&time),
            other => {
                let on_one_line = other.to_string().replace(['\n', '\r'], " ");
                format!("\"{}\"", on_one_line.replace('"', "\"\""))
            }
        };
        push(&mut cells, (cell.get_position(), text), name)?;
    }
    drop(reader);
    cells.sort_by_key(|(position, _)| *position);
    let merged = workbook.merge_cells_by_sheet_name(name).map_err(damaged)?;
    fill_merged(&mut cells, &merged, name)?;
    cells.sort_by_key(|(position, _)| *position);
    cells.dedup_by_key(|(position, _)| *position);
    let columns = cells.iter().map(|((_, column), _)| *column);
    let Some((first, last)) = columns.clone().min().zip(columns.max()) else {
        return Ok(String::new());
    };
    let rows = cells.chunk_by(|((row, _), _), ((next_row, _), _)| row == next_row);
    let last_row = cells.last().map_or(0, |((row, _), _)| u64::from(*row));
    let width = u64::from(last - first) + 1;
    let filled_rows = rows.clone().count() as u64;
    if filled_rows * width + last_row > MOST_CELLS {
        return Err(too_large(name));
    }
    let mut csv = String::new();
    let mut line = 0;
    for row in rows {
        let ((number, _), _) = row[0];
        csv += &"\n".repeat((number - line) as usize);
        line = number;
        let mut place = first;
        for ((_, column), text) in row {
            let _ = write!(csv, "{}{text}", ",".repeat((column - place) as usize));
            place = *column;
        }
        // The closing comma marks the delimiter even when there is one column.
        csv += &",".repeat((last - place) as usize + 1);
    }
    Ok(csv)
}
