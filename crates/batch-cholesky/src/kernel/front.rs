//! Eliminates one front's pivots, tile by tile, in an order that suits the caches.

use pulp::Simd;

use super::memory::Cursor;
use super::tile::{Target, Tiles};
use crate::analysis::{Front, Schedule};

/// Pivots are applied this many at a time, so that a strip of rows fits in the first-level cache.
const STAGE: usize = 48;
/// The height of a strip, a multiple of every tile size.
const STRIP: usize = 12;

/// The side of a tile: its sums and one row of operands must fit in the vector registers.
#[inline(always)]
pub(super) fn tile_size<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 || S::F64_LANES == 8 { 4 } else { 3 }
}

/// Factors the pivot columns in place and adds the rest of the front to its parent.
/// The result is finite in the lanes whose pivots were all positive.
///
/// # Safety
/// `front` must belong to `schedule`, and `workspace` must have the length that it states.
#[inline(always)]
pub(super) unsafe fn eliminate<'a, S: Simd>(
    simd: S,
    schedule: &'a Schedule,
    front: &Front,
    workspace: Cursor<'a, S::f64s>,
) -> S::f64s {
    let own = workspace.skip(front.storage.start);
    let mut health = simd.splat_f64s(0.0);
    let mut start = 0;
    while start < front.pivots {
        let end = front.pivots.min(start + STAGE);
        let target = if end < front.pivots {
            Target { front: own, places: &schedule.identity[end..], moves_entries: false }
        } else {
            Target {
                front: workspace.skip(front.parent_storage.start),
                places: &schedule.places[front.places.clone()],
                moves_entries: !front.is_leaf || start > 0,
            }
        };
        let tiles = Tiles { simd, front: own, first_pivot: start };
        // SAFETY: all rows are below `front.size`, and the schedule's places are verified.
        unsafe {
            health = simd.add_f64s(health, factor_pivots(tiles, end));
            let mut top = end;
            while top < front.size {
                let bottom = front.size.min(top + STRIP);
                solve_strip(tiles, end, top, bottom);
                update_strip(tiles, end, top, bottom, target);
                top = bottom;
            }
        }
        start = end;
    }
    health
}

/// Runs `$body` for each tile of `$start..$end`, with `$at` its start and `$size` its size.
macro_rules! for_tiles {
    (($at:ident, $size:ident) in $start:expr, $end:expr, $body:expr) => {{
        let mut $at = $start;
        while $at < $end {
            with_size!($size = tile_size::<S>().min($end - $at), tile_size::<S>(), $body);
            $at += tile_size::<S>();
        }
    }};
}

#[inline(always)]
unsafe fn factor_pivots<S: Simd>(tiles: Tiles<'_, S>, end: usize) -> S::f64s {
    let mut health = tiles.simd.splat_f64s(0.0);
    // SAFETY: the rows are pivots of the front.
    unsafe {
        for_tiles!((j, C) in tiles.first_pivot, end, {
            health = tiles.simd.add_f64s(health, tiles.factor::<C>(j));
            if C == tile_size::<S>() {
                for_tiles!((i, R) in j + C, end, tiles.solve::<R, C>(i, j));
            }
        });
    }
    health
}

#[inline(always)]
unsafe fn solve_strip<S: Simd>(tiles: Tiles<'_, S>, end: usize, top: usize, bottom: usize) {
    // SAFETY: the strip lies in the front, below the pivots.
    unsafe {
        for_tiles!((j, C) in tiles.first_pivot, end, {
            for_tiles!((i, R) in top, bottom, tiles.solve::<R, C>(i, j));
        });
    }
}

#[inline(always)]
unsafe fn update_strip<'a, S: Simd>(
    tiles: Tiles<'a, S>,
    end: usize,
    top: usize,
    bottom: usize,
    target: Target<'a, S::f64s>,
) {
    // SAFETY: the strip lies in the front, and the target has a place for each row from `end`.
    unsafe {
        for_tiles!((j, C) in end, bottom, {
            if j >= top {
                tiles.update::<C, C, true>((j, j), end, target);
            }
            if C == tile_size::<S>() {
                for_tiles!((i, R) in top.max(j + C), bottom, tiles.update::<R, C, false>((i, j), end, target));
            }
        });
    }
}
