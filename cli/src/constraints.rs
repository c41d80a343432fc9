//! The record of a run's constraints, as a table and as a file.

use std::path::Path;

use gmkf::{ConstraintSummary, Excess, Result, Summary};

use crate::display::{counted, number, shortened};
use crate::files::{read_json, write_json};

/// Where `eval` leaves its counts for `report`.
const EVALUATION: &str = "evaluation.json";
/// The most characters shown of a constraint.
const CONSTRAINT_CHARS: usize = 60;
/// A model cannot vouch for a smaller chance than this.
const LEAST_CHANCE: f64 = 1e-3;

/// Headings, then a row for each constraint. A column that would be empty is left out.
pub(crate) fn rows(constraints: &[ConstraintSummary]) -> Vec<Vec<String>> {
    let row = |own: &ConstraintSummary| {
        let text = own.constraint.replace(char::is_control, " ");
        [
            ("constraint", Some(shortened(&text, CONSTRAINT_CHARS))),
            ("passed in learning", Some(passed(own.learning))),
            ("passed in evaluation", own.evaluation.map(passed)),
            ("chance in use, per step", own.chance.map(chance)),
        ]
        .into_iter()
        .filter_map(|(heading, cell)| Some((heading.to_owned(), cell?)))
        .unzip()
    };
    let (headings, rows): (Vec<Vec<_>>, Vec<_>) = constraints.iter().map(row).unzip();
    headings.into_iter().take(1).chain(rows).collect()
}

fn passed(excess: Excess) -> String {
    let steps = counted(excess.steps, "step");
    match excess.steps_beyond {
        0 => format!("in none of {steps}"),
        count => format!(
            "in {count} of {steps}, by up to {}",
            number(excess.worst, 3)
        ),
    }
}

fn chance(chance: f64) -> String {
    if chance < LEAST_CHANCE {
        format!("under {}%", 100.0 * LEAST_CHANCE)
    } else {
        format!("{}%", number(100.0 * chance, 2))
    }
}

pub(crate) fn keep_evaluation(folder: &Path, constraints: &[ConstraintSummary]) -> Result<()> {
    write_json(&folder.join(EVALUATION), &constraints)
}

/// Adds the evaluation that was kept in `folder`, if nothing was learned since.
pub(crate) fn recall_evaluation(folder: &Path, summary: &mut Summary) -> Result<()> {
    if summary.constraints.is_empty() {
        return Ok(());
    }
    let kept: Vec<ConstraintSummary> = read_json(&folder.join(EVALUATION))?.unwrap_or_default();
    for (own, kept) in summary.constraints.iter_mut().zip(kept) {
        if own.constraint == kept.constraint && own.learning.steps == kept.learning.steps {
            own.evaluation = own.evaluation.or(kept.evaluation);
        }
    }
    Ok(())
}
