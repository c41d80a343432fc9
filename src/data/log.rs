//! Reads a log.

use std::path::Path;

use super::clock;
use super::layout::Layout;
use super::series::Series;
use super::table::{Skipped, Table};
use super::transitions::Transitions;
use crate::environment::{Objective, Spaces, Transition};
use crate::error::Result;

/// The transitions of CSV files or Excel workbooks, in their order.
///
/// A file has a column for each state and action variable, `reward` unless an [`Objective`] gives that, and
/// optionally `terminated`, `truncated` and `episode`. The next state is in the columns `next_` + each state
/// variable or, in a time series that has none, in the following row. Encoding, separator and decimal mark are
/// detected. Column order, header case, other columns, a title, comments, units and empty rows make no difference. A
/// cell that is broken or ambiguous is an error that names its row and column. A file may be 1 GiB long, and a line
/// 1 MiB.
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
    pub fn read_all(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        spaces: &Spaces,
        objective: Option<&Objective>,
    ) -> Result<Self> {
        let mut log = Self::empty(spaces)?;
        let mut time_steps = Vec::new();
        for path in paths {
            let Some((table, layout)) = Layout::open(path.as_ref(), spaces, objective)? else {
                continue;
            };
            log.transitions.end_episode();
            let first = log.len();
            if layout.is_series(&table) {
                let series = Series::read(&table, &layout)?;
                series.add_to(&mut log.transitions)?;
                log.notes.extend(series.notes(log.len() - first));
                log.warnings.extend(series.clock.warnings);
                time_steps.extend(
                    series
                        .clock
                        .step
                        .map(|step| (table.sheet.place.clone(), step)),
                );
            } else {
                let skipped = log.add_rows(&table, &layout)?;
                log.notes.extend(table.notes(&skipped));
                log.infer_ends(first, spaces, layout.has_episodes(&table));
            }
        }
        log.warnings.extend(clock::disagreement(&time_steps));
        Ok(log)
    }

    /// Reads a log with no end flags but those that it states.
    pub(crate) fn read_as_written(path: impl AsRef<Path>, spaces: &Spaces) -> Result<Self> {
        let mut log = Self::empty(spaces)?;
        if let Some((table, layout)) = Layout::open(path.as_ref(), spaces, None)? {
            log.add_rows(&table, &layout)?;
        }
        Ok(log)
    }

    fn empty(spaces: &Spaces) -> Result<Self> {
        spaces.validate()?;
        Ok(Self {
            transitions: Transitions::new(spaces),
            notes: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// Adds a table that has one transition in each row.
    fn add_rows(&mut self, table: &Table, layout: &Layout) -> Result<Skipped> {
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

    /// How the files were read, for the user: which rows were skipped, and which files are time series.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What speaks against the log, such as gaps or uneven steps in its times.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The `episode` of a transition, counting those from 0, if it is a whole number.
    pub(crate) fn episode(&self, row: usize) -> Option<u64> {
        self.transitions.marks.get(row)?.episode
    }
}
