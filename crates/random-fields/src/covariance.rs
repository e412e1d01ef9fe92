use std::f64::consts::LN_2;

use rustfft::num_complex::Complex;

use crate::error::{Error, positive, require};

/// The greatest Matérn smoothness. Up to it, K_nu overflows only where the correlation is 1.
const MOST_SMOOTHNESS: f64 = 30.0;

/// Beyond this argument, the Matérn correlation underflows at every smoothness allowed.
const MATERN_CUTOFF: f64 = 1e3;

/// The factor between the distances that are tried for a kernel's reach, which it may overstate.
const REACH_STEP: f64 = 1.05;

/// How correlation falls with r, the distance in correlation lengths.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kernel {
    /// 1 - 1.5 r + 0.5 r^3 up to r = 1, and 0 beyond.
    Spherical,
    /// exp(-r).
    Exponential,
    /// exp(-r^2 / 2), the limit of the Matérn kernels.
    Gaussian,
    /// The Matérn kernel of smoothness nu, in sqrt(2 nu) r. Smoothness 0.5 is the exponential.
    Matern(f64),
}

impl Kernel {
    fn correlation(self, r: f64) -> f64 {
        match self {
            Self::Spherical if r < 1.0 => 1.0 - r * (1.5 - 0.5 * r * r),
            Self::Spherical => 0.0,
            Self::Exponential => (-r).exp(),
            Self::Gaussian => (-0.5 * r * r).exp(),
            Self::Matern(nu) => matern(nu, (2.0 * nu).sqrt() * r),
        }
    }
}

/// 2^(1 - nu) / Gamma(nu) x^nu K_nu(x).
fn matern(nu: f64, x: f64) -> f64 {
    match nu {
        _ if x == 0.0 => 1.0,
        _ if x > MATERN_CUTOFF => 0.0,
        0.5 => (-x).exp(),
        1.5 => (1.0 + x) * (-x).exp(),
        2.5 => (1.0 + x + x * x / 3.0) * (-x).exp(),
        // K_nu overflows only where x is so small that the correlation is 1.
        _ => complex_bessel::besselk_scaled(nu, Complex::new(x, 0.0)).map_or(1.0, |k| {
            let logarithm = (1.0 - nu) * LN_2 - libm::lgamma(nu) + nu * x.ln() + k.re.ln() - x;
            logarithm.exp().min(1.0)
        }),
    }
}

/// A stationary covariance function.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Covariance {
    kernel: Kernel,
    sd: f64,
    lengths: [f64; 2],
    sin_cos: (f64, f64),
}

impl Covariance {
    /// The same correlation `length` in every direction.
    ///
    /// # Errors
    /// As [`Self::anisotropic`].
    pub fn isotropic(kernel: Kernel, sd: f64, length: f64) -> Result<Self, Error> {
        Self::anisotropic(kernel, sd, [length; 2], 0.0)
    }

    /// Correlation `lengths` along and across a direction, `degrees` counterclockwise from +x.
    ///
    /// # Errors
    /// If `sd` or a length is not positive, or a Matérn smoothness is not above 0 and at most 30.
    pub fn anisotropic(
        kernel: Kernel,
        sd: f64,
        lengths: [f64; 2],
        degrees: f64,
    ) -> Result<Self, Error> {
        positive("sd", sd)?;
        lengths.iter().try_for_each(|&length| positive("length", length))?;
        require(degrees.is_finite(), "angle", "finite", degrees)?;
        if let Kernel::Matern(nu) = kernel {
            require(nu > 0.0 && nu <= MOST_SMOOTHNESS, "smoothness", "above 0 and at most 30", nu)?;
        }
        Ok(Self { kernel, sd, lengths, sin_cos: degrees.to_radians().sin_cos() })
    }

    /// The covariance of two points that are `lag` apart in x and y.
    pub fn at(&self, lag: [f64; 2]) -> f64 {
        self.sd * self.sd * self.correlation(lag)
    }

    pub(crate) fn sd(&self) -> f64 {
        self.sd
    }

    pub(crate) fn correlation(&self, [x, y]: [f64; 2]) -> f64 {
        let (sin, cos) = self.sin_cos;
        let along = (cos * x + sin * y) / self.lengths[0];
        let across = (cos * y - sin * x) / self.lengths[1];
        self.kernel.correlation((along * along + across * across).sqrt())
    }

    /// The distance along x and along y at which r is 1.
    pub(crate) fn axis_lengths(&self) -> [f64; 2] {
        let (sin, cos) = self.sin_cos;
        let [along, across] = self.lengths;
        let in_x = (cos / along).hypot(sin / across).recip();
        let in_y = (sin / along).hypot(cos / across).recip();
        [in_x, in_y]
    }

    /// The differences in x and in y beyond which the correlation is below `tolerance`.
    pub(crate) fn reach(&self, tolerance: f64) -> [f64; 2] {
        let mut r = 1.0;
        while self.kernel.correlation(r) > tolerance {
            r *= REACH_STEP;
        }
        let (sin, cos) = self.sin_cos;
        let [along, across] = self.lengths;
        let in_x = r * (along * cos).hypot(across * sin);
        let in_y = r * (along * sin).hypot(across * cos);
        [in_x, in_y]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bessel_form_matches_closed_forms_and_tables() {
        for x in [1e-6_f64, 0.01, 0.7, 3.0, 40.0] {
            let closed = (1.0 + x + 0.4 * x * x + x.powi(3) / 15.0) * (-x).exp();
            assert!((matern(3.5, x) / closed - 1.0).abs() < 1e-12);
        }
        // K_1(1) and K_2(2).
        assert!((matern(1.0, 1.0) - 0.601_907_230_197_234_6).abs() < 1e-13);
        assert!((matern(2.0, 2.0) - 2.0 * 0.253_759_754_566_055_9).abs() < 1e-13);
        assert!((matern(30.0, 1e-14) - 1.0).abs() < 1e-12);
    }
}
