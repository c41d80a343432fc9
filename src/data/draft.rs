//! A first config for a log, from what its columns look like.

use std::fmt::Write;
use std::path::Path;

use toml::Value;

use super::clock::{self, TimeReader};
use super::header::{Header, Wanted};
use super::names::{loosely, without_spreadsheet_escape};
use super::number;
use super::sheet::Sheet;
use super::table::Table;
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::expression::Expression;

/// Words in the name of an outcome that is better when low.
const LOSS_WORDS: [&str; 8] = [
    "loss",
    "cost",
    "error",
    "instability",
    "drag",
    "waste",
    "regret",
    "misfit",
];
/// Names of columns that keep the books.
const BOOKKEEPING: [&str; 5] = ["reward", "episode", "terminated", "truncated", "comment"];
/// In a time series, an input is held from most rows to the next, and a measurement moves.
const MIN_HELD_SHARE: f64 = 0.7;

/// A column with more different texts is one of remarks or labels, and no choice.
const MAX_CHOICES: usize = 16;

/// What the cells of a column have in common.
struct Column {
    name: String,
    low: f64,
    high: f64,
    last: Option<f64>,
    reader: TimeReader,
    /// The rows whose cell is text.
    texts: usize,
    /// The different ones, up to one too many.
    choices: Vec<String>,
    /// The rows whose value is that of the row above, those in which it is higher, and those in which it is 1 higher.
    held: usize,
    risen: usize,
    counted: usize,
}

/// A commented config for the log in a file, as TOML. Which column is what is a guess, and the text says so.
pub fn draft_config(log: impl AsRef<Path>) -> Result<String> {
    let (columns, rows, notes) = survey(log.as_ref())?;
    let mut text = format!(
        "# A first config for {}. Check each guess.\n",
        plain(&log.as_ref().display().to_string())
    );
    for note in notes {
        let _ = writeln!(text, "# {}", plain(&note));
    }
    let _ = writeln!(text, "#\n# Its {rows} rows have these columns:");
    let width = columns
        .iter()
        .map(|column| column.name.chars().count())
        .max()
        .unwrap_or(0);
    for column in &columns {
        let _ = writeln!(
            text,
            "#   {:width$}  {}",
            plain(&column.name),
            column.contents()
        );
    }
    text += "\n[environment]\ntype = \"logged\"\n";

    let named = |name: &str| {
        columns
            .iter()
            .find(|column| loosely(&column.name) == loosely(name))
    };
    let has_next = |column: &Column| named(&format!("next_{}", column.name)).is_some();
    let is_clock =
        |column: &Column| clock::is_time(&column.name) && 4 * column.risen >= 3 * rows.max(3) - 3;
    let is_counter = |column: &Column| rows > 2 && column.counted == rows - 1;
    let is_variable = |column: &&Column| {
        let name = loosely(&column.name);
        let is_next = name.strip_prefix("next_").and_then(named).is_some();
        let is_bookkeeping =
            BOOKKEEPING.contains(&name.as_str()) || is_clock(column) || is_counter(column);
        column.is_numeric() && !is_next && !is_bookkeeping
    };
    let mut variables: Vec<_> = columns.iter().filter(is_variable).collect();
    let has_reward = named("reward").is_some();
    let (state, actions): (Vec<_>, Vec<_>) = if columns.iter().any(has_next) {
        variables.iter().partition(|column| has_next(column))
    } else if variables.len() + usize::from(!has_reward) > 1
        && (columns.iter().any(is_clock) || named("episode").is_some())
    {
        text +=
            "# A time series: a row's actions lead from its state to that of the following row.\n";
        let is_held = |column: &&Column| column.held as f64 >= MIN_HELD_SHARE * (rows - 1) as f64;
        match variables
            .iter()
            .partition::<Vec<&Column>, _>(|column| !is_held(column))
        {
            (state, actions) if !state.is_empty() && !actions.is_empty() => (state, actions),
            _ => {
                let last = variables.split_off(
                    variables
                        .len()
                        .saturating_sub(1)
                        .max(1)
                        .min(variables.len()),
                );
                (variables, last)
            }
        }
    } else {
        text += "# With no `state`, each row is one design. If the rows follow each other in time, name the state.\n";
        if let Some(outcome) = variables.pop_if(|_| !has_reward) {
            let is_loss = LOSS_WORDS
                .iter()
                .any(|word| outcome.name.to_lowercase().contains(word));
            let key = if is_loss { "minimize" } else { "maximize" };
            text += "# `maximize` or `minimize`: a column, or an expression with odd names in backticks.\n";
            let _ = writeln!(text, "{key} = {}", Value::from(outcome.name.as_str()));
        }
        variables.extend(columns.iter().filter(|column| column.is_choice(rows)));
        (Vec::new(), variables)
    };
    write_variables(&mut text, &state, &actions);
    if has_reward {
        text += "# The column `reward` is maximised, unless you set `maximize` or `minimize`.\n";
    } else if let Some(first) = state.first() {
        text += "# `maximize` or `minimize`: a column, or an expression in which a state has its value after the step.\n\
                 # This example holds a state in the middle of its range.\n";
        let middle = clock::rounded(first.low / 2.0 + first.high / 2.0);
        let sign = if middle < 0.0 { '+' } else { '-' };
        let example = format!(
            "({} {sign} {})^2",
            operand(&first.name),
            Value::from(middle.abs())
        );
        let _ = writeln!(text, "minimize = {}", Value::from(example));
    }
    Ok(text)
}

fn write_variables(text: &mut String, state: &[&Column], actions: &[&Column]) {
    let list = |columns: &[&Column], part: fn(&Column) -> Value| {
        Value::Array(columns.iter().map(|c| part(c)).collect())
    };
    let name = |column: &Column| Value::from(column.name.as_str());
    if !state.is_empty() {
        let _ = writeln!(text, "# What is measured.\nstate = {}", list(state, name));
    }
    *text += "# What can be set, within the ranges that the log has tried.\n";
    let _ = if actions.is_empty() {
        writeln!(text, "action = {{ type = \"none\" }}")
    } else if !actions.iter().all(|column| column.is_numeric()) {
        let lines: String = actions
            .iter()
            .map(|column| format!("  {},\n", column.as_variable()))
            .collect();
        writeln!(
            text,
            "action = {{ type = \"mixed\", variables = [\n{lines}] }}"
        )
    } else {
        writeln!(
            text,
            "action = {{ type = \"continuous\", names = {}, low = {}, high = {} }}",
            list(actions, name),
            list(actions, |column| column.low.into()),
            list(actions, |column| column.high.into())
        )
    };
}

/// A name as an expression has to spell it.
fn operand(name: &str) -> String {
    match Expression::parse("", name) {
        Ok(expression) if expression.names() == [name] => name.to_owned(),
        _ => format!("`{name}`"),
    }
}

/// Text that stays within a comment.
fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// The columns of a file, its number of rows, and the notes on what was skipped.
fn survey(path: &Path) -> Result<(Vec<Column>, usize, Vec<String>)> {
    let headed = Sheet::all_of(path)?
        .into_iter()
        .filter_map(|sheet| Some((Header::guess(&sheet.text)?, sheet)));
    let Some((header, sheet)) =
        headed.min_by_key(|(header, _)| std::cmp::Reverse(header.names.len()))
    else {
        return Err(Error::input(
            path.display(),
            "has no row of column names with a row of numbers below it",
        ));
    };
    let mut names: Vec<_> = header
        .names
        .iter()
        .map(|name| without_spreadsheet_escape(name).to_owned())
        .collect();
    // A name that several columns bear can be no variable's, and an optional last cell belongs to none.
    let bearers = |name: &String| {
        header
            .names
            .iter()
            .filter(|other| loosely(other) == loosely(name))
            .count()
    };
    names.retain(|name| !name.is_empty() && bearers(name) <= 1 && loosely(name) != "comment");
    let wanted = Wanted::all(names);
    let header = Header::search(&sheet.text, &wanted);
    let table = Table::new(sheet, header, &wanted)?;
    let mut columns: Vec<_> = wanted.names.into_iter().map(Column::new).collect();
    let any_number = Variable::unbounded("");
    let mut rows = 0;
    let skipped = table.for_each_row(|row| {
        for (index, column) in columns.iter_mut().enumerate() {
            let cell = row.text(index);
            let value = match number::parse(cell) {
                Some(_) => Some(row.value(index, &any_number)?),
                None => number::truth(cell).map(f64::from),
            };
            column.note(cell, value);
        }
        rows += 1;
        Ok(())
    })?;
    Ok((columns, rows, table.notes(&skipped)))
}

impl Column {
    fn new(name: String) -> Self {
        Self {
            name,
            low: f64::INFINITY,
            high: f64::NEG_INFINITY,
            last: None,
            reader: TimeReader::default(),
            texts: 0,
            choices: Vec::new(),
            held: 0,
            risen: 0,
            counted: 0,
        }
    }

    fn note(&mut self, cell: &str, value: Option<f64>) {
        if value.is_none() && !cell.is_empty() {
            self.texts += 1;
            if self.choices.len() <= MAX_CHOICES && !self.choices.iter().any(|known| known == cell)
            {
                self.choices.push(cell.to_owned());
            }
        }
        if let Some(value) = value {
            self.low = self.low.min(value);
            self.high = self.high.max(value);
        }
        let value = value.or_else(|| clock::is_time(&self.name).then(|| self.reader.read(cell))?);
        if let (Some(last), Some(value)) = (self.last, value) {
            self.held += usize::from(value == last);
            self.risen += usize::from(value > last);
            self.counted += usize::from(value == last + 1.0);
        }
        self.last = value;
    }

    /// Whether every one of the `rows` names one of a few things.
    fn is_choice(&self, rows: usize) -> bool {
        self.texts == rows
            && (2..=MAX_CHOICES.min(rows / 2)).contains(&self.choices.len())
            && !BOOKKEEPING.contains(&loosely(&self.name).as_str())
            && !clock::is_time(&self.name)
    }

    /// As one of the `variables` of a mixed action.
    fn as_variable(&self) -> String {
        let name = Value::from(self.name.as_str());
        if self.is_numeric() {
            format!(
                "{{ name = {name}, low = {}, high = {} }}",
                Value::from(self.low),
                Value::from(self.high)
            )
        } else {
            format!(
                "{{ name = {name}, choices = {} }}",
                Value::from(self.choices.clone())
            )
        }
    }

    /// Whether it has numbers, and they vary.
    fn is_numeric(&self) -> bool {
        self.low < self.high
    }

    fn contents(&self) -> String {
        let numbers = match (self.low, self.high) {
            (low, high) if low < high => format!("{low:?} to {high:?}"),
            (low, high) if low == high => format!("always {low:?}"),
            _ => return if self.texts > 0 { "text" } else { "empty" }.to_owned(),
        };
        match self.texts {
            0 => numbers,
            texts => format!("{numbers}, and text in {texts} of the rows"),
        }
    }
}
