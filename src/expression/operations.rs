//! What an expression computes.

use std::f64::consts::PI;

/// One step of a program in postfix order: it takes its operands off a stack, and puts its result there.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    Number(f64),
    /// The variable with this index among the expression's names.
    Variable(usize),
    Negate,
    Not,
    Infix(Operator),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    /// `if(condition, then, otherwise)`.
    Choose,
}

#[derive(Clone, Copy, Debug, PartialEq)]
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

const fn unary(function: fn(f64) -> f64) -> (Operation, Arity) {
    (Operation::Unary(function), Arity::Exactly(1))
}

pub(super) const FUNCTIONS: [(&str, (Operation, Arity)); 25] = [
    ("abs", unary(f64::abs)),
    ("sqrt", unary(f64::sqrt)),
    ("exp", unary(f64::exp)),
    ("ln", unary(f64::ln)),
    ("log", unary(f64::ln)),
    ("log2", unary(f64::log2)),
    ("log10", unary(f64::log10)),
    ("sin", unary(f64::sin)),
    ("cos", unary(f64::cos)),
    ("tan", unary(f64::tan)),
    ("asin", unary(f64::asin)),
    ("acos", unary(f64::acos)),
    ("atan", unary(f64::atan)),
    ("sinh", unary(f64::sinh)),
    ("cosh", unary(f64::cosh)),
    ("tanh", unary(f64::tanh)),
    ("floor", unary(f64::floor)),
    ("ceil", unary(f64::ceil)),
    ("round", unary(f64::round)),
    ("sign", unary(sign)),
    ("atan2", (Operation::Binary(f64::atan2), Arity::Exactly(2))),
    ("min", (Operation::Binary(f64::min), Arity::TwoOrMore)),
    ("max", (Operation::Binary(f64::max), Arity::TwoOrMore)),
    ("if", (Operation::Choose, Arity::Exactly(3))),
    // A function, so that no variable's name is taken.
    ("pi", (Operation::Number(PI), Arity::Exactly(0))),
];

fn sign(value: f64) -> f64 {
    if value == 0.0 { 0.0 } else { value.signum() }
}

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
            Self::Power => left.powf(right),
        }
    }
}

/// The result of a program, or none if it names more values than are given.
pub(super) fn run(program: &[Operation], values: &[f64]) -> Option<f64> {
    let mut stack: Vec<f64> = Vec::new();
    for operation in program {
        let result = match *operation {
            Operation::Number(number) => number,
            Operation::Variable(index) => *values.get(index)?,
            Operation::Negate => -stack.pop()?,
            Operation::Not => on_pair(0.0, stack.pop()?, |zero, value| f64::from(value == zero)),
            Operation::Unary(function) => function(stack.pop()?),
            Operation::Infix(operator) => {
                let right = stack.pop()?;
                on_pair(stack.pop()?, right, |one, other| operator.apply(one, other))
            }
            Operation::Binary(function) => {
                let right = stack.pop()?;
                on_pair(stack.pop()?, right, function)
            }
            Operation::Choose => {
                let otherwise = stack.pop()?;
                let then = stack.pop()?;
                match stack.pop()? {
                    0.0 => otherwise,
                    condition if condition.is_nan() => condition,
                    _ => then,
                }
            }
        };
        stack.push(result);
    }
    stack.pop()
}

/// Comparisons, `min` and `max` would make a number of a NaN, and so hide it.
fn on_pair(left: f64, right: f64, function: impl Fn(f64, f64) -> f64) -> f64 {
    if left.is_nan() || right.is_nan() {
        f64::NAN
    } else {
        function(left, right)
    }
}
