//! What the last members predict for every row of the data, fitted or not.

use enkf_core::{Ensemble, Workers};
use enkf_traits::Parameterised;

use crate::problem::Problem;
use crate::words::quantile;

/// The shares of the members that lie below the two edges of a band.
const BAND: [f64; 2] = [0.05, 0.95];

pub(crate) struct Forecast {
    pub mean: Vec<f64>,
    pub bands: Vec<[f64; 2]>,
}

impl Forecast {
    /// For a built-in model whose data are curves. It runs each member once more.
    pub(super) fn of(problem: &Problem, members: &Ensemble) -> Option<Self> {
        problem.model.kind.curves()?;
        let solver = problem.model.solver()?;
        let model = Parameterised::new(&problem.field.unknowns, &*solver.forward).ok()?;
        let predictions = solver.on_its_threads(|| Workers::new(&model).evaluate(members)).ok()?;
        let solved: Vec<&[f64]> = predictions.iter().flatten().collect();
        let in_row = |row: usize| {
            let mut values: Vec<f64> = solved.iter().map(|outputs| outputs[row]).collect();
            values.sort_by(f64::total_cmp);
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            (mean, BAND.map(|share| quantile(&values, share)))
        };
        let (mean, bands) = (0..solved.first()?.len()).map(in_row).unzip();
        Some(Self { mean, bands })
    }

    /// Fills the gaps in the method's own `predicted`.
    pub(super) fn complete(&self, predicted: &mut [f64]) {
        let gaps = predicted.iter_mut().zip(&self.mean).filter(|(value, _)| value.is_nan());
        gaps.for_each(|(value, mean)| *value = *mean);
    }
}
