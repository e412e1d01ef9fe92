//! Matrices with named rows and columns: ensembles, covariances and localizers.

mod binary;
mod text;

use std::collections::HashMap;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use enkf_formats::{Cell, LabelledTable};

use super::listed;
use crate::Error;
use binary::Binary;
use text::Text;

/// What PEST++ writes above the members' names.
const MEMBERS_HEADING: &str = "real_name";

/// A matrix in any of the forms that PEST, PEST++ and pyEMU write, which its content tells apart.
/// A binary one stays on the disk until its entries are asked for.
pub struct Matrix {
    /// The names of the rows, in lower case.
    pub rows: Vec<String>,
    /// The names of the columns, likewise.
    pub columns: Vec<String>,
    path: PathBuf,
    body: Body,
    is_transposed: bool,
}

enum Body {
    Binary(Binary),
    Text(Text),
    /// With the number of columns, 0 or 1, that name the rows.
    Table(LabelledTable, usize),
}

/// How a matrix is written.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Form {
    /// As text.
    #[default]
    Csv,
    /// As `ies_save_binary` asks.
    Sparse,
    /// As `save_dense` asks.
    Dense,
}

impl Matrix {
    /// `is_column` knows the names that columns may have. If it knows that of a table's first
    /// column, the rows are named by number.
    ///
    /// # Errors
    /// If the file cannot be read, or is in none of the forms.
    pub fn open(path: &Path, is_column: &dyn Fn(&str) -> bool) -> Result<Self, Error> {
        let in_file = |error| Error::in_file(path, error);
        let mut start = Vec::new();
        let file = std::fs::File::open(path).ok();
        let file = file.filter(|file| file.take(16).read_to_end(&mut start).is_ok());
        let (body, [rows, columns]) = match file.filter(|_| binary::is_binary(&start)) {
            Some(file) => {
                let (body, names) = Binary::open(file).map_err(|error| damaged(path, &error))?;
                (Body::Binary(body), names)
            }
            None => {
                let bytes = enkf_formats::read_file(path).map_err(in_file)?;
                Self::parse(&bytes, is_column).map_err(in_file)?
            }
        };
        Ok(Self { rows, columns, path: path.to_owned(), body, is_transposed: false })
    }

    fn parse(
        bytes: &[u8],
        is_column: &dyn Fn(&str) -> bool,
    ) -> Result<(Body, binary::Names), enkf_formats::Error> {
        let whole = enkf_formats::decode(bytes).unwrap_or_default();
        if let Some(header) = text::header(&whole) {
            let (body, names) = Text::parse(&whole, header)?;
            return Ok((Body::Text(body), names));
        }
        drop(whole);
        let table = LabelledTable::parse(bytes, is_column)?;
        let is_labelled = table.headings.first().is_some_and(|first| !is_column(first));
        let named = table.headings.iter().position(|heading| heading == MEMBERS_HEADING);
        let mut rows = table.labels(named.unwrap_or(0));
        if !is_labelled && named.is_none() {
            rows = (0..rows.len()).map(|row| row.to_string()).collect();
        }
        let skipped = usize::from(is_labelled);
        let columns = table.headings[skipped..].to_vec();
        Ok((Body::Table(table, skipped), [rows, columns]))
    }

    /// With its rows as its columns.
    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, is_transposed: !self.is_transposed, ..self }
    }

    /// An error in this file.
    pub fn error(&self, message: impl ToString) -> Error {
        Error::in_whole_file(&self.path, message)
    }

    /// The place of each of `names` in `among`, which are the rows or the columns.
    ///
    /// # Errors
    /// If one is there twice.
    pub fn places(&self, among: &[String], names: &[&str]) -> Result<Vec<Option<usize>>, Error> {
        let wanted: HashMap<&str, usize> = names.iter().copied().zip(0..).collect();
        let mut places = vec![None; names.len()];
        for (place, name) in among.iter().enumerate() {
            if wanted.get(&**name).is_some_and(|&own| places[own].replace(place).is_some()) {
                return Err(self.error(format!("it has `{}` twice", listed(&[name]))));
            }
        }
        Ok(places)
    }

    /// Hands over the entries in these `rows` and `columns`, each by its place in those lists.
    /// Entries of 0 may be left out, and a gap in a table is NaN.
    ///
    /// # Errors
    /// If the file is damaged, or has text in place of a number.
    pub fn each(
        &mut self,
        rows: &[Option<usize>],
        columns: &[Option<usize>],
        take: &mut dyn FnMut(usize, usize, f64),
    ) -> Result<(), Error> {
        let inverse = |places: &[Option<usize>], len: usize| {
            let mut inverse = vec![None; len];
            for (own, place) in places.iter().enumerate() {
                place.iter().for_each(|&place| inverse[place] = Some(own));
            }
            inverse
        };
        let mut own = [inverse(rows, self.rows.len()), inverse(columns, self.columns.len())];
        let is_transposed = self.is_transposed;
        if is_transposed {
            own.reverse();
        }
        let mut stored = |row: usize, column: usize, value| match (own[0][row], own[1][column]) {
            (Some(row), Some(column)) if is_transposed => take(column, row, value),
            (Some(row), Some(column)) => take(row, column, value),
            _ => {}
        };
        let shape = [own[0].len(), own[1].len()];
        match &mut self.body {
            Body::Binary(body) => {
                body.each(shape, &mut stored).map_err(|error| damaged(&self.path, &error))
            }
            Body::Text(body) => {
                body.each(shape[1], &mut stored);
                Ok(())
            }
            Body::Table(table, skipped) => {
                let wanted = |axis: usize| {
                    (0..shape[axis]).filter(|&at| own[axis][at].is_some()).collect::<Vec<_>>()
                };
                let columns: Vec<usize> = wanted(1).iter().map(|at| at + *skipped).collect();
                let mut shifted = |row, column, value| stored(row, column - *skipped, value);
                let read = table.each_number(&wanted(0), &columns, &mut shifted);
                read.map_err(|error| Error::in_file(&self.path, error))
            }
        }
    }
}

impl Form {
    /// Every form.
    pub const ALL: [Self; 3] = [Self::Csv, Self::Sparse, Self::Dense];

    /// How a file's name ends.
    pub fn ending(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Sparse => "jcb",
            Self::Dense => "bin",
        }
    }

    /// Writes an ensemble with these names of members and of columns, one `row` at a time.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write(
        self,
        out: &mut dyn Write,
        [members, columns]: [&[&str]; 2],
        row: &dyn Fn(usize) -> Vec<f64>,
    ) -> std::io::Result<()> {
        if self != Self::Csv {
            return binary::write(out, [members, columns], self == Self::Dense, row);
        }
        let rows = members.iter().enumerate().map(|(index, &name)| {
            [name.into()].into_iter().chain(row(index).into_iter().map(Cell::from)).collect()
        });
        enkf_formats::stream_csv(out, &[&[MEMBERS_HEADING], columns].concat(), rows)
    }
}

fn damaged(path: &Path, error: &std::io::Error) -> Error {
    Error::in_whole_file(path, format!("this is not a whole binary matrix: {error}"))
}
