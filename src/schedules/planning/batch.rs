//! A batch of plans through the model, one step at a time.

use super::coding::Coding;
use super::model::{DOUBT_DRAWS, Limits, Model};
use super::neighbours::Neighbours;
use super::tuning::TUNING;
use crate::kernels::{Lanes, on_vectors};
use crate::regression::BatchFunction;

/// A plan that is less likely than this to be still going has ended.
const NEGLIGIBLE: f32 = 1e-4;
/// Keeps a state from far outside the data within single precision.
const FARTHEST: f32 = 1e6;

/// The model in single precision, with one set of weights.
#[derive(Clone)]
pub(super) struct BatchModel {
    pub(super) coding: Coding,
    /// The change of each state variable, then the draws of the doubt.
    motion: BatchFunction,
    reward: BatchFunction,
    ends: Option<BatchEnds>,
    limits: Vec<Limits>,
    reward_range: (f32, f32),
    /// The standard deviation of each state variable's noise.
    pub(super) noise: Vec<f32>,
    pub(super) gamma: f32,
    pub(super) stake: f32,
    doubt_scale: f32,
    home: Vec<f32>,
}

#[derive(Clone)]
struct BatchEnds {
    log_odds: BatchFunction,
    places: Neighbours,
    rewards: Vec<f32>,
    are_all_alike: bool,
}

/// A batch of trajectories under way.
pub(super) struct Trajectories {
    states: usize,
    width: usize,
    /// (s, a, s′)
    inputs: Vec<Lanes>,
    scratch: Vec<Lanes>,
    outputs: Vec<Lanes>,
    /// How far each state variable may go: the model's limits, widened to hold the start.
    allowed: Vec<(Lanes, Lanes)>,
    /// The discount so far, times the chance that the episode goes on.
    pub(super) weight: Lanes,
    /// The weighted sum of rewards.
    pub(super) earned: Lanes,
    /// The weighted sum of how unknown the steps were, each from 0 to 1.
    pub(super) doubt: Lanes,
}

impl Trajectories {
    pub(super) const EMPTY: Self = Self {
        states: 0,
        width: 0,
        inputs: Vec::new(),
        scratch: Vec::new(),
        outputs: Vec::new(),
        allowed: Vec::new(),
        weight: Lanes::ONE,
        earned: Lanes::ZERO,
        doubt: Lanes::ZERO,
    };

    /// Starts anew, with `state(i)` as variable i.
    pub(super) fn start(&mut self, model: &BatchModel, state: impl Fn(usize) -> Lanes) {
        self.states = model.coding.states();
        self.width = model.coding.width();
        self.inputs
            .resize(2 * self.states + self.width, Lanes::ZERO);
        self.scratch.resize(self.inputs.len(), Lanes::ZERO);
        self.outputs.resize(self.states + DOUBT_DRAWS, Lanes::ZERO);
        self.allowed.clear();
        for (index, limits) in model.limits.iter().enumerate() {
            let start = state(index).clamp(-FARTHEST, FARTHEST);
            let (low, high) = limits.allowed;
            self.inputs[index] = start;
            self.allowed.push((
                start.min(Lanes::splat(low as f32)),
                start.max(Lanes::splat(high as f32)),
            ));
        }
        self.weight = Lanes::ONE;
        self.earned = Lanes::ZERO;
        self.doubt = Lanes::ZERO;
    }

    #[inline(always)]
    pub(super) fn state(&self) -> &[Lanes] {
        &self.inputs[..self.states]
    }

    /// The action of the last step.
    pub(super) fn action(&self) -> &[Lanes] {
        &self.inputs[self.states..][..self.width]
    }

    pub(super) fn are_over(&self) -> bool {
        !self.weight.any_above(0.0)
    }

    /// The rewards, less `caution` times the model's stake for each unknown step.
    pub(super) fn cautious_return(&self, model: &BatchModel, caution: f32) -> Lanes {
        self.earned - self.doubt * (caution * model.stake)
    }
}

impl BatchModel {
    /// With the mean weights.
    pub(super) fn new(model: &Model, gamma: f64) -> Self {
        Self::with_weights(model, gamma, model.motion.means(), &model.reward.means())
    }

    pub(super) fn with_weights(
        model: &Model,
        gamma: f64,
        mut motion: Vec<Vec<f64>>,
        reward: &[Vec<f64>],
    ) -> Self {
        let states = model.coding.states();
        motion.extend(model.doubt_weights());
        let ends = model.ends.as_ref().map(|ends| BatchEnds {
            log_odds: ends.chance.batch(),
            places: Neighbours::new(&ends.states, states),
            rewards: ends.rewards.clone(),
            are_all_alike: ends.rewards.iter().all(|&reward| reward == ends.rewards[0]),
        });
        let (low, high) = model.reward_bounds();
        Self {
            coding: model.coding.clone(),
            motion: BatchFunction::of(&model.motion.function, &motion),
            reward: BatchFunction::of(&model.reward.function, reward),
            ends,
            limits: model.limits.clone(),
            reward_range: (low as f32, high as f32),
            noise: (0..states)
                .map(|index| model.motion.noise(index) as f32)
                .collect(),
            gamma: gamma.min(TUNING.highest_gamma) as f32,
            stake: model.stake() as f32,
            home: model
                .home
                .iter()
                .flatten()
                .map(|&code| code as f32)
                .collect(),
            doubt_scale: (DOUBT_DRAWS as f64 * TUNING.doubt_factor * model.usual_doubt).recip()
                as f32,
        }
    }

    /// Whether all that matters is to keep going.
    pub(super) fn is_homing(&self) -> bool {
        !self.home.is_empty()
    }

    /// Takes one step. `act` gets the states and writes codes, of which the nearest legal actions are taken.
    /// `disturbance` is added to the next state, as far as it reaches.
    #[inline(always)]
    pub(super) fn step(
        &self,
        trajectories: &mut Trajectories,
        disturbance: &[Lanes],
        act: impl FnOnce(&[Lanes], &mut [Lanes]),
    ) {
        on_vectors(
            #[inline(always)]
            || {
                let (state, rest) = trajectories.inputs.split_at_mut(trajectories.states);
                act(state, &mut rest[..trajectories.width]);
            },
        );
        self.advance(trajectories, disturbance);
    }

    fn advance(&self, trajectories: &mut Trajectories, disturbance: &[Lanes]) {
        on_vectors(
            #[inline(always)]
            || {
                let doubt = self.move_on(trajectories, disturbance);
                trajectories.doubt += trajectories.weight * doubt;
                self.earn(trajectories);
                let next = trajectories.states + trajectories.width;
                trajectories.inputs.copy_within(next.., 0);
            },
        );
    }

    /// Writes s′, and returns how unknown the step is: by the model's doubt, and by leaving the states seen.
    #[inline(always)]
    fn move_on(&self, trajectories: &mut Trajectories, disturbance: &[Lanes]) -> Lanes {
        let Trajectories {
            states,
            width,
            inputs,
            scratch,
            outputs,
            allowed,
            ..
        } = trajectories;
        let (causes, next) = inputs.split_at_mut(*states + *width);
        self.coding.legalise(&mut causes[*states..]);
        self.motion.evaluate(causes, scratch, outputs);
        let mut variance = Lanes::ZERO;
        for error in &outputs[*states..] {
            variance += *error * *error;
        }
        let mut doubt =
            (variance * self.doubt_scale - 1.0).max(Lanes::ZERO) * (1.0 / TUNING.doubt_ramp);
        for (index, limits) in self.limits.iter().enumerate() {
            let mut value = causes[index] + outputs[index];
            if let Some(disturbance) = disturbance.get(index) {
                value += *disturbance;
            }
            let (low, high) = (limits.seen.0 as f32, limits.seen.1 as f32);
            if limits.grain > 0.0 {
                let grain = limits.grain as f32;
                value = ((value - low) * grain.recip()).map(f32::round_ties_even) * grain + low;
            }
            next[index] = value.max(allowed[index].0).min(allowed[index].1);
            if high > low {
                let outside = (next[index] - next[index].clamp(low, high))
                    * (TUNING.state_margin as f32 * (high - low)).recip();
                doubt += outside * outside;
            }
        }
        let homing = TUNING.homing as f32 / *states as f32;
        for (value, &home) in next.iter().zip(&self.home) {
            doubt += (*value - home) * (*value - home) * homing;
        }
        doubt.min(Lanes::ONE)
    }

    #[inline(always)]
    fn earn(&self, trajectories: &mut Trajectories) {
        let Trajectories {
            states,
            width,
            inputs,
            scratch,
            outputs,
            weight,
            earned,
            ..
        } = trajectories;
        self.reward.evaluate(inputs, scratch, &mut outputs[..1]);
        let mut reward = outputs[0].clamp(self.reward_range.0, self.reward_range.1);
        let mut going_on = Lanes::splat(self.gamma);
        if let Some(ends) = &self.ends {
            let next = &inputs[*states + *width..];
            ends.log_odds.evaluate(next, scratch, &mut outputs[..1]);
            // So that a long way from any end no trace of one is left, to tilt the choice between plans.
            let ending = (outputs[0].logistic() * (1.0 + 2.0 * TUNING.least_chance)
                - TUNING.least_chance)
                .clamp(0.0, 1.0);
            if ending.any_above(0.0) {
                reward += ending * (ends.last_reward(next) - reward);
                going_on = going_on * (Lanes::ONE - ending);
            }
        }
        *earned += *weight * reward;
        *weight = (*weight * going_on).map(|weight| if weight > NEGLIGIBLE { weight } else { 0.0 });
    }
}

impl BatchEnds {
    fn last_reward(&self, states: &[Lanes]) -> Lanes {
        if self.are_all_alike {
            return Lanes::splat(self.rewards[0]);
        }
        Lanes(
            self.places
                .blends(states)
                .map(|blend| blend.of(&self.rewards)),
        )
    }
}
