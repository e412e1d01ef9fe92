use crate::Backend;

/// 2 GiB, as [`Options::memory_limit`] states.
const DEFAULT_MEMORY_LIMIT: usize = 2 << 30;

/// How to order and factor a system. The defaults suit most uses.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Forces a backend. By default it is the fastest whose lanes fit in `memory_limit`, or
    /// [`Backend::Faer`] if not even two do.
    pub backend: Option<Backend>,
    /// The bytes that one worker, or one set of lanes, may use. The default is 2 GiB.
    pub memory_limit: Option<usize>,
    /// A place in the plane for each unknown, which makes the ordering quicker to find.
    /// On a grid, give column and row numbers: cuts along its diagonals are the cheapest.
    pub positions: Option<Vec<[f64; 2]>>,
    /// Eliminates in the order of version 0.1, which is slower but gives its results bit for bit.
    pub keeps_order: bool,
    /// For a single member: takes the fewest lanes, since the others would be wasted.
    #[doc(hidden)]
    pub is_for_one: bool,
}

impl Options {
    /// The defaults, on the given backend.
    pub fn on(backend: Backend) -> Self {
        Self { backend: Some(backend), ..Self::default() }
    }

    pub(crate) fn backend_for(&self, bytes_per_lane: usize) -> Backend {
        let limit = self.memory_limit.unwrap_or(DEFAULT_MEMORY_LIMIT);
        let fits = |backend: &Backend| bytes_per_lane.saturating_mul(backend.lanes()) <= limit;
        let is_of_use = |backend: &Backend| !self.is_for_one || backend.lanes() <= 2;
        let best = || Backend::available().filter(is_of_use).find(fits);
        self.backend.or_else(best).unwrap_or(Backend::Faer)
    }
}
