//! The few SVG elements that figures are made of, in pixels.

use std::fmt::Write;

use crate::{Colour, Marker, Style};

pub(crate) type Pixel = [f64; 2];

/// A generous estimate of the width of `text`.
pub(crate) fn text_width(text: &str, size: f64) -> f64 {
    0.6 * size * text.chars().count() as f64
}

pub(crate) fn escape(text: &str) -> String {
    let is_invalid = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_invalid, " ")
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

#[derive(Default)]
pub(crate) struct Svg(pub String);

impl Svg {
    pub fn raw(&mut self, markup: std::fmt::Arguments<'_>) {
        let _ = self.0.write_fmt(markup);
    }

    /// `anchor` is start, middle or end; `[x, y]` is on the text's middle line.
    pub fn text(&mut self, [x, y]: Pixel, text: &str, size: f64, anchor: &str, attributes: &str) {
        let y = y + 0.35 * size;
        let text = escape(text);
        self.raw(format_args!(r#"<text x="{x:.1}" y="{y:.1}" font-size="{size:.1}" text-anchor="{anchor}"{attributes}>{text}</text>"#));
    }

    pub fn upright_text(&mut self, [x, y]: Pixel, text: &str, size: f64) {
        self.text(
            [x, y],
            text,
            size,
            "middle",
            &format!(r#" transform="rotate(-90 {x:.1} {y:.1})""#),
        );
    }

    pub fn image(&mut self, address: &str, [x, y]: Pixel, [width, height]: Pixel) {
        self.raw(format_args!(
            r#"<image x="{x:.2}" y="{y:.2}" width="{width:.2}" height="{height:.2}" preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated" href="{address}"/>"#
        ));
    }

    pub fn frame(&mut self, [x, y]: Pixel, [width, height]: Pixel) {
        self.raw(format_args!(r##"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="none" stroke="#555"/>"##));
    }

    /// Strokes each of `lines`, which break at points that are not finite.
    pub fn strokes<L: IntoIterator<Item = Pixel>>(
        &mut self,
        lines: impl IntoIterator<Item = L>,
        style: &Style,
    ) {
        self.0.push_str("<path d=\"");
        for line in lines {
            let mut command = 'M';
            for [x, y] in line {
                if (x + y).is_finite() {
                    self.raw(format_args!("{command}{x:.1} {y:.1}"));
                }
                command = if (x + y).is_finite() { 'L' } else { 'M' };
            }
        }
        let Style { colour, width, opacity, .. } = style;
        let dashes = if style.is_dashed { r#" stroke-dasharray="6 4""# } else { "" };
        self.raw(format_args!(r#"" fill="none" stroke="{colour}" stroke-width="{width}" stroke-opacity="{opacity}" stroke-linejoin="round"{dashes}/>"#));
    }

    /// With `is_outlined`, each marker gets a rim that shows on any background.
    pub fn markers(
        &mut self,
        points: impl IntoIterator<Item = Pixel>,
        style: &Style,
        is_outlined: bool,
    ) {
        let (marker, r) = style.marker.unwrap_or((Marker::Circle, 2.5));
        let side = 2.0 * r;
        let outline = match marker {
            Marker::Circle => format!("m-{r} 0a{r} {r} 0 1 0 {side} 0a{r} {r} 0 1 0-{side} 0"),
            Marker::Square => format!("m-{r}-{r}h{side}v{side}h-{side}z"),
            Marker::Triangle => format!("m0-{:.1}l{r} {:.1}h-{side}z", 1.15 * r, 1.75 * r),
        };
        self.0.push_str("<path d=\"");
        points
            .into_iter()
            .filter(|[x, y]| (x + y).is_finite())
            .for_each(|[x, y]| self.raw(format_args!("M{x:.1} {y:.1}{outline}")));
        let rim = if is_outlined {
            format!(r#" stroke="{}" stroke-width="0.7""#, Colour::BLACK)
        } else {
            String::new()
        };
        self.raw(format_args!(
            r#"" fill="{}" fill-opacity="{}"{rim}/>"#,
            style.colour, style.opacity
        ));
    }
}
