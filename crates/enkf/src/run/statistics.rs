//! What an ensemble says of the field, in the user's terms.

use enkf_core::Ensemble;
use levelset::Probabilities;
use rayon::prelude::*;

use crate::domain::Domain;
use crate::problem::Problem;

/// The members are summed in this many parts at any number of threads, so that they round alike.
const PARTS: usize = 8;

/// The root mean square of the field's `sd` over the area; with no field, that of the scalars'
/// latent values.
pub(super) fn spread(ensemble: &Ensemble, sd: &[f64], weights: &[f64]) -> f64 {
    if sd.is_empty() {
        let sd = ensemble.mean_and_sd().1;
        return (sd.iter().map(|sd| sd * sd).sum::<f64>() / sd.len() as f64).sqrt();
    }
    sd.iter().zip(weights).map(|(sd, weight)| weight * sd * sd).sum::<f64>().sqrt()
}

/// The mean and standard deviation of the field.
pub(super) fn moments(problem: &Problem, ensemble: &Ensemble) -> (Vec<f64>, Vec<f64>) {
    let cells = problem.field.unknowns.cells;
    if cells == 0 {
        return Default::default();
    } else if problem.field.unknowns.is_identity() {
        return ensemble.mean_and_sd();
    }
    // Members are mapped one at a time, and summed as offsets from the first.
    let len = ensemble.member_len();
    let first = problem.log_conductivity(&ensemble.as_slice()[..len]);
    let sum_part = |members: &[f64]| {
        let mut sums = vec![0.0; cells];
        let mut squares = vec![0.0; cells];
        for member in members.chunks(len) {
            let field = problem.log_conductivity(member);
            let offsets = field.iter().zip(&first).map(|(value, first)| value - first);
            for ((sum, square), offset) in sums.iter_mut().zip(&mut squares).zip(offsets) {
                *sum += offset;
                *square += offset * offset;
            }
        }
        (sums, squares)
    };
    let part_len = len * ensemble.members().div_ceil(PARTS);
    let parts: Vec<_> = ensemble.as_slice().par_chunks(part_len).map(sum_part).collect();
    let count = ensemble.members() as f64;
    let in_cell = |cell: usize| {
        let sum: f64 = parts.iter().map(|(sums, _)| sums[cell]).sum();
        let square: f64 = parts.iter().map(|(_, squares)| squares[cell]).sum();
        let variance = (square - sum * sum / count).max(0.0) / (count - 1.0);
        (first[cell] + sum / count, variance.sqrt())
    };
    (0..cells).map(in_cell).unzip()
}

/// The label of the likeliest phase in each pixel of the domain's image.
pub(super) fn segment(problem: &Problem, probabilities: &Probabilities) -> Vec<u8> {
    let drawn = match &problem.model.domain {
        domain @ Domain::Mesh(body) => {
            probabilities.resampled(body.smooth_rasterizer(&domain.image_grid()))
        }
        domain => probabilities.resampled(domain.painter()),
    };
    let label = |phase: usize| problem.field.unknowns.phases[phase].label;
    drawn.segmentation().into_iter().map(|phase| phase.map_or(0, label)).collect()
}
