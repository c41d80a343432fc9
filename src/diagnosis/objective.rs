//! Terms of a stated objective that can have no effect.

use super::neighbours::Visit;
use crate::environment::Transition;
use crate::problem::StepExpression;

/// Fewer steps may all be at a term's least value by chance.
const MIN_STEPS: usize = 20;

/// The warning for a term that is 0 in every step, unless it is a penalty that sets in only somewhere.
pub(super) fn vanishing_term(
    objective: &StepExpression,
    transitions: &[Transition],
    visits: &[Visit],
) -> Option<String> {
    let rows: Vec<_> = (1..visits.len())
        .filter(|&row| visits[row].follows)
        .collect();
    let vanishes = |term: &StepExpression| {
        rows.iter().all(|&row| {
            let Transition {
                state,
                action,
                next_state,
                ..
            } = transitions[row];
            term.evaluate(state, visits[row - 1].action, action, next_state) == 0.0
        })
    };
    let terms = objective
        .expression
        .smooth_terms()
        .into_iter()
        .filter(|_| rows.len() >= MIN_STEPS);
    let (_, names) = terms
        .map(|(expression, names)| {
            (
                StepExpression {
                    expression,
                    signals: objective.signals.clone(),
                },
                names,
            )
        })
        .find(|(term, names)| names.len() > 1 && vanishes(term))?;
    Some(format!(
        "The objective's term in `{}` is 0 in every step, so it has no effect. A state's name means its value after the step. \
         For the value before, or for the last action, write `previous(x)`.",
        names.join("` and `")
    ))
}
