use resvg::{tiny_skia, usvg};

use crate::render::Layout;
use crate::svg::{Svg, escape};
use crate::{Colour, Panel};

/// A figure could not be turned into a PNG.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the figure cannot be drawn: {0}")]
pub struct Error(String);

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
        Self { columns: columns.max(1), panels, panel_width: 350.0 }
    }

    /// The width of a chart's plotting area in pixels; 350 by default. Text keeps its size.
    #[must_use]
    pub fn panel_width(self, panel_width: f64) -> Self {
        Self { panel_width, ..self }
    }

    /// A self-contained SVG document, which can also be placed in HTML.
    pub fn svg(&self) -> String {
        let mut layouts: Vec<_> =
            self.panels.iter().map(|panel| Layout::new(panel, self.panel_width)).collect();
        let mut column_starts = vec![0.0];
        for column in 0..self.columns {
            let mut layouts: Vec<_> =
                layouts.iter_mut().skip(column).step_by(self.columns).collect();
            let left = layouts.iter().map(|layout| layout.left).fold(0.0, f64::max);
            layouts.iter_mut().for_each(|layout| layout.left = left);
            column_starts.push(
                column_starts[column]
                    + layouts.iter().map(|layout| layout.size()[0]).fold(0.0, f64::max),
            );
        }
        let mut body = Svg::default();
        let mut height = 0.0;
        for row in layouts.chunks(self.columns) {
            row.iter()
                .zip(&column_starts)
                .for_each(|(layout, &x)| layout.draw(&mut body, [x, height]));
            height += row.iter().map(|layout| layout.size()[1]).fold(0.0, f64::max);
        }
        let width = column_starts[self.columns].ceil();
        let height = height.ceil();
        let label = escape(
            &self.panels.iter().map(|panel| panel.title.as_str()).collect::<Vec<_>>().join("; "),
        );
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" aria-label="{label}" font-family="DejaVu Sans, Helvetica, Arial, sans-serif" fill="{}"><rect width="{width}" height="{height}" fill="white"/>{}</svg>"#,
            Colour::BLACK,
            body.0
        )
    }

    /// A PNG with `zoom` pixels for each of the SVG's.
    ///
    /// # Errors
    /// If the figure is empty or too large.
    pub fn png(&self, zoom: f32) -> Result<Vec<u8>, Error> {
        let fonts = usvg::FontdbResolver::new(|| {
            let mut fonts = usvg::fontdb::Database::new();
            fonts.load_font_data(dejavu::sans::regular().to_vec());
            fonts
        });
        let resolvers = usvg::Resolvers { font: &fonts, ..usvg::Resolvers::default() };
        let tree = usvg::Tree::from_str(&self.svg(), &usvg::Options::default(), &resolvers)
            .map_err(|error| Error(error.to_string()))?;
        let [width, height] =
            [tree.size().width(), tree.size().height()].map(|side| (side * zoom).ceil() as u32);
        let mut pixmap = tiny_skia::Pixmap::new(width, height)
            .ok_or_else(|| Error(format!("it would be {width} x {height} pixels")))?;
        pixmap.fill(tiny_skia::Color::WHITE);
        resvg::render(&tree, tiny_skia::Transform::from_scale(zoom, zoom), &mut pixmap.as_mut());
        pixmap.encode_png().map_err(|error| Error(error.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ColourScale, Palette, Style};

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
