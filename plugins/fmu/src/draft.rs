//! A first config for an FMU, from its description alone.

use std::fmt::Write;
use std::path::Path;

use gmkf::{Expression, Result, Variable};
use toml::Value;

use crate::archive::{Archive, refusal};
use crate::description;
use crate::model::{Kind, Model, ModelVariable, Role, Version};

/// The most variables listed under one heading, and the most elements of a start value.
const MAX_LISTED: usize = 500;
const MAX_START_VALUES: usize = 12;
/// The most states and actions proposed. More are seldom all wanted.
const MAX_PROPOSED: usize = 12;
/// The steps of an episode, where the FMU proposes no step size or no stop time.
const USUAL_STEPS: f64 = 100.0;
const GROUPS: [(&str, &[Role]); 4] = [
    ("Inputs", &[Role::Input]),
    ("Outputs", &[Role::Output]),
    (
        "Parameters",
        &[Role::Tunable, Role::Fixed, Role::Structural],
    ),
    ("Other variables, which can be read too", &[Role::Local]),
];

/// A scalar, or an element of an array.
struct Number<'a> {
    name: String,
    variable: &'a ModelVariable,
    offset: usize,
}

/// A commented config for an FMU, as TOML: its variables with their units and ranges, and a guess at the problem.
///
/// No code of the FMU runs for this.
pub fn draft_config(fmu: impl AsRef<Path>) -> Result<String> {
    let file = fmu.as_ref();
    let mut archive = Archive::open(file)?;
    let model = description::read(archive.description()?, archive.entries());
    model
        .and_then(|model| draft(file, &model))
        .map_err(|problem| refusal(file, problem))
}

fn draft(file: &Path, model: &Model) -> Result<String, String> {
    let mut text = String::new();
    let version = if model.version == Version::Two { 2 } else { 3 };
    comment(
        &mut text,
        &format!("{}, FMI {version}. {}", model.name, model.description),
    );
    for (heading, roles) in GROUPS {
        let members: Vec<_> = with_roles(model, roles).collect();
        if !members.is_empty() {
            let _ = writeln!(text, "#\n# {heading}:");
        }
        for variable in members.iter().take(MAX_LISTED) {
            comment(&mut text, &format!("  {}", listing(model, variable)?));
        }
        if members.len() > MAX_LISTED {
            comment(
                &mut text,
                &format!("  and {} more", members.len() - MAX_LISTED),
            );
        }
    }
    let _ = writeln!(
        text,
        "\n[environment]\ntype = \"fmu\"\nfile = {}",
        Value::from(file.display().to_string())
    );
    write_problem(&mut text, model)?;
    Ok(text)
}

/// Control if the FMU has inputs, and else a design of its parameters.
fn write_problem(text: &mut String, model: &Model) -> Result<(), String> {
    let first_of = |roles| numbers(model, with_roles(model, roles), MAX_PROPOSED);
    let inputs = first_of(&[Role::Input])?;
    let parameters = first_of(&[Role::Tunable, Role::Fixed])?;
    let mut outputs = first_of(&[Role::Output])?;
    if outputs.is_empty() {
        outputs = first_of(&[Role::Local])?;
    }
    // The model's own states tell what happens next, which its outputs need not. A part of them does not either.
    let states = model
        .variables
        .iter()
        .filter(|variable| variable.is_continuous_state);
    let states = numbers(model, states, MAX_PROPOSED + 1)?;
    let observed = if (1..=MAX_PROPOSED).contains(&states.len()) {
        &states
    } else {
        &outputs
    };
    let experiment = &model.experiment;
    let span = experiment
        .stop_time
        .map(|stop| stop - experiment.start_time)
        .filter(|span| *span > 0.0);
    let step = experiment
        .step_size
        .or(span.map(|span| span / USUAL_STEPS))
        .unwrap_or(1.0);
    let step = (model.fixed_step).map_or(step, |own| own * (step / own).round().max(1.0));
    let steps = span.map_or(USUAL_STEPS, |span| (span / step).round().max(1.0));
    let is_design = inputs.is_empty() && !parameters.is_empty();
    let actions: &[Role] = if is_design {
        &[Role::Tunable, Role::Fixed]
    } else {
        &[Role::Input]
    };
    let shown = (!is_design && std::ptr::eq(observed, &outputs))
        .then_some(("outputs", &[Role::Output][..]));
    for (what, roles) in [("variables that can be set", actions)]
        .into_iter()
        .chain(shown)
    {
        if numbers(model, with_roles(model, roles), MAX_PROPOSED + 1)?.len() > MAX_PROPOSED {
            comment(
                text,
                &format!("warning: only the first {MAX_PROPOSED} {what} are proposed"),
            );
        }
    }
    let _ = if is_design {
        writeln!(
            text,
            "# With no `state` this is a design problem: the actions are set, and `dt` is simulated in `substeps`.\n\
             dt = {:?}\nsubsteps = {steps}",
            span.filter(|_| model.fixed_step.is_none())
                .unwrap_or(step * steps)
        )
    } else {
        let names = list(observed.iter().map(|number| number.name.as_str()));
        writeln!(
            text,
            "# The simulated time of one step, and the steps of an episode.\ndt = {step:?}\nmax_steps = {steps}\n\
             # What is observed. It should tell all that matters for what happens next.\nstate = {names}"
        )
    };
    write_actions(text, if is_design { &parameters } else { &inputs });
    *text += "# Start values. A range is drawn from at each reset.\n# start = { \"name\" = 1.5, \"other\" = [-1, 1] }\n";
    let first = outputs.first().map_or("time", |number| &number.name);
    let operand = match Expression::parse("", first) {
        Ok(expression) if expression.names() == [first] => first.to_owned(),
        _ => format!("`{first}`"),
    };
    let _ = writeln!(
        text,
        "# An example: put your own aim here, as `maximize` or `minimize`. Names mean values after the step.\n\
         minimize = {}\n# ends_when = \"time > 5\"",
        Value::from(format!("{operand}^2"))
    );
    Ok(())
}

fn write_actions(text: &mut String, actions: &[Number]) {
    if actions.is_empty() {
        *text += "action = { type = \"none\" }\n";
        return;
    }
    let ranges: Vec<_> = actions.iter().map(proposed_range).collect();
    let _ = writeln!(
        text,
        "# What is set. Where the FMU declares no range, this one is a guess around the start value.\n\
         action = {{ type = \"continuous\", names = {}, low = {}, high = {} }}",
        list(actions.iter().map(|number| number.name.as_str())),
        list(ranges.iter().map(|range| range.0)),
        list(ranges.iter().map(|range| range.1)),
    );
}

/// The declared bounds. For one that is missing, the start value ± half its size, or ± 1 about 0.
fn proposed_range(
    &Number {
        variable, offset, ..
    }: &Number,
) -> (f64, f64) {
    let (least, greatest) = variable.range();
    let start = variable.start.get(offset).or(variable.start.first());
    let start = start.copied().unwrap_or(0.0).max(least).min(greatest);
    let reach = if variable.kind.is_real() && start != 0.0 {
        start.abs() / 2.0
    } else {
        (start.abs() / 2.0).ceil().max(1.0)
    };
    let (low, high) = declared_bounds(variable);
    let or_else = |declared: f64, guess: f64| {
        if declared.is_finite() {
            declared
        } else {
            guess
        }
    };
    (
        or_else(low, start - reach).max(least),
        or_else(high, start + reach).min(greatest),
    )
}

/// Without the huge numbers that tools write for "none".
fn declared_bounds(variable: &ModelVariable) -> (f64, f64) {
    Variable::bounded("", variable.bounds.0, variable.bounds.1).bounds()
}

fn with_roles<'a>(model: &'a Model, roles: &'a [Role]) -> impl Iterator<Item = &'a ModelVariable> {
    model
        .variables
        .iter()
        .filter(|variable| roles.contains(&variable.role))
}

/// The first numbers of these variables that can vary, up to `limit`.
fn numbers<'a>(
    model: &Model,
    variables: impl Iterator<Item = &'a ModelVariable>,
    limit: usize,
) -> Result<Vec<Number<'a>>, String> {
    let mut found = Vec::new();
    let can_vary = |variable: &&ModelVariable| {
        variable.kind.is_number() && variable.range().0 < variable.range().1
    };
    for variable in variables.filter(can_vary) {
        let names = model.element_names(variable)?.take(limit - found.len());
        found.extend(names.enumerate().map(|(offset, name)| Number {
            name,
            variable,
            offset,
        }));
    }
    Ok(found)
}

/// A variable in one line, such as `h (in m, at least 0.0, start 1.0)  Height of the ball`.
fn listing(model: &Model, variable: &ModelVariable) -> Result<String, String> {
    let mut name = variable.name.clone();
    let extents: Vec<_> = model
        .shape(variable)?
        .iter()
        .map(|size| format!("1..{size}"))
        .collect();
    if !extents.is_empty() {
        let _ = write!(name, "[{}]", extents.join(","));
    }
    let mut facts = Vec::new();
    facts.extend((!variable.unit.is_empty()).then(|| format!("in {}", variable.unit)));
    facts.extend(match variable.kind {
        Kind::Float32 | Kind::Float64 => None,
        Kind::Boolean => Some("Boolean".to_owned()),
        Kind::String => Some("text".to_owned()),
        Kind::Other => Some("no number".to_owned()),
        _ => Some("integer".to_owned()),
    });
    facts.extend(match declared_bounds(variable) {
        (low, high) if low.is_finite() && high.is_finite() => Some(format!("{low:?} to {high:?}")),
        (low, _) if low.is_finite() => Some(format!("at least {low:?}")),
        (_, high) if high.is_finite() => Some(format!("at most {high:?}")),
        _ => None,
    });
    if variable.is_settable && (1..=MAX_START_VALUES).contains(&variable.start.len()) {
        let values: Vec<_> = variable
            .start
            .iter()
            .map(|value| format!("{value:?}"))
            .collect();
        facts.push(format!("start {}", values.join(" ")));
    }
    facts.extend((variable.role == Role::Tunable).then(|| "tunable".to_owned()));
    facts.extend((variable.role == Role::Structural).then(|| "structural".to_owned()));
    let facts = if facts.is_empty() {
        String::new()
    } else {
        format!(" ({})", facts.join(", "))
    };
    Ok(format!("{name}{facts}  {}", variable.description))
}

/// A line that stays a comment, whatever the FMU has put into it.
fn comment(text: &mut String, line: &str) {
    let _ = writeln!(text, "# {}", line.replace(char::is_control, " ").trim_end());
}

fn list<T: Into<Value>>(items: impl Iterator<Item = T>) -> Value {
    Value::Array(items.map(Into::into).collect())
}
