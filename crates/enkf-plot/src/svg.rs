//! The canvas that writes SVG.

use std::fmt::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::canvas::{
    Anchor, Canvas, DASHES, Pixel, RIM_WIDTH, TRIANGLE_HEIGHT, TRIANGLE_TIP, Text, is_finite,
    joints, printable,
};
use crate::image::Image;
use crate::{Colour, Marker, Style};

pub(crate) struct Svg(String);

impl Svg {
    /// A white page. `label` describes it to those who cannot see it.
    pub fn new([width, height]: Pixel, label: &str) -> Self {
        let mut svg = Self(String::new());
        write!(svg, r#"<svg xmlns="http://www.w3.org/2000/svg""#);
        write!(svg, r#" width="{width}" height="{height}" viewBox="0 0 {width} {height}""#);
        write!(svg, r#" role="img" aria-label="{}""#, escape(label));
        write!(svg, r#" font-family="DejaVu Sans, Helvetica, Arial, sans-serif""#);
        write!(svg, r#" fill="{}">"#, Colour::BLACK);
        write!(svg, r#"<rect width="{width}" height="{height}" fill="white"/>"#);
        svg
    }

    pub fn finish(self) -> String {
        self.0 + "</svg>"
    }

    /// What `write!` calls. It has no result, since a string takes whatever is written.
    fn write_fmt(&mut self, markup: fmt::Arguments<'_>) {
        let _ = self.0.write_fmt(markup);
    }
}

impl Canvas for Svg {
    fn shifted(&mut self, [x, y]: Pixel, draw: impl FnOnce(&mut Self)) {
        write!(self, r#"<g transform="translate({x:.1} {y:.1})">"#);
        draw(self);
        write!(self, "</g>");
    }

    fn clipped(&mut self, [width, height]: Pixel, draw: impl FnOnce(&mut Self)) {
        // An inner viewport clips without an id, which would clash between figures in a page.
        write!(self, r#"<svg width="{width:.1}" height="{height:.1}">"#);
        draw(self);
        write!(self, "</svg>");
    }

    fn text(&mut self, text: Text<'_>) {
        let [x, y] = text.position;
        let anchor = match text.anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        write!(self, r#"<text x="{x:.1}" y="{:.1}""#, text.baseline());
        write!(self, r#" font-size="{:.1}" text-anchor="{anchor}""#, text.size);
        if text.is_upright {
            write!(self, r#" transform="rotate(-90 {x:.1} {y:.1})""#);
        }
        write!(self, ">{}</text>", escape(text.words));
    }

    fn image(&mut self, image: &Image, [x, y]: Pixel, [width, height]: Pixel) {
        let Ok(png) = image.png() else { return };
        write!(self, r#"<image x="{x:.2}" y="{y:.2}" width="{width:.2}" height="{height:.2}""#);
        write!(self, r#" preserveAspectRatio="none""#);
        // Drawing programs heed the attribute, and browsers the style.
        write!(self, r#" image-rendering="optimizeSpeed" style="image-rendering:pixelated""#);
        write!(self, r#" href="data:image/png;base64,{}"/>"#, BASE64_STANDARD.encode(png));
    }

    fn frame(&mut self, [x, y]: Pixel, [width, height]: Pixel) {
        write!(self, r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}""#);
        // `FRAME_COLOUR`, in short.
        write!(self, r##" fill="none" stroke="#555"/>"##);
    }

    fn strokes<Line: IntoIterator<Item = Pixel>>(
        &mut self,
        lines: impl IntoIterator<Item = Line>,
        style: &Style,
    ) {
        write!(self, r#"<path d=""#);
        for ([x, y], is_joined) in lines.into_iter().flat_map(joints) {
            let command = if is_joined { 'L' } else { 'M' };
            write!(self, "{command}{x:.1} {y:.1}");
        }
        let Style { colour, width, opacity, .. } = style;
        write!(self, r#"" fill="none" stroke="{colour}" stroke-width="{width}""#);
        write!(self, r#" stroke-opacity="{opacity}" stroke-linejoin="round""#);
        if style.is_dashed {
            let [dash, gap] = DASHES;
            write!(self, r#" stroke-dasharray="{dash} {gap}""#);
        }
        write!(self, "/>");
    }

    fn area(&mut self, corners: impl IntoIterator<Item = Pixel>, style: &Style) {
        write!(self, r#"<polygon points=""#);
        for [x, y] in corners.into_iter().filter(|&corner| is_finite(corner)) {
            write!(self, "{x:.1},{y:.1} ");
        }
        write!(self, r#"" fill="{}" fill-opacity="{}"/>"#, style.colour, style.opacity);
    }

    fn markers(
        &mut self,
        points: impl IntoIterator<Item = Pixel>,
        style: &Style,
        is_outlined: bool,
    ) {
        let (marker, radius) = style.marker_or_dot();
        let outline = outline(marker, radius);
        write!(self, r#"<path d=""#);
        for [x, y] in points.into_iter().filter(|&point| is_finite(point)) {
            write!(self, "M{x:.1} {y:.1}{outline}");
        }
        write!(self, r#"" fill="{}" fill-opacity="{}""#, style.colour, style.opacity);
        if is_outlined {
            write!(self, r#" stroke="{}" stroke-width="{RIM_WIDTH}""#, Colour::BLACK);
        }
        write!(self, "/>");
    }
}

/// The path of a marker, relative to its point.
fn outline(marker: Marker, radius: f64) -> String {
    let side = 2.0 * radius;
    match marker {
        Marker::Circle => {
            let half_turn = format!("a{radius} {radius} 0 1 0");
            format!("m-{radius} 0{half_turn} {side} 0{half_turn}-{side} 0")
        }
        Marker::Square => format!("m-{radius}-{radius}h{side}v{side}h-{side}z"),
        Marker::Triangle => {
            let tip = TRIANGLE_TIP * radius;
            let height = TRIANGLE_HEIGHT * radius;
            format!("m0-{tip:.1}l{radius} {height:.1}h-{side}z")
        }
    }
}

fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
