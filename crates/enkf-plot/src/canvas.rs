//! What a figure is drawn on. Lengths are in the SVG's pixels, and y grows downwards.

use crate::image::Image;
use crate::{Colour, Style};

/// A position or a size.
pub(crate) type Pixel = [f64; 2];

/// Of frames and ticks.
pub(crate) const FRAME_COLOUR: Colour = Colour([0x55; 3]);
/// The length of a dash, and of the gap after it.
pub(crate) const DASHES: [f64; 2] = [6.0, 4.0];
/// Of the rim round an outlined marker.
pub(crate) const RIM_WIDTH: f64 = 0.7;
/// How far a triangle's tip is above its point, in radii. It centres the triangle's area.
pub(crate) const TRIANGLE_TIP: f64 = 1.15;
/// In radii. It makes the sides about equal.
pub(crate) const TRIANGLE_HEIGHT: f64 = 1.75;

/// The few shapes that figures are made of.
pub(crate) trait Canvas {
    /// Calls `draw` with the origin moved to `origin`.
    fn shifted(&mut self, origin: Pixel, draw: impl FnOnce(&mut Self));

    /// Calls `draw`, and keeps what falls between the origin and `size`.
    fn clipped(&mut self, size: Pixel, draw: impl FnOnce(&mut Self));

    fn text(&mut self, text: Text<'_>);

    /// Stretches `image` over a rectangle, with sharp edges between its cells.
    fn image(&mut self, image: &Image, north_west: Pixel, size: Pixel);

    /// A thin line round a rectangle.
    fn frame(&mut self, north_west: Pixel, size: Pixel);

    /// Strokes each of `lines`, which break at points that are not finite.
    fn strokes<Line: IntoIterator<Item = Pixel>>(
        &mut self,
        lines: impl IntoIterator<Item = Line>,
        style: &Style,
    );

    /// Fills the polygon through the finite `corners`.
    fn area(&mut self, corners: impl IntoIterator<Item = Pixel>, style: &Style);

    /// Marks the finite `points`. With `is_outlined`, each gets a rim that shows on any background.
    fn markers(
        &mut self,
        points: impl IntoIterator<Item = Pixel>,
        style: &Style,
        is_outlined: bool,
    );
}

pub(crate) fn is_finite([x, y]: Pixel) -> bool {
    (x + y).is_finite()
}

/// The finite points of `line`, each with whether it is joined to the one before.
pub(crate) fn joints(line: impl IntoIterator<Item = Pixel>) -> impl Iterator<Item = (Pixel, bool)> {
    let mut was_finite = false;
    line.into_iter().filter_map(move |point| {
        let is_joined = was_finite;
        was_finite = is_finite(point);
        was_finite.then_some((point, is_joined))
    })
}

/// The part of a text that lies at its position.
#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

/// One line of text.
#[derive(Clone, Copy)]
pub(crate) struct Text<'a> {
    pub words: &'a str,
    /// On the text's middle line.
    pub position: Pixel,
    pub size: f64,
    pub anchor: Anchor,
    /// Whether it reads from bottom to top.
    pub is_upright: bool,
}

impl<'a> Text<'a> {
    /// Level text, centred on `position`.
    pub fn new(words: &'a str, position: Pixel, size: f64) -> Self {
        Self { words, position, size, anchor: Anchor::Middle, is_upright: false }
    }

    pub fn anchor(self, anchor: Anchor) -> Self {
        Self { anchor, ..self }
    }

    pub fn upright(self) -> Self {
        Self { is_upright: true, ..self }
    }

    /// The y of the line that the letters stand on, before any turning.
    pub fn baseline(&self) -> f64 {
        /// As a share of the font's size.
        const HALF_A_DIGIT: f64 = 0.35;
        self.position[1] + HALF_A_DIGIT * self.size
    }
}

/// `text` with a space for each character that XML forbids or that has no shape.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}
