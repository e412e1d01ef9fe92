//! The names of our own files, where more than one module must know them.

pub(crate) const LOCK: &str = ".enkf-lock";
pub(crate) const FAILED_MEMBERS: &str = "failed-members";
/// Tables of bands by iteration, which a kind may write and the report then shows.
pub(crate) const GROUPS: &str = "group_bands.csv";
pub(crate) const FORECASTS: &str = "forecast_bands.csv";

/// What `enkf check` writes, and the folder that it writes to unless told otherwise.
pub(crate) const CHECK_FOLDER: &str = "check";
pub(crate) const PRIOR_PICTURE: &str = "prior.png";
pub(crate) const SET_UP_PICTURE: &str = "setup.png";

/// More histograms than this would bury the rest of a report.
pub(crate) const MOST_SCALAR_FIGURES: usize = 12;
/// More curves or maps than this would make a page too heavy to open.
pub(crate) const MOST_CURVE_FIGURES: usize = 240;
pub(crate) const MOST_MAP_FIGURES: usize = 40;

pub(crate) const WELLS_FIGURE: &str = "wells";
/// What the names of the maps of a model's own fields start with.
const MAP_PREFIX: &str = "estimated-";

const FIGURES: &[&str] = &[
    "frames",
    "estimate",
    "truth",
    "segmentation",
    "spread",
    "misfit",
    "alpha",
    "error",
    "groups",
    "fit",
    "residuals",
    WELLS_FIGURE,
];

pub(crate) fn scalar_figure(number: usize) -> String {
    format!("parameter-{number}")
}

pub(crate) fn curve_figure(number: usize) -> String {
    format!("curve-{number}")
}

pub(crate) fn map_figure(number: usize) -> String {
    format!("map-{number}")
}

/// The maps for a GIS of the field with this name: its values, and the sd of their logarithms.
pub(crate) fn map_names(field: &str) -> [String; 2] {
    let name = field.replace(' ', "-");
    ["", "-log-sd"].map(|ending| format!("{MAP_PREFIX}{name}{ending}"))
}

/// Whether [`map_names`] could have given this file its name.
pub(crate) fn is_map_file(name: &str) -> bool {
    name.starts_with(MAP_PREFIX) && (name.ends_with(".asc") || name.ends_with(".tif"))
}

/// Every name that a report's figure can have.
pub(crate) fn figures() -> impl Iterator<Item = String> {
    let of_scalars = (1..=MOST_SCALAR_FIGURES).map(scalar_figure);
    let of_curves = (1..=MOST_CURVE_FIGURES).map(curve_figure);
    let of_maps = (1..=MOST_MAP_FIGURES).map(map_figure);
    FIGURES.iter().map(|&name| name.to_owned()).chain(of_scalars).chain(of_curves).chain(of_maps)
}
