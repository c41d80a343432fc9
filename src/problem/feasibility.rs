//! Constraints that contradict each other, as far as that can be seen with no model.

use super::inequality::Inequality;
use super::signals::{Scope, Signal};
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::rng::Rng;

/// The random starts of the search, and the projections from each. Only a contradiction uses them all.
const STARTS: usize = 200;
const PROJECTIONS: usize = 200;
/// Projections overshoot by this factor, and so land inside a region that has an inside.
const RELAXATION: f64 = 1.5;
/// One that leaves the domain of a root or a logarithm is halved, up to so many times.
const MAX_HALVINGS: i32 = 30;
/// As shares of a variable's size: the step of a finite difference, and the distance from a limit that counts as none.
const DIFFERENCE: f64 = 1e-6;
const TOLERANCE: f64 = 1e-9;
/// Starts with no bounds are spread over this many decades on either side of 1.
const DECADES: f64 = 6.0;
/// With more combinations of whole values than this, the values between them count too.
const MAX_COMBINATIONS: usize = 16;

/// Refuses those on actions alone that no action meets, and those on one state that no value meets.
pub(super) fn require_feasible(constraints: &[Inequality], scope: &Scope) -> Result<()> {
    let on_actions = constraints
        .iter()
        .filter(|c| c.excess.is_on_actions_alone());
    let mut groups = vec![(
        "no action within the bounds".to_owned(),
        on_actions.collect(),
    )];
    for (index, variable) in scope.state.iter().enumerate() {
        let own = constraints
            .iter()
            .filter(|c| c.excess.signals == [Signal::After(index)]);
        groups.push((
            format!("no value of `{}`", variable.name()),
            own.collect::<Vec<_>>(),
        ));
    }
    let unmet = |(_, group): &&(String, Vec<_>)| !Search::new(group, scope).finds_a_point();
    groups.iter().find(unmet).map_or(Ok(()), |(what, group)| {
        let texts: Vec<_> = group.iter().map(|c| format!("{:?}", c.text)).collect();
        Err(Error::invalid(
            "constraints",
            format!("{what} meets {}", texts.join(" and ")),
        ))
    })
}

/// The relaxation method: project on one broken constraint after another, each taken as a plane.
struct Search<'a> {
    constraints: &'a [&'a Inequality],
    /// The coordinates of a point.
    signals: Vec<Signal>,
    variables: Vec<Variable>,
}

impl<'a> Search<'a> {
    fn new(constraints: &'a [&'a Inequality], scope: &Scope) -> Self {
        let mut signals = Vec::new();
        for signal in constraints.iter().flat_map(|c| &c.excess.signals) {
            if !signals.contains(signal) {
                signals.push(*signal);
            }
        }
        let variable = |&signal: &Signal| match signal {
            // A state may leave its bounds.
            Signal::After(_) => Variable::unbounded(""),
            _ => scope.variable(signal).clone(),
        };
        Self {
            constraints,
            variables: signals.iter().map(variable).collect(),
            signals,
        }
    }

    fn finds_a_point(&self) -> bool {
        let combinations =
            (self.variables.iter()).try_fold(1_usize, |product, v| product.checked_mul(v.count()?));
        let is_listed = combinations.is_some_and(|count| count <= MAX_COMBINATIONS);
        let mut rng = Rng::new(0);
        (0..STARTS).any(|_| {
            let mut point: Vec<_> = self.variables.iter().map(|v| start(v, &mut rng)).collect();
            if is_listed {
                return self
                    .constraints
                    .iter()
                    .all(|c| self.excess(c, &point) <= TOLERANCE);
            }
            (0..PROJECTIONS)
                .map_while(|_| self.sweep(&mut point))
                .any(|distance| distance <= TOLERANCE)
        })
    }

    /// Gives the longest way to a constraint that was broken, or none if one shows no way.
    fn sweep(&self, point: &mut [f64]) -> Option<f64> {
        let mut longest = 0.0_f64;
        for constraint in self.constraints {
            let excess = self.excess(constraint, point);
            if excess <= 0.0 {
                continue;
            }
            let sizes: Vec<_> = self.variables.iter().zip(&*point).map(size).collect();
            let slope = |index: usize| {
                let mut moved = point.to_vec();
                moved[index] += DIFFERENCE * sizes[index];
                (self.excess(constraint, &moved) - excess) / DIFFERENCE
            };
            let slopes: Vec<_> = (0..point.len()).map(slope).collect();
            let steepness = slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
            let distance = Some(excess / steepness).filter(|distance| distance.is_finite())?;
            longest = longest.max(distance);
            let projected = |halvings: i32| {
                let length = RELAXATION * distance * 0.5_f64.powi(halvings) / steepness;
                Vec::from_iter(self.variables.iter().enumerate().map(|(index, variable)| {
                    let (low, high) = variable.bounds();
                    (point[index] - length * sizes[index] * slopes[index]).clamp(low, high)
                }))
            };
            let mut tried = (0..=MAX_HALVINGS).map(projected);
            let moved = tried.find(|moved| !self.excess(constraint, moved).is_nan())?;
            point.copy_from_slice(&moved);
        }
        Some(longest)
    }

    fn excess(&self, constraint: &Inequality, point: &[f64]) -> f64 {
        let value = |signal| Some(point[self.signals.iter().position(|own| own == signal)?]);
        let values: Vec<_> = constraint.excess.signals.iter().filter_map(value).collect();
        constraint.excess.expression.evaluate(&values)
    }
}

fn start(variable: &Variable, rng: &mut Rng) -> f64 {
    if variable.is_bounded() {
        let (low, high) = variable.bounds();
        variable.within(low, high).sample(rng)
    } else {
        variable.nearest(rng.normal() * 10_f64.powf(rng.uniform(-DECADES, DECADES)))
    }
}

fn size((variable, value): (&Variable, &f64)) -> f64 {
    let (low, high) = variable.bounds();
    if variable.is_bounded() {
        high - low
    } else {
        value.abs().max(10_f64.powf(-DECADES))
    }
}
