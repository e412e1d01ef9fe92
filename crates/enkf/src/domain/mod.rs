//! The cells on which a field lives: a grid with its active cells, a triangle mesh, or points.

mod maps;
pub(crate) mod scatter;

use enkf_formats::Array;
use enkf_traits::Grid;
use pde_cem::{Body, Outline};

use crate::document::blank_marks;

pub(crate) use maps::{Edge, Mapper, Marks, keep_distinct};

/// The side, in pixels, of the image of a field on a mesh.
pub(crate) const IMAGE_SIDE: usize = 256;

const NO_VALUE: &str = "holds a gap or a no-data mark such as -9999, not a number";

pub(crate) type Painter<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>;

#[derive(Clone)]
pub(crate) enum Domain {
    Grid {
        grid: Grid,
        active: Vec<bool>,
    },
    Mesh(Body),
    /// A problem with no field has none.
    Points(Vec<[f64; 2]>),
}

/// Values on a grid of their own, row by row from the north.
#[derive(Clone)]
pub(crate) struct Raster {
    pub grid: Grid,
    pub values: Vec<f64>,
}

impl Domain {
    /// A grid with every cell active.
    pub fn whole(grid: Grid) -> Self {
        Self::Grid { grid, active: vec![true; grid.cell_count()] }
    }

    pub fn len(&self) -> usize {
        self.shape().iter().product()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The shape of a field as an array.
    pub fn shape(&self) -> Vec<usize> {
        match self {
            Self::Grid { grid, .. } => vec![grid.cells()[1], grid.cells()[0]],
            Self::Mesh(body) => vec![body.triangles().len()],
            Self::Points(points) => vec![points.len()],
        }
    }

    pub fn centres(&self) -> Vec<[f64; 2]> {
        match self {
            Self::Grid { grid, .. } => grid.centres(),
            Self::Mesh(body) => body.centroids(),
            Self::Points(points) => points.clone(),
        }
    }

    /// Each cell's share of the area; 0 for inactive cells.
    pub fn weights(&self) -> Vec<f64> {
        let areas = match self {
            Self::Grid { active, .. } => active.iter().map(|&active| f64::from(active)).collect(),
            Self::Mesh(body) => body.areas(),
            Self::Points(points) => vec![1.0; points.len()],
        };
        let total: f64 = areas.iter().sum();
        areas.iter().map(|area| area / total).collect()
    }

    /// The grid on which fields are drawn: the model's own, or a raster of the mesh's bounding box.
    pub fn image_grid(&self) -> Grid {
        match self {
            Self::Grid { grid, .. } => *grid,
            Self::Mesh(body) => {
                body.bounding_grid([IMAGE_SIDE; 2]).expect("a checked mesh has a finite extent")
            }
            Self::Points(points) => {
                scatter::surrounding_grid(points).expect("the points were checked")
            }
        }
    }

    /// The cell that each pixel of [`Self::image_grid`] shows, if any.
    pub fn owners(&self) -> Vec<Option<usize>> {
        match self {
            Self::Grid { active, .. } => {
                active.iter().enumerate().map(|(cell, is)| is.then_some(cell)).collect()
            }
            Self::Mesh(body) => body.rasterize(&self.image_grid()),
            Self::Points(points) => scatter::nearest(points, &self.image_grid()),
        }
    }

    /// A function that draws a field on [`Self::image_grid`], with NaN outside the model.
    pub fn painter(&self) -> Painter<'_> {
        if let Self::Grid { .. } = self {
            return Box::new(|field| self.masked(field.to_vec()));
        }
        let owners = self.owners();
        Box::new(move |field| {
            owners.iter().map(|owner| owner.map_or(f64::NAN, |cell| field[cell])).collect()
        })
    }

    pub fn outline(&self) -> Outline {
        if let Self::Mesh(body) = self {
            return body.outline();
        }
        let [x, y] = self.image_grid().origin();
        let [width, height] = self.image_grid().size();
        Outline::polygon(&[[x, y], [x + width, y], [x + width, y + height], [x, y + height]])
            .expect("a rectangle is simple")
    }

    /// One or more fields with NaN in the inactive cells.
    pub fn masked(&self, mut fields: Vec<f64>) -> Vec<f64> {
        if let Self::Grid { active, .. } = self
            && active.contains(&false)
        {
            fields
                .iter_mut()
                .zip(active.iter().cycle())
                .filter(|(_, active)| !**active)
                .for_each(|(value, _)| *value = f64::NAN);
        }
        fields
    }

    /// The mean of `raster` over each grid cell, or its value at each triangle's centroid.
    pub fn sample(&self, raster: &Raster) -> Vec<f64> {
        let at = |point| raster.grid.cell_at(point).map_or(f64::NAN, |cell| raster.values[cell]);
        let Self::Grid { grid, .. } = self else {
            // An image may be blank outside the body, and a thin triangle's centroid in such a pixel.
            let [dx, dy] = raster.grid.spacing();
            let around = |[x, y]: [f64; 2]| {
                [[x, y], [x - dx, y], [x + dx, y], [x, y - dy], [x, y + dy]].map(at)
            };
            return self
                .centres()
                .into_iter()
                .map(|centre| {
                    around(centre).into_iter().find(|value| value.is_finite()).unwrap_or(f64::NAN)
                })
                .collect();
        };
        let parts = raster.grid.cells()[0].div_ceil(grid.cells()[0]);
        let [dx, dy] = grid.spacing();
        let offset = |part: usize| (part as f64 + 0.5) / parts as f64 - 0.5;
        let mean = |[x, y]: [f64; 2]| {
            (0..parts * parts)
                .map(|k| at([x + offset(k % parts) * dx, y + offset(k / parts) * dy]))
                .sum::<f64>()
        };
        grid.centres().into_iter().map(|centre| mean(centre) / (parts * parts) as f64).collect()
    }

    /// A user's array as one finite value per cell: in the model's own shape, or an image over a
    /// mesh's bounding box. Inactive cells get 0.
    pub fn field_from(&self, array: Array) -> Result<Vec<f64>, String> {
        let values = match (self, &array.squeezed_shape()[..]) {
            (Self::Grid { grid, .. }, _) => on_grid(grid, array)?,
            (_, [] | [_]) if array.values().len() == self.len() => array.into_values(),
            (Self::Mesh(_), &[rows, columns]) if rows == columns => {
                self.sample(&self.raster_from(array, rows, columns)?)
            }
            (Self::Points(_), _) => {
                return Err(format!(
                    "expected one value for each of the {} points, but found {}",
                    self.len(),
                    array.describe_shape()
                ));
            }
            _ => {
                return Err(format!(
                    "expected a square image or one value for each of the {} triangles, but found \
                     {}",
                    self.len(),
                    array.describe_shape()
                ));
            }
        };
        self.checked(values)
    }

    /// An array of this shape as a raster over the whole model.
    pub fn raster_from(&self, array: Array, rows: usize, columns: usize) -> Result<Raster, String> {
        let region = self.image_grid();
        let grid = Grid::new(region.origin(), region.size(), [columns, rows])
            .ok_or("the array is empty")?;
        Ok(Raster { grid, values: on_grid(&grid, array)? })
    }

    /// Checks that every active cell is finite, and sets the others to 0.
    pub fn checked(&self, mut values: Vec<f64>) -> Result<Vec<f64>, String> {
        blank_marks(&mut values);
        for (cell, value) in values.iter_mut().enumerate() {
            match self {
                Self::Grid { active, .. } if !active[cell] => *value = 0.0,
                _ if value.is_finite() => {}
                Self::Grid { grid, .. } => {
                    let row = cell / grid.cells()[0] + 1;
                    let column = cell % grid.cells()[0] + 1;
                    return Err(format!(
                        "the active cell in row {row}, column {column} {NO_VALUE}"
                    ));
                }
                Self::Points(_) => {
                    return Err(format!("point {} {NO_VALUE}", cell + 1));
                }
                Self::Mesh(body) => {
                    return Err(format!(
                        "triangle {} at {:?} {NO_VALUE}",
                        cell + 1,
                        body.centroids()[cell]
                    ));
                }
            }
        }
        Ok(values)
    }
}

/// An array's values on `grid`. If the file says where it lies, that must be the same place.
pub(crate) fn on_grid(grid: &Grid, array: Array) -> Result<Vec<f64>, String> {
    let stated = array.georeference();
    let [columns, rows] = grid.cells();
    let mut values = array.into_grid(rows, columns).map_err(|error| error.message)?;
    blank_marks(&mut values);
    let origin = grid.origin();
    let spacing = grid.spacing();
    match stated {
        Some(stated)
            if (0..2).any(|i| {
                (stated.origin[i] - origin[i]).abs() > 0.01 * spacing[i]
                    || (stated.spacing[i] / spacing[i] - 1.0).abs() > 1e-3
            }) =>
        {
            Err(format!(
                "this grid has its corner at {:?} and cells of {:?}, but the model's are \
                 {origin:?} and {spacing:?}: make them agree",
                stated.origin, stated.spacing
            ))
        }
        _ => Ok(values),
    }
}
