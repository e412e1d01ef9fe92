//! Frames as instruments give them, turned into the voltages of a [`Protocol`].

mod arrangement;
mod recognise;
mod signs;

pub use arrangement::{Omitted, Order};
pub use signs::Sign;

use crate::Protocol;
use crate::error::{Error, check_size};
use arrangement::{Arrangement, Terms};

/// A channel that a uniform body gives under this share of the median voltage has no sure sign,
/// and nothing can be divided by it.
const FAINT: f64 = 0.05;

/// One reading of every channel, in an instrument's own order and units.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    real: &'a [f64],
    imaginary: Option<&'a [f64]>,
}

impl<'a> Frame<'a> {
    /// NaN marks what was not measured.
    ///
    /// # Errors
    /// If there are imaginary parts, but not one for each value.
    pub fn new(real: &'a [f64], imaginary: Option<&'a [f64]>) -> Result<Self, Error> {
        check_size("imaginary parts", real.len(), imaginary.map_or(real.len(), <[f64]>::len))?;
        Ok(Self { real, imaginary })
    }

    fn value(&self, place: usize) -> [f64; 2] {
        [self.real[place], self.imaginary.map_or(0.0, |parts| parts[place])]
    }

    /// Whether it holds 0 or NaN there.
    fn is_blank(&self, place: usize) -> bool {
        let [real, imaginary] = self.value(place);
        real.is_nan() || real.hypot(imaginary) == 0.0
    }
}

/// What the user knows of the frames. The rest is found from them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stated {
    /// The order of each pattern's channels.
    pub order: Option<Order>,
    /// How their signs compare with the model's.
    pub sign: Option<Sign>,
    /// Whether to use the channels whose electrodes carry current.
    pub uses_driven: Option<bool>,
    /// Whether a frame holds each electrode's voltage from a common ground.
    pub is_from_ground: Option<bool>,
}

/// What the frames were found to be.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Form {
    /// The order of each pattern's channels.
    pub order: Order,
    /// Whether the data or the user showed that. If not, it is only the commonest.
    pub is_order_settled: bool,
    /// Whether the pattern changes from each value to the next, and not the channel.
    pub is_transposed: bool,
    /// Which channels have no place in a frame.
    pub omitted: Omitted,
    /// Whether a frame holds each electrode's voltage from a common ground.
    pub is_from_ground: bool,
    /// How the signs compare with the model's.
    pub sign: Sign,
    /// Whether the values are complex. Their part that is in phase is then used.
    pub is_complex: bool,
    /// Whether the driven channels hold only zeros.
    pub has_zeroed_driven: bool,
    /// Whether they hold values, but those are not used.
    pub has_ignored_driven: bool,
}

/// Reads every frame as it found one to be.
///
/// ```
#[doc = include_str!("../../examples/frames.rs")]
/// ```
#[derive(Clone, Debug)]
pub struct Decoder {
    form: Form,
    len: usize,
    channels: usize,
    /// For each voltage.
    terms: Vec<Terms>,
    /// The direction in the complex plane along which each is read.
    phases: Vec<[f64; 2]>,
    uniform: Vec<f64>,
    is_faint: Vec<bool>,
    /// Whether each pattern's voltages have an offset to take away.
    has_offsets: bool,
}

impl Decoder {
    /// The numbers of values that a frame of this protocol may have, the whole frame's first.
    pub fn lengths(protocol: &Protocol) -> Vec<usize> {
        let mut lengths = Vec::new();
        for len in Arrangement::all(protocol).iter().map(|each| each.places(protocol).len()) {
            if len > 0 && !lengths.contains(&len) {
                lengths.push(len);
            }
        }
        lengths
    }

    /// Finds what `sample` is, which is best a frame of the uniform body. `uniform` holds the
    /// model's voltages for any uniform conductivity. If the channels' gains hide their order, it
    /// shows in a frame that has `changed` from the sample.
    ///
    /// # Errors
    /// If the sample's length is none of [`Self::lengths`], or does not suit what is `stated`.
    pub fn new(
        protocol: &Protocol,
        uniform: &[f64],
        sample: Frame<'_>,
        changed: Option<Frame<'_>>,
        stated: Stated,
    ) -> Result<Self, Error> {
        check_size("voltages of the uniform body", protocol.voltages(), uniform.len())?;
        let len = sample.real.len();
        check_size("values in a frame", len, changed.map_or(len, |frame| frame.real.len()))?;
        let (mut decoder, is_settled) =
            recognise::arrangement(protocol, uniform, sample, changed, stated)?;
        decoder.form.is_order_settled = is_settled;
        signs::settle(&mut decoder, protocol, sample, stated);
        Ok(decoder)
    }

    /// With the signs as given, and every channel used.
    fn arranged(
        protocol: &Protocol,
        uniform: &[f64],
        sample: Frame<'_>,
        arrangement: Arrangement,
    ) -> Self {
        let least = FAINT * median(uniform.iter().map(|voltage| voltage.abs()));
        let terms = arrangement.terms(protocol);
        Self {
            form: Form {
                order: arrangement.order(),
                is_order_settled: true,
                is_transposed: arrangement.is_transposed,
                omitted: arrangement.omitted,
                is_from_ground: arrangement.is_from_ground,
                sign: Sign::AsGiven,
                is_complex: sample.imaginary.is_some(),
                has_zeroed_driven: false,
                has_ignored_driven: false,
            },
            len: sample.real.len(),
            channels: protocol.channels().iter().len(),
            phases: signs::phases(&terms, sample),
            terms,
            uniform: uniform.to_vec(),
            is_faint: uniform.iter().map(|voltage| voltage.abs() < least).collect(),
            has_offsets: false,
        }
    }

    /// What the frames were found to be.
    pub fn form(&self) -> Form {
        self.form
    }

    /// For each of the protocol's voltages, its place in a frame, if it has one of its own.
    pub fn places(&self) -> Vec<Option<usize>> {
        let own = |terms: &Terms| if let [(place, _)] = terms[..] { Some(place) } else { None };
        self.terms.iter().map(own).collect()
    }

    /// The protocol's voltages, with NaN for those that were not measured or are not used.
    ///
    /// # Errors
    /// If `frame` is not as long as the sample.
    pub fn voltages(&self, frame: Frame<'_>) -> Result<Vec<f64>, Error> {
        check_size("values in a frame", self.len, frame.real.len())?;
        let mut voltages = self.in_phase(frame);
        for (row, voltage) in voltages.iter_mut().enumerate() {
            *voltage = match self.form.sign {
                Sign::AsGiven => *voltage,
                Sign::Reversed => -*voltage,
                Sign::Magnitudes if self.is_faint[row] => f64::NAN,
                Sign::Magnitudes => voltage.copysign(self.uniform[row]),
            };
        }
        if self.has_offsets {
            signs::take_offsets(&mut voltages, &self.uniform, self.channels);
        }
        Ok(voltages)
    }

    /// The [`voltages`](Self::voltages) of a frame over those of its `reference`, in which each
    /// channel's gain cancels. [`Cem::normalised`](crate::Cem::normalised) predicts these. They are
    /// NaN where either is 0, and where a uniform body gives next to nothing.
    pub fn ratios(&self, voltages: &[f64], reference: &[f64]) -> Vec<f64> {
        let ratio = |((voltage, reference), is_faint): ((&f64, &f64), &bool)| {
            let ratio = voltage / reference;
            if ratio.is_normal() && !is_faint { ratio } else { f64::NAN }
        };
        voltages.iter().zip(reference).zip(&self.is_faint).map(ratio).collect()
    }

    fn in_phase(&self, frame: Frame<'_>) -> Vec<f64> {
        let read = |(terms, [cosine, sine]): (&Terms, &[f64; 2])| {
            let [real, imaginary] = terms.sum(frame);
            cosine * real + sine * imaginary
        };
        self.terms.iter().zip(&self.phases).map(read).collect()
    }
}

/// Of those that are finite; NaN if there are none.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
