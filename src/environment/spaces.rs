//! The shape of states and actions.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::variable::STAND_IN_FOR_INFINITY;
use super::{ActionKind, ActionSpace, Transition, Variable};
use crate::error::{Error, Result, require};
use crate::problem::Exogenous;
use crate::problem::Goals;
use crate::problem::Problem;
use crate::problem::Stated;

/// The most state variables, and the most action variables.
const MAX_VARIABLES: usize = 4096;
const MAX_CONSTRAINTS: usize = 256;
/// Column names of a transition log that no variable may take.
const RESERVED_NAMES: [&str; 4] = ["reward", "terminated", "truncated", "episode"];

/// The state variables, the actions and the time limit of a problem.
///
/// With no state variables it is a *one-step design problem*: each episode is one action and its reward.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spaces {
    state: Vec<Variable>,
    actions: ActionSpace,
    max_steps: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    constraints: Vec<String>,
    #[serde(default, skip_serializing_if = "Problem::is_empty")]
    problem: Problem,
}

impl Spaces {
    /// A problem with no time limit of its own.
    pub fn new(state: impl IntoIterator<Item = Variable>, actions: ActionSpace) -> Self {
        Self {
            state: state.into_iter().collect(),
            actions,
            max_steps: None,
            constraints: Vec::new(),
            problem: Problem::new(),
        }
    }

    /// Has every episode truncated after this many steps.
    #[must_use]
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self {
            max_steps: Some(max_steps),
            ..self
        }
    }

    /// Limits the designs of a one-step problem by equalities and inequalities over the action variables. Any other
    /// name in an inequality is an [outcome](crate::Environment::outcomes).
    /// With states, they are the [constraints of a problem](Problem::constraints).
    ///
    /// ```
    /// use gmkf::{ActionSpace, Spaces, Variable};
    ///
    /// let shares = ["a", "b", "c"].map(|name| Variable::bounded(name, 0.0, 1.0));
    /// let blend = Spaces::new([], ActionSpace::continuous(shares)).subject_to(["a + b + c = 1", "a <= 2*b"]);
    /// blend.validate()?;
    /// # Ok::<(), gmkf::Error>(())
    /// ```
    #[must_use]
    pub fn subject_to(mut self, constraints: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.constraints
            .extend(constraints.into_iter().map(Into::into));
        self
    }

    /// The constraints set by [`subject_to`](Self::subject_to).
    pub fn constraints(&self) -> &[String] {
        &self.constraints
    }

    /// What each trial of a design is to measure: the objectives and the limited sides of the constraints, as written,
    /// but for those that follow from the variables.
    pub fn outcomes(&self) -> Result<Vec<String>> {
        let goals = self.goals()?;
        Ok(goals.measured().map(|(_, own)| own.text.clone()).collect())
    }

    /// What the user wants of a design, with its names found.
    pub(crate) fn goals(&self) -> Result<Goals> {
        if !self.is_one_step() {
            return Ok(Goals::default());
        }
        Goals::new(&self.problem, &self.constraints, &self.actions.variables)
    }

    /// What the user has said of the problem, but for the constraints.
    pub(crate) fn problem(&self) -> &Problem {
        &self.problem
    }

    /// What the user has said of a control problem, with its names found. [`validate`](Self::validate) has checked it.
    pub(crate) fn stated(&self) -> Result<Stated> {
        if self.is_one_step() {
            return self.goals().map(Stated::of_design);
        }
        let actions = &self.actions.variables;
        Stated::new(&self.problem, &self.constraints, &self.state, actions)
    }

    /// Whether something is stated that only a model of real-valued states can heed.
    pub(crate) fn states_more_than_an_objective(&self) -> bool {
        let rest = self.problem.clone().with_objective_of(&Problem::new());
        !(self.constraints.is_empty() && rest.is_empty())
    }

    /// These spaces with `problem` on top of what they state already.
    pub(crate) fn with_problem(&self, problem: &Problem) -> Result<Self> {
        let mut added = problem.constraints.clone();
        added.retain(|text| !self.constraints.contains(text));
        let mut spaces = self.clone().subject_to(added);
        if !problem.objectives()?.is_empty() {
            spaces.problem = spaces.problem.with_objective_of(problem);
        }
        let own = &mut spaces.problem;
        own.safe_action = problem.safe_action.clone().or(own.safe_action.take());
        own.history = problem.history.or(own.history);
        for Exogenous { name, range, .. } in &problem.exogenous {
            if self.problem.exogenous.iter().any(|own| own.name == *name) {
                continue;
            }
            let mut is_drawn = false;
            let mut variable = Variable::unbounded(name);
            if let &Some((low, high)) = range {
                variable = Variable::bounded(name, low, high);
                let expected = format_args!("a finite range of `{name}`");
                let found = format_args!("{low} to {high}");
                require(variable.is_bounded(), "exogenous", expected, found)?;
                variable.validate("exogenous")?;
            }
            if self.is_one_step() {
                spaces.actions.add(variable);
            } else if range.is_some() {
                if self.actions.variables.iter().any(|v| v.name == *name) {
                    let problem = format!("`{name}` is an action");
                    return Err(Error::invalid("exogenous", problem));
                }
                is_drawn = spaces.state.iter().all(|v| v.name != *name);
                spaces.state.extend(is_drawn.then_some(variable));
            }
            own.exogenous.push(Exogenous {
                name: name.clone(),
                range: *range,
                is_drawn,
            });
        }
        if self.is_one_step()
            && let Some(key) = own.key_of_control()
        {
            return Err(Error::invalid(key, "this needs a problem with states"));
        }
        Ok(spaces)
    }

    /// For Python: the spaces of the system alone, as they were before a [`Problem`] was applied.
    #[doc(hidden)]
    #[must_use]
    pub fn system(&self) -> Self {
        let is_drawn = |name: &str| {
            let mut exogenous = self.problem.exogenous.iter();
            exogenous.any(|variable| variable.is_drawn && variable.name == name)
        };
        let mut system = self.without_states(|_, variable| is_drawn(&variable.name));
        system.constraints.extend_from_slice(if self.is_one_step() {
            &self.constraints
        } else {
            &[]
        });
        system
    }

    /// The variables alone, less the states that are `lacking`.
    pub(crate) fn without_states(&self, lacking: impl Fn(usize, &Variable) -> bool) -> Self {
        let state = self.state.iter().enumerate();
        let kept = state.filter(|&(index, variable)| !lacking(index, variable));
        Self {
            max_steps: self.max_steps,
            ..Self::new(kept.map(|(_, v)| v.clone()), self.actions.clone())
        }
    }

    /// The same spaces with the objective of `other`, or with none if that has none.
    pub(crate) fn with_objective_of(&self, other: &Self) -> Self {
        Self {
            problem: self.problem.clone().with_objective_of(&other.problem),
            ..self.clone()
        }
    }

    /// The same states with no actions: what the features of a state value V(s) are built on.
    #[must_use]
    pub fn without_actions(&self) -> Self {
        Self {
            actions: ActionSpace::none(),
            ..self.without_states(|_, _| false)
        }
    }

    /// The same spaces with other bounds on the continuous state variables, for features that scale by them.
    /// `None`, or an infinite entry, keeps the bound that is there.
    pub fn with_bounds(&self, low: Option<&[f64]>, high: Option<&[f64]>) -> Result<Self> {
        let names = self
            .state
            .iter()
            .map(Variable::name)
            .collect::<Vec<_>>()
            .join(", ");
        for (key, bounds) in [("low", low), ("high", high)] {
            let Some(bounds) = bounds else { continue };
            let expected = format_args!("{} numbers, one for each of ({names})", self.state.len());
            require(
                bounds.len() == self.state.len(),
                key,
                expected,
                bounds.len(),
            )?;
            require(
                !bounds.iter().any(|bound| bound.is_nan()),
                key,
                "numbers",
                "NaN",
            )?;
        }
        let mut spaces = self.clone();
        for (index, variable) in spaces
            .state
            .iter_mut()
            .enumerate()
            .filter(|(_, v)| v.levels.is_none())
        {
            let given = |bounds: Option<&[f64]>| {
                Some(bounds?[index]).filter(|b| b.abs() < STAND_IN_FOR_INFINITY)
            };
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
            require(
                variables.len() <= MAX_VARIABLES,
                key,
                expected,
                variables.len(),
            )?;
            variables
                .iter()
                .try_for_each(|variable| variable.validate(key))?;
        }
        let may_be_empty = self.actions.kind == ActionKind::None && !self.is_one_step();
        require(
            may_be_empty || !actions.is_empty(),
            "action",
            "at least one variable",
            "none",
        )?;
        if self.actions.kind == ActionKind::Continuous
            && let Some(variable) = actions.iter().find(|variable| variable.is_whole())
        {
            return Err(Error::invalid(
                "action",
                format!(
                    "`{}` is discrete, in a continuous space; make the space mixed",
                    variable.name
                ),
            ));
        }
        require(self.max_steps != Some(0), "max_steps", "at least 1", 0)?;
        self.validate_names()?;
        let count = self.constraints.len();
        require(
            count <= MAX_CONSTRAINTS,
            "constraints",
            format_args!("at most {MAX_CONSTRAINTS}"),
            count,
        )?;
        if self.is_one_step() {
            self.goals().map(drop)
        } else {
            self.stated()?.validate(&self.state, actions)
        }
    }

    /// Every column of a transition log must have a name of its own. Those that gmkf adds are read in any case.
    fn validate_names(&self) -> Result<()> {
        let mut taken = HashSet::new();
        let state = self.state.iter().flat_map(|v| {
            [
                ("state", v.name.clone()),
                ("state", format!("next_{}", v.name)),
            ]
        });
        for (key, name) in state.chain(
            self.actions
                .variables
                .iter()
                .map(|v| ("action", v.name.clone())),
        ) {
            let column = as_read(&name);
            require(
                !column.is_empty(),
                key,
                "a name that can be seen",
                format_args!("{name:?}"),
            )?;
            if RESERVED_NAMES.contains(&column.to_lowercase().as_str()) || !taken.insert(column) {
                let problem =
                    format!("the name `{name}` is taken by another column of the transition log");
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

    /// Whether it is a design that failed, whose reward is NaN.
    #[inline]
    pub(crate) fn is_failure(&self, transition: &Transition) -> bool {
        self.is_one_step() && transition.step.reward.is_nan()
    }

    #[inline]
    pub(crate) fn check_next_state(&self, state: &[f64]) -> Result<()> {
        check_values("next state", &self.state, state)
    }

    #[inline]
    pub(crate) fn check_transition(&self, transition: &Transition) -> Result<()> {
        self.check_state(transition.state)?;
        self.check_action(transition.action)?;
        let reward = transition.step.reward;
        require(
            reward.is_finite() || self.is_failure(transition),
            "reward",
            "a finite number",
            reward,
        )?;
        self.check_next_state(transition.next_state)
    }
}

#[inline(always)]
/// A name as it comes back from a file, whose byte-order marks and padding are dropped. A simulator that takes its
/// names from a CSV header often has such a mark in the first.
pub(crate) fn as_read(name: &str) -> String {
    name.replace('\u{feff}', "").trim().to_owned()
}

fn check_values(what: &str, variables: &[Variable], values: &[f64]) -> Result<()> {
    let admitted = |(variable, &value): (&Variable, &f64)| variable.admits(value);
    if values.len() == variables.len() && variables.iter().zip(values).all(admitted) {
        return Ok(());
    }
    Err(refusal(what, variables, values))
}

#[cold]
fn refusal(what: &str, variables: &[Variable], values: &[f64]) -> Error {
    let fault = |(variable, &value): (&Variable, &f64)| {
        variable
            .fault(value)
            .map(|fault| format!("variable `{}`: {fault}", variable.name()))
    };
    let first = variables
        .iter()
        .zip(values)
        .find_map(fault)
        .filter(|_| values.len() == variables.len());
    let miscount = || {
        format!(
            "expected {} numbers, found {}",
            variables.len(),
            values.len()
        )
    };
    Error::invalid(what, first.unwrap_or_else(miscount))
}
