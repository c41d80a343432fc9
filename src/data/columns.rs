//! Reads named columns, such as a file of states or of actions.

use std::path::Path;

use super::header::{Header, Wanted};
use super::messages::listed;
use super::sheet::Sheet;
use super::table::Table;
use crate::environment::Variable;
use crate::error::{Error, Result};

/// Reads the columns of a file that are named after `variables`: for each row, their values in that order.
///
/// The file may take any form that a [`TransitionLog`](crate::TransitionLog) may. Other columns are ignored.
pub fn read_columns(path: impl AsRef<Path>, variables: &[Variable]) -> Result<Vec<Vec<f64>>> {
    Ok(read_columns_with_notes(path, variables)?.0)
}

/// [`read_columns`], with notes for the user on the rows that were skipped as titles, units or comments.
pub fn read_columns_with_notes(
    path: impl AsRef<Path>,
    variables: &[Variable],
) -> Result<(Vec<Vec<f64>>, Vec<String>)> {
    let path = path.as_ref();
    let wanted = Wanted::all(
        variables
            .iter()
            .map(|variable| variable.name().to_owned())
            .collect(),
    );
    let likeliest = Sheet::all_of(path)?
        .into_iter()
        .map(|sheet| (Header::search(&sheet.text, &wanted), sheet))
        .min_by_key(|(header, _)| header.lacks(&wanted));
    let Some((header, sheet)) = likeliest else {
        let problem = format!("is empty; expected the columns {}", listed(&wanted.names));
        return Err(Error::input(path.display(), problem));
    };
    let table = Table::new(sheet, header, &wanted)?;
    let mut rows = Vec::new();
    let skipped = table.for_each_row(|row| {
        let values = variables
            .iter()
            .enumerate()
            .map(|(column, variable)| row.value(column, variable));
        rows.push(values.collect::<Result<_>>()?);
        Ok(())
    })?;
    Ok((rows, table.notes(&skipped)))
}
