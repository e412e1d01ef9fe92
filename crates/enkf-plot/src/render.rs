//! Draws one panel. The origin is the north-west corner of its plotting area.

use crate::canvas::{Anchor, Canvas, FRAME_COLOUR, Pixel, Text};
use crate::image::Image;
use crate::layout::{
    Layout, LegendEntry, MOST_BAR_TICKS, SMALL_TEXT, TITLE_HEIGHT, X_AXIS_HEIGHT, text_width,
    widest,
};
use crate::names::{self, NAME_TEXT};
use crate::panel::Layer;
use crate::{Colour, ColourScale, Style};

/// The font size of a title that has room.
const TITLE_TEXT: f64 = 14.0;
/// The font size of the names of axes.
const AXIS_TEXT: f64 = 12.0;
/// The font size of text inside the plotting area.
const NOTE_TEXT: f64 = 9.5;

/// Of the white behind a name, which lets it be read on any colour.
const PLATE_OPACITY: f64 = 0.75;

const GRID_COLOUR: Colour = Colour([0xe8; 3]);

impl Layout<'_> {
    /// Draws the panel with its north-west corner at `[x, y]`.
    pub fn draw(&self, canvas: &mut impl Canvas, [x, y]: Pixel) {
        if self.panel.is_blank() {
            return;
        }
        canvas.shifted([x + self.left, y + TITLE_HEIGHT], |canvas| {
            self.draw_title(canvas);
            self.draw_axes(canvas);
            canvas.clipped(self.area, |canvas| {
                for layer in &self.panel.layers {
                    self.draw_layer(canvas, layer);
                }
            });
            canvas.frame([0.0; 2], self.area);
            if let Some(colours) = &self.panel.colour_bar {
                self.draw_colour_bar(canvas, colours);
            }
            for entry in &self.legend {
                self.draw_legend_entry(canvas, entry);
            }
        });
    }

    /// Where a point of the data lies; NaN along an axis that cannot show it.
    fn pixel(&self, [x, y]: [f64; 2]) -> Pixel {
        /// In lengths of the axis. Renderers lose precision on points that are further off.
        const FURTHEST: f64 = 1e3;
        let share = |axis: usize, value| {
            let share = self.scales[axis].share(value);
            if share.is_finite() { share.clamp(-FURTHEST, FURTHEST) } else { f64::NAN }
        };
        [self.area[0] * share(0, x), self.area[1] * (1.0 - share(1, y))]
    }

    /// A long title shrinks to fit the panel.
    fn draw_title(&self, canvas: &mut impl Canvas) {
        const ABOVE_AREA: f64 = 14.0;
        const MARGINS: f64 = 8.0;
        /// Less than the title's own size, since words are narrower than the estimate.
        const MEASURED_SIZE: f64 = 13.0;
        let title = &self.panel.title;
        let width = self.area[0];
        let room = width + 2.0 * self.left.min(self.right) - MARGINS;
        let size = (TITLE_TEXT * room / text_width(title, MEASURED_SIZE)).min(TITLE_TEXT);
        canvas.text(Text::new(title, [width / 2.0, -ABOVE_AREA], size));
    }

    fn draw_axes(&self, canvas: &mut impl Canvas) {
        const TICK_LENGTH: f64 = 4.0;
        const X_LABELS_BELOW_AREA: f64 = 13.0;
        const X_NAME_BELOW_AREA: f64 = 31.0;
        const Y_LABELS_LEFT_OF_AREA: f64 = 7.0;
        const Y_NAME_FROM_EDGE: f64 = 14.0;
        let [width, height] = self.area;
        let [x_ticks, y_ticks] = &self.ticks;
        let [x_scale, y_scale] = &self.scales;
        let xs = x_ticks.iter().map(|tick| width * x_scale.share(tick.value));
        let ys = y_ticks.iter().map(|tick| height * (1.0 - y_scale.share(tick.value)));

        if !self.panel.is_map() {
            let verticals = xs.clone().map(|x| [[x, 0.0], [x, height]]);
            let horizontals = ys.clone().map(|y| [[0.0, y], [width, y]]);
            canvas.strokes(verticals.chain(horizontals), &thin(GRID_COLOUR));
        }
        let x_marks = xs.clone().map(|x| [[x, height], [x, height + TICK_LENGTH]]);
        let y_marks = ys.clone().map(|y| [[0.0, y], [-TICK_LENGTH, y]]);
        canvas.strokes(x_marks.chain(y_marks), &thin(FRAME_COLOUR));

        for (x, tick) in xs.zip(x_ticks) {
            canvas.text(Text::new(&tick.label, [x, height + X_LABELS_BELOW_AREA], SMALL_TEXT));
        }
        for (y, tick) in ys.zip(y_ticks) {
            let label = Text::new(&tick.label, [-Y_LABELS_LEFT_OF_AREA, y], SMALL_TEXT);
            canvas.text(label.anchor(Anchor::End));
        }

        let [x_axis, y_axis] = &self.panel.axes;
        let below = [width / 2.0, height + X_NAME_BELOW_AREA];
        canvas.text(Text::new(&x_axis.label, below, AXIS_TEXT));
        let beside = [Y_NAME_FROM_EDGE - self.left, height / 2.0];
        canvas.text(Text::new(&y_axis.label, beside, AXIS_TEXT).upright());
    }

    fn draw_layer(&self, canvas: &mut impl Canvas, layer: &Layer) {
        let [width, height] = self.area;
        let is_outlined = self.panel.is_map();
        let pixel = |&point: &[f64; 2]| self.pixel(point);
        match layer {
            Layer::Lines(lines, style) => {
                canvas.strokes(lines.iter().map(|line| line.iter().map(pixel)), style);
                if style.marker.is_some() {
                    canvas.markers(lines.iter().flatten().map(pixel), style, is_outlined);
                }
            }
            Layer::Points(points, style) => {
                canvas.markers(points.iter().map(pixel), style, is_outlined);
            }
            Layer::Area(corners, style) => canvas.area(corners.iter().map(pixel), style),
            Layer::Names(named) => {
                let points: Vec<_> = named.iter().map(|(at, name)| (pixel(at), &**name)).collect();
                for (plate, name) in names::place(&points, self.area) {
                    canvas.area(plate.corners(), &Style::new(Colour::WHITE).opacity(PLATE_OPACITY));
                    canvas.text(Text::new(name, plate.centre, NAME_TEXT));
                }
            }
            Layer::Rule { axis, value, style } => {
                let [x, y] = self.pixel([*value; 2]);
                let ends =
                    if *axis == 0 { [[x, 0.0], [x, height]] } else { [[0.0, y], [width, y]] };
                canvas.strokes([ends], style);
            }
            Layer::Image(image, corners) => {
                let [[west, south], [east, north]] = corners.each_ref().map(pixel);
                canvas.image(image, [west, north], [east - west, south - north]);
            }
            Layer::Text(position, words) => {
                canvas.text(Text::new(words, pixel(position), NOTE_TEXT));
            }
        }
    }

    fn draw_colour_bar(&self, canvas: &mut impl Canvas, colours: &ColourScale) {
        const RIGHT_OF_AREA: f64 = 12.0;
        const WIDTH: f64 = 12.0;
        // These three count from the bar's left side.
        const TICK_END: f64 = 15.0;
        const LABEL_START: f64 = 18.0;
        const NAME_PAST_LABELS: f64 = 32.0;
        /// A bar up to this high has room for half of the ticks.
        const SHORT_BAR: f64 = 120.0;
        let x = self.area[0] + RIGHT_OF_AREA;
        let height = self.area[1];
        if let Some(gradient) = gradient(colours) {
            canvas.image(&gradient, [x, 0.0], [WIDTH, height]);
        }
        canvas.frame([x, 0.0], [WIDTH, height]);

        let scale = colours.axis();
        let most = if height > SHORT_BAR { MOST_BAR_TICKS } else { MOST_BAR_TICKS / 2 };
        let ticks = scale.ticks(most);
        for tick in &ticks {
            let y = height * (1.0 - scale.share(tick.value));
            canvas.strokes([[[x + WIDTH, y], [x + TICK_END, y]]], &thin(FRAME_COLOUR));
            let label = Text::new(&tick.label, [x + LABEL_START, y], SMALL_TEXT);
            canvas.text(label.anchor(Anchor::Start));
        }
        let beside = [x + NAME_PAST_LABELS + widest(&ticks), height / 2.0];
        canvas.text(Text::new(&colours.label, beside, AXIS_TEXT).upright());
    }

    fn draw_legend_entry(&self, canvas: &mut impl Canvas, entry: &LegendEntry<'_>) {
        const LEFT_OF_AREA: f64 = 20.0;
        const BELOW_AXIS: f64 = 8.0;
        const SAMPLE_LENGTH: f64 = 18.0;
        const LABEL_START: f64 = 23.0;
        // A faint line shows in a bundle, but a lone sample of it would not.
        const LEAST_OPACITY: f64 = 0.6;
        const LEAST_WIDTH: f64 = 1.0;
        let style = entry.style;
        let x = entry.offset[0] - LEFT_OF_AREA;
        let y = entry.offset[1] + self.area[1] + X_AXIS_HEIGHT + BELOW_AXIS;
        if entry.is_area {
            let half_size = [SAMPLE_LENGTH / 2.0, SAMPLE_LENGTH / 4.0];
            let sample = names::Plate { centre: [x + half_size[0], y], half_size };
            canvas.area(sample.corners(), style);
        } else if entry.has_line {
            let visible = Style {
                opacity: style.opacity.max(LEAST_OPACITY),
                width: style.width.max(LEAST_WIDTH),
                ..style.clone()
            };
            canvas.strokes([[[x, y], [x + SAMPLE_LENGTH, y]]], &visible);
        }
        if !entry.has_line || style.marker.is_some() {
            canvas.markers([[x + SAMPLE_LENGTH / 2.0, y]], style, self.panel.is_map());
        }
        let label = Text::new(entry.label, [x + LABEL_START, y], SMALL_TEXT);
        canvas.text(label.anchor(Anchor::Start));
    }
}

fn thin(colour: Colour) -> Style {
    Style::new(colour).width(1.0)
}

/// One column with the colours of the scale, the highest at the top.
fn gradient(colours: &ColourScale) -> Option<Image> {
    /// Enough that no steps show.
    const ROWS: u32 = 128;
    let [low, high] = colours.range;
    let middle_of = |row| high - (high - low) * (f64::from(row) + 0.5) / f64::from(ROWS);
    let value = |place: f64| if colours.is_log { 10f64.powf(place) } else { place };
    let values: Vec<f64> = (0..ROWS).map(middle_of).map(value).collect();
    Image::new(1, &values, colours)
}
