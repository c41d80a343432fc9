//! What an expression computes.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::functions::{Binary, Unary};

/// One step of a program in postfix order: it takes its operands off a stack, and puts its result there.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Operation {
    Number(f64),
    /// The variable with this index among the expression's names.
    Variable(usize),
    Negate,
    Not,
    Infix(Operator),
    Unary(Unary),
    Binary(Binary),
    /// `if(condition, then, otherwise)`.
    Choose,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Operator {
    Or,
    And,
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

/// How many arguments a function takes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arity {
    Exactly(usize),
    /// The operation is applied to one pair after another.
    TwoOrMore,
}

const fn unary(function: Unary) -> (Operation, Arity) {
    (Operation::Unary(function), Arity::Exactly(1))
}

pub(super) const FUNCTIONS: [(&str, (Operation, Arity)); 25] = [
    ("abs", unary(Unary::Abs)),
    ("sqrt", unary(Unary::Sqrt)),
    ("exp", unary(Unary::Exp)),
    ("ln", unary(Unary::Ln)),
    ("log", unary(Unary::Ln)),
    ("log2", unary(Unary::Log2)),
    ("log10", unary(Unary::Log10)),
    ("sin", unary(Unary::Sin)),
    ("cos", unary(Unary::Cos)),
    ("tan", unary(Unary::Tan)),
    ("asin", unary(Unary::Asin)),
    ("acos", unary(Unary::Acos)),
    ("atan", unary(Unary::Atan)),
    ("sinh", unary(Unary::Sinh)),
    ("cosh", unary(Unary::Cosh)),
    ("tanh", unary(Unary::Tanh)),
    ("floor", unary(Unary::Floor)),
    ("ceil", unary(Unary::Ceil)),
    ("round", unary(Unary::Round)),
    ("sign", unary(Unary::Sign)),
    (
        "atan2",
        (Operation::Binary(Binary::Atan2), Arity::Exactly(2)),
    ),
    ("min", (Operation::Binary(Binary::Min), Arity::TwoOrMore)),
    ("max", (Operation::Binary(Binary::Max), Arity::TwoOrMore)),
    ("if", (Operation::Choose, Arity::Exactly(3))),
    // A function, so that no variable's name is taken.
    ("pi", (Operation::Number(PI), Arity::Exactly(0))),
];

impl Operator {
    fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Or => f64::from(left != 0.0 || right != 0.0),
            Self::And => f64::from(left != 0.0 && right != 0.0),
            Self::Less => f64::from(left < right),
            Self::AtMost => f64::from(left <= right),
            Self::Equal => f64::from(left == right),
            Self::Unequal => f64::from(left != right),
            Self::AtLeast => f64::from(left >= right),
            Self::Greater => f64::from(left > right),
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Power if right == 2.0 => left * left,
            Self::Power => left.powf(right),
        }
    }
}

impl Operation {
    pub(crate) fn operands(self) -> usize {
        match self {
            Self::Number(_) | Self::Variable(_) => 0,
            Self::Negate | Self::Not | Self::Unary(_) => 1,
            Self::Infix(_) | Self::Binary(_) => 2,
            Self::Choose => 3,
        }
    }

    /// Its result for so many `operands`. A variable that `values` lacks is NaN.
    #[inline]
    pub(super) fn apply(self, operands: &[f64], values: &[f64]) -> f64 {
        let on_both =
            |function: &dyn Fn(f64, f64) -> f64| on_pair(operands[0], operands[1], function);
        match self {
            Self::Number(number) => number,
            Self::Variable(index) => values.get(index).copied().unwrap_or(f64::NAN),
            Self::Negate => -operands[0],
            Self::Not => on_pair(0.0, operands[0], |zero, value| f64::from(value == zero)),
            Self::Unary(function) => function.apply(operands[0]),
            Self::Infix(operator) => on_both(&|one, other| operator.apply(one, other)),
            Self::Binary(function) => on_both(&|one, other| function.apply(one, other)),
            Self::Choose => match operands[0] {
                0.0 => operands[2],
                condition if condition.is_nan() => condition,
                _ => operands[1],
            },
        }
    }
}

/// The result of a program, on a `stack` that is only room to work in.
#[inline]
pub(super) fn run(program: &[Operation], values: &[f64], stack: &mut Vec<f64>) -> f64 {
    stack.clear();
    for operation in program {
        let first = stack.len() - operation.operands();
        let result = operation.apply(&stack[first..], values);
        stack.truncate(first);
        stack.push(result);
    }
    stack[0]
}

/// Where the operations begin that give the last value on the stack.
pub(super) fn start_of_last(program: &[Operation]) -> usize {
    let mut wanted = 1;
    let start = program.iter().rposition(|operation| {
        wanted = wanted + operation.operands() - 1;
        wanted == 0
    });
    start.unwrap_or(0)
}

/// Comparisons, `min` and `max` would make a number of a NaN, and so hide it.
fn on_pair(left: f64, right: f64, function: impl Fn(f64, f64) -> f64) -> f64 {
    if left.is_nan() || right.is_nan() {
        f64::NAN
    } else {
        function(left, right)
    }
}
