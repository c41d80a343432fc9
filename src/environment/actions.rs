//! The kinds of action, and their spaces.

use serde::{Deserialize, Serialize};

use super::Variable;
use crate::rng::Rng;

/// The kinds of [`ActionSpace`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ActionKind {
    /// Nothing to choose. The action is an empty slice.
    None,
    /// One of several choices. The action is one number, its index.
    Discrete,
    /// Several switches. The action is a 0 or a 1 for each.
    Binary,
    /// Real numbers.
    Continuous,
}

/// The actions that an environment takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ActionSpace {
    pub(super) kind: ActionKind,
    pub(super) variables: Vec<Variable>,
}

impl ActionSpace {
    /// No actions: a process whose value is to be predicted.
    pub fn none() -> Self {
        Self {
            kind: ActionKind::None,
            variables: Vec::new(),
        }
    }

    /// One of `count` choices, numbered from 0.
    pub fn discrete(name: impl Into<String>, count: usize) -> Self {
        Self {
            kind: ActionKind::Discrete,
            variables: vec![Variable::discrete(name, count)],
        }
    }

    /// A switch for each name.
    pub fn binary(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let variables = names
            .into_iter()
            .map(|name| Variable::discrete(name, 2))
            .collect();
        Self {
            kind: ActionKind::Binary,
            variables,
        }
    }

    /// A real number for each variable.
    pub fn continuous(variables: impl IntoIterator<Item = Variable>) -> Self {
        Self {
            kind: ActionKind::Continuous,
            variables: variables.into_iter().collect(),
        }
    }

    /// Which kind this is.
    pub fn kind(&self) -> ActionKind {
        self.kind
    }

    /// The numbers that make up an action.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Writes a uniformly random action.
    pub fn sample(&self, action: &mut [f64], rng: &mut Rng) {
        for (value, variable) in action.iter_mut().zip(&self.variables) {
            *value = match variable.levels {
                Some(levels) => rng.below(levels) as f64,
                None => {
                    let (low, high) = variable.exploration_range();
                    rng.uniform(low, high)
                }
            };
        }
    }

    /// Moves an action to the nearest one within the bounds.
    pub fn clip(&self, action: &mut [f64]) {
        for (value, variable) in action.iter_mut().zip(&self.variables) {
            // Comparisons, so that a NaN stays one and is caught.
            if *value < variable.low {
                *value = variable.low;
            } else if *value > variable.high {
                *value = variable.high;
            }
        }
    }

    /// The number of choices of a discrete space.
    pub(crate) fn choices(&self) -> Option<usize> {
        self.variables
            .first()
            .filter(|_| self.kind == ActionKind::Discrete)?
            .levels
    }
}
