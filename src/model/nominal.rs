//! The model with one set of weights, as plain data: all that following a plan needs.

use serde::{Deserialize, Serialize};

use super::coding::Coding;
use super::posterior::{Ends, HIGHEST_GAMMA, Model, UNCERTAINTY_DRAWS, UNCERTAINTY_FACTOR};
use super::step::{STATE_MARGIN, StepRules};
use crate::regression::FixedFunction;

/// A step is wholly unknown after so many further multiples of the variance at which it begins to be.
const UNCERTAINTY_RAMP: f32 = 10.0;
/// Where all steps earn the same and an end is a loss, a step counts as this unknown for each unit of squared
/// distance from the first states.
const DEVIATION_WEIGHT: f32 = 0.05;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct NominalModel {
    pub(crate) coding: Coding,
    /// The change of each state variable, then some draws of the error of their sum.
    pub(crate) motion: FixedFunction,
    pub(crate) reward: FixedFunction,
    pub(crate) ends: Option<Ends>,
    pub(crate) rules: StepRules,
    pub(crate) gamma: f32,
    pub(crate) reward_scale: f32,
    /// What was taken off each reward, which single precision could not hold beside their differences.
    pub(crate) reward_offset: f64,
    pub(crate) uncertainty: Uncertainty,
}

/// How unknown a step is: the sum of three parts, up to 1.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Uncertainty {
    /// The first is max(0, `scale` · the sum of the squared draws − 1) / `ramp`.
    pub(crate) scale: f32,
    pub(crate) ramp: f32,
    /// The second is the squared distance beyond the states seen, in units of this share of their range.
    pub(crate) margin: f32,
    /// The third is `deviation_weight` times the mean squared distance from `operating_point`, unless that is empty.
    pub(crate) deviation_weight: f32,
    pub(crate) operating_point: Vec<f32>,
}

impl NominalModel {
    /// With the mean weights.
    pub(crate) fn new(model: &Model, gamma: f64) -> Self {
        Self::with_weights(model, gamma, model.motion.means(), model.reward.means())
    }

    pub(crate) fn with_weights(
        model: &Model,
        gamma: f64,
        mut motion: Vec<Vec<f64>>,
        mut reward: Vec<Vec<f64>>,
    ) -> Self {
        // An end would feel an offset.
        let reward_offset = model.reward_range.1 * f64::from(model.ends.is_none());
        let mut rules = model.step_rules();
        reward[0][0] -= reward_offset;
        rules.reward_bounds.0 -= reward_offset;
        rules.reward_bounds.1 -= reward_offset;
        motion.extend(model.uncertainty_weights());
        let threshold = UNCERTAINTY_DRAWS as f64 * UNCERTAINTY_FACTOR * model.usual_uncertainty;
        Self {
            coding: model.coding.clone(),
            motion: FixedFunction::of(&model.motion.function, motion),
            reward: FixedFunction::of(&model.reward.function, reward),
            ends: model.ends.clone(),
            rules,
            reward_offset,
            gamma: gamma.min(HIGHEST_GAMMA) as f32,
            reward_scale: model.reward_scale() as f32,
            uncertainty: Uncertainty {
                scale: threshold.recip() as f32,
                ramp: UNCERTAINTY_RAMP,
                margin: STATE_MARGIN as f32,
                deviation_weight: DEVIATION_WEIGHT * model.peril(gamma) as f32,
                operating_point: model
                    .operating_point
                    .iter()
                    .map(|&code| code as f32)
                    .collect(),
            },
        }
    }

    pub(crate) fn fits(&self) -> bool {
        let (states, width) = (self.coding.states(), self.coding.width());
        self.coding.fits()
            && self.rules.limits.len() == states
            && self
                .motion
                .fits(states + width, self.motion.sets.len().max(states))
            && self.reward.fits(2 * states + width, 1)
            && [0, states].contains(&self.uncertainty.operating_point.len())
            && self.ends.as_ref().is_none_or(|ends| ends.fits(states))
    }
}
