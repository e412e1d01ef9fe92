//! A table of four-electrode readings, which states its own protocol.

use std::collections::HashMap;

use enkf_formats::{Column, Row, Table};
use pde_cem::Protocol;

use super::recording::{IMAGINARY, Recording, SD, VALUE};
use crate::document::{Item, TableFile, read_table_bytes};
use crate::error::Result;
use crate::memory;

const ELECTRODES: [&str; 4] = ["a", "b", "m", "n"];
const COLUMNS: &[Column<'_>] = &[
    Column::number(&["a", "c1", "c+", "i+", "source"]),
    Column::number(&["b", "c2", "c-", "i-", "sink"]),
    Column::number(&["m", "p1", "p+", "v+"]),
    Column::number(&["n", "p2", "p-", "v-"]),
    VALUE,
    IMAGINARY,
    SD,
    Column::number(&["current", "i"]).optional(),
    Column::number(&["frame"]).optional(),
];
/// What each voltage of the protocol takes, with its label, whether it was measured or not.
const BYTES_PER_VOLTAGE: f64 = 400.0;

pub(super) struct Readings {
    file: TableFile,
    /// Each row's electrodes, from 0.
    electrodes: Vec<[usize; 4]>,
}

/// The protocol of some readings, and the place of each among its voltages.
pub(super) struct Listing {
    pub protocol: Protocol,
    places: HashMap<[usize; 4], usize>,
}

impl Readings {
    /// `None` if the file is no such table. Electrodes count from 1, or from 0 if one is 0.
    pub fn read(item: &Item<'_>, count: usize) -> Result<Option<Self>> {
        let bytes = read_table_bytes(&item.path()?);
        if !bytes.is_ok_and(|bytes| Table::has_header(&bytes, COLUMNS)) {
            return Ok(None);
        }
        let file = item.table(COLUMNS)?;
        let numbers = file.read_rows(|row| {
            let [a, b, m, n] = ELECTRODES.map(|name| row.number(name));
            Ok([a?, b?, m?, n?])
        })?;
        let first = usize::from(!numbers.as_flattened().contains(&0.0));
        let last = first + count - 1;
        let mut electrodes = Vec::new();
        for (row, numbers) in numbers.into_iter().enumerate() {
            let exists = |number: &f64| (first..=last).any(|whole| whole as f64 == *number);
            if let Some(number) = numbers.iter().find(|number| !exists(number)) {
                let problem =
                    format!("expected electrodes from {first} to {last}, but found {number}");
                return Err(file.row_error(row, problem));
            } else if numbers[0] == numbers[1] || numbers[2] == numbers[3] {
                return Err(file.row_error(row, "the two electrodes of a pair must differ"));
            }
            electrodes.push(numbers.map(|number| number as usize - first));
        }
        Ok(Some(Self { file, electrodes }))
    }

    pub fn listing(&self, item: &Item<'_>, count: usize) -> Result<Listing> {
        let (protocol, places) =
            Protocol::of_readings(count, &self.electrodes).map_err(|why| item.file_error(why))?;
        let listing =
            Listing { protocol, places: self.electrodes.iter().copied().zip(places).collect() };
        memory::check(BYTES_PER_VOLTAGE * listing.len() as f64, "every pair of these readings")
            .map_err(|error| item.blame(error))?;
        Ok(listing)
    }

    /// Its values for a unit current. Readings that the `listing` lacks are passed over.
    pub fn recording(&self, listing: &Listing) -> Result<Recording> {
        let file = &self.file;
        let labels = file.read_rows(|row| Ok(row.optional_number("frame")?.map(f64::to_bits)))?;
        let mut frames = HashMap::new();
        for &label in &labels {
            let next = frames.len();
            frames.entry(label).or_insert(next);
        }
        let len = listing.len();
        memory::check(32.0 * len as f64 * frames.len() as f64, "these frames")?;
        let mut parts = [(); 2].map(|()| vec![f64::NAN; len * frames.len()]);
        let mut sd = vec![None; len];
        let mut lines = vec![0; len * frames.len()];
        for (index, reading) in file.read_rows(Reading::of)?.into_iter().enumerate() {
            let Some(&place) = listing.places.get(&self.electrodes[index]) else { continue };
            let at = frames[&labels[index]] * len + place;
            if lines[at] != 0 {
                let problem = format!(
                    "these electrodes were read on line {} already; for several frames, number \
                     them in a column `frame`",
                    lines[at]
                );
                return Err(file.row_error(index, problem));
            } else if reading.current == 0.0 {
                return Err(file.row_error(index, "the current must not be 0"));
            }
            lines[at] = reading.line;
            parts[0][at] = reading.value[0] / reading.current;
            parts[1][at] = reading.value[1] / reading.current;
            sd[place] = reading.sd.map(|sd| sd / reading.current.abs());
        }
        if frames.len() > 1 {
            lines.clear();
        }
        let [real, imaginary] = parts;
        let imaginary = file.table.has("imaginary").then_some(imaginary);
        Ok(Recording { len, real, imaginary, sd, lines, limits: Vec::new(), is_labelled: true })
    }
}

impl Listing {
    fn len(&self) -> usize {
        self.protocol.currents().iter().len() * self.protocol.channels().iter().len()
    }
}

struct Reading {
    line: usize,
    value: [f64; 2],
    sd: Option<f64>,
    current: f64,
}

impl Reading {
    fn of(row: Row<'_>) -> std::result::Result<Self, enkf_formats::Error> {
        let part = |name| row.optional_number(name).map(|part| part.unwrap_or(f64::NAN));
        Ok(Self {
            line: row.line(),
            value: [part("value")?, part("imaginary")?],
            sd: row.optional_number("sd")?,
            current: match row.text("current") {
                Some(_) => row.number("current")?,
                None => 1.0,
            },
        })
    }
}
