//! The currents that are driven and the channels that are read.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use crate::error::{Error, check_size, require};

/// The share of their size by which currents may miss a sum of zero: a file's four digits.
const IMBALANCE: f64 = 1e-4;

/// Sets of weights on the electrodes: the currents of each pattern, or the voltages that each
/// measuring channel adds up.
#[derive(Clone, Debug, PartialEq)]
pub struct Patterns {
    electrodes: usize,
    weights: Vec<f64>,
}

impl Patterns {
    /// The names that [`Self::named`] knows. N stands for a number.
    pub const NAMES: &[&str] =
        &["adjacent", "opposite", "skip-N", "against-first", "trigonometric", "electrodes"];

    /// Patterns whose `weights` lie one pattern after another.
    ///
    /// # Errors
    /// If there is not a whole number of patterns, or a weight is not finite.
    pub fn new(electrodes: usize, weights: Vec<f64>) -> Result<Self, Error> {
        let is_whole = electrodes > 0 && weights.len().is_multiple_of(electrodes);
        require(
            is_whole,
            "the number of weights",
            "a multiple of the number of electrodes",
            weights.len() as f64,
        )?;
        weights.iter().try_for_each(|&weight| {
            require(weight.is_finite(), "each entry of a pattern", "finite", weight)
        })?;
        Ok(Self { electrodes, weights })
    }

    /// The patterns with one of [`Self::NAMES`], such as `skip-2`; `None` for any other word.
    ///
    /// # Errors
    /// If there are fewer than two electrodes, too few to skip so many, or an odd number for
    /// `opposite`.
    pub fn named(name: &str, electrodes: usize) -> Result<Option<Self>, Error> {
        require(electrodes >= 2, "the number of electrodes", "at least 2", electrodes as f64)?;
        if let Some(skipped) = name.strip_prefix("skip-").and_then(|digits| digits.parse().ok()) {
            let most = electrodes - 2;
            if skipped > most {
                let problem =
                    format!("with {electrodes} electrodes, at most {most} can be skipped");
                return Err(Error::NamedPatterns { problem });
            }
            return Ok(Some(Self::skip(electrodes, skipped)));
        }
        Ok(match name {
            "adjacent" => Some(Self::skip(electrodes, 0)),
            "opposite" if electrodes % 2 == 1 => {
                let problem = "opposite patterns need an even number of electrodes".to_owned();
                return Err(Error::NamedPatterns { problem });
            }
            "opposite" => Some(Self::skip(electrodes, electrodes / 2 - 1)),
            "against-first" => Some(Self::against_first(electrodes)),
            "trigonometric" => Some(Self::trigonometric(electrodes)),
            "electrodes" => Some(Self::each_electrode(electrodes)),
            _ => None,
        })
    }

    /// For each electrode in turn, +1 there and -1 at the one that is `skipped + 1` further on.
    /// Skipping 0 gives the adjacent patterns, and `electrodes / 2 - 1` the opposite ones.
    pub fn skip(electrodes: usize, skipped: usize) -> Self {
        Self::from_fn(electrodes, electrodes, |pattern, at| {
            let sink = (pattern + skipped % electrodes + 1) % electrodes;
            f64::from(at == pattern) - f64::from(at == sink)
        })
    }

    /// For each electrode after the first, +1 there and -1 at the first.
    pub fn against_first(electrodes: usize) -> Self {
        Self::from_fn(electrodes, electrodes.saturating_sub(1), |pattern, at| {
            f64::from(at == pattern + 1) - f64::from(at == 0)
        })
    }

    /// The `electrodes - 1` cosines and sines round the ring: cos 1, sin 1, cos 2, and so on, with
    /// the angle 0 at the first electrode.
    pub fn trigonometric(electrodes: usize) -> Self {
        Self::from_fn(electrodes, electrodes.saturating_sub(1), |pattern, at| {
            let angle = TAU * ((pattern / 2 + 1) * at) as f64 / electrodes as f64;
            if pattern % 2 == 0 { angle.cos() } else { angle.sin() }
        })
    }

    /// Each electrode alone: a way to measure, not to drive.
    pub fn each_electrode(electrodes: usize) -> Self {
        Self::from_fn(electrodes, electrodes, |pattern, at| f64::from(at == pattern))
    }

    /// The patterns in turn, each with a weight per electrode.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        self.weights.chunks_exact(self.electrodes.max(1))
    }

    /// The same patterns if the first electrode stays and the rest are counted the other way.
    pub(crate) fn mirrored(&self) -> Self {
        let electrodes = self.electrodes;
        Self::from_fn(electrodes, self.iter().len(), |pattern, at| {
            self.weights[pattern * electrodes + (electrodes - at) % electrodes]
        })
    }

    fn from_fn(electrodes: usize, count: usize, weight: impl Fn(usize, usize) -> f64) -> Self {
        Self {
            electrodes,
            weights: (0..count * electrodes)
                .map(|index| weight(index / electrodes, index % electrodes))
                .collect(),
        }
    }
}

/// The currents that are driven and the channels that are read. The voltages come as all channels
/// of the first pattern, then all of the second, and so on.
#[derive(Clone, Debug, PartialEq)]
pub struct Protocol {
    currents: Patterns,
    channels: Patterns,
}

impl Protocol {
    /// A positive current flows into the body.
    ///
    /// # Errors
    /// If either set is empty, they are for different numbers of electrodes, or a pattern's
    /// currents do not sum to zero to within a ten-thousandth of their size.
    pub fn new(mut currents: Patterns, channels: Patterns) -> Result<Self, Error> {
        check_size(
            "electrodes in the measurement patterns",
            currents.electrodes,
            channels.electrodes,
        )?;
        require(
            !currents.weights.is_empty() && !channels.weights.is_empty(),
            "the number of patterns",
            "at least 1",
            0.0,
        )?;
        for (pattern, currents) in
            currents.weights.chunks_exact_mut(channels.electrodes).enumerate()
        {
            let sum = currents.iter().sum::<f64>();
            let size = currents.iter().map(|current| current.abs()).sum::<f64>();
            if sum.abs() > IMBALANCE * size {
                return Err(Error::Unbalanced { pattern, sum });
            }
            // What rounding in a file leaves over is shared among the electrodes that are driven.
            if sum != 0.0 {
                currents.iter_mut().for_each(|current| *current -= sum * current.abs() / size);
            }
        }
        Ok(Self { currents, channels })
    }

    /// The protocol that holds a list of four-electrode `readings`, and each one's place among its
    /// voltages. A reading is the electrodes, from 0, at which a unit current flows in and out, and
    /// those whose voltages are added and taken away.
    ///
    /// # Errors
    /// If there are no readings, an electrode does not exist, or the two of a pair are the same.
    pub fn of_readings(
        electrodes: usize,
        readings: &[[usize; 4]],
    ) -> Result<(Self, Vec<usize>), Error> {
        for &[a, b, m, n] in readings {
            let last = a.max(b).max(m).max(n);
            require(last < electrodes, "an electrode's place", "among them", last as f64)?;
            require(a != b && m != n, "the span of a pair of electrodes", "above 0", 0.0)?;
        }
        let [currents, channels] = [0, 2].map(|first| {
            let pairs = readings.iter().map(|reading| [reading[first], reading[first + 1]]);
            Vec::from_iter(pairs.collect::<BTreeSet<_>>())
        });
        let place_of = |&[a, b, m, n]: &[usize; 4]| {
            let pattern = currents.partition_point(|&pair| pair < [a, b]);
            pattern * channels.len() + channels.partition_point(|&pair| pair < [m, n])
        };
        let patterns = |pairs: &[[usize; 2]]| {
            Patterns::from_fn(electrodes, pairs.len(), |pattern, at| {
                f64::from(at == pairs[pattern][0]) - f64::from(at == pairs[pattern][1])
            })
        };
        let protocol = Self::new(patterns(&currents), patterns(&channels))?;
        Ok((protocol, readings.iter().map(place_of).collect()))
    }

    /// The current patterns.
    pub fn currents(&self) -> &Patterns {
        &self.currents
    }

    /// The measuring channels.
    pub fn channels(&self) -> &Patterns {
        &self.channels
    }

    /// For each voltage, whether its channel uses an electrode that carries current. Such voltages
    /// depend strongly on the contact impedances.
    pub fn carries_current(&self) -> Vec<bool> {
        let shares = |currents: &[f64], channel: &[f64]| {
            currents.iter().zip(channel).any(|(a, b)| (a * b).abs() > 0.0)
        };
        self.currents
            .iter()
            .flat_map(|currents| self.channels.iter().map(move |channel| shares(currents, channel)))
            .collect()
    }

    /// Whether the channels are the current patterns over again, but for their size.
    pub(crate) fn is_reciprocal(&self) -> bool {
        let [currents, channels] = [&self.currents.weights, &self.channels.weights];
        let scale = currents[0] / channels[0];
        currents.len() == channels.len()
            && currents.iter().zip(channels).all(|(current, weight)| *current == scale * weight)
    }

    pub(crate) fn reads_electrodes(&self) -> bool {
        self.channels == Patterns::each_electrode(self.electrodes())
    }

    pub(crate) fn electrodes(&self) -> usize {
        self.currents.electrodes
    }

    /// How many there are: every channel of every pattern.
    pub(crate) fn voltages(&self) -> usize {
        self.currents.iter().len() * self.channels.iter().len()
    }
}
