//! `[method]`.

use enkf_core::{Settings, Step, Update};

use crate::document::{Item, Section};
use crate::error::Result;

const KEYS: &[&str] = &[
    "kind",
    "members",
    "rho",
    "tau",
    "pace",
    "difference_step",
    "max_iterations",
    "stall_window",
    "max_failed_share",
];

/// The settings and the number of members. `given` is the size of the user's own ensemble.
pub(super) fn read(
    root: &Section<'_>,
    seed: u64,
    given: Option<usize>,
) -> Result<(Settings, usize)> {
    let default_members = given.unwrap_or(200);
    let Some(section) = root.optional("method", |item| item.section(KEYS))? else {
        let mut settings = Settings::regularizing(0.7);
        settings.seed = seed;
        return Ok((settings, default_members));
    };
    let kind = section.or("kind", "regularizing", |item| {
        item.choice(&["regularizing", "tempered", "unregularized", "levenberg-marquardt"])
    })?;
    let mut settings = if kind == "tempered" {
        let mut settings = Settings::tempered();
        settings.step = Step::Tempered { pace: section.or("pace", 1.0, Item::positive)? };
        settings
    } else {
        let rho = section.or("rho", 0.7, |item| {
            item.number_where("between 0 and 1", |rho| rho > 1e-9 && rho < 1.0)
        })?;
        let mut settings = if kind == "unregularized" {
            Settings::unregularized()
        } else {
            Settings::regularizing(rho)
        };
        if kind == "levenberg-marquardt" {
            let share = |item: &Item<'_>| {
                item.number_where("from 1e-12 to 1", |step| (1e-12..=1.0).contains(&step))
            };
            settings.update =
                Update::Linearised { step: section.or("difference_step", 1e-3, share)? };
        }
        settings.tau = section
            .or("tau", 1.0 / rho, |item| item.number_where("1 or more", |tau| tau >= 1.0))?;
        if let Some(window) = section.optional("stall_window", |item| item.count(0, 1_000_000))? {
            settings.stall_window = (window > 0).then_some(window);
        }
        settings
    };
    settings.seed = seed;
    settings.max_iterations =
        section.or("max_iterations", settings.max_iterations, |item| item.count(0, 1_000_000))?;
    let share =
        |item: &Item<'_>| item.number_where("from 0 to 1", |share| (0.0..=1.0).contains(&share));
    settings.max_failed_share = section.or("max_failed_share", settings.max_failed_share, share)?;
    Ok((
        settings,
        section.or("members", default_members, |item| item.count(2, given.unwrap_or(1_000_000)))?,
    ))
}
