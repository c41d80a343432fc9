//! Arithmetic over named variables, as users write it in a config.
//!
//! Text goes through [`tokens`] and [`parser`] to a program of [`operations`] in postfix order. The parser is our
//! own because a reward must mean what it does on paper and in Python, where `-x^2` is −(x²), and because names such
//! as `der(x)` and `tank.level[2]` must need no quoting.

mod functions;
mod operations;
mod parser;
mod program;
#[cfg(test)]
mod tests;
mod tokens;

use crate::error::{Error, Result};
pub(crate) use operations::Operation;
use operations::Operator;
pub(crate) use program::{Expansion, Program, Shape};

/// An arithmetic expression over named variables.
///
/// It has numbers, `+ - * / ^`, comparisons, `and`, `or` and `not`, and functions such as `abs`, `sqrt` and `max`.
/// True is 1 and false is 0. A name that is not like `x`, `der(x)` or `tank.level[2]` goes in backticks.
///
/// ```
/// let loss = gmkf::Expression::parse("minimize", "(`Temperature 1` - 40)^2 + 0.1*der(x)")?;
/// assert_eq!(loss.names(), ["Temperature 1", "der(x)"]);
/// assert_eq!(loss.evaluate(&[43.0, 10.0]), 10.0);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Expression {
    names: Vec<String>,
    program: Vec<Operation>,
}

impl Expression {
    /// Parses the value of the setting `key`, which an error names.
    pub fn parse(key: &str, text: &str) -> Result<Self> {
        let (names, program) = parser::parse(text).map_err(|fault| Error::invalid(key, fault))?;
        Ok(Self { names, program })
    }

    /// The value of one variable, whatever characters its name has.
    pub fn variable(name: impl Into<String>) -> Self {
        Self {
            names: vec![name.into()],
            program: vec![Operation::Variable(0)],
        }
    }

    /// The variables, each once, in the order of their first use.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The result for `values`, one for each of the [names](Self::names). It is NaN where it is undefined, as for
    /// `sqrt(-1)`, or if values are lacking.
    pub fn evaluate(&self, values: &[f64]) -> f64 {
        if values.len() < self.names.len() {
            return f64::NAN;
        }
        operations::run(&self.program, values, &mut Vec::new())
    }

    /// The terms of its outermost sum that have no condition, `min` or `max`, each with the names that it uses. They take
    /// the same values as the whole.
    pub(crate) fn smooth_terms(&self) -> Vec<(Self, Vec<&str>)> {
        let (mut open, mut terms) = (vec![&self.program[..]], Vec::new());
        while let Some(part @ [operands @ .., last]) = open.pop() {
            match last {
                Operation::Negate => open.push(operands),
                Operation::Infix(Operator::Add | Operator::Subtract) => {
                    let (left, right) = operands.split_at(operations::start_of_last(operands));
                    open.extend([right, left]);
                }
                _ if Program(part.to_vec()).has_jumps()
                    || part.iter().any(|own| matches!(own, Operation::Binary(_))) => {}
                _ => {
                    let is_used = |&index: &usize| {
                        part.iter()
                            .any(|own| matches!(own, Operation::Variable(used) if *used == index))
                    };
                    let used = (0..self.names.len())
                        .filter(is_used)
                        .map(|index| self.names[index].as_str());
                    terms.push((
                        Self {
                            names: self.names.clone(),
                            program: part.to_vec(),
                        },
                        used.collect(),
                    ));
                }
            }
        }
        terms
    }

    pub(crate) fn program(&self) -> Program {
        Program(self.program.clone())
    }
}
