//! The constants of the search. A policy stores them, so that tuning them changes no policy that a user has saved.

use serde::{Deserialize, Serialize};

use crate::model::{Coding, Slot};

/// The least steps of a plan, and its least strides from one support state to the next.
pub(crate) const HORIZON: usize = 12;
const STRIDES_PER_PLAN: usize = 2;
/// The usual size of a change to an amount, in each round after the first. Each amount calls for so many of the rounds.
const SIZES: [f64; 5] = [0.2, 0.05, 0.1, 0.03, 0.05];
const ROUNDS_PER_AMOUNT: usize = 2;
/// The least gain of a plan, in reward scales, is at least that of rounding and at most the second. Out of sight of a goal all
/// plans tie, and the law leads there. The fit of a tiny term or of noise must not break that tie.
const LEAST_GAIN: (f64, f64) = (1e-5, 0.01);
/// More steps or rounds than this come from a damaged file.
const MOST: usize = 1000;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sampling {
    pub(crate) steps: usize,
    /// The steps under the linear law that follow each plan, in which their ends draw together.
    pub(crate) tail_steps: usize,
    /// With no terminal value, a plan's last rewards are taken to go on for so many steps.
    pub(crate) steady_steps: f32,
    /// A plan of choices is also valued after so many of its steps, and that has this share in its worth.
    pub(crate) early_steps: usize,
    pub(crate) early_share: f32,
    /// The usual size of a change to an amount, in each round after the first.
    pub(crate) sizes: Vec<f64>,
    /// So many of those rounds are always made, and the others while the last gained this share of the reward scale.
    pub(crate) least_fine_rounds: usize,
    pub(crate) round_gain: f32,
    /// A plan must gain this share of the reward scale.
    pub(crate) least_gain: f32,
    pub(crate) proposal: Proposal,
}

/// How plans are varied.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Proposal {
    /// The logarithm of a change's size varies by this much either way.
    pub(crate) log_size_range: f64,
    /// The lanes of the first round that hold one action, and those of later ones that replace actions.
    pub(crate) steady_lanes: usize,
    pub(crate) replacing_lanes: usize,
    /// Random amounts are drawn from this multiple of their range and clipped, since a bound is often best.
    pub(crate) overreach: f64,
    /// What is added to the cosine of each perturbation with itself, since the curvature between them is a guess.
    pub(crate) newton_damping: f32,
    /// The most times that a Newton step takes one perturbation.
    pub(crate) newton_reach: f32,
}

pub(crate) const PROPOSAL: Proposal = Proposal {
    log_size_range: 1.2,
    steady_lanes: 13,
    replacing_lanes: 6,
    overreach: 1.3,
    newton_damping: 0.3,
    newton_reach: 3.0,
};

impl Sampling {
    /// `stride` is the steps from one support state to the next. Rewards that differ by `indifference` reward scales count as the same.
    pub(crate) fn new(coding: &Coding, stride: usize, indifference: f64) -> Self {
        let is_amount = |slot: &&Slot| matches!(slot, Slot::Amount(_));
        let amounts = coding.slots.iter().filter(is_amount).count();
        let steps = (STRIDES_PER_PLAN * stride).max(HORIZON);
        Self {
            steps,
            tail_steps: 4,
            steady_steps: 10.0,
            early_steps: steps / 3,
            early_share: 0.5,
            sizes: SIZES
                .into_iter()
                .take(ROUNDS_PER_AMOUNT * amounts.max(1))
                .collect(),
            least_fine_rounds: 2,
            round_gain: 0.004,
            least_gain: (indifference * steps as f64).clamp(LEAST_GAIN.0, LEAST_GAIN.1) as f32,
            proposal: PROPOSAL,
        }
    }

    pub(crate) fn fits(&self) -> bool {
        let Proposal {
            log_size_range,
            overreach,
            newton_reach,
            ..
        } = self.proposal;
        [self.steps, self.tail_steps, self.sizes.len()]
            .iter()
            .all(|count| (1..=MOST).contains(count))
            && [log_size_range, overreach, newton_reach.into()]
                .iter()
                .all(|size| *size > 0.0 && size.is_finite())
    }
}
