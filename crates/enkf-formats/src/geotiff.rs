//! GeoTIFF rasters of one band, as GDAL and a GIS write them.

use std::io::Cursor;

use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::encoder::{TiffEncoder, colortype};
use tiff::tags::Tag;
use tiff::{TiffError, TiffResult};

use crate::array::{Array, Georeference, MOST_CELLS};
use crate::file::check_room;
use crate::{Error, parse_number};

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

/// Where GDAL keeps a band's scale and offset, as XML.
const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// The key that says whether a tie point is a pixel's corner or its centre, and its two values.
const RASTER_TYPE: u16 = 1025;
const PIXEL_IS_AREA: u16 = 1;
const PIXEL_IS_POINT: u16 = 2;
/// The photometric interpretation in which a sample is its own value.
const BLACK_IS_ZERO: u32 = 1;
/// The bit of a subfile's type that marks a mask.
const MASK: u32 = 4;
/// Overviews and masks follow the image. No raster has more of them than this.
const MOST_SUBFILES: usize = 64;

pub(crate) fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|mark| bytes.starts_with(*mark))
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Array, Error> {
    let mut reader = Decoder::new(Cursor::new(bytes))?;
    let (columns, rows) = reader.dimensions()?;
    let (tile_columns, tile_rows) = reader.chunk_dimensions();
    let cells = u64::from(columns) * u64::from(rows);
    let in_tile = u64::from(tile_columns) * u64::from(tile_rows.min(rows));
    if cells.max(in_tile) > MOST_CELLS {
        return Err(Error::new(format!("it has more than the limit of {MOST_CELLS} cells")));
    }
    refuse_pictures(&mut reader)?;
    check_room(cells.max(in_tile) as usize, 3)?;
    let mut limits = Limits::default();
    limits.decoding_buffer_size = size_of::<f64>() * MOST_CELLS as usize;
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    let mut reader = reader.with_limits(limits);

    let mut values = read_values(&mut reader)?;
    let mut georeference = read_place(&mut reader, rows)?;
    refuse_masks(&mut reader)?;
    if let Some(Georeference { origin, spacing }) = &mut georeference
        && spacing[1] < 0.0
    {
        // The first row is the southern one.
        values = values.rchunks(columns as usize).flatten().copied().collect();
        origin[1] += f64::from(rows) * spacing[1];
        spacing[1] = -spacing[1];
    }
    Ok(Array { georeference, ..Array::new(vec![rows as usize, columns as usize], values) })
}

impl From<TiffError> for Error {
    fn from(error: TiffError) -> Self {
        Self::new(format!(
            "this GeoTIFF cannot be read ({error}): if a GIS opens it, save it again with \
             `gdal_translate -ot Float64 -co COMPRESS=DEFLATE`"
        ))
    }
}

fn refuse_pictures(reader: &mut Reader<'_>) -> Result<(), Error> {
    let bands: u32 = reader.find_tag_unsigned(Tag::SamplesPerPixel)?.unwrap_or(1);
    if bands != 1 {
        return Err(Error::new(format!(
            "this GeoTIFF has {bands} bands: pick one with `gdal_translate -b 1`"
        )));
    }
    let bits: u32 = reader.find_tag_unsigned(Tag::BitsPerSample)?.unwrap_or(1);
    let meaning = reader.find_tag_unsigned(Tag::PhotometricInterpretation)?;
    if ![8, 16, 32, 64].contains(&bits) || meaning != Some(BLACK_IS_ZERO) {
        return Err(Error::new(
            "this GeoTIFF holds colours or packed bits: save its values with `gdal_translate -of \
             AAIGrid`",
        ));
    }
    Ok(())
}

/// A mask hides cells from the user, whose values would be read all the same.
fn refuse_masks(reader: &mut Reader<'_>) -> Result<(), Error> {
    let mut next = reader.image_ifd().directory().next();
    for _ in 0..MOST_SUBFILES {
        let Some(pointer) = next else { break };
        let directory = reader.read_directory(pointer)?;
        let mut tags = reader.read_directory_tags(&directory);
        if tags.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & MASK != 0 {
            return Err(Error::new(
                "this GeoTIFF hides cells by a mask: mark them with `gdalwarp -dstnodata -9999`",
            ));
        }
        next = directory.next();
    }
    Ok(())
}

fn text(reader: &mut Reader<'_>, tag: Tag) -> TiffResult<Option<String>> {
    reader.find_tag(tag)?.map(|value| value.into_string()).transpose()
}

fn numbers(reader: &mut Reader<'_>, tag: Tag) -> TiffResult<Vec<f64>> {
    reader.find_tag(tag)?.map_or(Ok(Vec::new()), |value| value.into_f64_vec())
}

/// As a GIS shows them: scaled, and NaN where there are no data.
fn read_values(reader: &mut Reader<'_>) -> Result<Vec<f64>, Error> {
    let no_data = text(reader, Tag::GdalNodata)?.and_then(|mark| parse_number(mark.trim()));
    let metadata = text(reader, GDAL_METADATA)?.unwrap_or_default();
    let stated = |role: &str, usual: f64| {
        let Some((_, rest)) = metadata.split_once(&format!("role=\"{role}\"")) else {
            return Ok(usual);
        };
        let content = rest.split(['>', '<']).nth(1).unwrap_or_default();
        parse_number(content.trim()).ok_or_else(|| Error::new(format!("its {role} is no number")))
    };
    let scale = stated("scale", 1.0)?;
    let offset = stated("offset", 0.0)?;
    let (mut values, is_single) = match reader.get_chunk_type() {
        ChunkType::Strip => widen(reader.read_image()?),
        ChunkType::Tile => read_tiles(reader)?,
    };
    let no_data = no_data.map(|mark| if is_single { f64::from(mark as f32) } else { mark });
    for value in &mut values {
        *value = if Some(*value) == no_data { f64::NAN } else { scale * *value + offset };
    }
    Ok(values)
}

/// Each tile is read whole, with its padding. Row by row, tiff 0.11 can miss the end of LZW data.
fn read_tiles(reader: &mut Reader<'_>) -> TiffResult<(Vec<f64>, bool)> {
    let in_cells = |(columns, rows): (u32, u32)| [columns as usize, rows as usize];
    let [columns, rows] = in_cells(reader.dimensions()?);
    let [tile_columns, tile_rows] = in_cells(reader.chunk_dimensions());
    let bits: usize = reader.get_tag_unsigned(Tag::BitsPerSample)?;
    let across = columns.div_ceil(tile_columns);
    let mut values = vec![0.0; columns * rows];
    let mut is_single = false;
    for index in 0..across * rows.div_ceil(tile_rows) {
        let mut samples = DecodingResult::U8(Vec::new());
        reader.read_chunk_to_buffer(&mut samples, index as u32, tile_columns * bits / 8)?;
        let tile;
        (tile, is_single) = widen(samples);
        let lines = values.chunks_mut(columns).skip(index / across * tile_rows);
        for (line, row) in lines.zip(tile.chunks(tile_columns)) {
            let places = line[index % across * tile_columns..].iter_mut();
            places.zip(row).for_each(|(place, value)| *place = *value);
        }
    }
    Ok((values, is_single))
}

/// The samples as doubles, and whether they were in single precision.
fn widen(samples: DecodingResult) -> (Vec<f64>, bool) {
    macro_rules! widened {
        ($samples:expr) => {
            $samples.into_iter().map(|sample| sample as f64).collect()
        };
    }
    let is_single = matches!(samples, DecodingResult::F32(_));
    let values = match samples {
        DecodingResult::U8(samples) => widened!(samples),
        DecodingResult::U16(samples) => widened!(samples),
        DecodingResult::U32(samples) => widened!(samples),
        DecodingResult::U64(samples) => widened!(samples),
        DecodingResult::I8(samples) => widened!(samples),
        DecodingResult::I16(samples) => widened!(samples),
        DecodingResult::I32(samples) => widened!(samples),
        DecodingResult::I64(samples) => widened!(samples),
        DecodingResult::F16(samples) => samples.into_iter().map(f64::from).collect(),
        DecodingResult::F32(samples) => widened!(samples),
        DecodingResult::F64(samples) => samples,
    };
    (values, is_single)
}

/// If the rows run northward, the height of a cell is negative and the corner is the northern one.
fn read_place(reader: &mut Reader<'_>, rows: u32) -> Result<Option<Georeference>, Error> {
    let ties = numbers(reader, Tag::ModelTiepointTag)?;
    let sizes = numbers(reader, Tag::ModelPixelScaleTag)?;
    let matrix = numbers(reader, Tag::ModelTransformationTag)?;
    let ([x, y], [dx, dy]) = match (&ties[..], &sizes[..], &matrix[..]) {
        (&[column, row, _, x, y, ..], &[dx, dy, ..], _) => {
            ([x - column * dx, y + row * dy], [dx, dy])
        }
        (_, _, &[dx, 0.0, _, x, 0.0, dy, _, y, ..]) => ([x, y], [dx, -dy]),
        ([], _, []) => return Ok(None),
        _ => return Err(Error::new("this GeoTIFF is rotated: put north up with `gdalwarp`")),
    };
    let keys: Vec<u16> = reader.find_tag_unsigned_vec(Tag::GeoKeyDirectoryTag)?.unwrap_or_default();
    let is_centre = keys.as_chunks().0.contains(&[RASTER_TYPE, 0, 1, PIXEL_IS_POINT]);
    let shift = if is_centre { 0.5 } else { 0.0 };
    let origin = [x - shift * dx, y + (shift - f64::from(rows)) * dy];
    if !(dx > 0.0 && origin.iter().chain(&[dx, dy]).all(|value| value.is_finite())) {
        return Err(Error::new("this GeoTIFF's corner or cell size is no usable number"));
    }
    Ok(Some(Georeference { origin, spacing: [dx, dy] }))
}

/// A GeoTIFF of `values`, row by row from the north, in single precision. NaN is no data.
/// `origin` is the south-west corner. It names no coordinate system.
///
/// # Errors
/// If the values do not fill whole rows, or are too many for the format.
pub fn write_geotiff(
    origin: [f64; 2],
    spacing: [f64; 2],
    columns: usize,
    values: &[f64],
) -> Result<Vec<u8>, Error> {
    let rows = values.len() / columns.max(1);
    let north = origin[1] + rows as f64 * spacing[1];
    let singles: Vec<f32> = values.iter().map(|&value| value as f32).collect();
    let mut bytes = Cursor::new(Vec::new());
    let mut write = || {
        let mut encoder = TiffEncoder::new(&mut bytes)?;
        let mut image = encoder.new_image::<colortype::Gray32Float>(columns as u32, rows as u32)?;
        let tags = image.encoder();
        tags.write_tag(Tag::ModelPixelScaleTag, &[spacing[0], spacing[1], 0.0][..])?;
        tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, origin[0], north, 0.0][..])?;
        // Version 1.1.0 of the directory, with one key.
        tags.write_tag(
            Tag::GeoKeyDirectoryTag,
            &[1, 1, 0, 1, RASTER_TYPE, 0, 1, PIXEL_IS_AREA][..],
        )?;
        tags.write_tag(Tag::GdalNodata, "nan")?;
        image.write_data(&singles)
    };
    write().map_err(|error| Error::new(format!("cannot write a GeoTIFF: {error}")))?;
    Ok(bytes.into_inner())
}
