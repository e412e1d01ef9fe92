//! The unknowns and the data of a model that has no cells or readings of its own.

use enkf_formats::{Column, Row};

use super::grid::{self, X, Y, position};
use super::measurements::{RELATION, SD};
use super::{Measurements, Request, Scalar, parameters};
use crate::domain::{Domain, Marks, keep_distinct, scatter};
use crate::error::Result;

/// The keys of `[field]` that place it.
pub(crate) const PLACE_KEYS: &[&str] = &["size", "cells", "origin", "points"];
const DATA_KEYS: &[&str] = &["file", "noise", "noise_level"];
/// A lower bound on what a field's prior and pictures take.
const FIELD_BYTES_PER_CELL: f64 = 200.0;

pub(super) struct NamedData {
    pub measurements: Measurements,
    pub marks: Marks,
    pub names: Vec<String>,
}

/// Where the field lies, and the parameters. There must be one or the other.
pub(super) fn unknowns(request: &Request<'_>) -> Result<(Domain, Vec<Scalar>)> {
    let parameters = parameters::read(request.root)?;
    let keys = [request.prior_keys, PLACE_KEYS].concat();
    let Some(section) = request.root.optional("field", |item| item.section(&keys))? else {
        if parameters.is_empty() {
            let problem = "there is nothing to estimate: add a [[parameter]] or a [field]";
            return Err(request.section.item.error(problem));
        }
        return Ok((Domain::Points(Vec::new()), parameters));
    };
    let domain = match section.one_of(&["cells", "points"])? {
        ("cells", _) => {
            let grid = grid::read(&section, FIELD_BYTES_PER_CELL)?;
            Domain::Grid { grid, active: vec![true; grid.cell_count()] }
        }
        (_, item) => {
            let points = item.table(&[X, Y])?.read_rows(position)?;
            if points.is_empty() || scatter::surrounding_grid(&points).is_none() {
                return Err(item.file_error("expected one or more points, within a finite extent"));
            }
            Domain::Points(points)
        }
    };
    Ok((domain, parameters))
}

/// Reads `data.file`, in which `name` is the column that names the rows.
pub(super) fn data(request: &Request<'_>, name: Column<'_>) -> Result<NamedData> {
    let item = request.root.require("data")?.section(DATA_KEYS)?.require("file")?;
    let value = Column::number(&["value", "observed"]);
    let file = item.table(&[name, value, SD, RELATION, X.optional(), Y.optional()])?;
    let name = |(index, row): (usize, Row<'_>)| match row.text("name") {
        Some(name) => Ok(name.to_owned()),
        None if file.table.has("name") => Err(file.row_error(index, "this datum has no name")),
        None => Ok(format!("output {index}")),
    };
    let names: Vec<String> = file.table.rows().enumerate().map(name).collect::<Result<_>>()?;
    let mut measurements = Measurements::named(&names).with_table(&file)?;
    if file.table.has("x") && file.table.has("y") {
        measurements.positions = file.read_rows(|row| {
            let x = row.optional_number("x")?;
            let y = row.optional_number("y")?;
            Ok(x.zip(y).map(Into::into))
        })?;
    }
    let mut readings: Vec<[f64; 2]> = measurements.positions.iter().flatten().copied().collect();
    keep_distinct(&mut readings);
    Ok(NamedData { measurements, marks: Marks { readings, ..Marks::default() }, names })
}
