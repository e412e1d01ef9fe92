//! The three operations on a small block of a front, whose sums stay in registers.
//!
//! With F the front and L the step's panel, each starts from F[i, j] - sum over k of
//! L[i, k] L[j, k]. Entries of F are set to zero as they are taken, which leaves the workspace
//! clear for the next front at no cost in memory traffic.

#![allow(clippy::needless_range_loop)]

use pulp::Simd;

use super::memory::Cursor;
use super::tile_size;
use crate::analysis::{Place, triangle};
use crate::backend::Products;

/// `R` rows of a front from the step's first column, and the panel's tile for them.
///
/// The methods' safety condition is that the columns they are given lie on or left of the rows'
/// diagonal, and that both exist in a verified step.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, S: Simd, const R: usize> {
    simd: S,
    front: [Cursor<'a, S::f64s>; R],
    panel: Cursor<'a, S::f64s>,
}

impl<'a, S: Simd, const R: usize> Rows<'a, S, R> {
    /// `columns` points into the front's first row at the step's first column.
    #[inline(always)]
    pub fn new(
        simd: S,
        columns: Cursor<'a, S::f64s>,
        first_row: usize,
        panel: Cursor<'a, S::f64s>,
    ) -> Self {
        let mut front = [columns.skip(triangle(first_row)); R];
        for r in 1..R {
            front[r] = front[r - 1].skip(first_row + r);
        }
        Self { simd, front, panel }
    }

    /// Factors the diagonal tile at column `j`. Returns the sum of the reciprocals of its diagonal,
    /// which is finite exactly where the pivots are positive and finite.
    #[inline(always)]
    pub unsafe fn factor(self, j: usize) -> S::f64s {
        let simd = self.simd;
        let side = tile_size::<S>();
        let mut total = simd.splat_f64s(0.0);
        // SAFETY: the type's condition.
        unsafe {
            let mut tile = self.take::<R, true>(j);
            self.subtract_products::<R, true>(&mut tile, self.panel, j);
            let own = self.panel.skip(j * side);
            for c in 0..R {
                // The root and the division overlap; a zero, negative or infinite pivot gives NaN.
                let inverse = simd.div_f64s(simd.splat_f64s(1.0), tile[c][c]);
                let scale = simd.mul_f64s(simd.sqrt_f64s(tile[c][c]), inverse);
                total = simd.add_f64s(total, scale);
                own.set(c * side + c, scale);
                for r in c + 1..R {
                    own.set(c * side + r, simd.mul_f64s(tile[r][c], scale));
                    let multiplier = simd.mul_f64s(tile[r][c], inverse);
                    for later in c + 1..=r {
                        tile[r][later] =
                            simd.subtract_product(multiplier, tile[later][c], tile[r][later]);
                    }
                }
            }
        }
        total
    }

    /// Finds the `C` columns of L from column `j`, given the finished tile of those `pivots`' rows.
    #[inline(always)]
    pub unsafe fn solve<const C: usize>(self, j: usize, pivots: Cursor<'a, S::f64s>) {
        let simd = self.simd;
        let side = tile_size::<S>();
        // SAFETY: the type's condition.
        unsafe {
            let mut tile = self.take::<C, false>(j);
            self.subtract_products::<C, false>(&mut tile, pivots, j);
            let own = self.panel.skip(j * side);
            let diagonal = pivots.skip(j * side);
            for c in 0..C {
                for earlier in 0..c {
                    let factor = diagonal.get(earlier * side + c);
                    for r in 0..R {
                        tile[r][c] = simd.subtract_product(tile[r][earlier], factor, tile[r][c]);
                    }
                }
                let scale = diagonal.get(c * side + c);
                for r in 0..R {
                    tile[r][c] = simd.mul_f64s(tile[r][c], scale);
                    own.set(c * side + r, tile[r][c]);
                }
            }
        }
    }

    /// Applies all the step's pivots to `C` columns, the `j`-th and on of those that remain, and
    /// adds the result to the `target` rows. `other` is the panel's tile for those columns.
    #[inline(always)]
    pub unsafe fn update<const C: usize, const LOWER: bool>(
        self,
        j: usize,
        other: Cursor<'a, S::f64s>,
        target: Target<'a, S, R>,
    ) {
        let simd = self.simd;
        // SAFETY: the type's condition; places rise with the row, so targets stay in the triangle.
        unsafe {
            let mut tile = if target.moves_entries {
                self.take::<C, LOWER>(target.pivots + j)
            } else {
                [[simd.splat_f64s(0.0); C]; R]
            };
            self.subtract_products::<C, LOWER>(&mut tile, other, target.pivots);
            for c in 0..C {
                let column = target.places.get_unchecked(j + c).index as usize;
                for r in if LOWER { c } else { 0 }..R {
                    let sum = simd.add_f64s(target.rows[r].get(column), tile[r][c]);
                    target.rows[r].set(column, sum);
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn take<const C: usize, const LOWER: bool>(self, j: usize) -> [[S::f64s; C]; R] {
        let zero = self.simd.splat_f64s(0.0);
        let mut tile = [[zero; C]; R];
        for r in 0..R {
            for c in 0..if LOWER { r + 1 } else { C } {
                // SAFETY: the entry is on or below the diagonal.
                unsafe {
                    tile[r][c] = self.front[r].get(j + c);
                    self.front[r].set(j + c, zero);
                }
            }
        }
        tile
    }

    /// The loop in which a factorisation spends its time: R + C loads for R C multiply-adds.
    #[inline(always)]
    unsafe fn subtract_products<const C: usize, const LOWER: bool>(
        self,
        tile: &mut [[S::f64s; C]; R],
        other: Cursor<'a, S::f64s>,
        columns: usize,
    ) {
        for k in 0..columns {
            let left = self.panel.skip(k * tile_size::<S>());
            let right = other.skip(k * tile_size::<S>());
            for r in 0..R {
                for c in 0..if LOWER { r + 1 } else { C } {
                    // SAFETY: both tiles have their first `columns` columns.
                    tile[r][c] = unsafe {
                        self.simd.subtract_product(left.get(r), right.get(c), tile[r][c])
                    };
                }
            }
        }
    }
}

/// Where the update of `R` rows goes.
#[derive(Clone, Copy)]
pub(super) struct Target<'a, S: Simd, const R: usize> {
    pub rows: [Cursor<'a, S::f64s>; R],
    /// The target's row, and so its column, for each row below the pivots.
    pub places: &'a [Place],
    pub pivots: usize,
    pub moves_entries: bool,
}
