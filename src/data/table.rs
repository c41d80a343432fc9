//! The rows below a header, and the values of their cells.

use std::cell::OnceCell;
use std::fmt::Display;

use super::header::{Header, Wanted};
use super::messages::{OPEN_AND_SAVE, listed, rows, shown};
use super::names::spreadsheet_text;
use super::number::{self, Notation, Number};
use super::records::Records;
use super::remarks::{self, Comments, MAX_UNIT_ROWS};
use super::sheet::Sheet;
use super::times::TimeReader;
use crate::environment::Variable;
use crate::error::{Error, Result};

/// A sheet with its header. A *column* is an index into the wanted names; a *position* counts cells in a row.
pub(super) struct Table {
    pub sheet: Sheet,
    pub header: Header,
    /// How many of the first columns hold numbers.
    numeric: usize,
    /// Gathered when the first ambiguous number is met.
    notation: OnceCell<Notation>,
}

/// A row of a [`Table`], with a cell for each column that the header has.
pub(super) struct Row<'a> {
    table: &'a Table,
    pub line: usize,
    pub cells: &'a [&'a str],
}

/// The lines below the header that hold no data.
#[derive(Default)]
pub(super) struct Skipped {
    units: Vec<usize>,
    comments: Vec<usize>,
}

impl Table {
    /// The table below a `header` that was searched for with the `wanted` names.
    pub(super) fn new(mut sheet: Sheet, header: Header, wanted: &Wanted) -> Result<Self> {
        header.adopt(&mut sheet, wanted)?;
        Ok(Self {
            sheet,
            header,
            numeric: wanted.numeric,
            notation: OnceCell::new(),
        })
    }

    pub(super) fn has(&self, column: usize) -> bool {
        self.header.columns[column].is_some()
    }

    /// Visits each row of data, until one is malformed or `visit` fails.
    pub(super) fn for_each_row(
        &self,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<Skipped> {
        let header = &self.header;
        let text = &self.sheet.text[header.start..];
        let comments = Comments::new(text, header.separator, header.names.len());
        let mut records = Records::new(text, header.separator, header.line);
        let mut skipped = Skipped::default();
        let mut first_length = None;
        while records.advance() {
            let line = records.line();
            if let Some(position) = records.unclosed_quote(header.names.len()) {
                return Err(self.error(
                    line,
                    position,
                    "a quote opens this cell but does not close it",
                ));
            }
            if !header.is_in(line) && !records.is_blank() {
                let mut cells = Vec::with_capacity(header.names.len());
                cells.extend(records.cells());
                let may_be_units = first_length.is_none()
                    && !header.is_made_up
                    && skipped.units.len() < MAX_UNIT_ROWS;
                if may_be_units && remarks::are_units(&cells) {
                    skipped.units.push(line);
                } else {
                    self.check_length(&cells, *first_length.get_or_insert(cells.len()), line)?;
                    visit(&Row {
                        table: self,
                        line,
                        cells: &cells,
                    })?;
                }
            }
            while let count @ 1.. = comments.lines_at_start_of(records.upcoming()) {
                for _ in 0..count {
                    records.skip_line();
                    skipped.comments.push(records.line());
                }
            }
        }
        Ok(skipped)
    }

    /// Tells the user what was not read as data.
    pub(super) fn notes(&self, skipped: &Skipped) -> Vec<String> {
        let above = self.header.lines_above(&self.sheet.text);
        let kinds = [
            (
                &above,
                if self.header.is_made_up {
                    "above the data"
                } else {
                    "above the header"
                },
            ),
            (&skipped.units, "as units or types"),
            (&skipped.comments, "as comments"),
        ];
        let mut notes: Vec<_> = kinds
            .iter()
            .filter(|(lines, _)| !lines.is_empty())
            .map(|(lines, reason)| format!("skipped {} {reason}", rows(lines)))
            .collect();
        if self.header.is_made_up {
            let names = listed(&self.header.names);
            notes.push(format!(
                "it has no header, so its columns are named {names}"
            ));
        }
        notes.extend(self.sheet.notes_below(self.header.line));
        notes
            .iter()
            .map(|note| format!("{}: {note}", self.sheet.place))
            .collect()
    }

    /// Refuses a row whose cells may have slid into other columns. Trailing separators and remarks are harmless.
    fn check_length(&self, cells: &[&str], first_length: usize, line: usize) -> Result<()> {
        let names = &self.header.names;
        let named = names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1);
        let counts = || {
            format!(
                "the header has {named} cells, and the row {}: {}",
                cells.len(),
                listed(cells)
            )
        };
        // LabVIEW leaves out an empty comment, separator and all.
        let is_comment_optional = || {
            remarks::ends_in_comment(names)
                && !self.header.is_wanted(named - 1)
                && (names[0] == remarks::LABVIEW_TIME || cells.len() == first_length)
        };
        if cells.len() < named && !(cells.len() + 1 == named && is_comment_optional()) {
            return Err(self.error(
                line,
                cells.len(),
                format!("the cell is missing: {}", counts()),
            ));
        }
        let is_stray = |&position: &usize| match cells[position] {
            // A cell too many can push an empty last one out, and an ignored column would hide that.
            "" => {
                position >= names.len()
                    && cells.len() != first_length
                    && !self.header.is_wanted(names.len() - 1)
            }
            cell => position >= names.len() || number::parse(cell).is_some(),
        };
        match (named..cells.len()).find(is_stray) {
            Some(position) => {
                let hint = if self.header.separator == b',' {
                    "; a cell with a comma in it needs quotes"
                } else {
                    ""
                };
                Err(self.error(
                    line,
                    position,
                    format!("the cell is under no name: {}{hint}", counts()),
                ))
            }
            None => Ok(()),
        }
    }

    fn settle(&self, value: f64, mark: number::Mark) -> Option<f64> {
        let notation = self.notation.get_or_init(|| {
            let mut notation = Notation::default();
            if let Some(decimal) = remarks::labview_decimal_mark(&self.sheet.text) {
                notation.note(Number::Certain {
                    value: 0.0,
                    decimal: Some(decimal),
                    thousands: None,
                });
            }
            // A malformed row ends this pass early, and is reported when the main pass gets there.
            let _ = self.for_each_row(|row| {
                let numbers =
                    (0..self.numeric).filter_map(|column| number::parse(row.text(column)));
                numbers.for_each(|number| notation.note(number));
                Ok(())
            });
            notation
        });
        // Semicolons and tabs are what spreadsheets write where the comma is decimal.
        let presume_point =
            self.header.names.len() == 1 || !b";\t".contains(&self.header.separator);
        notation.settle(value, mark, presume_point)
    }

    pub(super) fn error(&self, line: usize, position: usize, problem: impl Display) -> Error {
        let name = self
            .header
            .names
            .get(position)
            .filter(|name| !name.is_empty() && !self.header.is_in(line));
        let column = name.map_or_else(|| (position + 1).to_string(), |name| shown(name));
        Error::input(
            format_args!("{}, row {line}, column {column}", self.sheet.place),
            problem,
        )
    }
}

impl Row<'_> {
    /// The cell as written, or nothing if the table lacks the column.
    pub(super) fn text(&self, column: usize) -> &str {
        self.table.header.columns[column]
            .and_then(|position| self.cells.get(position))
            .unwrap_or(&"")
    }

    /// The cell as a value of `variable`. One with two levels may be written as true or false.
    pub(super) fn value(&self, column: usize, variable: &Variable) -> Result<f64> {
        let cell = self.text(column);
        if !variable.choices().is_empty() {
            return choice_named(cell, variable.choices())
                .map(|index| index as f64)
                .ok_or_else(|| {
                    self.unexpected(column, &format!("one of {}", variable.listed_choices()))
                });
        }
        let is_binary = variable.levels() == Some(2);
        if is_binary && let Some(truth) = number::truth(cell) {
            return Ok(f64::from(truth));
        }
        let value = match number::parse(cell) {
            Some(Number::Certain { value, .. }) => value,
            Some(Number::Ambiguous { value, mark }) => self.table.settle(value, mark).ok_or_else(|| {
                let whole = (value * 1000.0).round();
                let problem = format!(
                    "`{cell}` may have decimals or thousands, and the other numbers leave that open or \
                     disagree; write `{cell}0` or `{whole}`"
                );
                self.error(column, problem)
            })?,
            None if is_binary => return Err(self.unexpected(column, "true, false, 1 or 0")),
            None => return Err(self.unexpected(column, "a finite number")),
        };
        variable
            .fault(value)
            .map_or(Ok(value), |fault| Err(self.error(column, fault)))
    }

    pub(super) fn unexpected(&self, column: usize, expected: &str) -> Error {
        let found = match self.text(column) {
            "" => "an empty cell".into(),
            cell => shown(cell),
        };
        let cell = self.text(column);
        let hint = if cell.starts_with('=') {
            let mut lines = Vec::new();
            // A malformed row only ends the list.
            let _ = self.table.for_each_row(|row| {
                lines.extend(row.text(column).starts_with('=').then_some(row.line));
                Ok(())
            });
            format!(
                ". This column has formulas with no stored result, in {}; {OPEN_AND_SAVE}",
                rows(&lines)
            )
        } else if number::parse(cell).is_none() && TimeReader::default().read(cell).is_some() {
            ", which is a time or a date. If a spreadsheet's cell has a format such as h:mm, give it that of a number, \
             or [h]:mm:ss to have it read as seconds"
                .to_owned()
        } else {
            String::new()
        };
        self.error(column, format!("expected {expected}, found {found}{hint}"))
    }

    fn error(&self, column: usize, problem: String) -> Error {
        self.table.error(
            self.line,
            self.table.header.columns[column].unwrap_or_default(),
            problem,
        )
    }
}

/// The choice that a cell names: exactly, or else in another case or as the same number, if only one fits.
fn choice_named(cell: &str, choices: &[String]) -> Option<usize> {
    let exact = choices.iter().position(|choice| choice == cell);
    exact.or_else(|| {
        let value_of = |text: &str| number::parse(text).map(Number::as_decimal);
        let mut alike = (0..choices.len()).filter(|&index| {
            let choice = &choices[index];
            choice.to_lowercase() == cell.to_lowercase()
                || spreadsheet_text(choice) == cell
                || value_of(cell).is_some_and(|value| value_of(choice) == Some(value))
        });
        alike.next().filter(|_| alike.next().is_none())
    })
}
