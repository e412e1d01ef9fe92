use enkf_traits::Parameterisation;

/// The distance from a threshold at which a ramp is complete, in units of the smoothing. The cubic
/// 1.5 x - 0.5 x^3 starts with a slope of 1.5, so this gives it the slope of tanh.
const RAMP_REACH: f64 = 1.5;

/// A level set that cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The thresholds do not separate the phases.
    #[error(
        "{phases} phases need {} thresholds between them, but there are {thresholds}",
        phases.saturating_sub(1)
    )]
    Count {
        /// The number of phases, which must be at least 2.
        phases: usize,
        /// The number of thresholds.
        thresholds: usize,
    },
    /// The thresholds are out of order.
    #[error("the thresholds must be finite and rise from each to the next")]
    Order,
    /// A phase's value or the smoothing is out of range.
    #[error("the phases' values must be finite, and the smoothing 0 or more")]
    Range,
}

/// The value that a phase takes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// The same in every member.
    Known(f64),
    /// Each member carries its own, after its field, in the order of the phases.
    Unknown,
}

/// The map from a latent field, followed by any unknown phase values, to a value in each cell.
#[derive(Clone, Debug, PartialEq)]
pub struct LevelSet {
    pub(crate) cells: usize,
    pub(crate) thresholds: Vec<f64>,
    values: Vec<Value>,
    smoothing: f64,
}

impl LevelSet {
    /// Phase k lies above threshold k - 1, and at or below threshold k.
    ///
    /// With a `smoothing` above 0, each step becomes a cubic ramp that has the slope of
    /// `tanh(u / smoothing)` at the threshold and is complete 1.5 times `smoothing` from it.
    ///
    /// # Errors
    /// Unless there are two or more `values`, one threshold fewer, in rising order, all is finite,
    /// and `smoothing` is not negative.
    pub fn new(
        cells: usize,
        thresholds: Vec<f64>,
        values: Vec<Value>,
        smoothing: f64,
    ) -> Result<Self, Error> {
        if thresholds.is_empty() || values.len() != thresholds.len() + 1 {
            return Err(Error::Count { phases: values.len(), thresholds: thresholds.len() });
        }
        let are_finite = thresholds.iter().all(|threshold| threshold.is_finite());
        if !are_finite || !thresholds.is_sorted_by(|a, b| a < b) {
            return Err(Error::Order);
        }
        let is_wild = |value: &Value| matches!(value, Value::Known(value) if !value.is_finite());
        let is_valid_smoothing = smoothing == 0.0 || (smoothing > 0.0 && smoothing.is_normal());
        if values.iter().any(is_wild) || !is_valid_smoothing {
            return Err(Error::Range);
        }
        Ok(Self { cells, thresholds, values, smoothing })
    }

    /// The sharp map of Iglesias (2016): `inside` where the field is at or below 0, else `outside`.
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn two_phase(cells: usize, inside: f64, outside: f64) -> Result<Self, Error> {
        Self::new(cells, vec![0.0], vec![Value::Known(inside), Value::Known(outside)], 0.0)
    }

    /// The number of phases.
    pub fn phases(&self) -> usize {
        self.values.len()
    }

    /// The phase at a latent value, whatever the smoothing.
    pub fn phase(&self, latent: f64) -> usize {
        self.thresholds.iter().filter(|&&threshold| latent > threshold).count()
    }
}

impl Parameterisation for LevelSet {
    fn input_len(&self) -> usize {
        self.cells + self.values.iter().filter(|&&value| value == Value::Unknown).count()
    }

    fn output_len(&self) -> usize {
        self.cells
    }

    fn apply(&self, member: &[f64], output: &mut [f64]) {
        // The widest vectors round as the narrowest do, since nothing is fused or reordered.
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.paint(member, output),
        );
    }
}

impl LevelSet {
    #[inline(always)]
    fn paint(&self, member: &[f64], output: &mut [f64]) {
        let field = &member[..self.cells];
        let mut unknowns = member[self.cells..].iter();
        let mut values = self.values.iter().map(|value| match value {
            Value::Known(value) => *value,
            Value::Unknown => unknowns.next().copied().unwrap_or(f64::NAN),
        });
        let mut below = values.next().unwrap_or(f64::NAN);
        output.fill(below);
        for (&threshold, above) in self.thresholds.iter().zip(values) {
            let cells = output.iter_mut().zip(field);
            if self.smoothing == 0.0 {
                cells.for_each(|(value, &latent)| {
                    *value = if latent > threshold { above } else { *value }
                });
            } else {
                let scale = 1.0 / (RAMP_REACH * self.smoothing);
                cells.for_each(|(value, latent)| {
                    let x = ((latent - threshold) * scale).clamp(-1.0, 1.0);
                    let ramp = 0.5 + x * (0.75 - 0.25 * x * x);
                    *value += (above - below) * ramp;
                });
            }
            below = above;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(smoothing: f64, field: &[f64]) -> Vec<f64> {
        let values = vec![Value::Unknown, Value::Known(0.0), Value::Unknown];
        let map = LevelSet::new(field.len(), vec![-1.0, 1.0], values, smoothing).unwrap();
        let member = [field, &[-4.0, 6.0]].concat();
        let mut output = vec![0.0; field.len()];
        assert_eq!(map.input_len(), member.len());
        map.apply(&member, &mut output);
        output
    }

    #[test]
    fn unknown_values_follow_the_field() {
        assert_eq!(apply(0.0, &[-2.0, -1.0, 0.0, 1.0, 1.1]), [-4.0, -4.0, 0.0, 0.0, 6.0]);
    }

    #[test]
    fn a_smoothed_step_has_the_slope_of_tanh_and_flat_phases() {
        assert_eq!(apply(0.25, &[-1.4, -1.0, 0.0, 1.0, 1.4]), [-4.0, -2.0, 0.0, 3.0, 6.0]);
        assert!((apply(0.25, &[1.001])[0] - 3.0 * (1.0 + 0.004f64.tanh())).abs() < 1e-7);
    }

    #[test]
    fn mistakes_are_errors() {
        let make = |thresholds: &[f64], smoothing| {
            LevelSet::new(1, thresholds.to_vec(), vec![Value::Unknown; 3], smoothing)
        };
        assert_eq!(make(&[0.0], 0.0), Err(Error::Count { phases: 3, thresholds: 1 }));
        assert_eq!(make(&[1.0, 1.0], 0.0), Err(Error::Order));
        assert_eq!(make(&[0.0, 1.0], -0.1), Err(Error::Range));
    }
}
