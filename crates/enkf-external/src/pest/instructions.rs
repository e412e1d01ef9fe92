use enkf_formats::Error;

use super::{delimiter, lowercase, plain_bytes};
use crate::error::printable;

#[derive(Clone, Debug)]
enum Step {
    Advance(usize),
    Marker(Vec<u8>),
    Whitespace,
    Tab(usize),
    /// With no name, the number is passed over.
    Read(Option<String>, Extent),
}

/// Where a number is. Columns count from 1, and include both ends.
#[derive(Clone, Copy, Debug)]
enum Extent {
    Fixed([usize; 2]),
    SemiFixed([usize; 2]),
    Next,
}

/// Directions for finding numbers in a model's output file.
#[derive(Clone, Debug)]
pub struct Instructions {
    /// Each instruction line with its continuations, and its number.
    lines: Vec<(usize, Vec<Step>)>,
    blanks: Vec<u8>,
    /// Whether `w` stops at a comma, and a marker after a line advance must be on that line.
    is_first_edition: bool,
}

impl Instructions {
    /// Reads an instruction file. As in PEST++, any `delimiters` count as blanks, and a comma
    /// ends a number.
    ///
    /// # Errors
    /// If the first line is not `pif` and a delimiter, or an instruction is not understood.
    pub fn parse(bytes: &[u8], delimiters: &str) -> Result<Self, Error> {
        let bytes = plain_bytes(bytes)?;
        let mark = delimiter(&bytes, ["pif", "jif"])?;
        let mut lines: Vec<(usize, Vec<Step>)> = Vec::new();
        let texts = bytes.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        for (line, text) in (1..).zip(texts).skip(1) {
            let continued = text.strip_prefix(b"&").filter(|_| mark != b'&');
            let steps =
                steps(continued.unwrap_or(text), mark).map_err(|why| Error::at(line, why))?;
            match (steps.first(), continued.and(lines.last_mut())) {
                (None, _) => {}
                (_, Some((_, earlier))) => earlier.extend(steps),
                (Some(Step::Advance(_) | Step::Marker(_)), _) => lines.push((line, steps)),
                _ => {
                    return Err(Error::at(
                        line,
                        "a line must start with a line advance, such as l1, or a marker",
                    ));
                }
            }
        }
        Ok(Self {
            lines,
            blanks: [b" \t,", delimiters.as_bytes()].concat(),
            is_first_edition: false,
        })
    }

    /// To be followed as version 0.1 did, for a run that it began.
    pub fn of_first_edition(self, is_first_edition: bool) -> Self {
        Self { is_first_edition, ..self }
    }

    /// The line and the lower-case name of each number that is read, in order.
    pub fn names(&self) -> impl Iterator<Item = (usize, &str)> {
        self.lines.iter().flat_map(|(line, steps)| {
            steps.iter().filter_map(|step| match step {
                Step::Read(Some(name), _) => Some((*line, name.as_str())),
                _ => None,
            })
        })
    }

    /// The number for each of [`Self::names`].
    ///
    /// # Errors
    /// If `output` ends early, or lacks a marker or a number. The error's line is that of `output`.
    pub fn read(&self, output: &[u8]) -> Result<Vec<f64>, Error> {
        let output = plain_bytes(output)?;
        let lines = output.split_inclusive(|&byte| byte == b'\n');
        let lines = lines.map(|line| line.strip_suffix(b"\n").unwrap_or(line));
        let lines = lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line)).collect();
        let Self { blanks, is_first_edition, .. } = self;
        let mut cursor =
            Cursor { lines, blanks, is_first_edition: *is_first_edition, line: 0, column: 0 };
        let mut values = Vec::new();
        for (number, steps) in &self.lines {
            cursor.follow(steps, &mut values).map_err(|why| {
                Error::at(cursor.line.max(1), format!("{why} (line {number} of its instructions)"))
            })?;
        }
        Ok(values)
    }
}

fn steps(text: &[u8], mark: u8) -> Result<Vec<Step>, String> {
    let parts: Vec<&[u8]> = text.split(|&byte| byte == mark).collect();
    if parts.len().is_multiple_of(2) {
        return Err(format!("a `{}` opens a marker that is not closed", char::from(mark)));
    }
    let mut steps = Vec::new();
    for (index, part) in parts.into_iter().enumerate() {
        if index % 2 == 1 && part.is_empty() {
            return Err("a marker is empty".to_owned());
        } else if index % 2 == 1 {
            steps.push(Step::Marker(part.to_vec()));
            continue;
        }
        for word in lowercase(part).split_whitespace() {
            let unknown = || format!("`{}` is not an instruction", printable(word));
            steps.push(step(word).ok_or_else(unknown)?);
        }
    }
    Ok(steps)
}

fn step(word: &str) -> Option<Step> {
    let count = |text: &str| text.parse().ok().filter(|&count: &usize| count > 0);
    let read = |name: &str, extent| {
        let kept_name = (name != "dum").then(|| name.to_owned());
        (!name.is_empty()).then_some(Step::Read(kept_name, extent))
    };
    let in_columns = |rest: &str, close: char, extent: fn([usize; 2]) -> Extent| {
        let (name, columns) = rest.rsplit_once(close)?;
        let (first, last) = columns.split_once(':')?;
        let first = count(first)?;
        let last = count(last)?;
        if first <= last { read(name, extent([first, last])) } else { None }
    };
    match word.split_at_checked(1)? {
        ("w", "") => Some(Step::Whitespace),
        ("l", rest) => count(rest).map(Step::Advance),
        ("t", rest) => count(rest).map(Step::Tab),
        ("!", rest) => read(rest.strip_suffix('!')?, Extent::Next),
        ("[", rest) => in_columns(rest, ']', Extent::Fixed),
        ("(", rest) => in_columns(rest, ')', Extent::SemiFixed),
        _ => None,
    }
}

struct Cursor<'a> {
    lines: Vec<&'a [u8]>,
    blanks: &'a [u8],
    is_first_edition: bool,
    /// How many lines have been entered, and how many bytes of the last have been passed.
    line: usize,
    column: usize,
}

impl<'a> Cursor<'a> {
    /// As in PEST++, a line that misses a marker before it has read anything starts again.
    fn follow(&mut self, steps: &[Step], values: &mut Vec<f64>) -> Result<(), String> {
        let mut first_miss = None;
        loop {
            match self.attempt(steps, values) {
                Ok(None) => return Ok(()),
                Ok(Some(miss)) => first_miss = first_miss.or(Some((self.line, miss))),
                Err(why) => {
                    let (line, why) = first_miss.unwrap_or((self.line, why));
                    self.line = line;
                    return Err(why);
                }
            }
        }
    }

    /// What was missed, if the line may start again.
    fn attempt(&mut self, steps: &[Step], values: &mut Vec<f64>) -> Result<Option<String>, String> {
        // Markers that open a line are sought together, on the next line that has them all.
        let leading = steps.iter().take_while(|step| matches!(step, Step::Marker(_))).count();
        if let Step::Marker(first) = &steps[0] {
            let start = self.line;
            loop {
                if self.advance(1).is_err() {
                    self.line = (start + 1).min(self.lines.len());
                    return Err(format!(
                        "no line from here on has the markers that start with {}",
                        quoted(first)
                    ));
                }
                let passes =
                    |step: &Step| matches!(step, Step::Marker(marker) if self.pass(marker));
                if steps[..leading].iter().all(passes) {
                    break;
                }
            }
        }
        for (index, step) in steps.iter().enumerate().skip(leading) {
            match step {
                Step::Advance(count) => self.advance(*count)?,
                Step::Marker(marker) if self.pass(marker) => {}
                Step::Marker(marker) => {
                    let miss = format!("the marker {} is not on this line", quoted(marker));
                    let has_read = steps[..index].iter().any(|step| matches!(step, Step::Read(..)));
                    return if has_read || self.is_first_edition {
                        Err(miss)
                    } else {
                        Ok(Some(miss))
                    };
                }
                Step::Tab(column) => self.column = (*column).min(self.text().len()),
                Step::Whitespace => {
                    self.pass_whitespace();
                    if self.column == self.text().len() && index + 1 < steps.len() {
                        return Err("the line ends before the next `w`".to_owned());
                    }
                }
                Step::Read(name, extent) => {
                    let text = self.take(*extent, steps.get(index + 1)).trim_ascii();
                    if let Some(name) = name {
                        values.push(number(name, text)?);
                    }
                }
            }
        }
        Ok(None)
    }

    /// A comma is no blank here, unless nothing else is left for PEST++ to go to.
    fn pass_whitespace(&mut self) {
        let text = self.text();
        let is_space = |at: &usize| {
            let byte = text[*at];
            // A comma is in the list once by itself, and again if the user put it there.
            self.blanks.iter().filter(|&&blank| blank == byte).count() > usize::from(byte == b',')
        };
        let mut rest = (self.column..text.len()).skip_while(|at| !is_space(at));
        let next_word = rest.find(|at| !is_space(at)).filter(|_| !self.is_first_edition);
        self.column = next_word.unwrap_or_else(|| self.next(self.next(self.column, true), false));
    }

    fn text(&self) -> &'a [u8] {
        self.lines[self.line - 1]
    }

    fn advance(&mut self, count: usize) -> Result<(), String> {
        let line = self.line.saturating_add(count);
        self.line = line.min(self.lines.len());
        self.column = 0;
        if line > self.lines.len() { Err("the file ends too soon".to_owned()) } else { Ok(()) }
    }

    /// Moves past `marker`, if it is on the rest of the line.
    fn pass(&mut self, marker: &[u8]) -> bool {
        let Some(at) = find(&self.text()[self.column..], marker) else { return false };
        self.column += at + marker.len();
        true
    }

    /// The first place from `start` on that is blank, or is not; or else the end of the line.
    fn next(&self, start: usize, is_blank: bool) -> usize {
        let text = self.text();
        (start..text.len())
            .find(|&at| self.blanks.contains(&text[at]) == is_blank)
            .unwrap_or(text.len())
    }

    fn take(&mut self, extent: Extent, following: Option<&Step>) -> &'a [u8] {
        let text = self.text();
        let [start, end] = match extent {
            Extent::Fixed([first, last]) => [first - 1, last].map(|at| at.min(text.len())),
            // The range may begin in what was read last, whose tail is not a number of its own.
            Extent::SemiFixed([first, last]) => {
                match self.next(self.column.max(first - 1), false) {
                    inside if inside < last.min(text.len()) => {
                        let before =
                            text[..inside].iter().rposition(|byte| self.blanks.contains(byte));
                        let start = before.map_or(0, |blank| blank + 1).max(self.column);
                        [start, self.next(inside, true)]
                    }
                    _ => [self.column; 2],
                }
            }
            Extent::Next => {
                let start = self.next(self.column, false);
                let end = self.next(start, true);
                // A marker that follows may end the number before a blank does.
                let marked = match following {
                    Some(Step::Marker(marker)) if start < end => {
                        let farthest = text.len().min(end + marker.len());
                        find(&text[start + 1..farthest], marker)
                    }
                    _ => None,
                };
                [start, marked.map_or(end, |at| end.min(start + 1 + at))]
            }
        };
        self.column = end;
        &text[start..end]
    }
}

fn find(text: &[u8], marker: &[u8]) -> Option<usize> {
    text.windows(marker.len()).position(|window| window == marker)
}

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", printable(&String::from_utf8_lossy(bytes)))
}

/// NaN and infinity are handed on, since they do no harm in a datum that is not fitted.
fn number(name: &str, bytes: &[u8]) -> Result<f64, String> {
    let text = String::from_utf8_lossy(bytes);
    enkf_formats::parse_number(&text)
        .or_else(|| text.parse().ok())
        .ok_or_else(|| format!("expected a number for `{name}`, but found {}", quoted(bytes)))
}
