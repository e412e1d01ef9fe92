//! Refuses work that cannot fit in this machine's memory, before any of it is allocated.

use enkf_plot::format_number;

use crate::error::{Error, Result};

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

/// The least of the installed memory, the container's limit and the process's. Known on Linux only.
fn available() -> Option<f64> {
    let number_after = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<f64>().ok()
    };
    let installed = number_after("/proc/meminfo", "MemTotal:").map(|kibibytes| kibibytes * 1024.0);
    [
        installed,
        number_after("/sys/fs/cgroup/memory.max", ""),
        number_after("/proc/self/limits", "Max address space"),
    ]
    .into_iter()
    .flatten()
    .reduce(f64::min)
}
