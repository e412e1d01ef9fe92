//! The processor's multiply-add peak on one core.

use std::hint::black_box;

use pulp::{Simd, WithSimd};

/// Does independent vector multiply-adds with no memory traffic, and returns how many scalar ones.
pub fn burn() -> f64 {
    pulp::Arch::new().dispatch(Burn)
}

struct Burn;

impl WithSimd for Burn {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const CHAINS: usize = 12;
        const ROUNDS: usize = 200_000;
        let [a, b] = black_box([0.999, 0.001]).map(|value| simd.splat_f64s(value));
        let mut chains = black_box([a; CHAINS]);
        for _ in 0..ROUNDS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(a, b, *chain);
            }
        }
        black_box(chains.into_iter().fold(a, |sum, chain| simd.add_f64s(sum, chain)));
        (CHAINS * ROUNDS * S::F64_LANES) as f64
    }
}
