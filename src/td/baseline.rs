//! The classical baseline, with no error bars: θ += α δ φ.
//!
//! Source: Sutton, "Learning to Predict by the Methods of Temporal Differences", 1988.

use serde::{Deserialize, Serialize};

use super::bellman::Bellman;
use super::experience::Experience;
use crate::cbor;
use crate::environment::Transition;
use crate::error::{Error, Result, require_fit};
use crate::kernels::{axpy, dot};
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::schedules::{Context, Method, PriorMoments, Readout, Stored};

/// Weights beyond this size have diverged, long before they overflow.
const DIVERGED: f64 = 1e100;

pub(crate) struct Td {
    state: State,
    /// The designs of a one-step problem.
    memory: Memory,
    bellman: Bellman,
}

#[derive(Serialize, Deserialize)]
struct State {
    experience: Experience,
    weights: Vec<f64>,
    /// α
    step_size: f64,
}

impl Td {
    pub(crate) fn new(context: &Context, prior: PriorMoments) -> Self {
        let state = State {
            experience: Experience::new(context, &prior),
            weights: prior.mean,
            step_size: context.settings.learning.step_size,
        };
        Self {
            state,
            memory: context.new_memory(),
            bellman: Bellman::new(context.basis),
        }
    }
}

impl Method for Td {
    fn choose(
        &mut self,
        context: &Context,
        belief: &dyn Belief,
        state: &[f64],
        action: &mut [f64],
    ) {
        self.state.experience.explorer.choose(
            context.basis,
            belief,
            &self.state.weights,
            state,
            action,
        );
    }

    fn admit(&mut self, context: &Context, transition: &Transition) -> Result<()> {
        self.state.experience.admit(context, transition)
    }

    fn learn(&mut self, context: &Context, _: &mut dyn Belief, record: &Record) -> Result<()> {
        let State {
            weights, step_size, ..
        } = &mut self.state;
        self.bellman
            .encode(context.basis, context.settings.target(), weights, record);
        let Bellman { current, next, .. } = &self.bellman;
        let error =
            record.reward + context.settings.gamma * dot(weights, next) - dot(weights, current);
        let step = *step_size * error;
        if !weights
            .iter()
            .zip(current)
            .all(|(weight, feature)| (weight + step * feature).abs() < DIVERGED)
        {
            return Err(Error::Numerical(format!(
                "the weights diverged at a step size of {step_size}; lower `learning.step_size`"
            )));
        }
        axpy(step, current, weights);
        if context.spaces.is_one_step() {
            self.memory.push(record);
        }
        Ok(())
    }

    fn note(&mut self, context: &Context, transition: &Transition) {
        self.state.experience.note(context, transition);
    }

    fn close_episode(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        let learning = &context.settings.learning;
        let least = learning.step_size_min.min(learning.step_size);
        self.state.step_size = (learning.step_size_decay * self.state.step_size).max(least);
        self.state.experience.close_episode(belief);
        Ok(())
    }

    fn reserve(&mut self, context: &Context, steps: usize) {
        if context.spaces.is_one_step() {
            self.memory.reserve(steps);
        }
    }
}

impl Readout for Td {
    fn point_estimate(&self) -> Option<&[f64]> {
        Some(&self.state.weights)
    }

    fn reward_variance(&self, context: &Context) -> f64 {
        self.state
            .experience
            .scales
            .reward_variance(context.settings)
    }

    fn warnings(&self, context: &Context, _: &dyn Belief) -> Vec<String> {
        self.state.experience.warnings(context, &self.state.weights)
    }
}

impl Stored for Td {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&self.state)
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let state: State = cbor::decode(snapshot)?;
        require_fit(
            state.experience.fits(&self.state.experience)
                && state.weights.len() == context.basis.len(),
        )?;
        Ok(Box::new(Self {
            state,
            memory,
            bellman: Bellman::new(context.basis),
        }))
    }
}
