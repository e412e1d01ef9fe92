//! One step of elimination, tile by tile, in an order that suits the caches.

use pulp::Simd;

use super::memory::Cursor;
use super::tile::{Rows, Target};
use super::tile_size;
use crate::analysis::{Place, Step};

/// The update takes its columns in blocks whose part of the panel has about this many bytes.
const BLOCK_BYTES: usize = 160 << 10;

/// An update of fewer rows than this has a small panel, and is taken as one block.
const LEAST_BLOCKED_ROWS: usize = 64;

/// A verified step with the memory that it works on, which is what makes its methods safe to call.
#[derive(Clone, Copy)]
pub(super) struct Elimination<'a, S: Simd> {
    pub simd: S,
    pub step: &'a Step,
    pub places: &'a [Place],
    pub workspace: Cursor<'a, S::f64s>,
    pub factor: Cursor<'a, S::f64s>,
}

impl<'a, S: Simd> Elimination<'a, S> {
    /// Fills the step's panel and adds the update to its target. The result is finite in the lanes
    /// whose pivots were all positive.
    ///
    /// # Safety
    /// The step and places must come from a schedule, and the cursors must span its lengths.
    #[inline(always)]
    pub unsafe fn run(self) -> S::f64s {
        let side = tile_size::<S>();
        let pivots = self.step.panel.pivots;
        let rows = self.step.panel.rows;
        let mut health = self.simd.splat_f64s(0.0);
        // SAFETY: every row and column below is within the step.
        unsafe {
            for_tiles!((i, R) in 0, pivots, side, {
                let own = self.rows::<R>(i, self.pivot_tile(i));
                self.solve_up_to(own, i);
                health = self.simd.add_f64s(health, own.factor(i));
            });
            for_tiles!((i, R) in 0, rows, side, {
                let own = self.rows::<R>(pivots + i, self.lower_tile(i));
                self.solve_up_to(own, pivots);
            });

            let width = if rows < LEAST_BLOCKED_ROWS {
                rows
            } else {
                let row_bytes = pivots * size_of::<S::f64s>();
                (BLOCK_BYTES / row_bytes).next_multiple_of(side)
            };
            let mut start = 0;
            while start < rows {
                for_tiles!((i, R) in start, rows, side, self.update::<R>(i, start, start + width));
                start += width;
            }
        }
        health
    }

    #[inline(always)]
    fn pivot_tile(self, row: usize) -> Cursor<'a, S::f64s> {
        self.factor.skip(self.step.panel.offset + row * self.step.panel.pivots)
    }

    #[inline(always)]
    fn lower_tile(self, row: usize) -> Cursor<'a, S::f64s> {
        self.factor.skip(self.step.panel.below(tile_size::<S>()) + row * self.step.panel.pivots)
    }

    #[inline(always)]
    fn rows<const R: usize>(self, row: usize, tile: Cursor<'a, S::f64s>) -> Rows<'a, S, R> {
        let columns = self.workspace.skip(self.step.front + self.step.first);
        Rows::new(self.simd, columns, self.step.first + row, tile)
    }

    #[inline(always)]
    unsafe fn solve_up_to<const R: usize>(self, rows: Rows<'a, S, R>, end: usize) {
        // SAFETY: the pivots before `end` are factored, and lie left of these rows' diagonal.
        unsafe {
            for_tiles!((j, C) in 0, end, tile_size::<S>(), rows.solve::<C>(j, self.pivot_tile(j)))
        }
    }

    /// Updates `R` rows from the `i`-th below the pivots, in the columns from `start` to `end`.
    #[inline(always)]
    unsafe fn update<const R: usize>(self, i: usize, start: usize, end: usize) {
        let pivots = self.step.panel.pivots;
        let side = tile_size::<S>();
        let own = self.rows::<R>(pivots + i, self.lower_tile(i));
        let mut rows = [self.workspace.skip(self.step.target); R];
        // SAFETY: there is a place for each row below the pivots, and columns stop at the diagonal.
        unsafe {
            for (r, row) in rows.iter_mut().enumerate() {
                *row = row.skip(self.places.get_unchecked(i + r).start as usize);
            }
            let target = Target {
                rows,
                places: self.places,
                pivots,
                moves_entries: self.step.moves_entries,
            };
            let mut j = start;
            while j < end.min(i) {
                with_size!(C = side, side, own.update::<C, false>(j, self.lower_tile(j), target));
                j += side;
            }
            if i < end {
                own.update::<R, true>(i, self.lower_tile(i), target);
            }
        }
    }
}
