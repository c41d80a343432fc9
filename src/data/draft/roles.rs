//! A guess at which column is what.

use super::survey::{Column, Survey};
use crate::data::clock;
use crate::data::names::loosely;

/// Names of columns that keep the books.
const BOOKKEEPING: [&str; 4] = ["reward", "episode", "terminated", "truncated"];
/// Words in the name of a set point, and in that of a disturbance.
const SET_POINT_WORDS: [&str; 10] = [
    "setpoint",
    "set",
    "sp",
    "ref",
    "reference",
    "target",
    "wanted",
    "desired",
    "soll",
    "sollwert",
];
const DISTURBANCE_WORDS: [&str; 7] = [
    "ambient",
    "amb",
    "outside",
    "outdoor",
    "weather",
    "disturbance",
    "solar",
];
/// In a time series, an input is held from most rows to the next, and a measurement moves.
const MIN_HELD_SHARE: f64 = 0.7;
/// Times that start again within fewer rows than this are the levels of a variable in a grid of trials.
const LEAST_RUN_OF_TIMES: usize = 8;
/// A column that is less rough than this is correlated by over a half from row to row, as trials seldom are.
const SIGNAL_ROUGHNESS: f64 = 1.0;

#[derive(Default)]
pub(super) struct Roles<'a> {
    pub is_series: bool,
    pub has_reward: bool,
    /// None for a table of trials.
    pub state: Vec<&'a Column>,
    /// Further states, which the actions do not move.
    pub exogenous: Vec<&'a Column>,
    pub actions: Vec<&'a Column>,
    /// Of a table of trials.
    pub outcome: Option<&'a Column>,
    /// States, each with its set point.
    pub targets: Vec<(&'a Column, &'a Column)>,
    /// Those with no part, in the config or in the reading of the log.
    pub unused: Vec<&'a Column>,
}

impl<'a> Roles<'a> {
    /// `is_recording` says that a machine wrote the file, so that its rows may follow in time though no column says so.
    pub(super) fn guess(survey: &'a Survey, is_recording: bool) -> Self {
        let (columns, rows) = (&survey.columns, survey.rows);
        let named = |name: &str| {
            let exact = columns.iter().find(|column| column.name == name);
            exact.or_else(|| {
                columns
                    .iter()
                    .find(|column| loosely(&column.name) == loosely(name))
            })
        };
        let has_next = |column: &&Column| named(&format!("next_{}", column.name)).is_some();
        let is_clock = |column: &Column| {
            let rises = |share: f64| column.risen as f64 >= share * (rows.max(3) - 1) as f64;
            let is_first = std::ptr::eq(column, &columns[0]);
            clock::is_time(&column.name)
                && rises(0.75)
                && (column.fallen == 0 || rows >= LEAST_RUN_OF_TIMES * (column.fallen + 1))
                || !survey.has_header && is_first && columns.len() > 2 && rises(1.0)
        };
        let keeps_books = |column: &Column| {
            let name = loosely(&column.name);
            let is_next = name.strip_prefix("next_").and_then(named).is_some();
            let is_counter = rows > 2 && column.counted == rows - 1;
            is_next || is_counter || BOOKKEEPING.contains(&name.as_str()) || is_clock(column)
        };
        let candidates = || columns.iter().filter(|column| !keeps_books(column));
        let numeric = || candidates().filter(|column| column.is_numeric());
        let signals = || numeric().filter(|column| !column.marker.marks_runs());
        // A grid of trials has columns that count and start again too, but no label of runs beside them.
        let marks = |is_counter| {
            (columns.iter()).any(|c| c.marker.marks_runs() && c.marker.is_counter() == is_counter)
        };
        let follows_in_time = columns.iter().any(is_clock)
            || named("episode").is_some()
            || marks(true) && marks(false)
            || is_recording && signals().any(|column| column.roughness() < SIGNAL_ROUGHNESS);

        let mut roles = Self {
            has_reward: named("reward").is_some(),
            ..Self::default()
        };
        if columns.iter().any(|column| has_next(&column)) {
            (roles.state, roles.actions) = numeric().partition(has_next);
            roles.find_exogenous(1);
        } else if follows_in_time && signals().count() + usize::from(!roles.has_reward) > 1 {
            (roles.is_series, roles.state) = (true, signals().collect());
            roles.find_exogenous(2);
            roles.find_actions(rows);
        } else {
            roles.actions = numeric().collect();
            roles.outcome = roles.actions.pop_if(|_| !roles.has_reward);
            roles.actions.extend(
                candidates()
                    .filter(|column| column.is_choice(rows) && !clock::is_time(&column.name)),
            );
        }
        roles.find_targets(candidates());
        let set_points = roles.targets.iter().map(|(_, set_point)| set_point);
        let used = (roles
            .state
            .iter()
            .chain(&roles.exogenous)
            .chain(&roles.actions))
        .chain(&roles.outcome)
        .chain(set_points);
        let is_used = |column: &Column| {
            roles.is_series && column.marker.marks_runs()
                || used.clone().any(|other| std::ptr::eq(*other, column))
        };
        roles.unused = candidates().filter(|column| !is_used(column)).collect();
        roles
    }

    /// Takes set points and disturbances from the states, if so many remain. Else the set point is what one sets.
    fn find_exogenous(&mut self, least: usize) {
        let is_exogenous = |column: &&Column| {
            has_word(column, &SET_POINT_WORDS) || has_word(column, &DISTURBANCE_WORDS)
        };
        let (exogenous, rest): (Vec<_>, Vec<_>) =
            self.state.iter().copied().partition(is_exogenous);
        if rest.len() >= least {
            (self.exogenous, self.state) = (exogenous, rest);
        }
    }

    /// Takes the columns that are held from the states, or else the roughest, since a plant smooths its input.
    fn find_actions(&mut self, rows: usize) {
        let is_held = |column: &&Column| column.held as f64 >= MIN_HELD_SHARE * (rows - 1) as f64;
        let (held, moving): (Vec<_>, Vec<_>) = self.state.iter().copied().partition(is_held);
        if !held.is_empty() && !moving.is_empty() {
            (self.actions, self.state) = (held, moving);
        } else if self.state.len() > 1 {
            let roughness = |&index: &usize| self.state[index].roughness();
            let roughest = (0..self.state.len())
                .max_by(|one, other| roughness(one).total_cmp(&roughness(other)));
            self.actions
                .extend(roughest.map(|index| self.state.remove(index)));
        }
    }

    /// Pairs each set point, be it constant, with the free state that is nearest to it on average.
    fn find_targets(&mut self, candidates: impl Iterator<Item = &'a Column>) {
        let mut free = self.state.clone();
        for set_point in candidates.filter(|column| has_word(column, &SET_POINT_WORDS)) {
            if set_point.low == set_point.high
                || self
                    .exogenous
                    .iter()
                    .any(|own| std::ptr::eq(*own, set_point))
            {
                let distance = |&index: &usize| (free[index].mean() - set_point.mean()).abs();
                let nearest =
                    (0..free.len()).min_by(|one, other| distance(one).total_cmp(&distance(other)));
                self.targets
                    .extend(nearest.map(|index| (free.remove(index), set_point)));
            }
        }
    }
}

/// Words end at anything but a letter, and where a capital follows a small letter.
fn has_word(column: &Column, words: &[&str]) -> bool {
    let mut spaced = String::new();
    for (letter, before) in column
        .name
        .chars()
        .zip([' '].into_iter().chain(column.name.chars()))
    {
        spaced.extend((letter.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    spaced
        .split(|c: char| !c.is_alphabetic())
        .any(|word| words.contains(&word))
}
