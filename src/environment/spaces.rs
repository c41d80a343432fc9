//! The shape of states and actions.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::Transition;
use crate::error::{Error, Result, require};
use crate::rng::Rng;

/// The most state variables, and the most action variables.
const MAX_VARIABLES: usize = 4096;
/// The most values of a discrete variable.
const MAX_LEVELS: usize = 1 << 20;
/// A bound this large stands in for "none", as the largest `f32` does in Gymnasium.
const STAND_IN_FOR_INFINITY: f64 = 1e30;
/// Column names of a transition log that no variable may take.
const RESERVED_NAMES: [&str; 4] = ["reward", "terminated", "truncated", "episode"];

/// One named number of a state or an action.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    name: String,
    low: f64,
    high: f64,
    levels: Option<usize>,
    explore: Option<(f64, f64)>,
}

impl Variable {
    /// A real number with no bounds.
    pub fn unbounded(name: impl Into<String>) -> Self {
        Self::bounded(name, f64::NEG_INFINITY, f64::INFINITY)
    }

    /// A real number from `low` to `high`. Either may be infinite, and a size of 1e30 or more counts as infinite.
    pub fn bounded(name: impl Into<String>, low: f64, high: f64) -> Self {
        let widen = |bound: f64| if bound.abs() >= STAND_IN_FOR_INFINITY { bound * f64::INFINITY } else { bound };
        Self { name: name.into(), low: widen(low), high: widen(high), levels: None, explore: None }
    }

    /// A whole number from 0 to `levels - 1`.
    pub fn discrete(name: impl Into<String>, levels: usize) -> Self {
        Self { name: name.into(), low: 0.0, high: levels as f64 - 1.0, levels: Some(levels), explore: None }
    }

    /// Sets the range of random exploration of a continuous action. Greedy actions may leave it.
    #[must_use]
    pub fn explore(self, low: f64, high: f64) -> Self {
        Self { explore: Some((low, high)), ..self }
    }

    /// The name, as in logs and reports.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The lowest and the highest value, infinite where there is none.
    pub fn bounds(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    /// The number of values, if the variable is discrete.
    pub fn levels(&self) -> Option<usize> {
        self.levels
    }

    /// The range that random actions are drawn from: the one set by [`explore`](Self::explore), else the bounds.
    /// Where a bound is missing too, a range of width 2 stands in: ±1, or next to the one bound there is.
    pub fn exploration_range(&self) -> (f64, f64) {
        self.explore.unwrap_or(match (self.low.is_finite(), self.high.is_finite()) {
            (true, true) => (self.low, self.high),
            (true, false) => (self.low, self.low + 2.0),
            (false, true) => (self.high - 2.0, self.high),
            (false, false) => (-1.0, 1.0),
        })
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// Why `value` cannot be a value of this variable. A continuous one may lie outside its bounds.
    #[inline]
    pub(crate) fn fault(&self, value: f64) -> Option<String> {
        match self.levels {
            Some(levels) if !(value >= 0.0 && value <= self.high && value.fract() == 0.0) => {
                Some(format!("expected a whole number from 0 to {}, found {value}", levels.saturating_sub(1)))
            }
            None if !value.is_finite() => Some(format!("expected a finite number, found {value}")),
            _ => None,
        }
    }

    fn validate(&self, key: &str) -> Result<()> {
        let name = &self.name;
        let is_plain = !name.is_empty() && name.trim() == name && !name.chars().any(char::is_control);
        require(is_plain, key, "a name with no control characters or outer spaces", format_args!("{name:?}"))?;
        if let Some(levels) = self.levels {
            let expected = format_args!("1 to {MAX_LEVELS} values of `{name}`");
            return require((1..=MAX_LEVELS).contains(&levels), key, expected, levels);
        }
        let found = format_args!("{} and {}", self.low, self.high);
        require(self.low < self.high, key, format_args!("a low bound of `{name}` below its high bound"), found)?;
        let (low, high) = self.exploration_range();
        let is_inside = self.low <= low && low < high && high <= self.high && (high - low).is_finite();
        let expected = format_args!("a finite exploration range of `{name}` within its bounds");
        require(is_inside, key, expected, format_args!("{low} to {high}"))
    }
}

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
    kind: ActionKind,
    variables: Vec<Variable>,
}

impl ActionSpace {
    /// No actions: a process whose value is to be predicted.
    pub fn none() -> Self {
        Self { kind: ActionKind::None, variables: Vec::new() }
    }

    /// One of `count` choices, numbered from 0.
    pub fn discrete(name: impl Into<String>, count: usize) -> Self {
        Self { kind: ActionKind::Discrete, variables: vec![Variable::discrete(name, count)] }
    }

    /// A switch for each name.
    pub fn binary(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let variables = names.into_iter().map(|name| Variable::discrete(name, 2)).collect();
        Self { kind: ActionKind::Binary, variables }
    }

    /// A real number for each variable.
    pub fn continuous(variables: impl IntoIterator<Item = Variable>) -> Self {
        Self { kind: ActionKind::Continuous, variables: variables.into_iter().collect() }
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
        self.variables.first().filter(|_| self.kind == ActionKind::Discrete)?.levels
    }
}

/// The state variables, the actions and the time limit of a problem.
///
/// With no state variables it is a *one-step design problem*: each episode is one action and its reward.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spaces {
    state: Vec<Variable>,
    actions: ActionSpace,
    max_steps: Option<u64>,
}

impl Spaces {
    /// A problem with no time limit of its own.
    pub fn new(state: impl IntoIterator<Item = Variable>, actions: ActionSpace) -> Self {
        Self { state: state.into_iter().collect(), actions, max_steps: None }
    }

    /// Has every episode truncated after this many steps.
    #[must_use]
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps: Some(max_steps), ..self }
    }

    /// The same states with no actions: what the features of a state value V(s) are built on.
    #[must_use]
    pub fn without_actions(&self) -> Self {
        Self { actions: ActionSpace::none(), ..self.clone() }
    }

    /// The same spaces with other bounds on the continuous state variables, for features that scale by them.
    /// `None`, or an infinite entry, keeps the bound that is there.
    pub fn with_bounds(&self, low: Option<&[f64]>, high: Option<&[f64]>) -> Result<Self> {
        let names = self.state.iter().map(Variable::name).collect::<Vec<_>>().join(", ");
        for (key, bounds) in [("low", low), ("high", high)] {
            let Some(bounds) = bounds else { continue };
            let expected = format_args!("{} numbers, one for each of ({names})", self.state.len());
            require(bounds.len() == self.state.len(), key, expected, bounds.len())?;
            require(!bounds.iter().any(|bound| bound.is_nan()), key, "numbers", "NaN")?;
        }
        let mut spaces = self.clone();
        for (index, variable) in spaces.state.iter_mut().enumerate().filter(|(_, v)| v.levels.is_none()) {
            let given = |bounds: Option<&[f64]>| Some(bounds?[index]).filter(|b| b.abs() < STAND_IN_FOR_INFINITY);
            variable.low = given(low).unwrap_or(variable.low);
            variable.high = given(high).unwrap_or(variable.high);
            variable.validate("low")?;
        }
        Ok(spaces)
    }

    /// The state variables.
    pub fn state(&self) -> &[Variable] {
        &self.state
    }

    /// The actions.
    pub fn actions(&self) -> &ActionSpace {
        &self.actions
    }

    /// The limit set by [`max_steps`](Self::max_steps).
    pub fn time_limit(&self) -> Option<u64> {
        self.max_steps
    }

    /// Whether this is a one-step design problem.
    pub fn is_one_step(&self) -> bool {
        self.state.is_empty()
    }

    /// Checks the counts, bounds and names. Building a learner does this too.
    pub fn validate(&self) -> Result<()> {
        let actions = &self.actions.variables;
        for (key, variables) in [("state", &self.state), ("action", actions)] {
            let expected = format_args!("at most {MAX_VARIABLES} variables");
            require(variables.len() <= MAX_VARIABLES, key, expected, variables.len())?;
            variables.iter().try_for_each(|variable| variable.validate(key))?;
        }
        let may_be_empty = self.actions.kind == ActionKind::None && !self.is_one_step();
        require(may_be_empty || !actions.is_empty(), "action", "at least one variable", "none")?;
        if self.actions.kind == ActionKind::Continuous
            && let Some(variable) = actions.iter().find(|variable| variable.levels.is_some())
        {
            return Err(Error::invalid("action", format!("`{}` is discrete, in a continuous space", variable.name)));
        }
        require(self.max_steps != Some(0), "max_steps", "at least 1", 0)?;
        self.validate_names()
    }

    /// Every column of a transition log must have a name of its own, whatever its case.
    fn validate_names(&self) -> Result<()> {
        let mut taken: HashSet<String> = RESERVED_NAMES.map(String::from).into();
        let state = self.state.iter().flat_map(|v| [("state", v.name.clone()), ("state", format!("next_{}", v.name))]);
        for (key, name) in state.chain(self.actions.variables.iter().map(|v| ("action", v.name.clone()))) {
            if !taken.insert(name.to_lowercase()) {
                let problem = format!("the name `{name}` is taken by another column of the transition log");
                return Err(Error::invalid(key, problem));
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn check_state(&self, state: &[f64]) -> Result<()> {
        check_values("state", &self.state, state)
    }

    #[inline]
    pub(crate) fn check_action(&self, action: &[f64]) -> Result<()> {
        check_values("action", &self.actions.variables, action)
    }

    #[inline]
    pub(crate) fn check_transition(&self, transition: &Transition) -> Result<()> {
        self.check_state(transition.state)?;
        self.check_action(transition.action)?;
        let reward = transition.step.reward;
        require(reward.is_finite(), "reward", "a finite number", reward)?;
        check_values("next state", &self.state, transition.next_state)
    }
}

#[inline]
fn check_values(what: &str, variables: &[Variable], values: &[f64]) -> Result<()> {
    if values.len() != variables.len() {
        return Err(Error::invalid(what, format!("expected {} numbers, found {}", variables.len(), values.len())));
    }
    for (variable, &value) in variables.iter().zip(values) {
        if let Some(fault) = variable.fault(value) {
            return Err(Error::invalid(what, format!("variable `{}`: {fault}", variable.name)));
        }
    }
    Ok(())
}
