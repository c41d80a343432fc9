//! A batch of plans through the model, one step at a time.

use std::ops::Deref;

use super::neighbours::Neighbours;
use super::nominal::{NominalModel, Uncertainty};
use super::step::{Prediction, Predictor};
use crate::kernels::{Lanes, on_vectors};
use crate::regression::BatchFunction;

/// A plan that is less likely than this to be still going has ended.
const NEGLIGIBLE: f32 = 1e-4;
/// Keeps a state from far outside the data within single precision.
const FARTHEST: f32 = 1e6;

/// A nominal model, laid out for vector instructions in single precision.
#[derive(Clone)]
pub(crate) struct BatchModel {
    nominal: NominalModel,
    motion: BatchFunction,
    reward: BatchFunction,
    /// The log-odds of an end, and the places of those seen unless their rewards are all alike.
    ends: Option<(BatchFunction, Option<Neighbours>)>,
}

impl Deref for BatchModel {
    type Target = NominalModel;

    fn deref(&self) -> &NominalModel {
        &self.nominal
    }
}

/// A batch of trajectories under way.
pub(crate) struct Trajectories {
    states: usize,
    width: usize,
    /// (s, a, s′)
    inputs: Vec<Lanes>,
    scratch: Vec<Lanes>,
    outputs: Vec<Lanes>,
    start: Vec<Lanes>,
    /// The discount so far, times the chance that the episode goes on.
    pub(crate) weight: Lanes,
    /// The weighted sum of rewards.
    pub(crate) earned: Lanes,
    /// The weighted sum of how unknown the steps were, each from 0 to 1.
    pub(crate) uncertainty: Lanes,
}

impl Trajectories {
    pub(crate) const EMPTY: Self = Self {
        states: 0,
        width: 0,
        inputs: Vec::new(),
        scratch: Vec::new(),
        outputs: Vec::new(),
        start: Vec::new(),
        weight: Lanes::ONE,
        earned: Lanes::ZERO,
        uncertainty: Lanes::ZERO,
    };

    /// Starts anew, with `state(i)` as variable i.
    pub(crate) fn start(&mut self, model: &BatchModel, state: impl Fn(usize) -> Lanes) {
        self.states = model.coding.states();
        self.width = model.coding.width();
        self.inputs
            .resize(2 * self.states + self.width, Lanes::ZERO);
        self.scratch.resize(self.inputs.len(), Lanes::ZERO);
        self.outputs
            .resize(model.nominal.motion.sets.len(), Lanes::ZERO);
        self.start.clear();
        self.start
            .extend((0..self.states).map(|index| state(index).clamp(-FARTHEST, FARTHEST)));
        self.inputs[..self.states].copy_from_slice(&self.start);
        self.weight = Lanes::ONE;
        self.earned = Lanes::ZERO;
        self.uncertainty = Lanes::ZERO;
    }

    #[inline(always)]
    pub(crate) fn state(&self) -> &[Lanes] {
        &self.inputs[..self.states]
    }

    /// The action of the last step.
    pub(crate) fn action(&self) -> &[Lanes] {
        &self.inputs[self.states..][..self.width]
    }

    pub(crate) fn are_over(&self) -> bool {
        !self.weight.any_above(0.0)
    }

    /// The rewards, less `uncertainty_penalty` times the model's reward scale for each unknown step.
    pub(crate) fn penalised_return(&self, model: &BatchModel, uncertainty_penalty: f32) -> Lanes {
        self.earned - self.uncertainty * (uncertainty_penalty * model.reward_scale)
    }
}

impl BatchModel {
    pub(crate) fn new(nominal: NominalModel) -> Self {
        let ends = nominal.ends.as_ref().map(|ends| {
            let differ = ends.rewards.iter().any(|&reward| reward != ends.rewards[0]);
            let places = differ.then(|| Neighbours::new(&ends.states, nominal.coding.states()));
            (ends.chance.batch(), places)
        });
        Self {
            motion: nominal.motion.batch(),
            reward: nominal.reward.batch(),
            ends,
            nominal,
        }
    }

    /// Takes one step. `act` gets the states and writes codes, of which the nearest legal actions are taken.
    /// `disturbance` is added to the next state, as far as it reaches.
    #[inline(always)]
    pub(crate) fn step(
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

    fn advance(&self, own: &mut Trajectories, disturbance: &[Lanes]) {
        on_vectors(
            #[inline(always)]
            || {
                let next = own.states + own.width;
                self.coding.legalise(&mut own.inputs[own.states..next]);
                let predictor = &mut (self, &mut own.scratch[..]);
                let Prediction { reward, ending, .. } = self.rules.step(
                    predictor,
                    &mut own.inputs,
                    &mut own.outputs,
                    disturbance,
                    &own.start,
                );
                own.inputs.copy_within(next.., 0);
                own.uncertainty +=
                    own.weight * self.uncertainty_of(own.state(), &own.outputs[own.states..]);
                own.earned += own.weight * reward;
                let weight = own.weight * ((Lanes::ONE - ending) * self.gamma);
                own.weight = weight.map(|weight| if weight > NEGLIGIBLE { weight } else { 0.0 });
            },
        );
    }

    /// How unknown a step to the states `next` is, which had these draws of its `errors`.
    #[inline(always)]
    fn uncertainty_of(&self, next: &[Lanes], errors: &[Lanes]) -> Lanes {
        let Uncertainty {
            scale,
            ramp,
            margin,
            deviation_weight,
            ref operating_point,
        } = self.uncertainty;
        let mut variance = Lanes::ZERO;
        for error in errors {
            variance += *error * *error;
        }
        let mut sum = (variance * scale - 1.0).max(Lanes::ZERO) * ramp.recip();
        for (value, limits) in next.iter().zip(&self.rules.limits) {
            let (low, high) = (limits.seen.0 as f32, limits.seen.1 as f32);
            if high > low {
                let outside = (*value - value.clamp(low, high)) * (margin * (high - low)).recip();
                sum += outside * outside;
            }
        }
        for (value, &point) in next.iter().zip(operating_point) {
            sum += (*value - point) * (*value - point) * (deviation_weight / next.len() as f32);
        }
        sum.min(Lanes::ONE)
    }
}

/// With work space as long as (s, a, s′).
impl Predictor<Lanes> for (&BatchModel, &mut [Lanes]) {
    #[inline(always)]
    fn motion(&mut self, causes: &[Lanes], changes: &mut [Lanes]) {
        self.0.motion.evaluate(causes, self.1, changes);
    }

    #[inline(always)]
    fn reward(&mut self, row: &[Lanes]) -> Lanes {
        let mut reward = [Lanes::ZERO];
        self.0.reward.evaluate(row, self.1, &mut reward);
        reward[0]
    }

    #[inline(always)]
    fn chance_of_end(&mut self, next: &[Lanes]) -> Option<Lanes> {
        let (function, _) = self.0.ends.as_ref()?;
        let mut log_odds = [Lanes::ZERO];
        function.evaluate(next, self.1, &mut log_odds);
        Some(log_odds[0].logistic())
    }

    fn last_reward(&mut self, next: &[Lanes]) -> Lanes {
        match (&self.0.nominal.ends, &self.0.ends) {
            (Some(ends), Some((_, Some(places)))) => {
                Lanes(places.blends(next).map(|blend| blend.of(&ends.rewards)))
            }
            (ends, _) => Lanes::splat(ends.as_ref().map_or(0.0, |ends| ends.rewards[0])),
        }
    }
}
