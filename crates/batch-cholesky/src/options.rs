use crate::Backend;

/// How to order and factor a system. The defaults suit most uses.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Forces a backend. By default it is [`Backend::best`], or [`Backend::Faer`] when the lanes
    /// would need more than `memory_limit`.
    pub backend: Option<Backend>,
    /// The bytes that one worker, or one set of lanes, may use. The default is 2 GiB.
    pub memory_limit: Option<usize>,
    /// A place in the plane for each unknown, which makes the ordering quicker to find.
    /// On a grid, give column and row numbers: cuts along its diagonals are the cheapest.
    pub positions: Option<Vec<[f64; 2]>>,
}

impl Options {
    /// The defaults, on the given backend.
    pub fn on(backend: Backend) -> Self {
        Self { backend: Some(backend), ..Self::default() }
    }

    pub(crate) fn backend_for(&self, bytes_per_lane: usize) -> Backend {
        let best = Backend::best();
        let fits =
            bytes_per_lane.saturating_mul(best.lanes()) <= self.memory_limit.unwrap_or(2 << 30);
        self.backend.unwrap_or(if fits { best } else { Backend::Faer })
    }
}
