//! `suggest`: the designs to try next.

use std::path::Path;

use gmkf::{Error, Result, Run, Variable, read_columns_with_notes};

use super::query::print_csv;
use crate::display::{cell, counted};
use crate::terminal::note;

pub(super) fn suggest(folder: &Path, count: usize, from: Option<&Path>) -> Result<()> {
    let run = Run::open(folder)?;
    let learner = run.learner();
    let variables = learner.spaces().actions().variables();
    let designs = match from.filter(|_| learner.spaces().is_one_step()) {
        Some(path) => {
            let (candidates, notes) = read_columns_with_notes(path, variables)?;
            notes.iter().for_each(note);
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
            learner.suggest_from(&candidates, count)?
        }
        None => learner.suggest(count)?,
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
    let cells = |design: &Vec<f64>| {
        variables
            .iter()
            .zip(design)
            .map(|(variable, &value)| cell(variable, value))
            .collect()
    };
    print_csv(
        variables.iter().map(Variable::name),
        designs.iter().map(cells).collect(),
    )
}
