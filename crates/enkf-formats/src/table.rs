use crate::error::{Error, excerpt};
use crate::file::check_room;
use crate::number::{Mark, could_group, is_missing};
use crate::text::decode;
use crate::workbook;

/// A column that a reader looks for.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    names: &'a [&'a str],
    is_required: bool,
    is_number: bool,
}

impl<'a> Column<'a> {
    /// A column of numbers under the first of `names` that the header has. Rows are asked for it
    /// by `names[0]`. Names are in lower case.
    pub const fn number(names: &'a [&'a str]) -> Self {
        Self { names, is_required: true, is_number: true }
    }

    /// As [`Self::number`], for text.
    pub const fn text(names: &'a [&'a str]) -> Self {
        Self { is_number: false, ..Self::number(names) }
    }

    /// The same column, which a table may leave out.
    #[must_use]
    pub const fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    /// The name by which rows are asked for it.
    pub fn name(&self) -> &'a str {
        self.names[0]
    }

    fn find(&self, header: &[String]) -> Option<usize> {
        self.names.iter().find_map(|name| header.iter().position(|heading| heading == name))
    }
}

/// A table with a header, delimited by commas, semicolons, tabs, bars or runs of spaces, or in a
/// sheet of an `.xlsx` workbook.
///
/// Titles and comments above the header, empty rows and `#` comments are passed over. Headings
/// match in any case and order, with or without units in brackets.
#[derive(Clone, Debug)]
pub struct Table {
    columns: Vec<(String, usize)>,
    /// Of each heading, in lower case; empty if it states none.
    units: Vec<String>,
    ignored: Vec<String>,
    doubts: Vec<String>,
    rows: Vec<(usize, csv::StringRecord)>,
    mark: Mark,
}

pub(crate) const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
/// Rows of fewer columns than this are often alike by chance.
const IDENTIFYING: usize = 3;
const MOST_ROWS: usize = 50_000_000;
/// How far down a header is looked for.
pub(crate) const HEADER_LINES: usize = 200;

impl Table {
    /// Reads the table whose header has the required `columns`.
    ///
    /// # Errors
    /// If there is no such header, it names a column twice, a row has more fields than it, or the
    /// decimal mark is in doubt.
    pub fn parse(bytes: &[u8], columns: &[Column<'_>]) -> Result<Self, Error> {
        let text = table_text(bytes, |text| find_header(text, columns).is_ok())?;
        let (header_line, delimiter, header) = find_header(&text, columns)?;
        let mut units = units(text.lines().nth(header_line - 1).unwrap_or_default(), delimiter);
        // In a single column, a comma can only be a decimal mark.
        let delimiter = if header.len() == 1 && delimiter == b',' { b'\t' } else { delimiter };
        let found: Vec<_> =
            columns.iter().filter_map(|column| Some((column, column.find(&header)?))).collect();
        for &(_, index) in &found {
            if header[index + 1..].contains(&header[index]) {
                let message = format!("two columns are headed {}", excerpt(&header[index]));
                return Err(Error::at(header_line, message));
            }
        }

        let body = text.splitn(header_line + 1, '\n').nth(header_line).unwrap_or_default();
        let mut rows = Vec::new();
        let mut doubts = Vec::new();
        for (offset, record) in records(body, delimiter) {
            let line = header_line + offset;
            let filled = record.iter().enumerate().filter(|(_, field)| !field.is_empty());
            let used = filled.last().map_or(0, |(index, _)| index + 1);
            let starts_with_number =
                found.iter().any(|(column, index)| *index == 0 && column.is_number);
            let is_comment =
                record.get(0).is_some_and(|first| is_comment(first, starts_with_number));
            let starts_with_text =
                found.iter().any(|(column, index)| *index == 0 && !column.is_number);
            if is_comment && starts_with_text && record.len() == header.len() && doubts.is_empty() {
                doubts.push(format!(
                    "line {line} looks like a row, but is passed over like any line that starts \
                     with #"
                ));
            }
            if used == 0 || is_comment {
                continue;
            }
            let numbers = found.iter().filter(|(column, _)| column.is_number);
            if rows.is_empty() && is_of_units(numbers.filter_map(|(_, index)| record.get(*index))) {
                let bare = |unit: &str| unit.trim_matches(['(', ')', '[', ']']).to_lowercase();
                units = record.iter().map(bare).collect();
                doubts.push(format!("line {line} is taken for units, which are not converted"));
                continue;
            }
            if used > header.len() || (delimiter == b' ' && used < header.len()) {
                let hint = if delimiter == b',' {
                    "; with decimal commas, separate the columns by semicolons"
                } else {
                    ""
                };
                let width = header.len();
                let message =
                    format!("the header has {width} columns, but this row has {used}{hint}");
                return Err(Error::at(line, message));
            }
            let is_like_a_row =
                |line: &str| line.matches(char::from(delimiter)).count() + 1 >= header.len().max(2);
            if record.iter().any(|field| field.lines().skip(1).any(is_like_a_row)) {
                return Err(Error::at(
                    line,
                    "a quotation mark opens here and swallows the rows below: close it or remove \
                     it",
                ));
            }
            rows.push((line, record));
        }

        let numbers = rows.iter().flat_map(|(line, record)| {
            found
                .iter()
                .filter(|(column, _)| column.is_number)
                .filter_map(|(_, index)| Some((*line, record.get(*index)?)))
        });
        let mark = Mark::detect(numbers.clone(), delimiter == b';')?;
        // Where semicolons separate, points usually group thousands.
        let mut with_points = numbers.filter(|(_, text)| text.contains('.'));
        if delimiter == b';'
            && with_points.clone().all(|(_, text)| could_group(text, '.'))
            && let Some((line, text)) = with_points.next()
        {
            doubts.push(format!(
                "the point in {} on line {line} is read as a decimal mark; if it groups \
                 thousands, save the file without grouping",
                excerpt(text)
            ));
        }
        let numbers = found.iter().filter(|(column, _)| column.is_number);
        doubts.extend(numbers.filter_map(|(_, index)| grouping_comma(&rows, *index)).take(1));
        doubts.extend(repeated_row(&rows).filter(|_| found.len() >= IDENTIFYING));
        let is_used = |index: usize| found.iter().any(|(_, used)| *used == index);
        let columns =
            found.iter().map(|(column, index)| (column.names[0].to_owned(), *index)).collect();
        let unused =
            header.iter().enumerate().filter(|(index, name)| !is_used(*index) && !name.is_empty());
        let ignored = unused.map(|(_, name)| name.clone()).collect();
        Ok(Self { columns, units, ignored, doubts, rows, mark })
    }

    /// Whether `bytes` are text with a header that has the required `columns`.
    pub fn has_header(bytes: &[u8], columns: &[Column<'_>]) -> bool {
        let has_header = |text: &str| find_header(text, columns).is_ok();
        table_text(bytes, has_header).is_ok_and(|text| has_header(&text))
    }

    /// Whether the header has this column.
    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|(name, _)| name == column)
    }

    /// The unit that this column's heading has in brackets, in lower case.
    pub fn unit(&self, column: &str) -> Option<&str> {
        let (_, index) = self.columns.iter().find(|(name, _)| name == column)?;
        self.units.get(*index).map(String::as_str).filter(|unit| !unit.is_empty())
    }

    /// The headings that were not asked for.
    pub fn ignored_columns(&self) -> &[String] {
        &self.ignored
    }

    /// What was read in one way but may have been meant in another.
    pub fn doubts(&self) -> &[String] {
        &self.doubts
    }

    /// The rows that hold anything.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, record)| Row { table: self, line: *line, record })
    }
}

/// One row of a [`Table`].
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    table: &'a Table,
    line: usize,
    record: &'a csv::StringRecord,
}

impl<'a> Row<'a> {
    /// Its line in the file, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The text in `column`, unless it is empty or the table has no such column.
    pub fn text(&self, column: &str) -> Option<&'a str> {
        let (_, index) = self.table.columns.iter().find(|(name, _)| name == column)?;
        self.record.get(*index).filter(|text| !text.is_empty())
    }

    /// As [`Self::text`], and `None` if it is marked NA.
    pub fn optional_text(&self, column: &str) -> Option<&'a str> {
        self.text(column).filter(|text| !is_missing(text))
    }

    /// The number in `column`, or `None` if it is empty or marked NA.
    ///
    /// # Errors
    /// If it holds anything else.
    pub fn optional_number(&self, column: &str) -> Result<Option<f64>, Error> {
        let parse = |text| {
            let not_a_number = || {
                let found = excerpt(text);
                let message =
                    format!("expected a number in the column `{column}`, but found {found}");
                Error::at(self.line, message)
            };
            self.table.mark.parse(text).ok_or_else(not_a_number)
        };
        self.optional_text(column).map(parse).transpose()
    }

    /// The number in `column`.
    ///
    /// # Errors
    /// If there is none.
    pub fn number(&self, column: &str) -> Result<f64, Error> {
        self.optional_number(column)?.ok_or_else(|| {
            Error::at(self.line, format!("the column `{column}` needs a number here"))
        })
    }
}

/// Whether these fields, where numbers belong, are all units such as `m`, `[m3/d]` and `1/s`.
fn is_of_units<'a>(fields: impl Iterator<Item = &'a str>) -> bool {
    const LONGEST: usize = 12;
    let is_unit = |field: &str| {
        let unit = field.trim_matches(['(', ')', '[', ']']).trim_start_matches("1/");
        let is_scaled = unit.contains('0') || unit.eq_ignore_ascii_case("inf");
        unit.starts_with(|c: char| c.is_alphabetic() || "%\u{b0}".contains(c))
            && unit.chars().count() <= LONGEST
            && !is_scaled
    };
    let mut filled = fields.filter(|field| !is_missing(field)).peekable();
    filled.peek().is_some() && filled.all(is_unit)
}

/// A doubt if the commas of a column could all group thousands, beside whole numbers.
fn grouping_comma(rows: &[(usize, csv::StringRecord)], column: usize) -> Option<String> {
    let fields = || rows.iter().filter_map(|(line, record)| Some((line, record.get(column)?)));
    let mut with_commas = fields().filter(|(_, text)| text.contains(','));
    let could_all_group = with_commas.clone().all(|(_, text)| could_group(text, ','));
    let (line, text) = with_commas.next()?;
    let is_whole = |(_, text): (_, &str)| text.parse::<i16>().is_ok_and(|whole| whole != 0);
    (could_all_group && (rows.len() == 1 || fields().any(is_whole))).then(|| {
        format!(
            "the comma in {} on line {line} is read as a decimal mark; if it groups thousands, \
             save the file without grouping",
            excerpt(text)
        )
    })
}

fn repeated_row(rows: &[(usize, csv::StringRecord)]) -> Option<String> {
    let mut seen = std::collections::HashMap::new();
    let (line, first) = rows.iter().find_map(|(line, record)| {
        Some((line, seen.insert(record.iter().collect::<Vec<_>>(), line)?))
    })?;
    Some(format!("line {line} repeats line {first}, and both count"))
}

/// The text of a file, or of the sheet in a workbook that `is_meant`.
pub(crate) fn table_text(bytes: &[u8], is_meant: impl Fn(&str) -> bool) -> Result<String, Error> {
    /// The doubles' worth that a row takes once it is parsed, and each of its fields.
    const PER_ROW: usize = 32;
    const PER_FIELD: usize = 2;
    let is_workbook = workbook::is_workbook(bytes);
    let text = if is_workbook { workbook::only_sheet(bytes, is_meant) } else { decode(bytes) }?;
    let rows = text.bytes().filter(|&byte| byte == b'\n').count();
    if rows > MOST_ROWS {
        return Err(Error::new(format!("it has {rows} lines, above the limit of {MOST_ROWS}")));
    }
    let is_end = |pair: &&[u8]| DELIMITERS.contains(&pair[1]) && *pair != b"  ";
    let fields = text.as_bytes().windows(2).filter(is_end).count();
    check_room(text.len() / 4 + PER_ROW * rows + PER_FIELD * fields, 1)?;
    Ok(text)
}

/// Whether a row's first field starts a comment. A spreadsheet's error such as `#REF!` does not,
/// and neither does a name such as `#12`.
fn is_comment(first: &str, is_number_column: bool) -> bool {
    let Some(rest) = first.strip_prefix('#') else { return false };
    let is_upper_case_word = !rest.contains(|c: char| c == ' ' || c.is_lowercase());
    let is_error = is_missing(first) || (rest.ends_with(['!', '?']) && is_upper_case_word);
    !is_error && (is_number_column || !rest.starts_with(|c: char| c.is_ascii_digit()))
}

/// A line that is not the header, but has the most of its columns so far.
struct NearMiss<'a> {
    matches: usize,
    line: usize,
    content: &'a str,
    header: Vec<String>,
}

/// The header's line, delimiter and headings. A comment counts only if no other line will do.
fn find_header(text: &str, columns: &[Column<'_>]) -> Result<(usize, u8, Vec<String>), Error> {
    let required = || columns.iter().filter(|column| column.is_required);
    let mut nearest: Option<NearMiss<'_>> = None;
    let mut commented = None;
    for (line, content) in (1..).zip(text.lines()).take(HEADER_LINES) {
        // Splitting a line in five ways is slow, and a model's outputs may have no header at all.
        let lower = content.to_lowercase();
        let is_named = |column: &Column<'_>| column.names.iter().any(|name| lower.contains(name));
        if nearest.is_some() && !required().any(is_named) {
            continue;
        }
        let bare = content.trim_start_matches(['#', '%', ' ']);
        let is_comment = content.trim_start().starts_with(['#', '%']);
        for delimiter in DELIMITERS {
            let units_joined = if delimiter == b' ' { join_units(bare) } else { bare.to_owned() };
            let header: Vec<String> = records(&units_joined, delimiter)
                .take(1)
                .flat_map(|(_, record)| record.iter().map(heading).collect::<Vec<_>>())
                .collect();
            let matches = required().filter(|column| column.find(&header).is_some()).count();
            if matches == required().count() && !is_comment {
                return Ok((line, delimiter, header));
            } else if matches == required().count() {
                commented = Some((line, delimiter, header));
                break;
            } else if !bare.trim().is_empty()
                && nearest.as_ref().is_none_or(|nearest| matches > nearest.matches)
            {
                nearest = Some(NearMiss { matches, line, content, header });
            }
        }
    }
    let names = |columns: &mut dyn Iterator<Item = &Column<'_>>| {
        columns.map(|column| column.names[0]).collect::<Vec<_>>().join(", ")
    };
    let expected = names(&mut required());
    commented.ok_or_else(|| match nearest {
        None => {
            Error::new(format!("the file is empty; expected a header with the columns {expected}"))
        }
        Some(NearMiss { line, content, header, .. }) => {
            let missing = names(&mut required().filter(|column| column.find(&header).is_none()));
            Error::at(
                line,
                format!(
                    "expected a header with the columns {expected}, but {} lacks {missing}",
                    excerpt(content)
                ),
            )
        }
    })
}

/// Drops the space before a unit, so that `x (m)` stays one heading among runs of spaces.
fn join_units(line: &str) -> String {
    line.split_whitespace().fold(String::new(), |joined, word| {
        let is_unit = word.starts_with(['(', '[']);
        let separator = if is_unit { "" } else { " " };
        joined + separator + word
    })
}

fn units(header: &str, delimiter: u8) -> Vec<String> {
    let bare = header.trim_start_matches(['#', '%', ' ']);
    let joined = if delimiter == b' ' { join_units(bare) } else { bare.to_owned() };
    let unit = |field: &str| {
        field.split(['(', '[', ')', ']']).nth(1).unwrap_or_default().trim().to_lowercase()
    };
    let first = records(&joined, delimiter).next();
    first.map(|(_, record)| record.iter().map(unit).collect()).unwrap_or_default()
}

/// A heading in lower case, without its unit.
fn heading(field: &str) -> String {
    let before_unit = field.split(['(', '[']).next().unwrap_or_default();
    before_unit.trim().trim_matches('"').to_lowercase()
}

/// The trimmed fields of each record, with the line on which it starts.
pub(crate) fn records(
    text: &str,
    delimiter: u8,
) -> impl Iterator<Item = (usize, csv::StringRecord)> {
    let mut builder = csv::ReaderBuilder::new();
    let reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    // The text is valid UTF-8 and rows may have any length, so reading cannot fail.
    reader.into_records().flatten().map(move |record| {
        // A record's position is where the last one ended, which is before any blank lines.
        let line = record.position().map_or(1, |at| {
            let rest = &text.as_bytes()[at.byte() as usize..];
            let blank_lines = rest.iter().take_while(|&&byte| byte == b'\n').count();
            at.line() as usize + blank_lines
        });
        let fields = record.iter().map(str::trim).map(|field| {
            field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field)
        });
        (line, fields.filter(|field| delimiter != b' ' || !field.is_empty()).collect())
    })
}
