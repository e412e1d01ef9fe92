use crate::LevelSet;

/// For each phase, its probability in each cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Probabilities {
    phases: Vec<Vec<f64>>,
}

impl Probabilities {
    /// The share of `members` that put each cell in each phase. Each member starts with its field.
    pub fn from_members(
        level_set: &LevelSet,
        members: impl IntoIterator<Item = impl AsRef<[f64]>>,
    ) -> Self {
        let mut phases = vec![vec![0.0; level_set.cells]; level_set.phases()];
        let mut count = 0.0;
        for member in members {
            count += 1.0;
            for (cell, &latent) in member.as_ref().iter().take(level_set.cells).enumerate() {
                phases[level_set.phase(latent)][cell] += 1.0;
            }
        }
        phases.iter_mut().flatten().for_each(|votes| *votes /= f64::max(count, 1.0));
        Self { phases }
    }

    /// The probabilities of each phase in turn.
    pub fn phases(&self) -> &[Vec<f64>] {
        &self.phases
    }

    /// Carries each phase's probabilities to other cells, such as the pixels of an image.
    #[must_use]
    pub fn resampled(&self, resample: impl Fn(&[f64]) -> Vec<f64>) -> Self {
        Self { phases: self.phases.iter().map(|probabilities| resample(probabilities)).collect() }
    }

    /// The most probable phase in each cell, the first if several tie; `None` where the
    /// probabilities are NaN.
    pub fn segmentation(&self) -> Vec<Option<usize>> {
        let cells = self.phases.iter().map(Vec::len).min().unwrap_or(0);
        let likeliest = |cell: usize| {
            let probability = |phase: usize| self.phases[phase][cell];
            (0..self.phases.len())
                .filter(|&phase| !probability(phase).is_nan())
                .min_by(|&a, &b| probability(b).total_cmp(&probability(a)))
        };
        (0..cells).map(likeliest).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Value;

    #[test]
    fn members_vote() {
        let values = vec![Value::Known(0.0), Value::Known(1.0), Value::Unknown];
        let map = LevelSet::new(2, vec![-1.0, 1.0], values, 0.3).unwrap();
        let members = [[-2.0, 2.0, 9.0], [-1.1, 0.0, 9.0], [0.0, 1.1, 9.0], [-3.0, 1.5, 9.0]];
        let probabilities =
            Probabilities::from_members(&map, members.iter().map(|member| &member[..]));
        assert_eq!(probabilities.phases(), [[0.75, 0.0], [0.25, 0.25], [0.0, 0.75]]);
        let resampled = probabilities.resampled(|cells| vec![cells[1], f64::NAN, cells[0]]);
        assert_eq!(resampled.segmentation(), [Some(2), None, Some(0)]);
    }
}
