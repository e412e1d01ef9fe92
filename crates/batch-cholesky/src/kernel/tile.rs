//! The three operations on a small block of a front, whose sums stay in registers.
//!
//! With F the front and L its factor, which overwrites it, each starts from
//! F[i, j] - sum over k of L[i, k] L[j, k]. Rows are contiguous, so the sums read memory in order.

#![allow(clippy::needless_range_loop)]

use std::ops::Range;

use pulp::Simd;

use super::memory::Cursor;
use crate::analysis::triangle;

/// Where the rows and columns that remain after some pivots are added.
#[derive(Clone, Copy)]
pub(super) struct Target<'a, V> {
    pub front: Cursor<'a, V>,
    /// The target's row for each remaining row.
    pub places: &'a [u32],
    /// Whether the source's own remaining entries go too, or only the pivots' update.
    pub moves_entries: bool,
}

/// A front being eliminated, and the columns whose pivots are being applied.
///
/// Every method's safety condition is that the rows it is given exist in the front, and in
/// [`Self::update`] that their places exist in the target.
#[derive(Clone, Copy)]
pub(super) struct Tiles<'a, S: Simd> {
    pub simd: S,
    pub front: Cursor<'a, S::f64s>,
    pub first_pivot: usize,
}

impl<'a, S: Simd> Tiles<'a, S> {
    /// Factors the diagonal tile at `j`, storing 1 / L[j, j] on the diagonal. Returns the sum of
    /// those reciprocals, which is finite exactly where the pivots are positive and finite.
    #[inline(always)]
    pub unsafe fn factor<const C: usize>(self, j: usize) -> S::f64s {
        let simd = self.simd;
        let rows = self.rows::<C>(j);
        let mut total = simd.splat_f64s(0.0);
        // SAFETY: each row is read and written up to its diagonal.
        unsafe {
            let mut tile = self.load::<C, C, true>(rows, j);
            self.subtract_products::<C, C, true>(&mut tile, rows, rows, self.first_pivot..j);
            for c in 0..C {
                // The root and the division overlap; a zero, negative or infinite pivot gives NaN.
                let inverse = simd.div_f64s(simd.splat_f64s(1.0), tile[c][c]);
                let scale = simd.mul_f64s(simd.sqrt_f64s(tile[c][c]), inverse);
                total = simd.add_f64s(total, scale);
                rows[c].set(j + c, scale);
                for r in c + 1..C {
                    rows[r].set(j + c, simd.mul_f64s(tile[r][c], scale));
                    let multiplier = simd.mul_f64s(tile[r][c], inverse);
                    for later in c + 1..=r {
                        tile[r][later] =
                            simd.negate_mul_add_e_f64s(multiplier, tile[later][c], tile[r][later]);
                    }
                }
            }
        }
        total
    }

    /// Finds the tile of L at row `i` and column `j`, below a diagonal tile that is factored.
    #[inline(always)]
    pub unsafe fn solve<const R: usize, const C: usize>(self, i: usize, j: usize) {
        let simd = self.simd;
        let (rows, pivot_rows) = (self.rows::<R>(i), self.rows::<C>(j));
        // SAFETY: i >= j + C, so no row is touched past its diagonal.
        unsafe {
            let mut tile = self.load::<R, C, false>(rows, j);
            self.subtract_products::<R, C, false>(&mut tile, rows, pivot_rows, self.first_pivot..j);
            for c in 0..C {
                for earlier in 0..c {
                    let factor = pivot_rows[c].get(j + earlier);
                    for r in 0..R {
                        tile[r][c] =
                            simd.negate_mul_add_e_f64s(tile[r][earlier], factor, tile[r][c]);
                    }
                }
                let scale = pivot_rows[c].get(j + c);
                for r in 0..R {
                    tile[r][c] = simd.mul_f64s(tile[r][c], scale);
                    rows[r].set(j + c, tile[r][c]);
                }
            }
        }
    }

    /// Applies the pivots before `end` to the tile at row `i` and column `j`, and adds it to the
    /// target. `LOWER` marks a tile on the diagonal.
    #[inline(always)]
    pub unsafe fn update<const R: usize, const C: usize, const LOWER: bool>(
        self,
        (i, j): (usize, usize),
        end: usize,
        target: Target<'a, S::f64s>,
    ) {
        let simd = self.simd;
        let rows = self.rows::<R>(i);
        // SAFETY: only entries with row >= column are touched, and places rise with the row.
        unsafe {
            let mut tile = if target.moves_entries {
                self.load::<R, C, LOWER>(rows, j)
            } else {
                [[simd.splat_f64s(0.0); C]; R]
            };
            self.subtract_products::<R, C, LOWER>(
                &mut tile,
                rows,
                self.rows(j),
                self.first_pivot..end,
            );
            let mut columns = [0; C];
            for c in 0..C {
                columns[c] = *target.places.get_unchecked(j - end + c) as usize;
            }
            for r in 0..R {
                let row =
                    target.front.skip(triangle(*target.places.get_unchecked(i - end + r) as usize));
                for c in 0..C {
                    if !LOWER || c <= r {
                        row.set(columns[c], simd.add_f64s(row.get(columns[c]), tile[r][c]));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn rows<const N: usize>(self, first: usize) -> [Cursor<'a, S::f64s>; N] {
        let mut rows = [self.front.skip(triangle(first)); N];
        for r in 1..N {
            rows[r] = rows[r - 1].skip(first + r);
        }
        rows
    }

    #[inline(always)]
    unsafe fn load<const R: usize, const C: usize, const LOWER: bool>(
        self,
        rows: [Cursor<'a, S::f64s>; R],
        j: usize,
    ) -> [[S::f64s; C]; R] {
        let mut tile = [[self.simd.splat_f64s(0.0); C]; R];
        for r in 0..R {
            for c in 0..C {
                if !LOWER || c <= r {
                    // SAFETY: the entry is on or below the diagonal.
                    tile[r][c] = unsafe { rows[r].get(j + c) };
                }
            }
        }
        tile
    }

    /// The loop in which a factorisation spends its time: R + C loads for R C multiply-adds.
    #[inline(always)]
    unsafe fn subtract_products<const R: usize, const C: usize, const LOWER: bool>(
        self,
        tile: &mut [[S::f64s; C]; R],
        left: [Cursor<'a, S::f64s>; R],
        right: [Cursor<'a, S::f64s>; C],
        columns: Range<usize>,
    ) {
        for k in columns {
            for r in 0..R {
                for c in 0..C {
                    if !LOWER || c <= r {
                        // SAFETY: column k is left of the tile, so every one of these rows has it.
                        let (a, b) = unsafe { (left[r].get(k), right[c].get(k)) };
                        tile[r][c] = self.simd.negate_mul_add_e_f64s(a, b, tile[r][c]);
                    }
                }
            }
        }
    }
}
