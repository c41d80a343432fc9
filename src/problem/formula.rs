//! Expressions over a design's variables and its outcomes.

use crate::environment::Variable;
use crate::expression::Expression;

/// An expression with the source of each of its names.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub(super) expression: Expression,
    pub(super) sources: Vec<Source>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Source {
    /// The variable with this index. A choice among numbers has their amounts.
    Variable(usize, Vec<f64>),
    Outcome,
}

/// A spelling in which `Peak Stress` equals `peak_stress`, as in the header of a table.
pub(crate) fn loosely(name: &str) -> String {
    name.to_lowercase().replace(char::is_whitespace, "_")
}

impl Formula {
    pub(super) fn new(expression: Expression, variables: &[Variable]) -> Self {
        let source = |name: &String| {
            let position = variables.iter().position(|v| v.name() == name);
            position.map_or(Source::Outcome, |index| {
                let amounts = variables[index].choices().iter().map(|c| c.parse().ok());
                Source::Variable(index, amounts.collect::<Option<_>>().unwrap_or_default())
            })
        };
        Self {
            sources: expression.names().iter().map(source).collect(),
            expression,
        }
    }

    /// The names that are no variable's.
    pub(crate) fn outcomes(&self) -> impl Iterator<Item = &str> {
        let named = self.expression.names().iter().zip(&self.sources);
        named.filter_map(|(name, source)| (*source == Source::Outcome).then_some(name.as_str()))
    }

    /// The indices of the variables that it names.
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().filter_map(|source| match source {
            Source::Variable(index, _) => Some(*index),
            Source::Outcome => None,
        })
    }

    /// Whether it follows from the design, with no trial.
    pub(crate) fn is_known(&self) -> bool {
        !self.sources.contains(&Source::Outcome)
    }

    /// The value of each name.
    pub(super) fn operands(&self, design: &[f64], outcome: impl Fn(&str) -> f64) -> Vec<f64> {
        let named = self.expression.names().iter().zip(&self.sources);
        Vec::from_iter(named.map(|(name, source)| match source {
            Source::Variable(index, amounts) => {
                let value = design[*index];
                amounts.get(value as usize).copied().unwrap_or(value)
            }
            Source::Outcome => outcome(name),
        }))
    }

    /// The value of one that is known.
    pub(crate) fn at(&self, design: &[f64]) -> f64 {
        self.expression
            .evaluate(&self.operands(design, |_| f64::NAN))
    }
}
