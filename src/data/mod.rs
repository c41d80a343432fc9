//! Tables of numbers in CSV files: the one reader, and the writer of transition logs.
//!
//! Reading goes bytes → [`text`] → [`records`] → [`header`] → [`table`], whose cells [`number`] interprets.

mod header;
mod log;
mod number;
mod records;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod writer;

use std::fmt::Display;
use std::path::Path;

pub use log::TransitionLog;
pub(crate) use text::read_text;
pub use writer::{LogWriter, spreadsheet_text};

use crate::environment::Variable;
use crate::error::{Error, Result};
use table::Table;

/// The size of the largest CSV file.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// Reads the columns of a CSV file that are named after `variables`: for each row, their values in that order.
///
/// The file may take any form that a [`TransitionLog`] may. Other columns are ignored.
pub fn read_columns(path: impl AsRef<Path>, variables: &[Variable]) -> Result<Vec<Vec<f64>>> {
    let path = path.as_ref();
    let names: Vec<_> = variables
        .iter()
        .map(|variable| variable.name().to_owned())
        .collect();
    let Some(table) = Table::new(path, read_text(path, MAX_FILE_BYTES)?, &names, names.len())?
    else {
        return Err(Error::input(
            path.display(),
            format!("is empty; expected the columns {}", listed(&names)),
        ));
    };
    let mut rows = Vec::new();
    table.for_each_row(|row| {
        let values = variables
            .iter()
            .enumerate()
            .map(|(column, variable)| row.value(column, variable));
        rows.push(values.collect::<Result<_>>()?);
        Ok(())
    })?;
    Ok(rows)
}

/// An error in a row, which is counted as a line of the file.
fn row_error(path: &Path, line: usize, problem: impl Display) -> Error {
    Error::input(format_args!("{}, row {line}", path.display()), problem)
}

/// Text from a file, made short and harmless for a message.
fn shown(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    let head: String = text
        .chars()
        .take(MAX_CHARS)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c })
        .collect();
    format!(
        "`{head}{}`",
        if text.chars().nth(MAX_CHARS).is_some() {
            "…"
        } else {
            ""
        }
    )
}

/// The first names of a list, for a message.
fn listed(names: &[impl AsRef<str>]) -> String {
    const MAX_NAMES: usize = 20;
    let head = names
        .iter()
        .take(MAX_NAMES)
        .map(|name| shown(name.as_ref()))
        .collect::<Vec<_>>()
        .join(", ");
    if names.len() > MAX_NAMES {
        format!("{head} and {} more", names.len() - MAX_NAMES)
    } else {
        head
    }
}
