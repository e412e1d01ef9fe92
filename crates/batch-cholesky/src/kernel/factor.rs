//! The multifrontal loop: assemble a front, eliminate its pivots, pass the rest to its parent.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::memory::Cursor;
use super::step::Elimination;
use super::tile_size;
use crate::NotPositiveDefinite;
use crate::analysis::{Kept, Schedule};
use crate::backend::Products;

/// Factors one member per lane. The border's Schur complement is left in its front.
pub(crate) struct Factorize<'a> {
    pub schedule: &'a Schedule,
    pub coefficients: &'a [f64],
    /// Zero but for the border's front, as every run leaves it.
    pub workspace: &'a mut [f64],
    pub factor: &'a mut [f64],
    /// Receives the forward-substituted loads, as slots x loads.
    pub solution: &'a mut [f64],
    pub loads: usize,
    pub outcomes: &'a mut [Result<(), NotPositiveDefinite>],
}

impl WithSimd for Factorize<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { schedule, loads, .. } = self;
        assert_eq!(schedule.tile, tile_size::<S>());
        let coefficients = &cast_slice::<_, S::f64s>(self.coefficients)[..schedule.coefficient_len];
        let workspace = &mut cast_slice_mut::<_, S::f64s>(self.workspace)[..schedule.workspace_len];
        let factor = &mut cast_slice_mut::<_, S::f64s>(self.factor)[..schedule.factor_len];
        let mut health = simd.splat_f64s(0.0);
        workspace[schedule.border.clone()].fill(health);

        let workspace = Cursor::new(workspace);
        let mut kept = schedule.kept.iter();
        for step in &schedule.steps {
            let front = workspace.skip(step.front);
            let places = &schedule.places[step.places..];
            // SAFETY: the schedule is verified, and the slices were cut to its lengths above.
            unsafe {
                for entry in &schedule.entries[step.entries.clone()] {
                    let at = entry.offset as usize;
                    let mut sum = front.get(at);
                    for (index, weight) in entry.coefficients.into_iter().zip(entry.weights) {
                        let coefficient = *coefficients.get_unchecked(index as usize);
                        sum = simd.add_product(simd.splat_f64s(weight), coefficient, sum);
                    }
                    front.set(at, sum);
                }
                let factor = Cursor::new(factor);
                let elimination = Elimination { simd, step, places, workspace, factor };
                health = simd.add_f64s(health, elimination.run());
            }
            if step.is_kept
                && let Some(kept) = kept.next()
            {
                copy_loads(simd, schedule, kept, factor, cast_slice_mut(self.solution), loads);
            }
        }

        for (outcome, health) in self.outcomes.iter_mut().zip(cast_slice::<_, f64>(&[health])) {
            *outcome = if health.is_finite() { Ok(()) } else { Err(NotPositiveDefinite) };
        }
    }
}

/// A load's row of the factor is its forward substitution. Loads that have not reached this front
/// are zero here.
#[inline(always)]
fn copy_loads<S: Simd>(
    simd: S,
    schedule: &Schedule,
    kept: &Kept,
    factor: &[S::f64s],
    solution: &mut [S::f64s],
    loads: usize,
) {
    let side = tile_size::<S>();
    let pivots = kept.panel.pivots;
    let solution = &mut solution[kept.first_slot * loads..][..pivots * loads];
    if kept.loads.len() < loads {
        solution.fill(simd.splat_f64s(0.0));
    }
    for (row, &load) in (kept.slots.len()..).zip(&schedule.loads[kept.loads.clone()]) {
        let within = row % side;
        let start = kept.panel.below(side) + (row - within) * pivots + within;
        for k in 0..pivots {
            solution[k * loads + load as usize] = factor[start + k * side];
        }
    }
}
