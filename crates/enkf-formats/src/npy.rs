use std::io::{self, Write};

use npyz::{DType, NpyFile, Order, TypeChar, WriterBuilder};

use crate::file::check_room;
use crate::{Array, Error};

pub(crate) fn parse(bytes: &[u8]) -> Result<Array, Error> {
    let damaged =
        |error: &dyn std::fmt::Display| Error::new(format!("this .npy file is damaged: {error}"));
    let mut data = bytes;
    check_header(bytes)
        .ok_or_else(|| damaged(&"its header is cut short, or is not that of a plain array"))?;
    let header = npyz::NpyHeader::from_reader(&mut data).map_err(|error| damaged(&error))?;
    let unreadable = || {
        Error::new(format!(
            "expected real numbers, but this .npy file holds {}: save it with astype(float)",
            header.dtype().descr()
        ))
    };
    let DType::Plain(kind) = header.dtype() else { return Err(unreadable()) };

    let shape: Vec<usize> = header.shape().iter().map(|&len| len as usize).collect();
    let needed =
        shape.iter().try_fold(kind.size_field() as usize, |bytes, &len| bytes.checked_mul(len));
    if needed.is_none_or(|needed| needed > data.len()) {
        return Err(damaged(&format!(
            "its header promises an array of shape {shape:?}, but only {} bytes follow",
            data.len()
        )));
    }
    let is_copied = header.order() == Order::Fortran
        || (kind.type_char(), kind.size_field()) != (TypeChar::Float, 8);
    check_room(header.len() as usize, 1 + usize::from(is_copied))?;
    let file = NpyFile::with_header(header.clone(), data);
    macro_rules! widen {
        ($type:ty) => {
            file.into_vec::<$type>()
                .map(|values| values.into_iter().map(|value| value as f64).collect())
        };
    }
    let values: io::Result<Vec<f64>> = match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 8) => file.into_vec(),
        (TypeChar::Float, 4) => widen!(f32),
        (TypeChar::Float, 2) => {
            let is_big = kind.endianness() == npyz::Endianness::Big;
            let halves = data.as_chunks().0.iter().take(header.len() as usize);
            Ok(halves
                .map(|&pair| {
                    half(if is_big { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) })
                })
                .collect())
        }
        (TypeChar::Int, 8) => widen!(i64),
        (TypeChar::Int, 4) => widen!(i32),
        (TypeChar::Int, 2) => widen!(i16),
        (TypeChar::Int, 1) => widen!(i8),
        (TypeChar::Uint, 8) => widen!(u64),
        (TypeChar::Uint, 4) => widen!(u32),
        (TypeChar::Uint, 2) => widen!(u16),
        (TypeChar::Uint, 1) => widen!(u8),
        (TypeChar::Bool, _) => {
            file.into_vec::<bool>().map(|values| values.into_iter().map(f64::from).collect())
        }
        _ => return Err(unreadable()),
    };
    let values = values.map_err(|error| damaged(&error))?;
    Ok(if header.order() == Order::Fortran {
        Array::from_column_major(shape, &values)
    } else {
        Array::new(shape, values)
    })
}

/// Keeps from `npyz` the headers on which it would allocate, recurse or overflow without limit.
fn check_header(bytes: &[u8]) -> Option<()> {
    let (start, len) = match bytes.get(6)? {
        1 => (10, usize::from(u16::from_le_bytes(*bytes.get(8..)?.first_chunk()?))),
        _ => (12, u32::from_le_bytes(*bytes.get(8..)?.first_chunk()?) as usize),
    };
    let text = std::str::from_utf8(bytes.get(start..)?.get(..len)?).ok()?;
    let shape = text.split_once("shape")?.1.split_once(')')?.0;
    let digits: usize =
        shape.split(|c: char| !c.is_ascii_digit()).map(|len| len.len().saturating_sub(1)).sum();
    let size: f64 = shape
        .split(|c: char| !c.is_ascii_digit())
        .filter_map(|len| len.parse::<f64>().ok())
        .map(|len| len.max(1.0))
        .product();
    (text.matches(['(', '[', '{']).count() <= 8 && digits < 19 && size < 1e18).then_some(())
}

/// An IEEE 754 half-precision number.
fn half(bits: u16) -> f64 {
    let exponent = i32::from(bits >> 10 & 31);
    let fraction = f64::from(bits & 1023) / 1024.0;
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// Writes `values`, the last axis varying fastest, as a `.npy` file of 64-bit floats.
///
/// # Errors
/// If writing fails, or `shape` does not match the number of values.
pub fn write_npy(mut output: impl Write, shape: &[usize], values: &[f64]) -> io::Result<()> {
    check_shape(shape, values.len())?;
    write_npy_header(&mut output, shape)?;
    write_npy_values(output, values)
}

/// As [`write_npy`], for unsigned bytes.
///
/// # Errors
/// As [`write_npy`].
pub fn write_npy_labels(mut output: impl Write, shape: &[usize], labels: &[u8]) -> io::Result<()> {
    check_shape(shape, labels.len())?;
    write_header(&mut output, "|u1", shape)?;
    output.write_all(labels)
}

/// Starts a `.npy` file of 64-bit floats, whose values follow through [`write_npy_values`].
///
/// # Errors
/// If writing fails.
pub fn write_npy_header(output: impl Write, shape: &[usize]) -> io::Result<()> {
    write_header(output, "<f8", shape)
}

/// Writes the next values of a `.npy` file.
///
/// # Errors
/// If writing fails.
pub fn write_npy_values(mut output: impl Write, values: &[f64]) -> io::Result<()> {
    values.chunks(1 << 13).try_for_each(|chunk| {
        output.write_all(
            chunk.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened(),
        )
    })
}

fn check_shape(shape: &[usize], len: usize) -> io::Result<()> {
    if shape.iter().product::<usize>() == len {
        Ok(())
    } else {
        Err(io::Error::other(format!("{len} values do not fill the shape {shape:?}")))
    }
}

fn write_header(output: impl Write, kind: &str, shape: &[usize]) -> io::Result<()> {
    let kind = kind.parse().map_err(io::Error::other)?;
    let shape = shape.iter().map(|&len| len as u64).collect::<Vec<_>>();
    npyz::WriteOptions::new_header_only()
        .dtype(DType::Plain(kind))
        .shape(&shape)
        .writer(output)
        .write_header_only()
        .map(|_| ())
}
