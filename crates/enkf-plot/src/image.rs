//! A field as a picture of one pixel for each cell.

use crate::colour::SHADES;
use crate::{Colour, ColourScale};

/// The index of cells that have no colour. The scale's shades follow it.
pub(crate) const CLEAR: u8 = 0;

#[derive(Clone, Debug)]
pub(crate) struct Image {
    pub columns: u32,
    pub rows: u32,
    /// Indices into the palette, row by row from the top.
    pub cells: Vec<u8>,
    pub palette: Vec<Colour>,
}

impl Image {
    /// Clear where a value is not finite. There is no image unless `values` fill whole rows.
    pub fn new(columns: usize, values: &[f64], scale: &ColourScale) -> Option<Self> {
        if values.is_empty() || !values.len().is_multiple_of(columns) {
            return None;
        }
        let index =
            |&value: &f64| if value.is_finite() { 1 + scale.shade_of(value) as u8 } else { CLEAR };
        let shades = (0..SHADES).map(|shade| scale.shade(shade));
        Some(Self {
            columns: columns.try_into().ok()?,
            rows: (values.len() / columns).try_into().ok()?,
            cells: values.iter().map(index).collect(),
            palette: std::iter::once(Colour::WHITE).chain(shades).collect(),
        })
    }

    pub fn png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let palette: Vec<u8> = self.palette.iter().flat_map(|colour| colour.0).collect();
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.columns, self.rows);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_palette(palette);
        // The opacity of the first colour. Those that are not listed are opaque.
        encoder.set_trns(vec![0]);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.cells)?;
        writer.finish()?;
        Ok(bytes)
    }
}
