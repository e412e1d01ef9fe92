//! Triangular solves with the kept panels, on a solution stored as slots x columns.

#![allow(clippy::needless_range_loop)]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::memory::Cursor;
use super::tile_size;
use crate::analysis::{Kept, Schedule};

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
        let (Self { schedule, columns, .. }, side) = (&self, tile_size::<S>());
        let (schedule, columns) = (*schedule, *columns);
        assert_eq!(schedule.tile, side);
        let factor = &cast_slice::<_, S::f64s>(self.factor)[..schedule.factor_len];
        let solution =
            Cursor::new(&mut cast_slice_mut(self.solution)[..schedule.slot_len * columns]);
        let blocks = schedule.kept.iter().map(|kept| Block {
            simd,
            factor,
            kept,
            slots: &schedule.slots[kept.slots.clone()],
            solution,
            columns,
        });

        // SAFETY: the schedule is verified, the slices are cut to it, and tiles end where their ranges do.
        unsafe {
            if self.forward {
                for block in blocks.clone() {
                    for_tiles!((column, C) in 0, columns, side, block.forward::<C>(column));
                }
            }
            for block in blocks.rev() {
                let mut end = block.kept.panel.pivots;
                while end > 0 {
                    let start = (end - 1) / side * side;
                    with_size!(
                        K = end - start,
                        side,
                        for_tiles!((column, C) in 0, columns, side, block.backward::<K, C>(start, column))
                    );
                    end = start;
                }
            }
        }
    }
}

/// One panel and the solution. The methods' safety condition is that the pivots and columns that
/// they are given exist.
#[derive(Clone, Copy)]
struct Block<'a, S: Simd> {
    simd: S,
    factor: &'a [S::f64s],
    kept: &'a Kept,
    slots: &'a [u32],
    solution: Cursor<'a, S::f64s>,
    columns: usize,
}

impl<'a, S: Simd> Block<'a, S> {
    /// The entry in column `k` of the row that starts at `row`.
    #[inline(always)]
    unsafe fn entry(self, row: usize, k: usize) -> S::f64s {
        debug_assert!(k < self.kept.panel.pivots && row + k * tile_size::<S>() < self.factor.len());
        // SAFETY: the row is one of this panel's, which lies within the factor.
        unsafe { *self.factor.get_unchecked(row + k * tile_size::<S>()) }
    }

    /// Where the `i`-th row of the tiles from `base` starts.
    #[inline(always)]
    fn row(self, base: usize, i: usize) -> usize {
        let within = i % tile_size::<S>();
        base + (i - within) * self.kept.panel.pivots + within
    }

    #[inline(always)]
    fn unknown(self, slot: usize, column: usize) -> Cursor<'a, S::f64s> {
        self.solution.skip(slot * self.columns + column)
    }

    #[inline(always)]
    unsafe fn forward<const C: usize>(self, column: usize) {
        let (simd, Kept { panel, first_slot, .. }) = (self.simd, self.kept);
        for i in 0..panel.pivots + self.slots.len() {
            let (row, slot) = match i.checked_sub(panel.pivots) {
                None => (self.row(panel.offset, i), first_slot + i),
                Some(below) => {
                    (self.row(panel.below(tile_size::<S>()), below), self.slots[below] as usize)
                }
            };
            let (own, mut sums) = (self.unknown(slot, column), [simd.splat_f64s(0.0); C]);
            // SAFETY: the type's condition.
            unsafe {
                for k in 0..i.min(panel.pivots) {
                    for c in 0..C {
                        sums[c] = simd.mul_add_e_f64s(
                            self.entry(row, k),
                            self.unknown(first_slot + k, column).get(c),
                            sums[c],
                        );
                    }
                }
                for c in 0..C {
                    let rest = simd.sub_f64s(own.get(c), sums[c]);
                    own.set(
                        c,
                        if i < panel.pivots {
                            simd.mul_f64s(rest, self.entry(row, i))
                        } else {
                            rest
                        },
                    );
                }
            }
        }
    }

    /// Finds the `K` unknowns of the pivot tile at `start`, in `C` columns, given all later ones.
    #[inline(always)]
    unsafe fn backward<const K: usize, const C: usize>(self, start: usize, column: usize) {
        let (simd, side, Kept { panel, first_slot, .. }) = (self.simd, tile_size::<S>(), self.kept);
        let mut sums = [[simd.splat_f64s(0.0); C]; K];
        // SAFETY: the type's condition.
        unsafe {
            let mut tile = panel.below(side);
            for slots in self.slots.chunks(side) {
                for (within, &slot) in slots.iter().enumerate() {
                    self.add_row(
                        &mut sums,
                        tile + within,
                        start,
                        self.unknown(slot as usize, column),
                    );
                }
                tile += side * panel.pivots;
            }
            for i in (start + K..panel.pivots).rev() {
                self.add_row(
                    &mut sums,
                    self.row(panel.offset, i),
                    start,
                    self.unknown(first_slot + i, column),
                );
            }
            for k in (0..K).rev() {
                let (row, own) = (
                    panel.offset + start * panel.pivots + k,
                    self.unknown(first_slot + start + k, column),
                );
                for c in 0..C {
                    let value = simd.mul_f64s(
                        simd.sub_f64s(own.get(c), sums[k][c]),
                        self.entry(row, start + k),
                    );
                    own.set(c, value);
                    for earlier in 0..k {
                        sums[earlier][c] = simd.mul_add_e_f64s(
                            self.entry(row, start + earlier),
                            value,
                            sums[earlier][c],
                        );
                    }
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn add_row<const K: usize, const C: usize>(
        self,
        sums: &mut [[S::f64s; C]; K],
        row: usize,
        start: usize,
        known: Cursor<'a, S::f64s>,
    ) {
        for k in 0..K {
            for c in 0..C {
                // SAFETY: the type's condition.
                sums[k][c] = unsafe {
                    self.simd.mul_add_e_f64s(self.entry(row, start + k), known.get(c), sums[k][c])
                };
            }
        }
    }
}
