//! A log whose next state is in the following row.

use super::clock::{Clock, TimeColumns};
use super::layout::Layout;
use super::table::{Skipped, Table};
use super::transitions::{Marks, Transitions};
use crate::error::Result;

/// The rows of a time series.
pub(super) struct Series<'a> {
    table: &'a Table,
    layout: &'a Layout,
    /// Row after row, the required columns. An empty cell beyond the state is NaN: an episode's last row needs none.
    values: Vec<f64>,
    marks: Vec<Marks>,
    lines: Vec<usize>,
    skipped: Skipped,
    pub clock: Clock,
}

impl<'a> Series<'a> {
    pub(super) fn read(table: &'a Table, layout: &'a Layout) -> Result<Self> {
        let mut values = Vec::new();
        let mut marks = Vec::new();
        let mut lines = Vec::new();
        let mut marks_of = layout.marks_reader(table);
        let actions = &table.header.columns[layout.state_size..layout.input_size];
        let mut times = TimeColumns::among(&table.header.names, |position| {
            !actions.contains(&Some(position))
        });
        let skipped = table.for_each_row(|row| {
            for (column, variable) in layout.variables.iter().enumerate() {
                let is_left_out = column >= layout.state_size && row.text(column).is_empty();
                values.push(if is_left_out {
                    f64::NAN
                } else {
                    row.value(column, variable)?
                });
            }
            marks.push(marks_of(row)?);
            lines.push(row.line);
            times.push(row.cells);
            Ok(())
        })?;
        let clock = times.check(&table.sheet.place, &lines, |row| goes_on(&marks, row))?;
        Ok(Self {
            table,
            layout,
            values,
            marks,
            lines,
            skipped,
            clock,
        })
    }

    /// Adds a step from each row to the following one of its episode.
    pub(super) fn add_to(&self, transitions: &mut Transitions) -> Result<()> {
        let mut has_steps = false;
        for (row, marks) in self.marks.iter().enumerate() {
            if goes_on(&self.marks, row) && self.clock.breaks.binary_search(&row).is_err() {
                self.add_step(row, row + 1, transitions)?;
                has_steps = true;
                continue;
            }
            // A row with an end flag and a reward of its own is the last step. What follows it is worth nothing,
            // so its own state can stand in for the next. Any other last row is the state that was reached.
            if marks.terminated && !self.layout.needs_next_state && self.gap_in(row).is_none() {
                self.add_step(row, row, transitions)?;
                has_steps = true;
            }
            if let Some(last) = transitions.marks.last_mut().filter(|_| has_steps) {
                last.terminated = marks.terminated;
                last.truncated = !marks.terminated;
            }
            has_steps = false;
        }
        Ok(())
    }

    fn add_step(&self, row: usize, next_row: usize, transitions: &mut Transitions) -> Result<()> {
        let line = self.lines[row];
        if let Some(column) = self.gap_in(row) {
            let position = self.table.header.columns[column].unwrap_or_default();
            return Err(self.table.error(
                line,
                position,
                "expected a finite number, found an empty cell",
            ));
        }
        let values = self.row(row);
        let next_state = &self.row(next_row)[..self.layout.state_size];
        let reward = self.layout.reward(self.table, line, values, next_state)?;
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

    fn row(&self, row: usize) -> &[f64] {
        let width = self.layout.variables.len();
        &self.values[row * width..][..width]
    }

    /// The first column that a row leaves empty.
    fn gap_in(&self, row: usize) -> Option<usize> {
        self.row(row).iter().position(|value| value.is_nan())
    }

    pub(super) fn notes(&self, steps: usize) -> Vec<String> {
        let mut notes = self.table.notes(&self.skipped);
        notes.push(format!(
            "{}: with no `next_` columns it is a time series, whose {} rows give {steps} steps",
            self.table.sheet.place,
            self.lines.len()
        ));
        notes
    }
}

/// Whether the file itself puts the following row in the same episode.
fn goes_on(marks: &[Marks], row: usize) -> bool {
    let has_ended = marks[row].terminated || marks[row].truncated;
    !has_ended
        && marks
            .get(row + 1)
            .is_some_and(|following| !following.starts_episode)
}
