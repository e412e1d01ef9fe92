//! The canvas that paints pixels.
//!
//! Coordinates are rounded as in the SVG, so that both show the same picture.

use tiny_skia::{
    Color, ColorU8, FillRule, FilterQuality, LineJoin, Mask, Paint, Path, PathBuilder, Pattern,
    Pixmap, PremultipliedColorU8, Rect, SpreadMode, Stroke, StrokeDash, Transform,
};

use crate::canvas::{
    Anchor, Canvas, DASHES, FRAME_COLOUR, Pixel, RIM_WIDTH, TRIANGLE_HEIGHT, TRIANGLE_TIP, Text,
    is_finite, joints,
};
use crate::font::Font;
use crate::image::{CLEAR, Image};
use crate::{Colour, Error, Marker, Style};

pub(crate) struct Bitmap {
    pixmap: Pixmap,
    /// From the SVG's pixels to these.
    transform: Transform,
    clip: Option<Mask>,
    font: Font,
}

impl Bitmap {
    /// A white page, with `zoom` pixels for each of the SVG's.
    pub fn new(size: Pixel, zoom: f32) -> Result<Self, Error> {
        let [width, height] = size.map(|side| (side as f32 * zoom).ceil() as u32);
        let mut pixmap = Pixmap::new(width, height)
            .ok_or_else(|| Error(format!("it would be {width} x {height} pixels")))?;
        pixmap.fill(Color::WHITE);
        let transform = Transform::from_scale(zoom, zoom);
        Ok(Self { pixmap, transform, clip: None, font: Font::new() })
    }

    pub fn png(&self) -> Result<Vec<u8>, Error> {
        self.pixmap.encode_png().map_err(|error| Error(error.to_string()))
    }

    fn fill(&mut self, path: &Path, paint: &Paint<'_>, transform: Transform) {
        self.pixmap.fill_path(path, paint, FillRule::Winding, transform, self.clip.as_ref());
    }

    fn stroke(&mut self, path: &Path, paint: &Paint<'_>, stroke: &Stroke) {
        // To tiny-skia a width of zero is a hairline, but to SVG it is no line.
        if stroke.width > 0.0 {
            self.pixmap.stroke_path(path, paint, stroke, self.transform, self.clip.as_ref());
        }
    }
}

impl Canvas for Bitmap {
    fn shifted(&mut self, origin: Pixel, draw: impl FnOnce(&mut Self)) {
        let [x, y] = origin.map(to_tenths);
        let outer = self.transform;
        self.transform = outer.pre_translate(x, y);
        draw(self);
        self.transform = outer;
    }

    fn clipped(&mut self, size: Pixel, draw: impl FnOnce(&mut Self)) {
        let Some(window) = rectangle([0.0; 2], size) else { return };
        let Some(mut mask) = Mask::new(self.pixmap.width(), self.pixmap.height()) else { return };
        let is_smooth = true;
        mask.fill_path(&window, FillRule::Winding, is_smooth, self.transform);
        let outer = self.clip.replace(mask);
        draw(self);
        self.clip = outer;
    }

    fn text(&mut self, text: Text<'_>) {
        if !is_finite(text.position) {
            return;
        }
        let Some(lettering) = self.font.set(text.words, to_tenths(text.size)) else { return };
        let [x, y] = text.position.map(to_tenths);
        let start = match text.anchor {
            Anchor::Start => x,
            Anchor::Middle => x - lettering.width / 2.0,
            Anchor::End => x - lettering.width,
        };
        let mut transform = self.transform;
        if text.is_upright {
            transform = transform.pre_concat(Transform::from_rotate_at(-90.0, x, y));
        }
        let transform = transform.pre_translate(start, to_tenths(text.baseline()));
        self.fill(&lettering.path, &paint(Colour::BLACK, 1.0), transform);
    }

    fn image(&mut self, image: &Image, north_west: Pixel, size: Pixel) {
        let [x, y] = north_west.map(to_hundredths);
        let [width, height] = size.map(to_hundredths);
        let Some(area) = Rect::from_xywh(x, y, width, height) else { return };
        let Some(cells) = pixmap_of(image) else { return };
        let cell_width = width / image.columns as f32;
        let cell_height = height / image.rows as f32;
        let stretch = Transform::from_translate(x, y).pre_scale(cell_width, cell_height);
        let opacity = 1.0;
        let shader =
            Pattern::new(cells.as_ref(), SpreadMode::Pad, FilterQuality::Nearest, opacity, stretch);
        let paint = Paint { shader, ..Paint::default() };
        self.fill(&PathBuilder::from_rect(area), &paint, self.transform);
    }

    fn frame(&mut self, north_west: Pixel, size: Pixel) {
        let Some(path) = rectangle(north_west, size) else { return };
        self.stroke(&path, &paint(FRAME_COLOUR, 1.0), &Stroke::default());
    }

    fn strokes<Line: IntoIterator<Item = Pixel>>(
        &mut self,
        lines: impl IntoIterator<Item = Line>,
        style: &Style,
    ) {
        let mut path = PathBuilder::new();
        for (point, is_joined) in lines.into_iter().flat_map(joints) {
            let [x, y] = point.map(to_tenths);
            if is_joined { path.line_to(x, y) } else { path.move_to(x, y) }
        }
        let Some(path) = path.finish() else { return };
        let dashes = DASHES.map(|length| length as f32);
        let stroke = Stroke {
            width: style.width as f32,
            line_join: LineJoin::Round,
            dash: if style.is_dashed { StrokeDash::new(dashes.to_vec(), 0.0) } else { None },
            ..Stroke::default()
        };
        self.stroke(&path, &paint(style.colour, style.opacity), &stroke);
    }

    fn area(&mut self, corners: impl IntoIterator<Item = Pixel>, style: &Style) {
        let mut path = PathBuilder::new();
        for corner in corners.into_iter().filter(|&corner| is_finite(corner)) {
            let [x, y] = corner.map(to_tenths);
            if path.is_empty() { path.move_to(x, y) } else { path.line_to(x, y) }
        }
        path.close();
        let Some(path) = path.finish() else { return };
        self.fill(&path, &paint(style.colour, style.opacity), self.transform);
    }

    fn markers(
        &mut self,
        points: impl IntoIterator<Item = Pixel>,
        style: &Style,
        is_outlined: bool,
    ) {
        let (marker, radius) = style.marker_or_dot();
        let Some(outline) = outline(marker, radius) else { return };
        // One path for all, so that translucent markers do not darken where they overlap.
        let mut path = PathBuilder::new();
        for point in points.into_iter().filter(|&point| is_finite(point)) {
            let [x, y] = point.map(to_tenths);
            if let Some(placed) = outline.clone().transform(Transform::from_translate(x, y)) {
                path.push_path(&placed);
            }
        }
        let Some(path) = path.finish() else { return };
        self.fill(&path, &paint(style.colour, style.opacity), self.transform);
        if is_outlined {
            let rim = Stroke { width: RIM_WIDTH as f32, ..Stroke::default() };
            self.stroke(&path, &paint(Colour::BLACK, 1.0), &rim);
        }
    }
}

fn to_tenths(length: f64) -> f32 {
    ((length * 10.0).round_ties_even() / 10.0) as f32
}

fn to_hundredths(length: f64) -> f32 {
    ((length * 100.0).round_ties_even() / 100.0) as f32
}

fn paint(Colour([red, green, blue]): Colour, opacity: f64) -> Paint<'static> {
    let alpha = (opacity * f64::from(u8::MAX)).round() as u8;
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, alpha);
    paint
}

fn rectangle(north_west: Pixel, size: Pixel) -> Option<Path> {
    let [x, y] = north_west.map(to_tenths);
    let [width, height] = size.map(to_tenths);
    Rect::from_xywh(x, y, width, height).map(PathBuilder::from_rect)
}

/// The path of a marker round the origin.
fn outline(marker: Marker, radius: f64) -> Option<Path> {
    /// tiny-skia fits a circle to a quarter of a unit, so a small one is made large and shrunk.
    const LARGE_RADIUS: f32 = 100.0;
    let half_width = radius as f32;
    match marker {
        Marker::Circle => {
            let scale = half_width / LARGE_RADIUS;
            let circle = PathBuilder::from_circle(0.0, 0.0, LARGE_RADIUS)?;
            circle.transform(Transform::from_scale(scale, scale))
        }
        Marker::Square => Rect::from_ltrb(-half_width, -half_width, half_width, half_width)
            .map(PathBuilder::from_rect),
        Marker::Triangle => {
            let tip = -to_tenths(TRIANGLE_TIP * radius);
            let base = tip + to_tenths(TRIANGLE_HEIGHT * radius);
            let mut path = PathBuilder::new();
            path.move_to(0.0, tip);
            path.line_to(half_width, base);
            path.line_to(-half_width, base);
            path.close();
            path.finish()
        }
    }
}

fn pixmap_of(image: &Image) -> Option<Pixmap> {
    let opaque = |&Colour([red, green, blue]): &Colour| {
        ColorU8::from_rgba(red, green, blue, u8::MAX).premultiply()
    };
    let mut palette: Vec<_> = image.palette.iter().map(opaque).collect();
    palette[usize::from(CLEAR)] = PremultipliedColorU8::TRANSPARENT;
    let mut pixmap = Pixmap::new(image.columns, image.rows)?;
    for (pixel, &cell) in pixmap.pixels_mut().iter_mut().zip(&image.cells) {
        *pixel = palette[usize::from(cell)];
    }
    Some(pixmap)
}
