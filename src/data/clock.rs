//! The column of times in a time series: its usual step, its gaps, and how even it is.

use super::header::Header;
use super::messages::{rows, shown};
use super::times::{DATE_ORDERS, TimeReader, has_no_date};
use crate::error::{Error, Result};

/// What a column of times is called, in lower case and without its unit.
const TIME_NAMES: [&str; 16] = [
    "time",
    "times",
    "timestamp",
    "datetime",
    "date",
    "elapsed",
    "seconds",
    "sec",
    "minutes",
    "hours",
    "simtime",
    "zeit",
    "temps",
    "tijd",
    "tiempo",
    "tempo",
];
/// A step this many times the usual one is nearer to two steps than to one: a row is missing.
const GAP_RATIO: f64 = 1.5;
/// Steps within this share of the usual one count as even. A logger's jitter is smaller.
const JITTER: f64 = 0.2;
/// With a larger share of gaps there is no usual step, and to cut there would drop much of the log.
const MAX_GAP_SHARE: f64 = 0.2;

/// Whether a name is that of a column of times, such as `Time (sec)`, `t [s]` or `elapsed_ms`.
pub(super) fn is_time(name: &str) -> bool {
    let mut words = name
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty());
    let first = words.next().unwrap_or_default();
    let has_seconds = words
        .next()
        .map(|unit| ["s", "ms", "sec"].contains(&unit.to_lowercase().as_str()));
    // A capital T on its own is a temperature.
    TIME_NAMES.contains(&first.to_lowercase().as_str())
        || matches!((first, has_seconds), ("t", None) | ("t" | "T", Some(true)))
        || name.eq_ignore_ascii_case(super::remarks::LABVIEW_TIME)
}

/// A column, as read in one order of year, month and day.
struct TimeColumn {
    name: String,
    position: usize,
    /// Whether only its place speaks for it, as the first of columns with no names.
    is_guess: bool,
    order: usize,
    reader: TimeReader,
    /// One for each row, NaN where the cell is no time.
    times: Vec<f64>,
    /// The first such row that needs one, and its cell.
    unreadable: Option<(usize, String)>,
}

/// The columns of a table that may give its times.
pub(super) struct TimeColumns(Vec<TimeColumn>);

/// What the times of a series show.
#[derive(Default)]
pub(super) struct Clock {
    /// The median step.
    pub step: Option<f64>,
    /// The rows after which the following one is not one step later, in order.
    pub breaks: Vec<usize>,
    pub warnings: Vec<String>,
}

impl TimeColumns {
    pub(super) fn among(header: &Header, may_be_time: impl Fn(usize) -> bool) -> Self {
        let is_guess = |position| header.is_made_up && position == 0 && !header.is_wanted(0);
        let named = (header.names.iter().enumerate()).filter(|&(position, name)| {
            may_be_time(position) && (is_time(name) || is_guess(position))
        });
        let columns = named.flat_map(|(position, name)| {
            (0..DATE_ORDERS.len()).map(move |order| TimeColumn {
                name: shown(name),
                position,
                is_guess: header.is_made_up,
                order,
                reader: TimeReader::new(&DATE_ORDERS[order..=order]),
                times: Vec::new(),
                unreadable: None,
            })
        });
        Self(columns.collect())
    }

    pub(super) fn push(&mut self, cells: &[&str], needs_time: bool) {
        /// After so many rows with no time, a column is given up: each costs a try of every format.
        const PATIENCE: usize = 20;
        let cell_of = |column: &TimeColumn| *cells.get(column.position).unwrap_or(&"");
        (self.0).retain(|column| {
            column.order == 0 || !(column.times.is_empty() && has_no_date(cell_of(column)))
        });
        for column in &mut self.0 {
            let cell = cell_of(column);
            let first_rows = column
                .times
                .get(..PATIENCE)
                .filter(|_| column.unreadable.is_some());
            let is_hopeless =
                first_rows.is_some_and(|times| times.iter().all(|time| time.is_nan()));
            let time = if is_hopeless {
                None
            } else {
                column.reader.read(cell)
            };
            if time.is_none() && needs_time && column.unreadable.is_none() {
                column.unreadable = Some((column.times.len(), cell.to_owned()));
            }
            column.times.push(time.unwrap_or(f64::NAN));
        }
    }

    /// Checks the steps from each row that `goes_on`, by the column that rises most often, and then most evenly. That
    /// also settles whether the day or the month comes first.
    pub(super) fn check(
        &self,
        place: &str,
        lines: &[usize],
        goes_on: impl Fn(usize) -> bool,
    ) -> Result<Clock> {
        let steps_of = |column: &TimeColumn| -> Vec<(usize, f64)> {
            let steps = column
                .times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .enumerate();
            steps.filter(|&(row, _)| goes_on(row)).collect()
        };
        let merits = self.0.iter().rev().filter_map(|column| {
            let steps = steps_of(column);
            let rising = rising(&steps);
            let even = rising
                .iter()
                .filter(|&&step| is_even(step, median(&rising)))
                .count();
            let is_clock = column.unreadable.is_none()
                && even as f64 >= (1.0 - MAX_GAP_SHARE) * steps.len() as f64;
            (is_clock || !column.is_guess).then_some((column, (rising.len(), even)))
        });
        let Some((column, _)) = merits.max_by_key(|(_, merit)| *merit) else {
            return Ok(Clock::default());
        };
        let times = column.times.iter().filter(|time| !time.is_nan()).count();
        let mut clock = match &column.unreadable {
            None => Clock::of(&steps_of(column), lines),
            // A stray cell among times, such as that of a row of totals.
            Some((row, cell)) if 2 * times > lines.len() => {
                let place = format!("{place}, row {}, column {}", lines[*row], column.name);
                let found = if cell.is_empty() {
                    "an empty cell".to_owned()
                } else {
                    shown(cell)
                };
                return Err(Error::input(
                    place,
                    format!("expected a time, found {found}"),
                ));
            }
            Some((_, cell)) => Clock {
                warnings: vec![format!(
                    "has no times that can be read, such as {}, so gaps go unnoticed",
                    shown(cell)
                )],
                ..Clock::default()
            },
        };
        for warning in &mut clock.warnings {
            *warning = format!("{place}: {} {warning}", column.name);
        }
        Ok(clock)
    }
}

impl Clock {
    /// `steps` gives rows with the time from each to the following one.
    fn of(steps: &[(usize, f64)], lines: &[usize]) -> Self {
        let rising = rising(steps);
        let rows_where = |holds: &dyn Fn(f64) -> bool| -> Vec<usize> {
            steps
                .iter()
                .filter(|(_, step)| holds(*step))
                .map(|(row, _)| *row)
                .collect()
        };
        let mut clock = Self::default();
        let falls = rows_where(&|step| step < 0.0);
        if falls.len() > rising.len() {
            clock.warnings.push(
                "mostly falls, but the rows are taken to go from old to new; sort them so".into(),
            );
            return clock;
        }
        if rising.is_empty() {
            return clock;
        }
        let usual = median(&rising);
        let is_break = |step: f64| step <= 0.0 || step >= GAP_RATIO * usual;
        let breaks = rows_where(&is_break);
        let can_split =
            breaks.len() - falls.len() <= (MAX_GAP_SHARE * steps.len() as f64).ceil() as usize;
        let uneven = rows_where(&|step| {
            !is_even(step, usual) && step >= 0.0 && !(can_split && is_break(step))
        });
        clock.step = Some(usual);
        clock.breaks = if can_split { breaks } else { falls };
        let after =
            |found: &[usize]| rows(&found.iter().map(|&row| lines[row]).collect::<Vec<_>>());
        if !clock.breaks.is_empty() {
            clock.warnings.push(format!(
                "goes in steps of {}, but has a gap or starts again after {}; a new episode begins there",
                rounded(usual),
                after(&clock.breaks)
            ));
        }
        if !uneven.is_empty() {
            clock.warnings.push(format!(
                "has uneven steps: they are far from the usual {} after {}. Each row counts as one step, so \
                 resample the log at even times",
                rounded(usual),
                after(&uneven)
            ));
        }
        clock
    }
}

/// The steps that go forward, from the shortest to the longest.
fn rising(steps: &[(usize, f64)]) -> Vec<f64> {
    let mut rising: Vec<_> = steps
        .iter()
        .map(|(_, step)| *step)
        .filter(|step| *step > 0.0)
        .collect();
    rising.sort_by(f64::total_cmp);
    rising
}

fn median(sorted: &[f64]) -> f64 {
    sorted[(sorted.len() - 1) / 2]
}

fn is_even(step: f64, usual: f64) -> bool {
    (step / usual - 1.0).abs() <= JITTER
}

/// A warning if the usual steps of several files differ.
pub(super) fn disagreement(steps: &[(String, f64)]) -> Option<String> {
    let (first, usual) = steps.first()?;
    let (other, step) = steps.iter().find(|(_, step)| !is_even(*step, *usual))?;
    Some(format!(
        "the time step is {} in {first}, but {} in {other}. Each row counts as one step, so resample them alike",
        rounded(*usual),
        rounded(*step)
    ))
}

/// To three digits.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
