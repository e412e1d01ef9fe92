//! A binary mesh, spelt out as the text that it stands for, so that one reader serves both.

use std::fmt::{Display, Write};

use super::{LINE, POINT, SECOND_ORDER_LINE, SECOND_ORDER_TRIANGLE, TRIANGLE, unusable};
use crate::Error;

/// Enough of a file's start to hold the line that says whether it is binary.
const FORMAT_BYTES: usize = 64;

pub(super) fn is_binary(bytes: &[u8]) -> bool {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(FORMAT_BYTES)]);
    start.starts_with("$MeshFormat") && start.split_whitespace().nth(2) == Some("1")
}

pub(super) fn as_text(bytes: &[u8]) -> Result<String, Error> {
    let mut file = File { bytes, text: String::new(), is_big: false, has_short_sizes: false };
    file.line()?;
    let format = file.line()?;
    let version = format.split_whitespace().next().unwrap_or_default();
    file.has_short_sizes = format.ends_with(" 4");
    // The number 1 shows the byte order.
    file.is_big = match file.take()? {
        [1, 0, 0, 0] => false,
        [0, 0, 0, 1] => true,
        _ => return Err(damaged()),
    };
    file.text = format!("$MeshFormat\n{version} 0 8\n$EndMeshFormat\n");
    file.skip_to("$EndMeshFormat")?;
    while !file.bytes.trim_ascii().is_empty() {
        let section = file.line()?;
        let end = format!("$End{}", section.trim_start_matches('$'));
        let start = file.text.len();
        file.say(format_args!("{section}\n"));
        match (&*section, version) {
            ("$PhysicalNames", _) => file.names()?,
            ("$Entities", "4.1") => file.entities(false)?,
            ("$PartitionedEntities", "4.1") => file.partitioned_entities()?,
            ("$Nodes", "4.1") => file.nodes_4()?,
            ("$Elements", "4.1") => file.elements_4()?,
            ("$Nodes", "2.2" | "2.1" | "2") => file.nodes_2(false)?,
            ("$ParametricNodes", "2.2") => file.nodes_2(true)?,
            ("$Elements", "2.2" | "2.1" | "2") => file.elements_2()?,
            _ => {
                file.text.truncate(start);
                file.skip_to(&end)?;
                continue;
            }
        }
        if file.line()? != end {
            return Err(damaged());
        }
        file.say(format_args!("\n{end}\n"));
    }
    Ok(file.text)
}

fn damaged() -> Error {
    Error::new("this binary mesh is damaged or cut short")
}

fn nodes_of(kind: i64) -> Result<usize, Error> {
    match kind {
        POINT => Ok(1),
        LINE => Ok(2),
        TRIANGLE | SECOND_ORDER_LINE => Ok(3),
        SECOND_ORDER_TRIANGLE => Ok(6),
        _ => Err(Error::new(unusable(kind))),
    }
}

/// What is left to read, and the text so far. Every loop takes bytes, so no count can make it hang.
struct File<'a> {
    bytes: &'a [u8],
    text: String,
    is_big: bool,
    has_short_sizes: bool,
}

impl File<'_> {
    fn say(&mut self, value: impl Display) {
        let _ = write!(self.text, " {value}");
    }

    fn end_line(&mut self) {
        self.text.push('\n');
    }

    /// The next line of text that is not blank.
    fn line(&mut self) -> Result<String, Error> {
        let rest = self.bytes.trim_ascii_start();
        let end = rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len());
        self.bytes = rest.get(end + 1..).unwrap_or_default();
        let line = String::from_utf8_lossy(rest[..end].trim_ascii()).into_owned();
        if line.is_empty() { Err(damaged()) } else { Ok(line) }
    }

    fn skip_to(&mut self, end: &str) -> Result<(), Error> {
        let found = self.bytes.windows(end.len()).position(|window| window == end.as_bytes());
        self.bytes = &self.bytes[found.ok_or_else(damaged)? + end.len()..];
        Ok(())
    }

    /// The next bytes, the least significant first.
    fn take<const LEN: usize>(&mut self) -> Result<[u8; LEN], Error> {
        let (&(mut bytes), rest) = self.bytes.split_first_chunk().ok_or_else(damaged)?;
        self.bytes = rest;
        if self.is_big {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn unsaid_int(&mut self) -> Result<i64, Error> {
        Ok(i32::from_le_bytes(self.take()?).into())
    }

    /// Copies `count` integers to the text, and returns the last.
    fn ints(&mut self, count: usize) -> Result<i64, Error> {
        (0..count).try_fold(0, |_, _| self.unsaid_int().inspect(|value| self.say(value)))
    }

    /// As [`Self::ints`], for sizes.
    fn sizes(&mut self, count: usize) -> Result<usize, Error> {
        (0..count).try_fold(0, |_, _| {
            let value = match self.has_short_sizes {
                true => u32::from_le_bytes(self.take()?).into(),
                false => u64::from_le_bytes(self.take()?),
            };
            self.say(value);
            usize::try_from(value).map_err(|_| damaged())
        })
    }

    fn doubles(&mut self, count: usize) -> Result<(), Error> {
        (0..count).try_for_each(|_| {
            let value = f64::from_le_bytes(self.take()?);
            self.say(format_args!("{value:e}"));
            Ok(())
        })
    }

    /// A size, and that many integers.
    fn list(&mut self) -> Result<(), Error> {
        let len = self.sizes(1)?;
        self.ints(len).map(drop)
    }

    fn count_in_text(&mut self) -> Result<usize, Error> {
        let count = self.line()?.parse().map_err(|_| damaged())?;
        self.say(format_args!("{count}\n"));
        Ok(count)
    }

    fn names(&mut self) -> Result<(), Error> {
        for _ in 0..self.count_in_text()? {
            let line = self.line()?;
            self.say(format_args!("{line}\n"));
        }
        Ok(())
    }

    fn partitioned_entities(&mut self) -> Result<(), Error> {
        self.sizes(1)?;
        self.end_line();
        for _ in 0..self.sizes(1)? {
            self.end_line();
            self.ints(2)?;
        }
        self.end_line();
        self.entities(true)
    }

    fn entities(&mut self, is_partitioned: bool) -> Result<(), Error> {
        let counts = [self.sizes(1)?, self.sizes(1)?, self.sizes(1)?, self.sizes(1)?];
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                self.end_line();
                self.ints(1)?;
                if is_partitioned {
                    self.ints(2)?;
                    self.list()?;
                }
                // A point has its place and groups. The rest have a box, groups and a boundary.
                self.doubles(if dimension == 0 { 3 } else { 6 })?;
                self.list()?;
                if dimension > 0 {
                    self.list()?;
                }
            }
        }
        Ok(())
    }

    /// The line that opens nodes or elements. Returns the number of blocks.
    fn blocks(&mut self) -> Result<usize, Error> {
        let blocks = self.sizes(1)?;
        self.sizes(3).map(|_| blocks)
    }

    fn nodes_4(&mut self) -> Result<(), Error> {
        for _ in 0..self.blocks()? {
            self.end_line();
            let dimension = self.ints(1)?.clamp(0, 3) as usize;
            let is_parametric = self.ints(2)? != 0;
            let count = self.sizes(1)?;
            self.end_line();
            self.sizes(count)?;
            for _ in 0..count {
                self.end_line();
                self.doubles(3 + if is_parametric { dimension } else { 0 })?;
            }
        }
        Ok(())
    }

    fn elements_4(&mut self) -> Result<(), Error> {
        for _ in 0..self.blocks()? {
            self.end_line();
            let nodes = nodes_of(self.ints(3)?)?;
            for _ in 0..self.sizes(1)? {
                self.end_line();
                self.sizes(1 + nodes)?;
            }
        }
        Ok(())
    }

    fn nodes_2(&mut self, is_parametric: bool) -> Result<(), Error> {
        for _ in 0..self.count_in_text()? {
            self.ints(1)?;
            self.doubles(3)?;
            if is_parametric {
                let dimension = self.ints(1)?;
                self.ints(1)?;
                self.doubles(if matches!(dimension, 1 | 2) { dimension as usize } else { 0 })?;
            }
            self.end_line();
        }
        Ok(())
    }

    /// They come in blocks of one type and one number of tags.
    fn elements_2(&mut self) -> Result<(), Error> {
        let mut left = self.count_in_text()?;
        while left > 0 {
            let kind = self.unsaid_int()?;
            let count = usize::try_from(self.unsaid_int()?).map_err(|_| damaged())?;
            let tags = usize::try_from(self.unsaid_int()?).map_err(|_| damaged())?;
            left = left.checked_sub(count).ok_or_else(damaged)?;
            for _ in 0..count {
                self.ints(1)?;
                self.say(format_args!("{kind} {tags}"));
                self.ints(tags + nodes_of(kind)?)?;
                self.end_line();
            }
        }
        Ok(())
    }
}
