use std::f64::consts::SQRT_2;

use enkf_traits::Prior;

use crate::error::{Error, positive, require};

/// How far into a tail, in sd, a truncated normal may start. The mass there, about 1e-138, is still
/// far from underflow.
const FARTHEST_BOUND: f64 = 25.0;

/// The least distance between the bounds, in sd. The mass between closer ones is a difference that
/// has lost half its digits.
const NARROWEST_RANGE: f64 = 1e-8;

/// A smaller probability counts as this one, so that its quantile is finite.
const LEAST_PROBABILITY: f64 = 1e-300;

/// The prior of one number, as a rising map from a standard normal *latent* value. An ensemble
/// method updates the latent value, so the number never leaves its bounds.
///
/// ```
/// use random_fields::Distribution;
///
/// let porosity = Distribution::uniform(0.1, 0.3)?;
/// assert!((porosity.value(0.0) - 0.2).abs() < 1e-15);
/// assert_eq!(porosity.value(100.0), 0.3);
/// # Ok::<(), random_fields::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution {
    /// The mean and sd before truncation; `None` is uniform.
    normal: Option<[f64; 2]>,
    bounds: [f64; 2],
    /// Whether the shape is that of the number's natural logarithm.
    is_logarithmic: bool,
    /// Whether what lies beyond a bound is put on it, and not left out.
    is_clipped: bool,
}

impl Distribution {
    /// A normal distribution.
    ///
    /// # Errors
    /// If `mean` is not finite or `sd` is not positive.
    pub fn normal(mean: f64, sd: f64) -> Result<Self, Error> {
        Self::truncated_normal(mean, sd, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A number whose natural logarithm is normal about that of `median`.
    ///
    /// # Errors
    /// If `median` or `log_sd` is not positive.
    pub fn lognormal(median: f64, log_sd: f64) -> Result<Self, Error> {
        Self::truncated_lognormal(median, log_sd, 0.0, f64::INFINITY)
    }

    /// A uniform distribution.
    ///
    /// # Errors
    /// Unless both bounds are finite and `max` is above `min`.
    pub fn uniform(min: f64, max: f64) -> Result<Self, Error> {
        require(min.is_finite(), "min", "finite", min)?;
        require(max > min && (max - min).is_finite(), "max", "finite and above min", max)?;
        Ok(Self { normal: None, bounds: [min, max], is_logarithmic: false, is_clipped: false })
    }

    /// A number whose logarithm is uniform.
    ///
    /// # Errors
    /// As [`Self::uniform`], or if `min` is not positive.
    pub fn loguniform(min: f64, max: f64) -> Result<Self, Error> {
        positive("min", min)?;
        Ok(Self { is_logarithmic: true, ..Self::uniform(min, max)? })
    }

    /// The part of a normal distribution between two bounds, which may be infinite.
    ///
    /// # Errors
    /// As [`Self::normal`], if `max` is not above `min`, or if the bounds hold almost none of it.
    pub fn truncated_normal(mean: f64, sd: f64, min: f64, max: f64) -> Result<Self, Error> {
        require(mean.is_finite(), "mean", "finite", mean)?;
        positive("sd", sd)?;
        let normal = Some([mean, sd]);
        Self { normal, bounds: [min, max], is_logarithmic: false, is_clipped: false }.checked()
    }

    /// The part of a lognormal distribution between two bounds.
    ///
    /// # Errors
    /// As [`Self::lognormal`] and [`Self::truncated_normal`], or if `min` is negative.
    pub fn truncated_lognormal(
        median: f64,
        log_sd: f64,
        min: f64,
        max: f64,
    ) -> Result<Self, Error> {
        positive("median", median)?;
        positive("log_sd", log_sd)?;
        require(min >= 0.0, "min", "0 or more", min)?;
        let normal = Some([median.ln(), log_sd]);
        Self { normal, bounds: [min, max], is_logarithmic: true, is_clipped: false }.checked()
    }

    /// A normal distribution with the same bounds, whose values beyond one are put on it. `mean`
    /// and `sd` are those of the logarithm if this one [is logarithmic](Self::is_logarithmic). The
    /// map from the latent value is straight between the bounds, so they do not bend an update.
    ///
    /// # Errors
    /// As [`Self::normal`].
    pub fn clipped_normal(&self, mean: f64, sd: f64) -> Result<Self, Error> {
        let normal = Self::normal(mean, sd)?.normal;
        Ok(Self { normal, is_clipped: true, ..*self })
    }

    /// The latent values at which the bounds are reached. They are infinite unless it is
    /// [clipped](Self::clipped_normal).
    pub fn latent_bounds(&self) -> [f64; 2] {
        if self.is_clipped {
            self.bounds.map(|bound| self.standardised(bound))
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        }
    }

    fn checked(self) -> Result<Self, Error> {
        let [min, max] = self.bounds;
        require(max > min, "max", "above min", max)?;
        let [low, high] = self.bounds.map(|bound| self.standardised(bound));
        require(low < FARTHEST_BOUND, "min", "within 25 sd of the centre", min)?;
        require(high > -FARTHEST_BOUND, "max", "within 25 sd of the centre", max)?;
        require(high - low > NARROWEST_RANGE, "the bounds' range", "above 1e-8 sd", max - min)?;
        Ok(self)
    }

    /// The least and the greatest value, which may be infinite.
    pub fn bounds(&self) -> [f64; 2] {
        self.bounds
    }

    /// Whether it is the number's logarithm that is normal or uniform.
    pub fn is_logarithmic(&self) -> bool {
        self.is_logarithmic
    }

    /// The value that has the same probability below it as `latent` has in a standard normal.
    pub fn value(&self, latent: f64) -> f64 {
        let [low, high] = self.bounds.map(|bound| self.standardised(bound));
        if let Some([mean, sd]) = self.normal.filter(|_| self.is_clipped) {
            return match latent {
                _ if latent <= low => self.bounds[0],
                _ if latent >= high => self.bounds[1],
                _ => self.bounded(mean + sd * latent),
            };
        }
        // Each tail is computed from its own end, where probabilities keep their digits.
        let below = cdf(latent);
        let above = cdf(-latent);
        let shaped = match self.normal {
            None => above * low + below * high,
            Some([mean, sd]) if low.is_infinite() && high.is_infinite() => mean + sd * latent,
            Some([mean, sd]) => {
                let share = |sign: f64| above * cdf(sign * low) + below * cdf(sign * high);
                mean + sd * quantile(share(1.0), share(-1.0))
            }
        };
        self.bounded(shaped)
    }

    /// The value for one on the scale of the shape.
    fn bounded(&self, shaped: f64) -> f64 {
        let value = if self.is_logarithmic { shaped.exp() } else { shaped };
        value.clamp(self.bounds[0], self.bounds[1])
    }

    /// The inverse of [`Self::value`]. It is `None` outside the bounds, and on one it is one of
    /// [`Self::latent_bounds`].
    pub fn latent(&self, value: f64) -> Option<f64> {
        let [low, high] = self.bounds.map(|bound| self.standardised(bound));
        let x = self.standardised(value);
        let mass = |from: f64, to: f64| match self.normal {
            None => to - from,
            Some(_) if from > 0.0 => cdf(-from) - cdf(-to),
            Some(_) => cdf(to) - cdf(from),
        };
        (self.bounds[0]..=self.bounds[1]).contains(&value).then(|| match x {
            _ if self.is_clipped || (low.is_infinite() && high.is_infinite()) => x,
            _ if x <= low => f64::NEG_INFINITY,
            _ if x >= high => f64::INFINITY,
            _ => quantile(mass(low, x) / mass(low, high), mass(x, high) / mass(low, high)),
        })
    }

    /// `value` on the scale of the shape, and in sd from the mean if that is normal.
    fn standardised(&self, value: f64) -> f64 {
        let [mean, sd] = self.normal.unwrap_or([0.0, 1.0]);
        let shaped = if self.is_logarithmic { value.ln() } else { value };
        (shaped - mean) / sd
    }
}

impl Prior for Distribution {
    fn coefficient_len(&self) -> usize {
        1
    }

    fn member_len(&self) -> usize {
        1
    }

    fn realise(&self, coefficients: &[f64], member: &mut [f64]) {
        member[0] = self.value(coefficients[0]);
    }
}

fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / SQRT_2)
}

/// The standard normal value with these probabilities below and above it.
fn quantile(below: f64, above: f64) -> f64 {
    let tail = below.min(above).max(LEAST_PROBABILITY);
    let size = SQRT_2 * puruspe::inverfc(2.0 * tail);
    if below < above { -size } else { size }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_the_quantiles_that_scipy_gives() {
        let cases = [
            (Distribution::normal(1.0, 2.0), [-3.0, 1.6, 7.0]),
            (Distribution::lognormal(3.0, 0.5), [1.103638323514, 3.485502728185, 13.44506721101]),
            (Distribution::uniform(-1.0, 4.0), [-0.8862493402591, 2.089557110945, 3.993250509842]),
            (
                Distribution::loguniform(1e-3, 10.0),
                [0.001233106331807, 0.2962413572228, 9.876439503357],
            ),
            (
                Distribution::truncated_normal(1.0, 2.0, 0.0, 3.0),
                [0.06828623510931, 1.704983234448, 2.994063995643],
            ),
            (
                Distribution::truncated_normal(0.0, 1.0, 9.0, f64::INFINITY),
                [9.002526178504, 9.105028050397, 9.698923665333],
            ),
            (
                Distribution::truncated_lognormal(2.0, 1.0, 1.0, 50.0),
                [1.055247679692, 3.48624912199, 37.67640033188],
            ),
        ];
        for (distribution, quantiles) in cases {
            let distribution = distribution.unwrap();
            for (latent, expected) in [-2.0, 0.3, 3.0].into_iter().zip(quantiles) {
                let value = distribution.value(latent);
                assert!((value / expected - 1.0).abs() < 1e-11, "{distribution:?}: {value}");
                assert!((distribution.latent(value).unwrap() - latent).abs() < 1e-8);
            }
            let [min, max] = distribution.bounds();
            assert!([-60.0, 60.0].iter().all(|&z| (min..=max).contains(&distribution.value(z))));
        }
    }

    #[test]
    fn bounds_are_enforced() {
        let uniform = Distribution::uniform(1.0, 2.0).unwrap();
        assert_eq!([uniform.latent(2.0), uniform.latent(2.1)], [Some(f64::INFINITY), None]);
        assert!(Distribution::uniform(2.0, 2.0).is_err());
        assert!(Distribution::loguniform(0.0, 2.0).is_err());
        assert!(Distribution::truncated_normal(0.0, 1.0, 40.0, 50.0).is_err());
    }
}
