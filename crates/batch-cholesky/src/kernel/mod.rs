//! The numerical work, written once for every vector width. Each "number" here is a vector that
//! holds one value per member, and no operation mixes lanes.
//!
//! The inner loops index without bounds checks. Every index comes from a
//! [`Schedule`](crate::analysis::Schedule), whose bounds are verified when it is built, and builds
//! with debug assertions check each access as well.

/// Runs `$body` with the constant `$name` equal to `$size`, which is from 1 to `$most` <= 4, so
/// that a tile's loops unroll and its sums stay in registers.
macro_rules! with_size {
    ($name:ident = $size:expr, $most:expr, $body:expr) => {
        match $size {
            1 => with_size!(@ $name = 1, $body),
            2 => with_size!(@ $name = 2, $body),
            4 if $most == 4 => with_size!(@ $name = 4, $body),
            _ => with_size!(@ $name = 3, $body),
        }
    };
    (@ $name:ident = $size:literal, $body:expr) => {{
        const $name: usize = $size;
        $body
    }};
}

/// Runs `$body` for each tile of `$start..$end`, with `$at` its start and `$size` its size: first
/// the whole ones, of `$side`, then what is left.
macro_rules! for_tiles {
    (($at:ident, $size:ident) in $start:expr, $end:expr, $side:expr, $body:expr) => {{
        let mut $at = $start;
        while $at + $side <= $end {
            with_size!($size = $side, $side, $body);
            $at += $side;
        }
        match $end - $at {
            1 => with_size!(@ $size = 1, $body),
            2 => with_size!(@ $size = 2, $body),
            3 if $side == 4 => with_size!(@ $size = 3, $body),
            _ => {}
        }
    }};
}

mod factor;
mod memory;
mod step;
mod substitute;
mod tile;

pub(crate) use factor::Factorize;
pub(crate) use memory::Aligned;
pub(crate) use substitute::Substitute;

/// The side of a tile: its sums and one row of operands must fit in the vector registers.
#[inline(always)]
const fn tile_size<S: pulp::Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 || S::F64_LANES == 8 { 4 } else { 3 }
}

/// Finds a backend's tile size.
pub(crate) struct TileSize;

impl pulp::WithSimd for TileSize {
    type Output = usize;

    fn with_simd<S: pulp::Simd>(self, _: S) -> usize {
        tile_size::<S>()
    }
}
