//! Triangular solves with the kept panels, on a solution stored as slots x columns.

#![allow(clippy::needless_range_loop)]

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::memory::Cursor;
use super::tile_size;
use crate::analysis::{Kept, Schedule};
use crate::backend::Products;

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
        let side = tile_size::<S>();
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

        // SAFETY: the schedule is verified, the slices are cut to it, and tiles end where their
        // ranges do.
        unsafe {
            if self.forward {
                for block in blocks.clone() {
                    for_tiles!((column, C) in 0, columns, side, block.forward::<C>(column));
                }
            }
            // Going backward through panels, tiles and columns reads the factor as one falling
            // stream.
            for block in blocks.rev() {
                let rows = block.slots.len();
                for tile in (0..rows.div_ceil(side)).rev() {
                    let i = tile * side;
                    with_size!(R = side.min(rows - i), side, {
                        for_tiles!((column, C) in 0, columns, side, {
                            block.backward_rows::<R, C>(i, column)
                        })
                    });
                }
                let pivots = block.kept.panel.pivots;
                for tile in (0..pivots.div_ceil(side)).rev() {
                    let i = tile * side;
                    with_size!(R = side.min(pivots - i), side, {
                        for_tiles!((column, C) in 0, columns, side, {
                            block.backward_pivots::<R, C>(i, column)
                        })
                    });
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
        let simd = self.simd;
        let Kept { panel, first_slot, .. } = self.kept;
        for i in 0..panel.pivots + self.slots.len() {
            let (row, slot) = match i.checked_sub(panel.pivots) {
                None => (self.row(panel.offset, i), first_slot + i),
                Some(below) => {
                    let base = panel.below(tile_size::<S>());
                    (self.row(base, below), self.slots[below] as usize)
                }
            };
            let own = self.unknown(slot, column);
            let mut sums = [simd.splat_f64s(0.0); C];
            // SAFETY: the type's condition.
            unsafe {
                for k in 0..i.min(panel.pivots) {
                    for c in 0..C {
                        let entry = self.entry(row, k);
                        let known = self.unknown(first_slot + k, column).get(c);
                        sums[c] = simd.add_product(entry, known, sums[c]);
                    }
                }
                for c in 0..C {
                    let mut rest = simd.sub_f64s(own.get(c), sums[c]);
                    if i < panel.pivots {
                        rest = simd.mul_f64s(rest, self.entry(row, i));
                    }
                    own.set(c, rest);
                }
            }
        }
    }

    /// Takes the known unknowns of the tile at row `i` below the pivots out of the pivots'
    /// equations.
    #[inline(always)]
    unsafe fn backward_rows<const R: usize, const C: usize>(self, i: usize, column: usize) {
        let panel = &self.kept.panel;
        let mut known = [[self.simd.splat_f64s(0.0); C]; R];
        // SAFETY: the type's condition.
        unsafe {
            for r in 0..R {
                for c in 0..C {
                    known[r][c] = self.unknown(self.slots[i + r] as usize, column).get(c);
                }
            }
            let tile = panel.below(tile_size::<S>()) + i * panel.pivots;
            self.subtract_known(&known, tile, panel.pivots, column);
        }
    }

    /// Solves for the tile of pivots at `i`, and takes them out of the earlier pivots' equations.
    #[inline(always)]
    unsafe fn backward_pivots<const R: usize, const C: usize>(self, i: usize, column: usize) {
        let simd = self.simd;
        let tile = self.kept.panel.offset + i * self.kept.panel.pivots;
        let mut known = [[simd.splat_f64s(0.0); C]; R];
        // SAFETY: the type's condition.
        unsafe {
            for r in (0..R).rev() {
                let own = self.unknown(self.kept.first_slot + i + r, column);
                for c in 0..C {
                    let mut rest = own.get(c);
                    for later in (r + 1..R).rev() {
                        let entry = self.entry(tile + later, i + r);
                        rest = simd.subtract_product(entry, known[later][c], rest);
                    }
                    known[r][c] = simd.mul_f64s(rest, self.entry(tile + r, i + r));
                    own.set(c, known[r][c]);
                }
            }
            self.subtract_known(&known, tile, i, column);
        }
    }

    #[inline(always)]
    unsafe fn subtract_known<const R: usize, const C: usize>(
        self,
        known: &[[S::f64s; C]; R],
        tile: usize,
        pivots: usize,
        column: usize,
    ) {
        for k in (0..pivots).rev() {
            let own = self.unknown(self.kept.first_slot + k, column);
            for c in 0..C {
                // SAFETY: the type's condition.
                unsafe {
                    let mut rest = own.get(c);
                    for r in 0..R {
                        let entry = self.entry(tile + r, k);
                        rest = self.simd.subtract_product(entry, known[r][c], rest);
                    }
                    own.set(c, rest);
                }
            }
        }
    }
}
