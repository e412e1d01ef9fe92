//! Where the parts of a panel go: title above, legend below, colour bar to the right.

use crate::axis::{Scale, Tick};
use crate::canvas::Pixel;
use crate::panel::Layer;
use crate::{Panel, Style};

/// The font size of ticks and legends.
pub(crate) const SMALL_TEXT: f64 = 11.0;
pub(crate) const TITLE_HEIGHT: f64 = 32.0;
pub(crate) const X_AXIS_HEIGHT: f64 = 44.0;
pub(crate) const MOST_BAR_TICKS: usize = 6;

/// The height of a chart, in widths.
const CHART_HEIGHT: f64 = 0.68;
/// The width of a map, in widths of a chart. It leaves room for the colour bar.
const MAP_WIDTH: f64 = 0.86;
/// In widths of a chart. A taller map is made narrower.
const MOST_MAP_HEIGHT: f64 = 1.1;
/// How many times longer one side of a map may be than the other.
const MOST_ASPECT: f64 = 4.0;
/// In widths of a chart, so that a narrow map has room for its title and legend.
const LEAST_WIDTH: f64 = 0.9;

/// The least distance between ticks, along x and y.
const TICK_SPACING: Pixel = [32.0, 24.0];
/// Even a flat panel may have this many ticks on its y axis.
const LEAST_Y_TICKS: f64 = 3.0;
/// Between the labels of neighbouring ticks on the x axis.
const TICK_LABEL_GAP: f64 = 9.0;
/// The y axis without the labels of its ticks.
const Y_AXIS_WIDTH: f64 = 34.0;
const LEAST_TICK_LABEL_WIDTH: f64 = 20.0;
/// The colour bar without the labels of its ticks.
const COLOUR_BAR_ROOM: f64 = 60.0;
const RIGHT_MARGIN: f64 = 8.0;

const LEGEND_ROW_HEIGHT: f64 = 17.0;
const LEGEND_BOTTOM_MARGIN: f64 = 4.0;
/// An entry's sample, and the gaps round its label.
const LEGEND_KEY_WIDTH: f64 = 36.0;
/// Words are narrower than [`text_width`] allows, which is made for digits.
const WORD_NARROWING: f64 = 0.92;

pub(crate) struct Layout<'a> {
    pub panel: &'a Panel,
    pub scales: [Scale; 2],
    pub ticks: [Vec<Tick>; 2],
    /// The size of the plotting area.
    pub area: Pixel,
    /// The room that the y axis needs; a figure may widen it to line panels up.
    pub left: f64,
    pub right: f64,
    pub legend: Vec<LegendEntry<'a>>,
}

pub(crate) struct LegendEntry<'a> {
    pub label: &'a str,
    pub style: &'a Style,
    pub has_line: bool,
    pub is_area: bool,
    /// From the first entry.
    pub offset: Pixel,
}

impl<'a> Layout<'a> {
    /// `width` is that of a chart's plotting area; a map's longer side is a little less.
    pub fn new(panel: &'a Panel, width: f64) -> Self {
        let scales = [0, 1].map(|axis| {
            panel.axes[axis].fit(panel.layers.iter().flat_map(|layer| layer.coordinates(axis)))
        });
        let area =
            if panel.is_map() { map_area(&scales, width) } else { [width, CHART_HEIGHT * width] };
        let x_ticks = ticks_that_fit(&scales[0], area[0]);
        let y_ticks = scales[1].ticks((area[1] / TICK_SPACING[1]).max(LEAST_Y_TICKS) as usize);
        let left = Y_AXIS_WIDTH + widest(&y_ticks).max(LEAST_TICK_LABEL_WIDTH);
        let right = match &panel.colour_bar {
            Some(colours) => COLOUR_BAR_ROOM + widest(&colours.axis().ticks(MOST_BAR_TICKS)),
            // The last label may be centred on the corner.
            None => RIGHT_MARGIN + widest(&x_ticks) / 2.0,
        };
        let right = right.max(LEAST_WIDTH * width - area[0]);
        // The legend starts under the y axis, and its last entry needs no gap.
        let legend = legend(panel, area[0] + right + LEGEND_KEY_WIDTH);
        Self { panel, scales, ticks: [x_ticks, y_ticks], area, left, right, legend }
    }

    pub fn width(&self) -> f64 {
        if self.panel.is_blank() { 0.0 } else { self.left + self.area[0] + self.right }
    }

    pub fn height(&self) -> f64 {
        if self.panel.is_blank() {
            return 0.0;
        }
        let legend = match self.legend.last() {
            Some(entry) => entry.offset[1] + LEGEND_ROW_HEIGHT + LEGEND_BOTTOM_MARGIN,
            None => 0.0,
        };
        TITLE_HEIGHT + self.area[1] + X_AXIS_HEIGHT + legend
    }
}

/// A generous estimate, since the font that shows an SVG is not known.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    /// As a share of the font's size.
    const CHARACTER_WIDTH: f64 = 0.6;
    CHARACTER_WIDTH * size * text.chars().count() as f64
}

/// The width of the widest label.
pub(crate) fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| text_width(&tick.label, SMALL_TEXT)).fold(0.0, f64::max)
}

fn map_area(scales: &[Scale; 2], chart_width: f64) -> Pixel {
    let [across, up] = scales.map(|scale| scale.range[1] - scale.range[0]);
    let aspect = (up / across).clamp(1.0 / MOST_ASPECT, MOST_ASPECT);
    let height = (MAP_WIDTH * chart_width * aspect).min(MOST_MAP_HEIGHT * chart_width);
    [height / aspect, height]
}

/// As many ticks as have room for their labels side by side.
fn ticks_that_fit(scale: &Scale, width: f64) -> Vec<Tick> {
    let mut most = (width / TICK_SPACING[0]) as usize;
    loop {
        let ticks = scale.ticks(most);
        // On a logarithmic axis the ticks are not evenly spaced.
        let is_crowded = ticks.windows(2).any(|pair| {
            let apart = (scale.share(pair[1].value) - scale.share(pair[0].value)) * width;
            widest(pair) + TICK_LABEL_GAP > apart
        });
        if most <= 1 || !is_crowded {
            return ticks;
        }
        most -= 1;
    }
}

/// The labelled layers, in rows that are at most `room` wide.
fn legend(panel: &Panel, room: f64) -> Vec<LegendEntry<'_>> {
    let mut entries = Vec::new();
    let mut x = 0.0;
    let mut y = 0.0;
    for layer in &panel.layers {
        let Some(style) = layer.style() else { continue };
        let Some(label) = &style.label else { continue };
        let width = LEGEND_KEY_WIDTH + WORD_NARROWING * text_width(label, SMALL_TEXT);
        if x > 0.0 && x + width > room {
            x = 0.0;
            y += LEGEND_ROW_HEIGHT;
        }
        let has_line = !matches!(layer, Layer::Points(..));
        let is_area = matches!(layer, Layer::Area(..));
        entries.push(LegendEntry { label, style, has_line, is_area, offset: [x, y] });
        x += width;
    }
    entries
}
