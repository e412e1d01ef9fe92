use crate::{Error, geotiff, mat, npy, text_array, workbook};

/// The most cells of a raster, or between a sheet's first and last value.
pub(crate) const MOST_CELLS: u64 = 100_000_000;

/// Where a raster says that it lies.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Georeference {
    /// The south-west corner.
    pub origin: [f64; 2],
    /// The width and height of a cell.
    pub spacing: [f64; 2],
}

/// How far an array's shape can be trusted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Layout {
    Stated,
    /// Plain text, whose rows may be wrapped: the number of values on each line.
    Lines(Vec<usize>),
    /// A GSLIB list, which starts with the southern row.
    FromSouth,
    /// From MATLAB, where a grid that was made a list runs down its columns.
    Matlab,
}

/// Numbers with a shape, the last axis varying fastest. Missing values are NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Vec<f64>,
    pub(crate) layout: Layout,
    pub(crate) georeference: Option<Georeference>,
}

impl Array {
    /// Reads `.npy`, MAT version 5, GeoTIFF, ESRI ASCII, GSLIB, `.xlsx` or plain text. `variable`
    /// picks from a MAT file or a workbook, and may be left out if that holds one array.
    ///
    /// # Errors
    /// If the bytes are none of these, are cut short, or lack the variable.
    pub fn parse(bytes: &[u8], variable: Option<&str>) -> Result<Self, Error> {
        match variable {
            _ if mat::is_mat(bytes) => mat::parse(bytes, variable),
            Some(name) if workbook::is_workbook(bytes) => {
                text_array::parse(workbook::sheet(bytes, name)?.as_bytes())
            }
            None if workbook::is_workbook(bytes) => {
                text_array::parse(workbook::only_sheet(bytes, |_| true)?.as_bytes())
            }
            Some(name) => Err(Error::new(format!(
                "`:{name}` picks from a MAT file (version 5 to 7) or a workbook, but this is \
                 neither"
            ))),
            None if bytes.starts_with(b"\x93NUMPY") => npy::parse(bytes),
            None if geotiff::is_tiff(bytes) => geotiff::parse(bytes),
            None => text_array::parse(bytes),
        }
    }

    pub(crate) fn new(shape: Vec<usize>, values: Vec<f64>) -> Self {
        Self { shape, values, layout: Layout::Stated, georeference: None }
    }

    /// From values whose first axis varies fastest.
    pub(crate) fn from_column_major(shape: Vec<usize>, values: &[f64]) -> Self {
        let source = |mut index: usize| {
            shape.iter().rev().fold(0, |offset, &len| {
                let place = index % len;
                index /= len;
                offset * len + place
            })
        };
        let values = (0..values.len()).map(|index| values[source(index)]).collect();
        Self::new(shape, values)
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values, row by row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The values, row by row.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// Where the file says that the grid lies, if it does.
    pub fn georeference(&self) -> Option<Georeference> {
        self.georeference
    }

    /// The axes longer than 1.
    pub fn squeezed_shape(&self) -> Vec<usize> {
        self.shape.iter().copied().filter(|&len| len != 1).collect()
    }

    /// The values as a grid of `rows` and `columns`, from the north. A plain list of the right
    /// length will do, and so will text whose rows are wrapped over several lines.
    ///
    /// # Errors
    /// If the shape is another, which is named as transposed when it is.
    pub fn into_grid(self, rows: usize, columns: usize) -> Result<Vec<f64>, Error> {
        let shape = self.squeezed_shape();
        let has_all = Some(self.values.len()) == rows.checked_mul(columns);
        let wraps_at_rows = |lines: &[usize]| {
            let add_line = |filled: usize, len: &usize| {
                let filled = filled + len;
                (filled <= columns).then(|| filled % columns)
            };
            lines.iter().try_fold(0, add_line).is_some()
        };
        let problem = match &self.layout {
            Layout::FromSouth if has_all => {
                return Ok(self.values.rchunks(columns).flatten().copied().collect());
            }
            Layout::Matlab if has_all && shape.len() < 2 && rows.min(columns) > 1 => {
                "a list, which MATLAB would have taken column by column: save the matrix itself"
                    .to_owned()
            }
            _ if has_all && (shape.len() < 2 || shape == [rows, columns]) => return Ok(self.values),
            _ if shape == [columns, rows] => {
                format!("{columns} rows of {rows}: it looks transposed")
            }
            Layout::Lines(lines) if has_all && wraps_at_rows(lines) => return Ok(self.values),
            _ => self.describe_shape(),
        };
        Err(Error::new(format!("expected {rows} rows of {columns} values, but found {problem}")))
    }

    /// The shape in words.
    pub fn describe_shape(&self) -> String {
        match self.shape[..] {
            [] | [_] => format!("{} values", self.values.len()),
            [rows, columns] => format!("{rows} rows of {columns}"),
            _ => format!("an array of shape {:?}", self.shape),
        }
    }
}
