//! Runs that are stacked in one time series with no column `episode`: other columns show where each begins.

use std::collections::HashSet;

use super::messages::shown;
use super::number;

/// The first word in the name of a column that labels runs, and what may follow it.
const RUN_WORDS: [&str; 15] = [
    "run",
    "trial",
    "batch",
    "experiment",
    "exp",
    "test",
    "trajectory",
    "traj",
    "rollout",
    "sequence",
    "segment",
    "shot",
    "ep",
    "episode",
    "versuch",
];
const NUMBER_WORDS: [&str; 8] = ["", "id", "no", "nr", "num", "number", "index", "name"];
/// These count up and start again while time goes on.
const CALENDAR_WORDS: [&str; 12] = [
    "s", "second", "min", "minute", "h", "hr", "hour", "day", "weekday", "week", "month", "dow",
];
/// A column whose runs are shorter than this on average is a switch, or numbers the rows.
const LEAST_ROWS_PER_RUN: usize = 3;

/// Follows a column, row by row, for as long as it may mark runs.
pub(super) struct RunMarker {
    name: String,
    kind: Option<Kind>,
    rows: usize,
    /// The rows after which another run begins.
    breaks: Vec<usize>,
}

enum Kind {
    /// Each run has a label of its own, in all its rows or in the first.
    Label { last: String, seen: HashSet<String> },
    /// It counts the rows of each run, from 0 or 1 or where the first did.
    Counter { first: f64, last: f64 },
}

impl RunMarker {
    pub(super) fn new(name: &str) -> Self {
        let letters = name
            .to_lowercase()
            .replace(|c: char| !c.is_alphabetic(), "");
        let mut endings = RUN_WORDS
            .iter()
            .filter_map(|word| letters.strip_prefix(word));
        let first_word = name
            .split(|c: char| !c.is_alphabetic())
            .next()
            .unwrap_or_default();
        let kind = if endings.any(|ending| NUMBER_WORDS.contains(&ending)) {
            Some(Kind::Label {
                last: String::new(),
                seen: HashSet::new(),
            })
        } else {
            let (first, last) = (0.0, 0.0);
            let is_calendar = CALENDAR_WORDS.contains(&first_word.to_lowercase().as_str());
            (!is_calendar).then_some(Kind::Counter { first, last })
        };
        Self {
            name: name.to_owned(),
            kind,
            rows: 0,
            breaks: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, cell: &str) {
        let is_first = self.rows == 0;
        // None once the column has shown itself to be something else.
        let starts_again = match &mut self.kind {
            None => return,
            Some(Kind::Label { last, .. }) if cell.is_empty() || cell == last => Some(false),
            Some(Kind::Label { last, seen }) => {
                cell.clone_into(last);
                seen.insert(cell.to_owned()).then_some(true)
            }
            Some(Kind::Counter { first, last }) => number::parse(cell).and_then(|number| {
                let value = number.as_decimal();
                let before = std::mem::replace(last, value);
                if is_first {
                    *first = value;
                }
                let is_start = [0.0, 1.0, *first].contains(&value) && value < before;
                (is_first || is_start || value == before + 1.0).then_some(is_start)
            }),
        };
        match starts_again {
            None => self.kind = None,
            Some(true) if !is_first => self.breaks.push(self.rows - 1),
            Some(_) => {}
        }
        self.rows += 1;
    }

    /// Whether the rows so far are several runs by this column.
    pub(super) fn marks_runs(&self) -> bool {
        let runs = self.breaks.len() + 1;
        self.kind.is_some() && runs > 1 && self.rows >= LEAST_ROWS_PER_RUN * runs
    }

    pub(super) fn is_counter(&self) -> bool {
        matches!(self.kind, Some(Kind::Counter { .. }))
    }

    pub(super) fn breaks(&self) -> &[usize] {
        &self.breaks
    }

    pub(super) fn note(&self) -> String {
        format!(
            "{} {} {} times, and a new episode begins there; a column `episode` would decide instead",
            shown(&self.name),
            if self.is_counter() {
                "starts again"
            } else {
                "changes"
            },
            self.breaks.len()
        )
    }
}
