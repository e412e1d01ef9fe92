//! The report: one self-contained page, drawn from a run folder alone.

mod figures;
mod maps;
mod verdict;

use enkf_plot::format_number;
use minijinja::{Environment, Value, context, value::Serde};
use serde::Serialize;

pub(crate) use figures::{FIGURE_NAMES, sections};
pub(crate) use maps::{FIELD_LABEL, Mapper};
pub(crate) use verdict::Verdict;

use crate::error::{Error, Result};
use crate::folder::Stored;

#[derive(Serialize)]
struct Table {
    heading: &'static str,
    columns: Vec<&'static str>,
    rows: Vec<Vec<String>>,
}

pub(crate) fn html(run: &Stored) -> Result<String> {
    let figure = |figure: figures::Captioned| context! { svg => Value::from_safe_string(figure.figure.svg()), caption => figure.caption };
    let section = |(heading, figures): (&str, Vec<_>)| context! { heading, figures => figures.into_iter().map(figure).collect::<Vec<_>>() };
    let seconds = |value| format_number(value, 2);
    let (summary, mut facts) = (&run.summary, run.scene.facts.clone());
    let (forward, update) = (seconds(summary.seconds.forward), seconds(summary.seconds.update));
    facts.push((
        "work".to_owned(),
        format!("{} forward runs in {forward} s, updates in {update} s", summary.forward_runs),
    ));
    let page = context! {
        title => run.scene.title.as_str(),
        verdict => Serde(Verdict::of(run)),
        notes => Serde(&run.scene.notes),
        sections => sections(run).into_iter().map(section).collect::<Vec<_>>(),
        tables => Serde([worst_fits(run), scalars(run), failures(run)]),
        facts => Serde(facts),
        version => summary.version.as_str(),
    };
    // The name's ending turns on HTML escaping.
    Environment::new()
        .render_named_str("report.html", include_str!("report.html"), page)
        .map_err(Error::failed)
}

fn worst_fits(run: &Stored) -> Table {
    let mut fits: Vec<_> =
        run.fits.iter().map(|fit| ((fit.predicted - fit.observed) / fit.sd, fit)).collect();
    fits.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let rows = fits.iter().take(5).map(|(residual, fit)| {
        vec![
            fit.label.clone(),
            format_number(fit.observed, 5),
            format_number(fit.predicted, 5),
            format_number(fit.sd, 2),
            format!("{residual:+.1}"),
        ]
    });
    Table {
        heading: "The worst-fitted data",
        columns: vec!["datum", "observed", "predicted", "sd", "residual / sd"],
        rows: rows.collect(),
    }
}

fn scalars(run: &Stored) -> Table {
    let span = |[low, middle, high]: [f64; 3]| {
        format!(
            "{} ({} to {})",
            format_number(middle, 3),
            format_number(low, 3),
            format_number(high, 3)
        )
    };
    let rows =
        run.scene.scalars.iter().zip(&run.scalars).filter(|(_, values)| !values.is_empty()).map(
            |((name, median, log_sd), values)| {
                let mut values = values.clone();
                values.sort_by(f64::total_cmp);
                let prior = [-1.645, 0.0, 1.645].map(|z: f64| median * (z * log_sd).exp());
                vec![
                    name.clone(),
                    span(prior),
                    span(
                        [0.05, 0.5, 0.95].map(|share| {
                            values[(share * (values.len() - 1) as f64).round() as usize]
                        }),
                    ),
                ]
            },
        );
    Table {
        heading: "Unknown scalars",
        columns: vec!["name", "prior: median (5% to 95%)", "final ensemble"],
        rows: rows.collect(),
    }
}

fn failures(run: &Stored) -> Table {
    let rows =
        run.failures.iter().take(10).map(|(reason, count)| vec![reason.clone(), count.to_string()]);
    Table { heading: "Failed members", columns: vec!["reason", "runs"], rows: rows.collect() }
}
