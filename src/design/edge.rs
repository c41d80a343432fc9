//! The best design along the edge of what is feasible.
//!
//! The best design mostly lies where several limits meet, and there the criterion is a ridge too sharp to climb. So the
//! slope of the objective is projected on the tangents of the limits, and each step is corrected for their curvature
//! (Rosen, "The Gradient Projection Method for Nonlinear Programming, Part II", 1961).

use super::Design;
use super::projection::{project, tangents};
use super::region::Region;
use crate::environment::{Constraint, Variable};

/// The most tangents, the most steps that are tried from each, and the most corrections of a step.
const ROUNDS: usize = 25;
const ATTEMPTS: usize = 6;
const CORRECTIONS: usize = 4;
/// As shares of the ranges: the first step before its projection, the longest, and the span of a difference.
const FIRST_STEP: f64 = 0.1;
const LONGEST_STEP: f64 = 30.0;
const DIFFERENCE: f64 = 1e-4;
/// It ends at a step that gains less than this share of what all have gained.
const LEAST_GAIN: f64 = 1e-4;

/// What is expected of a design.
pub(super) struct Expectation {
    pub(super) objective: f64,
    /// For each limit: by how much it is passed, and how much of that is let pass.
    pub(super) excesses: Vec<(f64, f64)>,
}

impl Expectation {
    pub(super) fn violation(&self) -> f64 {
        self.excesses
            .iter()
            .map(|(excess, slack)| (excess - slack).max(0.0))
            .sum()
    }

    fn beats(&self, other: &Self) -> bool {
        (-self.violation(), self.objective) > (-other.violation(), other.objective)
    }
}

pub(super) struct Edge<'a> {
    pub(super) region: &'a Region,
    pub(super) expect: &'a dyn Fn(&[Design]) -> Vec<Expectation>,
}

impl Edge<'_> {
    /// The best design near `start`, or the one that passes the limits least. Whole numbers in order are taken as real
    /// at first, and then rounded.
    pub(super) fn follow(&self, start: &[f64]) -> Option<Design> {
        let relaxed = self.slide(start.to_vec(), |variable| variable.levels().is_none())?;
        let rounded = self.region.mended(relaxed.clone(), None)?;
        if rounded == relaxed {
            return Some(rounded);
        }
        self.slide(rounded, |variable| !variable.is_whole())
    }

    fn slide(&self, mut design: Design, moves: fn(&Variable) -> bool) -> Option<Design> {
        let mut here = (self.expect)(std::slice::from_ref(&design)).pop()?;
        let (mut length, mut gained) = (FIRST_STEP, 0.0);
        for _ in 0..ROUNDS {
            let strides = self.strides(&design, moves);
            let values = |designs: &[Design]| {
                let all = |own: Expectation| {
                    own.excesses
                        .iter()
                        .map(|pair| pair.0)
                        .chain([own.objective])
                        .collect()
                };
                (self.expect)(designs).into_iter().map(all).collect()
            };
            let Some(mut planes) = tangents(
                &design,
                &self.region.variables,
                (&strides, DIFFERENCE),
                values,
            ) else {
                break;
            };
            let slope = planes.pop()?.coefficients;
            let next = (0..ATTEMPTS).find_map(|_| {
                let next = self.step((&design, &here), &strides, (&slope, length), &planes);
                let next = next.filter(|(_, there)| there.beats(&here));
                length = (length * if next.is_some() { 3.0 } else { 0.2 }).min(LONGEST_STEP);
                next
            });
            let Some((next, there)) = next else { break };
            let gain = (here.violation() == 0.0).then_some(there.objective - here.objective);
            (design, here) = (next, there);
            gained += gain.unwrap_or(0.0);
            if gain.is_some_and(|gain| gain < LEAST_GAIN * gained) {
                break;
            }
        }
        Some(design)
    }

    fn step(
        &self,
        (design, here): (&[f64], &Expectation),
        strides: &[f64],
        (slope, length): (&[f64], f64),
        limits: &[Constraint],
    ) -> Option<(Design, Expectation)> {
        let rises = || {
            slope
                .iter()
                .zip(strides)
                .map(|(slope, stride)| slope * stride)
        };
        let steepness = rises().map(|rise| rise * rise).sum::<f64>().sqrt();
        let is_outside = here.violation() > 0.0;
        let factor = if is_outside || steepness == 0.0 {
            0.0
        } else {
            length / steepness
        };
        let moves = rises()
            .zip(strides)
            .map(|(rise, stride)| factor * rise * stride);
        let target: Design = design
            .iter()
            .zip(moves)
            .map(|(value, step)| value + step)
            .collect();
        // From outside, a short step mends only a part of each excess.
        let kept = if is_outside {
            1.0 - (length / FIRST_STEP).min(1.0)
        } else {
            0.0
        };
        let mut planes = [limits, &self.region.planes_at(design, strides)?].concat();
        for (plane, (excess, _)) in planes.iter_mut().zip(&here.excesses) {
            plane.limit += kept * excess.max(0.0);
        }
        for _ in 0..CORRECTIONS {
            let mut next = target.clone();
            project(&planes, &self.region.variables, strides, &mut next);
            if !next.iter().all(|value| value.is_finite())
                || !self.region.confine(strides, &mut next)
            {
                break;
            }
            let there = (self.expect)(std::slice::from_ref(&next)).pop()?;
            if is_outside || there.violation() == 0.0 {
                return Some((next, there));
            }
            for (plane, (excess, _)) in planes.iter_mut().zip(&there.excesses) {
                plane.limit += plane.excess(&next) - excess;
            }
        }
        None
    }

    /// A variable that cannot reach 0 moves in proportion to its size, as the outcomes that it sets mostly do.
    fn strides(&self, design: &[f64], moves: fn(&Variable) -> bool) -> Vec<f64> {
        let stride = |(variable, value): (&Variable, &f64)| match variable.bounds() {
            _ if !moves(variable) => 0.0,
            (low, high) if low > 0.0 => value.clamp(low, high) * (high / low).ln(),
            (low, high) => high - low,
        };
        self.region
            .variables
            .iter()
            .zip(design)
            .map(stride)
            .collect()
    }
}
