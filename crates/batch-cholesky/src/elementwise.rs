//! Moves members into lanes and makes coefficients there, at the backend's vector width.

use pulp::{Simd, WithSimd};

use crate::Backend;
use crate::backend::Products;

impl Backend {
    /// Lays out to `lanes()` members of equal length side by side: value `i` of member `m` goes to
    /// `lanes[i * self.lanes() + m]`. Spare lanes repeat the last member.
    ///
    /// # Panics
    /// If `members` is shorter than one member, whose length is `lanes.len() / self.lanes()`.
    pub fn interleave(self, members: &[f64], lanes: &mut [f64]) {
        fn side_by_side<const LANES: usize>(members: &[f64], lanes: &mut [f64]) {
            let vectors = lanes.as_chunks_mut::<LANES>().0;
            let len = vectors.len();
            let Some(count) = members.len().checked_div(len) else { return };
            let last = count.max(1) - 1;
            let members: [&[f64]; LANES] =
                std::array::from_fn(|lane| &members[lane.min(last) * len..][..len]);
            for (i, vector) in vectors.iter_mut().enumerate() {
                *vector = std::array::from_fn(|lane| members[lane][i]);
            }
        }
        match self.lanes() {
            8 => side_by_side::<8>(members, lanes),
            4 => side_by_side::<4>(members, lanes),
            2 => side_by_side::<2>(members, lanes),
            _ => side_by_side::<1>(members, lanes),
        }
    }

    /// Replaces each `x` with `exp(scale * x)`, to within two units in the last place.
    /// Where `|scale * x|` is 708 or more the result is NaN, so that the member fails.
    pub fn exp(self, scale: f64, values: &mut [f64]) {
        let vectors = if self == Self::Faer { Self::best() } else { self };
        vectors.dispatch(Exp { scale, values });
    }

    /// Runs `work` compiled for this backend's instructions, so that its loops are vectorised.
    /// Mark the closure, and what it calls, `#[inline(always)]`.
    pub fn vectorize<T>(self, work: impl FnOnce() -> T) -> T {
        self.dispatch(work)
    }
}

struct Exp<'a> {
    scale: f64,
    values: &'a mut [f64],
}

impl WithSimd for Exp<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let scale = simd.splat_f64s(self.scale);
        let (vectors, rest) = S::as_mut_simd_f64s(self.values);
        for x in vectors {
            *x = exp(simd, simd.mul_f64s(scale, *x));
        }
        let x = simd.partial_load_f64s(rest);
        simd.partial_store_f64s(rest, exp(simd, simd.mul_f64s(scale, x)));
    }
}

/// 1 / n! for n = 0 to 13; the next term is below 5e-18 for |r| <= ln(2) / 2.
const TAYLOR: [f64; 14] = {
    let mut terms = [1.0; 14];
    let mut n = 1;
    while n < terms.len() {
        terms[n] = terms[n - 1] / n as f64;
        n += 1;
    }
    terms
};

/// exp(x) = 2^k exp(r), with k the integer nearest x / ln 2.
#[inline(always)]
fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    const MANTISSA_BITS: u32 = 52;
    const EXPONENT_BIAS: f64 = 1023.0;
    // Adding 1.5 * 2^52 rounds to an integer, which lands in the low bits.
    const ROUND: f64 = 6_755_399_441_055_744.0 + EXPONENT_BIAS;
    // Below this size of x, 2^k is a normal number.
    const LIMIT: f64 = 708.0;
    // ln 2 in two parts, the first short enough that k times it is exact.
    const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];

    let round = simd.splat_f64s(ROUND);
    let mut power = simd.add_product(x, simd.splat_f64s(std::f64::consts::LOG2_E), round);
    let k = simd.sub_f64s(power, round);
    for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut power)) {
        *bits <<= MANTISSA_BITS;
    }
    let r = simd.subtract_product(k, simd.splat_f64s(LN_2[0]), x);
    let r = simd.subtract_product(k, simd.splat_f64s(LN_2[1]), r);

    // Even and odd terms are summed apart, which halves the chain of dependent operations.
    let r2 = simd.mul_f64s(r, r);
    let mut even = simd.splat_f64s(TAYLOR[12]);
    let mut odd = simd.splat_f64s(TAYLOR[13]);
    for n in [10, 8, 6, 4, 2] {
        even = simd.add_product(even, r2, simd.splat_f64s(TAYLOR[n]));
        odd = simd.add_product(odd, r2, simd.splat_f64s(TAYLOR[n + 1]));
    }
    let higher_terms = simd.add_product(odd, r, even);
    let exp_m1 = simd.add_product(higher_terms, r2, r);
    let in_range = simd.less_than_f64s(simd.abs_f64s(x), simd.splat_f64s(LIMIT));
    let value = simd.add_product(exp_m1, power, power);
    simd.select_f64s(in_range, value, simd.splat_f64s(f64::NAN))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_matches_the_standard_library() {
        let arguments: Vec<f64> = (-70_001..=70_001).map(|i| f64::from(i) * 0.0101).collect();
        for backend in Backend::available() {
            let mut values = arguments.clone();
            backend.exp(-1.0, &mut values);
            for (x, value) in arguments.iter().zip(values) {
                assert!((value / (-x).exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "{backend}: {x}");
            }
            let mut wild = [709.0, -1e9, f64::INFINITY, f64::NAN, 1e300];
            backend.exp(1.0, &mut wild);
            assert!(wild.iter().all(|value| value.is_nan()));
        }
    }
}
