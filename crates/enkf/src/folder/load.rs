//! Reads back what the report is drawn from.

use enkf_formats::{Column, Table};
use serde::de::DeserializeOwned;

use super::members::scalars;
use super::schema::{FORMAT, Summary};
use super::{Folder, SCENE, Scene};
use crate::document::{TableFile, read_array, read_bytes};
use crate::domain::Domain;
use crate::error::{Error, Result};
use crate::models::Curves;
use crate::names::{FORECASTS, GROUPS};

/// One row of `history.csv`; NaN where a column is empty.
pub(crate) struct HistoryRow {
    pub iteration: f64,
    pub misfit: f64,
    pub alpha: f64,
    pub error: f64,
}

/// Any row of `predictions.csv`; NaN where a column is empty.
pub(crate) struct Prediction {
    pub observed: f64,
    pub predicted: f64,
    pub sd: f64,
    /// The members' 5% and 95% points, if their spread is an uncertainty.
    pub band: Option<[f64; 2]>,
}

/// A row of `predictions.csv` that was measured and fitted.
pub(crate) struct Fit {
    pub label: String,
    pub observed: f64,
    pub predicted: f64,
    pub sd: f64,
}

/// A run as its folder holds it. One that failed or was interrupted has no fields and no fits.
pub(crate) struct Stored {
    pub summary: Summary,
    pub scene: Scene,
    pub domain: Domain,
    pub history: Vec<HistoryRow>,
    pub fits: Vec<Fit>,
    /// Only if the data are curves.
    pub predictions: Vec<Prediction>,
    pub mean: Option<Vec<f64>>,
    pub sd: Option<Vec<f64>>,
    pub truth: Option<Vec<f64>>,
    pub segmentation: Option<Vec<f64>>,
    pub scalars: Vec<ScalarValues>,
    /// Phi in each group of data.
    pub groups: Vec<Bands>,
    pub forecasts: Vec<Bands>,
    pub frames: Option<super::Frames>,
    pub failures: Vec<Failures>,
    /// Each datum that the prior cannot reach: its value, and the least and greatest prediction.
    pub out_of_reach: Vec<(String, [f64; 3])>,
}

/// The 5% point, the median and the 95% point of something, in each iteration.
pub(crate) struct Bands {
    pub name: String,
    pub bands: Vec<[f64; 3]>,
}

/// One unknown scalar.
pub(crate) struct ScalarValues {
    /// Its value in each first member, and in each last one.
    pub prior: Vec<f64>,
    pub last: Vec<f64>,
    /// The first release stored none.
    pub estimate: Option<f64>,
}

/// The runs that failed for one reason, as iteration and member.
pub(crate) struct Failures {
    pub reason: String,
    pub runs: Vec<[f64; 2]>,
}

pub(crate) fn read_summary(folder: &Folder) -> Result<Summary> {
    let is_unfinished =
        folder.path(super::RESOLVED).exists() && !folder.path("summary.json").exists();
    let help = if is_unfinished {
        "this run has not ended: wait for it, or go on with `enkf resume`"
    } else {
        "give the folder that `enkf run` wrote"
    };
    json(folder, "summary.json").map_err(|error| error.help(help))
}

impl Stored {
    pub fn read(folder: &Folder) -> Result<Self> {
        Self::with_summary(folder, read_summary(folder)?)
    }

    /// How the predictions form curves, if there are any and they do.
    pub fn curves(&self) -> Option<&Curves> {
        self.scene.curves.as_ref().filter(|_| !self.predictions.is_empty())
    }

    pub(super) fn with_summary(folder: &Folder, summary: Summary) -> Result<Self> {
        let scene: Scene = json(folder, SCENE)?;
        let domain = scene
            .geometry
            .domain()
            .ok_or_else(|| Error::in_file(&folder.path(SCENE), None, "its geometry is damaged"))?;
        let has_results = summary.has_results();
        let array = |name: &str, len: usize, is_expected: bool| {
            if !has_results || !is_expected || domain.is_empty() {
                return Ok(None);
            }
            let path = folder.path(name);
            let values = read_array(&folder.path(name))?.into_values();
            if values.len() == len {
                Ok(Some(values))
            } else {
                Err(Error::in_file(
                    &path,
                    None,
                    format!("expected {len} values, but found {}", values.len()),
                ))
            }
        };
        let field_len = domain.len() * scene.properties.len().max(1);
        let curves = scene.curves.as_ref().filter(|_| has_results);
        Ok(Self {
            predictions: curves.map_or(Ok(Vec::new()), |curves| predictions(folder, curves))?,
            history: history(folder)?,
            fits: if has_results { fits(folder, &scene)? } else { Vec::new() },
            mean: array("mean.npy", field_len, true)?,
            sd: array("sd.npy", field_len, true)?,
            truth: array("truth.npy", domain.len(), summary.error.is_some())?,
            segmentation: array(
                "segmentation.npy",
                domain.image_grid().cell_count(),
                !scene.phases.is_empty(),
            )?,
            groups: bands(folder, GROUPS)?,
            forecasts: bands(folder, FORECASTS)?,
            scalars: if has_results && !summary.is_survey() && !scene.scalars.is_empty() {
                scalars(folder, &scene)?
            } else {
                Vec::new()
            },
            failures: if folder.path("failures.csv").exists() {
                failures(folder)?
            } else {
                Vec::new()
            },
            out_of_reach: if folder.path("out_of_reach.csv").exists() {
                out_of_reach(folder)?
            } else {
                Vec::new()
            },
            frames: (has_results && scene.is_series)
                .then(|| super::Frames::read(folder))
                .transpose()?,
            summary,
            scene,
            domain,
        })
    }
}

fn json<T: DeserializeOwned>(folder: &Folder, name: &str) -> Result<T> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: u32,
    }
    let path = folder.path(name);
    let bytes = read_bytes(&path)?;
    let damaged = |error| Error::in_file(&path, None, format!("it is damaged: {error}"));
    match serde_json::from_slice::<Versioned>(&bytes).map_err(damaged)?.format {
        FORMAT => serde_json::from_slice(&bytes).map_err(damaged),
        format => Err(Error::in_file(
            &path,
            None,
            format!("this run is of format {format}, which needs a newer enkf"),
        )),
    }
}

pub(super) fn table(folder: &Folder, name: &str, columns: &[Column<'_>]) -> Result<TableFile> {
    let path = folder.path(name);
    Ok(TableFile {
        table: Table::parse(&read_bytes(&path)?, columns)
            .map_err(|error| Error::from_format(&path, &error))?,
        path,
    })
}

fn history(folder: &Folder) -> Result<Vec<HistoryRow>> {
    let names = [["iteration"], ["misfit"], ["alpha"]];
    let columns: Vec<_> = names
        .iter()
        .map(|name| Column::number(name))
        .chain([Column::number(&["error"]).optional()])
        .collect();
    table(folder, "history.csv", &columns)?.read_rows(|row| {
        let value = |name| row.optional_number(name).map(|value| value.unwrap_or(f64::NAN));
        Ok(HistoryRow {
            iteration: row.number("iteration")?,
            misfit: row.number("misfit")?,
            alpha: value("alpha")?,
            error: value("error")?,
        })
    })
}

fn fits(folder: &Folder, scene: &Scene) -> Result<Vec<Fit>> {
    let mut headings: Vec<[&str; 1]> = scene.headings.iter().map(|name| [&**name]).collect();
    headings.sort_by_key(|&[heading]| heading != "name");
    let numbers = [["observed"], ["predicted"], ["sd"]];
    let labels = headings.iter().map(|name| Column::text(name).optional());
    let columns: Vec<_> = numbers.iter().map(|name| Column::number(name)).chain(labels).collect();
    let mut rows = table(folder, "predictions.csv", &columns)?.read_rows(|row| {
        let Some(observed) = row.optional_number("observed")? else { return Ok(None) };
        let part = |&[heading]: &[&str; 1]| match (heading, row.text(heading)?) {
            ("name", text) => Some(text.to_owned()),
            (_, text) => Some(format!("{heading} {text}")),
        };
        Ok(Some(Fit {
            label: headings.iter().filter_map(part).collect::<Vec<_>>().join(", "),
            observed,
            predicted: row.number("predicted")?,
            sd: row.number("sd")?,
        }))
    })?;
    // An inequality is compared with the nearest value that meets it.
    for &(row, [below, above]) in &scene.limits {
        if let Some(Some(fit)) = rows.get_mut(row) {
            let low = below.map_or(f64::NEG_INFINITY, |by| fit.observed + by);
            let high = above.map_or(f64::INFINITY, |by| fit.observed + by);
            fit.observed = fit.predicted.max(low).min(high);
            fit.label += " (inequality)";
        }
    }
    let held_out = scene.curves.as_ref().map(|curves| curves.held_out(rows.len()));
    let is_fitted = |row: usize| held_out.as_ref().is_none_or(|held_out| !held_out[row]);
    Ok(rows
        .into_iter()
        .enumerate()
        .filter_map(|(row, fit)| fit.filter(|_| is_fitted(row)))
        .collect())
}

fn predictions(folder: &Folder, curves: &Curves) -> Result<Vec<Prediction>> {
    let names = [["observed"], ["predicted"], ["sd"]];
    let columns = names.each_ref().map(|name| Column::number(name));
    let mut rows = table(folder, "predictions.csv", &columns)?.read_rows(|row| {
        let value = |name| row.optional_number(name).map(|value| value.unwrap_or(f64::NAN));
        Ok(Prediction {
            observed: value("observed")?,
            predicted: value("predicted")?,
            sd: value("sd")?,
            band: None,
        })
    })?;
    if !curves.is_whole(rows.len()) {
        let problem = format!("it lacks rows that {SCENE} describes");
        return Err(Error::in_file(&folder.path("predictions.csv"), None, problem));
    }
    if folder.path("bands.csv").exists() {
        let file =
            table(folder, "bands.csv", &[Column::number(&["low"]), Column::number(&["high"])])?;
        let bands = file.read_rows(|row| Ok([row.number("low")?, row.number("high")?]))?;
        rows.iter_mut().zip(bands).for_each(|(row, band)| row.band = Some(band));
    }
    Ok(rows)
}

/// None if there is no such file.
fn bands(folder: &Folder, name: &str) -> Result<Vec<Bands>> {
    let mut all: Vec<Bands> = Vec::new();
    if !folder.path(name).exists() {
        return Ok(all);
    }
    let [low, median, high] = [&["p05"], &["median"], &["p95"]].map(|name| Column::number(name));
    let file = table(folder, name, &[Column::text(&["name"]), low, median, high])?;
    let mut places = std::collections::HashMap::new();
    for (name, band) in file.read_rows(|row| {
        let band = [row.number("p05")?, row.number("median")?, row.number("p95")?];
        Ok((row.text("name").unwrap_or_default(), band))
    })? {
        let place = *places.entry(name).or_insert(all.len());
        if place == all.len() {
            all.push(Bands { name: name.to_owned(), bands: Vec::new() });
        }
        all[place].bands.push(band);
    }
    Ok(all)
}

/// The most frequent reason first.
fn failures(folder: &Folder) -> Result<Vec<Failures>> {
    let file = table(
        folder,
        "failures.csv",
        &[Column::text(&["reason"]), Column::number(&["iteration"]), Column::number(&["member"])],
    )?;
    let mut reasons = std::collections::BTreeMap::<_, Vec<_>>::new();
    for (reason, run) in file.read_rows(|row| {
        Ok((
            row.text("reason").unwrap_or_default(),
            [row.number("iteration")?, row.number("member")?],
        ))
    })? {
        reasons.entry(reason).or_default().push(run);
    }
    let mut failures: Vec<_> = reasons
        .into_iter()
        .map(|(reason, runs)| Failures { reason: reason.to_owned(), runs })
        .collect();
    failures.sort_by_key(|failures| std::cmp::Reverse(failures.runs.len()));
    Ok(failures)
}

fn out_of_reach(folder: &Folder) -> Result<Vec<(String, [f64; 3])>> {
    let columns = [
        Column::text(&["datum"]),
        Column::number(&["observed"]),
        Column::number(&["lowest"]),
        Column::number(&["highest"]),
    ];
    table(folder, "out_of_reach.csv", &columns)?.read_rows(|row| {
        let values = [row.number("observed")?, row.number("lowest")?, row.number("highest")?];
        Ok((row.text("datum").unwrap_or_default().to_owned(), values))
    })
}
