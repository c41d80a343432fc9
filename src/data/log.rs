//! Reads a transition log.

use std::path::Path;

use super::header::loosely;
use super::number::{self, Number};
use super::table::{Row, Table};
use super::{MAX_FILE_BYTES, read_text, row_error, shown};
use crate::environment::{Spaces, Step, Transition, Variable};
use crate::error::Result;

const OPTIONAL_COLUMNS: [&str; 3] = ["terminated", "truncated", "episode"];
/// What other tools call an end flag, also with `is_` or `episode_` before it or a plural `s` after.
const END_FLAG_NAMES: [&str; 12] = [
    "done",
    "terminal",
    "terminated",
    "termination",
    "term",
    "absorbing",
    "end",
    "ended",
    "finished",
    "truncated",
    "truncation",
    "trunc",
];

/// The transitions of a CSV file, in its order.
///
/// The file has a column for each state and action variable, `reward`, `next_` + each state variable, and
/// optionally `terminated`, `truncated` and `episode`. Its encoding, separator and decimal mark are detected.
/// Column order, header case, other columns, a title and empty rows make no difference. A cell that is broken or
/// ambiguous is an error that names its row and column. The file may be 1 GiB long, and a line 1 MiB.
///
/// ```no_run
/// use gmkf::{ActionSpace, Spaces, TransitionLog, Variable};
///
/// let spaces = Spaces::new([Variable::unbounded("temperature")], ActionSpace::discrete("on", 2));
/// let log = TransitionLog::read("heater.csv", &spaces)?;
/// let total: f64 = log.iter().map(|transition| transition.step.reward).sum();
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TransitionLog {
    state_size: usize,
    action_size: usize,
    /// Row after row: the state, the action, the reward, the next state.
    values: Vec<f64>,
    rows: Vec<RowMarks>,
    has_episodes: bool,
}

#[derive(Clone, Copy, Debug)]
struct RowMarks {
    terminated: bool,
    truncated: bool,
    episode: Option<u64>,
    /// Whether the `episode` cell differs from the one above.
    starts_episode: bool,
}

impl TransitionLog {
    /// Reads a log of a problem with these `spaces`. An empty file, or a header alone, is an empty log.
    ///
    /// Every row of a one-step problem is terminated. Otherwise a row that has no end flag is truncated if the
    /// `episode` changes after it or, without that column, if the following row does not start at its next state.
    pub fn read(path: impl AsRef<Path>, spaces: &Spaces) -> Result<Self> {
        let mut log = Self::read_as_written(path, spaces)?;
        for row in 0..log.len() {
            if spaces.is_one_step() {
                log.rows[row].terminated = true;
            } else if !log.rows[row].terminated && log.breaks_after(row) {
                log.rows[row].truncated = true;
            }
        }
        Ok(log)
    }

    /// Reads a log with no end flags but those that it states.
    pub(crate) fn read_as_written(path: impl AsRef<Path>, spaces: &Spaces) -> Result<Self> {
        spaces.validate()?;
        let path = path.as_ref();
        let (state, action) = (spaces.state(), spaces.actions().variables());
        let mut log = Self {
            state_size: state.len(),
            action_size: action.len(),
            values: Vec::new(),
            rows: Vec::new(),
            has_episodes: false,
        };
        let names: Vec<_> = value_columns(spaces)
            .chain(OPTIONAL_COLUMNS.map(String::from))
            .collect();
        let Some(table) = Table::new(path, read_text(path, MAX_FILE_BYTES)?, &names, log.width())?
        else {
            return Ok(log);
        };
        let [terminated, truncated, episode] = [0, 1, 2].map(|index| log.width() + index);
        if !table.has(terminated) && !spaces.is_one_step() {
            refuse_ignored_end_flag(path, &table)?;
        }
        log.has_episodes = table.has(episode);

        let (reward, flag) = (Variable::unbounded("reward"), Variable::discrete("flag", 2));
        let is_set = |row: &Row, column| {
            Result::<_>::Ok(table.has(column) && row.value(column, &flag)? == 1.0)
        };
        let mut last_label = String::new();
        table.for_each_row(|row| {
            for (column, variable) in state
                .iter()
                .chain(action)
                .chain([&reward])
                .chain(state)
                .enumerate()
            {
                log.values.push(row.value(column, variable)?);
            }
            let label = row.text(episode);
            if log.has_episodes && label.is_empty() {
                return Err(row.unexpected(episode, "a number or a name"));
            }
            let number = whole_number(label);
            let has_same_number =
                number.is_some() && log.rows.last().is_some_and(|last| last.episode == number);
            log.rows.push(RowMarks {
                terminated: is_set(row, terminated)?,
                truncated: is_set(row, truncated)?,
                episode: number,
                starts_episode: !has_same_number && label != last_label,
            });
            label.clone_into(&mut last_label);
            Ok(())
        })?;
        Ok(log)
    }

    /// The number of transitions.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no transitions.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The transitions, from first to last.
    pub fn iter(&self) -> impl Iterator<Item = Transition<'_>> {
        (0..self.len()).map(|row| self.transition(row))
    }

    /// The `episode` of a transition, counting those from 0, if it is a whole number.
    pub(crate) fn episode(&self, row: usize) -> Option<u64> {
        self.rows.get(row)?.episode
    }

    fn width(&self) -> usize {
        2 * self.state_size + self.action_size + 1
    }

    fn transition(&self, row: usize) -> Transition<'_> {
        let (state, rest) =
            self.values[row * self.width()..][..self.width()].split_at(self.state_size);
        let (action, rest) = rest.split_at(self.action_size);
        let step = Step::new(rest[0])
            .terminated(self.rows[row].terminated)
            .truncated(self.rows[row].truncated);
        Transition::new(state, action, step, &rest[1..])
    }

    fn breaks_after(&self, row: usize) -> bool {
        match self.rows.get(row + 1) {
            Some(following) if self.has_episodes => following.starts_episode,
            Some(_) => self.transition(row).next_state != self.transition(row + 1).state,
            None => false,
        }
    }
}

/// The names of the required columns, in the order in which they are written.
pub(super) fn value_columns(spaces: &Spaces) -> impl Iterator<Item = String> {
    let before = spaces
        .state()
        .iter()
        .chain(spaces.actions().variables())
        .map(|variable| variable.name().to_owned());
    let after = spaces
        .state()
        .iter()
        .map(|variable| format!("next_{}", variable.name()));
    before.chain(["reward".to_owned()]).chain(after)
}

fn whole_number(label: &str) -> Option<u64> {
    const LARGEST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    label.parse().ok().or_else(|| {
        let (Number::Certain { value, .. } | Number::Ambiguous { value, .. }) =
            number::parse(label)?;
        (value.fract() == 0.0 && (0.0..LARGEST_EXACT).contains(&value)).then_some(value as u64)
    })
}

/// To ignore an end flag would give terminal states a future, and so quietly change every value.
fn refuse_ignored_end_flag(path: &Path, table: &Table) -> Result<()> {
    let is_end_flag = |name: &&str| {
        let name = loosely(name).replace(['_', '-', '?'], "");
        let stem = ["is", "episode"]
            .iter()
            .find_map(|prefix| name.strip_prefix(prefix))
            .unwrap_or(&name);
        let is_near = |flag: &str| name.len() < 20 && strsim::damerau_levenshtein(&name, flag) <= 2;
        END_FLAG_NAMES.contains(&stem.strip_suffix('s').unwrap_or(stem))
            || is_near("terminated")
            || is_near("truncated")
    };
    table.header.ignored().find(is_end_flag).map_or(Ok(()), |name| {
        let problem = format!(
            "the column {} looks like an end flag, but would be ignored; rename it to `terminated` if the system \
             reached an end there, to `truncated` if the episode was only cut short, or else to something unlike them",
            shown(name)
        );
        Err(row_error(path, table.header.line, problem))
    })
}
