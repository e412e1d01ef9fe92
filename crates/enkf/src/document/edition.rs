//! `edition`: which meaning a problem has, where that has been corrected since the first release.

use super::Section;
use crate::error::Result;

/// A new run takes the latest. Its folder records that, so a stored run without the key is of the
/// first, and goes on as it began.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Edition {
    /// Bounds bend the scale on which given members are updated, and a control file and the steady
    /// model's tables are read as version 0.1 read them.
    First = 1,
    Second = 2,
}

impl Edition {
    pub const KEY: &str = "edition";
    pub const LATEST: Self = Self::Second;

    pub fn read(root: &Section<'_>, default: Self) -> Result<Self> {
        let number = root.or(Self::KEY, default as usize, |item| item.count(1, 2))?;
        Ok(if number == 1 { Self::First } else { Self::Second })
    }
}
