//! Reads a log.

use std::path::{Path, PathBuf};

use super::clock;
use super::layout::{Layout, Rewards};
use super::series::Series;
use super::sheet::Sheet;
use super::stated;
use super::stream::OwnLog;
use super::table::{Skipped, Table};
use super::transitions::{Marks, Transitions};
use super::trials::TrialTable;
use crate::environment::{Objective, Spaces, Transition};
use crate::error::Result;
use crate::problem::{Goals, Problem, Signal};

/// A time series is read into buffers that grow by doubling, and its steps are made from those.
const SERIES_COPIES: usize = 3;

/// The transitions of CSV files or Excel workbooks, in their order.
///
/// A file has a column for each state and action variable, `reward` unless an [`Objective`] gives that, and
/// optionally `terminated`, `truncated` and `episode`. The next state is in the columns `next_` + each state
/// variable or, in a time series that has none, in the following row. Encoding, separator and decimal mark are
/// detected. A design's table has the [outcomes](Spaces::outcomes) that its problem names, and perhaps `NAME_std` for
/// each. Column order, header case, other columns, a title, comments, units and empty rows make no difference. A
/// cell that is broken or ambiguous is an error that names its row and column. A file may be 1 GiB long, and a line
/// 1 MiB. One that a [`LogWriter`](crate::LogWriter) wrote may be longer, if its rewards are the ones read.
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
    transitions: Transitions,
    has_rewards: bool,
    pending: Vec<Vec<f64>>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl TransitionLog {
    /// Reads a log of a problem with these `spaces`. An empty file, or a header alone, is an empty log.
    ///
    /// Every row of a one-step problem is terminated. Otherwise a row that has no end flag is truncated if the
    /// `episode` changes after it or, without that column, if the following row does not start at its next state.
    pub fn read(path: impl AsRef<Path>, spaces: &Spaces) -> Result<Self> {
        Self::read_all([path], spaces, None)
    }

    /// Reads several files as one log, in which no episode goes on from one file to the next. An `objective`, such
    /// as [that of a config](crate::Config::objective), gives the rewards in place of a `reward` column.
    ///
    /// So does the objective of a [problem](crate::Problem) that the spaces state. An exogenous variable with a range
    /// that a file has no column for is drawn, and the same each time.
    pub fn read_all(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        spaces: &Spaces,
        objective: Option<&Objective>,
    ) -> Result<Self> {
        if spaces.is_one_step() {
            let mut log = Self::empty(spaces)?;
            let mut paths = paths.into_iter();
            paths.try_for_each(|path| log.add_trials(path.as_ref(), spaces, objective))?;
            return Ok(log);
        }
        let (stated, own_objective) = (spaces.stated()?, spaces.problem().objective()?);
        let rewards = match (&stated.reward, objective) {
            (_, Some(other)) if Some(other) != own_objective.as_ref() => Rewards::Of(other),
            (Some(reward), _) => Rewards::Stated {
                needs_next_state: reward.signals.iter().any(|s| matches!(s, Signal::After(_))),
            },
            (None, _) => Rewards::Column,
        };
        Self::read_with(paths, spaces, rewards)
    }

    /// For the command: files that are for a model alone, as none has a column `reward`. None if one has.
    #[doc(hidden)]
    pub fn read_unrewarded(paths: &[PathBuf], spaces: &Spaces) -> Option<Result<Self>> {
        let has_rewards = |path: &PathBuf| {
            Sheet::all_of(path).is_ok_and(|sheets| stated::has_rewards(&sheets, spaces))
        };
        let read = || {
            let log = Self::read_with(
                paths,
                spaces,
                Rewards::Stated {
                    needs_next_state: true,
                },
            )?;
            Ok(Self {
                has_rewards: false,
                ..log
            })
        };
        (!spaces.is_one_step() && !paths.iter().any(has_rewards)).then(read)
    }

    pub(crate) fn has_rewards(&self) -> bool {
        self.has_rewards
    }

    fn read_with(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        spaces: &Spaces,
        rewards: Rewards,
    ) -> Result<Self> {
        let (mut log, stated) = (Self::empty(spaces)?, spaces.stated()?);
        let mut time_steps = Vec::new();
        for path in paths {
            let (path, first) = (path.as_ref(), log.len());
            let mut place = path.display().to_string();
            if matches!(rewards, Rewards::Of(_)) || !log.add_own(path, spaces)? {
                let sheets = Sheet::all_of(path)?;
                let lacking = stated::lacking(&sheets, spaces);
                let logged = spaces.without_states(|index, _| lacking.iter().any(|l| l.0 == index));
                let Some((table, layout)) = Layout::find(sheets, &logged, rewards)? else {
                    continue;
                };
                log.transitions.end_episode();
                place.clone_from(&table.sheet.place);
                let time_step = if lacking.is_empty() {
                    log.add_table(&table, &layout, spaces)?
                } else {
                    let all = std::mem::replace(&mut log.transitions, Transitions::new(&logged));
                    let time_step = log.add_table(&table, &layout, spaces)?;
                    let narrow = std::mem::replace(&mut log.transitions, all);
                    log.transitions.reserve(narrow.len(), 1, &place)?;
                    stated::add_widened(&mut log.transitions, &narrow, &lacking, spaces);
                    log.notes.extend(lacking.iter().map(|&(index, low, high)| {
                        let name = spaces.state()[index].name();
                        format!("{place}: it has no column `{name}`, which is drawn from {low} to {high}")
                    }));
                    time_step
                };
                time_steps.extend(time_step.map(|step| (place.clone(), step)));
            }
            if matches!(rewards, Rewards::Stated { .. }) {
                stated::reward(&mut log.transitions, first, &stated, &place)?;
            }
        }
        log.warnings.extend(clock::disagreement(&time_steps));
        Ok(log)
    }

    fn add_trials(
        &mut self,
        path: &Path,
        spaces: &Spaces,
        objective: Option<&Objective>,
    ) -> Result<()> {
        let own = spaces.goals()?;
        let with = |problem: Problem| Goals::new(&problem, &[], spaces.actions().variables());
        match objective.filter(|&other| own.is_plain() && *other != own.objectives[0]) {
            Some(other) if other.sign() > 0.0 => self.add_table_of_trials(
                path,
                spaces,
                &with(Problem::new().maximize(other.text()))?,
                None,
            ),
            Some(other) => self.add_table_of_trials(
                path,
                spaces,
                &with(Problem::new().minimize(other.text()))?,
                None,
            ),
            None if self.add_own(path, spaces)? => Ok(()),
            None => {
                // Asked for no objective, a column of rewards will do for the only one.
                let rewards = (objective.is_none() && own.is_plain()).then(|| with(Problem::new()));
                self.add_table_of_trials(path, spaces, &own, rewards.transpose()?.as_ref())
            }
        }
    }

    fn add_table_of_trials(
        &mut self,
        path: &Path,
        spaces: &Spaces,
        goals: &Goals,
        instead: Option<&Goals>,
    ) -> Result<()> {
        let (sheets, variables) = (Sheet::all_of(path)?, spaces.actions().variables());
        let found = TrialTable::find(sheets, variables, goals).or_else(|error| {
            let again =
                |goals| TrialTable::find(Sheet::all_of(path).ok()?, variables, goals).ok()?;
            let other = instead
                .filter(|_| goals.names_outcomes && path.is_file())
                .and_then(again);
            other.map(Some).ok_or(error)
        })?;
        let Some(trials) = found else {
            return Ok(());
        };
        self.reserve_for(trials.table(), 1)?;
        self.notes
            .extend(trials.add_to(&mut self.transitions, &mut self.pending)?);
        Ok(())
    }

    /// Gives the time between the rows of a time series, if it has times.
    fn add_table(
        &mut self,
        table: &Table,
        layout: &Layout,
        spaces: &Spaces,
    ) -> Result<Option<f64>> {
        let first = self.len();
        if !layout.is_series(table) {
            let skipped = self.add_rows(table, layout)?;
            self.notes.extend(table.notes(&skipped));
            self.infer_ends(first, spaces, layout.has_episodes(table));
            return Ok(None);
        }
        self.reserve_for(table, SERIES_COPIES)?;
        let mut series = Series::read(table, layout)?;
        series.add_to(&mut self.transitions)?;
        self.notes.extend(series.notes);
        self.warnings.extend(series.clock.warnings);
        Ok(series.clock.step)
    }

    /// Reads a log with no end flags but those that it states.
    pub(super) fn read_as_written(path: impl AsRef<Path>, spaces: &Spaces) -> Result<Self> {
        let mut log = Self::empty(spaces)?;
        if spaces.is_one_step() {
            log.add_table_of_trials(path.as_ref(), spaces, &spaces.goals()?, None)?;
        } else if let Some((table, layout)) =
            Layout::find(Sheet::all_of(path.as_ref())?, spaces, Rewards::Column)?
        {
            log.add_rows(&table, &layout)?;
        }
        Ok(log)
    }

    fn empty(spaces: &Spaces) -> Result<Self> {
        spaces.validate()?;
        Ok(Self {
            transitions: Transitions::new(spaces),
            has_rewards: true,
            pending: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Adds a file, without holding its text, if all of it is as gmkf writes it.
    fn add_own(&mut self, path: &Path, spaces: &Spaces) -> Result<bool> {
        let Some(mut own) = OwnLog::open(path, spaces) else {
            return Ok(false);
        };
        let rows = &mut self.transitions;
        rows.reserve(own.count_rows()?, 1, path.display())?;
        rows.end_episode();
        let first = rows.len();
        let mut last_episode = None;
        let is_whole = own.visit_rows(|episode, transition| {
            let marks = Marks {
                terminated: transition.step.terminated,
                truncated: transition.step.truncated,
                episode: Some(episode),
                starts_episode: last_episode.replace(episode) != Some(episode),
                line: (rows.len() - first + 2) as u32,
            };
            let before = [transition.state, transition.action].concat();
            rows.push(
                &before,
                transition.step.reward,
                transition.next_state,
                marks,
            );
            Ok(())
        })?;
        if is_whole {
            self.infer_ends(first, spaces, true);
        } else {
            rows.truncate(first);
        }
        Ok(is_whole)
    }

    fn reserve_for(&mut self, table: &Table, copies: usize) -> Result<()> {
        let sheet = &table.sheet;
        let lines = sheet.text.bytes().filter(|&byte| byte == b'\n').count();
        self.transitions.reserve(lines, copies, &sheet.place)
    }

    /// Adds a table that has one transition in each row.
    fn add_rows(&mut self, table: &Table, layout: &Layout) -> Result<Skipped> {
        self.reserve_for(table, 1)?;
        let mut marks_of = layout.marks_reader(table);
        let mut values = Vec::new();
        table.for_each_row(|row| {
            values.clear();
            let required = layout.variables.iter().enumerate();
            let required = required.map(|(column, variable)| row.value(column, variable));
            for value in required.chain(layout.next_state(row)) {
                values.push(value?);
            }
            let (own, next_state) = values.split_at(layout.variables.len());
            let reward = layout.reward(table, row.line, own, next_state)?;
            self.transitions.push(
                &own[..layout.input_size],
                reward,
                next_state,
                marks_of(row)?,
            );
            Ok(())
        })
    }

    /// Sets the end flags that the rows from `first` on leave unsaid.
    fn infer_ends(&mut self, first: usize, spaces: &Spaces, has_episodes: bool) {
        let rows = &mut self.transitions;
        for row in first..rows.len() {
            let breaks = match rows.marks.get(row + 1) {
                Some(following) if has_episodes => following.starts_episode,
                Some(_) => rows.get(row).next_state != rows.get(row + 1).state,
                None => false,
            };
            let marks = &mut rows.marks[row];
            marks.terminated |= spaces.is_one_step();
            marks.truncated |= breaks && !marks.terminated;
        }
    }

    /// The number of transitions.
    pub fn len(&self) -> usize {
        self.transitions.len()
    }

    /// Whether there are no transitions.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The transitions, from first to last.
    pub fn iter(&self) -> impl Iterator<Item = Transition<'_>> {
        (0..self.len()).map(|row| self.transitions.get(row))
    }

    /// The designs of a one-step problem whose outcome is empty. One that failed is a transition with a reward of NaN.
    pub fn pending(&self) -> &[Vec<f64>] {
        &self.pending
    }

    /// How the files were read, for the user: which rows were skipped, and which files are time series.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What speaks against the log, such as gaps or uneven steps in its times.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The `episode` of a transition, counting those from 0, if it is a whole number.
    pub(super) fn episode(&self, row: usize) -> Option<u64> {
        self.transitions.marks.get(row)?.episode
    }
}

/// Visits each transition of a log with its `episode`, and with no end flags but those that the log states.
///
/// A file as gmkf wrote it is streamed. From the first row that is not, as after a spreadsheet saved the file again,
/// the reader of all other logs takes over, with its limits and its messages.
pub(crate) fn stream_log(
    path: &Path,
    spaces: &Spaces,
    mut visit: impl FnMut(Option<u64>, &Transition) -> Result<()>,
) -> Result<()> {
    let mut visited = 0;
    if let Some(own) = OwnLog::open(path, spaces)
        && own.visit_rows(|episode, transition| {
            visited += 1;
            visit(Some(episode), transition)
        })?
    {
        return Ok(());
    }
    let log = TransitionLog::read_as_written(path, spaces)?;
    let mut rest = log.iter().enumerate().skip(visited);
    rest.try_for_each(|(row, transition)| visit(log.episode(row), &transition))
}
