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

mod factor;
mod front;
mod memory;
mod substitute;
mod tile;

pub(crate) use factor::Factorize;
pub(crate) use memory::Aligned;
pub(crate) use substitute::Substitute;
