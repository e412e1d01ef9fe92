//! The starts of the rates and the times of the readings, on one clock.
//!
//! Numbers stay as they are. Dates and clock times become the time since their test's first start.

use std::collections::HashMap;
use std::ops::Range;

use enkf_formats::{DateOrder, Moment, Row};

use super::rates::Rates;
use super::readings::Readings;
use crate::document::{Section, TableFile};
use crate::error::{Error, Result};

const DAY: f64 = 86_400.0;
/// Each `model.time_unit`, in seconds.
const UNITS: [(&str, f64); 4] =
    [("seconds", 1.0), ("minutes", 60.0), ("hours", 3600.0), ("days", DAY)];
/// An order of dates that makes a test last this long is wrong, if another order does not.
const A_YEAR: f64 = 360.0 * DAY;
/// A spreadsheet's numbers for the days of 1970 to 2070.
const SERIAL_DATES: Range<f64> = 25_569.0..62_094.0;
/// Moments are far from their origin, so their differences are rounded to this part of a second.
const TICKS_PER_SECOND: f64 = 1e4;

#[derive(Clone, Copy)]
enum When {
    Number(f64),
    Moment(Moment),
}

/// One row's time.
#[derive(Clone, Copy)]
struct Entry<'a> {
    file: &'a TableFile,
    row: Row<'a>,
    column: &'static str,
    when: When,
    test: usize,
    well: usize,
}

/// Sets every start and time. Returns their unit, if it is known.
pub(super) fn settle(
    model: &Section<'_>,
    rates: &mut Rates,
    readings: &mut Readings,
) -> Result<Option<&'static str>> {
    let starts = rates
        .file
        .table
        .rows()
        .zip(&rates.each)
        .map(|(row, rate)| Entry::read(&rates.file, row, "start", [rate.test, rate.well]));
    let times = readings.file.table.rows().zip(&readings.each).map(|(row, datum)| {
        Entry::read(&readings.file, row, "time", [datum.reading.test, datum.reading.well])
    });
    let entries: Vec<Entry<'_>> = starts.chain(times).collect::<Result<_>>()?;
    check_alike(&entries)?;

    let mut unit = model.optional("time_unit", |item| item.choice(&UNITS.map(|(name, _)| name)))?;
    let numbers = entries.iter().map(|entry| match entry.when {
        When::Number(number) => Some(number),
        When::Moment(_) => None,
    });
    let times = match numbers.collect::<Option<Vec<f64>>>() {
        Some(numbers) => {
            warn_of_serial_dates(model, &entries[0], &numbers, unit);
            numbers
        }
        None => {
            if unit.is_none() {
                model.item.note(
                    "dates and clock times are counted in seconds, so rates and transmissivities \
                     must be per second; `model.time_unit` chooses another unit"
                        .to_owned(),
                );
            }
            let name = *unit.get_or_insert(UNITS[0].0);
            let (_, length) = UNITS.into_iter().find(|unit| unit.0 == name).unwrap_or(UNITS[0]);
            elapsed(model, &entries)?.into_iter().map(|seconds| seconds / length).collect()
        }
    };
    let (starts, times) = times.split_at(rates.each.len());
    rates.each.iter_mut().zip(starts).for_each(|(rate, &start)| rate.start = start);
    readings.each.iter_mut().zip(times).for_each(|(datum, &time)| datum.reading.time = time);
    Ok(unit)
}

impl<'a> Entry<'a> {
    fn read(
        file: &'a TableFile,
        row: Row<'a>,
        column: &'static str,
        [test, well]: [usize; 2],
    ) -> Result<Self> {
        let error = |problem: String| Error::in_file(&file.path, Some(row.line()), problem);
        let moment = |column: &str, text: &str| {
            Moment::parse(text).ok_or_else(|| {
                error(format!("`{text}` in the column `{column}` is no number, date or clock time"))
                    .help("a date and time may be written as 2024-03-12 14:05:30")
            })
        };
        let when = match (row.optional_number(column), row.text(column)) {
            (Ok(Some(number)), _) => When::Number(number),
            (Err(_), Some(text)) => {
                let own = moment(column, text)?;
                let date = row.text("date").filter(|_| !own.is_dated());
                let date = date.map(|text| moment("date", text)).transpose()?;
                When::Moment(date.map_or(own, |date| own.on(date)))
            }
            _ => return Err(error(format!("the column `{column}` needs a time here"))),
        };
        Ok(Self { file, row, column, when, test, well })
    }

    fn error(&self, problem: &str) -> Error {
        let date = self.row.text("date").map(|date| format!("{date} ")).unwrap_or_default();
        let text = self.row.text(self.column).unwrap_or_default();
        Error::in_file(&self.file.path, Some(self.row.line()), format!("`{date}{text}` {problem}"))
    }

    fn form(&self) -> &'static str {
        match self.when {
            When::Number(_) => "a number",
            When::Moment(moment) => match (moment.is_dated(), moment.has_zone()) {
                (true, true) => "a date with a time zone",
                (true, false) => "a date",
                (false, true) => "a clock time with a time zone",
                (false, false) => "a clock time",
            },
        }
    }

    fn is_start(&self) -> bool {
        self.column == "start"
    }

    fn moment(&self) -> Option<Moment> {
        if let When::Moment(moment) = self.when { Some(moment) } else { None }
    }
}

fn check_alike(entries: &[Entry<'_>]) -> Result<()> {
    let first = &entries[0];
    let Some(other) = entries.iter().find(|entry| entry.form() != first.form()) else {
        return Ok(());
    };
    let problem = format!(
        "is {}, but the start on line {} of {} is {}",
        other.form(),
        first.row.line(),
        first.file.path.display(),
        first.form()
    );
    Err(other.error(&problem).help("write every start and time in the same way"))
}

fn warn_of_serial_dates(model: &Section<'_>, first: &Entry<'_>, times: &[f64], unit: Option<&str>) {
    let is_same_year = |time: &f64| (time - times[0]).abs() < A_YEAR / DAY;
    if unit != Some("days") && SERIAL_DATES.contains(&times[0]) && times.iter().all(is_same_year) {
        let doubt = "looks like a spreadsheet's number for a date. If so, times are in days, and \
                     rates must be per day; `model.time_unit = \"days\"` says that they are";
        model.item.note(first.error(doubt).message().to_owned());
    }
}

/// The seconds from each entry's test's first start.
fn elapsed(model: &Section<'_>, entries: &[Entry<'_>]) -> Result<Vec<f64>> {
    let in_order = |order: DateOrder| -> std::result::Result<Vec<f64>, usize> {
        let seconds = |(place, entry): (usize, &Entry<'_>)| {
            entry.moment().and_then(|moment| moment.seconds(order)).ok_or(place)
        };
        entries.iter().enumerate().map(seconds).collect()
    };
    if entries[0].moment().is_some_and(|moment| !moment.is_dated()) {
        let mut seconds = in_order(DateOrder::DayFirst).unwrap_or_default();
        pass_midnights(model, entries, &mut seconds)?;
        let has_two_parts = |entry: &&Entry<'_>| {
            entry.row.text(entry.column).is_some_and(|text| text.matches(':').count() == 1)
        };
        if let Some(entry) = entries.iter().rfind(has_two_parts) {
            let doubt = "is read as hours and minutes; write minutes and seconds as 0:mm:ss";
            model.item.note(entry.error(doubt).message().to_owned());
        }
        return Ok(since_first_start(entries, &seconds));
    }

    let names = DateOrder::ALL.map(DateOrder::name);
    let chosen = model.optional("date_order", |item| item.choice(&names))?;
    let orders =
        DateOrder::ALL.into_iter().filter(|order| chosen.is_none_or(|name| name == order.name()));
    let attempts: Vec<_> = orders.map(in_order).collect();
    let mut readings: Vec<Vec<f64>> =
        attempts.iter().flatten().map(|seconds| since_first_start(entries, seconds)).collect();
    let is_brief = |times: &Vec<f64>| times.iter().all(|time| time.abs() < A_YEAR);
    if readings.iter().any(is_brief) {
        readings.retain(is_brief);
    }
    let Some((first, others)) = readings.split_first() else {
        let furthest = attempts.iter().filter_map(|attempt| attempt.as_ref().err()).max();
        let order = chosen.unwrap_or("the same as in the rows before it");
        let problem = format!("is no date, if the order of its numbers is {order}");
        return Err(entries[furthest.copied().unwrap_or(0)].error(&problem));
    };
    let differs = |place: &usize| others.iter().any(|other| other[*place] != first[*place]);
    match (0..entries.len()).find(differs) {
        None => Ok(readings.swap_remove(0)),
        Some(place) => Err(entries[place]
            .error("may have its day or its month first")
            .help("set `model.date_order` to \"day-first\" or \"month-first\"")),
    }
}

fn first_starts(
    entries: &[Entry<'_>],
    seconds: &[f64],
    pick: fn(f64, f64) -> f64,
) -> HashMap<usize, f64> {
    let mut starts = HashMap::new();
    for (entry, &time) in entries.iter().zip(seconds).filter(|(entry, _)| entry.is_start()) {
        starts.entry(entry.test).and_modify(|first| *first = pick(*first, time)).or_insert(time);
    }
    starts
}

fn since_first_start(entries: &[Entry<'_>], seconds: &[f64]) -> Vec<f64> {
    let starts = first_starts(entries, seconds, f64::min);
    let since = |(entry, time): (&Entry<'_>, &f64)| {
        ((time - starts[&entry.test]) * TICKS_PER_SECOND).round() / TICKS_PER_SECOND
    };
    entries.iter().zip(seconds).map(since).collect()
}

/// With no dates, a clock that goes back by over half a day has passed midnight. Going back by less
/// could mean either a long gap or rows out of order.
fn pass_midnights(model: &Section<'_>, entries: &[Entry<'_>], seconds: &mut [f64]) -> Result<()> {
    let are_durations = seconds.iter().any(|&time| time > DAY);
    if are_durations {
        return Ok(());
    }
    let starts = first_starts(entries, seconds, |first, _| first);
    let mut latest = HashMap::new();
    let mut first_passing = None;
    for (entry, time) in entries.iter().zip(seconds) {
        let series = (entry.column, entry.test, entry.well);
        let before = latest.get(&series).copied();
        let days = ((before.unwrap_or(starts[&entry.test]) - *time) / DAY).round().max(0.0);
        *time += days * DAY;
        if before.is_some_and(|before| *time < before) {
            return Err(entry
                .error("is earlier than this well's row before it")
                .help("put each well's rows in order of time, or give the dates"));
        }
        first_passing = first_passing.or((days > 0.0).then_some(entry));
        latest.insert(series, *time);
    }
    if let Some(entry) = first_passing {
        model.item.note(entry.error("is taken to be on the next day").message().to_owned());
    }
    Ok(())
}
