//! Readings that arrive one row at a time, so that no later row can say how to read an earlier one.

use std::io::{BufRead, Read};

use super::header::{Header, Wanted};
use super::messages::{row_error, shown};
use super::number::{self, Mark, Number};
use super::records::{MAX_LINE_BYTES, cells_of};
use super::remarks::is_comment;
use super::sheet::Sheet;
use crate::environment::Variable;
use crate::error::{Error, Result};

/// CSV with a column for each variable, and optionally `episode`.
pub struct LiveTable<'a, R> {
    input: R,
    place: &'a str,
    variables: &'a [Variable],
    header: Header,
    line: usize,
    episode: Option<String>,
}

impl<'a, R: BufRead> LiveTable<'a, R> {
    /// Waits for the header. `place` names the input in messages.
    pub fn new(input: R, place: &'a str, variables: &'a [Variable]) -> Result<Self> {
        let mut table = Self {
            input,
            place,
            variables,
            header: Header::default(),
            line: 0,
            episode: None,
        };
        let names = variables.iter().map(Variable::name).chain(["episode"]);
        let wanted = Wanted {
            names: names.map(String::from).collect(),
            required: variables.len(),
            numeric: variables.len(),
        };
        let text = table.next_line()?;
        let text = text.ok_or_else(|| Error::input(place, "is empty; expected a header"))?;
        let mut sheet = Sheet::new(place.to_owned(), text.replace('\u{feff}', ""))?;
        table.header = Header::search(&sheet.text, &wanted);
        if table.header.is_made_up {
            return Err(
                table.at_row("expected a header with the names of the states, found numbers")
            );
        }
        table.header.line = table.line;
        table.header.adopt(&mut sheet, &wanted)?;
        Ok(table)
    }

    /// Waits for a row. It gives the values, with NaN for an empty cell, and whether the `episode` has changed.
    pub fn next_row(&mut self) -> Result<Option<(Vec<f64>, bool)>> {
        let Some(text) = self.next_line()? else {
            return Ok(None);
        };
        let cells = cells_of(&text, self.header.separator);
        let width = self.header.names.len();
        if cells.len() < width || cells[width..].iter().any(|cell| !cell.is_empty()) {
            let problem = format!("the header has {width} cells, and the row {}", cells.len());
            return Err(self.at_row(problem));
        }
        let cell = |column: usize| self.header.columns[column].map(|position| &cells[position]);
        let values = self.variables.iter().enumerate().map(|(column, variable)| {
            let cell = cell(column).map_or("", String::as_str);
            self.value(cell).ok_or_else(|| {
                self.at_row(format_args!(
                    "`{}`: expected a finite number, or nothing if it is missing, found {}",
                    variable.name(),
                    shown(cell)
                ))
            })
        });
        let values = values.collect::<Result<_>>()?;
        let episode = cell(self.variables.len()).cloned();
        let has_changed = episode != self.episode;
        self.episode = episode;
        Ok(Some((values, has_changed)))
    }

    /// An error in the last row.
    pub fn at_row(&self, problem: impl std::fmt::Display) -> Error {
        row_error(self.place, self.line, problem)
    }

    fn value(&self, cell: &str) -> Option<f64> {
        if cell.is_empty() || cell.parse().is_ok_and(f64::is_nan) {
            return Some(f64::NAN);
        }
        match number::parse(cell) {
            // Between commas, "1,234" is more likely a thousand.
            Some(Number::Ambiguous { mark, .. })
                if mark == Mark::Comma && self.header.separator == b',' =>
            {
                None
            }
            Some(number) => Some(number.as_decimal()),
            None => number::truth(cell).map(f64::from),
        }
    }

    /// Skips comments and empty lines. Under a single column, an empty line is an empty cell.
    fn next_line(&mut self) -> Result<Option<String>> {
        loop {
            let mut bytes = Vec::new();
            let mut limited = self.input.by_ref().take(MAX_LINE_BYTES as u64);
            self.line += 1;
            match limited.read_until(b'\n', &mut bytes) {
                Ok(0) => return Ok(None),
                Ok(MAX_LINE_BYTES) => {
                    let problem = format!("is longer than the limit of {MAX_LINE_BYTES} bytes");
                    return Err(self.at_row(problem));
                }
                Ok(_) => {}
                Err(cause) => return Err(self.at_row(format_args!("cannot be read: {cause}"))),
            }
            let text = String::from_utf8_lossy(&bytes);
            let text = text.trim_end_matches(['\r', '\n']);
            let is_skipped = match self.header.names.len() {
                0 => text.trim().is_empty() || is_comment(text.trim_start_matches('\u{feff}')),
                width => text.is_empty() && width > 1,
            };
            if !is_skipped {
                return Ok(Some(format!("{text}\n")));
            }
        }
    }
}
