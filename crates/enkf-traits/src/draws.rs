use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The address of a stream of random numbers: seed, purpose, iteration and member.
///
/// A stream depends on its address alone, so results do not depend on the number of threads,
/// and a larger ensemble begins with the smaller one.
///
/// ```
/// use enkf_traits::Draws;
///
/// let draws = Draws::new(7, "prior").member(3);
/// assert_eq!(draws.normals(2), draws.normals(5)[..2]);
/// assert_ne!(draws.normals(2), draws.iteration(1).normals(2));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Draws {
    seed_and_purpose: u64,
    iteration: u64,
    member: u64,
}

impl Draws {
    /// The stream for `purpose` at iteration 0 and member 0.
    pub fn new(seed: u64, purpose: &str) -> Self {
        let seed_and_purpose = purpose.bytes().map(u64::from).fold(absorb(0, seed), absorb);
        Self { seed_and_purpose, iteration: 0, member: 0 }
    }

    /// The same purpose and member at another iteration.
    #[must_use]
    pub fn iteration(self, iteration: usize) -> Self {
        Self { iteration: iteration as u64, ..self }
    }

    /// The same purpose and iteration for another member.
    #[must_use]
    pub fn member(self, member: usize) -> Self {
        Self { member: member as u64, ..self }
    }

    /// Fills `values` with the stream's first standard normal numbers.
    pub fn fill_normal(self, values: &mut [f64]) {
        let address = absorb(absorb(self.seed_and_purpose, self.iteration), self.member);
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(address);
        values.fill_with(|| StandardNormal.sample(&mut generator));
    }

    /// The stream's first `count` standard normal numbers.
    pub fn normals(self, count: usize) -> Vec<f64> {
        let mut values = vec![0.0; count];
        self.fill_normal(&mut values);
        values
    }
}

/// Mixes `word` into `state` with the SplitMix64 finaliser. Stored runs depend on these constants.
fn absorb(state: u64, word: u64) -> u64 {
    let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_addresses_give_uncorrelated_standard_normals() {
        let count = 20_000;
        let base = Draws::new(1, "prior");
        let streams = [
            base,
            base.member(1),
            base.iteration(1),
            base.iteration(1).member(1),
            Draws::new(2, "prior"),
            Draws::new(1, "noise"),
        ]
        .map(|draws| draws.normals(count));
        for (i, a) in streams.iter().enumerate() {
            for (j, b) in streams.iter().enumerate() {
                let moment = a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / count as f64;
                assert!((moment - f64::from(i == j)).abs() < 0.04, "{i}, {j}: {moment}");
            }
        }
    }
}
