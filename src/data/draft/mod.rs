//! A first config for a log, from what its columns look like.

mod roles;
mod survey;

use std::fmt::Write;
use std::path::Path;

use toml::Value;

use self::roles::Roles;
use self::survey::{Column, Survey};
use super::messages::shown;
use super::{clock, matlab};
use crate::error::Result;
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

/// A commented config for the log in a file, as TOML. Which column is what is a guess, and the text says so.
///
/// Each column that it leaves out gets a line that starts with `# warning:`.
pub fn draft_config(log: impl AsRef<Path>) -> Result<String> {
    let path = log.as_ref();
    let survey = Survey::of(path)?;
    let roles = Roles::guess(&survey, matlab::has_ending(path) || !survey.has_header);
    let mut text = String::new();
    let mut comment =
        |line: &str| text += &format!("{}\n", format!("# {}", plain(line)).trim_end());
    comment(&format!(
        "A first config for {}. Check each guess.",
        path.display()
    ));
    survey.notes.iter().for_each(|note| comment(note));
    comment("");
    comment(&format!("Its {} rows have these columns:", survey.rows));
    let widths = survey
        .columns
        .iter()
        .map(|column| column.name.chars().count());
    let width = widths.max().unwrap_or(0);
    for column in &survey.columns {
        comment(&format!("  {:width$}  {}", column.name, column.contents()));
    }
    for reason in &survey.nameless {
        comment(&format!("warning: {reason}, and is left out"));
    }
    for column in &roles.unused {
        comment(&format!(
            "warning: {} is left out: {}",
            shown(&column.name),
            column.contents()
        ));
    }
    if roles.state.is_empty() && roles.actions.is_empty() {
        comment("warning: no column is left for `action`, so the config is not valid as it stands");
    }

    text += "\n[environment]\ntype = \"logged\"\n";
    if roles.is_series {
        text +=
            "# A time series: a row's actions lead from its state to that of the following row.\n";
    } else if roles.state.is_empty() {
        text += "# With no `state`, each row is one design. If the rows follow each other in time, name the state.\n";
    }
    write_variables(
        &mut text,
        &[&roles.state[..], &roles.exogenous].concat(),
        &roles.actions,
    );
    if !roles.exogenous.is_empty() {
        let names: Vec<_> = roles
            .exogenous
            .iter()
            .map(|column| column.name.as_str())
            .collect();
        let _ = writeln!(
            text,
            "# What is measured, but not moved by the actions.\nexogenous = {}",
            Value::from(names)
        );
    }
    write_objective(&mut text, &roles);
    if let (Some(first), false) = (roles.state.first(), roles.actions.is_empty()) {
        let limit = format!(
            "{} <= {}",
            operand(&first.name),
            Value::from(first.measured_range().1)
        );
        let _ = writeln!(
            text,
            "# Limits to keep, such as the highest value seen.\n# constraints = [{}]",
            plain(&Value::from(limit).to_string())
        );
    }
    Ok(text)
}

fn write_objective(text: &mut String, roles: &Roles) {
    let square = |state: &Column, target: f64| {
        let sign = if target < 0.0 { '+' } else { '-' };
        format!(
            "({} {sign} {})^2",
            operand(&state.name),
            Value::from(target.abs())
        )
    };
    let (remark, key, objective) = if roles.has_reward {
        *text += "# The column `reward` is maximised, unless you set `maximize` or `minimize`.\n";
        return;
    } else if let Some(outcome) = roles.outcome {
        let name = outcome.name.to_lowercase();
        let is_loss = LOSS_WORDS.iter().any(|word| name.contains(word));
        (
            "with odd names in backticks.",
            if is_loss { "minimize" } else { "maximize" },
            outcome.name.clone(),
        )
    } else if !roles.targets.is_empty() {
        let squares = roles.targets.iter().map(|(state, set_point)| {
            if set_point.is_numeric() {
                format!(
                    "({} - {})^2",
                    operand(&state.name),
                    operand(&set_point.name)
                )
            } else {
                square(state, set_point.low)
            }
        });
        let remark = "in which a state has its value after the step.\n# This one follows what looks like a set point.";
        (remark, "minimize", squares.collect::<Vec<_>>().join(" + "))
    } else if let Some(first) = roles.state.first() {
        let remark = "in which a state has its value after the step.\n# This example holds a state in the middle of its range.";
        let (low, high) = first.measured_range();
        (
            remark,
            "minimize",
            square(first, clock::rounded(low / 2.0 + high / 2.0)),
        )
    } else {
        return;
    };
    let _ = writeln!(
        text,
        "# `maximize` or `minimize`: a column, or an expression {remark}\n{key} = {}",
        Value::from(objective)
    );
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
            .map(|column| format!("  {},\n", as_variable(column)))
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

/// As one of the `variables` of a mixed action.
fn as_variable(column: &Column) -> String {
    let name = Value::from(column.name.as_str());
    if column.is_numeric() {
        let (low, high) = (Value::from(column.low), Value::from(column.high));
        format!("{{ name = {name}, low = {low}, high = {high} }}")
    } else {
        format!(
            "{{ name = {name}, choices = {} }}",
            Value::from(column.choices.clone())
        )
    }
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
