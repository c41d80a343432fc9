//! Whether the state holds all that the next step depends on, with no help from a schedule.

use super::correlation::{Residuals, correlated_errors};
use super::neighbours::{MAX_VARIABLES, Points, Visit};
use crate::environment::{Spaces, Transition};

/// Predicts each variable's change by a plane. What that misses of a curved system is the same at like visits.
pub(super) fn warning(
    spaces: &Spaces,
    transitions: &[Transition],
    visits: &[Visit],
) -> Option<String> {
    let state = spaces.state();
    if state.len() + spaces.actions().variables().len() > MAX_VARIABLES {
        return None;
    }
    let changes = Points::new(transitions.len(), state.len(), |row, column| {
        transitions[row].next_state[column] - transitions[row].state[column]
    });
    let errors = Points::of(visits).residuals(&changes);
    let residuals = state
        .iter()
        .zip(errors.column_iter())
        .map(|(variable, errors)| Residuals {
            name: variable.name(),
            errors: errors.iter().copied().collect(),
            variance: 1.0,
        });
    correlated_errors(visits, &residuals.collect::<Vec<_>>())
}
