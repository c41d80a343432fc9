//! An expression without its names, with the slopes and the curvature that a planner needs.
//!
//! The curvature is the generalised Gauss–Newton matrix (Schraudolph, "Fast Curvature Matrix-Vector Products for
//! Second-Order Gradient Descent", 2002): each operation's own, where that bends upward. So it is never indefinite,
//! and it is exact for a sum of squares of planes.

use serde::{Deserialize, Serialize};

use super::functions::{Binary, Unary, kink};
use super::operations::{Operation, Operator, run};
use crate::kernels::{axpy, dot};

/// A kink is rounded off over this change of the inputs, which are of size 1.
const KINK_WIDTH: f64 = 0.02;

/// Operations in postfix order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Program(pub(crate) Vec<Operation>);

/// A program's derivatives at one point, and the room in which they are found.
#[derive(Clone, Default)]
pub(crate) struct Expansion {
    pub(crate) slopes: Vec<f64>,
    /// Row by row.
    pub(crate) curvature: Vec<f64>,
    nodes: Vec<Node>,
    /// The slopes of each node by the inputs.
    gradients: Vec<f64>,
    open: Vec<usize>,
    stack: Vec<f64>,
}

/// One operation at the point.
#[derive(Clone, Copy, Default)]
struct Node {
    value: f64,
    operands: [usize; 3],
    partials: [f64; 3],
    /// The slope of the result by this node.
    adjoint: f64,
    /// It bends by `bend` along this sum of its first two operands. A product bends the other way along their difference.
    along: [f64; 2],
    bend: f64,
    is_saddle: bool,
}

impl Program {
    /// `constant`, plus a weight times some shape of each input.
    pub(crate) fn sum(constant: f64, terms: impl Iterator<Item = (f64, Shape)>) -> Self {
        let mut program = vec![Operation::Number(constant)];
        for (input, (weight, shape)) in terms.enumerate() {
            program.push(Operation::Variable(input));
            match shape {
                Shape::Plain => {}
                Shape::Size => program.push(Operation::Unary(Unary::Abs)),
                Shape::Square => {
                    program.extend([Operation::Number(2.0), Operation::Infix(Operator::Power)])
                }
            }
            program.extend([
                Operation::Number(weight),
                Operation::Infix(Operator::Multiply),
                Operation::Infix(Operator::Add),
            ]);
        }
        Self(program)
    }

    pub(crate) fn negated(mut self) -> Self {
        self.0.push(Operation::Negate);
        self
    }

    /// Whether a stored one can run on so many inputs.
    pub(crate) fn fits(&self, inputs: usize) -> bool {
        let depth = self
            .0
            .iter()
            .try_fold(0_usize, |depth, operation| match operation {
                Operation::Variable(index) if *index >= inputs => None,
                _ => Some(depth.checked_sub(operation.operands())? + 1),
            });
        depth == Some(1)
    }

    /// Whether it has steps, which slopes know nothing of.
    pub(crate) fn has_jumps(&self) -> bool {
        use Operator::{Add, Divide, Multiply, Power, Subtract};
        self.0.iter().any(|operation| match operation {
            Operation::Not | Operation::Choose => true,
            Operation::Infix(operator) => {
                !matches!(operator, Add | Subtract | Multiply | Divide | Power)
            }
            Operation::Unary(function) => {
                matches!(
                    function,
                    Unary::Floor | Unary::Ceil | Unary::Round | Unary::Sign
                )
            }
            _ => false,
        })
    }

    #[inline]
    pub(crate) fn value(&self, values: &[f64], room: &mut Expansion) -> f64 {
        run(&self.0, values, &mut room.stack)
    }

    /// Gives the value, and writes the derivatives by inputs of which each of the `values` is `units` times one.
    pub(crate) fn expand(&self, values: &[f64], units: &[f64], out: &mut Expansion) -> f64 {
        let inputs = values.len();
        let Expansion {
            slopes,
            curvature,
            nodes,
            gradients,
            open,
            stack: direction,
        } = out;
        nodes.clear();
        open.clear();
        gradients.clear();
        gradients.resize(self.0.len() * inputs, 0.0);
        for (index, &operation) in self.0.iter().enumerate() {
            let (earlier, own) = gradients.split_at_mut(index * inputs);
            let gradient = |node: usize| &earlier[node * inputs..][..inputs];
            let count = operation.operands();
            let mut node = Node::default();
            node.operands[..count].copy_from_slice(&open[open.len() - count..]);
            open.truncate(open.len() - count);
            let mut operands = [0.0; 3];
            (0..count).for_each(|place| operands[place] = nodes[node.operands[place]].value);
            node.value = operation.apply(&operands, values);
            let size = |place: usize| {
                let gradient = gradient(node.operands[place]);
                dot(gradient, gradient).sqrt()
            };
            let node = node.differentiated(operation, operands, size);
            for place in 0..count {
                axpy(
                    node.partials[place],
                    gradient(node.operands[place]),
                    &mut own[..inputs],
                );
            }
            if let Operation::Variable(input) = operation {
                own[input] = units[input];
            }
            nodes.push(node);
            open.push(index);
        }

        let last = nodes.len() - 1;
        slopes.clear();
        slopes.extend(&gradients[last * inputs..]);
        curvature.clear();
        curvature.resize(inputs * inputs, 0.0);
        nodes[last].adjoint = 1.0;
        for index in (0..=last).rev() {
            let node = nodes[index];
            for place in 0..self.0[index].operands() {
                nodes[node.operands[place]].adjoint += node.adjoint * node.partials[place];
            }
            let (mut bend, mut along) = (node.adjoint * node.bend, node.along);
            if node.is_saddle && bend < 0.0 {
                (bend, along[1]) = (-bend, -along[1]);
            }
            if bend > 0.0 && bend.is_finite() {
                direction.clear();
                direction.resize(inputs, 0.0);
                for (share, operand) in along.into_iter().zip(node.operands) {
                    axpy(share, &gradients[operand * inputs..][..inputs], direction);
                }
                for (row, &part) in curvature.chunks_exact_mut(inputs.max(1)).zip(&*direction) {
                    axpy(bend * part, direction, row);
                }
            }
        }
        nodes[last].value
    }
}

/// What a term of a [`Program::sum`] does to its input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Plain,
    Square,
    Size,
}

impl Node {
    /// `size` gives the length of an operand's gradient.
    fn differentiated(
        mut self,
        operation: Operation,
        [a, b, _]: [f64; 3],
        size: impl Fn(usize) -> f64,
    ) -> Self {
        self.along = [1.0, 0.0];
        let (first, second) = match operation {
            Operation::Negate => (-1.0, 0.0),
            Operation::Unary(function) => {
                let slope;
                (slope, self.bend) = function.derivatives(a, self.value, KINK_WIDTH * size(0));
                (slope, 0.0)
            }
            Operation::Infix(Operator::Add) => (1.0, 1.0),
            Operation::Infix(Operator::Subtract) => (1.0, -1.0),
            Operation::Infix(Operator::Multiply) => {
                // ab = ((pa + b/p)² − (pa − b/p)²) / 4, with p such that both parts are equally steep.
                let balance = (size(1) / size(0)).sqrt();
                if balance.is_normal() {
                    (self.along, self.bend, self.is_saddle) =
                        ([balance, balance.recip()], 0.5, true);
                }
                (b, a)
            }
            Operation::Infix(Operator::Divide) => {
                (self.along, self.bend) = ([0.0, 1.0], 2.0 * self.value / (b * b));
                (b.recip(), -self.value / b)
            }
            Operation::Infix(Operator::Power) if b == 2.0 && size(1) == 0.0 => {
                self.bend = 2.0;
                (2.0 * a, 0.0)
            }
            Operation::Infix(Operator::Power) => {
                self.bend = b * (b - 1.0) * a.powf(b - 2.0);
                (b * a.powf(b - 1.0), self.value * a.ln())
            }
            Operation::Binary(Binary::Atan2) => (b / (a * a + b * b), -a / (a * a + b * b)),
            Operation::Binary(function) => {
                // max(a, b) = (a + b + |a − b|) / 2
                let half = if function == Binary::Max { 0.5 } else { -0.5 };
                let (slope, bend) = kink(a - b, KINK_WIDTH * size(0).hypot(size(1)));
                (self.along, self.bend) = ([1.0, -1.0], half * bend);
                (0.5 + half * slope, 0.5 - half * slope)
            }
            Operation::Choose => {
                self.partials[2] = f64::from(a == 0.0);
                (0.0, f64::from(a != 0.0))
            }
            _ => (0.0, 0.0),
        };
        // Where a slope is not defined, as that of a root at 0, the plan gets none.
        let defined = |slope: f64| if slope.is_finite() { slope } else { 0.0 };
        (self.partials[0], self.partials[1]) = (defined(first), defined(second));
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::Expression;

    fn expansion(text: &str, point: [f64; 2]) -> Expansion {
        let mut out = Expansion::default();
        let program = Expression::parse("minimize", text).unwrap().program();
        program.expand(&point, &[1.0; 2], &mut out);
        out
    }

    #[test]
    fn slopes_are_those_of_central_differences() {
        let unary = "abs sqrt exp ln log2 log10 sin cos tan asin acos atan sinh cosh tanh floor";
        let others = [
            "a/b",
            "a^b",
            "-a^3*b",
            "atan2(a, b)",
            "min(a, b)",
            "max(a, b)",
            "if(a < b, a*b, b)",
        ];
        let texts = unary.split(' ').map(|name| format!("{name}(a*b)"));
        for text in texts.chain(others.map(String::from)) {
            let expression = Expression::parse("minimize", &text).unwrap();
            let at = |a: f64, b: f64| expression.evaluate(&[0.4 + a, 0.7 + b]);
            let expected = [
                at(1e-6, 0.0) - at(-1e-6, 0.0),
                at(0.0, 1e-6) - at(0.0, -1e-6),
            ];
            for (slope, difference) in expansion(&text, [0.4, 0.7]).slopes.iter().zip(expected) {
                assert!((slope - difference / 2e-6).abs() < 1e-7, "{text}");
            }
        }
    }

    #[test]
    fn a_sum_of_squares_has_its_exact_curvature_however_it_is_written() {
        for text in [
            "3*(a - 2*b)^2 + b^2",
            "3*(a - 2*b)*(a - 2*b) + b*b",
            "-(3*(a - 2*b)*(2*b - a) - b^2)",
        ] {
            let found = expansion(text, [0.4, 0.7]).curvature;
            let errors = found
                .iter()
                .zip([6.0, -12.0, -12.0, 26.0])
                .map(|(x, y)| (x - y).abs());
            assert!(errors.fold(0.0, f64::max) < 1e-12, "{text}: {found:?}");
        }
        assert_eq!(expansion("-a^2 - abs(b)", [0.4, 0.7]).curvature, [0.0; 4]);
    }
}
