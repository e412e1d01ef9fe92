use std::fmt;

use crate::axis::{Scale, UNIT_RANGE, extent, widened};

/// Red, green and blue. The named ones stay apart for colour-blind readers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(pub [u8; 3]);

#[allow(missing_docs)]
impl Colour {
    pub const BLACK: Self = Self([0x22, 0x22, 0x22]);
    pub const GREY: Self = Self([0x8a, 0x8a, 0x8a]);
    pub const WHITE: Self = Self([0xff, 0xff, 0xff]);
    pub const BLUE: Self = Self([0x00, 0x72, 0xb2]);
    pub const RED: Self = Self([0xd5, 0x5e, 0x00]);
    pub const GREEN: Self = Self([0x00, 0x9e, 0x73]);
    pub const YELLOW: Self = Self([0xe6, 0x9f, 0x00]);
    pub const PURPLE: Self = Self([0xcc, 0x79, 0xa7]);
    pub const SKY: Self = Self([0x56, 0xb4, 0xe9]);

    /// The colour of series number `index`.
    pub fn series(index: usize) -> Self {
        let cycle = [Self::BLUE, Self::RED, Self::GREEN, Self::YELLOW, Self::PURPLE, Self::SKY];
        cycle[index % cycle.len()]
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(formatter, "#{red:02x}{green:02x}{blue:02x}")
    }
}

/// A run of colours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Palette {
    /// Dark blue to yellow, for a field.
    Viridis,
    /// Black to cream, for a size such as a spread.
    Magma,
    /// Blue through white to red, for a signed difference.
    Diverging,
}

/// What the colours of a map mean. Maps that share one can be compared.
#[derive(Clone, Debug)]
pub struct ColourScale {
    pub(crate) label: String,
    /// After any logarithm.
    pub(crate) range: [f64; 2],
    pub(crate) is_log: bool,
    palette: Palette,
}

/// With one more index for "clear", a cell of an image fits in a byte.
pub(crate) const SHADES: usize = 255;

impl ColourScale {
    /// A scale that covers the finite `values`; a diverging one is centred on zero.
    pub fn covering(
        label: impl Into<String>,
        palette: Palette,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        let [low, high] = extent(values).unwrap_or(UNIT_RANGE);
        let range = if palette == Palette::Diverging {
            [low.min(-high), high.max(-low)]
        } else {
            [low, high]
        };
        Self { label: label.into(), range: widened(range), is_log: false, palette }
    }

    /// As [`Self::covering`], with equal steps of colour for equal ratios of the positive `values`.
    pub fn logarithmic(
        label: impl Into<String>,
        palette: Palette,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self { is_log: true, ..Self::covering(label, palette, values.into_iter().map(f64::log10)) }
    }

    /// The colour of `value`; beyond the scale, that of its end.
    pub fn colour(&self, value: f64) -> Colour {
        self.shade(self.shade_of(value))
    }

    pub(crate) fn axis(&self) -> Scale {
        Scale { range: self.range, is_log: self.is_log, is_whole: false }
    }

    pub(crate) fn shade_of(&self, value: f64) -> usize {
        let shade = self.axis().share(value) * SHADES as f64;
        (shade as usize).min(SHADES - 1)
    }

    pub(crate) fn shade(&self, shade: usize) -> Colour {
        let last = SHADES - 1;
        let along = |gradient: colorous::Gradient, step: usize| {
            Colour(gradient.eval_continuous(step as f64 / last as f64).into_array())
        };
        match self.palette {
            Palette::Viridis => along(colorous::VIRIDIS, shade),
            Palette::Magma => along(colorous::MAGMA, shade),
            // Reversed, so that red is positive.
            Palette::Diverging => along(colorous::RED_BLUE, last - shade),
        }
    }
}
