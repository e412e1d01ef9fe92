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
];

pub(crate) fn scalar_figure(number: usize) -> String {
    format!("parameter-{number}")
}

/// Every name that a report's figure can have.
pub(crate) fn figures() -> impl Iterator<Item = String> {
    let of_scalars = (1..=MOST_SCALAR_FIGURES).map(scalar_figure);
    FIGURES.iter().map(|&name| name.to_owned()).chain(of_scalars)
}
