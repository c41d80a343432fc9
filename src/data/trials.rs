//! Reads a table of trials: the design in each row, and what was measured of it.

use super::header::{Header, Wanted};
use super::layout::{MARK_COLUMNS, NO_REWARD, marks_reader};
use super::messages::{row_error, shown};
use super::names::loosely;
use super::number;
use super::outcome::Lack;
use super::sheet::Sheet;
use super::table::{Row, Table};
use super::transitions::Transitions;
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::problem::{Goals, Quantity};

pub(super) struct TrialTable<'a> {
    table: Table,
    variables: &'a [Variable],
    goals: &'a Goals,
    /// The variables, the outcomes, their errors, and the [`MARK_COLUMNS`].
    wanted: Wanted,
}

impl<'a> TrialTable<'a> {
    /// The table among the sheets of a file, or none if the file is empty.
    pub(super) fn find(
        sheets: Vec<Sheet>,
        variables: &'a [Variable],
        goals: &'a Goals,
    ) -> Result<Option<Self>> {
        let readings = sheets.into_iter().map(|sheet| {
            // A column's exact name comes before the expression that it could be read as.
            let texts = goals.quantities.iter().map(|quantity| &*quantity.text);
            let parts = goals.quantities.iter().flat_map(|q| q.formula.outcomes());
            let all = wanted(variables, goals, texts.chain(parts), 0);
            let header = Header::search(&sheet.text, &all);
            let has_column = |name: &str| {
                let column = all.names.iter().position(|own| own == name);
                column.is_some_and(|column| header.columns[column].is_some())
            };
            // A name such as `t` means a column of its own before it means the variable `T`.
            let is_variable =
                |name: &str| variables.iter().any(|v| loosely(v.name()) == loosely(name));
            let mut names = Vec::new();
            for quantity in &goals.quantities {
                if has_column(&quantity.text) {
                    names.push(quantity.text.as_str());
                } else {
                    let may_be_variable = quantity.key != "constraints" && !quantity.is_name();
                    let is_own =
                        |name: &&str| has_column(name) || !(may_be_variable && is_variable(name));
                    names.extend(quantity.formula.outcomes().filter(is_own));
                }
            }
            let wanted = wanted(variables, goals, names.into_iter(), usize::MAX);
            (Header::search(&sheet.text, &wanted), wanted, sheet)
        });
        let likeliest = readings.min_by_key(|(header, wanted, _)| header.lacks(wanted));
        let Some((header, wanted, sheet)) = likeliest else {
            return Ok(None);
        };
        let lacking =
            (variables.len()..wanted.required).find(|&column| header.columns[column].is_none());
        let table = Table::new(sheet, header, &wanted).map_err(|error| match (error, lacking) {
            (Error::Input { place, problem }, Some(column)) => {
                Error::input(place, problem + &hint(goals, &wanted.names[column]))
            }
            (other, _) => other,
        })?;
        Ok(Some(Self {
            table,
            variables,
            goals,
            wanted,
        }))
    }

    pub(super) fn table(&self) -> &Table {
        &self.table
    }

    /// Adds each row to the `trials` or to the `pending` designs, and gives the notes for the user.
    pub(super) fn add_to(
        &self,
        trials: &mut Transitions,
        pending: &mut Vec<Vec<f64>>,
    ) -> Result<Vec<String>> {
        let mut marks_of = marks_reader(&self.table, self.wanted.numeric);
        let skipped = self.table.for_each_row(|row| {
            let design = self.variables.iter().enumerate();
            let design = design.map(|(column, variable)| row.value(column, variable));
            let design: Vec<f64> = design.collect::<Result<_>>()?;
            let (outcomes, lack) = self.outcomes(row, &design)?;
            if outcomes.is_empty() && lack == Some(Lack::Pending) {
                pending.push(design);
                return Ok(());
            }
            let mut marks = marks_of(row)?;
            marks.terminated = true;
            trials.push(&design, self.goals.step_of(&outcomes).reward, &[], marks);
            if outcomes.iter().skip(1).any(|number| !number.is_nan()) || !self.goals.is_plain() {
                trials.set_outcomes(outcomes);
            }
            Ok(())
        })?;
        Ok(self.table.notes(&skipped))
    }

    /// What [`Goals::read`] makes of a row, and the worst that is lacking in it.
    fn outcomes(&self, row: &Row, design: &[f64]) -> Result<(Vec<f64>, Option<Lack>)> {
        let (first, number) = (self.variables.len(), Variable::unbounded(""));
        let mut worst = None;
        let mut values = Vec::new();
        for column in first..self.wanted.numeric {
            let (lack, is_error) = (Lack::of(row.text(column)), column >= self.wanted.required);
            if lack.is_none() && number::parse(row.text(column)).is_none() {
                return Err(row.unexpected(
                    column,
                    match is_error {
                        true => "a standard deviation, or nothing if it is not known",
                        false => "a finite number, `failed`, or nothing while the trial is pending",
                    },
                ));
            }
            worst = worst.max(lack.filter(|_| !is_error));
            values.push(lack.map_or_else(|| row.value(column, &number), |_| Ok(f64::NAN))?);
        }
        if worst == Some(Lack::Failed) {
            return Ok((Vec::new(), worst));
        }
        let names = &self.wanted.names[first..self.wanted.numeric];
        let given = |name: &str| match names.iter().position(|own| own == name) {
            Some(column) => values[column],
            None => {
                let mut settings = self.variables.iter().zip(design);
                let alike =
                    settings.find(|(v, _)| v.name() != name && loosely(v.name()) == loosely(name));
                alike.map_or(f64::NAN, |(_, value)| *value)
            }
        };
        let outcomes = self.goals.read(design, &given);
        let outcomes =
            outcomes.map_err(|problem| row_error(&self.table.sheet.place, row.line, problem))?;
        Ok((outcomes, worst))
    }
}

/// The columns to look for. The variables must be there, and so must up to `required` of the `outcomes`.
fn wanted<'a>(
    variables: &[Variable],
    goals: &Goals,
    outcomes: impl Iterator<Item = &'a str>,
    required: usize,
) -> Wanted {
    let mut names: Vec<String> = variables.iter().map(|v| v.name().to_owned()).collect();
    let add = |names: &mut Vec<String>, name: String| {
        if !names.contains(&name) {
            names.push(name);
        }
    };
    outcomes.for_each(|name| add(&mut names, name.to_owned()));
    let values = names.len();
    for index in variables.len()..values {
        let error = goals.error_name(&names[index]);
        error.into_iter().for_each(|name| add(&mut names, name));
    }
    let numeric = names.len();
    names.extend(MARK_COLUMNS.map(String::from));
    Wanted {
        names,
        required: values.min(variables.len().saturating_add(required)),
        numeric,
    }
}

/// Where the name of a column that is lacking comes from.
fn hint(goals: &Goals, name: &str) -> String {
    let has_it = |quantity: &&Quantity| quantity.formula.outcomes().any(|own| own == name);
    match goals.quantities.iter().find(has_it) {
        Some(quantity) if quantity.text != "reward" => match &quantity.fault {
            Some(fault) => format!(". Nor is it an expression, as `{}`: {fault}", quantity.key),
            None if quantity.key == "constraints" => {
                format!(". A constraint limits {}", shown(&quantity.text))
            }
            None => format!(". `{}` is {}", quantity.key, shown(&quantity.text)),
        },
        _ => NO_REWARD.to_owned(),
    }
}
