//! The nearest design within the bounds that meets linear constraints.
//!
//! It is coordinate ascent on the dual, one multiplier at a time (Hildreth, "A Quadratic Programming Procedure", 1957).
//! The bounds need no multipliers, as the design is clipped to them.

use crate::environment::{Constraint, Variable};

const SWEEPS: usize = 300;
/// A constraint is met if it is missed by at most this share of its terms' size.
const TOLERANCE: f64 = 1e-12;
/// An inequality is aimed this far inside, so that it holds in whatever order its terms are added.
const MARGIN: f64 = 4.0 * f64::EPSILON;

pub(super) fn is_met(constraints: &[Constraint], design: &[f64]) -> bool {
    constraints
        .iter()
        .all(|constraint| constraint.violation(design) <= TOLERANCE * constraint.size(design))
}

/// Moves `design` as little as possible, in units of `strides`. A variable with a stride of 0 stays. Says whether all
/// constraints are then met.
pub(super) fn project(
    constraints: &[Constraint],
    variables: &[Variable],
    strides: &[f64],
    design: &mut [f64],
) -> bool {
    let mut unclipped = design.to_vec();
    let mut multipliers = vec![0.0; constraints.len()];
    let clip = |unclipped: &[f64], design: &mut [f64]| {
        for ((value, unclipped), variable) in design.iter_mut().zip(unclipped).zip(variables) {
            let (low, high) = variable.bounds();
            *value = unclipped.clamp(low, high);
        }
    };
    clip(&unclipped, design);
    for _ in 0..SWEEPS {
        let mut has_moved = false;
        for (constraint, multiplier) in constraints.iter().zip(&mut multipliers) {
            let size = constraint.size(design);
            let excess = constraint.excess(design)
                + if constraint.is_equality {
                    0.0
                } else {
                    MARGIN * size
                };
            if !constraint.is_equality && excess <= 0.0 && *multiplier == 0.0 {
                continue;
            }
            let rates: Vec<f64> = constraint
                .coefficients
                .iter()
                .zip(strides)
                .map(|(coefficient, stride)| coefficient * stride * stride)
                .collect();
            let mut step = step_to_limit(constraint, variables, &rates, &unclipped, excess);
            if !constraint.is_equality {
                step = step.max(-*multiplier);
            }
            *multiplier += step;
            unclipped
                .iter_mut()
                .zip(&rates)
                .for_each(|(value, rate)| *value -= step * rate);
            clip(&unclipped, design);
            has_moved |= step != 0.0 && excess.abs() > 0.1 * TOLERANCE * size;
        }
        if !has_moved {
            break;
        }
    }
    is_met(constraints, design)
}

/// The step of a multiplier that takes away the `excess`, or as much of it as the bounds allow. Each variable takes its
/// part while it is between its bounds.
fn step_to_limit(
    constraint: &Constraint,
    variables: &[Variable],
    rates: &[f64],
    unclipped: &[f64],
    excess: f64,
) -> f64 {
    let mut changes = Vec::new();
    for (index, variable) in variables
        .iter()
        .enumerate()
        .filter(|&(index, _)| rates[index] != 0.0)
    {
        let (low, high) = variable.bounds();
        let [one, other] =
            [low, high].map(|bound| (unclipped[index] - bound) / (rates[index] * excess.signum()));
        let effect = rates[index] * constraint.coefficients[index];
        if one.max(other) > 0.0 {
            changes.extend([(one.min(other).max(0.0), effect), (one.max(other), -effect)]);
        }
    }
    changes.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut left = excess.abs();
    let mut step = 0.0;
    let mut slope = 0.0;
    for (at, change) in changes {
        if slope > 0.0 && slope * (at - step) >= left {
            step += left / slope;
            break;
        }
        left -= slope * (at - step);
        step = at;
        slope += change;
    }
    step * excess.signum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn no_design_that_meets_the_constraints_is_nearer_than_the_projection() {
        let variables = ["a", "b", "c", "d"].map(|name| Variable::bounded(name, 0.0, 1.0));
        let mut rng = Rng::new(0);
        for _ in 0..200 {
            let mut draw = |low, high| [(); 4].map(|()| rng.uniform(low, high));
            let inside = draw(0.0, 1.0);
            let constraints = [true, false, false].map(|is_equality| {
                let mut constraint = Constraint {
                    coefficients: draw(-1.0, 1.0).into(),
                    limit: 0.0,
                    is_equality,
                };
                constraint.limit = constraint.excess(&inside) + f64::from(!is_equality) * 0.1;
                constraint
            });
            let start = draw(-0.5, 1.5);
            let mut nearest = start;
            if project(&constraints, &variables, &[1.0; 4], &mut nearest) {
                // Seen from the projection onto a convex set, the start and any point of the set make an obtuse angle.
                let cosine: f64 = (0..4)
                    .map(|axis| (start[axis] - nearest[axis]) * (inside[axis] - nearest[axis]))
                    .sum();
                assert!(cosine < 1e-6, "{cosine}");
            } else {
                assert!(
                    constraints
                        .iter()
                        .all(|constraint| constraint.violation(&nearest) < 0.05)
                );
            }
        }
    }
}
