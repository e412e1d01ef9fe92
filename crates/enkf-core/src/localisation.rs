//! Tapers on the Kalman gain, which keep chance correlations in a small ensemble from moving
//! unknowns that the data know nothing of.

use std::sync::Arc;

use crate::error::{Error, check_size, require};

/// How each entry of the gain, from one datum to one unknown, is damped.
///
/// Where a damped gain would throw the members off, the datum's weight is damped in its place. An
/// update that finds the fit held back by the taper goes without it.
#[derive(Clone, Debug, PartialEq)]
pub struct Localisation(pub(crate) Taper);

pub(crate) type Place = Option<[f64; 3]>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Taper {
    /// Places are in units of half the radius.
    Distance {
        unknowns: Vec<Place>,
        data: Vec<Place>,
    },
    Correlation,
    /// The user's own, times that of the correlations if it `is_adaptive`.
    Stated {
        /// The group of each unknown and of each datum.
        unknowns: Vec<usize>,
        data: Vec<usize>,
        /// For each group of unknowns, the groups of data that inform it in order, with the shares.
        shares: Arc<[Vec<(usize, f64)>]>,
        is_adaptive: bool,
    },
}

impl Localisation {
    /// Damps by Gaspari and Cohn's function of the distance, which falls from 1 to 0 at `radius`.
    /// Each unknown and datum has a position in up to three dimensions, or `None` to go undamped.
    ///
    /// # Errors
    /// If `radius` is not positive, or a position is not finite or has more than three coordinates.
    pub fn by_distance<const D: usize>(
        radius: f64,
        unknowns: &[Option<[f64; D]>],
        data: &[Option<[f64; D]>],
    ) -> Result<Self, Error> {
        require(radius > 0.0 && radius.is_finite(), "the localisation radius", "positive", radius)?;
        require(D <= 3, "the number of coordinates", "at most 3", D as f64)?;
        for &coordinate in unknowns.iter().chain(data).flatten().flatten() {
            require(coordinate.is_finite(), "a position", "finite", coordinate)?;
        }
        let scale = |point: [f64; D]| {
            std::array::from_fn(|axis| point.get(axis).map_or(0.0, |x| 2.0 * x / radius))
        };
        let places = |points: &[Option<[f64; D]>]| points.iter().map(|at| at.map(scale)).collect();
        Ok(Self(Taper::Distance { unknowns: places(unknowns), data: places(data) }))
    }

    /// Damps by r^2 / (r^2 + 3 (1 - r^2)^2 / N), where r is the correlation of the unknown with
    /// the datum's prediction among the N members. It needs no positions.
    pub fn adaptive() -> Self {
        Self(Taper::Correlation)
    }

    /// Damps by stated shares, in a local analysis. Each unknown and each datum has the number of
    /// its group, and `shares[g]` lists the groups of data that inform the unknowns of group `g`,
    /// each with its share. No other datum ever moves them. `is_adaptive` multiplies the shares by
    /// those of [`Self::adaptive`]. Shares between 0 and 1 damp only the first half of the data's
    /// weight, so that the later updates can close the fit.
    ///
    /// # Errors
    /// If a share is not from 0 to 1.
    pub fn by_groups(
        unknowns: Vec<usize>,
        data: Vec<usize>,
        mut shares: Vec<Vec<(usize, f64)>>,
        is_adaptive: bool,
    ) -> Result<Self, Error> {
        for &(_, share) in shares.iter().flatten() {
            require((0.0..=1.0).contains(&share), "a localiser's entry", "from 0 to 1", share)?;
        }
        shares.iter_mut().for_each(|list| list.sort_by_key(|&(group, _)| group));
        Ok(Self(Taper::Stated { unknowns, data, shares: shares.into(), is_adaptive }))
    }

    pub(crate) fn check(&self, member_len: usize, data_len: usize) -> Result<(), Error> {
        if let Taper::Stated { unknowns, data, .. } = &self.0 {
            check_size("groups, one for each unknown", member_len, unknowns.len())?;
            check_size("groups, one for each datum", data_len, data.len())?;
        }
        let Taper::Distance { unknowns, data } = &self.0 else { return Ok(()) };
        check_size("positions, one for each unknown", member_len, unknowns.len())?;
        check_size("positions, one for each datum", data_len, data.len())
    }
}

impl Taper {
    pub fn uses_correlations(&self) -> bool {
        matches!(self, Self::Correlation | Self::Stated { is_adaptive: true, .. })
    }

    /// A stated taper with only its zeros.
    pub fn zeros(&self) -> Option<Self> {
        let Self::Stated { unknowns, data, shares, is_adaptive } = self else { return None };
        let whole = |list: &Vec<(usize, f64)>| {
            list.iter().map(|&(group, share)| (group, share.ceil())).collect()
        };
        Some(Self::Stated {
            unknowns: unknowns.clone(),
            data: data.clone(),
            shares: shares.iter().map(whole).collect(),
            is_adaptive: *is_adaptive,
        })
    }

    /// Its zeros are then knowledge, which no safeguard may overrule.
    pub fn is_stated(&self) -> bool {
        matches!(self, Self::Stated { .. })
    }

    /// The taper for the unknowns at these `places` alone.
    pub fn of_unknowns(&self, places: &[usize]) -> Self {
        if let Self::Stated { unknowns, data, shares, is_adaptive } = self {
            return Self::Stated {
                unknowns: places.iter().map(|&place| unknowns[place]).collect(),
                data: data.clone(),
                shares: Arc::clone(shares),
                is_adaptive: *is_adaptive,
            };
        }
        let Self::Distance { unknowns, data } = self else { return self.clone() };
        let unknowns = places.iter().map(|&place| unknowns[place]).collect();
        Self::Distance { unknowns, data: data.clone() }
    }
}

/// Equation 4.10 of Gaspari and Cohn (1999).
pub(crate) fn by_distance(a: Place, b: Place) -> f64 {
    let Some((a, b)) = a.zip(b) else { return 1.0 };
    let r = (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
    if r <= 1.0 {
        1.0 + r * r * (-5.0 / 3.0 + r * (0.625 + r * (0.5 - 0.25 * r)))
    } else if r < 2.0 {
        (2.0 - r).powi(4) * (r * r + 2.0 * r - 0.5) / (12.0 * r)
    } else {
        0.0
    }
}

/// (1 - r^2)^2 / N is the sampling variance of r, so this is signal over signal and noise. The
/// noise counts three times, since r itself is the only estimate of the signal.
pub(crate) fn by_correlation(r: f64, members: f64) -> f64 {
    r * r / (r * r + 3.0 * (1.0 - r * r).powi(2) / members)
}
