//! Where a site is solved, and where its fields are mapped.

use enkf_traits::Grid;

use super::schedule::Pairs;
use super::{Error, GradedGrid, Property, Site, grading};

/// A map has this many cells to the shortest correlation length...
const CELLS_PER_LENGTH: f64 = 4.0;
/// ...within these limits on its longer side.
const MAP_CELLS: [f64; 2] = [32.0, 96.0];
/// It reaches this many of the longest correlation lengths beyond the wells...
const MARGIN_IN_LENGTHS: f64 = 2.0;
/// ...within these shares of the well field's size.
const MARGIN_IN_SIZES: [f64; 2] = [0.25, 1.5];
/// What the side of a map's cell starts with, so that its coordinates are round.
const ROUND_DIGITS: [f64; 9] = [1.0, 1.25, 1.5, 2.0, 2.5, 4.0, 5.0, 8.0, 10.0];
/// Cells whose sizes differ by less than this share are equal.
const EQUAL_SIZES: f64 = 1e-9;

#[derive(Clone)]
pub(super) struct Layout {
    /// `None` where the solution has a closed form.
    pub grid: Option<GradedGrid>,
    /// `None` if no property is a field.
    pub map: Option<Grid>,
}

impl Layout {
    pub fn of(site: &Site, pairs: &Pairs) -> Result<Self, Error> {
        let lengths = site.properties().filter_map(|(.., property)| match property {
            Property::Field { lengths, .. } => Some(*lengths),
            _ => None,
        });
        let Some(lengths) = span(lengths.flatten()) else {
            return Ok(Self { grid: site.grid.clone(), map: None });
        };
        let map = site.grid.as_ref().and_then(with_equal_cells);
        let map = map.map_or_else(|| map_round_wells(site, pairs, lengths), Ok)?;
        let grid = match &site.grid {
            Some(grid) => grid.clone(),
            None => grading::automatic(site, pairs, lengths[0] / CELLS_PER_LENGTH)?,
        };
        Ok(Self { grid: Some(grid), map: Some(map) })
    }
}

/// The least and the greatest of `values`.
pub(super) fn span(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// The span of the wells that matter, along x and along y.
pub(super) fn well_field(site: &Site, pairs: &Pairs) -> [[f64; 2]; 2] {
    [0, 1].map(|axis| {
        let places = pairs.wells.iter().map(|&well| site.wells[well].position[axis]);
        span(places).unwrap_or_default()
    })
}

/// The same grid, if its cells are all alike.
fn with_equal_cells(grid: &GradedGrid) -> Option<Grid> {
    let is_even = grid.axes.iter().all(|axis| {
        (0..axis.len()).all(|place| (axis.width(place) / axis.width(0) - 1.0).abs() < EQUAL_SIZES)
    });
    let extent = grid.extent();
    let size = extent.map(|[low, high]| high - low);
    Grid::new(extent.map(|[low, _]| low), size, grid.cells()).filter(|_| is_even)
}

/// Square cells over the wells and their surroundings, for fields with these `lengths`.
pub(super) fn map_round_wells(
    site: &Site,
    pairs: &Pairs,
    lengths: [f64; 2],
) -> Result<Grid, Error> {
    let wells = well_field(site, pairs);
    let longer_side =
        |spans: [[f64; 2]; 2]| (spans[0][1] - spans[0][0]).max(spans[1][1] - spans[1][0]);
    let size = Some(longer_side(wells)).filter(|&size| size > 0.0).unwrap_or(lengths[1]);
    let [least, most] = MARGIN_IN_SIZES.map(|share| share * size);
    let margin = (MARGIN_IN_LENGTHS * lengths[1]).clamp(least, most);
    let bounds = site.grid.as_ref().map_or([[f64::MIN, f64::MAX]; 2], GradedGrid::extent);
    let region = [0, 1].map(|axis| {
        let [low, high] = wells[axis];
        [(low - margin).max(bounds[axis][0]), (high + margin).min(bounds[axis][1])]
    });

    let [coarsest, finest] = MAP_CELLS.map(|cells| longer_side(region) / cells);
    let wanted = (lengths[0] / CELLS_PER_LENGTH).min(coarsest).max(finest);
    let decade = 10f64.powf(wanted.log10().floor());
    let sides = ROUND_DIGITS.into_iter().map(|digit| digit * decade);
    let side = sides.rev().find(|&side| side <= wanted).unwrap_or(decade);
    let first = region.map(|[low, _]| (low / side).floor());
    let cells = [0, 1].map(|axis| (region[axis][1] / side).ceil() - first[axis]);
    let [origin, size] = [first, cells].map(|counts| counts.map(|count| count * side));
    Grid::new(origin, size, cells.map(|count| count as usize))
        .ok_or(Error::Site("no map can be made of these wells and correlation lengths"))
}
