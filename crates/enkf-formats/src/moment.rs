//! Dates and clock times, as loggers and spreadsheets write them.

const SECONDS_PER_DAY: f64 = 86_400.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// Two digits from here up are a year of the 1900s, as in POSIX.
const PIVOT_YEAR: i64 = 69;

/// The order of the three numbers of a date such as 03/04/05.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

impl DateOrder {
    /// Every order.
    pub const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];

    /// Such as `day-first`.
    pub fn name(self) -> &'static str {
        ["day-first", "month-first", "year-first"][self as usize]
    }
}

/// A date, a clock time, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The number of the day, in each order that gives a real date.
    days: Option<[Option<i64>; 3]>,
    /// Since midnight. With no date it may be a duration of many hours.
    clock: f64,
    /// The zone's offset from UTC, in seconds.
    zone: Option<f64>,
}

impl Moment {
    /// Reads forms such as `2024-03-12T14:05:30+01:00`, `12.03.2024 14:05`, `3/12/24 2:05:30 PM`,
    /// `12-Mar-2024` and `14:05:30.25`. Two parts of a clock time are hours and minutes.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let Some(colon) = text.find(':') else {
            return Some(Self { days: Some(days(&text)?), clock: 0.0, zone: None });
        };
        let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let (clock, zone) = clock_and_zone(&text[date.len()..])?;
        if date.is_empty() {
            return Some(Self { days: None, clock, zone });
        }
        let date = date.strip_suffix(|c: char| c.is_whitespace() || "t_".contains(c))?;
        (clock <= SECONDS_PER_DAY).then_some(Self { days: Some(days(date)?), clock, zone })
    }

    /// Whether it has a date.
    pub fn is_dated(&self) -> bool {
        self.days.is_some()
    }

    /// Whether it names its time zone.
    pub fn has_zone(&self) -> bool {
        self.zone.is_some()
    }

    /// This clock time on the day of `date`, unless it has a date of its own.
    #[must_use]
    pub fn on(self, date: Self) -> Self {
        Self { days: self.days.or(date.days), ..self }
    }

    /// The seconds since a fixed moment, or since midnight if it has no date. `None` if its date
    /// does not exist in this order.
    pub fn seconds(&self, order: DateOrder) -> Option<f64> {
        let day = self.days.map_or(Some(0), |days| days[order as usize])?;
        Some(day as f64 * SECONDS_PER_DAY + self.clock - self.zone.unwrap_or(0.0))
    }
}

fn whole(text: &str, most_digits: usize) -> Option<i64> {
    let is_plain = text.len() <= most_digits && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_plain)
}

fn clock_and_zone(text: &str) -> Option<(f64, Option<f64>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let mut parts = text[..end].split(':');
    let mut hours = whole(parts.next()?, 6)?;
    let minutes = whole(parts.next()?, 2).filter(|&minutes| minutes < 60)?;
    let seconds: f64 = parts.next().map_or(Ok(0.0), |part| part.replace(',', ".").parse()).ok()?;
    // A leap second is the sixty-first.
    if parts.next().is_some() || seconds >= 61.0 {
        return None;
    }
    let rest = text[end..].replace(|c: char| c == '.' || c.is_whitespace(), "");
    let mut rest = rest.as_str();
    for (half, added) in [("am", 0), ("pm", 12)] {
        if let Some(after) = rest.strip_prefix(half) {
            hours = Some(hours).filter(|&hours| hours <= 12)? % 12 + added;
            rest = after;
        }
    }
    let zone = if rest.is_empty() { None } else { Some(zone(rest)?) };
    Some(((hours * 3600 + minutes * 60) as f64 + seconds, zone))
}

fn zone(text: &str) -> Option<f64> {
    let named = ["z", "utc", "gmt"].into_iter().find_map(|name| text.strip_prefix(name));
    let offset = named.unwrap_or(text);
    if offset.is_empty() {
        return Some(0.0);
    }
    let sign = if offset.starts_with('-') { -1 } else { 1 };
    let digits = offset.strip_prefix(['+', '-'])?.replace(':', "");
    let number = whole(&digits, 4)?;
    let minutes = if digits.len() > 2 { number / 100 * 60 + number % 100 } else { number * 60 };
    Some((sign * minutes * 60) as f64)
}

fn days(text: &str) -> Option<[Option<i64>; 3]> {
    let parts = text.split(|c: char| c.is_whitespace() || "-/.,".contains(c));
    let [a, b, c] = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>()[..] else {
        return None;
    };
    let readings = [day_number(c, b, a), day_number(c, a, b), day_number(a, b, c)];
    let only = |order: DateOrder| [readings[order as usize]; 3];
    let days = if a.len() == 4 && whole(a, 4).is_some() {
        only(DateOrder::YearFirst)
    } else if named_month(a).is_some() {
        only(DateOrder::MonthFirst)
    } else if named_month(b).is_some() || (text.contains('.') && c.len() == 4) {
        only(DateOrder::DayFirst)
    } else {
        readings
    };
    days.iter().any(Option::is_some).then_some(days)
}

fn named_month(text: &str) -> Option<i64> {
    let is_named = |name: &&str| text.len() >= 3 && name.starts_with(text);
    MONTHS.iter().position(is_named).map(|index| index as i64 + 1)
}

/// The days since the start of 2000, in the Gregorian calendar.
fn day_number(year: &str, month: &str, day: &str) -> Option<i64> {
    let year = match (year.len(), whole(year, 4)?) {
        (4, year) => year,
        (2, year) => year + if year >= PIVOT_YEAR { 1900 } else { 2000 },
        _ => return None,
    };
    let month = named_month(month).or(whole(month, 2)).filter(|month| (1..=12).contains(month))?;
    let leap_years = |up_to: i64| up_to / 4 - up_to / 100 + up_to / 400;
    let february = 28 + leap_years(year) - leap_years(year - 1);
    let lengths = [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let (earlier, later) = lengths.split_at(month as usize - 1);
    let day = whole(day, 2).filter(|day| (1..=later[0]).contains(day))?;
    let before_year = 365 * (year - 2000) + leap_years(year - 1) - leap_years(1999);
    Some(before_year + earlier.iter().sum::<i64>() + day - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `date +%s` gives for 2024-03-13 14:05:30 UTC, less what it gives for 2000-01-01.
    const SECONDS: f64 = 1_710_338_730.0 - 946_684_800.0;

    #[test]
    fn spellings_of_one_moment() {
        for text in [
            "2024-03-13T14:05:30",
            "2024/03/13 14:05:30.000",
            "2024-03-13T15:35:30+01:30",
            "2024-03-13 09:05:30 UTC-5",
            "2024-03-13t14:05:30Z",
            "13.03.2024 14:05:30,0",
            "13/03/24  14:05:30",
            "13-Mar-24 2:05:30 p.m.",
            "March 13, 2024, 02:05:30\u{202f}PM",
        ] {
            let seconds = Moment::parse(text).and_then(|at| at.seconds(DateOrder::DayFirst));
            assert_eq!(seconds, Some(SECONDS), "{text}");
        }
        let [clock, date] = ["14:05:30", "3/13/2024"].map(|text| Moment::parse(text).unwrap());
        let readings = DateOrder::ALL.map(|order| clock.on(date).seconds(order));
        assert_eq!(readings, [None, Some(SECONDS), None]);
    }

    #[test]
    fn clock_times_and_durations() {
        for (text, seconds) in
            [("12:10 am", 600.0), ("12:00 PM", 43_200.0), ("36:00:01.5", 129_601.5)]
        {
            assert_eq!(Moment::parse(text).unwrap().seconds(DateOrder::DayFirst), Some(seconds));
        }
    }

    #[test]
    fn what_is_no_moment() {
        let texts =
            ["", "12", "1.5", "2023-02-29", "10:61", "13:00 pm", "1:2:3:4", "10:00 CET", ":"];
        for text in texts.into_iter().chain(["2024-03-13 25:00", "-0:30", "é:é", "1-2-3"]) {
            assert_eq!(Moment::parse(text), None, "{text}");
        }
    }
}
