//! The designs that may be tried: within the bounds, whole where they must be, and meeting the constraints.

use super::Design;
use super::projection::{is_met, project, tangents};
use super::trials::Trials;
use crate::environment::{Constraint, Spaces, Variable};
use crate::error::{Error, Result};
use crate::problem::Curve;
use crate::rng::Rng;

/// Where a bound is missing, the search goes beyond the trials by this share of their range.
const OUTREACH: f64 = 0.25;
/// The random designs from which one that meets the constraints is sought.
const ATTEMPTS: usize = 500;
/// The most steps of whole numbers by which a rounded design is mended.
const MENDING_STEPS: usize = 40;
/// The most projections on the tangents of curved constraints, and the share of a range that gives a tangent.
const BENDS: usize = 30;
const DIFFERENCE: f64 = 1e-7;
/// As shares of a curved constraint's size: what rounding may pass it by, and how far inside it is aimed. An equality
/// holds to the latter.
const ROUNDING: f64 = 1e-15;
const MARGIN: f64 = 1e-11;
/// The steps through a variable's range that show its effect.
const SECTION_STEPS: usize = 60;

#[derive(Clone)]
pub(super) struct Region {
    /// With finite bounds.
    pub(super) variables: Vec<Variable>,
    /// The positions of the real numbers that are not fixed.
    pub(super) reals: Vec<usize>,
    constraints: Vec<Constraint>,
    curves: Vec<Curve>,
}

/// Refuses constraints that leave no design.
pub(crate) fn require_feasible(spaces: &Spaces) -> Result<()> {
    let region = Region::new(&Trials::none(spaces));
    region.any().map(drop).ok_or_else(|| {
        Error::invalid(
            "environment.constraints",
            "no design was found that meets them all within the bounds",
        )
    })
}

/// Whether the constraints leave any design under the given conditions.
pub(crate) fn has_design(trials: &Trials) -> bool {
    Region::new(trials).any().is_some()
}

/// Random conditions for the next trial.
pub(super) fn draw_conditions(trials: &Trials, rng: &mut Rng) -> Vec<(usize, f64)> {
    let conditions = trials.goals.conditions.iter();
    let design = (conditions.len() > 0).then(|| {
        let region = Region::new(trials);
        (0..ATTEMPTS).find_map(|_| region.sample(rng))
    });
    let design = design.flatten();
    conditions
        .filter_map(|&index| Some((index, design.as_ref()?[index])))
        .collect()
}

/// Designs that take the variable `index` through its range, and otherwise stay as near to `design` as they can.
pub(crate) fn designs_along(trials: &Trials, design: &[f64], index: usize) -> Vec<Design> {
    let region = Region::new(trials);
    let variable = &region.variables[index];
    let mut values: Vec<f64> = (0..=SECTION_STEPS)
        .map(|step| variable.at_share(step as f64 / SECTION_STEPS as f64))
        .chain([design[index]])
        .collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let at = |value| {
        let mut moved = design.to_vec();
        moved[index] = value;
        if region.constraints.is_empty() && region.curves.is_empty() {
            Some(moved)
        } else {
            region.mended(moved, Some(index))
        }
    };
    values.into_iter().filter_map(at).collect()
}

impl Region {
    pub(super) fn new(trials: &Trials) -> Self {
        Self::reaching(trials, OUTREACH)
    }

    /// Where a bound is missing, it goes beyond the trials by `outreach` times their range.
    pub(super) fn reaching(trials: &Trials, outreach: f64) -> Self {
        let declared = trials.spaces.actions().variables();
        let is_starting = trials.answered().count() <= 2 * declared.len();
        let limited = |(index, variable): (usize, &Variable)| {
            let (low, high) = variable.bounds();
            if let Some(&(_, value)) = trials.given.iter().find(|given| given.0 == index) {
                return variable.within(value, value);
            } else if variable.is_bounded() {
                return variable.within(low, high);
            }
            let (first, last) = variable.exploration_range();
            let (least, most) = trials.range_of(index);
            if is_starting && first <= least && most <= last {
                return variable.within(first, last);
            }
            let (least, most) = (variable.nearest(least), variable.nearest(most));
            let width = if most > least {
                most - least
            } else {
                last - first
            };
            variable.within(
                low.max(least - outreach * width),
                high.min(most + outreach * width),
            )
        };
        let variables: Vec<Variable> = declared.iter().enumerate().map(limited).collect();
        Self {
            reals: (0..variables.len())
                .filter(|&index| variables[index].count().is_none())
                .collect(),
            variables,
            constraints: trials.goals.planes.clone(),
            curves: trials.goals.curves.clone(),
        }
    }

    /// The width of a variable's range, on its scale.
    pub(super) fn width(&self, index: usize) -> f64 {
        let variable = &self.variables[index];
        let (low, high) = variable.bounds();
        variable.scaled(high) - variable.scaled(low)
    }

    /// A value moved by a `share` of its variable's range, wherever that leads.
    pub(super) fn shifted(&self, index: usize, value: f64, share: f64) -> f64 {
        let step = share * self.width(index);
        if self.variables[index].is_log() {
            value * step.exp()
        } else {
            value + step
        }
    }

    /// The way from one design to another along a variable, as a share of its range. Any two choices are 1 apart.
    pub(super) fn offset(&self, index: usize, from: &[f64], to: &[f64]) -> f64 {
        let variable = &self.variables[index];
        if from[index] == to[index] {
            0.0
        } else if variable.levels().is_some() || variable.is_fixed() {
            1.0
        } else {
            (variable.scaled(to[index]) - variable.scaled(from[index])) / self.width(index)
        }
    }

    pub(super) fn distance(&self, one: &[f64], other: &[f64]) -> f64 {
        (0..one.len())
            .map(|index| self.offset(index, one, other).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// Whether two designs have the same whole numbers, and real ones within a `share` of each range.
    pub(super) fn are_near(&self, one: &[f64], other: &[f64], share: f64) -> bool {
        self.variables.iter().enumerate().all(|(index, variable)| {
            let reach = if variable.is_whole() { 0.0 } else { share };
            self.offset(index, one, other).abs() <= reach
        })
    }

    /// How far each variable that `moves` goes for a share of its range, at `design`.
    fn strides(&self, design: &[f64], moves: impl Fn(usize) -> bool) -> Vec<f64> {
        let stride = |(index, variable): (usize, &Variable)| {
            let slope = if variable.is_log() {
                variable.nearest(design[index])
            } else {
                1.0
            };
            if moves(index) {
                slope * self.width(index)
            } else {
                0.0
            }
        };
        self.variables.iter().enumerate().map(stride).collect()
    }

    fn keeps_curves(&self, design: &[f64]) -> bool {
        self.curves.iter().all(|curve| match curve.excess(design) {
            (excess, size) if curve.is_equality => excess.abs() <= MARGIN * size,
            (excess, size) => excess <= ROUNDING * size,
        })
    }

    fn holds(&self, design: &[f64]) -> bool {
        is_met(&self.constraints, design) && self.keeps_curves(design)
    }

    /// The linear constraints, and the tangents of the curved ones at `design`, unless one has none there.
    pub(super) fn planes_at(&self, design: &[f64], strides: &[f64]) -> Option<Vec<Constraint>> {
        let mut planes = self.constraints.clone();
        if self.curves.is_empty() {
            return Some(planes);
        }
        let excesses = |designs: &[Design]| {
            let all = |design: &Design| self.curves.iter().map(|c| c.excess(design).0).collect();
            designs.iter().map(all).collect()
        };
        let touching = tangents(design, &self.variables, (strides, DIFFERENCE), excesses)?;
        for (mut plane, curve) in touching.into_iter().zip(&self.curves) {
            plane.is_equality = curve.is_equality;
            if !curve.is_equality {
                plane.limit -= MARGIN * curve.excess(design).1;
            }
            planes.push(plane);
        }
        Some(planes)
    }

    /// Moves a design into the region, by little in units of `strides`. Says whether it got there.
    pub(super) fn confine(&self, strides: &[f64], design: &mut [f64]) -> bool {
        if !project(&self.constraints, &self.variables, strides, design) {
            return false;
        }
        for _ in 0..BENDS {
            if self.holds(design) {
                return true;
            }
            let (Some(planes), before) = (self.planes_at(design, strides), design.to_vec()) else {
                break;
            };
            project(&planes, &self.variables, strides, design);
            if before == design {
                break;
            }
        }
        self.holds(design)
    }

    /// The nearest design of the region with the same whole numbers.
    pub(super) fn with_reals_mended(&self, mut design: Design) -> Option<Design> {
        if !design.iter().all(|value| value.is_finite()) {
            return None;
        }
        let strides = self.strides(&design, |index| !self.variables[index].is_whole());
        self.confine(&strides, &mut design).then_some(design)
    }

    /// A design of the region near this one, in which the variable `held` stays as it is.
    pub(super) fn mended(&self, mut design: Design, held: Option<usize>) -> Option<Design> {
        let strides = self.strides(&design, |index| Some(index) != held);
        if !self.confine(&strides, &mut design) {
            return None;
        }
        design
            .iter_mut()
            .zip(&self.variables)
            .for_each(|(value, variable)| *value = variable.nearest(*value));
        let real_strides = self.strides(&design, |index| {
            Some(index) != held && !self.variables[index].is_whole()
        });
        for _ in 0..MENDING_STEPS {
            if self.confine(&real_strides, &mut design) {
                return Some(design);
            }
            design = self.mending_step(&design, held)?;
        }
        None
    }

    /// The step of one whole number that does most for the constraints, if any helps.
    fn mending_step(&self, design: &[f64], held: Option<usize>) -> Option<Design> {
        let violation = |design: &[f64]| -> f64 {
            let share = |constraint: &Constraint| {
                let reach: f64 = (constraint.coefficients.iter().zip(&self.variables))
                    .map(|(coefficient, variable)| {
                        coefficient.abs() * (variable.bounds().1 - variable.bounds().0)
                    })
                    .sum();
                constraint.violation(design) / reach.max(f64::MIN_POSITIVE)
            };
            let curved = self.curves.iter().map(|curve| match curve.excess(design) {
                (excess, _) if excess.is_nan() => 1.0,
                (excess, size) if excess > 0.0 || curve.is_equality => excess.abs() / size,
                _ => 0.0,
            });
            self.constraints.iter().map(share).chain(curved).sum()
        };
        let wholes = (0..design.len())
            .filter(|&index| Some(index) != held && self.variables[index].is_whole());
        let steps = wholes
            .flat_map(|index| [(index, -1.0), (index, 1.0)])
            .map(|(index, step)| {
                let mut moved = design.to_vec();
                moved[index] = self.variables[index]
                    .nearest(design[index] + step * self.variables[index].grain());
                (violation(&moved), moved)
            });
        let (least, moved) = steps.min_by(|one, other| one.0.total_cmp(&other.0))?;
        (least < violation(design)).then_some(moved)
    }

    /// A random design, unless the constraints were in the way.
    pub(super) fn sample(&self, rng: &mut Rng) -> Option<Design> {
        let draw = |rng: &mut Rng| -> Design {
            self.variables
                .iter()
                .map(|variable| variable.sample(rng))
                .collect()
        };
        let design = draw(rng);
        if self.holds(&design) {
            return Some(design);
        }
        // Mended designs crowd at the edges of the region, and those between two of them do not.
        let mut design = self.mended(design, None)?;
        let other = self.mended(draw(rng), None)?;
        let share = rng.uniform(-0.2, 0.5).max(0.0);
        for (index, value) in design
            .iter_mut()
            .enumerate()
            .filter(|&(index, _)| self.variables[index].levels().is_none())
        {
            *value += share * (other[index] - *value);
        }
        self.mended(design, None)
    }

    /// Always the same design of the region, if one can be found: its middle, as far as the constraints allow.
    pub(super) fn any(&self) -> Option<Design> {
        let middle = self
            .variables
            .iter()
            .map(|variable| variable.at_share(0.5))
            .collect();
        let mut rng = Rng::new(0);
        self.mended(middle, None)
            .or_else(|| (0..ATTEMPTS).find_map(|_| self.sample(&mut rng)))
    }

    /// Every design, if the variables have no more than `most` combinations.
    pub(super) fn all(&self, most: usize) -> Option<Vec<Design>> {
        let counts: Vec<usize> = self
            .variables
            .iter()
            .map(Variable::count)
            .collect::<Option<_>>()?;
        let total = counts.iter().copied().fold(1, usize::saturating_mul);
        let design = |mut number: usize| -> Design {
            let digit = |(variable, count): (&Variable, &usize)| {
                let value = variable.nearest(variable.after_steps((number % count) as f64));
                number /= count;
                value
            };
            self.variables.iter().zip(&counts).map(digit).collect()
        };
        (total <= most).then(|| {
            (0..total)
                .map(design)
                .filter(|design| self.holds(design))
                .collect()
        })
    }
}
