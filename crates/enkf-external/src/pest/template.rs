use enkf_formats::Error;
use enkf_traits::Failure;

use super::{delimiter, lowercase, plain_bytes};

/// The most characters that a double needs to read back exactly, and so the most digits tried.
const LONGEST_SPELLING: usize = 24;

/// A spelling with this relative error has lost even the first digit, as by rounding to zero.
const USELESS_ERROR: f64 = 0.5;

/// A place in a template where a parameter's value goes.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// The parameter, in lower case.
    pub name: String,
    /// Its line in the template, from 1.
    pub line: usize,
    /// Its width, delimiters included.
    pub width: usize,
    start: usize,
}

/// How numbers are written in fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spelling {
    /// `tpl_force_decimal`: with no exponent.
    pub is_decimal: bool,
    /// `fill_tpl_zeros`: with zeros in front, in place of blanks.
    pub fills_with_zeros: bool,
}

/// A model's input file with fields in place of its parameters. All else passes byte for byte.
#[derive(Clone, Debug)]
pub struct Template {
    body: Vec<u8>,
    fields: Vec<Field>,
}

impl Template {
    /// Reads a template.
    ///
    /// # Errors
    /// If the first line is not `ptf` and a delimiter, or a field is empty or not closed.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let bytes = plain_bytes(bytes)?;
        let mark = delimiter(&bytes, ["ptf", "jtf"])?;
        let mut body = Vec::new();
        let mut fields = Vec::new();
        for (line, text) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')).skip(1) {
            let marks: Vec<usize> = (0..text.len()).filter(|&at| text[at] == mark).collect();
            let (pairs, unpaired) = marks.as_chunks();
            if !unpaired.is_empty() {
                let message = format!("a `{}` opens a field that is not closed", char::from(mark));
                return Err(Error::at(line, message));
            }
            for &[first, last] in pairs {
                let name = lowercase(&text[first + 1..last]);
                if name.is_empty() {
                    let message = format!("the field in column {} names no parameter", first + 1);
                    return Err(Error::at(line, message));
                }
                fields.push(Field {
                    name,
                    line,
                    width: last - first + 1,
                    start: body.len() + first,
                });
            }
            body.extend(text);
        }
        Ok(Self { body, fields })
    }

    /// Its fields, in order.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The model's file. Each field gets a finite value, and the most characters that it may take.
    ///
    /// # Errors
    /// If not even one digit of a value fits.
    pub fn fill(
        &self,
        values: impl Iterator<Item = (f64, usize)>,
        spelling: Spelling,
    ) -> Result<Vec<u8>, Failure> {
        let mut bytes = self.body.clone();
        for (Field { name, width, start, .. }, (value, most)) in self.fields.iter().zip(values) {
            let most = most.min(*width);
            let number =
                if spelling.is_decimal { decimal(value, most) } else { spell(value, most) };
            let number = number.or_else(|| whole(value, most)).ok_or_else(|| {
                Failure::new(format!(
                    "`{name}` = {value:e} does not fit in a template field {most} wide"
                ))
            })?;
            let (sign, digits) = number.split_at(usize::from(number.starts_with('-')));
            let text = match spelling.fills_with_zeros {
                true => format!("{sign}{}{digits}", "0".repeat(width - number.len())),
                false => " ".repeat(width - number.len()) + &number,
            };
            bytes[*start..][..*width].copy_from_slice(text.as_bytes());
        }
        Ok(bytes)
    }
}

/// With no exponent, and as many digits as fit.
fn decimal(value: f64, width: usize) -> Option<String> {
    let exact = format!("{value}");
    let exact = if exact.contains('.') { exact } else { exact + ".0" };
    let rounded = (1..width.min(exact.len())).rev().map(|digits| format!("{value:.digits$}"));
    [exact].into_iter().chain(rounded).find(|text| text.len() <= width)
}

/// The last resort, in a field with no room for a point.
fn whole(value: f64, width: usize) -> Option<String> {
    Some(format!("{value:.0}")).filter(|text| value.abs() >= 1.0 && text.len() <= width)
}

/// The closest spelling in `width` characters. It has a point, without which Fortran's fixed
/// formats would put one in.
fn spell(value: f64, width: usize) -> Option<String> {
    let pointed = |text: String| match text.find('e').unwrap_or(text.len()) {
        _ if text.contains('.') => text,
        at => format!("{}.{}", &text[..at], &text[at..]),
    };
    let fitting = |text: String| Some(pointed(text)).filter(|text| text.len() <= width);
    fitting(format!("{value:?}")).or_else(|| fitting(format!("{value:e}"))).or_else(|| {
        let digits = || (0..width.min(LONGEST_SPELLING)).rev();
        let decimal = digits().find_map(|digits| {
            let text = format!("{value:.digits$}");
            let bare = (value.abs() < 1.0 && digits > 0).then(|| text.replacen("0.", ".", 1));
            fitting(text).or_else(|| fitting(bare?))
        });
        let scientific = digits().find_map(|digits| fitting(format!("{value:.digits$e}")));
        let error = |text: &String| {
            text.parse().map_or(f64::INFINITY, |read: f64| (read / value - 1.0).abs())
        };
        decimal
            .into_iter()
            .chain(scientific)
            .filter(|text| error(text) < USELESS_ERROR)
            .min_by(|a, b| error(a).total_cmp(&error(b)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_takes_as_many_digits_as_fit() {
        for (value, width, expected) in [
            (12345.678, 8, Some("12345.68")),
            (12345.678, 5, Some("1.2e4")),
            (-0.123456789, 8, Some("-.123457")),
            (1.23456789e-7, 8, Some("1.235e-7")),
            (9.9999999, 4, Some("10.0")),
            (1e22, 30, Some("1.e22")),
            (3.0, 30, Some("3.0")),
            (0.0, 3, Some("0.0")),
            (1e-9, 4, None),
        ] {
            assert_eq!(spell(value, width).as_deref(), expected);
        }
    }

    #[test]
    fn a_wide_field_keeps_every_bit() {
        let normals = enkf_traits::Draws::new(1, "test").normals(4000);
        for value in normals.chunks(2).map(|pair| pair[0] * 10f64.powf(60.0 * pair[1])) {
            assert_eq!(spell(value, 24).unwrap().parse::<f64>().unwrap(), value);
        }
    }

    #[test]
    fn everything_else_passes_unchanged() {
        let template = Template::parse(b"PTF $\r\n\xb5 $ K1  $,$k1$\r\nend").unwrap();
        assert_eq!(template.fields()[0].name, "k1");
        assert_eq!(
            template.fill([(1.2345, 4); 2].into_iter(), Spelling::default()).unwrap(),
            b"\xb5    1.23,1.23\r\nend"
        );
        assert_eq!(Template::parse(b"ptf $\n\n$a$ $b\n").unwrap_err().line, Some(3));
    }
}
