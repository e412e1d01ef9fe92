//! `[data]`: from the files of frames to the model's voltages, or their ratios to a reference.

use enkf_plot::format_number;
use pde_cem::{Cem, Decoder, Form, Order, Protocol, Sign, Stated};

use super::readings::{Listing, Readings};
use super::recording::Recording;
use super::{Tank, form};
use crate::document::{Item, Section};
use crate::error::Result;
use crate::models::{Measurements, Series};
use crate::words::{counted, datum_name};

/// Frames are told apart on a body whose contacts matter this little: impedance times conductivity,
/// over an electrode's width.
const SLIGHT_CONTACT: f64 = 0.01;
/// The size of a change counts no channel for more than the one that this share lie below.
const USUAL_CHANNELS: f64 = 0.95;
/// A series is led by the frame that this share have changed less than, and not by a glitch.
const LEADING: f64 = 0.9;

/// All that the files gave.
pub(super) struct Voltages {
    /// Of the frame that leads. With `normalise`, they are ratios.
    pub measurements: Measurements,
    /// The reference's own voltages.
    pub reference: Option<Vec<f64>>,
    /// The root mean square of the leading frame's relative change.
    pub change: f64,
    pub form: Form,
    /// How the files were read, unless as they stand.
    pub account: Option<String>,
}

/// A row for each voltage, with no values yet.
pub(super) fn unmeasured(protocol: &Protocol) -> Measurements {
    let channels = protocol.channels().iter().len();
    let rows = protocol.currents().iter().len() * channels;
    let labels = (0..rows).map(|row| place(row, channels).map(Into::into).to_vec());
    Measurements::new(vec!["pattern", "channel"], labels.collect())
}

/// A row's pattern and channel, from 1.
fn place(row: usize, channels: usize) -> [usize; 2] {
    [row / channels + 1, row % channels + 1]
}

/// A file, and the frames that are chosen from it, from 0.
struct Source<'a> {
    item: Item<'a>,
    recording: Recording,
    chosen: Vec<usize>,
}

impl<'a> Source<'a> {
    fn read(
        item: Item<'a>,
        choice: Option<Item<'_>>,
        tank: &Tank,
        listing: Option<&Listing>,
    ) -> Result<Self> {
        let recording = match listing {
            None => Recording::read(&item, &tank.protocol)?,
            Some(listing) => Readings::read(&item, tank.body.electrodes().len())?
                .ok_or_else(|| {
                    item.file_error("expected the columns a, b, m and n, as in the data")
                })?
                .recording(listing)?,
        };
        let frames = recording.frames();
        if frames == 0 {
            return Err(item.file_error("it holds no readings"));
        }
        let number = |item: &Item<'_>| Ok(item.count(1, frames)? - 1);
        let chosen = match &choice {
            Some(choice) if choice.is_list() => choice.each(number)?,
            Some(choice) if !choice.is_text() => vec![number(choice)?],
            Some(choice) => choice.choice(&["all"]).map(|_| (0..frames).collect())?,
            None => (0..frames).collect(),
        };
        match choice.filter(|_| chosen.is_empty()) {
            Some(choice) => Err(choice.expected("\"all\", or a list of frames")),
            None => Ok(Self { item, recording, chosen }),
        }
    }
}

impl Tank {
    pub(super) fn read_voltages(
        &self,
        data: &Section<'_>,
        cem: &Cem,
        listing: Option<&Listing>,
    ) -> Result<Voltages> {
        // With no values, the reference still says which voltages there are.
        let file = data.get("file").map_or_else(|| data.require("reference"), Ok)?;
        let frames = Source::read(file, data.get("frames"), self, listing)?;
        let count = frames.recording.frames();
        if count > 1 && !data.has("frames") && data.has("file") {
            return Err(frames.item.file_error(format!("it holds {count} frames")).help(
                "set `data.frames` to \"all\" for an image of each, or to a list of their numbers",
            ));
        }
        let own_mean = (self.is_normalised && count > 1).then(|| frames.item.clone());
        let read = |item| Source::read(item, data.get("reference_frames"), self, listing);
        let reference = data.get("reference").or(own_mean).map(read).transpose()?;
        if reference.is_none() && (self.is_normalised || data.has("frames")) {
            let key = if self.is_normalised { "normalise" } else { "frames" };
            return Err(data.require(key)?.error("this needs a `data.reference`"));
        }
        let decoder = self.decoder(data, cem, &frames, reference.as_ref())?;

        let mut left_out = Vec::new();
        let mut decode = |source: &Source<'_>, recording: &Recording, index: usize| {
            self.decode(&decoder, source, recording, index, &mut left_out)
        };
        let before = reference.as_ref().map(|source| match source.chosen[..] {
            [index] => decode(source, &source.recording, index),
            _ => decode(source, &source.recording.mean(&source.chosen), 0),
        });
        let before = before.transpose()?;
        let all = frames.chosen.iter().map(|&index| decode(&frames, &frames.recording, index));
        let mut all = all.collect::<Result<Vec<Vec<f64>>>>()?;

        let ratios = |values: &Vec<f64>| Some(decoder.ratios(values, before.as_ref()?));
        let changes: Vec<f64> = all.iter().map(|each| ratios(each).map_or(0.0, size)).collect();
        if self.is_normalised {
            all.iter_mut().for_each(|values| *values = ratios(values).unwrap_or_default());
        }
        let lead = leading(&all, &changes);
        let form = decoder.form();
        let mut parts = form::describe(form);
        parts.retain(|_| {
            !frames.recording.is_labelled || form.sign != Sign::AsGiven || form.is_complex
        });
        let mut measurements = Measurements {
            values: all[lead].clone(),
            limits: limits(&decoder, &frames.recording, &all[lead]),
            gaps_are_meant: !parts.is_empty() || listing.is_some() || self.is_normalised,
            left_out,
            ..self.rows_of(&decoder, &frames.recording, before.as_deref())
        };
        if !data.has("file") {
            measurements =
                Measurements { left_out: measurements.left_out, ..unmeasured(&self.protocol) };
        } else if data.has("frames") {
            let numbers = frames.chosen.iter().map(|index| index + 1).collect();
            let is_unchanged = changes.iter().map(|&change| change == 0.0).collect();
            measurements.series = Some(Series { numbers, values: all, is_unchanged, lead });
        }

        let mut parts: Vec<String> = parts.into_iter().map(str::to_owned).collect();
        if let Some(source) = reference.filter(|source| source.chosen.len() > 1) {
            parts.push(format!("against the mean of {}", counted(source.chosen.len(), "frame")));
        }
        let account = (!parts.is_empty()).then(|| parts.join("; "));
        Ok(Voltages { measurements, reference: before, change: changes[lead], form, account })
    }

    fn decoder(
        &self,
        data: &Section<'_>,
        cem: &Cem,
        frames: &Source<'_>,
        reference: Option<&Source<'_>>,
    ) -> Result<Decoder> {
        let source = reference.unwrap_or(frames);
        let sample = source.recording.mean(&source.chosen);
        let len = frames.recording.len;
        if sample.len != len {
            let problem = format!("a frame has {} values here, but {len} in the data", sample.len);
            return Err(source.item.file_error(problem));
        } else if sample.imaginary.is_some() != frames.recording.imaginary.is_some() {
            return Err(source
                .item
                .file_error("either both it and the data are complex, or neither"));
        }
        let changed =
            frames.recording.frame(frames.recording.most_changed(&frames.chosen, &sample));
        let mut stated: Stated = form::stated(data, self.is_normalised)?;
        if frames.recording.is_labelled {
            stated.order = stated.order.or(Some(Order::Fixed));
        }

        let slight = SLIGHT_CONTACT * self.body.electrode_widths()[0] / self.median_impedances()[0];
        let field = vec![slight.ln(); self.body.triangles().len()];
        let uniform = self.predict(cem, &field).map_err(|why| data.item.error(why))?;
        let changed = reference.map(|_| changed);
        let decoder = Decoder::new(&self.protocol, &uniform, sample.frame(0), changed, stated)
            .map_err(|error| frames.item.file_error(error))?;
        if !decoder.form().is_order_settled {
            let doubt = "the data do not show the order of their channels, so it is taken as \
                         fixed; say which it is with `data.order` = \"fixed\" or \"rotating\"";
            data.item.note(doubt.to_owned());
        }
        Ok(decoder)
    }

    /// One frame's voltages. Those that no body could give become NaN, and join `left_out`.
    fn decode(
        &self,
        decoder: &Decoder,
        source: &Source<'_>,
        recording: &Recording,
        index: usize,
        left_out: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        let voltages = decoder.voltages(recording.frame(index));
        let mut voltages = voltages.map_err(|error| source.item.file_error(error))?;
        // A mark is known by its sign too, so it is looked for as the file has it.
        let as_given = |(voltage, place): (&f64, &Option<usize>)| match place {
            Some(place) if !voltage.is_nan() => recording.real[index * recording.len + place],
            _ => *voltage,
        };
        let places = decoder.places();
        let given: Vec<f64> = voltages.iter().zip(&places).map(as_given).collect();
        for row in super::wild::rows(&given, &self.protocol) {
            voltages[row] = f64::NAN;
            let [pattern, channel] = place(row, self.protocol.channels().iter().len());
            let mut label = format!("pattern {pattern}, channel {channel}");
            if recording.frames() > 1 {
                label += &format!(", frame {}", index + 1);
            }
            let line = places[row].and_then(|place| recording.lines.get(place).copied());
            let name = datum_name(&label, Some(&source.item.path()?), line);
            left_out.push(format!("{name} is {}", format_number(given[row], 6)));
        }
        Ok(voltages)
    }

    /// The rows, with the sds and lines that a table gave them.
    fn rows_of(
        &self,
        decoder: &Decoder,
        recording: &Recording,
        before: Option<&[f64]>,
    ) -> Measurements {
        let places = decoder.places();
        let divisor =
            |row: usize| before.filter(|_| self.is_normalised).map_or(1.0, |all| all[row]);
        let sd = |row: usize| Some((*recording.sd.get(places[row]?)?)? / divisor(row).abs());
        let line = |place: &Option<usize>| place.map_or(0, |place| recording.lines[place]);
        let has_lines = !recording.lines.is_empty() && places.iter().any(Option::is_some);
        Measurements {
            sd: (0..places.len()).map(sd).collect(),
            lines: if has_lines { places.iter().map(line).collect() } else { Vec::new() },
            ..unmeasured(&self.protocol)
        }
    }
}

/// The inequalities by row. One whose sign is not the file's among these `values` is turned round.
fn limits(decoder: &Decoder, recording: &Recording, values: &[f64]) -> Vec<(usize, [f64; 2])> {
    let of_row = |(row, place): (usize, Option<usize>)| {
        let found = recording.limits.binary_search_by_key(&place?, |&(place, _)| place).ok()?;
        let (place, [below, above]) = recording.limits[found];
        let is_turned = values[row] * recording.real[place] < 0.0;
        Some((row, if is_turned { [-above, -below] } else { [below, above] }))
    };
    decoder.places().into_iter().enumerate().filter_map(of_row).collect()
}

/// The root mean square departure of these ratios from 1, which a few bad channels do not set.
fn size(ratios: Vec<f64>) -> f64 {
    let mut changes: Vec<f64> = ratios.into_iter().map(|ratio| (ratio - 1.0).abs()).collect();
    changes.retain(|change| change.is_finite());
    changes.sort_by(f64::total_cmp);
    let Some(&usual) = changes.get((USUAL_CHANNELS * changes.len() as f64) as usize) else {
        return f64::NAN;
    };
    let cap = if usual > 0.0 { usual } else { f64::INFINITY };
    let squares: f64 = changes.iter().map(|change| change.min(cap).powi(2)).sum();
    (squares / changes.len() as f64).sqrt()
}

/// Among the frames with the fewest gaps, one with a large change.
fn leading(frames: &[Vec<f64>], changes: &[f64]) -> usize {
    let measured = |&frame: &usize| frames[frame].iter().filter(|value| value.is_finite()).count();
    let mut changed: Vec<usize> = (0..frames.len()).filter(|&frame| changes[frame] > 0.0).collect();
    let most = changed.iter().map(measured).max();
    changed.retain(|frame| Some(measured(frame)) == most);
    changed.sort_by(|&a, &b| changes[a].total_cmp(&changes[b]));
    changed.get((LEADING * changed.len() as f64) as usize).copied().unwrap_or(0)
}
