//! The top of the parabola that a round of perturbations outlines.
//!
//! A perturbation and its opposite give the slope and the curvature of a plan's worth along one direction. Between two
//! directions the curvature is taken to follow their cosine. One step of Newton's method then uses all the perturbations,
//! where picking the best would use one.

use nalgebra::DMatrix;

use super::settings::Proposal;
use crate::kernels::{LANES, Lanes};

const MOST_PERTURBATIONS: usize = LANES / 2;

#[derive(Clone)]
pub(crate) struct Perturbations {
    /// The lane of each. Its opposite is in the next.
    pub(crate) lanes: Vec<usize>,
    /// The inverse of their damped cosines.
    pub(crate) untangling: DMatrix<f32>,
    reach: f32,
}

/// A sum of perturbations.
pub(crate) struct NewtonStep {
    shares: Lanes,
    /// The worth that the parabola foretells.
    pub(crate) worth: f32,
}

impl Perturbations {
    /// `adds` is what each lane adds to each number of a plan. `None` if no `lanes` are perturbations.
    pub(crate) fn new(adds: &[Lanes], lanes: Vec<usize>, proposal: Proposal) -> Option<Self> {
        let mut directions = DMatrix::from_fn(adds.len(), lanes.len(), |number, perturbation| {
            adds[number].0[lanes[perturbation]]
        });
        directions.column_iter_mut().for_each(|mut direction| {
            direction.normalize_mut();
        });
        let damping = DMatrix::identity(lanes.len(), lanes.len()) * proposal.newton_damping;
        let untangling = (directions.tr_mul(&directions) + damping).try_inverse()?;
        (!lanes.is_empty()).then_some(Self {
            lanes,
            untangling,
            reach: proposal.newton_reach,
        })
    }

    /// From the worth of each lane's plan, of which the first is not perturbed.
    pub(crate) fn newton_step(&self, worths: &Lanes) -> NewtonStep {
        let here = worths.0[0];
        let (mut slopes, mut widths) = ([0.0; MOST_PERTURBATIONS], [0.0; MOST_PERTURBATIONS]);
        for (perturbation, &lane) in self.lanes.iter().enumerate() {
            let (ahead, behind) = (worths.0[lane] - here, worths.0[lane + 1] - here);
            let slope = 0.5 * (ahead - behind);
            let curvature = (-ahead - behind).max(slope.abs() / self.reach);
            if curvature > f32::MIN_POSITIVE {
                widths[perturbation] = curvature.sqrt().recip();
                slopes[perturbation] = slope * widths[perturbation];
            }
        }
        let mut newton_step = NewtonStep {
            shares: Lanes::ZERO,
            worth: here,
        };
        for (perturbation, row) in self.untangling.column_iter().enumerate() {
            let step: f32 = row
                .iter()
                .zip(slopes)
                .map(|(entry, slope)| entry * slope)
                .sum();
            let share = (step * widths[perturbation]).clamp(-self.reach, self.reach);
            newton_step.shares.0[self.lanes[perturbation]] = share;
            newton_step.worth += 0.5 * step * slopes[perturbation];
        }
        newton_step
    }
}

impl NewtonStep {
    /// What it adds to a number of the plan, to which the lanes add `adds`.
    pub(crate) fn shift(&self, adds: Lanes) -> f32 {
        (adds * self.shares).0.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::sampling::settings::PROPOSAL;
    use crate::rng::Rng;

    #[test]
    fn a_newton_step_comes_near_the_top_of_a_bowl_where_no_perturbation_does() {
        for seed in 0..20 {
            let rng = &mut Rng::new(seed);
            let lanes: Vec<_> = (2..LANES).step_by(2).collect();
            let top = [0.5, -0.5, 0.5, 0.5, -0.5];
            let changes = top.map(|_| {
                let mut adds = Lanes::ZERO;
                for &lane in &lanes {
                    adds.0[lane] = 0.1 * rng.normal() as f32;
                    adds.0[lane + 1] = -adds.0[lane];
                }
                adds
            });
            let worth = |plan: [f32; 5]| -> f32 {
                plan.iter()
                    .zip(top)
                    .map(|(code, top)| -(code - top).powi(2))
                    .sum()
            };
            let worths = Lanes::from_fn(|lane| worth(changes.map(|adds| adds.0[lane])));
            let newton_step = Perturbations::new(&changes, lanes, PROPOSAL)
                .unwrap()
                .newton_step(&worths);
            let reached = worth(changes.map(|adds| newton_step.shift(adds)));
            assert!(
                reached > 0.2 * worths.0[worths.best()],
                "{reached} beside {worths:?}"
            );
        }
    }
}
