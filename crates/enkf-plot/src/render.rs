//! Lays out and draws one panel: title above, legend below, colour bar to the right.

use crate::axis::Scale;
use crate::panel::Layer;
use crate::svg::{Pixel, Svg, text_width};
use crate::{Colour, ColourScale, Panel, Style};

const SMALL: f64 = 11.0;
const NORMAL: f64 = 12.0;
const TITLE_HEIGHT: f64 = 32.0;
const X_AXIS_HEIGHT: f64 = 44.0;
const LEGEND_ROW: f64 = 17.0;

type Ticks = Vec<(f64, String)>;

pub(crate) struct Layout<'a> {
    panel: &'a Panel,
    scales: [Scale; 2],
    ticks: [Ticks; 2],
    /// The size of the plotting area.
    area: Pixel,
    /// The room that the y axis needs; a figure may widen it to line panels up.
    pub left: f64,
    right: f64,
    /// Each legend entry's style, whether it has a line, and its place under the plotting area.
    legend: Vec<(&'a Style, bool, Pixel)>,
}

fn widest(ticks: &Ticks) -> f64 {
    ticks.iter().map(|(_, label)| text_width(label, SMALL)).fold(0.0, f64::max)
}

fn bar_scale(colours: &ColourScale) -> Scale {
    Scale { range: colours.range, is_log: false, is_whole: false }
}

impl<'a> Layout<'a> {
    /// `width` is that of a chart's plotting area; a map's longer side is a little less.
    pub fn new(panel: &'a Panel, width: f64) -> Self {
        let scales = [0, 1].map(|axis| {
            panel.axes[axis].fit(panel.layers.iter().flat_map(|layer| coordinates(layer, axis)))
        });
        let area = if panel.bounds.is_some() {
            let [x, y] = scales.map(|scale| scale.range[1] - scale.range[0]);
            let aspect = (y / x).clamp(0.25, 4.0);
            let height = (0.86 * width * aspect).min(1.1 * width);
            [height / aspect, height]
        } else {
            [width, 0.68 * width]
        };
        let mut most = (area[0] / 32.0) as usize;
        while most > 1
            && (widest(&scales[0].ticks(most)) + 9.0)
                * (scales[0].ticks(most).len() as f64 - 1.0).max(1.0)
                > area[0]
        {
            most -= 1;
        }
        let ticks = [scales[0].ticks(most), scales[1].ticks((area[1] / 24.0).max(3.0) as usize)];
        let left = 34.0 + widest(&ticks[1]).max(20.0);
        let right = panel.colour_bar.as_ref().map_or(8.0 + widest(&ticks[0]) / 2.0, |colours| {
            60.0 + widest(&bar_scale(colours).ticks(6))
        });
        let mut layout = Self {
            panel,
            scales,
            ticks,
            area,
            left,
            right: right.max(0.9 * width - area[0]),
            legend: Vec::new(),
        };

        let mut place = [0.0; 2];
        for layer in &panel.layers {
            let (Layer::Lines(_, style) | Layer::Points(_, style) | Layer::Rule(_, _, style)) =
                layer
            else {
                continue;
            };
            let Some(label) = &style.label else { continue };
            let width = 36.0 + 0.92 * text_width(label, SMALL);
            if place[0] > 0.0 && place[0] + width > area[0] + layout.right + 36.0 {
                place = [0.0, place[1] + LEGEND_ROW];
            }
            layout.legend.push((style, !matches!(layer, Layer::Points(..)), place));
            place[0] += width;
        }
        layout
    }

    pub fn size(&self) -> Pixel {
        if self.panel.is_blank() {
            return [0.0; 2];
        }
        let legend = self.legend.last().map_or(0.0, |(.., place)| place[1] + LEGEND_ROW + 4.0);
        [
            self.left + self.area[0] + self.right,
            TITLE_HEIGHT + self.area[1] + X_AXIS_HEIGHT + legend,
        ]
    }

    /// Draws the panel with its north-west corner at `corner`.
    pub fn draw(&self, svg: &mut Svg, corner: Pixel) {
        if self.panel.is_blank() {
            return;
        }
        let [width, height] = self.area;
        svg.raw(format_args!(
            r#"<g transform="translate({:.1} {:.1})">"#,
            corner[0] + self.left,
            corner[1] + TITLE_HEIGHT
        ));
        let room = width + 2.0 * self.left.min(self.right) - 8.0;
        let title_size = (14.0 * room / text_width(&self.panel.title, 13.0)).min(14.0);
        svg.text([width / 2.0, -14.0], &self.panel.title, title_size, "middle", "");
        self.draw_axes(svg);
        // An inner viewport clips the layers without an id, which would clash between figures in a page.
        svg.raw(format_args!(r#"<svg width="{width:.1}" height="{height:.1}">"#));
        self.panel.layers.iter().for_each(|layer| self.draw_layer(svg, layer));
        svg.0.push_str("</svg>");
        svg.frame([0.0; 2], self.area);
        if let Some(colours) = &self.panel.colour_bar {
            self.draw_colour_bar(svg, colours);
        }
        for &(style, has_line, [x, y]) in &self.legend {
            let x = x - 20.0;
            let y = y + height + X_AXIS_HEIGHT + 8.0;
            if has_line {
                let visible = Style {
                    opacity: style.opacity.max(0.6),
                    width: style.width.max(1.0),
                    ..style.clone()
                };
                svg.strokes([[[x, y], [x + 18.0, y]]], &visible);
            }
            if !has_line || style.marker.is_some() {
                svg.markers([[x + 9.0, y]], style, self.panel.bounds.is_some());
            }
            svg.text([x + 23.0, y], style.label.as_deref().unwrap_or_default(), SMALL, "start", "");
        }
        svg.0.push_str("</g>");
    }

    fn pixel(&self, [x, y]: [f64; 2]) -> Pixel {
        // Far-off points are pulled in, since renderers lose precision on them.
        let share = |axis: usize, value| {
            Some(self.scales[axis].share(value))
                .filter(|share| share.is_finite())
                .map_or(f64::NAN, |share| share.clamp(-1e3, 1e3))
        };
        [self.area[0] * share(0, x), self.area[1] * (1.0 - share(1, y))]
    }

    fn draw_axes(&self, svg: &mut Svg) {
        let [width, height] = self.area;
        let xs = self.ticks[0]
            .iter()
            .map(|(value, label)| (width * self.scales[0].share(*value), label));
        let ys = self.ticks[1]
            .iter()
            .map(|(value, label)| (height * (1.0 - self.scales[1].share(*value)), label));
        let mut rule = |from: [f64; 2], to: [f64; 2], colour| {
            let across = xs
                .clone()
                .map(|(x, _)| [[x, from[0]], [x, to[0]]])
                .chain(ys.clone().map(|(y, _)| [[from[1], y], [to[1], y]]));
            svg.strokes(across, &Style::new(colour).width(1.0));
        };
        if self.panel.bounds.is_none() {
            rule([0.0; 2], [height, width], Colour([0xe8; 3]));
        }
        rule([height, 0.0], [height + 4.0, -4.0], Colour([0x55; 3]));
        xs.for_each(|(x, label)| svg.text([x, height + 13.0], label, SMALL, "middle", ""));
        ys.for_each(|(y, label)| svg.text([-7.0, y], label, SMALL, "end", ""));
        svg.text([width / 2.0, height + 31.0], &self.panel.axes[0].label, NORMAL, "middle", "");
        svg.upright_text([14.0 - self.left, height / 2.0], &self.panel.axes[1].label, NORMAL);
    }

    fn draw_layer(&self, svg: &mut Svg, layer: &Layer) {
        let is_map = self.panel.bounds.is_some();
        match layer {
            Layer::Lines(lines, style) => {
                svg.strokes(
                    lines.iter().map(|line| line.iter().map(|&point| self.pixel(point))),
                    style,
                );
                if style.marker.is_some() {
                    svg.markers(
                        lines.iter().flatten().map(|&point| self.pixel(point)),
                        style,
                        is_map,
                    );
                }
            }
            Layer::Points(points, style) => {
                svg.markers(points.iter().map(|&point| self.pixel(point)), style, is_map)
            }
            Layer::Rule(axis, value, style) => {
                let [x, y] = self.pixel([*value; 2]);
                svg.strokes(
                    [if *axis == 0 {
                        [[x, 0.0], [x, self.area[1]]]
                    } else {
                        [[0.0, y], [self.area[0], y]]
                    }],
                    style,
                );
            }
            Layer::Image(address, corners) => {
                let [[west, south], [east, north]] = corners.map(|corner| self.pixel(corner));
                svg.image(address, [west, north], [east - west, south - north]);
            }
            Layer::Text(position, text) => svg.text(self.pixel(*position), text, 9.5, "middle", ""),
        }
    }

    fn draw_colour_bar(&self, svg: &mut Svg, colours: &ColourScale) {
        let x = self.area[0] + 12.0;
        let height = self.area[1];
        let [low, high] = colours.range;
        let shades: Vec<f64> =
            (0..128).map(|row| high - (high - low) * (f64::from(row) + 0.5) / 128.0).collect();
        svg.image(&colours.image(1, &shades).unwrap_or_default(), [x, 0.0], [12.0, height]);
        svg.frame([x, 0.0], [12.0, height]);
        let scale = bar_scale(colours);
        let ticks = scale.ticks(if height > 120.0 { 6 } else { 3 });
        for (value, label) in &ticks {
            let y = height * (1.0 - scale.share(*value));
            svg.strokes(
                [[[x + 12.0, y], [x + 15.0, y]]],
                &Style::new(Colour([0x55; 3])).width(1.0),
            );
            svg.text([x + 18.0, y], label, SMALL, "start", "");
        }
        svg.upright_text([x + 32.0 + widest(&ticks), height / 2.0], &colours.label, NORMAL);
    }
}

/// The values that a layer needs on one axis.
fn coordinates(layer: &Layer, axis: usize) -> Vec<f64> {
    match layer {
        Layer::Lines(lines, _) => lines.iter().flatten().map(|point| point[axis]).collect(),
        Layer::Points(points, _) => points.iter().map(|point| point[axis]).collect(),
        Layer::Rule(along, value, _) if *along == axis => vec![*value],
        _ => Vec::new(),
    }
}
