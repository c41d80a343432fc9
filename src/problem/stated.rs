//! A problem with its names found and its parts checked.

use super::feasibility::require_feasible;
use super::goals::Goals;
use super::inequality::Inequality;
use super::signals::{Scope, StepExpression};
use super::statement::Problem;
use crate::environment::Objective;
use crate::environment::Transition;
use crate::environment::Variable;
use crate::error::{Error, Result, require};
use crate::expression::Expression;
use crate::registry::suggestion;

/// The most past steps that a model looks at.
pub(crate) const MAX_HISTORY: usize = 32;

/// What the user has said, in terms of the spaces' variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stated {
    /// The objective, with the sign of a reward.
    pub(crate) reward: Option<StepExpression>,
    pub(crate) constraints: Vec<Inequality>,
    /// Indices into the state.
    pub(crate) exogenous: Vec<usize>,
    /// Those of them that the system lacks, with their range.
    pub(crate) drawn: Vec<(usize, f64, f64)>,
    pub(crate) safe_action: Option<Vec<f64>>,
    pub(crate) history: Option<usize>,
    /// The action before the first step: the safe one, else the middle of the range.
    pub(crate) action_before_start: Vec<f64>,
    objective: Option<Objective>,
    /// Of a design, which has none of the above.
    pub(crate) goals: Goals,
}

impl Stated {
    pub(crate) fn of_design(goals: Goals) -> Self {
        Self {
            goals,
            ..Self::default()
        }
    }

    pub(crate) fn new(
        problem: &Problem,
        constraints: &[String],
        state: &[Variable],
        actions: &[Variable],
    ) -> Result<Self> {
        let history = problem.history.unwrap_or(0);
        let expected = format_args!("at most {MAX_HISTORY} steps");
        require(history <= MAX_HISTORY, "history", expected, history)?;
        let exogenous = exogenous_indices(problem, state)?;
        let scope = Scope {
            state,
            actions,
            exogenous: &exogenous,
        };
        let objective = problem.objective()?;
        let constraints = constraints
            .iter()
            .map(|text| Inequality::parse(text, &scope));
        let drawn = problem.exogenous.iter().zip(&exogenous);
        let drawn = drawn.filter_map(|(variable, &index)| {
            let (low, high) = variable.range.filter(|_| variable.is_drawn)?;
            Some((index, low, high))
        });
        let middle = || actions.iter().map(|v| v.at_share(0.5)).collect();
        Ok(Self {
            reward: objective.as_ref().map(|o| reward(o, &scope)).transpose()?,
            constraints: constraints.collect::<Result<Vec<_>>>()?.concat(),
            drawn: drawn.collect(),
            safe_action: problem.safe_action.clone(),
            history: problem.history,
            action_before_start: problem.safe_action.clone().unwrap_or_else(middle),
            exogenous,
            objective,
            goals: Goals::default(),
        })
    }

    /// Whether any constraint depends on a state yet to come.
    pub(crate) fn limits_states(&self) -> bool {
        self.constraints
            .iter()
            .any(|limit| limit.excess.looks_ahead())
    }

    /// Whether it takes a controller with memory, whatever the data show.
    pub(crate) fn needs_memory(&self) -> bool {
        !self.constraints.is_empty()
            || !self.exogenous.is_empty()
            || self.history.is_some_and(|steps| steps > 0)
            || self
                .reward
                .as_ref()
                .is_some_and(StepExpression::has_previous_action)
    }

    /// Refuses constraints that contradict each other or the safe action.
    pub(crate) fn validate(&self, state: &[Variable], actions: &[Variable]) -> Result<()> {
        let scope = Scope {
            state,
            actions,
            exogenous: &self.exogenous,
        };
        require_feasible(&self.constraints, &scope)?;
        let Some(safe) = &self.safe_action else {
            return Ok(());
        };
        let key = "safe_action";
        let expected = format_args!("{} numbers, one for each action", actions.len());
        require(safe.len() == actions.len(), key, expected, safe.len())?;
        for (&value, variable) in safe.iter().zip(actions) {
            let (name, (low, high)) = (variable.name(), variable.bounds());
            let kind = if variable.is_whole() {
                "whole"
            } else {
                "finite"
            };
            let expected = format_args!("a {kind} `{name}` from {low} to {high}");
            let is_legal = value.is_finite() && variable.nearest(value) == value;
            require(is_legal, key, expected, value)?;
        }
        for Inequality { text, excess } in &self.constraints {
            if excess.is_on_actions_alone() {
                let is_kept = excess.evaluate(&[], safe, safe, &[]) <= 0.0;
                let expected = format_args!("an action that keeps {text:?}");
                require(is_kept, key, expected, format_args!("{safe:?}"))?;
            }
        }
        Ok(())
    }

    /// The reward of a transition: the objective's, or its own if none is stated.
    pub(crate) fn reward_of(
        &self,
        transition: &Transition,
        previous_action: &[f64],
    ) -> Result<f64> {
        let (Some(reward), Some(objective)) = (&self.reward, &self.objective) else {
            return Ok(transition.step.reward);
        };
        let Transition {
            state,
            action,
            next_state,
            ..
        } = *transition;
        let value = reward.evaluate(state, previous_action, action, next_state);
        if value.is_finite() {
            return Ok(value);
        }
        let operands = reward.operands([state, previous_action, action, next_state]);
        let named = reward.expression.names().iter().zip(operands);
        let named: String = named
            .map(|(name, value)| format!(", `{name}` = {value}"))
            .collect();
        Err(Error::Numerical(format!(
            "`{}` must be finite, but is {}{named}",
            objective.key(),
            objective.sign() * value
        )))
    }
}

fn reward(objective: &Objective, scope: &Scope) -> Result<StepExpression> {
    let key = objective.key();
    let sign = if objective.sign() < 0.0 { "-" } else { "" };
    let text = format!("{sign}{}", scope.operand(key, objective.text())?);
    let bound = scope.bind(Expression::parse(key, &text)?);
    bound.map_err(|problem| Error::invalid(key, problem))
}

fn exogenous_indices(problem: &Problem, state: &[Variable]) -> Result<Vec<usize>> {
    let key = "exogenous";
    let mut indices = Vec::new();
    for variable in &problem.exogenous {
        let name = &variable.name;
        let Some(index) = state.iter().position(|known| known.name() == name) else {
            let hint = suggestion(name, state.iter().map(Variable::name));
            let problem = format!(
                "`{name}` is no state; one that the system lacks needs `low` and `high`{hint}"
            );
            return Err(Error::invalid(key, problem));
        };
        if indices.contains(&index) {
            return Err(Error::invalid(key, format!("`{name}` is there twice")));
        }
        indices.push(index);
    }
    Ok(indices)
}
