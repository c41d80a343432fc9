//! The learned system: how the state changes, what a step earns, and where episodes end.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::censored::REWARD_RESOLUTION;
use super::coding::Coding;
use super::data::{Data, Task, by_rows};
use super::fit::{EXACT, Inheritance, Regression};
use super::step::{Limits, STATE_MARGIN, StepRules};
use crate::error::Result;
use crate::kernels::dot;
use crate::regression::{Chance, Samples, spread_indices};
use crate::statistics::{Scale, quantile, range};

/// The growth after which units, terms and length scales are chosen anew, which costs most of a refit.
const RETUNING_GROWTH: f64 = 1.5;
/// The centres for each input of the model, and their least and greatest number. An action's cost grows with them.
const CENTRES_PER_INPUT: usize = 32;
const CENTRES: (usize, usize) = (96, 256);
/// The most ends of episodes whose rewards are kept.
const MAX_ENDS: usize = 256;
/// A smaller chance of an end counts as none.
const LEAST_CHANCE: f32 = 0.001;
/// Where only ends are rewarded, this share of such a reward is the reward scale.
const LAST_REWARD_SHARE: f64 = 0.03;
/// Rewards whose range is this share of the worth of an end count as half flat.
const FLAT: f64 = 0.05;
/// The usual uncertainty is this quantile of the predictions' variance at so many samples, and no less than the least.
const UNCERTAINTY_QUANTILE: f64 = 0.9;
const UNCERTAINTY_SAMPLES: usize = 200;
const LEAST_UNCERTAINTY: f64 = 0.002;
/// A step begins to count as unknown at this factor on the usual uncertainty.
pub(crate) const UNCERTAINTY_FACTOR: f64 = 3.0;
/// With no discount at all, the value beyond a plan would not settle.
pub(crate) const HIGHEST_GAMMA: f64 = 0.998;
/// The draws of the weights whose spread stands for the model's uncertainty in a plan.
pub(crate) const UNCERTAINTY_DRAWS: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Model {
    pub(crate) coding: Coding,
    /// s′ − s from (s, a).
    pub(crate) motion: Regression,
    /// The reward of a step that does not end the episode, from (s, a, s′).
    pub(crate) reward: Regression,
    pub(crate) ends: Option<Ends>,
    pub(crate) limits: Vec<Limits>,
    /// The least and the greatest such reward seen.
    pub(crate) reward_range: (f64, f64),
    /// The variance of the predicted motion, beyond which a step counts as unknown.
    pub(crate) usual_uncertainty: f64,
    /// The mean first state if every end is a loss, and else empty. Plans keep near it as far as rewards are flat.
    pub(crate) operating_point: Vec<f64>,
    /// The transitions seen when the units, terms and length scales were chosen.
    pub(crate) tuned_at: u64,
    /// Whether the actions were all chosen by others.
    pub(crate) is_log: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ends {
    /// Of s′.
    pub(crate) chance: Chance,
    /// States in which episodes ended, row by row, and the rewards there.
    pub(crate) states: Vec<f64>,
    pub(crate) rewards: Vec<f32>,
}

impl Model {
    /// Also gives the task's transitions in the model's units.
    pub(crate) fn learn(task: &Task, last: Option<&Self>, seed: u64) -> Result<(Self, Data)> {
        // Terms and length scales hold only in the units that they were chosen in.
        let kept = last.filter(|last| {
            last.is_log == task.is_log
                && (task.steps as f64) < RETUNING_GROWTH * last.tuned_at as f64
        });
        let coding = kept.map_or_else(
            || Coding::new(task.spaces.actions(), task.records, task.is_log),
            |model| model.coding.clone(),
        );
        let data = Data::new(&coding, task.records, task.half_life);
        let centres = (CENTRES_PER_INPUT * (data.states + data.width)).clamp(CENTRES.0, CENTRES.1);
        let from = &Inheritance {
            forms: last.map(|last| [&last.motion, &last.reward].map(|part| &part.function.form)),
            retunes: kept.is_none(),
            is_log: task.is_log,
            most_centres: task.most_centres.unwrap_or(centres),
            seed,
        };
        let next_states = data.next_states();
        let starting_states = data.starting_states();
        let changes = &next_states - &starting_states;
        let motion = Regression::of_motion(
            Samples {
                inputs: data.causes(),
                outputs: changes,
                trust: data.freshness.clone(),
            },
            from,
        )?;

        let mut ongoing = data.rows_where_ended(false);
        if ongoing.is_empty() {
            ongoing = data.rows_where_ended(true);
        }
        let Data { rows, rewards, .. } =
            task.with_reward_records(|records| Data::new(&coding, records, None));
        let samples = Samples {
            inputs: rows,
            outputs: DMatrix::from_column_slice(data.len(), 1, &rewards),
            trust: data.freshness.clone(),
        }
        .select(&ongoing);
        let reward_range = range(samples.outputs.iter().copied()).unwrap_or_default();
        let reward = Regression::of_reward(samples, from)?;

        let limits = |(index, variable)| {
            let [starting, next] =
                [&starting_states, &next_states].map(|states| states.column(index));
            Limits::new(
                variable,
                coding.state[index],
                starting.as_slice(),
                next.as_slice(),
            )
        };
        let limits = task.spaces.state().iter().enumerate().map(limits).collect();
        let mut model = Self {
            motion,
            reward,
            ends: Ends::learn(&data)?,
            limits,
            reward_range,
            usual_uncertainty: 0.0,
            operating_point: Vec::new(),
            tuned_at: kept.map_or(task.steps, |model| model.tuned_at),
            is_log: task.is_log,
            coding,
        };
        model.usual_uncertainty = model.uncertainty_in(&data);
        if model.peril(task.gamma) > 0.0 {
            let along = |axis| {
                task.first_states
                    .iter()
                    .skip(axis)
                    .step_by(data.states)
                    .copied()
            };
            let mean: Vec<_> = (0..data.states)
                .map(|axis| Scale::of(along(axis)).middle)
                .collect();
            model.operating_point = model.coding.encode_state(&mean).collect();
        }
        Ok((model, data))
    }

    /// Sets of weights whose outputs are the model's errors of motion in a few draws, summed over the state.
    pub(crate) fn uncertainty_weights(&self) -> Vec<Vec<f64>> {
        let outputs = &self.motion.function.outputs;
        let sum = |draw: usize| {
            (0..outputs[0].mean().len())
                .map(|weight| {
                    outputs
                        .iter()
                        .map(|output| output.deviation(draw)[weight])
                        .sum()
                })
                .collect()
        };
        (0..UNCERTAINTY_DRAWS).map(sum).collect()
    }

    fn uncertainty_in(&self, data: &Data) -> f64 {
        let weights = self.uncertainty_weights();
        let causes = by_rows(
            &data
                .causes()
                .select_rows(&spread_indices(data.len(), UNCERTAINTY_SAMPLES)),
        );
        let uncertainties = causes
            .chunks_exact(data.states + data.width)
            .map(|input| self.uncertainty_at(&weights, input));
        quantile(uncertainties, UNCERTAINTY_QUANTILE).max(LEAST_UNCERTAINTY)
    }

    fn uncertainty_at(&self, weights: &[Vec<f64>], input: &[f64]) -> f64 {
        let mut features = Vec::new();
        self.motion.function.features(input, &mut features);
        weights
            .iter()
            .map(|weights| dot(weights, &features).powi(2))
            .sum::<f64>()
            / UNCERTAINTY_DRAWS as f64
    }

    /// Whether the step from (s, a) is about as well known as those in the data.
    pub(crate) fn knows(&self, input: &[f64]) -> bool {
        self.uncertainty_at(&self.uncertainty_weights(), input)
            <= UNCERTAINTY_FACTOR * self.usual_uncertainty
    }

    /// The state after a step, in the user's units, under these `weights` of the motion.
    pub(crate) fn mean_next_state(
        &self,
        weights: &[Vec<f64>],
        state: &[f64],
        action: &[f64],
    ) -> Vec<f64> {
        let (coding, mut features) = (&self.coding, Vec::new());
        let causes: Vec<_> = coding
            .encode_state(state)
            .chain(coding.encode_action(action))
            .collect();
        self.motion.function.features(&causes, &mut features);
        let next = causes
            .iter()
            .zip(weights)
            .zip(&self.limits)
            .map(|((&code, weights), limits)| limits.hold(code + dot(weights, &features), code));
        coding.decode_state(&next.collect::<Vec<_>>())
    }

    pub(crate) fn step_rules(&self) -> StepRules {
        // Bumps overshoot the rewards seen, and a plan would seek that out. Exact terms do not.
        let (low, high) = self.reward_range;
        let is_exact = self.reward.function.outputs[0].noise < EXACT;
        let room = if is_exact && !self.reward.is_cut_off {
            high - low
        } else {
            0.0
        };
        StepRules {
            limits: self.limits.clone(),
            reward_bounds: (low - room, high + STATE_MARGIN * room),
            is_censored: self.reward.is_cut_off,
            least_chance: LEAST_CHANCE,
        }
    }

    /// What an end gains or loses in each step, if that is all there is to gain.
    fn worth_of_an_end(&self) -> f64 {
        self.reward_range
            .1
            .abs()
            .max(LAST_REWARD_SHARE * self.largest_last_reward())
    }

    /// How far ends alone tell good steps from bad: 1 where all steps earn the same but for noise, and 0 with no ends.
    pub(crate) fn flatness(&self) -> f64 {
        let (low, high) = self.reward_range;
        let explained = (1.0 - self.reward.function.outputs[0].noise).max(0.0);
        let flat = (FLAT * self.worth_of_an_end()).powi(2);
        f64::from(self.ends.is_some()) * flat
            / (flat + explained * (high - low).powi(2)).max(f64::MIN_POSITIVE)
    }

    /// Whether an end with this reward is worse than to go on for ever with that one.
    pub(crate) fn is_loss(last: f64, reward: f64, gamma: f64) -> bool {
        last * (1.0 - gamma.min(HIGHEST_GAMMA)) < reward
    }

    /// The flatness if every end is a loss, so that what counts is to last, and else 0.
    pub(crate) fn peril(&self, gamma: f64) -> f64 {
        let is_loss = |last| Self::is_loss(last, self.reward_range.0, gamma);
        self.flatness() * f64::from(self.last_rewards().all(is_loss))
    }

    fn last_rewards(&self) -> impl Iterator<Item = f64> {
        self.ends
            .iter()
            .flat_map(|ends| &ends.rewards)
            .map(|&reward| f64::from(reward))
    }

    /// The greatest size of a reward that ended an episode.
    pub(crate) fn largest_last_reward(&self) -> f64 {
        self.last_rewards().map(f64::abs).fold(0.0, f64::max)
    }

    /// The standard deviation of each state variable's noise.
    pub(crate) fn noise(&self) -> Vec<f32> {
        (0..self.limits.len())
            .map(|index| self.motion.noise(index) as f32)
            .collect()
    }

    /// The range of a sum of rewards, by their signs alone.
    pub(crate) fn signs(&self) -> (f64, f64) {
        let last = self.last_rewards();
        let (low, high) =
            range(last.chain(<[f64; 2]>::from(self.reward_range))).unwrap_or_default();
        (
            if low < 0.0 { f64::NEG_INFINITY } else { 0.0 },
            if high > 0.0 { f64::INFINITY } else { 0.0 },
        )
    }

    /// How much one step's reward can matter: the range seen, or as far as that is flat, the worth of an end.
    pub(crate) fn reward_scale(&self) -> f64 {
        let (low, high) = self.reward_range;
        // The largest reward is 1 in these units.
        (high - low)
            .max(self.flatness() * self.worth_of_an_end())
            .max(REWARD_RESOLUTION)
    }

    pub(crate) fn fits(&self, states: usize) -> bool {
        let width = self.coding.width();

        [
            self.coding.states(),
            self.limits.len(),
            self.motion.scales.len(),
        ] == [states; 3]
            && self.motion.function.fits(states + width, states)
            && self.reward.function.fits(2 * states + width, 1)
            && self.reward.scales.len() == 1
            && self.coding.fits()
            && [0, states].contains(&self.operating_point.len())
            && self.ends.as_ref().is_none_or(|ends| ends.fits(states))
    }
}

impl Ends {
    pub(crate) fn fits(&self, states: usize) -> bool {
        self.chance.fits(states)
            && !self.rewards.is_empty()
            && self.states.len() == states * self.rewards.len()
    }

    fn learn(data: &Data) -> Result<Option<Self>> {
        let ended = data.rows_where_ended(true);
        if ended.is_empty() {
            return Ok(None);
        }
        let next_states = data.next_states();
        let kept: Vec<_> = spread_indices(ended.len(), MAX_ENDS)
            .into_iter()
            .map(|end| ended[end])
            .collect();
        Ok(Some(Self {
            chance: Chance::learn(&next_states, &data.ended)?,
            states: by_rows(&next_states.select_rows(&kept)),
            rewards: kept.iter().map(|&row| data.rewards[row] as f32).collect(),
        }))
    }
}
