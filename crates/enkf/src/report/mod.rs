//! The report: one self-contained page, drawn from a run folder alone.

mod diagnostics;
mod figures;
mod maps;
mod scalars;
mod tables;
mod verdict;

use minijinja::{Environment, Value, context, value::Serde};

pub(crate) use figures::{figure_names, sections};
pub(crate) use maps::Mapper;
pub(crate) use scalars::{histogram, scalar_lines};
pub(crate) use verdict::Verdict;

use crate::error::{Error, Result};
use crate::folder::Stored;

pub(crate) fn html(run: &Stored) -> Result<String> {
    let figure = |figure: figures::Captioned| context! { svg => Value::from_safe_string(figure.figure.svg()), caption => figure.caption };
    let section = |(heading, figures): (&str, Vec<_>)| context! { heading, figures => figures.into_iter().map(figure).collect::<Vec<_>>() };
    let summary = &run.summary;
    let mut facts = run.scene.facts.clone();
    facts.push(("work".to_owned(), format!("{} forward runs", summary.forward_runs)));
    let page = context! {
        title => run.scene.title.as_str(),
        verdict => Serde(Verdict::of(run)),
        notes => Serde(&run.scene.notes),
        sections => sections(run).into_iter().map(section).collect::<Vec<_>>(),
        tables => Serde(tables::of(run)),
        diagnostics => Serde(diagnostics::of(run)),
        facts => Serde(facts),
        version => summary.version.as_str(),
    };
    // The name's ending turns on HTML escaping.
    Environment::new()
        .render_named_str("report.html", include_str!("report.html"), page)
        .map_err(Error::failed)
}
