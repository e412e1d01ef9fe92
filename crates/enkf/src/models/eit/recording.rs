//! A file of frames, before it is known what its values are: a list, a matrix, a table, or a stack
//! of any of those.

use enkf_core::is_no_data_mark;
use enkf_formats::{Array, Column, Table};
use pde_cem::{Decoder, Frame, Protocol};

use crate::document::{Item, read_table_bytes};
use crate::error::{Error, Result};
use crate::models::measurements::{RELATION, read_limits};

pub(super) const VALUE: Column<'_> =
    Column::number(&["value", "voltage", "observed", "real", "re", "u", "v", "resistance", "r"]);
pub(super) const IMAGINARY: Column<'_> = Column::number(&["imaginary", "imag", "im"]).optional();
pub(super) const SD: Column<'_> = Column::number(&["sd"]).optional();
const COLUMNS: &[Column<'_>] = &[
    Column::number(&["value", "voltage", "observed", "real", "re"]),
    IMAGINARY,
    SD,
    RELATION,
    Column::number(&["pattern"]).optional(),
    Column::number(&["channel"]).optional(),
];
/// A no-data mark is taken for one if it is this many times the largest other value.
const MARK: f64 = 2.0;

#[derive(Default)]
pub(super) struct Recording {
    /// The number of values in a frame.
    pub len: usize,
    /// Frame after frame.
    pub real: Vec<f64>,
    pub imaginary: Option<Vec<f64>>,
    /// For each value of a frame, if it came from a table.
    pub sd: Vec<Option<f64>>,
    pub lines: Vec<usize>,
    /// The values that are inequalities, and how far below and above each may lie.
    pub limits: Vec<(usize, [f64; 2])>,
    /// Whether the file itself says what each value is.
    pub is_labelled: bool,
}

/// The numbers of patterns and of channels, and the lengths that a frame may have.
struct Sizes {
    patterns: usize,
    channels: usize,
    lengths: Vec<usize>,
}

impl Recording {
    pub fn read(item: &Item<'_>, protocol: &Protocol) -> Result<Self> {
        let sizes = Sizes {
            patterns: protocol.currents().iter().len(),
            channels: protocol.channels().iter().len(),
            lengths: Decoder::lengths(protocol),
        };
        let bytes = read_table_bytes(&item.path()?);
        if bytes.is_ok_and(|bytes| Table::has_header(&bytes, COLUMNS)) {
            from_table(item, &sizes)
        } else {
            from_array(item, &sizes)
        }
    }

    pub fn frames(&self) -> usize {
        self.real.len() / self.len
    }

    pub fn frame(&self, index: usize) -> Frame<'_> {
        let range = index * self.len..(index + 1) * self.len;
        let imaginary = self.imaginary.as_ref().map(|parts| &parts[range.clone()]);
        Frame::new(&self.real[range], imaginary).expect("the parts are equally many")
    }

    /// One frame that is the mean of the `chosen` ones, without their gaps and no-data marks.
    pub fn mean(&self, chosen: &[usize]) -> Self {
        let plain = self.real.iter().filter(|&&value| !is_no_data_mark(value));
        let limit = MARK * plain.fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let mean = |parts: &Vec<f64>| {
            let at = |place: usize| {
                let places = chosen.iter().map(|frame| frame * self.len + place);
                let kept = places.filter(|&at| self.real[at].abs() <= limit);
                kept.clone().map(|at| parts[at]).sum::<f64>() / kept.count() as f64
            };
            (0..self.len).map(at).collect()
        };
        let imaginary = self.imaginary.as_ref().map(mean);
        Self { len: self.len, real: mean(&self.real), imaginary, ..Self::default() }
    }

    /// Of the `chosen` frames, that which differs most from the one frame of `reference`.
    pub fn most_changed(&self, chosen: &[usize], reference: &Self) -> usize {
        let change = |frame: usize| {
            let pairs = self.real[frame * self.len..].iter().zip(&reference.real);
            let shares = pairs.map(|(value, before)| (value / before - 1.0).abs());
            shares.filter(|share| share.is_finite()).map(|share| share.min(1.0)).sum::<f64>()
        };
        let changes = chosen.iter().map(|&frame| (frame, change(frame)));
        changes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(frame, _)| frame)
    }
}

impl Sizes {
    fn wrong(&self, item: &Item<'_>, found: String) -> Error {
        let Self { patterns, channels, lengths } = self;
        let error = item.file_error(format!(
            "expected {channels} channels x {patterns} patterns = {} voltages, but found {found}",
            lengths[0]
        ));
        let others: Vec<String> = lengths[1..].iter().map(usize::to_string).collect();
        let mut help = "check `model.electrodes`, `model.currents` and `model.measurements`, and \
                        mark what was not measured with NaN"
            .to_owned();
        if !others.is_empty() {
            help += &format!(". A frame may also have {} values", others.join(" or "));
        }
        error.help(help)
    }

    /// For a matrix that is one frame: the steps in it from pattern to pattern and from channel to
    /// channel, and its number of channels.
    fn matrix(&self, [rows, columns]: [usize; 2]) -> Option<[usize; 3]> {
        match self.lengths.contains(&rows.checked_mul(columns)?) {
            true if columns == self.patterns => Some([1, columns, rows]),
            true if rows == self.patterns => Some([columns, 1, columns]),
            _ => None,
        }
    }
}

fn from_table(item: &Item<'_>, sizes: &Sizes) -> Result<Recording> {
    let file = item.table(COLUMNS)?;
    let len = file.table.rows().len();
    let is_labelled = file.table.has("pattern") || file.table.has("channel");
    if !sizes.lengths.contains(&len) || (is_labelled && len != sizes.lengths[0]) {
        let help = "keep a row, with the value NaN, for each voltage that was not measured";
        return Err(sizes.wrong(item, format!("{len} rows")).help(help));
    }
    let places = file
        .read_rows(|row| Ok([row.optional_number("pattern")?, row.optional_number("channel")?]))?;
    let differs = |stated: Option<f64>, due: usize| stated.is_some_and(|found| found != due as f64);
    for (row, [stated_pattern, stated_channel]) in places.into_iter().enumerate() {
        let pattern = row / sizes.channels + 1;
        let channel = row % sizes.channels + 1;
        if differs(stated_pattern, pattern) || differs(stated_channel, channel) {
            let problem = format!(
                "expected pattern {pattern}, channel {channel} here: sort the rows by pattern, \
                 then by channel"
            );
            return Err(file.row_error(row, problem));
        }
    }
    let column = |name| file.read_rows(|row| Ok(row.optional_number(name)?.unwrap_or(f64::NAN)));
    Ok(Recording {
        len,
        real: column("value")?,
        imaginary: file.table.has("imaginary").then(|| column("imaginary")).transpose()?,
        sd: file.read_rows(|row| row.optional_number("sd"))?,
        lines: file.table.rows().map(|row| row.line()).collect(),
        limits: read_limits(&file)?,
        is_labelled,
    })
}

fn from_array(item: &Item<'_>, sizes: &Sizes) -> Result<Recording> {
    let (array, imaginary) = item.complex_array()?;
    let stack =
        Stack::of(&array, sizes).ok_or_else(|| sizes.wrong(item, array.describe_shape()))?;
    let real = stack.gather(array.values());
    if let Some(place) = real.iter().position(|value| value.is_infinite()) {
        return Err(item.file_error(format!(
            "voltage {} of frame {} is infinite; mark what was not measured with NaN",
            place % stack.len + 1,
            place / stack.len + 1
        )));
    }
    let electrodes = sizes.patterns.max(sizes.channels);
    let is_of_labels = |frame: &[f64]| holds_labels(frame, electrodes);
    if let Some(column) = real.chunks(stack.len).position(is_of_labels).filter(|_| stack.frames > 1)
    {
        let problem = format!("column {} holds the numbers of rows or electrodes", column + 1);
        let help = "give the table a header, such as `a,b,m,n,value`, or keep only the voltages";
        return Err(item.file_error(problem).help(help));
    }
    let imaginary = imaginary.map(|parts| stack.gather(parts.values()));
    Ok(Recording { len: stack.len, real, imaginary, ..Recording::default() })
}

/// Whether these count up by one, or are the numbers of most of the `electrodes` and nothing else.
fn holds_labels(values: &[f64], electrodes: usize) -> bool {
    let numbers = || (0..=electrodes).map(|number| number as f64);
    let are_electrodes = values.iter().all(|value| numbers().any(|number| number == *value))
        && numbers().filter(|number| values.contains(number)).count() + 1 >= electrodes;
    are_electrodes || values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

/// Where the values of each frame lie in an array.
struct Stack {
    frames: usize,
    len: usize,
    /// The values that run together in a frame: one pattern's, or all.
    run: usize,
    /// The steps from frame to frame, from run to run, and within a run.
    steps: [usize; 3],
}

impl Stack {
    fn of(array: &Array, sizes: &Sizes) -> Option<Self> {
        let lists = |frames: usize, len: usize, [frame, value]: [usize; 2]| {
            let stack = Self { frames, len, run: len, steps: [frame, 0, value] };
            (frames > 0 && sizes.lengths.contains(&len)).then_some(stack)
        };
        let matrices = |frames: usize, shape: [usize; 2], [frame, value]: [usize; 2]| {
            let [pattern, channel, run] = sizes.matrix(shape).filter(|_| frames > 0)?;
            let steps = [frame, pattern * value, channel * value];
            Some(Self { frames, len: shape[0] * shape[1], run, steps })
        };
        let either = match array.squeezed_shape()[..] {
            [] | [_] => return lists(1, array.values().len(), [0, 1]),
            [rows, columns] if sizes.matrix([rows, columns]).is_some() => {
                return matrices(1, [rows, columns], [0, 1]);
            }
            [rows, columns] => {
                [lists(columns, rows, [1, columns]), lists(rows, columns, [columns, 1])]
            }
            [a, b, c] => [matrices(c, [a, b], [1, c]), matrices(a, [b, c], [b * c, 1])],
            _ => return None,
        };
        // If either axis could count the frames, it is that along which the values change least.
        let unrest = |stack: &Self| {
            let values = stack.gather(array.values());
            let changes = values.iter().zip(&values[stack.len..]).map(|(a, b)| (a - b).abs());
            changes.filter(|change| change.is_finite()).sum::<f64>()
        };
        either.into_iter().flatten().min_by(|a, b| unrest(a).total_cmp(&unrest(b)))
    }

    fn gather(&self, values: &[f64]) -> Vec<f64> {
        let at = |index: usize| {
            let place = index % self.len;
            let counts = [index / self.len, place / self.run, place % self.run];
            values[counts.iter().zip(self.steps).map(|(count, step)| count * step).sum::<usize>()]
        };
        (0..self.frames * self.len).map(at).collect()
    }
}
