//! The top of the parabola that a round of nudges outlines.
//!
//! A nudge and its opposite give the slope and the curvature of a plan's worth along one direction. Between two
//! directions the curvature is taken to follow their cosine. One step of Newton's method then uses all the nudges,
//! where picking the best would use one.

use nalgebra::DMatrix;

use super::tuning::TUNING;
use crate::kernels::{LANES, Lanes};

const MOST_NUDGES: usize = LANES / 2;

#[derive(Clone)]
pub(super) struct Nudges {
    /// The lane of each. Its opposite is in the next.
    lanes: Vec<usize>,
    /// The inverse of their damped cosines.
    untangling: DMatrix<f32>,
}

/// A sum of nudges.
pub(super) struct Summit {
    shares: Lanes,
    /// The worth that the parabola foretells.
    pub(super) worth: f32,
}

impl Nudges {
    /// `adds` is what each lane adds to each number of a plan. `None` if no `lanes` are nudges.
    pub(super) fn new(adds: &[Lanes], lanes: Vec<usize>) -> Option<Self> {
        let mut directions = DMatrix::from_fn(adds.len(), lanes.len(), |number, nudge| {
            adds[number].0[lanes[nudge]]
        });
        directions.column_iter_mut().for_each(|mut direction| {
            direction.normalize_mut();
        });
        let damping = DMatrix::identity(lanes.len(), lanes.len()) * TUNING.summit_damping;
        let untangling = (directions.tr_mul(&directions) + damping).try_inverse()?;
        (!lanes.is_empty()).then_some(Self { lanes, untangling })
    }

    /// From the worth of each lane's plan, of which the first is not nudged.
    pub(super) fn summit(&self, worths: &Lanes) -> Summit {
        let here = worths.0[0];
        let (mut slopes, mut widths) = ([0.0; MOST_NUDGES], [0.0; MOST_NUDGES]);
        for (nudge, &lane) in self.lanes.iter().enumerate() {
            let (ahead, behind) = (worths.0[lane] - here, worths.0[lane + 1] - here);
            let slope = 0.5 * (ahead - behind);
            let curvature = (-ahead - behind).max(slope.abs() / TUNING.summit_reach);
            if curvature > f32::MIN_POSITIVE {
                widths[nudge] = curvature.sqrt().recip();
                slopes[nudge] = slope * widths[nudge];
            }
        }
        let mut summit = Summit {
            shares: Lanes::ZERO,
            worth: here,
        };
        for (nudge, row) in self.untangling.column_iter().enumerate() {
            let step: f32 = row
                .iter()
                .zip(slopes)
                .map(|(entry, slope)| entry * slope)
                .sum();
            let share = (step * widths[nudge]).clamp(-TUNING.summit_reach, TUNING.summit_reach);
            summit.shares.0[self.lanes[nudge]] = share;
            summit.worth += 0.5 * step * slopes[nudge];
        }
        summit
    }
}

impl Summit {
    /// What it adds to a number of the plan, to which the lanes add `adds`.
    pub(super) fn shift(&self, adds: Lanes) -> f32 {
        (adds * self.shares).0.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn a_summit_comes_near_the_top_of_a_bowl_where_no_nudge_does() {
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
            let summit = Nudges::new(&changes, lanes).unwrap().summit(&worths);
            let reached = worth(changes.map(|adds| summit.shift(adds)));
            assert!(
                reached > 0.2 * worths.0[worths.best()],
                "{reached} beside {worths:?}"
            );
        }
    }
}
