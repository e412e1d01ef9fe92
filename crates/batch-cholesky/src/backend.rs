use std::fmt;

use pulp::{Simd, WithSimd};

/// The code that factors a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Eight members at a time, on x86-64 with AVX-512.
    Avx512,
    /// Four members at a time, on x86-64 with AVX2 and FMA.
    Avx2,
    /// Two members at a time, on 64-bit Arm.
    Neon,
    /// Two members at a time, on any processor.
    Portable,
    /// One member at a time, by faer's sparse Cholesky factorisation.
    Faer,
}

impl Backend {
    /// Every backend, fastest first.
    pub const ALL: &[Self] = &[Self::Avx512, Self::Avx2, Self::Neon, Self::Portable, Self::Faer];

    /// The backends that this processor can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|backend| backend.is_available())
    }

    /// The fastest backend on this processor.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    /// Whether this processor can run the backend.
    pub fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => pulp::x86::V4::is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => pulp::x86::V3::is_available(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => pulp::aarch64::Neon::is_available(),
            other => matches!(other, Self::Portable | Self::Faer),
        }
    }

    /// The number of members factored together: 1, 2, 4 or 8.
    pub fn lanes(self) -> usize {
        match self {
            Self::Avx512 => 8,
            Self::Avx2 => 4,
            Self::Neon | Self::Portable => 2,
            Self::Faer => 1,
        }
    }

    /// `avx512`, `avx2`, `neon`, `portable` or `faer`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Neon => "neon",
            Self::Portable => "portable",
            Self::Faer => "faer",
        }
    }

    /// Runs `work` with vectors of `self.lanes()` values, compiled for this backend's instructions.
    pub(crate) fn dispatch<W: WithSimd>(self, work: W) -> W::Output {
        #[cfg(target_arch = "x86_64")]
        if self == Self::Avx512
            && let Some(simd) = pulp::x86::V4::try_new()
        {
            return Simd::vectorize(simd, work);
        }
        #[cfg(target_arch = "x86_64")]
        if self == Self::Avx2
            && let Some(simd) = pulp::x86::V3::try_new()
        {
            return Simd::vectorize(simd, work);
        }
        #[cfg(target_arch = "aarch64")]
        if self == Self::Neon
            && let Some(simd) = pulp::aarch64::Neon::try_new()
        {
            return Simd::vectorize(simd, work);
        }
        // Lets the unit tests run AVX-512's lane count and tile size on any processor.
        #[cfg(test)]
        if self == Self::Avx512 {
            return Simd::vectorize(pulp::Scalar512b, work);
        }
        Simd::vectorize(pulp::Scalar128b, work)
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Multiply-adds that are fused only where the processor fuses them. pulp's portable vectors would
/// call a library routine for each, which is some twenty times slower.
pub(crate) trait Products: Simd {
    /// a b + c.
    #[inline(always)]
    fn add_product(self, a: Self::f64s, b: Self::f64s, c: Self::f64s) -> Self::f64s {
        if is_portable::<Self>() {
            self.add_f64s(self.mul_f64s(a, b), c)
        } else {
            self.mul_add_e_f64s(a, b, c)
        }
    }

    /// c - a b.
    #[inline(always)]
    fn subtract_product(self, a: Self::f64s, b: Self::f64s, c: Self::f64s) -> Self::f64s {
        if is_portable::<Self>() {
            self.sub_f64s(c, self.mul_f64s(a, b))
        } else {
            self.negate_mul_add_e_f64s(a, b, c)
        }
    }
}

impl<S: Simd> Products for S {}

#[inline(always)]
fn is_portable<S: Simd>() -> bool {
    std::any::TypeId::of::<S>() == std::any::TypeId::of::<pulp::Scalar128b>()
}
