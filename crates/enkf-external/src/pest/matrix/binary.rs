//! The binary matrices of PEST, PEST++ and pyEMU. Each starts with three 32-bit integers.
//!
//! | form | integers | then |
//! |---|---|---|
//! | by coordinates | columns, rows, entries | (row, column, value) from 0; the names |
//! | PEST's own | -columns, -rows, entries | (place down the columns from 1, value); the names |
//! | the same, sequential | 8, -columns, -rows | each item between two copies of its length |
//! | dense | 0, -columns, -columns | the columns' names; each row's name and values |

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};

use crate::pest::lowercase;

const HEADER_BYTES: u64 = 12;
/// The widths of a column's name and of a row's: PEST's, and those of PEST++.
const SHORT_NAMES: [u64; 2] = [12, 20];
const LONG_NAMES: [u64; 2] = [200, 200];
/// Fortran writes a record's length before and after it.
const FRAME_BYTES: u64 = 4;

pub(super) struct Binary {
    file: BufReader<File>,
    layout: Layout,
}

enum Layout {
    Sparse {
        start: u64,
        entries: u64,
        has_coordinates: bool,
        frame: u64,
    },
    /// Where each row's values start.
    Dense(Vec<u64>),
}

/// The names of the rows, and of the columns.
pub(super) type Names = [Vec<String>; 2];

/// Text has no such header: its bytes are never 0 or 255 in these places, in any encoding.
pub(super) fn is_binary(start: &[u8]) -> bool {
    let (integers, _) = start.as_chunks::<4>();
    let is_small = |bytes: &[u8; 4]| bytes[3] == 0 || bytes[3] == 255;
    let is_wide_text = |bytes: &[u8; 4]| bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0;
    integers.len() >= 3 && integers[..2].iter().all(is_small) && !is_wide_text(&integers[1])
}

impl Binary {
    pub fn open(file: File) -> io::Result<(Self, Names)> {
        let len = file.metadata()?.len();
        let mut file = BufReader::with_capacity(1 << 16, file);
        file.rewind()?;
        let [first, second, third] =
            [integer(&mut file)?, integer(&mut file)?, integer(&mut file)?];
        let (layout, names) = if first == 0 && second == third {
            dense(&mut file, second.unsigned_abs(), len)?
        } else if first == 8 && second < 0 && third < 0 {
            file.seek_relative(2 * FRAME_BYTES as i64)?;
            let entries = integer(&mut file)?;
            file.seek_relative(FRAME_BYTES as i64)?;
            sparse(&mut file, [second, third, entries], FRAME_BYTES, len)?
        } else {
            sparse(&mut file, [first, second, third], 0, len)?
        };
        Ok((Self { file, layout }, names))
    }

    /// Hands over the row, column and value of each entry that is stored. The rest are 0.
    pub fn each(
        &mut self,
        [rows, columns]: [usize; 2],
        take: &mut dyn FnMut(usize, usize, f64),
    ) -> io::Result<()> {
        let file = &mut self.file;
        match self.layout {
            Layout::Dense(ref starts) => {
                for (row, &start) in starts.iter().enumerate() {
                    file.seek(SeekFrom::Start(start))?;
                    for column in 0..columns {
                        take(row, column, double(file)?);
                    }
                }
            }
            Layout::Sparse { start, entries, has_coordinates, frame } => {
                file.seek(SeekFrom::Start(start + frame))?;
                for entry in 1..=entries {
                    let first = integer(file)?;
                    let (row, column) = if has_coordinates {
                        (first, integer(file)?)
                    } else {
                        let height = rows.max(1) as i64;
                        ((first - 1) % height, (first - 1) / height)
                    };
                    if !(0..rows as i64).contains(&row) || !(0..columns as i64).contains(&column) {
                        let size = format!("{rows} rows and {columns} columns");
                        return Err(damaged(format!("entry {entry} lies outside its {size}")));
                    }
                    take(row as usize, column as usize, double(file)?);
                    file.seek_relative(2 * frame as i64)?;
                }
            }
        }
        Ok(())
    }
}

fn sparse(
    file: &mut BufReader<File>,
    [columns, rows, entries]: [i64; 3],
    frame: u64,
    len: u64,
) -> io::Result<(Layout, Names)> {
    let has_coordinates = columns > 0;
    let [columns, rows, entries] = [columns, rows, entries].map(i64::unsigned_abs);
    let start = file.stream_position()?;
    let entry_bytes = if has_coordinates { 16 } else { 12 };
    let names_start = start + entries * (entry_bytes + 2 * frame);
    let fills_the_file = |&[column, row]: &[u64; 2]| {
        names_start + columns * (column + 2 * frame) + rows * (row + 2 * frame) == len
    };
    let Some([column_width, row_width]) =
        [SHORT_NAMES, LONG_NAMES].into_iter().find(fills_the_file)
    else {
        return Err(damaged(format!(
            "its {len} bytes do not suit its header, which tells of {rows} rows, {columns} columns \
             and {entries} entries"
        )));
    };
    file.seek(SeekFrom::Start(names_start + frame))?;
    let mut names = |count: u64, width: u64| -> io::Result<Vec<String>> {
        let one = |_| {
            let name = name(file, width)?;
            file.seek_relative(2 * frame as i64).map(|()| name)
        };
        (0..count).map(one).collect()
    };
    let column_names = names(columns, column_width)?;
    let row_names = names(rows, row_width)?;
    Ok((Layout::Sparse { start, entries, has_coordinates, frame }, [row_names, column_names]))
}

fn dense(file: &mut BufReader<File>, columns: u64, len: u64) -> io::Result<(Layout, Names)> {
    if HEADER_BYTES + 4 * columns > len {
        return Err(damaged(format!("its {len} bytes cannot hold {columns} columns")));
    }
    let widths: Vec<i64> = (0..columns).map(|_| integer(file)).collect::<io::Result<_>>()?;
    let column_names = widths.iter().map(|width| name(file, width.unsigned_abs()));
    let column_names = column_names.collect::<io::Result<_>>()?;
    let mut row_names = Vec::new();
    let mut starts = Vec::new();
    while file.stream_position()? < len {
        let width = integer(file)?;
        row_names.push(name(file, width.unsigned_abs())?);
        starts.push(file.stream_position()?);
        if file.seek(SeekFrom::Current(8 * columns as i64))? > len {
            return Err(damaged(format!("it ends within row {}", starts.len())));
        }
    }
    Ok((Layout::Dense(starts), [row_names, column_names]))
}

fn damaged(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

fn integer(file: &mut impl Read) -> io::Result<i64> {
    let mut bytes = [0; 4];
    file.read_exact(&mut bytes).map(|()| i32::from_le_bytes(bytes).into())
}

fn double(file: &mut impl Read) -> io::Result<f64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes).map(|()| f64::from_le_bytes(bytes))
}

fn name(file: &mut impl Read, width: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    if (file.take(width).read_to_end(&mut bytes)? as u64) < width {
        return Err(damaged("it ends within a name".to_owned()));
    }
    bytes.retain(|&byte| byte != 0);
    Ok(lowercase(&bytes))
}

/// Writes by coordinates, or in the dense form if that is asked for or the other cannot hold it.
pub(super) fn write(
    out: &mut dyn Write,
    [rows, columns]: [&[&str]; 2],
    is_dense: bool,
    row: &dyn Fn(usize) -> Vec<f64>,
) -> io::Result<()> {
    let put = |out: &mut dyn Write, integers: &[i64]| {
        integers.iter().try_for_each(|&integer| out.write_all(&(integer as i32).to_le_bytes()))
    };
    let [height, width] = [rows.len() as i64, columns.len() as i64];
    let name_width = LONG_NAMES[0] as usize;
    let is_too_long = rows.iter().chain(columns).any(|name| name.len() > name_width);
    if is_dense || is_too_long || height * width > i32::MAX.into() {
        put(out, &[0, -width, -width])?;
        put(out, &columns.iter().map(|name| name.len() as i64).collect::<Vec<_>>())?;
        out.write_all(columns.concat().as_bytes())?;
        for (index, name) in rows.iter().enumerate() {
            put(out, &[name.len() as i64])?;
            out.write_all(name.as_bytes())?;
            row(index).iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))?;
        }
        return Ok(());
    }
    put(out, &[width, height, height * width])?;
    for index in 0..rows.len() {
        for (column, value) in (0..).zip(row(index)) {
            put(out, &[index as i64, column])?;
            out.write_all(&value.to_le_bytes())?;
        }
    }
    for name in columns.iter().chain(rows) {
        out.write_all(name.as_bytes())?;
        out.write_all(&b" ".repeat(name_width - name.len()))?;
    }
    Ok(())
}
