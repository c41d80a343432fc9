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
    /// Any variables side by side: real and whole numbers, choices and switches.
    Mixed,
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

    /// Variables of any kind. A switch is a [discrete](Variable::discrete) variable of two values.
    ///
    /// ```
    /// use gmkf::{ActionSpace, Variable};
    ///
    /// let reactor = ActionSpace::mixed([
    ///     Variable::bounded("heat", 300.0, 400.0),
    ///     Variable::bounded("rate", 1e-6, 1.0).log(),
    ///     Variable::integer("plates", 1, 20),
    ///     Variable::choice("catalyst", ["Pd", "Ni"]),
    /// ]);
    /// let mut design = [450.0, 0.5, 3.4, 1.0];
    /// reactor.clip(&mut design);
    /// assert_eq!(design, [400.0, 0.5, 3.0, 1.0]);
    /// ```
    pub fn mixed(variables: impl IntoIterator<Item = Variable>) -> Self {
        Self {
            kind: ActionKind::Mixed,
            ..Self::continuous(variables)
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

    /// Writes a random action, uniform on each variable's scale.
    pub fn sample(&self, action: &mut [f64], rng: &mut Rng) {
        for (value, variable) in action.iter_mut().zip(&self.variables) {
            *value = variable.sample(rng);
        }
    }

    /// Moves an action to the nearest one within the bounds. In a mixed space it also rounds whole numbers.
    pub fn clip(&self, action: &mut [f64]) {
        for (value, variable) in action.iter_mut().zip(&self.variables) {
            // Comparisons, so that a NaN stays one and is caught.
            if self.kind == ActionKind::Mixed {
                *value = variable.nearest(*value);
            } else if *value < variable.low {
                *value = variable.low;
            } else if *value > variable.high {
                *value = variable.high;
            }
        }
    }

    /// Moves the actions that the system [rounds](Variable::rounded) to whole numbers within their bounds.
    pub(crate) fn round(&self, action: &mut [f64]) {
        for (value, variable) in action.iter_mut().zip(&self.variables) {
            if !variable.rounding.is_off() && !value.is_nan() {
                // Adding 0 turns −0 into 0.
                *value = value
                    .round()
                    .max(variable.low.ceil())
                    .min(variable.high.floor())
                    + 0.0;
            }
        }
    }

    /// Puts a real variable after the others, unless one has its name.
    pub(super) fn add(&mut self, variable: Variable) {
        if self.variables.iter().all(|own| own.name != variable.name) {
            self.variables.push(variable);
            if self.kind != ActionKind::Continuous {
                self.kind = ActionKind::Mixed;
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
