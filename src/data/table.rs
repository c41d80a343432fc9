//! The rows below a header, and the values of their cells.

use std::cell::OnceCell;
use std::fmt::Display;
use std::path::Path;

use super::header::Header;
use super::number::{self, Notation, Number};
use super::records::{MAX_LINE_BYTES, Records};
use super::{listed, row_error, shown};
use crate::environment::Variable;
use crate::error::{Error, Result};

/// A CSV text with its header. A *column* is an index into the wanted names; a *position* counts cells in a row.
pub(super) struct Table<'a> {
    path: &'a Path,
    text: String,
    pub header: Header,
    /// How many of the first columns are required. They are the ones that hold numbers.
    required: usize,
    /// Gathered when the first ambiguous number is met.
    notation: OnceCell<Notation>,
}

/// A row of a [`Table`], with a cell for each column that the header has.
pub(super) struct Row<'a> {
    table: &'a Table<'a>,
    line: usize,
    cells: &'a [&'a str],
}

impl<'a> Table<'a> {
    /// The table with the first `required` of the `wanted` columns, or none if the text is empty.
    pub(super) fn new(
        path: &'a Path,
        mut text: String,
        wanted: &[String],
        required: usize,
    ) -> Result<Option<Self>> {
        if text.chars().all(|c| c.is_whitespace() || ",;#".contains(c)) {
            return Ok(None);
        }
        if let Some(index) = text.lines().position(|line| line.len() >= MAX_LINE_BYTES) {
            return Err(row_error(
                path,
                index + 1,
                format!("is longer than the limit of {MAX_LINE_BYTES} bytes"),
            ));
        }
        if !text.ends_with('\n') {
            text.push('\n');
        }
        let header = Header::find(path, &mut text, wanted, required)?;
        Ok(Some(Self {
            path,
            text,
            header,
            required,
            notation: OnceCell::new(),
        }))
    }

    pub(super) fn has(&self, column: usize) -> bool {
        self.header.columns[column].is_some()
    }

    /// Visits each row that is not blank, until one is malformed or `visit` fails.
    pub(super) fn for_each_row(&self, mut visit: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        let Header {
            separator,
            line,
            start,
            ref names,
            ..
        } = self.header;
        let mut records = Records::new(&self.text[start..], separator, line);
        let mut first_length = None;
        while records.advance() {
            if let Some(position) = records.unclosed_quote(names.len()) {
                return Err(self.error(
                    records.line(),
                    position,
                    "a quote opens this cell but does not close it",
                ));
            }
            if records.line() == line || records.is_blank() {
                continue;
            }
            let mut cells = Vec::with_capacity(names.len());
            cells.extend(records.cells());
            self.check_length(
                &cells,
                *first_length.get_or_insert(cells.len()),
                records.line(),
            )?;
            visit(&Row {
                table: self,
                line: records.line(),
                cells: &cells,
            })?;
        }
        Ok(())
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
        if cells.len() < named {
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
            // A malformed row ends this pass early, and is reported when the main pass gets there.
            let _ = self.for_each_row(|row| {
                let numbers =
                    (0..self.required).filter_map(|column| number::parse(row.text(column)));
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

    fn error(&self, line: usize, position: usize, problem: impl Display) -> Error {
        let name = self
            .header
            .names
            .get(position)
            .filter(|name| !name.is_empty() && line != self.header.line);
        let column = name.map_or_else(|| (position + 1).to_string(), |name| shown(name));
        Error::input(
            format_args!("{}, row {line}, column {column}", self.path.display()),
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
        self.error(column, format!("expected {expected}, found {found}"))
    }

    fn error(&self, column: usize, problem: String) -> Error {
        self.table.error(
            self.line,
            self.table.header.columns[column].unwrap_or_default(),
            problem,
        )
    }
}
