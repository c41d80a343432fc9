//! Expressions over the numbers of one step.

use serde::{Deserialize, Serialize};

use crate::environment::Variable;
use crate::error::Result;
use crate::expression::Expression;
use crate::registry::suggestion;

/// The operands of an expression with no more names than this are gathered without allocating.
const OPERANDS_ON_STACK: usize = 32;

/// Where a name gets its value in a step. The index is that of the state or action variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Signal {
    /// `previous(state)`, and any exogenous name.
    Before(usize),
    PreviousAction(usize),
    Action(usize),
    After(usize),
}

/// An expression with the source of each of its names.
#[derive(Clone, Debug)]
pub(crate) struct StepExpression {
    pub(crate) expression: Expression,
    /// One for each of the expression's names.
    pub(crate) signals: Vec<Signal>,
}

impl StepExpression {
    pub(crate) fn evaluate(
        &self,
        state: &[f64],
        previous_action: &[f64],
        action: &[f64],
        next_state: &[f64],
    ) -> f64 {
        let values = self.operands([state, previous_action, action, next_state]);
        let mut operands = [0.0; OPERANDS_ON_STACK];
        let Some(operands) = operands.get_mut(..self.signals.len()) else {
            return self.expression.evaluate(&values.collect::<Vec<_>>());
        };
        for (operand, value) in operands.iter_mut().zip(values) {
            *operand = value;
        }
        self.expression.evaluate(operands)
    }

    /// The value of each name, from the state, the previous action, the action and the next state.
    pub(super) fn operands(&self, step: [&[f64]; 4]) -> impl Iterator<Item = f64> {
        self.signals.iter().map(move |signal| match *signal {
            Signal::Before(index) => step[0][index],
            Signal::PreviousAction(index) => step[1][index],
            Signal::Action(index) => step[2][index],
            Signal::After(index) => step[3][index],
        })
    }

    /// Whether it names a state after the step.
    pub(crate) fn looks_ahead(&self) -> bool {
        self.signals
            .iter()
            .any(|signal| matches!(signal, Signal::After(_)))
    }

    pub(crate) fn has_previous_action(&self) -> bool {
        self.signals
            .iter()
            .any(|signal| matches!(signal, Signal::PreviousAction(_)))
    }

    /// Whether it names nothing but actions, present and previous.
    pub(crate) fn is_on_actions_alone(&self) -> bool {
        let is_action =
            |signal: &_| matches!(signal, Signal::Action(_) | Signal::PreviousAction(_));
        self.signals.iter().all(is_action)
    }
}

/// The names that an expression may use.
pub(super) struct Scope<'a> {
    pub(super) state: &'a [Variable],
    pub(super) actions: &'a [Variable],
    pub(super) exogenous: &'a [usize],
}

impl Scope<'_> {
    /// `text` as an operand of a larger expression. A variable's exact name needs no backticks.
    pub(super) fn operand(&self, key: &str, text: &str) -> Result<String> {
        let text = text.trim();
        if self.find(text).is_some() {
            return Ok(format!("`{text}`"));
        }
        Expression::parse(key, text).map(|_| format!("({text})"))
    }

    pub(super) fn bind(&self, expression: Expression) -> Result<StepExpression, String> {
        let signals = expression.names().iter().map(|name| self.signal(name));
        Ok(StepExpression {
            signals: signals.collect::<Result<_, _>>()?,
            expression,
        })
    }

    pub(super) fn variable(&self, signal: Signal) -> &Variable {
        match signal {
            Signal::Before(index) | Signal::After(index) => &self.state[index],
            Signal::PreviousAction(index) | Signal::Action(index) => &self.actions[index],
        }
    }

    fn find(&self, name: &str) -> Option<Signal> {
        let among = |variables: &[Variable]| variables.iter().position(|v| v.name() == name);
        match among(self.state) {
            Some(index) if self.exogenous.contains(&index) => Some(Signal::Before(index)),
            Some(index) => Some(Signal::After(index)),
            None => among(self.actions).map(Signal::Action),
        }
    }

    fn signal(&self, name: &str) -> Result<Signal, String> {
        let earlier = || match self.find(inside_previous(name)?)? {
            Signal::After(index) => Some(Signal::Before(index)),
            Signal::Action(index) => Some(Signal::PreviousAction(index)),
            exogenous => Some(exogenous),
        };
        // As the column of a log is named.
        let later = || {
            let signal = self.find(name.strip_prefix("next_")?);
            signal.filter(|signal| matches!(signal, Signal::After(_)))
        };
        match self.find(name).or_else(earlier).or_else(later) {
            Some(signal) if self.variable(signal).choices().is_empty() => Ok(signal),
            Some(_) => Err(format!(
                "`{name}` is a choice among names, and so has no amount"
            )),
            None => {
                let name = inside_previous(name).unwrap_or(name);
                let known = self.state.iter().chain(self.actions).map(Variable::name);
                Err(format!(
                    "`{name}` is no state, action or exogenous variable{}",
                    suggestion(name, known)
                ))
            }
        }
    }
}

/// The `x` of `previous(x)`.
pub(crate) fn inside_previous(name: &str) -> Option<&str> {
    let inside = name.strip_prefix("previous(")?.strip_suffix(')')?;
    Some(inside.trim().trim_matches('`'))
}
