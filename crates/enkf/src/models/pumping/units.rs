//! Units in the tables' headings that do not agree. Nothing is converted.

use crate::document::{Item, TableFile};

/// Each unit's name, and then its other spellings.
const TIMES: &[&[&str]] = &[
    &["seconds", "s", "sec", "secs", "second"],
    &["minutes", "min", "mins", "minute"],
    &["hours", "h", "hr", "hrs", "hour"],
    &["days", "d", "day"],
];
const LENGTHS: &[&[&str]] = &[
    &["metres", "m", "meters", "metre", "meter", "m3", "m^3", "m\u{b3}"],
    &["centimetres", "cm"],
    &["millimetres", "mm"],
    &["feet", "ft", "foot", "ft3", "ft^3", "ft\u{b3}"],
    &["inches", "in", "inch"],
    &["litres", "l", "liters"],
    &["gallons", "gal", "gpm", "gpd"],
];

pub(super) fn compare(
    model: &Item<'_>,
    time_unit: Option<&str>,
    wells: &TableFile,
    rates: &TableFile,
    readings: &TableFile,
) {
    let rate = rates.table.unit("rate").unwrap_or_default();
    let (volume, per) = rate.split_once('/').unwrap_or((rate, ""));
    let times = [
        ("the model's time", time_unit),
        ("`time`", readings.table.unit("time")),
        ("`start`", rates.table.unit("start")),
        ("the time of `rate`", Some(per)),
    ];
    let lengths = [
        ("`x`", wells.table.unit("x")),
        ("`drawdown`", readings.table.unit("drawdown")),
        ("`sd`", readings.table.unit("sd")),
        ("`radius`", wells.table.unit("radius")),
        ("`casing_radius`", wells.table.unit("casing_radius")),
        ("the volume of `rate`", Some(volume)),
    ];
    for (stated, units) in [(&times[..], TIMES), (&lengths[..], LENGTHS)] {
        let mut known = stated.iter().filter_map(|&(what, text)| {
            let text = text?.trim();
            Some((what, units.iter().find(|spellings| spellings.contains(&text))?[0]))
        });
        let Some((first, its_unit)) = known.next() else { continue };
        if let Some((other, unit)) = known.find(|&(_, unit)| unit != its_unit) {
            model.note(format!(
                "{first} is in {its_unit}, but {other} is in {unit}. Units are not converted: use \
                 one of length and one of time throughout"
            ));
        } else if ["litres", "gallons"].contains(&its_unit) {
            model.note(format!(
                "{first} is in {its_unit}. Units are not converted: it must be the cube of the \
                 unit of length"
            ));
        }
    }
}
