use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};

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
        [Self::BLUE, Self::RED, Self::GREEN, Self::YELLOW, Self::PURPLE, Self::SKY][index % 6]
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "#{:02x}{:02x}{:02x}", self.0[0], self.0[1], self.0[2])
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
    pub(crate) range: [f64; 2],
    palette: Palette,
}

const SHADES: usize = 255;

impl ColourScale {
    /// A scale that covers the finite `values`; a diverging one is centred on zero.
    pub fn covering(
        label: impl Into<String>,
        palette: Palette,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        let [low, high] = crate::axis::extent(values).unwrap_or([0.0, 1.0]);
        let range = if palette == Palette::Diverging {
            [low.min(-high), high.max(-low)]
        } else {
            [low, high]
        };
        Self { label: label.into(), range: crate::axis::widened(range), palette }
    }

    /// The colour of `value`; beyond the scale, that of its end.
    pub fn colour(&self, value: f64) -> Colour {
        self.shade(self.shade_of(value))
    }

    fn shade_of(&self, value: f64) -> usize {
        (((value - self.range[0]) / (self.range[1] - self.range[0]) * SHADES as f64) as usize)
            .min(SHADES - 1)
    }

    fn shade(&self, shade: usize) -> Colour {
        let (gradient, shade) = match self.palette {
            Palette::Viridis => (colorous::VIRIDIS, shade),
            Palette::Magma => (colorous::MAGMA, shade),
            Palette::Diverging => (colorous::RED_BLUE, SHADES - 1 - shade),
        };
        Colour(gradient.eval_continuous(shade as f64 / (SHADES - 1) as f64).into_array())
    }

    /// A `data:` address for a PNG of `values`, one pixel each, clear where a value is not finite.
    pub(crate) fn image(&self, columns: usize, values: &[f64]) -> Option<String> {
        let pixel =
            |&value: &f64| if value.is_finite() { 1 + self.shade_of(value) as u8 } else { 0 };
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(
            &mut bytes,
            columns as u32,
            values.len().checked_div(columns)? as u32,
        );
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_palette(
            [[255; 3]]
                .into_iter()
                .chain((0..SHADES).map(|shade| self.shade(shade).0))
                .flatten()
                .collect::<Vec<_>>(),
        );
        encoder.set_trns(vec![0]);
        encoder
            .write_header()
            .ok()?
            .write_image_data(&values.iter().map(pixel).collect::<Vec<_>>())
            .ok()?;
        Some(format!("data:image/png;base64,{}", BASE64_STANDARD.encode(bytes)))
    }
}
