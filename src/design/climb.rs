//! The design of a region with the highest score.
//!
//! The best of many candidates are climbed from. Whole numbers and choices move one at a time. Real numbers move
//! together, by projected quasi-Newton steps on differences that shrink with the steps, so that rounding in the score
//! does no harm (Kelley, "Implicit Filtering", 2011).

use nalgebra::{DMatrix, DVector};

use super::Design;
use super::region::Region;
use crate::rng::Rng;

/// With no more designs than this, all are scored.
pub(super) const ENUMERATED: usize = 4096;
/// The candidates anywhere, and near the best design; and those with one of its variables drawn anew, for each variable.
const FAR_CANDIDATES: usize = 300;
const NEAR_CANDIDATES: usize = 80;
const REDRAWN_CANDIDATES: usize = 12;
/// How many of the candidates anywhere are climbed from. Of each other kind, one is.
const FAR_CLIMBS: usize = 3;
/// A near candidate differs in about this many variables, by a share of the range between these powers of 10.
const NEAR_VARIABLES: f64 = 6.0;
const NEAR_DECADES: (f64, f64) = (-3.0, -0.5);
/// The first step of a climb, as a share of the ranges.
const FIRST_STEP: f64 = 0.03;
/// The steps that are tried: along the slope as multiples of the last step, and as multiples of Newton's.
const SLOPE_STEPS: [f64; 4] = [4.0, 1.0, 0.25, 0.04];
const NEWTON_STEPS: [f64; 4] = [2.5, 1.0, 0.4, 0.1];
/// Differences span this share of the last step, within these limits.
const DIFFERENCE: f64 = 0.1;
const DIFFERENCE_LIMITS: (f64, f64) = (1e-6, 1e-3);
/// The most other values of a choice that a move tries, and the most moves of a climb.
const CHOICES_TRIED: usize = 32;
const MOVES: usize = 40;

pub(super) type Scored = (Design, f64);

pub(super) struct Climb<'a> {
    pub(super) region: &'a Region,
    /// The score of each design. It must be smooth, also a little beyond the region.
    pub(super) score: &'a dyn Fn(&[Design]) -> Vec<f64>,
    /// Whether a design may be the result.
    pub(super) is_allowed: &'a dyn Fn(&[f64]) -> bool,
    /// The real numbers stop after so many steps, or at two in a row that gain less than the tolerance.
    pub(super) steps: usize,
    pub(super) tolerance: f64,
}

impl Climb<'_> {
    /// The best design that is found, with a closer look around the `centres`.
    pub(super) fn maximise(&self, centres: &[Design], rng: &mut Rng) -> Option<Scored> {
        if let Some(all) = self.region.all(ENUMERATED) {
            return self.best(all);
        }
        let far = (0..FAR_CANDIDATES)
            .filter_map(|_| self.region.sample(rng))
            .collect();
        let mut starts = self.ranked(far, FAR_CLIMBS);
        if let Some(centre) = centres.first() {
            let pick = |rng: &mut Rng| match centres.len() {
                1 => centre,
                count => &centres[rng.below(count)],
            };
            let near = (0..NEAR_CANDIDATES).filter_map(|_| self.near(pick(rng), rng));
            let near = near
                .chain(self.region.mended(centre.to_vec(), None))
                .collect();
            starts.extend(self.best(near));
            let redrawn = (0..REDRAWN_CANDIDATES * centre.len()).filter_map(|number| {
                let index = number % centre.len();
                self.changed(pick(rng), index, self.region.variables[index].sample(rng))
            });
            starts.extend(self.best(redrawn.collect()));
        }
        let peaks = starts.into_iter().map(|start| self.climb(start, rng));
        peaks.max_by(|one, other| one.1.total_cmp(&other.1))
    }

    /// The best of these that is allowed.
    pub(super) fn best(&self, designs: Vec<Design>) -> Option<Scored> {
        self.ranked(designs, 1).pop()
    }

    fn ranked(&self, designs: Vec<Design>, count: usize) -> Vec<Scored> {
        let scores = (self.score)(&designs);
        let mut scored: Vec<Scored> = designs
            .into_iter()
            .zip(scores)
            .filter(|(_, score)| !score.is_nan())
            .collect();
        scored.sort_by(|one, other| other.1.total_cmp(&one.1));
        scored
            .into_iter()
            .filter(|(design, _)| (self.is_allowed)(design))
            .take(count)
            .collect()
    }

    fn near(&self, centre: &[f64], rng: &mut Rng) -> Option<Design> {
        let size = 10_f64.powf(rng.uniform(NEAR_DECADES.0, NEAR_DECADES.1));
        let mut design = centre.to_vec();
        for (index, (value, variable)) in design.iter_mut().zip(&self.region.variables).enumerate()
        {
            let luck = rng.uniform(0.0, centre.len() as f64);
            if variable.levels().is_some() && luck < 1.0 {
                *value = variable.sample(rng);
            } else if variable.levels().is_none() && luck < NEAR_VARIABLES {
                *value = self.region.shifted(index, *value, size * rng.normal());
            }
        }
        self.region.mended(design, None)
    }

    /// A design with one other value, and whatever the constraints then ask of the rest.
    fn changed(&self, design: &[f64], index: usize, value: f64) -> Option<Design> {
        let mut changed = design.to_vec();
        changed[index] = self.region.variables[index].nearest(value);
        (changed != design).then(|| self.region.mended(changed, Some(index)))?
    }

    /// The top that is reached from `start`.
    pub(super) fn climb(&self, start: Scored, rng: &mut Rng) -> Scored {
        let mut top = self.slide(start);
        for _ in 0..MOVES {
            match self.best(self.neighbours(&top.0, rng)) {
                Some(neighbour) if neighbour.1 > top.1 => top = self.slide(neighbour),
                _ => break,
            }
        }
        top
    }

    /// The designs with another value of one choice or whole number.
    fn neighbours(&self, design: &[f64], rng: &mut Rng) -> Vec<Design> {
        let mut neighbours = Vec::new();
        for (index, variable) in self.region.variables.iter().enumerate() {
            let values: Vec<f64> = match variable.count() {
                None => continue,
                Some(count) if count <= CHOICES_TRIED => (0..count)
                    .map(|step| variable.after_steps(step as f64))
                    .collect(),
                Some(_) if variable.levels().is_some() => {
                    (0..CHOICES_TRIED).map(|_| variable.sample(rng)).collect()
                }
                Some(count) => (0..count.ilog2())
                    .map(|power| 2_f64.powi(power as i32) * variable.grain())
                    .flat_map(|step| [design[index] - step, design[index] + step])
                    .collect(),
            };
            neighbours.extend(
                values
                    .into_iter()
                    .filter_map(|value| self.changed(design, index, value)),
            );
        }
        neighbours
    }

    /// Moves the real numbers uphill.
    fn slide(&self, mut top: Scored) -> Scored {
        let mut length = FIRST_STEP;
        let mut inverse_curvature: Option<DMatrix<f64>> = None;
        let mut last: Option<(DVector<f64>, DVector<f64>)> = None;
        let mut has_stalled = false;
        for _ in 0..self.steps {
            let Some(slope) = self.slope(
                &top.0,
                (DIFFERENCE * length).clamp(DIFFERENCE_LIMITS.0, DIFFERENCE_LIMITS.1),
            ) else {
                break;
            };
            if let Some((step, last_slope)) = last.take() {
                inverse_curvature = bfgs_update(inverse_curvature, &step, &(last_slope - &slope));
            }
            let mut steps: Vec<_> = SLOPE_STEPS
                .iter()
                .map(|factor| &slope * (factor * length / slope.norm()))
                .collect();
            if let Some(inverse) = &inverse_curvature {
                // A variable that presses on its bound stays there.
                let newton = (inverse * &slope)
                    .zip_map(&slope, |step, slope| if slope == 0.0 { 0.0 } else { step });
                steps.extend(NEWTON_STEPS.iter().map(|&factor| &newton * factor));
            }
            let before = top.1;
            match self.best(
                steps
                    .iter()
                    .filter_map(|step| self.moved(&top.0, step))
                    .collect(),
            ) {
                Some(higher) if higher.1 > top.1 => {
                    let step = self.step_between(&top.0, &higher.0);
                    length = step.norm();
                    last = Some((step, slope));
                    top = higher;
                }
                _ => {
                    length *= 0.01;
                    inverse_curvature = None;
                }
            }
            let is_slow = top.1 - before < self.tolerance;
            if is_slow && has_stalled {
                break;
            }
            has_stalled = is_slow;
        }
        top
    }

    /// The part of the gradient that leads along the region, unless there is none.
    fn slope(&self, design: &[f64], difference: f64) -> Option<DVector<f64>> {
        let reals = &self.region.reals;
        let probe = |(index, share)| {
            let mut probe = design.to_vec();
            probe[index] = self.region.shifted(index, design[index], share);
            probe
        };
        let probes: Vec<Design> = reals
            .iter()
            .flat_map(|&index| [(index, difference), (index, -difference)])
            .map(probe)
            .collect();
        let scores = (self.score)(&probes);
        let gradient = DVector::from_fn(reals.len(), |axis, _| {
            (scores[2 * axis] - scores[2 * axis + 1]) / (2.0 * difference)
        });
        let factor = DIFFERENCE_LIMITS.0 / gradient.norm();
        if !factor.is_normal() {
            return None;
        }
        let slope = self.step_between(design, &self.moved(design, &(gradient * factor))?) / factor;
        (slope.norm() > 0.0).then_some(slope)
    }

    fn moved(&self, design: &[f64], step: &DVector<f64>) -> Option<Design> {
        let mut moved = design.to_vec();
        for (&index, &share) in self.region.reals.iter().zip(step) {
            moved[index] = self.region.shifted(index, design[index], share);
        }
        self.region.with_reals_mended(moved)
    }

    fn step_between(&self, from: &[f64], to: &[f64]) -> DVector<f64> {
        let reals = &self.region.reals;
        DVector::from_fn(reals.len(), |axis, _| {
            self.region.offset(reals[axis], from, to)
        })
    }
}

/// Learns that the slope fell by `fall` over `step` (Nocedal and Wright, "Numerical Optimization", 6.17 and 6.20).
fn bfgs_update(
    inverse: Option<DMatrix<f64>>,
    step: &DVector<f64>,
    fall: &DVector<f64>,
) -> Option<DMatrix<f64>> {
    let curvature = step.dot(fall);
    if curvature <= 0.0 {
        return inverse;
    }
    let mut inverse = inverse.unwrap_or_else(|| {
        DMatrix::identity(step.len(), step.len()) * (curvature / fall.norm_squared())
    });
    let image = &inverse * fall;
    inverse.ger(
        (1.0 + fall.dot(&image) / curvature) / curvature,
        step,
        step,
        1.0,
    );
    inverse.ger(-1.0 / curvature, step, &image, 1.0);
    inverse.ger(-1.0 / curvature, &image, step, 1.0);
    Some(inverse)
}
