//! The ways in which instruments lay out a frame.

use std::ops::Deref;

use super::Frame;
use crate::{Patterns, Protocol};

/// A rotating frame starts at the driving electrode, or up to this many further on.
const MOST_OFFSET: usize = 2;

/// The order of each pattern's channels in a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// From the first channel, for every pattern.
    Fixed,
    /// From the electrode at which the current flows in.
    Rotating,
}

/// The channels that have no place in a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Omitted {
    /// All have one.
    None,
    /// Those that use an electrode which carries current.
    Driven,
    /// Those, and each reading that an earlier one gives by reciprocity.
    DrivenAndReciprocal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Arrangement {
    /// If it rotates, how far past the driving electrode it starts.
    pub offset: Option<usize>,
    pub omitted: Omitted,
    pub is_transposed: bool,
    pub is_from_ground: bool,
}

/// The places in a frame, and their weights, that make one voltage. With none, it is not measured.
#[derive(Clone, Debug, Default)]
pub(super) struct Terms(Vec<(usize, f64)>);

impl Deref for Terms {
    type Target = [(usize, f64)];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl Terms {
    pub fn sum(&self, frame: Frame<'_>) -> [f64; 2] {
        let part = |part: usize| self.iter().map(|&(at, by)| by * frame.value(at)[part]).sum();
        if self.is_empty() { [f64::NAN; 2] } else { [0, 1].map(part) }
    }
}

/// What one place in a frame holds.
pub(super) struct Place {
    pattern: usize,
    /// Or the electrode, if the frame is from a ground.
    channel: usize,
    pub is_driven: bool,
}

impl Arrangement {
    /// Those that the protocol allows, the commonest first.
    pub fn all(protocol: &Protocol) -> Vec<Self> {
        let is_pair = |weights: &[f64]| weights.iter().filter(|&&each| each != 0.0).count() == 2;
        let drives_pairs = protocol.currents().iter().all(is_pair);
        let is_difference = |weights: &[f64]| weights.iter().sum::<f64>() == 0.0;
        let reads_differences = protocol.channels().iter().all(is_difference);
        let mut all = Vec::new();
        for is_from_ground in [false, true].into_iter().filter(|&is| !is || reads_differences) {
            let plain =
                Self { offset: None, omitted: Omitted::None, is_transposed: false, is_from_ground };
            let channels = plain.channels(protocol).iter().len();
            let can_rotate = drives_pairs && channels == protocol.electrodes();
            let offsets = (0..=MOST_OFFSET).filter(|_| can_rotate).map(Some);
            for offset in [None].into_iter().chain(offsets) {
                all.push(Self { offset, ..plain });
                if channels == protocol.currents().iter().len() {
                    all.push(Self { offset, is_transposed: true, ..plain });
                }
                if drives_pairs {
                    all.push(Self { offset, omitted: Omitted::Driven, ..plain });
                }
            }
            if drives_pairs && !is_from_ground && protocol.is_reciprocal() {
                all.push(Self { omitted: Omitted::DrivenAndReciprocal, ..plain });
            }
        }
        all
    }

    pub fn order(self) -> Order {
        if self.offset.is_some() { Order::Rotating } else { Order::Fixed }
    }

    /// Those that a frame holds.
    fn channels(self, protocol: &Protocol) -> Patterns {
        match self.is_from_ground {
            true => Patterns::each_electrode(protocol.electrodes()),
            false => protocol.channels().clone(),
        }
    }

    pub fn places(self, protocol: &Protocol) -> Vec<Place> {
        let channels = self.channels(protocol);
        let channels: Vec<&[f64]> = channels.iter().collect();
        let mut places = Vec::new();
        for (pattern, currents) in protocol.currents().iter().enumerate() {
            let source = currents.iter().position(|&current| current > 0.0).unwrap_or(0);
            let first = self.offset.map_or(0, |offset| source + offset);
            for step in 0..channels.len() {
                let channel = (first + step) % channels.len();
                let is_driven = currents.iter().zip(channels[channel]).any(|(a, b)| a * b != 0.0);
                let is_there = match self.omitted {
                    Omitted::None => true,
                    Omitted::Driven => !is_driven,
                    Omitted::DrivenAndReciprocal => !is_driven && channel > pattern,
                };
                let key = if self.is_transposed { [step, pattern] } else { [pattern, step] };
                places.extend(is_there.then_some((key, Place { pattern, channel, is_driven })));
            }
        }
        places.sort_by_key(|(key, _)| *key);
        places.into_iter().map(|(_, place)| place).collect()
    }

    /// For each of the protocol's voltages.
    pub fn terms(self, protocol: &Protocol) -> Vec<Terms> {
        let held = self.channels(protocol).iter().len();
        let mut where_is = vec![None; protocol.currents().iter().len() * held];
        for (index, place) in self.places(protocol).into_iter().enumerate() {
            where_is[place.pattern * held + place.channel] = Some(index);
        }
        if !self.is_from_ground {
            let alone = |place: Option<usize>| Terms(Vec::from_iter(place.map(|at| (at, 1.0))));
            return where_is.into_iter().map(alone).collect();
        }
        let combined = |places: &[Option<usize>], weights: &[f64]| {
            let used = places.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
            let terms = used.map(|(place, weight)| Some(((*place)?, *weight)));
            Terms(terms.collect::<Option<_>>().unwrap_or_default())
        };
        let of_pattern =
            |places| protocol.channels().iter().map(move |weights| combined(places, weights));
        where_is.chunks(held).flat_map(of_pattern).collect()
    }
}
