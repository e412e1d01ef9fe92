//! Work that runs without the GIL.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::InversionError;

/// Threads do not survive a fork, so a child process gets a pool of its own.
fn pool() -> PyResult<Arc<ThreadPool>> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    if let Some((_, pool)) = slot.as_ref().filter(|(owner, _)| *owner == process) {
        return Ok(Arc::clone(pool));
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .build()
        .map_err(|error| InversionError::new_err(error.to_string()))?;
    let pool = Arc::new(pool);
    std::mem::forget(slot.replace((process, Arc::clone(&pool))));
    Ok(pool)
}

/// Does `work` on the pool while this thread watches for Ctrl-C. That sets the flag, which `work`
/// should heed, and is raised once it has returned.
pub fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> T + Send,
) -> PyResult<T> {
    let pool = pool()?;
    let stop = &AtomicBool::new(false);
    py.detach(|| {
        let (sender, receiver) = mpsc::channel();
        let mut signal = Ok(());
        // If `work` panics, the scope passes that on.
        let result = pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work(stop))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Err(mpsc::RecvTimeoutError::Timeout) if signal.is_ok() => {
                        signal = Python::attach(|py| py.check_signals());
                        stop.store(signal.is_err(), Ordering::Relaxed);
                    }
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    ended => return ended,
                }
            }
        });
        signal.and_then(|()| result.map_err(|error| InversionError::new_err(error.to_string())))
    })
}

/// As [`detached`], for work that cannot be stopped. Ctrl-C is raised at once, and the work is left
/// to end unseen.
pub fn abandonable<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    pool()?.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
    py.detach(move || {
        loop {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Ok(ended) => return Ok(ended.unwrap_or_else(|panic| resume_unwind(panic))),
                Err(mpsc::RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                Err(error) => return Err(InversionError::new_err(error.to_string())),
            }
        }
    })
}
