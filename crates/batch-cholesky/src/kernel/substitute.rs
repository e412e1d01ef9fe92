//! Triangular solves with the kept panels, on a solution stored as slots x columns.

#![allow(clippy::needless_range_loop)]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::memory::Cursor;
use crate::analysis::Schedule;

/// Solves L' x = y in place, after L y = b if `forward`.
pub(crate) struct Substitute<'a> {
    pub schedule: &'a Schedule,
    pub factor: &'a [f64],
    pub solution: &'a mut [f64],
    pub columns: usize,
    pub forward: bool,
}

impl WithSimd for Substitute<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { schedule, columns, .. } = self;
        let factor: &[S::f64s] = cast_slice(self.factor);
        let solution =
            Cursor::new(&mut cast_slice_mut(self.solution)[..schedule.slot_len * columns]);
        let blocks = schedule.panels.iter().map(|panel| {
            let slots = &schedule.slots[panel.slots.clone()];
            let factor = &factor[panel.offset..][..panel.pivots * slots.len()];
            Block { simd, factor, pivots: panel.pivots, slots, solution, columns }
        });

        if self.forward {
            for block in blocks.clone() {
                for column in (0..columns).step_by(4) {
                    // SAFETY: the slots are verified, and the columns end at `columns`.
                    unsafe {
                        with_size!(C = 4.min(columns - column), 4, block.forward::<C>(column))
                    }
                }
            }
        }
        for block in blocks.rev() {
            let mut end = block.pivots;
            while end > 0 {
                let start = end.saturating_sub(4);
                with_size!(K = end - start, 4, {
                    for column in (0..columns).step_by(3) {
                        // SAFETY: as above, and the pivots end at `block.pivots`.
                        unsafe {
                            with_size!(
                                C = 3.min(columns - column),
                                3,
                                block.backward::<K, C>(start, column)
                            )
                        }
                    }
                });
                end = start;
            }
        }
    }
}

/// One panel and the solution. The methods' safety condition is that the pivots and columns that
/// they are given exist, and that `slots` lie in the solution.
#[derive(Clone, Copy)]
struct Block<'a, S: Simd> {
    simd: S,
    factor: &'a [S::f64s],
    pivots: usize,
    slots: &'a [u32],
    solution: Cursor<'a, S::f64s>,
    columns: usize,
}

impl<'a, S: Simd> Block<'a, S> {
    #[inline(always)]
    unsafe fn entry(self, row: usize, column: usize) -> S::f64s {
        debug_assert!(row < self.slots.len() && column < self.pivots);
        // SAFETY: the panel has a row of `pivots` entries for each slot.
        unsafe { *self.factor.get_unchecked(row * self.pivots + column) }
    }

    #[inline(always)]
    fn unknown(self, row: usize, column: usize) -> Cursor<'a, S::f64s> {
        self.solution.skip(self.slots[row] as usize * self.columns + column)
    }

    #[inline(always)]
    unsafe fn forward<const C: usize>(self, column: usize) {
        let simd = self.simd;
        for i in 0..self.slots.len() {
            let own = self.unknown(i, column);
            let mut sums = [simd.splat_f64s(0.0); C];
            // SAFETY: the type's condition.
            unsafe {
                for k in 0..i.min(self.pivots) {
                    let (entry, known) = (self.entry(i, k), self.unknown(k, column));
                    for c in 0..C {
                        sums[c] = simd.mul_add_e_f64s(entry, known.get(c), sums[c]);
                    }
                }
                for c in 0..C {
                    let rest = simd.sub_f64s(own.get(c), sums[c]);
                    own.set(
                        c,
                        if i < self.pivots { simd.mul_f64s(rest, self.entry(i, i)) } else { rest },
                    );
                }
            }
        }
    }

    /// Finds the `K` unknowns from pivot `start`, in `C` columns, given all later unknowns.
    #[inline(always)]
    unsafe fn backward<const K: usize, const C: usize>(self, start: usize, column: usize) {
        let simd = self.simd;
        let mut sums = [[simd.splat_f64s(0.0); C]; K];
        // SAFETY: the type's condition.
        unsafe {
            for i in (start + K..self.slots.len()).rev() {
                let known = self.unknown(i, column);
                for k in 0..K {
                    for c in 0..C {
                        sums[k][c] =
                            simd.mul_add_e_f64s(self.entry(i, start + k), known.get(c), sums[k][c]);
                    }
                }
            }
            for k in (0..K).rev() {
                let (i, own) = (start + k, self.unknown(start + k, column));
                for c in 0..C {
                    let value =
                        simd.mul_f64s(simd.sub_f64s(own.get(c), sums[k][c]), self.entry(i, i));
                    own.set(c, value);
                    for earlier in 0..k {
                        sums[earlier][c] = simd.mul_add_e_f64s(
                            self.entry(i, start + earlier),
                            value,
                            sums[earlier][c],
                        );
                    }
                }
            }
        }
    }
}
