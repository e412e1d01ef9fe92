//! The requests that a server has not yet answered. One that may be queued behind another is not to
//! blame for the wait.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Requests start this far apart, so that they arrive in their order.
const SPACING: Duration = Duration::from_millis(5);
/// A request holds up others for this many timeouts, and at least this long. After that it has hung.
const TIMEOUTS: u32 = 3;
const LEAST_HOLD: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Line(Mutex<State>);

#[derive(Default)]
struct State {
    tickets: u64,
    /// Each with its start. A server that answers a later request is not blocked by these, so they
    /// are then dropped.
    blocking: BTreeMap<u64, Instant>,
}

impl Line {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the request's ticket.
    pub fn join(&self) -> u64 {
        let mut state = self.state();
        if let Some((_, last)) = state.blocking.last_key_value() {
            std::thread::sleep(SPACING.saturating_sub(last.elapsed()));
        }
        state.tickets += 1;
        let ticket = state.tickets;
        state.blocking.insert(ticket, Instant::now());
        ticket
    }

    pub fn leave(&self, ticket: u64) {
        self.state().blocking.retain(|&other, _| other > ticket);
    }

    pub fn is_held_up(&self, ticket: u64, timeout: Duration) -> bool {
        let longest = timeout.saturating_mul(TIMEOUTS).max(LEAST_HOLD);
        self.state().blocking.range(..ticket).any(|(_, start)| start.elapsed() < longest)
    }
}
