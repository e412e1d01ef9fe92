//! The report's tables.

use enkf_plot::format_number;
use serde::Serialize;

use super::{bands, residuals, scalars};
use crate::folder::{Fit, Stored};
use crate::models::Curves;
use crate::names::{FORECASTS, GROUPS};
use crate::words::listed;

const MOST_SCALARS: usize = 200;
const MOST_CURVES: usize = 500;
const MOST_ROWS: usize = 10;

#[derive(Serialize)]
pub(super) struct Table {
    heading: String,
    columns: &'static [&'static str],
    rows: Vec<Vec<String>>,
}

impl Table {
    /// Names the `file` that has all `count` rows, if these are fewer.
    fn new(
        heading: &str,
        columns: &'static [&'static str],
        rows: impl Iterator<Item = Vec<String>>,
        count: usize,
        file: &str,
    ) -> Self {
        let rows: Vec<_> = rows.collect();
        let rest = if rows.len() < count {
            format!(" ({} of {count}; all are in {file})", rows.len())
        } else {
            String::new()
        };
        Self { heading: format!("{heading}{rest}"), columns, rows }
    }
}

/// Those above the figures. Curves are read for the numbers that they give, so these lead.
/// So do forecasts.
pub(super) fn first(run: &Stored) -> Vec<Table> {
    let estimates = run.curves().map(|_| parameters(run, "Estimates"));
    estimates.into_iter().chain([forecasts(run), groups(run)]).collect()
}

/// Those below the figures.
pub(super) fn last(run: &Stored) -> [Table; 6] {
    let own = run.curves().map_or_else(|| parameters(run, "Parameters"), |all| curves(run, all));
    [forecasts(run), groups(run), own, worst_fits(run), out_of_reach(run), failures(run)]
}

fn curves(run: &Stored, curves: &Curves) -> Table {
    let rows = curves.each.iter().take(MOST_CURVES).map(|curve| {
        let test = &curves.tests[curve.test];
        let residuals = residuals::of_curve(run, curve);
        let error = residuals::root_mean_square(residuals.iter().copied());
        let observed = curve.readings.iter().map(|&(_, row)| run.predictions[row].observed.abs());
        let peak = observed.filter(|value| value.is_finite()).reduce(f64::max);
        let number = |value: Option<f64>| value.map(|value| format_number(value, 3));
        vec![
            test.name.clone(),
            curve.well.clone(),
            residuals.len().to_string(),
            number(peak).unwrap_or_default(),
            number(error).unwrap_or_default(),
            if test.is_held_out { "held out" } else { "fitted" }.to_owned(),
        ]
    });
    let columns = &["test", "well", "readings", "peak", "RMSE", "use"];
    Table::new("The fit of each curve", columns, rows, curves.each.len(), "predictions.csv")
}

fn forecasts(run: &Stored) -> Table {
    let has_band = run.summary.spread_is_uncertainty;
    let columns: &[&str] = match has_band {
        true => &["name", "before: median (5% to 95%)", "after"],
        false => &["name", "before: median (5% to 95%)", "after: median, with no uncertainty"],
    };
    let rows = run.forecasts.iter().take(MOST_SCALARS).map(|each| bands::row(each, has_band));
    Table::new("Forecasts", columns, rows, run.forecasts.len(), FORECASTS)
}

fn groups(run: &Stored) -> Table {
    let rows = run.groups.iter().take(MOST_SCALARS).map(|each| bands::row(each, true));
    let columns = &["group", "before: median (5% to 95%)", "after"];
    Table::new("Phi by group", columns, rows, run.groups.len(), GROUPS)
}

/// Each residual in sd, with its datum.
fn worst_first(run: &Stored) -> Vec<(f64, &Fit)> {
    let mut fits: Vec<_> =
        run.fits.iter().map(|fit| ((fit.predicted - fit.observed) / fit.sd, fit)).collect();
    fits.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    fits
}

fn parameters(run: &Stored, heading: &str) -> Table {
    let columns: &[&str] = if run.summary.spread_is_uncertainty {
        &["name", "prior: median (5% to 95%)", "final: median (5% to 95%)", "width left"]
    } else {
        &["name", "prior: median (5% to 95%)", "estimate"]
    };
    let rows = scalars::learnt(run, MOST_SCALARS).into_iter().map(|scalar| {
        let share = Some(scalar.narrowing).filter(|share| share.is_finite());
        let share = share.map(|share| format!("{}%", format_number(100.0 * share, 2)));
        let prior = scalars::in_words(scalar.prior);
        let cells = [scalar.name.to_owned(), prior, scalar.outcome(), share.unwrap_or_default()];
        cells[..columns.len()].to_vec()
    });
    Table::new(heading, columns, rows, run.scalars.len(), "parameters.csv")
}

fn worst_fits(run: &Stored) -> Table {
    let rows = worst_first(run).into_iter().take(MOST_ROWS).map(|(residual, fit)| {
        vec![
            fit.label.clone(),
            format_number(fit.observed, 5),
            format_number(fit.predicted, 5),
            format_number(fit.sd, 2),
            format!("{residual:+.1}"),
        ]
    });
    Table::new(
        "The worst-fitted data",
        &["datum", "observed", "predicted", "sd", "residual / sd"],
        rows,
        run.fits.len(),
        "predictions.csv",
    )
}

fn out_of_reach(run: &Stored) -> Table {
    let rows = run.out_of_reach.iter().take(MOST_ROWS).map(|(label, values)| {
        [label.clone()].into_iter().chain(values.map(|value| format_number(value, 5))).collect()
    });
    Table::new(
        "Data that the prior cannot reach",
        &["datum", "observed", "lowest predicted", "highest"],
        rows,
        run.out_of_reach.len(),
        "out_of_reach.csv",
    )
}

fn failures(run: &Stored) -> Table {
    let rows = run.failures.iter().take(MOST_ROWS).map(|failures| {
        let runs: Vec<_> = failures
            .runs
            .iter()
            .map(|[iteration, member]| format!("{member} ({iteration})"))
            .collect();
        vec![failures.reason.clone(), runs.len().to_string(), listed(&runs)]
    });
    Table::new(
        "Why members failed",
        &["reason", "runs", "member (iteration)"],
        rows,
        run.failures.len(),
        "failures.csv",
    )
}
