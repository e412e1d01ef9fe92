//! What is kept of the first ensemble, so that the last can be judged against it.

use enkf_traits::Draws;

use crate::Ensemble;
use crate::error::{Error, check_size};

/// This many unknowns give the size of a field's departures to a few percent.
const MOST_SAMPLED: usize = 1024;
/// The last unknowns are all sampled, since that is where single numbers follow a field.
const LAST: usize = 64;
/// This many probes give the size of their moves to about 10%.
const PROBES: usize = 64;
/// Members that outnumber the unknowns by this factor span them well, and need no probes.
const AMPLE: f64 = 1.5;
/// Steps of this share of a range never fall in with the rows of a grid.
const GOLDEN: f64 = 0.618_033_988_749_895;

/// A sample of the first ensemble's unknowns, and *probes*: made-up unknowns of mean 0 and sd 1
/// that the model never sees, but that every update moves as it moves the real ones. Whatever
/// happens to them is sampling error.
///
/// [`Inversion::new`](crate::Inversion::new) makes one. It needs handling only to keep the whole
/// verdict across [`Inversion::resume`](crate::Inversion::resume).
#[derive(Clone, Debug, PartialEq)]
pub struct Outset {
    member_len: usize,
    /// The unknowns that are sampled, and their values in the first members.
    pub(crate) places: Vec<usize>,
    pub(crate) first: Ensemble,
    pub(crate) probes: Option<Ensemble>,
}

impl Outset {
    /// For an inversion that starts from `first`, with this seed in its settings.
    pub fn new(first: &Ensemble, seed: u64) -> Self {
        let member_len = first.member_len();
        let members = first.members();
        let places = sampled_places(member_len);
        let probes = (!are_ample(members, member_len)).then(|| draw_probes(members, seed));
        Self { member_len, first: first.select(&places), places, probes }
    }

    /// The probes as they now stand, to be stored. There may be none.
    pub fn probes(&self) -> &[f64] {
        self.probes.as_ref().map_or(&[], Ensemble::as_slice)
    }

    /// With the [`probes`](Self::probes) that were stored. With none, the checks that need them
    /// are left out.
    ///
    /// # Errors
    /// If they are of another ensemble, or not finite.
    pub fn with_probes(self, probes: Vec<f64>) -> Result<Self, Error> {
        if probes.is_empty() {
            return Ok(Self { probes: None, ..self });
        }
        let members = self.first.members();
        check_size("values of probes", PROBES * members, probes.len())?;
        Ok(Self { probes: Some(Ensemble::new(members, probes)?), ..self })
    }

    pub(crate) fn check(&self, members: usize, member_len: usize) -> Result<(), Error> {
        check_size("first members", members, self.first.members())?;
        check_size("values in a first member", member_len, self.member_len)
    }

    /// For each probe, the unknown whose position it shares.
    pub(crate) fn probe_places(&self) -> Vec<usize> {
        scattered(PROBES, self.member_len).collect()
    }
}

pub(crate) fn are_ample(members: usize, unknowns: usize) -> bool {
    members as f64 >= AMPLE * unknowns as f64
}

pub(crate) fn sampled_places(member_len: usize) -> Vec<usize> {
    if member_len <= MOST_SAMPLED {
        return (0..member_len).collect();
    }
    let before = member_len - LAST;
    let mut places: Vec<usize> = scattered(MOST_SAMPLED - LAST, before).collect();
    places.sort_unstable();
    places.dedup();
    places.extend(before..member_len);
    places
}

/// `count` places below `len`, spread evenly but in no regular pattern.
pub(crate) fn scattered(count: usize, len: usize) -> impl Iterator<Item = usize> {
    (0..count).map(move |step| ((step as f64 * GOLDEN).fract() * len as f64) as usize)
}

/// Each probe has a mean of exactly 0 and an sd of exactly 1.
pub(crate) fn draw_probes(members: usize, seed: u64) -> Ensemble {
    let finite = |values| Ensemble::new(members, values).expect("normal draws are finite");
    let drawn = finite(Draws::new(seed, "probes").normals(PROBES * members));
    let (mean, sd) = drawn.mean_and_sd();
    let moments = mean.iter().zip(&sd).cycle();
    let values = drawn.as_slice().iter().zip(moments);
    finite(values.map(|(value, (mean, sd))| (value - mean) / sd).collect())
}
