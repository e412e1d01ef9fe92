//! What the members predicted before and after: each forecast, and each group's share of phi.

use enkf_plot::{Colour, Panel, Style, format_number};

use super::figures::{Captioned, captioned};
use super::scalars::in_words;
use crate::folder::{Bands, Stored};

/// More lines than these cannot be told apart, in a terminal or by colour.
const MOST_LINES: usize = 20;
const COLOURS: [Colour; 6] =
    [Colour::BLUE, Colour::RED, Colour::GREEN, Colour::YELLOW, Colour::PURPLE, Colour::SKY];

/// The name, the first band and the last, in words.
pub(super) fn row(Bands { name, bands }: &Bands, has_band: bool) -> Vec<String> {
    let words = |band: [f64; 3], has_band: bool| match has_band && band[0] < band[2] {
        true => in_words(band),
        false => format_number(band[1], 5),
    };
    let last = bands[1..].last().map(|&band| words(band, has_band));
    vec![name.clone(), words(bands[0], true), last.unwrap_or_default()]
}

/// A few lines for the terminal.
pub(crate) fn band_lines(run: &Stored) -> Vec<String> {
    let has_band = run.summary.spread_is_uncertainty;
    let forecasts = match has_band || run.summary.iterations == 0 {
        true => "Forecasts, as median (5% to 95%):",
        false => "Forecasts, for which this run gives no uncertainty:",
    };
    let mut lines = Vec::new();
    for (heading, all, has_band) in
        [("Phi by group:", &run.groups, true), (forecasts, &run.forecasts, has_band)]
    {
        let rows: Vec<_> = all.iter().take(MOST_LINES).map(|each| row(each, has_band)).collect();
        let width = rows.iter().map(|row| row[0].chars().count()).max().unwrap_or(0);
        lines.extend(rows.first().map(|_| heading.to_owned()));
        lines.extend(rows.iter().map(|row| {
            let then = if row[2].is_empty() { "" } else { ", then " };
            format!("  {:<width$}  {}{then}{}", row[0], row[1], row[2])
        }));
    }
    lines
}

/// The groups that end with the most phi.
pub(super) fn figure(run: &Stored) -> Option<Captioned> {
    let last = |each: &Bands| each.bands[each.bands.len() - 1][1];
    let mut groups: Vec<&Bands> =
        run.groups.iter().filter(|each| each.bands.len() > 1 && last(each) > 0.0).collect();
    groups.sort_by(|a, b| last(b).total_cmp(&last(a)));
    groups.first()?;
    let mut panel = Panel::chart("Phi by group", "iteration", "log10 of the members' median phi");
    for (group, colour) in groups.iter().zip(COLOURS) {
        let points = group.bands.iter().enumerate().filter(|(_, band)| band[1] > 0.0);
        let points: Vec<[f64; 2]> = points.map(|(at, band)| [at as f64, band[1].log10()]).collect();
        panel = panel.line(&points, Style::new(colour).width(2.2).label(&group.name));
    }
    Some(captioned(
        "groups",
        panel,
        "The sum of squared weighted residuals, in the groups that end with the most.",
    ))
}
