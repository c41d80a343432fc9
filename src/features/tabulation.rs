//! Whether a problem is a table of states and actions.

use crate::environment::{Spaces, Variable};

/// The most actions of a table. Each must be tried in each state.
const MAX_CHOICES: usize = 1024;
/// So many state variables are a grid of indicators, if they can be learned from at all.
const GRID_VARIABLES: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tabulation {
    Certain,
    /// The states are declared as numbers, but may turn out to be the cells of a maze.
    OnTrial,
    Never,
}

impl Tabulation {
    pub(crate) fn of(spaces: &Spaces) -> Self {
        let state = spaces.state();
        let is_discrete = |variable: &Variable| variable.levels().is_some() || variable.is_fixed();
        let has_whole_bounds = |variable: &Variable| {
            let (low, high) = variable.bounds();
            [low, high].iter().all(|bound| bound.round() == *bound)
        };
        if state.is_empty() || Self::choices(spaces).is_none() {
            Self::Never
        } else if state.iter().all(is_discrete) {
            Self::Certain
        } else if !state.iter().all(has_whole_bounds) || spaces.states_more_than_an_objective() {
            Self::Never
        } else if state.len() > GRID_VARIABLES {
            Self::Certain
        } else {
            Self::OnTrial
        }
    }

    /// The number of actions, if they are few enough to try one by one.
    pub(crate) fn choices(spaces: &Spaces) -> Option<usize> {
        let actions = spaces.actions().variables();
        let choices = actions.iter().try_fold(1_usize, |product, variable| {
            product.checked_mul(variable.count()?)
        })?;
        (!actions.is_empty() && choices <= MAX_CHOICES).then_some(choices)
    }
}
