//! Tables, arrays and meshes from and to bytes, as people and their programs save them.
//!
//! Readers tell a format by its content, never by a file's name. Their errors give the line where
//! there is one.
//!
//! This crate is a part of the `enkf` program, and not an interface of its own: it may change in
//! any release.

mod array;
mod complex;
mod csv_writer;
mod error;
mod file;
mod geotiff;
mod gmsh;
mod labelled;
mod mat;
mod moment;
mod npy;
mod number;
mod table;
mod text;
mod text_array;
mod vtk;
mod wide;
mod workbook;

pub use array::{Array, Georeference};
pub use csv_writer::{Cell, each_written_row, stream_csv, write_csv};
pub use error::Error;
pub use file::read_file;
pub use geotiff::write_geotiff;
pub use gmsh::GmshMesh;
pub use labelled::LabelledTable;
pub use moment::{DateOrder, Moment};
pub use npy::{
    write_npy, write_npy_header, write_npy_header_of_singles, write_npy_labels, write_npy_values,
};
pub use number::parse_number;
pub use table::{Column, Row, Table};
pub use text::decode;
pub use text_array::write_esri_ascii;
pub use vtk::{VtkField, write_vti, write_vtu};
pub use wide::NamedColumns;
pub use workbook::sheet;
