//! `suggest` and `front`: the designs to try next, and the best that were tried.

use std::path::Path;

use gmkf::{DynLearner, Error, Result, Run, Variable, read_columns_with_notes};

use super::query::print_csv;
use crate::display::{cell, counted, exact};
use crate::outcomes::{front_names, front_values};
use crate::terminal::note;

/// With no `count`, the greedy design.
pub(super) fn suggest(
    folder: &Path,
    count: Option<usize>,
    from: Option<&Path>,
    given: &[(String, String)],
) -> Result<()> {
    let run = Run::open(folder)?;
    let learner = run.learner();
    let variables = learner.spaces().actions().variables();
    let given = conditions(variables, given)?;
    let Some(count) = count else {
        return print_designs(variables, &[learner.greedy_given(&given)?]);
    };
    let designs = match from.filter(|_| learner.spaces().is_one_step()) {
        Some(path) => {
            let candidates = read_candidates(path, learner, &given)?;
            let outside = candidates
                .iter()
                .filter(|design| !learner.is_inside(design))
                .count();
            if outside == candidates.len() {
                return Err(Error::input(
                    path.display(),
                    "it has no design within the bounds and constraints",
                ));
            } else if outside > 0 {
                note(format_args!(
                    "{}: passed over {} outside the bounds or constraints",
                    path.display(),
                    counted(outside, "design")
                ));
            }
            learner.suggest_with(&given, Some(&candidates), count)?
        }
        None => learner.suggest_given(&given, count)?,
    };

    let trials = learner.trials();
    let is_repeat = |design: &&Vec<f64>| trials.iter().any(|trial| trial.design == **design);
    let repeats = designs.iter().filter(is_repeat).count();
    if repeats > 0 {
        note(format_args!(
            "note: {repeats} of these {} been tried before. A repeat is suggested where outcomes are noisy, or no other design is left",
            if repeats == 1 { "has" } else { "have" }
        ));
    }
    if designs.len() < count {
        note(format_args!(
            "note: only {} of the {count} designs can be given, as there are no others that are neither failed nor pending",
            designs.len()
        ));
    }
    print_designs(variables, &designs)
}

fn conditions<'a>(
    variables: &[Variable],
    given: &'a [(String, String)],
) -> Result<Vec<(&'a str, f64)>> {
    let condition = |(name, text): &'a (String, String)| {
        let variable = variables.iter().find(|variable| variable.name() == name);
        let (value, expected) = match variable.map_or(&[][..], Variable::choices) {
            [] => (
                text.parse()
                    .ok()
                    .or(text.parse::<bool>().ok().map(f64::from)),
                "a number".to_owned(),
            ),
            choices => {
                let index = choices.iter().position(|choice| choice == text);
                (
                    index.map(|index| index as f64),
                    format!("one of {choices:?}"),
                )
            }
        };
        let refusal = || {
            Error::invalid(
                "given",
                format!("expected {expected} as `{name}`, found {text:?}"),
            )
        };
        Ok((name.as_str(), value.ok_or_else(refusal)?))
    };
    given.iter().map(condition).collect()
}

/// The rows of a file under the given conditions, for which it needs no columns.
fn read_candidates(
    path: &Path,
    learner: &DynLearner,
    given: &[(&str, f64)],
) -> Result<Vec<Vec<f64>>> {
    let variables = learner.spaces().actions().variables();
    let is_chosen = |(index, _): &(usize, &Variable)| !learner.conditions().contains(index);
    let chosen: Vec<_> = variables
        .iter()
        .enumerate()
        .filter(is_chosen)
        .map(|(_, v)| v.clone())
        .collect();
    let (mut designs, notes) = read_columns_with_notes(path, &chosen)?;
    notes.iter().for_each(note);
    for (index, variable) in variables.iter().enumerate().filter(|own| !is_chosen(own)) {
        // One that is not given is refused later, by its name.
        let value = given.iter().find(|own| own.0 == variable.name());
        let value = value.map_or(variable.exploration_range().0, |own| own.1);
        designs
            .iter_mut()
            .for_each(|design| design.insert(index, value));
    }
    Ok(designs)
}

fn cells(variables: &[Variable], design: &[f64]) -> Vec<String> {
    let values = variables.iter().zip(design);
    values
        .map(|(variable, &value)| cell(variable, value))
        .collect()
}

fn print_designs(variables: &[Variable], designs: &[Vec<f64>]) -> Result<()> {
    let rows = designs.iter().map(|design| cells(variables, design));
    print_csv(variables.iter().map(Variable::name), rows.collect())
}

pub(super) fn front(folder: &Path) -> Result<()> {
    let run = Run::open(folder)?;
    let learner = run.learner();
    let (front, variables) = (learner.front()?, learner.spaces().actions().variables());
    if front.is_empty() {
        note("note: no trial is known to be feasible");
    }
    let rows = front.iter().map(|trial| {
        let values = front_values(learner, trial)
            .into_iter()
            .map(|value| value.map(exact).unwrap_or_default());
        cells(variables, &trial.design)
            .into_iter()
            .chain(values)
            .collect()
    });
    let names = front_names(learner);
    print_csv(
        variables
            .iter()
            .map(Variable::name)
            .chain(names.iter().map(String::as_str)),
        rows.collect(),
    )
}
