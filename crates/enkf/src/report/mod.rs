//! The report: one self-contained page, drawn from a run folder alone.

mod bands;
mod curves;
mod derivative;
mod figures;
mod frames;
mod properties;
mod residuals;
mod scalars;
mod tables;
mod verdict;

use minijinja::{Environment, Value, context, value::Serde};

pub(crate) use bands::band_lines;
pub(crate) use figures::sections;
pub(crate) use scalars::{histogram, scalar_lines};
pub(crate) use verdict::Verdict;

use crate::error::{Error, Result};
use crate::folder::Stored;
use figures::Captioned;

pub(crate) fn html(run: &Stored) -> Result<String> {
    let summary = &run.summary;
    let mut facts = run.scene.facts.clone();
    facts.push(("work".to_owned(), format!("{} forward runs", summary.forward_runs)));
    let page = context! {
        title => run.scene.title.as_str(),
        verdict => Serde(Verdict::of(run)),
        notes => Serde(&run.scene.notes),
        viewer => frames::viewer(run),
        sections => sections(run).into_iter().map(section).collect::<Vec<_>>(),
        first_tables => Serde(tables::first(run)),
        tables => Serde(tables::last(run)),
        facts => Serde(facts),
        version => summary.version.as_str(),
    };
    // The name's ending turns on HTML escaping.
    let template = include_str!("report.html")
        .replace("{# frames #}", include_str!("frames.html"))
        .replace("{# tables #}", include_str!("tables.html"));
    Environment::new().render_named_str("report.html", &template, page).map_err(Error::failed)
}

fn section((heading, figures): (&str, Vec<Captioned>)) -> Value {
    let figures: Vec<Value> = figures.into_iter().map(figure).collect();
    context! { heading, figures }
}

fn figure(Captioned { figure, caption, .. }: Captioned) -> Value {
    // The plot has escaped its own text.
    context! { svg => Value::from_safe_string(figure.svg()), caption }
}
