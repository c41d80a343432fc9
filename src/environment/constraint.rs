//! Linear constraints on a design, and the sides of any constraint.

use super::variable::Variable;
use crate::expression::Expression;
use crate::rng::Rng;

/// The random designs at which a side must agree with its plane, and the share of its size by which it may not.
const PROBES: usize = 32;
const ROUNDING: f64 = 1e-9;

/// Σ coefficient·value ≤ limit, or = limit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Constraint {
    /// One for each action variable.
    pub(crate) coefficients: Vec<f64>,
    pub(crate) limit: f64,
    pub(crate) is_equality: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Relation {
    Equal,
    AtMost,
    AtLeast,
    Below,
    Above,
}

/// Longer spellings come first.
const RELATIONS: [(&str, Relation); 10] = [
    ("<=", Relation::AtMost),
    ("=<", Relation::AtMost),
    ("≤", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("=>", Relation::AtLeast),
    ("≥", Relation::AtLeast),
    ("==", Relation::Equal),
    ("=", Relation::Equal),
    ("<", Relation::Below),
    (">", Relation::Above),
];

impl Constraint {
    /// That `low` is at most `high`, or equal to it, unless one of them is no plane over the `variables`.
    pub(crate) fn between(
        [low, high]: [&Expression; 2],
        is_equality: bool,
        variables: &[Variable],
    ) -> Option<Self> {
        let (low, high) = (plane(low, variables)?, plane(high, variables)?);
        let slopes = low.slopes.iter().zip(&high.slopes);
        Some(Self {
            coefficients: slopes.map(|(low, high)| low - high).collect(),
            limit: high.constant - low.constant,
            is_equality,
        })
    }

    /// By how much the sum is above the limit.
    pub(crate) fn excess(&self, design: &[f64]) -> f64 {
        self.coefficients
            .iter()
            .zip(design)
            .map(|(coefficient, value)| coefficient * value)
            .sum::<f64>()
            - self.limit
    }

    /// By how much a design misses it, or 0.
    pub(crate) fn violation(&self, design: &[f64]) -> f64 {
        let excess = self.excess(design);
        if self.is_equality {
            excess.abs()
        } else {
            excess.max(0.0)
        }
    }

    /// The size of its terms, which sets that of their rounding errors.
    pub(crate) fn size(&self, design: &[f64]) -> f64 {
        self.coefficients
            .iter()
            .zip(design)
            .map(|(coefficient, value)| (coefficient * value).abs())
            .sum::<f64>()
            + self.limit.abs()
    }
}

/// The sides of a text, and the relations between them. Backticks and parentheses may hold anything.
pub(crate) fn split_at_relations(text: &str) -> (Vec<&str>, Vec<Relation>) {
    let mut sides = Vec::new();
    let mut relations = Vec::new();
    let mut start = 0;
    let mut is_quoted = false;
    let mut depth = 0;
    for (position, character) in text.char_indices() {
        is_quoted ^= character == '`';
        if !is_quoted {
            depth += i32::from(character == '(') - i32::from(character == ')');
        }
        let found = RELATIONS
            .iter()
            .find(|(spelling, _)| text[position..].starts_with(spelling));
        if let Some((spelling, relation)) =
            found.filter(|_| !is_quoted && depth <= 0 && position >= start)
        {
            sides.push(&text[start..position]);
            relations.push(*relation);
            start = position + spelling.len();
        }
    }
    sides.push(&text[start..]);
    (sides, relations)
}

struct Plane {
    slopes: Vec<f64>,
    constant: f64,
}

/// One side as a plane over all variables, if it is one.
fn plane(expression: &Expression, variables: &[Variable]) -> Option<Plane> {
    let locate = |name: &String| variables.iter().position(|v| v.name() == name);
    let positions: Vec<usize> = expression
        .names()
        .iter()
        .map(locate)
        .collect::<Option<_>>()?;

    let mut values = vec![0.0; positions.len()];
    let constant = expression.evaluate(&values);
    let mut slopes = vec![0.0; variables.len()];
    // So long a step drowns the constant, and a power of 2 divides exactly.
    let step = 2_f64.powi(300);
    for (index, &position) in positions.iter().enumerate() {
        values[index] = step;
        slopes[position] = (expression.evaluate(&values) - constant) / step;
        values[index] = 0.0;
    }
    let mut rng = Rng::new(0);
    let mut agrees = || {
        let values: Vec<f64> = positions
            .iter()
            .map(|&position| variables[position].sample(&mut rng))
            .collect();
        let terms = positions
            .iter()
            .zip(&values)
            .map(|(&position, value)| slopes[position] * value)
            .chain([constant]);
        let size: f64 = terms.clone().map(f64::abs).sum();
        size.is_finite()
            && (expression.evaluate(&values) - terms.sum::<f64>()).abs() <= ROUNDING * size
    };
    let is_plane = (0..PROBES).all(|_| agrees());
    is_plane.then_some(Plane { slopes, constant })
}
