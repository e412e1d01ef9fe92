//! Three checks on a finished run, each in words that say what to do.

use enkf_plot::format_number;

use crate::folder::Stored;

#[derive(serde::Serialize)]
pub(super) struct Diagnostic {
    pub is_good: bool,
    pub text: String,
}

fn good(text: String) -> Option<Diagnostic> {
    Some(Diagnostic { is_good: true, text })
}

fn bad(text: String) -> Option<Diagnostic> {
    Some(Diagnostic { is_good: false, text })
}

pub(super) fn of(run: &Stored) -> Vec<Diagnostic> {
    if !run.summary.has_results() {
        return Vec::from_iter(reach(run).filter(|diagnostic| !diagnostic.is_good));
    }
    [collapse(run), reach(run), outlier(run)].into_iter().flatten().collect()
}

pub(super) fn has_more_unknowns_than_members(run: &Stored) -> bool {
    run.domain.len() + run.scalars.len() >= run.summary.members
}

/// The final spread over the prior's.
fn shrinkage(run: &Stored) -> f64 {
    run.history
        .last()
        .zip(run.history.first())
        .map_or(1.0, |(last, first)| last.spread / first.spread)
}

/// Good data rightly leave little spread in a few parameters. With more unknowns than members,
/// there are always directions that the data do not see.
fn collapse(run: &Stored) -> Option<Diagnostic> {
    let summary = &run.summary;
    let share = shrinkage(run);
    if !summary.has_spread() || !share.is_finite() || summary.iterations == 0 {
        return None;
    }
    let is_wide = has_more_unknowns_than_members(run);
    let is_starved = summary.members < summary.data && !run.scene.is_localised;
    let spread = format!("{}% of the prior's", format_number(100.0 * share, 2));
    if !is_wide || share >= if is_starved { 0.2 } else { 0.1 } {
        return good(format!("The members' spread is {spread}, with no sign of collapse."));
    }
    let localise = if run.scene.is_localised { "" } else { ", or set `method.localisation`" };
    bad(format!(
        "The ensemble has collapsed: its spread is {spread}, and understates the error. Use more \
         than {} members{localise}.",
        summary.members
    ))
}

fn reach(run: &Stored) -> Option<Diagnostic> {
    match (run.out_of_reach.first(), run.out_of_reach.len()) {
        // Members that only measure derivatives say nothing of the prior's reach.
        (None, _) if !run.summary.has_spread() => None,
        (None, _) => {
            good("Every datum lies within reach of what the prior's members predict.".to_owned())
        }
        (Some((first, _)), count) => bad(format!(
            "The prior cannot reach {count} of the {} data, such as \u{201c}{first}\u{201d}. \
             Check their units and the model, then widen or move the prior.",
            run.summary.data
        )),
    }
}

/// One datum stands out if it is fitted far worse than both its noise and the others suggest.
fn outlier(run: &Stored) -> Option<Diagnostic> {
    let fits = super::tables::worst_first(run);
    let &(worst, fit) = fits.first()?;
    let typical = fits[fits.len() / 2].0.abs();
    let distance = format!(
        "\u{201c}{}\u{201d}, is {} sd from its prediction",
        fit.label,
        format_number(worst.abs(), 2)
    );
    if worst.abs() > 6.0 && worst.abs() > 12.0 * typical {
        return bad(format!(
            "One datum stands out: the worst fitted, {distance}. Check it for a mistake, give it \
             a larger sd, or leave its value empty."
        ));
    }
    good(format!("No datum stands out from the rest. The worst fitted, {distance}."))
}
