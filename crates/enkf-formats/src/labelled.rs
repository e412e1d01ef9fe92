use crate::error::{Error, excerpt};
use crate::number::Mark;
use crate::table::{DELIMITERS, HEADER_LINES, records, table_text};

/// A table with names along its top and down its side, such as an ensemble.
pub struct LabelledTable {
    /// In lower case. The first heads the names of the rows.
    pub headings: Vec<String>,
    rows: Vec<(usize, csv::StringRecord)>,
    delimiter: u8,
}

impl LabelledTable {
    /// The header is the line with the most headings that `is_known`, or else the first.
    ///
    /// # Errors
    /// If there is no header, or a row is not of its length.
    pub fn parse(bytes: &[u8], is_known: &dyn Fn(&str) -> bool) -> Result<Self, Error> {
        let text = table_text(bytes, |_| true)?;
        let (header_line, delimiter) =
            find_header(&text, is_known).ok_or_else(|| Error::new("it is empty"))?;
        let mut rows = records(&text, delimiter).filter(|(line, record)| {
            let has_content = record.iter().any(|field| !field.is_empty());
            *line == header_line || (*line > header_line && has_content && !is_remark(&record[0]))
        });
        let header = rows.next().unwrap_or_default().1;
        let mut headings: Vec<String> = header.iter().map(name).collect();
        while headings.pop_if(|heading| heading.is_empty()).is_some() {}
        let rows: Vec<_> = rows.collect();
        for (line, row) in &rows {
            let width = headings.len();
            if row.len() < width || row.iter().skip(width).any(|field| !field.is_empty()) {
                let found = row.len();
                let message = format!("the header has {width} columns, but this row has {found}");
                return Err(Error::at(*line, message));
            }
        }
        Ok(Self { headings, rows, delimiter })
    }

    /// The field of each row in this `column`, in lower case.
    pub fn labels(&self, column: usize) -> Vec<String> {
        self.rows.iter().map(|(_, row)| name(row.get(column).unwrap_or_default())).collect()
    }

    /// Hands over the row, column and number of each field in these `rows` and `columns`. One that
    /// is empty or says "not measured" is NaN.
    ///
    /// # Errors
    /// If one holds other text.
    pub fn each_number(
        &self,
        rows: &[usize],
        columns: &[usize],
        take: &mut dyn FnMut(usize, usize, f64),
    ) -> Result<(), Error> {
        let places = || rows.iter().flat_map(|&row| columns.iter().map(move |&at| (row, at)));
        let field = |(row, column): (usize, usize)| (self.rows[row].0, &self.rows[row].1[column]);
        let mark = Mark::detect(places().map(field), self.delimiter == b';')?;
        for (row, column) in places() {
            let (line, text) = field((row, column));
            let gap = || crate::number::is_missing(text).then_some(f64::NAN);
            let Some(value) = mark.parse(text).or_else(gap) else {
                let heading = excerpt(&self.headings[column]);
                let found = excerpt(text);
                let message = format!("expected a number under {heading}, but found {found}");
                return Err(Error::at(line, message));
            };
            take(row, column, value);
        }
        Ok(())
    }
}

/// We put an apostrophe before a name that a spreadsheet would take for a formula.
fn name(field: &str) -> String {
    let bare = field.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    bare.unwrap_or(field).to_lowercase()
}

fn is_remark(text: &str) -> bool {
    text.starts_with("# ")
}

fn find_header(text: &str, is_known: &dyn Fn(&str) -> bool) -> Option<(usize, u8)> {
    let mut best = None;
    for (number, line) in (1..).zip(text.lines()).take(HEADER_LINES) {
        if line.trim().is_empty() || is_remark(line) || line.starts_with("sep=") {
            continue;
        }
        for delimiter in DELIMITERS {
            let (_, fields) = records(line, delimiter).next().unwrap_or_default();
            // The first field of a row may be a known name too, if the table lies on its side.
            let known = fields.iter().skip(1).filter(|field| is_known(&name(field))).count();
            let score = (known, fields.len() > 1);
            if best.is_none_or(|(most, _)| score > most) {
                best = Some((score, (number, delimiter)));
            }
        }
        if best.is_some_and(|((known, _), _)| known > 0) {
            break;
        }
    }
    best.map(|(_, header)| header)
}
