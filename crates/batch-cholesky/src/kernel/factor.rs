//! The multifrontal loop: assemble a front, eliminate its pivots, keep what substitution needs.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::front::eliminate;
use super::memory::Cursor;
use crate::NotPositiveDefinite;
use crate::analysis::{Schedule, triangle};

/// Factors one member per lane. The border's Schur complement is left in the last front.
pub(crate) struct Factorize<'a> {
    pub schedule: &'a Schedule,
    pub coefficients: &'a [f64],
    pub workspace: &'a mut [f64],
    /// Receives the kept panels.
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
        let coefficients = &cast_slice::<_, S::f64s>(self.coefficients)[..schedule.coefficient_len];
        let workspace = &mut cast_slice_mut::<_, S::f64s>(self.workspace)[..schedule.workspace_len];
        let factor: &mut [S::f64s] = cast_slice_mut(self.factor);
        let solution: &mut [S::f64s] = cast_slice_mut(self.solution);
        let zero = simd.splat_f64s(0.0);

        let mut health = zero;
        for front in &schedule.fronts {
            if front.is_leaf {
                workspace[front.storage.clone()].fill(zero);
            }
            if front.is_first_child {
                workspace[front.parent_storage.clone()].fill(zero);
            }
            let cursor = Cursor::new(workspace);
            let own = cursor.skip(front.storage.start);
            // SAFETY: the schedule is verified, and both slices were cut to its lengths above.
            unsafe {
                for entry in &schedule.entries[front.entries.clone()] {
                    let coefficient = *coefficients.get_unchecked(entry.coefficient as usize);
                    let at = entry.offset as usize;
                    own.set(
                        at,
                        simd.mul_add_e_f64s(
                            simd.splat_f64s(entry.weight),
                            coefficient,
                            own.get(at),
                        ),
                    );
                }
                health = simd.add_f64s(health, eliminate(simd, schedule, front, cursor));
            }

            let Some(panel) = front.kept.map(|index| &schedule.panels[index]) else { continue };
            let (own, pivots, rows) =
                (&workspace[front.storage.clone()], panel.pivots, panel.slots.len());
            for (i, row) in
                factor[panel.offset..][..rows * pivots].chunks_exact_mut(pivots).enumerate()
            {
                let len = pivots.min(i + 1);
                row[..len].copy_from_slice(&own[triangle(i)..][..len]);
            }
            let first_slot = schedule.slots[panel.slots.start] as usize;
            let solution = &mut solution[first_slot * loads..][..pivots * loads];
            solution.fill(zero);
            for (i, &load) in (rows..).zip(&schedule.loads[panel.loads.clone()]) {
                for (k, &value) in own[triangle(i)..][..pivots].iter().enumerate() {
                    solution[k * loads + load as usize] = value;
                }
            }
        }

        for (outcome, health) in self.outcomes.iter_mut().zip(cast_slice::<_, f64>(&[health])) {
            *outcome = if health.is_finite() { Ok(()) } else { Err(NotPositiveDefinite) };
        }
    }
}
