//! The files of a series: `images.npy` and `frames.csv`.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use enkf_core::Verdict;
use enkf_formats::{Cell, Column, write_csv, write_npy_header_of_singles};

use super::Folder;
use crate::domain::IMAGE_SIDE;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::run::{Image, Imager};
use crate::words::listed;

const IMAGES: &str = "images.npy";
const TABLE: &str = "frames.csv";
const HEADINGS: [&str; 7] =
    ["frame", "verdict", "least", "greatest", "misfit", "noise_scale", "findings"];
const IMAGE_BYTES: usize = IMAGE_SIDE * IMAGE_SIDE * size_of::<f32>();
/// A report holds at most this many pixels of previews, and steps over frames to keep to that.
const MOST_PIXELS: usize = 1 << 22;
/// The sides of a preview, the finer while all the frames fit.
const SIDES: [usize; 2] = [128, 64];

/// Writes each image as it comes, and tells `advance` how many are done. Returns the kind and the
/// message of what was found of the series as a whole.
pub(crate) fn save_frames(
    folder: &Folder,
    problem: &Problem,
    imager: &Imager<'_>,
    advance: &dyn Fn(usize),
) -> Result<Vec<(&'static str, String)>> {
    let frames = problem.data.series.as_ref().map_or(0, |series| series.numbers.len());
    let owners = problem.model.domain.owners();
    let mut rows = Vec::new();
    let mut unsound = Vec::new();
    let mut pixels = vec![[0; size_of::<f32>()]; owners.len()];
    let mut ending = Ok(());
    let written = folder.write_with(IMAGES, |file| {
        write_npy_header_of_singles(&mut *file, &[frames, IMAGE_SIDE, IMAGE_SIDE])?;
        ending = imager.each(|image| {
            let change = image.change.as_deref().unwrap_or_default();
            for (pixel, owner) in pixels.iter_mut().zip(&owners) {
                let value = owner.and_then(|cell| change.get(cell));
                *pixel = value.map_or(f32::NAN, |&value| value as f32).to_le_bytes();
            }
            file.write_all(pixels.as_flattened())
                .map_err(|error| Error::unwritable(&folder.path(IMAGES), &error))?;
            if image.verdict > Some(Verdict::Sound) {
                unsound.push(image.frame.to_string());
            }
            rows.push(row(&image));
            advance(rows.len());
            Ok(())
        });
        ending.as_ref().map(drop).map_err(|_| std::io::ErrorKind::Interrupted.into())
    });
    ending.and(written)?;
    folder.write(TABLE, write_csv(&HEADINGS, rows))?;

    let mut findings = Vec::new();
    if frames > 1 && !unsound.is_empty() {
        let message = format!(
            "Of the {frames} frames, these {} have findings of their own: {}. See {TABLE}, and \
             for the whole report on one, set `data.frames` to its number.",
            unsound.len(),
            listed(&unsound)
        );
        findings.push(("frames", message));
    }
    findings.extend(imager.nonlinearity().map(|factor| {
        let message = format!(
            "The change is too large for a linear image to fit the data: its misfit is {factor:.1} \
             times the full inversion's. For sizes and values, run without `method.linear`."
        );
        ("not-linear", message)
    }));
    Ok(findings)
}

fn row(image: &Image) -> Vec<Cell> {
    let change = || image.change.iter().flatten().copied();
    let least = change().reduce(f64::min);
    let greatest = change().reduce(f64::max);
    let numbers = [least, greatest, image.misfit, image.noise_scale];
    let mut cells = vec![image.frame.into(), image.verdict.map_or("", Verdict::name).into()];
    cells.extend(numbers.map(|number| Cell::from(number.unwrap_or(f64::NAN))));
    cells.push(Cell::Text(image.findings.join(" ")));
    cells
}

/// A row of `frames.csv`.
pub(crate) struct FrameRow {
    pub frame: f64,
    pub verdict: String,
    /// The least and the greatest change.
    pub range: [f64; 2],
}

/// A series as the report shows it.
pub(crate) struct Frames {
    pub rows: Vec<FrameRow>,
    /// One in this many rows has a preview, of this side.
    pub stride: usize,
    pub side: usize,
    pub previews: Vec<f32>,
}

impl Frames {
    pub(super) fn read(folder: &Folder) -> Result<Self> {
        let names = [["frame"], ["least"], ["greatest"]];
        let numbers = names.iter().map(|name| Column::number(name));
        let columns: Vec<_> = numbers.chain([Column::text(&["verdict"])]).collect();
        let rows = super::load::table(folder, TABLE, &columns)?.read_rows(|row| {
            let value = |name| row.optional_number(name).map(|value| value.unwrap_or(f64::NAN));
            Ok(FrameRow {
                frame: row.number("frame")?,
                verdict: row.text("verdict").unwrap_or_default().to_owned(),
                range: [value("least")?, value("greatest")?],
            })
        })?;
        let pixels = |side: usize| rows.len() * side * side;
        let side = if pixels(SIDES[0]) <= MOST_PIXELS { SIDES[0] } else { SIDES[1] };
        let stride = pixels(side).div_ceil(MOST_PIXELS).max(1);
        let mut frames = Self { rows, stride, side, previews: Vec::new() };
        let path = folder.path(IMAGES);
        frames.read_previews(File::open(&path)).map_err(|error| {
            Error::in_file(&path, None, format!("cannot read an image for each frame: {error}"))
        })?;
        Ok(frames)
    }

    fn read_previews(&mut self, file: std::io::Result<File>) -> std::io::Result<()> {
        let mut file = file?;
        let step = IMAGE_SIDE / self.side;
        let mut image = vec![[0; size_of::<f32>()]; IMAGE_SIDE * IMAGE_SIDE];
        for index in (0..self.rows.len()).step_by(self.stride) {
            file.seek(SeekFrom::End(-(((self.rows.len() - index) * IMAGE_BYTES) as i64)))?;
            file.read_exact(image.as_flattened_mut())?;
            let rows = image.chunks(IMAGE_SIDE).skip(step / 2).step_by(step);
            let pixels = rows.flat_map(|row| row.iter().skip(step / 2).step_by(step));
            self.previews.extend(pixels.map(|&bytes| f32::from_le_bytes(bytes)));
        }
        Ok(())
    }
}
