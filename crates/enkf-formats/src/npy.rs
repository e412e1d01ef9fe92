//! NumPy's `.npy` files: a Python dictionary that describes an array, and then its values.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};

use crate::file::check_room;
use crate::{Array, Error};

const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) fn parse(bytes: &[u8]) -> Result<Array, Error> {
    let (text, data) = split(bytes)?;
    array(Header::parse(&text).ok_or_else(bad_header)?, data)
}

/// The real and the imaginary parts. `None` if it is no `.npy` file of complex numbers.
pub(crate) fn parse_complex(bytes: &[u8]) -> Result<Option<[Array; 2]>, Error> {
    let Ok((text, data)) = split(bytes) else { return Ok(None) };
    let Some(Header { kind, is_column_major, shape }) = Header::parse(&text) else {
        return Ok(None);
    };
    let of_parts = kind.replace("c8", "f4").replace("c16", "f8");
    if of_parts == kind {
        return Ok(None);
    }
    // The two parts lie side by side, as if along one more axis.
    let both =
        Header { kind: &of_parts, is_column_major: false, shape: [&shape[..], &[2]].concat() };
    let both = array(both, data)?.into_values();
    Ok(Some([0, 1].map(|part| {
        let values: Vec<f64> = both.iter().skip(part).step_by(2).copied().collect();
        match is_column_major {
            true => Array::from_column_major(shape.clone(), &values),
            false => Array::new(shape.clone(), values),
        }
    })))
}

fn array(Header { kind, is_column_major, shape }: Header<'_>, data: &[u8]) -> Result<Array, Error> {
    let (size, decode) = decoder(kind).ok_or_else(|| {
        Error::new(format!(
            "expected real numbers, but this .npy file holds {kind}: save it with astype(float)"
        ))
    })?;
    let needed = shape.iter().try_fold(size, |bytes, &len| bytes.checked_mul(len));
    let data = needed.and_then(|needed| data.get(..needed)).ok_or_else(|| {
        damaged(format_args!(
            "its header promises an array of shape {shape:?}, but only {} bytes follow",
            data.len()
        ))
    })?;
    let copies = if is_column_major { 2 } else { 1 };
    check_room(data.len() / size, copies)?;
    let values = decode(data)?;
    Ok(if is_column_major {
        Array::from_column_major(shape, &values)
    } else {
        Array::new(shape, values)
    })
}

fn damaged(reason: impl Display) -> Error {
    Error::new(format!("this .npy file is damaged: {reason}"))
}

fn bad_header() -> Error {
    damaged("its header is cut short, or is not that of a plain array")
}

/// The text of the header, and the bytes that follow it.
fn split(bytes: &[u8]) -> Result<(Cow<'_, str>, &[u8]), Error> {
    let (version, rest) =
        bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or_else(bad_header)?;
    // The header's length comes first, in two bytes or in four.
    let parts = match *version {
        [1, 0] => rest
            .split_first_chunk()
            .and_then(|(len, rest)| rest.split_at_checked(u16::from_le_bytes(*len).into())),
        [2 | 3, 0] => rest
            .split_first_chunk()
            .and_then(|(len, rest)| rest.split_at_checked(u32::from_le_bytes(*len) as usize)),
        [major, minor] => {
            return Err(damaged(format_args!("unsupported version: ({major}, {minor})")));
        }
    };
    let (text, data) = parts.ok_or_else(bad_header)?;
    Ok((String::from_utf8_lossy(text), data))
}

struct Header<'a> {
    /// The type of the values, as Python writes it: `'<f8'`, or a list of fields.
    kind: &'a str,
    is_column_major: bool,
    shape: Vec<usize>,
}

impl<'a> Header<'a> {
    /// Reads the likes of `{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }`.
    fn parse(text: &'a str) -> Option<Self> {
        let entries = items(text.trim().strip_prefix('{')?.strip_suffix('}')?)?;
        let value_of = |name| {
            let mut pairs = entries.iter().filter_map(|entry| entry.split_once(':'));
            let (_, value) = pairs.rfind(|(key, _)| unquoted(key.trim()) == Some(name))?;
            Some(value.trim())
        };
        let is_column_major = match value_of("fortran_order")? {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        let shape = parse_shape(value_of("shape")?)?;
        Some(Self { kind: value_of("descr")?, is_column_major, shape })
    }
}

fn parse_shape(tuple: &str) -> Option<Vec<usize>> {
    let lengths = items(tuple.strip_prefix(['(', '['])?.strip_suffix([')', ']'])?)?;
    let shape: Vec<usize> = lengths.iter().map(|len| len.parse().ok()).collect::<Option<_>>()?;
    // An empty axis must not hide others whose product overflows.
    shape.iter().try_fold(1usize, |product, &len| product.checked_mul(len.max(1)))?;
    Some(shape)
}

/// Splits `list` at the commas that are outside all quotes and brackets.
fn items(list: &str) -> Option<Vec<&str>> {
    let mut items = Vec::new();
    let mut start = 0;
    let mut depth = 0usize;
    let mut open_quote = None;
    for (at, character) in list.char_indices() {
        match character {
            _ if open_quote == Some(character) => open_quote = None,
            _ if open_quote.is_some() => {}
            '\'' | '"' => open_quote = Some(character),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.checked_sub(1)?,
            ',' if depth == 0 => {
                items.push(list[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    // Python allows a comma after the last item.
    items.extend(Some(list[start..].trim()).filter(|last| !last.is_empty()));
    (depth == 0 && open_quote.is_none()).then_some(items)
}

fn unquoted(text: &str) -> Option<&str> {
    ['\'', '"'].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote))
}

type Decode = fn(&[u8]) -> Result<Vec<f64>, Error>;

/// The size of one value of this kind, and how to read such values, if they are real numbers.
fn decoder(kind: &str) -> Option<(usize, Decode)> {
    let (order, code) = unquoted(kind)?.split_at_checked(1)?;
    macro_rules! numbers {
        ($type:ty) => {
            numbers!($type, |number| number as f64)
        };
        ($type:ty, $widen:expr) => {{
            let size = size_of::<$type>();
            let decode: Decode = match order {
                ">" => |data| Ok(each(data, |bytes| $widen(<$type>::from_be_bytes(bytes)))),
                // A bar means that there is no order to state.
                _ if order == "<" || (order == "|" && size == 1) => {
                    |data| Ok(each(data, |bytes| $widen(<$type>::from_le_bytes(bytes))))
                }
                _ => return None,
            };
            Some((size, decode))
        }};
    }
    match code {
        "f8" => numbers!(f64, std::convert::identity),
        "f4" => numbers!(f32),
        "f2" => numbers!(u16, half),
        "i8" => numbers!(i64),
        "i4" => numbers!(i32),
        "i2" => numbers!(i16),
        "i1" => numbers!(i8),
        "u8" => numbers!(u64),
        "u4" => numbers!(u32),
        "u2" => numbers!(u16),
        "u1" => numbers!(u8),
        "b1" => Some((1, booleans)),
        _ => None,
    }
}

fn each<const SIZE: usize>(data: &[u8], value_of: impl Fn([u8; SIZE]) -> f64) -> Vec<f64> {
    let (values, _) = data.as_chunks();
    values.iter().map(|&bytes| value_of(bytes)).collect()
}

fn booleans(data: &[u8]) -> Result<Vec<f64>, Error> {
    match data.iter().find(|&&byte| byte > 1) {
        Some(byte) => Err(damaged(format_args!("invalid value for bool: {byte}"))),
        None => Ok(data.iter().copied().map(f64::from).collect()),
    }
}

/// An IEEE 754 half-precision number.
fn half(bits: u16) -> f64 {
    const FRACTION_BITS: u32 = 10;
    const FRACTION_STEPS: u16 = 1 << FRACTION_BITS;
    /// The five bits of the exponent. All are set in infinities and NaN.
    const EXPONENT_MASK: i32 = 0b11111;
    const BIAS: i32 = 15;
    const SIGN: u16 = 1 << 15;
    let exponent = i32::from(bits >> FRACTION_BITS) & EXPONENT_MASK;
    let fraction = f64::from(bits % FRACTION_STEPS) / f64::from(FRACTION_STEPS);
    let size = match exponent {
        0 => fraction * 2f64.powi(1 - BIAS),
        EXPONENT_MASK if fraction == 0.0 => f64::INFINITY,
        EXPONENT_MASK => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - BIAS),
    };
    if bits & SIGN == 0 { size } else { -size }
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

/// Starts a `.npy` file of 32-bit floats, whose little-endian bytes follow.
///
/// # Errors
/// If writing fails.
pub fn write_npy_header_of_singles(output: impl Write, shape: &[usize]) -> io::Result<()> {
    write_header(output, "<f4", shape)
}

/// Writes the next values of a `.npy` file.
///
/// # Errors
/// If writing fails.
pub fn write_npy_values(mut output: impl Write, values: &[f64]) -> io::Result<()> {
    /// 64 kB: few writes, and no second copy of a large array.
    const VALUES_PER_WRITE: usize = 1 << 13;
    values.chunks(VALUES_PER_WRITE).try_for_each(|chunk| {
        let bytes: Vec<_> = chunk.iter().map(|value| value.to_le_bytes()).collect();
        output.write_all(bytes.as_flattened())
    })
}

fn check_shape(shape: &[usize], len: usize) -> io::Result<()> {
    if shape.iter().product::<usize>() == len {
        Ok(())
    } else {
        Err(io::Error::other(format!("{len} values do not fill the shape {shape:?}")))
    }
}

fn write_header(mut output: impl Write, kind: &str, shape: &[usize]) -> io::Result<()> {
    const VERSION: [u8; 2] = [1, 0];
    /// The format has the values start at a multiple of this, so that they can be mapped.
    const ALIGNMENT: usize = 64;
    let lengths: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let mut text = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({lengths}), }}");
    let unpadded = MAGIC.len() + VERSION.len() + size_of::<u16>() + text.len() + "\n".len();
    text += &" ".repeat(unpadded.next_multiple_of(ALIGNMENT) - unpadded);
    text.push('\n');
    let len = u16::try_from(text.len()).map_err(io::Error::other)?;
    output.write_all(&[MAGIC, &VERSION, &len.to_le_bytes(), text.as_bytes()].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file of version 2, whose header's length takes four bytes.
    fn file(header: &str, data: &[u8]) -> Vec<u8> {
        let len = (header.len() as u32).to_le_bytes();
        [MAGIC, &[2, 0], &len, header.as_bytes(), data].concat()
    }

    fn read(kind: &str, shape: &str, data: &[u8]) -> Result<Array, Error> {
        let header = format!("{{'descr': {kind}, 'fortran_order': False, 'shape': {shape}}}\n");
        parse(&file(&header, data))
    }

    #[test]
    fn each_kind_of_real_number_is_read() {
        let cases: [(&str, &[u8], f64); 8] = [
            ("'>f8'", &1.5f64.to_be_bytes(), 1.5),
            ("'<f4'", &1.5f32.to_le_bytes(), 1.5),
            ("'>f2'", &[0xbe, 0], -1.5),
            ("'<i8'", &(-3i64).to_le_bytes(), -3.0),
            ("'>u4'", &u32::MAX.to_be_bytes(), f64::from(u32::MAX)),
            ("'|i1'", &[0xff], -1.0),
            ("'|u1'", &[0xff], 255.0),
            ("'|b1'", &[1], 1.0),
        ];
        for (kind, data, value) in cases {
            assert_eq!(read(kind, "(1,)", data).unwrap().values(), [value], "{kind}");
        }
    }

    #[test]
    fn a_header_may_be_spelt_as_python_allows() {
        let header = r#"{ "shape" : [2,1], "fortran_order":False,"descr":"|u1" }"#;
        assert_eq!(parse(&file(header, &[7, 8])).unwrap().shape(), [2, 1]);
        assert_eq!(read("'|u1'", "()", &[7]).unwrap().values(), [7.0]);
    }

    #[test]
    fn other_values_are_named() {
        for kind in ["'<c16'", "'|O'", "'<U3'", "[('a,)', '<f8'), ('b', '<i4', (2,))]"] {
            let message = read(kind, "(1,)", &[0; 16]).unwrap_err().message;
            assert!(message.contains(&format!("holds {kind}: save it")), "{message}");
        }
    }

    #[test]
    fn impossible_shapes_are_refused() {
        for shape in ["(-1,)", "(1,,1)", "(1.5,)", "((1,)", "1", "(0, 9999999999, 9999999999)"] {
            assert_eq!(read("'|u1'", shape, &[0]).unwrap_err().message, bad_header().message);
        }
    }

    #[test]
    fn written_values_start_at_a_multiple_of_64() {
        for axes in 0..70 {
            let shape = vec![1; axes];
            let mut bytes = Vec::new();
            write_npy_labels(&mut bytes, &shape, &[7]).unwrap();
            assert_eq!(bytes.len() % 64, 1);
            assert!(bytes.ends_with(b"\n\x07"));
            assert_eq!(parse(&bytes).unwrap().shape(), shape);
        }
    }
}
