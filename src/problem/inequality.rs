//! Constraints on a step, read from text.

use super::signals::{Scope, Signal, StepExpression};
use crate::environment::Relation;
use crate::environment::split_at_relations;
use crate::error::{Error, Result};
use crate::expression::Expression;

const KEY: &str = "constraints";
/// How much of a constraint a message shows.
const SHOWN_CHARS: usize = 120;

/// One comparison of a constraint.
#[derive(Clone, Debug)]
pub(crate) struct Inequality {
    pub(crate) text: String,
    /// It is kept where this is at most 0.
    pub(crate) excess: StepExpression,
}

impl Inequality {
    /// The inequalities that `text` states: one, or more for a chain such as `0 <= level <= 2`.
    pub(super) fn parse(text: &str, scope: &Scope) -> Result<Vec<Self>> {
        let (sides, relations) = split_at_relations(text);
        let parsed = if relations.is_empty() || relations.contains(&Relation::Equal) {
            Err(
                "expected `<=` or `>=` between two expressions; no controller can keep an equality"
                    .into(),
            )
        } else if sides.iter().any(|side| has_connective(side)) {
            Err(
                "give each inequality as a constraint of its own, with no `and`, `or` or `not`"
                    .into(),
            )
        } else {
            let pairs = sides.windows(2).zip(relations);
            pairs
                .map(|(pair, relation)| Self::between(pair[0], relation, pair[1], scope))
                .collect()
        };
        parsed.map_err(|problem| {
            let shown: String = text.chars().take(SHOWN_CHARS).collect();
            Error::invalid(KEY, format!("in {shown:?}: {problem}"))
        })
    }

    fn between(left: &str, relation: Relation, right: &str, scope: &Scope) -> Result<Self, String> {
        let (sign, low, high) = match relation {
            Relation::Above => (">", right, left),
            Relation::AtLeast => (">=", right, left),
            Relation::Below => ("<", left, right),
            _ => ("<=", left, right),
        };
        let difference = || {
            let (low, high) = (scope.operand(KEY, low)?, scope.operand(KEY, high)?);
            Expression::parse(KEY, &format!("{low} - {high}"))
        };
        let excess = scope.bind(difference().map_err(|error| match error {
            Error::Invalid { problem, .. } => problem,
            other => other.to_string(),
        })?)?;
        let is_moved = |signal: &_| matches!(signal, Signal::Action(_) | Signal::After(_));
        if !excess.signals.iter().any(is_moved) {
            return Err("it limits nothing that the controller moves".into());
        }
        let is_whole = |signal: &Signal| scope.variable(*signal).is_whole();
        if matches!(relation, Relation::Below | Relation::Above)
            && excess.signals.iter().all(is_whole)
        {
            return Err(
                "for whole numbers, write `<=` or `>=` with the last value that is allowed".into(),
            );
        }
        Ok(Self {
            text: format!("{} {sign} {}", left.trim(), right.trim()),
            excess,
        })
    }
}

/// `a <= 1 and b <= 2` must not pass for a chain whose middle is `1 and b`. Within parentheses it is an amount.
pub(super) fn has_connective(side: &str) -> bool {
    let mut depth = 0;
    let unquoted = side.split('`').step_by(2).flat_map(str::chars);
    let outermost: String = unquoted
        .map(|character| {
            depth += i32::from(character == '(') - i32::from(character == ')');
            if depth > 0 { ' ' } else { character }
        })
        .collect();
    let mut words = outermost.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == '.'));
    outermost.contains(['&', '|', '!']) || words.any(|word| ["and", "or", "not"].contains(&word))
}
