//! Refuses work that cannot fit in this machine's memory, before any of it is allocated.

use enkf_plot::format_number;

use crate::error::{Error, Result};

const KIBIBYTE: f64 = 1024.0;

pub(crate) fn in_words(bytes: f64) -> String {
    if bytes < 1e9 {
        format!("{} MB", format_number(bytes / 1e6, 2))
    } else {
        format!("{} GB", format_number(bytes / 1e9, 2))
    }
}

pub(crate) fn check(bytes: f64, what: &str) -> Result<()> {
    match available() {
        Some(available) if bytes > available => Err(Error::input(format!(
            "{what} needs about {} of memory, but this machine allows {}",
            in_words(bytes),
            in_words(available)
        ))),
        _ => Ok(()),
    }
}

/// The most that this process will have held, once it has taken so many `more` bytes. Reading a
/// problem and making its data may already have taken more than the run will.
pub(crate) fn peak_with(more: f64) -> f64 {
    let held = |label: &str| number_after("/proc/self/status", label).unwrap_or(0.0) * KIBIBYTE;
    held("VmHWM:").max(held("VmRSS:") + more)
}

/// The least of the installed memory, the container's limit and the process's.
fn available() -> Option<f64> {
    [
        number_after("/proc/meminfo", "MemTotal:").map(|installed| installed * KIBIBYTE),
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/proc/self/limits", "Max address space"),
    ]
    .into_iter()
    .flatten()
    .reduce(f64::min)
}

/// These files exist on Linux only.
fn number_after(path: &str, label: &str) -> Option<f64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}
