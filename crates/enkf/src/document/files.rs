//! The files that a problem names.

use std::path::{Path, PathBuf};

use enkf_formats::{Array, Column, Row, Table};

use super::Item;
use crate::error::{Error, Result};

/// Columns of measured values. A no-data mark among them is judged beside the predictions.
const MEASURED: [&str; 2] = ["value", "drawdown"];
/// What a row takes once it has been parsed and labelled.
const BYTES_PER_ROW: f64 = 500.0;

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    enkf_formats::read_file(path).map_err(|error| Error::from_format(path, &error))
}

/// Splits `file.mat:Variable` or `file.xlsx:Sheet`, unless a file has that whole name.
pub(crate) fn file_and_part(name: &Path) -> (&Path, Option<&str>) {
    match name.to_str().filter(|_| !name.exists()).and_then(|name| name.rsplit_once(':')) {
        Some((file, part)) if !part.contains(['/', '\\']) => (Path::new(file), Some(part)),
        _ => (name, None),
    }
}

pub(crate) fn read_array(name: &Path) -> Result<Array> {
    let (path, part) = file_and_part(name);
    Array::parse(&read_bytes(path)?, part).map_err(|error| Error::from_format(path, &error))
}

/// The bytes of a file that holds a table, or of the sheet that its name picks.
pub(crate) fn read_table_bytes(name: &Path) -> Result<Vec<u8>> {
    let (path, part) = file_and_part(name);
    let bytes = read_bytes(path)?;
    match part.map(|sheet| enkf_formats::sheet(&bytes, sheet)) {
        Some(text) => {
            text.map(String::into_bytes).map_err(|error| Error::from_format(path, &error))
        }
        None => Ok(bytes),
    }
}

impl Item<'_> {
    pub fn array(&self) -> Result<Array> {
        read_array(&self.path()?).map_err(|error| self.blame(error))
    }

    /// The real parts, and the imaginary ones if there are any.
    pub fn complex_array(&self) -> Result<(Array, Option<Array>)> {
        let name = self.path()?;
        let (path, part) = file_and_part(&name);
        let parse = |bytes: Vec<u8>| {
            Array::parse_complex(&bytes, part).map_err(|error| Error::from_format(path, &error))
        };
        read_bytes(path).and_then(parse).map_err(|error| self.blame(error))
    }

    /// An error about the content of the file that this value names.
    pub fn file_error(&self, message: impl std::fmt::Display) -> Error {
        self.path()
            .map_or_else(|error| error, |path| self.blame(Error::in_file(&path, None, message)))
    }

    pub fn table(&self, columns: &[Column<'_>]) -> Result<TableFile> {
        let path = self.path()?;
        let bytes = read_table_bytes(&path).map_err(|error| self.blame(error))?;
        let table =
            Table::parse(&bytes, columns).map_err(|error| Error::from_format(&path, &error))?;
        crate::memory::check(BYTES_PER_ROW * table.rows().len() as f64, "reading this table")
            .map_err(|error| self.blame(error))?;
        if !table.ignored_columns().is_empty() {
            self.note(format!(
                "{}: these columns are not used: {}",
                path.display(),
                table.ignored_columns().join(", ")
            ));
        }
        let doubts = table.doubts().iter().cloned().chain(first_mark(&table, columns));
        doubts.for_each(|doubt| self.note(format!("{}: {doubt}", path.display())));
        Ok(TableFile { path, table })
    }
}

/// Whether `value` is a no-data mark that is hardly ever meant. A positive one, such as 9999, may
/// well be, short of MODFLOW's 1e30.
fn is_plain_mark(value: f64) -> bool {
    enkf_core::is_no_data_mark(value) && !(0.0..1e29).contains(&value)
}

/// Makes each no-data mark NaN.
pub(crate) fn blank_marks(values: &mut [f64]) {
    values.iter_mut().filter(|value| is_plain_mark(**value)).for_each(|value| *value = f64::NAN);
}

fn first_mark(table: &Table, columns: &[Column<'_>]) -> Option<String> {
    let names = || columns.iter().map(Column::name).filter(|name| !MEASURED.contains(name));
    let in_row = |row: Row<'_>| {
        let name = names().find(|name| {
            row.optional_number(name).is_ok_and(|value| value.is_some_and(is_plain_mark))
        })?;
        let [line, text] = [&row.line().to_string(), row.text(name)?];
        Some(format!(
            "`{name}` on line {line} is {text}, which is used as it is, but looks like a no-data mark"
        ))
    };
    table.rows().find_map(in_row)
}

/// A table that can name its own rows in errors.
pub(crate) struct TableFile {
    pub path: PathBuf,
    pub table: Table,
}

impl TableFile {
    pub fn read_rows<'t, T>(
        &'t self,
        read: impl Fn(Row<'t>) -> std::result::Result<T, enkf_formats::Error>,
    ) -> Result<Vec<T>> {
        self.table
            .rows()
            .map(|row| read(row).map_err(|error| Error::from_format(&self.path, &error)))
            .collect()
    }

    pub fn row_error(&self, index: usize, message: impl std::fmt::Display) -> Error {
        Error::in_file(&self.path, self.table.rows().nth(index).map(|row| row.line()), message)
    }
}
