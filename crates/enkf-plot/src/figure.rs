use crate::Panel;
use crate::bitmap::Bitmap;
use crate::canvas::{Canvas, Pixel};
use crate::layout::Layout;
use crate::svg::Svg;

const PANEL_WIDTH: f64 = 350.0;

/// A figure could not be turned into a PNG.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the figure cannot be drawn: {0}")]
pub struct Error(pub(crate) String);

/// Panels in rows.
#[derive(Clone, Debug)]
pub struct Figure {
    columns: usize,
    panels: Vec<Panel>,
    panel_width: f64,
}

impl From<Panel> for Figure {
    fn from(panel: Panel) -> Self {
        Self::new(1, vec![panel])
    }
}

impl Figure {
    /// Lays `panels` out row by row, `columns` to a row.
    pub fn new(columns: usize, panels: Vec<Panel>) -> Self {
        Self { columns: columns.max(1), panels, panel_width: PANEL_WIDTH }
    }

    /// The width of a chart's plotting area in pixels; 350 by default. Text keeps its size.
    #[must_use]
    pub fn panel_width(self, panel_width: f64) -> Self {
        Self { panel_width, ..self }
    }

    /// A self-contained SVG document, which can also be placed in HTML.
    pub fn svg(&self) -> String {
        let page = Page::of(self);
        let titles: Vec<_> = self.panels.iter().map(|panel| panel.title.as_str()).collect();
        let mut svg = Svg::new(page.size, &titles.join("; "));
        page.draw(&mut svg);
        svg.finish()
    }

    /// A PNG with `zoom` pixels for each of the SVG's.
    ///
    /// # Errors
    /// If the figure is empty or too large.
    pub fn png(&self, zoom: f32) -> Result<Vec<u8>, Error> {
        let page = Page::of(self);
        let mut bitmap = Bitmap::new(page.size, zoom)?;
        page.draw(&mut bitmap);
        bitmap.png()
    }
}

/// A figure whose panels have their places.
struct Page<'a> {
    /// Each with its north-west corner.
    panels: Vec<(Layout<'a>, Pixel)>,
    size: Pixel,
}

impl<'a> Page<'a> {
    fn of(figure: &'a Figure) -> Self {
        let Figure { columns, panel_width, .. } = *figure;
        let mut layouts: Vec<_> =
            figure.panels.iter().map(|panel| Layout::new(panel, panel_width)).collect();

        let mut column_starts = Vec::new();
        let mut width = 0.0;
        for index in 0..columns {
            let mut column: Vec<_> = layouts.iter_mut().skip(index).step_by(columns).collect();
            // The y axes of a column line up.
            let left = column.iter().map(|layout| layout.left).fold(0.0, f64::max);
            for layout in &mut column {
                layout.left = left;
            }
            column_starts.push(width);
            width += column.iter().map(|layout| layout.width()).fold(0.0, f64::max);
        }

        let mut corners = Vec::new();
        let mut height = 0.0;
        for row in layouts.chunks(columns) {
            corners.extend(column_starts.iter().map(|&x| [x, height]));
            height += row.iter().map(Layout::height).fold(0.0, f64::max);
        }
        let panels = layouts.into_iter().zip(corners).collect();
        Self { panels, size: [width, height].map(f64::ceil) }
    }

    fn draw(&self, canvas: &mut impl Canvas) {
        for (layout, corner) in &self.panels {
            layout.draw(canvas, *corner);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Colour, ColourScale, Marker, Palette, Style};

    fn pixels(panel: Panel) -> tiny_skia::Pixmap {
        tiny_skia::Pixmap::decode_png(&Figure::from(panel).png(1.0).unwrap()).unwrap()
    }

    #[test]
    fn a_map_has_its_first_row_at_the_top() {
        let scale = ColourScale::covering("value", Palette::Viridis, [0.0, 1.0]);
        let image = pixels(Panel::map("", [0.0; 2], [1.0; 2]).raster(
            2,
            &[0.0, f64::NAN, 1.0, 1.0],
            &scale,
        ));
        let at = |x, y| {
            image
                .pixel(x, y)
                .map(|pixel| Colour([pixel.red(), pixel.green(), pixel.blue()]))
                .unwrap()
        };
        assert_eq!(
            [at(120, 100), at(280, 100), at(120, 260)],
            [scale.colour(0.0), Colour::WHITE, scale.colour(1.0)]
        );
    }

    /// How many pixels are red once `draw` has added to a chart of the unit square.
    fn red_pixels(draw: impl FnOnce(Panel, Style) -> Panel) -> usize {
        let chart = Panel::chart("unit square", "", "").x_range(0.0, 1.0).y_range(0.0, 1.0);
        let image = pixels(draw(chart, Style::new(Colour::RED).width(10.0)));
        let colours = image.pixels().iter().map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]);
        colours.filter(|&colour| colour == Colour::RED.0).count()
    }

    #[test]
    fn lines_are_clipped_dashed_and_broken_at_gaps() {
        let across = [[-5.0, 0.5], [5.0, 0.5]];
        let solid = red_pixels(|chart, style| chart.line(&across, style));
        assert!((3400..=3500).contains(&solid), "{solid}");
        let dashed = red_pixels(|chart, style| chart.line(&across, style.dashed()));
        assert!((2000..=2100).contains(&dashed), "{dashed}");
        let broken = [across[0], [0.5, f64::NAN], across[1]];
        assert_eq!(red_pixels(|chart, style| chart.line(&broken, style)), 0);
    }

    #[test]
    fn each_marker_has_its_area() {
        let radius = 50.0;
        let areas = [
            (Marker::Circle, std::f64::consts::PI),
            (Marker::Square, 4.0),
            (Marker::Triangle, 1.75),
        ];
        for (marker, area) in areas {
            let red =
                red_pixels(|chart, style| chart.points(&[[0.5; 2]], style.marker(marker, radius)));
            let share = red as f64 / (area * radius * radius);
            assert!((0.95..=1.0).contains(&share), "{marker:?}: {share}");
        }
    }

    #[test]
    fn an_empty_figure_has_no_png() {
        let error = Figure::from(Panel::blank()).png(1.0).unwrap_err();
        assert_eq!(error.to_string(), "the figure cannot be drawn: it would be 0 x 0 pixels");
    }

    #[test]
    fn text_is_drawn_and_stays_text() {
        let chart = |title| {
            Panel::chart(title, "", "")
                .log_y()
                .line(&[[0.0, 0.0], [1.0, f64::NAN]], Style::new(Colour::RED))
        };
        assert_ne!(pixels(chart("<script>\u{1}&")), pixels(chart("")));
        assert!(!Figure::from(chart("<script>")).svg().contains("<script>"));
        assert!(!Figure::from(chart("")).svg().contains("NaN"));
    }
}
