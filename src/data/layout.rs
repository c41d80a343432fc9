//! Which columns a log has, and how its rewards follow from them.

use std::ops::Range;

use super::header::{Header, Wanted};
use super::messages::{listed, row_error, shown};
use super::names::loosely;
use super::number;
use super::sheet::Sheet;
use super::table::{Row, Table};
use super::transitions::Marks;
use crate::environment::{Objective, Spaces, Variable};
use crate::error::{Error, Result};
use crate::expression::Expression;

pub(super) const MARK_COLUMNS: [&str; 3] = ["terminated", "truncated", "episode"];
/// The hint where there is no column `reward`.
pub(super) const NO_REWARD: &str = ". Or set `maximize` or `minimize` to a column or an expression";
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

/// Where a name in the objective gets its value.
#[derive(Clone, Copy)]
enum Source {
    /// This column of the step's own row.
    Row(usize),
    /// This state variable, after the step.
    NextState(usize),
}

/// Where the rewards of a log come from.
#[derive(Clone, Copy)]
pub(super) enum Rewards<'a> {
    /// The column `reward`.
    Column,
    /// An objective over any columns.
    Of(&'a Objective),
    /// The spaces' own objective, once the log is read.
    Stated { needs_next_state: bool },
}

/// The columns of a log: the state, the action and what else the reward needs, which are required; then the next
/// state; then the [`MARK_COLUMNS`].
pub(super) struct Layout {
    wanted: Wanted,
    /// One for each required column.
    pub variables: Vec<Variable>,
    pub state_size: usize,
    /// The number of state and action variables.
    pub input_size: usize,
    objective: Option<Objective>,
    reward: Expression,
    sources: Vec<Source>,
    /// Whether the reward depends on the state after the step.
    pub needs_next_state: bool,
}

impl Layout {
    /// The table among the sheets of a file and its layout, or none if the file is empty.
    pub(super) fn find(
        mut sheets: Vec<Sheet>,
        spaces: &Spaces,
        rewards: Rewards,
    ) -> Result<Option<(Table, Self)>> {
        let objective = match rewards {
            Rewards::Of(objective) => Some(objective),
            _ => None,
        };
        let text = objective.map_or("reward", Objective::text);
        let parsed = Expression::parse(objective.map_or("", Objective::key), text);
        let other_reading = parsed.iter().filter(|parsed| parsed.names() != [text]);
        let readings = [Expression::variable(text)]
            .into_iter()
            .chain(other_reading.cloned());
        // A name such as `t` means a column of its own before it means the variable `T`.
        let mut layouts: Vec<_> = readings
            .flat_map(|reward| {
                [true, false].map(|is_exact| Self::new(spaces, objective, reward.clone(), is_exact))
            })
            .collect();
        layouts.dedup_by(|one, other| {
            one.wanted.names == other.wanted.names && one.reward.names() == other.reward.names()
        });
        if let Rewards::Stated { needs_next_state } = rewards {
            layouts = vec![Self {
                needs_next_state,
                ..Self::new(spaces, None, Expression::parse("", "0")?, true)
            }];
        }

        let pairs = (0..sheets.len())
            .flat_map(|sheet| (0..layouts.len()).map(move |layout| (sheet, layout)));
        let searched = pairs.map(|(sheet, layout)| {
            let header = Header::search(&sheets[sheet].text, &layouts[layout].wanted);
            (sheet, layout, header)
        });
        // A column's exact name comes first. If neither reading fits, the expression's gaps tell more.
        let likeliest = searched.min_by_key(|(_, layout, header)| {
            match header.lacks(&layouts[*layout].wanted) {
                0 => (0, 0),
                lacking => (layouts.len() - layout, lacking),
            }
        });
        let Some((sheet, layout, header)) = likeliest else {
            return Ok(None);
        };
        let layout = layouts.swap_remove(layout);
        let lacks_reward =
            header.columns[layout.input_size..layout.variables.len()].contains(&None);
        let table =
            Table::new(sheets.swap_remove(sheet), header, &layout.wanted).map_err(|error| {
                match error {
                    Error::Input { place, problem } if lacks_reward => {
                        let hint = match (objective, parsed) {
                            (None, _) => NO_REWARD.to_owned(),
                            (_, Err(fault)) => format!(". Nor is it an expression, as {fault}"),
                            (Some(objective), _) if text.contains("previous(") => format!(
                                ". With `previous`, `{}` may name only states, actions and exogenous variables",
                                objective.key()
                            ),
                            (Some(objective), _) => {
                                format!(". `{}` is {}", objective.key(), shown(text))
                            }
                        };
                        Error::input(place, problem + &hint)
                    }
                    other => other,
                }
            })?;
        layout.check_next_state(&table)?;
        if !table.has(layout.mark_columns()[0]) {
            refuse_ignored_end_flag(&table)?;
        }
        Ok(Some((table, layout)))
    }

    fn new(
        spaces: &Spaces,
        objective: Option<&Objective>,
        reward: Expression,
        is_exact: bool,
    ) -> Self {
        let state = spaces.state();
        let next_names: Vec<_> = state
            .iter()
            .map(|variable| format!("next_{}", variable.name()))
            .collect();
        let mut variables = [state, spaces.actions().variables()].concat();
        let input_size = variables.len();
        let source = |name: &String| {
            let is_same = |other: &str| loosely(other) == loosely(name);
            let mut names = variables.iter().map(Variable::name);
            let next = next_names.iter().position(|next| next == name);
            let known = (names.clone().position(|own| own == name)).or_else(|| {
                names
                    .position(is_same)
                    .filter(|_| !is_exact && next.is_none())
            });
            match (
                known,
                next.or_else(|| next_names.iter().position(|next| is_same(next))),
            ) {
                (Some(column), _) if column >= state.len() => Source::Row(column),
                (Some(index), _) | (None, Some(index)) => Source::NextState(index),
                (None, None) => {
                    variables.push(Variable::unbounded(name));
                    Source::Row(variables.len() - 1)
                }
            }
        };
        let sources: Vec<_> = reward.names().iter().map(source).collect();
        let required = variables.iter().map(|variable| variable.name().to_owned());
        let wanted = Wanted {
            names: required
                .chain(next_names)
                .chain(MARK_COLUMNS.map(String::from))
                .collect(),
            required: variables.len(),
            numeric: variables.len() + state.len(),
        };
        Self {
            wanted,
            variables,
            state_size: state.len(),
            input_size,
            objective: objective.cloned(),
            reward,
            needs_next_state: (sources.iter()).any(|source| matches!(source, Source::NextState(_))),
            sources,
        }
    }

    fn next_columns(&self) -> Range<usize> {
        self.wanted.required..self.wanted.numeric
    }

    fn mark_columns(&self) -> [usize; 3] {
        [0, 1, 2].map(|index| self.wanted.numeric + index)
    }

    /// Whether the next state is in the following row.
    pub(super) fn is_series(&self, table: &Table) -> bool {
        self.next_columns().any(|column| !table.has(column))
    }

    pub(super) fn has_episodes(&self, table: &Table) -> bool {
        table.has(self.mark_columns()[2])
    }

    /// A file of transitions whose `next_` columns are misnamed must not pass for a time series.
    fn check_next_state(&self, table: &Table) -> Result<()> {
        let names = &self.wanted.names;
        let missing: Vec<_> = self
            .next_columns()
            .filter(|&column| !table.has(column))
            .map(|column| &names[column])
            .collect();
        let states: Vec<_> = names[..self.state_size]
            .iter()
            .map(|name| loosely(name))
            .collect();
        let lookalike = table.header.ignored().find(|written| {
            let written = loosely(written);
            states.iter().any(|state| is_like_next(&written, state))
        });
        if missing.is_empty() || missing.len() == self.state_size && lookalike.is_none() {
            return Ok(());
        }
        let hint = lookalike.map_or_else(String::new, |name| {
            format!(
                "; rename {}, to that if it is the next state, and else to something unlike it",
                shown(name)
            )
        });
        let problem = format!(
            "no column named {}; found {}{hint}",
            listed(&missing),
            listed(&table.header.names)
        );
        Err(row_error(&table.sheet.place, table.header.line, problem))
    }

    /// The values of a row's `next_` columns.
    pub(super) fn next_state<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = Result<f64>> + 'a {
        self.next_columns()
            .zip(&self.variables)
            .map(|(column, variable)| row.value(column, variable))
    }

    /// The reward of the step in `line`, from the values of its required columns and from its next state.
    pub(super) fn reward(
        &self,
        table: &Table,
        line: usize,
        values: &[f64],
        next_state: &[f64],
    ) -> Result<f64> {
        let value_of = |source: &Source| match *source {
            Source::Row(column) => values[column],
            Source::NextState(index) => next_state[index],
        };
        let Some(objective) = &self.objective else {
            return Ok(self.sources.first().map_or(0.0, value_of));
        };
        let operands: Vec<_> = self.sources.iter().map(value_of).collect();
        let value = self.reward.evaluate(&operands);
        if value.is_finite() {
            return Ok(objective.sign() * value);
        }
        let names = self.reward.names().iter().zip(&operands);
        let operands: String = names
            .map(|(name, value)| format!(", {} = {value}", shown(name)))
            .collect();
        let problem = format!(
            "`{}` must be finite, but is {value}{operands}",
            objective.key()
        );
        Err(row_error(&table.sheet.place, line, problem))
    }

    pub(super) fn marks_reader<'a>(
        &self,
        table: &'a Table,
    ) -> impl FnMut(&Row) -> Result<Marks> + 'a {
        marks_reader(table, self.wanted.numeric)
    }
}

/// Reads the end flags and episodes of one row after another, from the [`MARK_COLUMNS`] that start at `first`.
pub(super) fn marks_reader(table: &Table, first: usize) -> impl FnMut(&Row) -> Result<Marks> + '_ {
    let [terminated, truncated, episode] = [0, 1, 2].map(|index| first + index);
    let flag = Variable::discrete("flag", 2);
    let mut last_label = String::new();
    let mut last_number = None;
    move |row| {
        let is_set =
            |column| Result::<_>::Ok(table.has(column) && row.value(column, &flag)? == 1.0);
        let label = row.text(episode);
        if table.has(episode) && label.is_empty() {
            return Err(row.unexpected(episode, "a number or a name"));
        }
        let number = whole_number(label);
        let has_same_number = number.is_some() && number == last_number;
        let marks = Marks {
            terminated: is_set(terminated)?,
            truncated: is_set(truncated)?,
            episode: number,
            starts_episode: !has_same_number && label != last_label,
            line: row.line as u32,
        };
        label.clone_into(&mut last_label);
        last_number = number;
        Ok(marks)
    }
}

/// Whether a column's name is another way to write `next_` + `state`, such as `x_next` or `x'`.
fn is_like_next(name: &str, state: &str) -> bool {
    const AFFIXES: [&str; 6] = ["new", "after", "prime", "'", "’", "′"];
    let bare = |affix: &str| affix.replace(['_', '-', '.', '(', ')', '[', ']', '+'], "");
    let affix = name
        .strip_prefix(state)
        .into_iter()
        .chain(name.strip_suffix(state));
    affix.map(bare).any(|affix| {
        AFFIXES.contains(&affix.as_str())
            || affix.starts_with('n')
                && affix != "net"
                && strsim::damerau_levenshtein(&affix, "next") <= 1
    })
}

fn whole_number(label: &str) -> Option<u64> {
    const LARGEST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    label.parse().ok().or_else(|| {
        let value = number::parse(label)?.as_decimal();
        (value.fract() == 0.0 && (0.0..LARGEST_EXACT).contains(&value)).then_some(value as u64)
    })
}

/// To ignore an end flag would give terminal states a future, and so quietly change every value.
fn refuse_ignored_end_flag(table: &Table) -> Result<()> {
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
        Err(row_error(&table.sheet.place, table.header.line, problem))
    })
}
