//! Which method suits a problem, and with how many members. The manual has the measurements.

use crate::MethodKind;

/// Up to this many unknowns, finite differences cost far less than an ensemble does.
const FEW_UNKNOWNS: usize = 12;
/// Up to this many, an ensemble can afford to span them all.
const SPANNED_UNKNOWNS: usize = 150;
/// Enough members to average out a noisy model, and enough for each unknown to regress on them.
const LEAST_MEMBERS: usize = 50;
const MEMBERS_PER_UNKNOWN: usize = 4;
/// Members that are drawn from a Gaussian at the end cost no runs, so there are enough for a band.
const DRAWN_MEMBERS: usize = 200;
/// For a field where localisation works. Where it does not, there are two for each direction,
/// within these limits.
const LOCALISED_MEMBERS: usize = 200;
const UNLOCALISED_MEMBERS: [usize; 2] = [400, 800];

/// A method to start with.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Recommendation {
    /// Its kind.
    pub kind: MethodKind,
    /// The number of members.
    pub members: usize,
    /// Whether to use [`Localisation::automatic`](crate::Localisation::automatic).
    pub is_localised: bool,
}

impl Recommendation {
    /// For a prior that varies in `dimension` directions. `has_positions` says whether unknowns
    /// and data have places, and `has_phases` whether the unknowns pass through a level set.
    pub fn new(dimension: usize, has_positions: bool, has_phases: bool) -> Self {
        if has_phases || dimension > SPANNED_UNKNOWNS {
            let is_localised = has_positions && !has_phases;
            let [least, most] = UNLOCALISED_MEMBERS;
            let spanning = (2 * dimension).clamp(least, most).next_multiple_of(LOCALISED_MEMBERS);
            let members = if is_localised { LOCALISED_MEMBERS } else { spanning };
            return Self { kind: MethodKind::Tempered, members, is_localised };
        }
        let kind =
            if dimension <= FEW_UNKNOWNS { MethodKind::GaussNewton } else { MethodKind::Iterated };
        Self { kind, members: kind.usual_members(dimension), is_localised: false }
    }
}

impl MethodKind {
    /// The members that suit a prior that varies in `dimension` directions. They span it, unless
    /// that would take too many.
    pub fn usual_members(self, dimension: usize) -> usize {
        let is_drawn = matches!(self, Self::Unscented | Self::GaussNewton);
        let least = if is_drawn { DRAWN_MEMBERS } else { LEAST_MEMBERS };
        let most = MEMBERS_PER_UNKNOWN * SPANNED_UNKNOWNS;
        if dimension < most {
            (MEMBERS_PER_UNKNOWN * dimension).clamp(least, most)
        } else {
            DRAWN_MEMBERS
        }
    }
}
