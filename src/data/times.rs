//! Dates and times of day, as seconds.

use chrono::{FixedOffset, NaiveDateTime, NaiveTime, Timelike};

use super::number;

pub(super) const SECONDS_PER_DAY: f64 = 86_400.0;
/// The formats of dates, for each order of their parts: the year, the day or the month first.
pub(super) const DATE_ORDERS: [&[&str]; 3] = [
    &["%Y-%m-%dT", "%Y-%m-%d ", "%Y/%m/%d ", "%Y.%m.%d "],
    &[
        "%d.%m.%Y ",
        "%d-%m-%Y ",
        "%d/%m/%Y ",
        "%d-%b-%Y ",
        "%d %B %Y ",
    ],
    &["%m/%d/%Y ", "%m-%d-%Y ", "%m.%d.%Y ", "%B %d. %Y "],
];
const TIME_FORMATS: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

/// Reads the cells of one column in turn: numbers as they are, and dates and times as seconds.
pub(super) struct TimeReader {
    orders: &'static [&'static [&'static str]],
    /// The format of the last date, which is tried first.
    format: String,
    /// The last time that had no date, and the midnights passed before it.
    last: f64,
    days: f64,
}

impl Default for TimeReader {
    /// For dates in any order.
    fn default() -> Self {
        Self::new(&DATE_ORDERS)
    }
}

impl TimeReader {
    pub(super) fn new(orders: &'static [&'static [&'static str]]) -> Self {
        Self {
            orders,
            format: String::new(),
            last: 0.0,
            days: 0.0,
        }
    }

    pub(super) fn read(&mut self, cell: &str) -> Option<f64> {
        if let Some(number) = number::parse(cell) {
            return Some(number.as_decimal());
        }
        if let Some(time) = time_of_day(cell) {
            let has_wrapped =
                self.last < SECONDS_PER_DAY && time < self.last - SECONDS_PER_DAY / 2.0;
            (self.last, self.days) = (time, self.days + f64::from(has_wrapped));
            return Some(time + self.days * SECONDS_PER_DAY);
        }
        let midnight = if cell.contains(':') { "" } else { " 00:00" };
        let cell = cell.replace(',', ".") + midnight;
        let as_date = |format: &str| {
            let (date, zone) = NaiveDateTime::parse_and_remainder(&cell, format).ok()?;
            // A zone that is no offset is taken to be the same in each row.
            let offset = zone
                .trim()
                .parse()
                .map_or(0, |offset: FixedOffset| offset.local_minus_utc());
            Some(date.and_utc().timestamp_micros() as f64 / 1e6 - f64::from(offset))
        };
        as_date(&self.format).or_else(|| {
            let dates = self.orders.iter().copied().flatten();
            let mut formats = dates.flat_map(|date| TIME_FORMATS.map(|time| [date, time].concat()));
            self.format = formats.find(|format| as_date(format).is_some())?;
            as_date(&self.format)
        })
    }
}

/// Whether the order of day and month means nothing for this cell.
pub(super) fn has_no_date(cell: &str) -> bool {
    number::parse(cell).is_some() || time_of_day(cell).is_some()
}

/// Of a clock, or of a stopwatch, whose hours go on beyond 24.
fn time_of_day(cell: &str) -> Option<f64> {
    let (hours, rest) = cell.split_once(':')?;
    let hours: u32 = hours.parse().ok()?;
    let within_a_day = format!("{}:{}", hours % 24, rest.replace(',', "."));
    let mut formats = TIME_FORMATS.iter();
    let time = formats.find_map(|format| NaiveTime::parse_from_str(&within_a_day, format).ok())?;
    let seconds = f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) / 1e9;
    Some(seconds + f64::from(hours / 24) * SECONDS_PER_DAY)
}
