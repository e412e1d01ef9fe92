//! Phrases that messages share.

pub(crate) use enkf_external::listed;

/// "1 update", "2 updates".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{ending}")
}
