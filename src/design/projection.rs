//! The nearest design within the bounds that meets linear constraints.
//!
//! It is coordinate ascent on the dual, one multiplier at a time (Hildreth, "A Quadratic Programming Procedure", 1957).
//! The bounds need no multipliers, as the design is clipped to them. Constraints that meet at a sharp angle would take
//! thousands of sweeps, so Newton's steps on all multipliers at once come between them.

use nalgebra::{DMatrix, DVector};

use crate::environment::{Constraint, Variable};
use crate::kernels::dot;

const SWEEPS: usize = 300;
/// Newton's steps begin after so many sweeps, which is enough for most. One is quartered up to so many times.
const PLAIN_SWEEPS: usize = 4;
const QUARTERINGS: usize = 12;
/// What is added to the diagonal of Newton's matrix, as a share of it, for constraints that depend on each other.
const RIDGE: f64 = 1e-10;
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
    let dual = Dual {
        constraints,
        variables,
        strides,
        start: unclipped.clone(),
    };
    for sweep in 0..SWEEPS {
        if sweep >= PLAIN_SWEEPS {
            if dual.newton_step(&mut multipliers) > dual.ceiling() {
                break;
            }
            unclipped = dual.unclipped(&multipliers);
            clip(&unclipped, design);
        }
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

/// The least of ½ distance² + Σ multiplier·excess within the bounds, as a function of the multipliers.
struct Dual<'a> {
    constraints: &'a [Constraint],
    variables: &'a [Variable],
    strides: &'a [f64],
    start: Vec<f64>,
}

impl Dual<'_> {
    fn unclipped(&self, multipliers: &[f64]) -> Vec<f64> {
        let value = |(index, stride): (usize, &f64)| {
            let pulls = self.constraints.iter().zip(multipliers);
            let pull: f64 = pulls
                .map(|(own, factor)| factor * own.coefficients[index])
                .sum();
            self.start[index] - pull * stride * stride
        };
        self.strides.iter().enumerate().map(value).collect()
    }

    fn half_square(&self, index: usize, value: f64) -> f64 {
        match self.strides[index] {
            0.0 => 0.0,
            stride => 0.5 * ((value - self.start[index]) / stride).powi(2),
        }
    }

    /// Its value, and the design that gives it.
    fn at(&self, multipliers: &[f64]) -> (f64, Vec<f64>) {
        let values = self.unclipped(multipliers).into_iter().zip(self.variables);
        let design: Vec<f64> = values
            .map(|(value, v)| value.clamp(v.bounds().0, v.bounds().1))
            .collect();
        let distance = design
            .iter()
            .enumerate()
            .map(|(index, &value)| self.half_square(index, value));
        let pulls = self
            .constraints
            .iter()
            .zip(multipliers)
            .map(|(own, factor)| factor * own.excess(&design));
        (distance.chain(pulls).sum(), design)
    }

    /// It passes this only if no design within the bounds meets the constraints.
    fn ceiling(&self) -> f64 {
        let farthest = |(index, variable): (usize, &Variable)| {
            let (low, high) = variable.bounds();
            self.half_square(index, low)
                .max(self.half_square(index, high))
        };
        2.0 * self.variables.iter().enumerate().map(farthest).sum::<f64>()
    }

    /// Moves the multipliers that are in play, if that raises the value, and gives the value.
    fn newton_step(&self, multipliers: &mut [f64]) -> f64 {
        let (value, design) = self.at(multipliers);
        let is_active = |&row: &usize| self.constraints[row].is_equality || multipliers[row] > 0.0;
        let active: Vec<usize> = (0..multipliers.len()).filter(is_active).collect();
        let slopes = DMatrix::from_fn(active.len(), design.len(), |row, index| {
            self.constraints[active[row]].coefficients[index] * self.strides[index]
        });
        let free = slopes.map_with_location(|_, index, slope| {
            let (low, high) = self.variables[index].bounds();
            if low < design[index] && design[index] < high {
                slope
            } else {
                0.0
            }
        });
        let mut curvature = &free * free.transpose();
        for row in 0..active.len() {
            curvature[(row, row)] += RIDGE * slopes.row(row).norm_squared();
        }
        let excesses = DVector::from_fn(active.len(), |row, _| {
            self.constraints[active[row]].excess(&design)
        });
        let Some(step) = curvature.cholesky().map(|factor| factor.solve(&excesses)) else {
            return value;
        };
        let falling = active
            .iter()
            .zip(&step)
            .filter(|&(&row, &step)| step < 0.0 && !self.constraints[row].is_equality);
        let mut share = falling
            .map(|(&row, step)| -multipliers[row] / step)
            .fold(1.0, f64::min);
        for _ in 0..QUARTERINGS {
            let mut moved = multipliers.to_vec();
            for (&row, step) in active.iter().zip(&step) {
                let least = if self.constraints[row].is_equality {
                    f64::MIN
                } else {
                    0.0
                };
                moved[row] = (moved[row] + share * step).max(least);
            }
            let (raised, _) = self.at(&moved);
            if raised > value {
                multipliers.copy_from_slice(&moved);
                return raised;
            }
            share *= 0.25;
        }
        value
    }
}

/// The planes that touch some functions at `design`, each as the constraint that its function is at most 0. `values`
/// gives all functions for each of some designs. Differences span a `share` of each stride.
pub(super) fn tangents(
    design: &[f64],
    variables: &[Variable],
    (strides, share): (&[f64], f64),
    values: impl Fn(&[Vec<f64>]) -> Vec<Vec<f64>>,
) -> Option<Vec<Constraint>> {
    let moving: Vec<usize> = (0..design.len())
        .filter(|&index| strides[index] > 0.0)
        .collect();
    let probe = |index: usize, side: f64| {
        let (mut probe, (low, high)) = (design.to_vec(), variables[index].bounds());
        probe[index] = (design[index] + side * share * strides[index]).clamp(low, high);
        probe
    };
    let pairs = moving
        .iter()
        .flat_map(|&index| [probe(index, 1.0), probe(index, -1.0)]);
    let probes: Vec<_> = pairs.chain([design.to_vec()]).collect();
    let values = values(&probes);
    let plane = |(function, value): (usize, f64)| {
        let mut coefficients = vec![0.0; design.len()];
        for (pair, &index) in moving.iter().enumerate() {
            let rise = values[2 * pair][function] - values[2 * pair + 1][function];
            coefficients[index] = rise / (probes[2 * pair][index] - probes[2 * pair + 1][index]);
        }
        let limit = dot(&coefficients, design) - value;
        limit.is_finite().then_some(Constraint {
            coefficients,
            limit,
            is_equality: false,
        })
    };
    values[2 * moving.len()]
        .clone()
        .into_iter()
        .enumerate()
        .map(plane)
        .collect()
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
