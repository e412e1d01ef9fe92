//! Numeric arrays from MATLAB's Level 5 files, which `save -v6` and `save -v7` write.
//!
//! After a 128-byte header come elements, each a type, a byte count and data. A variable is a
//! matrix element, perhaps compressed, which holds elements for its flags, shape, name and values.

use std::io::{ErrorKind, Read};

use crate::array::Layout;
use crate::file::{BYTES_PER_GB, check_room};
use crate::{Array, Error};

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// A few megabytes of zeros can inflate to this, so it is checked before inflating.
const LARGEST_VARIABLE: usize = 1 << 31;
/// The most entries of a sparse matrix, zeros included, since it is read as a dense one.
const LARGEST_SPARSE: usize = 1 << 24;

/// The header ends with two bytes for the version and two that show the byte order.
const HEADER_BYTES: usize = 128;
/// An element's type and byte count. Elements are padded to a multiple of this too.
const TAG_BYTES: usize = 8;
/// Enough for a variable's flags, shape and name. They come first, so a variable that is not wanted
/// need not be inflated further.
const HEAD_BYTES: usize = 1024;
/// How much more than a variable's length is asked for, so that the checksum is reached.
const OVERRUN_BYTES: u64 = 16;
/// The part of a variable's flags that gives its class.
const CLASS_MASK: u32 = 0xff;

pub(crate) fn is_mat(bytes: &[u8]) -> bool {
    let mark = bytes.get(HEADER_BYTES - 4..HEADER_BYTES);
    let has_mark = matches!(mark, Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']));
    has_mark
        || bytes.starts_with(b"MATLAB 5")
        || bytes.starts_with(b"MATLAB 7")
        || bytes.starts_with(b"\x89HDF")
}

pub(crate) fn parse(bytes: &[u8], wanted: Option<&str>) -> Result<Array, Error> {
    match parse_complex(bytes, wanted)? {
        (real, None) => Ok(real),
        _ => {
            let name = wanted.unwrap_or("x");
            Err(Error::new(format!(
                "`{name}` is complex: save real({name}) or abs({name}) instead"
            )))
        }
    }
}

pub(crate) fn parse_complex(
    bytes: &[u8],
    wanted: Option<&str>,
) -> Result<(Array, Option<Array>), Error> {
    if bytes.starts_with(b"MATLAB 7.3") || bytes.starts_with(b"\x89HDF") {
        return Err(Error::new(
            "this is a MAT file of version 7.3 (HDF5), which cannot be read: load it in MATLAB \
             and save it again with save('file.mat', '-v7')",
        ));
    }
    let is_big = bytes.get(HEADER_BYTES - 2) == Some(&b'M');
    let mut file = Elements { bytes: bytes.get(HEADER_BYTES..).ok_or_else(damaged)?, is_big };
    let mut names = Vec::new();
    let mut found = None;
    while !file.bytes.is_empty() {
        let (kind, data) = file.next()?;
        let name = match kind {
            COMPRESSED => {
                let start = inflate(data, HEAD_BYTES, false)?;
                let bytes = start.get(TAG_BYTES..).ok_or_else(damaged)?;
                Elements { bytes, is_big }.head()?.name
            }
            MATRIX => Elements { bytes: data, is_big }.head()?.name,
            _ => return Err(damaged()),
        };
        if !name.is_empty() {
            if wanted.is_none_or(|wanted| wanted == name) {
                found = Some((kind, data));
            }
            names.push(name);
        }
    }
    let listed = names.join(", ");
    match (found, wanted) {
        (Some(_), None) if names.len() > 1 => Err(Error::new(format!(
            "say which variable is meant, as in file.mat:{}; the file holds {listed}",
            names[0]
        ))),
        (Some((MATRIX, data)), _) => Elements { bytes: data, is_big }.array(),
        (Some((_, data)), _) => {
            let tag = inflate(data, TAG_BYTES, false)?;
            let len = Elements { bytes: &tag, is_big }.word(4)? as usize;
            if len > LARGEST_VARIABLE {
                return Err(Error::new(format!(
                    "the variable takes {len} bytes, above the limit of 2 GiB"
                )));
            }
            let matrix = inflate(data, TAG_BYTES + len, true)?;
            let bytes = matrix.get(TAG_BYTES..).ok_or_else(damaged)?;
            Elements { bytes, is_big }.array()
        }
        (None, Some(wanted)) => {
            Err(Error::new(format!("there is no variable `{wanted}`; the file holds {listed}")))
        }
        (None, None) => Err(Error::new("this MAT file holds no variables")),
    }
}

fn damaged() -> Error {
    Error::new("this MAT file is damaged or cut short")
}

/// The first `len` bytes. With `to_end`, a little more is read, so that the checksum is reached.
fn inflate(data: &[u8], len: usize, to_end: bool) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let overrun = if to_end { OVERRUN_BYTES } else { 0 };
    let mut decoder = flate2::read::ZlibDecoder::new(data).take(len as u64 + overrun);
    decoder.read_to_end(&mut bytes).map_err(|error| match error.kind() {
        ErrorKind::OutOfMemory => Error::new(format!(
            "inflating it needs {:.1} GB of memory, which is not to be had",
            len as f64 / BYTES_PER_GB
        )),
        _ => damaged(),
    })?;
    Ok(bytes)
}

struct Head {
    flags: u32,
    shape: Vec<usize>,
    name: String,
}

struct Elements<'a> {
    bytes: &'a [u8],
    is_big: bool,
}

impl<'a> Elements<'a> {
    fn word(&self, at: usize) -> Result<u32, Error> {
        let bytes = *self.bytes.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(damaged)?;
        Ok(if self.is_big { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn next(&mut self) -> Result<(u32, &'a [u8]), Error> {
        let tag = self.word(0)?;
        // An element of up to four bytes packs its length into the type's word.
        let packed_len = tag >> 16;
        let is_small = packed_len != 0;
        let kind = tag & 0xffff;
        let start = if is_small { TAG_BYTES / 2 } else { TAG_BYTES };
        let len = if is_small { packed_len } else { self.word(4)? } as usize;
        let data = self.bytes.get(start..start + len).ok_or_else(damaged)?;
        let padding = if kind == COMPRESSED { 1 } else { TAG_BYTES };
        let end = (start + len).next_multiple_of(padding);
        self.bytes = self.bytes.get(end..).unwrap_or_default();
        Ok((kind, data))
    }

    /// The next element's numbers. Doubles are often stored in a smaller type that holds them.
    fn numbers(&mut self) -> Result<Vec<f64>, Error> {
        let (kind, data) = self.next()?;
        macro_rules! widen {
            ($type:ty) => {{
                let read =
                    if self.is_big { <$type>::from_be_bytes } else { <$type>::from_le_bytes };
                Ok(data.as_chunks().0.iter().map(|&bytes| read(bytes) as f64).collect())
            }};
        }
        match kind {
            1 => widen!(i8),
            2 => widen!(u8),
            3 => widen!(i16),
            4 => widen!(u16),
            5 => widen!(i32),
            6 => widen!(u32),
            7 => widen!(f32),
            9 => widen!(f64),
            12 => widen!(i64),
            13 => widen!(u64),
            _ => Err(damaged()),
        }
    }

    fn head(&mut self) -> Result<Head, Error> {
        const OBJECT: u32 = 17;
        let flags = *self.numbers()?.first().ok_or_else(damaged)? as u32;
        let shape = if flags & CLASS_MASK == OBJECT {
            Vec::new()
        } else {
            self.numbers()?.iter().map(|&len| len as usize).collect()
        };
        let (_, name) = self.next()?;
        Ok(Head { flags, shape, name: name.escape_ascii().to_string() })
    }

    /// The real parts, and any imaginary ones.
    fn array(mut self) -> Result<(Array, Option<Array>), Error> {
        const SPARSE: u32 = 5;
        // The numeric classes run from double to uint64.
        const DOUBLE: u32 = 6;
        const UINT64: u32 = 15;
        const COMPLEX: u32 = 0x800;
        const LOGICAL: u32 = 0x200;
        let Head { flags, shape, name } = self.head()?;
        let count = shape
            .iter()
            .try_fold(1_usize, |count, &len| count.checked_mul(len))
            .ok_or_else(damaged)?;
        let is_complex = flags & COMPLEX != 0;
        let values = match flags & CLASS_MASK {
            SPARSE if !is_complex && shape.len() == 2 && count <= LARGEST_SPARSE => {
                self.sparse(shape[0], count, flags & LOGICAL != 0).ok_or_else(damaged)?
            }
            DOUBLE..=UINT64 if count > self.bytes.len() => return Err(damaged()),
            DOUBLE..=UINT64 => check_room(count, 2).and_then(|()| self.numbers())?,
            _ => {
                return Err(Error::new(format!(
                    "`{name}` is a structure, cell array, text or large sparse matrix: save the \
                     numbers as a plain array of their own"
                )));
            }
        };
        let shaped = |values: Vec<f64>| match values.len() == count {
            true => Ok(Array {
                layout: Layout::Matlab,
                ..Array::from_column_major(shape.clone(), &values)
            }),
            false => Err(damaged()),
        };
        let imaginary = is_complex.then(|| self.numbers().and_then(shaped)).transpose()?;
        Ok((shaped(values)?, imaginary))
    }

    fn sparse(&mut self, rows: usize, count: usize, is_logical: bool) -> Option<Vec<f64>> {
        let row_of = self.numbers().ok()?;
        let starts = self.numbers().ok()?;
        // MATLAB tags a logical matrix's bytes as doubles. All that it stores are true.
        let stored = if is_logical { vec![1.0; row_of.len()] } else { self.numbers().ok()? };
        let mut values = vec![0.0; count];
        for (column, range) in values.chunks_mut(rows.max(1)).zip(starts.windows(2)) {
            for entry in range[0] as usize..range[1] as usize {
                let row = *row_of.get(entry)? as usize;
                *column.get_mut(row)? = *stored.get(entry)?;
            }
        }
        Some(values)
    }
}
