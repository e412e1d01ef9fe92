//! A figure being put together, with the numbers behind every panel.

use std::path::Path;

use enkf::Problem;
use enkf_formats::{Cell, write_csv};
use enkf_plot::{Colour, ColourScale, Figure, Marker, Panel, Style};

use super::curves::{ALPHA, ERROR, MISFIT, Outcome, Series};
use crate::Result;

/// An axis leaves out the largest of the repeats' values: one in this many.
const VALUES_PER_OUTLIER: usize = 200;

/// The room beyond the data at each end: as a share of a linear axis, and as a factor on a
/// logarithmic one.
const LINEAR_MARGIN: f64 = 0.05;
const LOGARITHMIC_MARGIN: f64 = 1.2;

/// A map's numbers are written to five decimals.
const MAP_PRECISION: f64 = 1e5;

/// A figure of more columns than this gets narrow panels.
const MOST_WIDE_COLUMNS: usize = 3;
const WIDE_PANEL: f64 = 300.0;
const NARROW_PANEL: f64 = 215.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Error,
    Misfit,
    Alpha,
}

impl Quantity {
    fn series(self) -> Series {
        [ERROR, MISFIT, ALPHA][self as usize]
    }

    fn label(self) -> &'static str {
        ["relative error", "data misfit", "\u{3b1}"][self as usize]
    }

    fn mean(self, outcome: &Outcome) -> Vec<f64> {
        if self == Self::Error {
            outcome.mean(ERROR)
        } else {
            outcome.geometric_mean(self.series())
        }
    }

    /// Limits that hold every mean, every line, and all but the wildest repeats.
    pub fn range<'a>(
        self,
        outcomes: impl Iterator<Item = &'a Outcome> + Clone,
        with_repeats: bool,
    ) -> [f64; 2] {
        let mut repeats: Vec<f64> = outcomes
            .clone()
            .filter(|_| with_repeats)
            .flat_map(|outcome| &outcome.curves)
            .flat_map(self.series())
            .copied()
            .collect();
        repeats.sort_by(f64::total_cmp);
        repeats.truncate(repeats.len() - repeats.len() / VALUES_PER_OUTLIER);
        let lines = outcomes
            .clone()
            .filter(|_| self == Self::Misfit)
            .flat_map(|outcome| [outcome.noise_level, outcome.stopping_misfit]);
        let values = outcomes.flat_map(|outcome| self.mean(outcome)).chain(lines).chain(repeats);
        let [low, high] = values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
            [low.min(value), high.max(value)]
        });
        if self == Self::Error {
            let margin = LINEAR_MARGIN * (high - low);
            [(low - margin).max(0.0), high + margin]
        } else {
            [low / LOGARITHMIC_MARGIN, high * LOGARITHMIC_MARGIN]
        }
    }

    fn chart(self, title: &str, [low, high]: [f64; 2]) -> Panel {
        let chart = Panel::chart(title, "iteration", self.label()).whole_x().y_range(low, high);
        if self == Self::Error { chart } else { chart.log_y() }
    }
}

pub struct Sheet {
    columns: usize,
    panels: Vec<Panel>,
    rows: Vec<Vec<Cell>>,
}

impl Sheet {
    pub fn new(columns: usize) -> Self {
        Self { columns, panels: Vec::new(), rows: Vec::new() }
    }

    /// A row of maps on one colour scale has its colour bar at the end; `has_bar` says where that
    /// is.
    pub fn map(
        &mut self,
        problem: &Problem,
        title: &str,
        field: &[f64],
        scale: &ColourScale,
        has_bar: bool,
    ) {
        self.place_map(problem, title, field, problem.map(title, field, scale, false), has_bar);
    }

    /// A map with its wells or electrodes.
    pub fn marked_map(
        &mut self,
        problem: &Problem,
        title: &str,
        field: &[f64],
        scale: &ColourScale,
    ) {
        self.place_map(problem, title, field, problem.map(title, field, scale, true), true);
    }

    fn place_map(
        &mut self,
        problem: &Problem,
        title: &str,
        field: &[f64],
        panel: Panel,
        has_bar: bool,
    ) {
        let panel_number = self.panels.len() + 1;
        let rounded = |number: f64| Cell::from((number * MAP_PRECISION).round() / MAP_PRECISION);
        for ([x, y], &value) in problem.cell_centres().into_iter().zip(field) {
            let mut row = vec![panel_number.into(), title.into(), None.into()];
            row.extend([x, y, value].map(rounded));
            self.rows.push(row);
        }
        self.panels.push(if has_bar { panel } else { panel.without_colour_bar() });
    }

    pub fn panel(&mut self, panel: Panel) {
        self.panels.push(panel);
    }

    /// Leaves empty all but the last `count` places of a new row, so that colour bars line up.
    pub fn skip_to_last(&mut self, count: usize) {
        self.panels.extend(vec![Panel::blank(); (self.columns - count) % self.columns]);
    }

    /// Every repeat of one experiment, with their mean.
    pub fn repeats(&mut self, title: &str, quantity: Quantity, outcome: &Outcome, range: [f64; 2]) {
        let label = format!("{} repeats", outcome.curves.len());
        let lines = self.record_repeats(title, quantity, outcome);
        let mean =
            self.record(&format!("{title}: mean {}", quantity.label()), &quantity.mean(outcome));
        let colour = if quantity == Quantity::Error { Colour::RED } else { Colour::SKY };
        let chart = quantity
            .chart(title, range)
            .lines(lines, Style::new(colour).width(0.7).opacity(0.4).label(label));
        let chart = chart.line(&mean, Style::new(Colour::BLACK).width(2.0).label("mean"));
        let chart = self.with_lines(chart, quantity, outcome);
        self.panels.push(with_turning_point(chart, outcome, "least error"));
    }

    /// The means of several experiments, faintly with their repeats if asked.
    pub fn means(
        &mut self,
        title: &str,
        quantity: Quantity,
        outcomes: &[(&str, &Outcome)],
        range: [f64; 2],
        with_repeats: bool,
    ) {
        let mut chart = quantity.chart(title, range);
        for (index, (label, outcome)) in outcomes.iter().enumerate().filter(|_| with_repeats) {
            let lines = self.record_repeats(label, quantity, outcome);
            chart = chart.lines(lines, Style::new(Colour::series(index)).width(0.6).opacity(0.2));
        }
        let shares_lines =
            outcomes.iter().all(|(_, outcome)| outcome.noise_level == outcomes[0].1.noise_level);
        for (index, (label, outcome)) in outcomes.iter().enumerate() {
            let style = || Style::new(Colour::series(index));
            let series = format!("{label}: mean {}", quantity.label());
            let mean = self.record(&series, &quantity.mean(outcome));
            chart = chart.line(&mean, style().width(2.0).label(*label));
            if !shares_lines {
                // A run that stops at once has no line to show.
                chart = chart.points(&mean[mean.len() - 1..], style().marker(Marker::Circle, 3.5));
            }
            if quantity == Quantity::Misfit && !shares_lines {
                self.record(&format!("{label}: stopping line"), &[outcome.stopping_misfit]);
                chart = chart.horizontal(outcome.stopping_misfit, style().width(1.0).dashed());
            }
        }
        let chart =
            if shares_lines { self.with_lines(chart, quantity, outcomes[0].1) } else { chart };
        self.panels.push(chart);
    }

    /// Marks on the last panel where the mean error of `outcome` is least.
    pub fn mark_turning_point(&mut self, outcome: &Outcome) {
        let label = format!("least error, N = {}", outcome.members);
        let last = self.panels.pop().map(|chart| with_turning_point(chart, outcome, &label));
        self.panels.extend(last);
    }

    fn with_lines(&mut self, chart: Panel, quantity: Quantity, outcome: &Outcome) -> Panel {
        if quantity != Quantity::Misfit {
            return chart;
        }
        self.record("noise level", &[outcome.noise_level]);
        self.record("stopping line", &[outcome.stopping_misfit]);
        let stop_style = Style::new(Colour::BLACK).width(1.1).dashed().label("stopping line");
        let noise_style = Style::new(Colour::GREY).width(1.3).label("noise level");
        chart
            .horizontal(outcome.stopping_misfit, stop_style)
            .horizontal(outcome.noise_level, noise_style)
    }

    fn record_repeats(
        &mut self,
        name: &str,
        quantity: Quantity,
        outcome: &Outcome,
    ) -> Vec<Vec<[f64; 2]>> {
        let numbered = (1..).zip(&outcome.curves);
        numbered
            .map(|(repeat, curve): (usize, _)| {
                let series = format!("{name}: {} of repeat {repeat}", quantity.label());
                self.record(&series, quantity.series()(curve))
            })
            .collect()
    }

    fn record(&mut self, series: &str, values: &[f64]) -> Vec<[f64; 2]> {
        let panel = self.panels.len() + 1;
        let row = |(iteration, &value): (usize, &f64)| {
            vec![
                panel.into(),
                series.into(),
                iteration.into(),
                None.into(),
                None.into(),
                value.into(),
            ]
        };
        self.rows.extend(values.iter().enumerate().map(row));
        values.iter().enumerate().map(|(iteration, &value)| [iteration as f64, value]).collect()
    }

    /// Writes `stem` with the endings png, svg and csv.
    pub fn save(self, stem: &Path) -> Result<()> {
        let width = if self.columns > MOST_WIDE_COLUMNS { NARROW_PANEL } else { WIDE_PANEL };
        let figure = Figure::new(self.columns, self.panels).panel_width(width);
        std::fs::write(stem.with_extension("svg"), figure.svg())?;
        std::fs::write(stem.with_extension("png"), figure.png(2.0)?)?;
        let csv = write_csv(&["panel", "series", "iteration", "x", "y", "value"], self.rows);
        Ok(std::fs::write(stem.with_extension("csv"), csv)?)
    }
}

fn with_turning_point(chart: Panel, outcome: &Outcome, label: &str) -> Panel {
    let style = Style::new(Colour::PURPLE).width(1.2).dashed().label(label);
    chart.vertical(outcome.turning_point() as f64, style)
}
