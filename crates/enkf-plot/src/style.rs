use crate::Colour;

/// The symbol at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Marker {
    Circle,
    Square,
    Triangle,
}

/// How a line or a set of points is drawn.
#[derive(Clone, Debug)]
pub struct Style {
    pub(crate) colour: Colour,
    pub(crate) width: f64,
    pub(crate) opacity: f64,
    pub(crate) is_dashed: bool,
    pub(crate) marker: Option<(Marker, f64)>,
    pub(crate) label: Option<String>,
}

const LINE_WIDTH: f64 = 1.8;
/// Of points whose style names no marker.
const DOT_RADIUS: f64 = 2.5;

impl Style {
    /// A solid line of this colour, with no markers and no entry in the legend.
    pub fn new(colour: Colour) -> Self {
        Self {
            colour,
            width: LINE_WIDTH,
            opacity: 1.0,
            is_dashed: false,
            marker: None,
            label: None,
        }
    }

    /// The line's width in pixels.
    #[must_use]
    pub fn width(self, width: f64) -> Self {
        Self { width, ..self }
    }

    /// From 0, invisible, to 1.
    #[must_use]
    pub fn opacity(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    /// A dashed line.
    #[must_use]
    pub fn dashed(self) -> Self {
        Self { is_dashed: true, ..self }
    }

    /// A marker of this radius in pixels at each point.
    #[must_use]
    pub fn marker(self, marker: Marker, radius: f64) -> Self {
        Self { marker: Some((marker, radius)), ..self }
    }

    /// Its entry in the legend.
    #[must_use]
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// The marker and its radius.
    pub(crate) fn marker_or_dot(&self) -> (Marker, f64) {
        self.marker.unwrap_or((Marker::Circle, DOT_RADIUS))
    }
}
