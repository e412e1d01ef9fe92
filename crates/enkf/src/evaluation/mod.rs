//! From members to predictions: in this process, or one by one through a journal.

mod journalled;
mod pipeline;

pub(crate) use journalled::{Journalled, predictions};
pub(crate) use pipeline::Pipeline;
