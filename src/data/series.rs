//! A log whose next state is in the following row.

use super::clock::{Clock, TimeColumns, is_time};
use super::glitches::glitches;
use super::layout::Layout;
use super::messages::rows;
use super::remarks;
use super::runs::RunMarker;
use super::table::{Skipped, Table};
use super::transitions::{Marks, Transitions};
use crate::error::Result;

/// To lack readings in a larger share of the rows is a warning, and no mere note.
const MAX_INCOMPLETE_SHARE: f64 = 0.2;

/// The rows of a time series.
pub(super) struct Series<'a> {
    table: &'a Table,
    layout: &'a Layout,
    /// Row after row, the required columns, with NaN where a reading is lacking.
    values: Vec<f64>,
    marks: Vec<Marks>,
    lines: Vec<usize>,
    pub notes: Vec<String>,
    pub clock: Clock,
}

impl<'a> Series<'a> {
    pub(super) fn read(table: &'a Table, layout: &'a Layout) -> Result<Self> {
        let (mut values, mut marks, mut lines) = (Vec::new(), Vec::new(), Vec::new());
        let mut marks_of = layout.marks_reader(table);
        let header = &table.header;
        // A column `t` that stands for the variable `T` gives no times.
        let mut times = TimeColumns::among(header, |position| {
            let mut columns = layout.variables.iter().zip(&header.columns).enumerate();
            columns.all(|(column, (variable, own))| {
                let is_action = (layout.state_size..layout.input_size).contains(&column);
                *own != Some(position) || !is_action && is_time(variable.name())
            })
        });
        let unread = (0..header.names.len()).filter(|&position| !header.is_wanted(position));
        let mut markers: Vec<_> = unread
            .filter(|_| !layout.has_episodes(table))
            .map(|position| (position, RunMarker::new(&header.names[position])))
            .collect();
        let skipped = table.for_each_row(|row| {
            let first = values.len();
            for (column, variable) in layout.variables.iter().enumerate() {
                // A choice may be named `none`.
                let is_lacking = remarks::is_gap(row.text(column)) && variable.choices().is_empty();
                values.push(if is_lacking || row.text(column).is_empty() {
                    f64::NAN
                } else {
                    row.value(column, variable)?
                });
            }
            let has_state = !values[first..][..layout.state_size]
                .iter()
                .any(|value| value.is_nan());
            marks.push(marks_of(row)?);
            lines.push(row.line);
            times.push(row.cells, has_state);
            for (position, marker) in &mut markers {
                marker.push(row.cells.get(*position).unwrap_or(&""));
            }
            Ok(())
        })?;
        let mut series = Self {
            table,
            layout,
            values,
            marks,
            lines,
            notes: Vec::new(),
            clock: Clock::default(),
        };
        series.divide(&times, markers.iter().map(|(_, marker)| marker), &skipped)?;
        series.drop_glitches();
        Ok(series)
    }

    fn drop_glitches(&mut self) {
        let (variables, width) = (&self.layout.variables, self.layout.variables.len());
        let states = variables.iter().enumerate().take(self.layout.state_size);
        for (column, variable) in states.filter(|(_, variable)| variable.levels().is_none()) {
            let readings: Vec<_> = self
                .values
                .iter()
                .skip(column)
                .step_by(width)
                .copied()
                .collect();
            let found = glitches(&readings, |row| self.goes_on(row));
            let Some(&first) = found.first() else {
                continue;
            };
            found
                .iter()
                .for_each(|row| self.values[row * width + column] = f64::NAN);
            let lines: Vec<_> = found.iter().map(|&row| self.lines[row]).collect();
            self.notes.push(format!(
                "{}: in {}, `{}` jumps to {:?}, far beyond its other readings, which is taken for the mark of a bad value",
                self.table.sheet.place, rows(&lines), variable.name(), readings[first]
            ));
        }
    }

    /// Finds where episodes begin. Labels come before the times, and counters count only where there are no times.
    fn divide<'m>(
        &mut self,
        times: &TimeColumns,
        markers: impl Iterator<Item = &'m RunMarker>,
        skipped: &Skipped,
    ) -> Result<()> {
        self.notes = self.table.notes(skipped);
        let (counters, labels): (Vec<_>, Vec<_>) = markers
            .filter(|marker| marker.marks_runs())
            .partition(|marker| marker.is_counter());
        labels.iter().for_each(|marker| self.divide_by(marker));
        let has_step = |row| self.goes_on(row) && self.has_state(row) && self.has_state(row + 1);
        self.clock = times.check(&self.table.sheet.place, &self.lines, has_step)?;
        if self.clock.step.is_none() && labels.is_empty() {
            // One that starts again more often may count within a run.
            let slowest = counters.iter().min_by_key(|marker| marker.breaks().len());
            slowest.inspect(|marker| self.divide_by(marker));
        }
        for &row in &self.clock.breaks {
            self.marks[row + 1].starts_episode = true;
        }
        Ok(())
    }

    fn divide_by(&mut self, marker: &RunMarker) {
        for &row in marker.breaks() {
            self.marks[row + 1].starts_episode = true;
        }
        self.notes
            .push(format!("{}: {}", self.table.sheet.place, marker.note()));
    }

    /// Adds a step from each row to the following one of its episode. The series breaks where a reading is lacking.
    pub(super) fn add_to(&mut self, transitions: &mut Transitions) -> Result<()> {
        let first = transitions.len();
        let mut has_steps = false;
        let mut incomplete = Vec::new();
        for (row, marks) in self.marks.iter().enumerate() {
            let is_complete = self.gap_in(row).is_none();
            if self.goes_on(row) && is_complete && self.has_state(row + 1) {
                self.add_step(row, row + 1, transitions)?;
                has_steps = true;
                continue;
            }
            // An episode's last row needs only its state.
            if !self.has_state(row) || self.goes_on(row) && !is_complete {
                incomplete.push(row);
            }
            // A row with an end flag and a reward of its own is the last step. What follows it is worth nothing,
            // so its own state can stand in for the next. Any other last row is the state that was reached.
            if marks.terminated && !self.layout.needs_next_state && is_complete {
                self.add_step(row, row, transitions)?;
                has_steps = true;
            }
            if let Some(last) = transitions.marks.last_mut().filter(|_| has_steps) {
                last.terminated = marks.terminated;
                last.truncated = !marks.terminated;
            }
            has_steps = false;
        }
        self.tell(&incomplete, transitions.len() - first)
    }

    fn add_step(&self, row: usize, next_row: usize, transitions: &mut Transitions) -> Result<()> {
        let values = self.row(row);
        let next_state = &self.row(next_row)[..self.layout.state_size];
        let reward = self
            .layout
            .reward(self.table, self.lines[row], values, next_state)?;
        transitions.push(
            &values[..self.layout.input_size],
            reward,
            next_state,
            Marks {
                line: self.marks[row].line,
                ..Marks::default()
            },
        );
        Ok(())
    }

    /// Says what became of the rows, of which the `incomplete` ones gave no step.
    fn tell(&mut self, incomplete: &[usize], steps: usize) -> Result<()> {
        let place = &self.table.sheet.place;
        if let Some(&row) = incomplete.first() {
            if steps == 0 {
                let column = self
                    .gap_in(row)
                    .and_then(|column| self.table.header.columns[column]);
                let problem =
                    "expected a finite number; the series has no step with all its readings";
                return Err(self
                    .table
                    .error(self.lines[row], column.unwrap_or_default(), problem));
            }
            let lines: Vec<_> = incomplete.iter().map(|&row| self.lines[row]).collect();
            let note = format!(
                "{place}: a reading is lacking in {}, so the series breaks there",
                rows(&lines)
            );
            if incomplete.len() as f64 > MAX_INCOMPLETE_SHARE * self.lines.len() as f64 {
                let remedy = "If its sensors are read at different rates, resample the log";
                self.clock.warnings.push(format!("{note}. {remedy}"));
            } else {
                self.notes.push(note);
            }
        }
        self.notes.push(format!(
            "{place}: with no `next_` columns it is a time series, whose {} rows give {steps} steps",
            self.lines.len()
        ));
        Ok(())
    }

    fn row(&self, row: usize) -> &[f64] {
        let width = self.layout.variables.len();
        &self.values[row * width..][..width]
    }

    /// The first column in which a row lacks its reading.
    fn gap_in(&self, row: usize) -> Option<usize> {
        self.row(row).iter().position(|value| value.is_nan())
    }

    fn has_state(&self, row: usize) -> bool {
        self.gap_in(row)
            .is_none_or(|column| column >= self.layout.state_size)
    }

    /// Whether the following row is in the same episode.
    fn goes_on(&self, row: usize) -> bool {
        let has_ended = self.marks[row].terminated || self.marks[row].truncated;
        !has_ended && (self.marks.get(row + 1)).is_some_and(|following| !following.starts_episode)
    }
}
